"""All that a strategy is given. Nothing in it leads to the true future."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import ClassVar, Self

import numpy as np

from agents.bidding import BiddingProblem, Plan, plan_exact, plan_fast
from agents.bidding.offer_curve import OfferCurves
from agents.bidding.on_curve import firm_orders, plan_on_curve
from agents.bidding.ordering import Ordering
from agents.bidding.taker import outlook_taking_prices
from agents.information.anticipation import within_the_rule
from agents.information.beliefs import Beliefs
from agents.information.public import PublicInformation
from agents.information.rehearsal import Rehearsal
from agents.settings import StorageOwnerSettings
from markets.arrays import HOURS, Floats
from markets.core.offers import Offers, daily_mean
from markets.core.orders import DispatchRequest, Orders, Submissions, checked_orders
from markets.core.settlement import Settlement
from markets.core.state import MarketState
from markets.errors import InputError
from markets.operation.look_ahead import RequestWithOutlook
from markets.system.case import Generator, Plant
from markets.system.grid import Network
from markets.system.storage import Storage
from scenarios import ScenarioSet

USERS_PLAN = "user/"  # begins the engine's name in a stored plan of a user's strategy


@dataclass(frozen=True, eq=False)
class Outcome:
    """An owner's result in a market. Arrays are (24, its units)."""

    mw: Floats  # injections; negative while charging
    price_usd_mwh: Floats
    profit_usd: float


@dataclass(frozen=True, eq=False)
class PlannedOrders(Orders):
    plan: Plan
    beliefs: Beliefs  # on which it was made

    firm: ClassVar[bool] = True


@dataclass(frozen=True, eq=False)
class PlannedCurves(PlannedOrders, DispatchRequest):
    """A price-maker's offer of all that it has, at its own prices."""

    firm: ClassVar[bool] = False


@dataclass(frozen=True, eq=False, kw_only=True)
class Observation:
    day: int
    owner: str
    network: Network
    load_mw: Floats  # (24, buses)
    wind_mw: Floats  # (24, farms), the day-ahead forecast
    last_price_usd_mwh: Floats | None  # (24, the owner's units), yesterday; None on the first day
    _rng: Callable[[], np.random.Generator] = field(repr=False)
    _public: PublicInformation = field(repr=False)

    @cached_property
    def rng(self) -> np.random.Generator:
        """The random stream of this seed, owner and day."""
        return self._rng()

    @property
    def history(self) -> MarketState:
        """Yesterday's prices, offers and orders, and the state in which it left every unit."""
        return self._public.state

    @property
    def load_tomorrow_mw(self) -> Floats:
        return self._public.next_day.market.load_mw

    @property
    def network_tomorrow(self) -> Network:
        return self._public.next_day.market.network


@dataclass(frozen=True, eq=False, kw_only=True)
class ThermalObservation(Observation):
    units: tuple[Generator, ...]
    # Clears today with these offers, and with everyone else's orders of yesterday.
    what_if: Callable[[float | Floats | Offers], Outcome] = field(repr=False)


@dataclass(frozen=True, eq=False, kw_only=True)
class StorageObservation(Observation):
    devices: tuple[Storage, ...]
    soc_mwh: Floats  # (devices,), this morning
    # The kept scenarios of tomorrow's wind, (scenarios, 24, farms).
    wind_tomorrow: Callable[[], ScenarioSet] = field(repr=False)
    _beliefs: Beliefs = field(repr=False)
    settings: StorageOwnerSettings = field(default_factory=StorageOwnerSettings, repr=False)
    _rivals: Submissions = field(default=(), repr=False)  # their requests, if it has seen them

    def what_if(self, orders: Orders) -> Outcome:
        """Clears today with these orders, and with the orders that the owner expects from the rest.

        In a market with commitment, the units are committed again.
        """
        assets, plants = self._beliefs.posted.assets, [plant.name for plant in self.plants]
        products = self._beliefs.posted.reserves
        names = products.names if products else ()
        checked = owners_orders(orders, list(self.devices), self.day, names, plants=plants)
        cleared = self._rehearsal.clear(checked)
        units = assets.storage_units[self._beliefs.devices]
        whole = assets.units_bid_with(self._beliefs.devices)
        return Outcome(
            mw=cleared.injection_mw[:, units],
            price_usd_mwh=cleared.lmp_usd_mwh[:, assets.unit_bus[units]],
            profit_usd=float(Settlement(cleared).profit_usd[whole].sum()),
        )

    @cached_property
    def _rehearsal(self) -> Rehearsal:
        return Rehearsal(self._public, self._beliefs, self.dispatch_request(), self._rivals)

    @property
    def expected_multipliers(self) -> Floats:
        """(generators,): the offers that the owner expects today, as a mean over its hours."""
        return daily_mean(self._beliefs.posted.multipliers)

    @property
    def expected_usd_mwh(self) -> Floats | None:
        """(24,): the forecast of today's prices, in a case that is a file of them."""
        prices = self._beliefs.posted.node_prices
        return None if prices is None else prices.usd_mwh

    @property
    def expected_offers(self) -> Offers:
        """The same by the hour, with the capacity that it expects to be withheld."""
        return self._beliefs.posted.offers

    @property
    def expected_orders(self) -> Orders:
        """Those that it expects today of every device, its own included."""
        return self._beliefs.posted.orders

    @property
    def reserves(self) -> tuple[str, ...]:
        """The names of the reserve products that the owner may offer."""
        products = self._beliefs.posted.reserves
        return products.names if products and self.settings.reserves else ()

    @property
    def plants(self) -> tuple[Plant, ...]:
        """The farms and plants for which it offers: its own, and those behind its connections."""
        return tuple(self._beliefs.posted.assets.renewables[at] for at in self._beliefs.plants)

    def assuming(
        self, multipliers: Floats | Offers | None = None, orders: Orders | None = None
    ) -> Self:
        """This day, had the owner expected these offers or orders."""
        posted = self._beliefs.posted
        if isinstance(multipliers, Offers):
            posted = posted.offering(self._public.standing(multipliers))
        elif multipliers is not None:
            posted = replace(posted, multipliers=np.array(multipliers, dtype=float))
        beliefs = replace(self._beliefs, posted=replace(posted, orders=orders or posted.orders))
        return replace(self, _beliefs=beliefs)

    def daily_problem(self) -> BiddingProblem:
        """Today alone, ending at the devices' initial charge or as near as they can get."""
        return self._beliefs.daily_problem()

    def look_ahead_problem(self, **settings: float) -> BiddingProblem:
        """Today and the scenarios of tomorrow. Keywords replace the owner's `lookahead_hours`,
        `discount`, `cvar_weight` or `cvar_level`."""
        return self._beliefs.look_ahead_problem(self.settings.look_ahead(**settings))

    def solve(self, problem: BiddingProblem) -> Plan:
        """A price-maker's plan, by the owner's `engine` and `search`."""
        settings = self.settings
        if problem.today.node_prices:
            return plan_on_curve(problem)
        if settings.engine == "exact":
            return plan_exact(problem, settings.exact, plan_fast(problem, settings.search))
        return plan_fast(problem, settings.search, estimate=True)

    def orders_for(self, problem: BiddingProblem, plan: Plan) -> Orders:
        """A price-maker's orders for its plan.

        Where the ISO commits units or buys reserves, or several owners are price-makers, they are
        curves for all the owner's power and reserve. Else they are limit orders for the plan.
        """
        if problem.today.node_prices:
            return self._self_schedule(problem, plan)
        ordering, settings, beliefs = Ordering(problem), self.settings, self._beliefs
        secured = ordering.secured(plan, settings.order_share)
        if self._public.curves:
            return self._curves(problem, ordering, secured, plan)
        if self._public.mitigation:
            clear = self._rehearsal.clear
            secured, plan = within_the_rule(beliefs, clear, ordering, secured, plan, settings)
        orders = ordering.orders(*secured, settings.margin)
        return PlannedOrders(**vars(orders), plan=plan, beliefs=beliefs)

    def _self_schedule(self, problem: BiddingProblem, plan: Plan) -> Orders:
        """In a file of prices. An ISO that tracked the charge would do so knowing those prices."""
        return PlannedOrders(**vars(firm_orders(problem, plan)), plan=plan, beliefs=self._beliefs)

    def _curves(
        self,
        problem: BiddingProblem,
        ordering: Ordering,
        secured: tuple[Floats, Floats],
        plan: Plan,
    ) -> Orders:
        request = self.dispatch_request()
        request = replace(request, end_of_day_mwh=ordering.end_of_day_mwh(secured[0]))
        if not problem.reserves:
            request = replace(request, reserve={})
        curves = OfferCurves(
            market=self._beliefs.posted,
            at_cost=request,
            planned=ordering.orders(*secured, self.settings.margin),
            planned_usd_mwh=secured[1][:, ordering.position.devices],
            planned_usd_mw=ordering.by_product(secured[1]),
            mitigation=self._public.mitigation,
            has_rivals=bool(len(self._beliefs.rivals)),
        )
        best = curves.best(self._rehearsal.trial_usd)
        return PlannedCurves(**vars(best), plan=plan, beliefs=self._beliefs)

    def price_taking_orders(self, problem: BiddingProblem) -> Orders:
        """Offers all power and reserve at cost. The charge at midnight counts at what it would
        earn at tomorrow's prices in this look-ahead, if the owner did not move them."""
        if problem.today.node_prices:
            return self._self_schedule(problem, plan_on_curve(problem, price_maker=False))
        if not problem.tomorrow:
            end_mwh = np.where(problem.today.planned[problem.devices], np.nan, problem.target_mwh)
            return replace(self.dispatch_request(), end_of_day_mwh=end_mwh)
        window = problem.tomorrow[0].steps, self.settings.discount
        request = replace(self.dispatch_request(), look_ahead=window)
        return RequestWithOutlook(**vars(request), outlook=partial(outlook_taking_prices, problem))

    def dispatch_request(self, look_ahead: bool = False) -> DispatchRequest:
        """Hands the devices to the ISO at their operating cost, for today or with a look-ahead."""
        settings, beliefs = self.settings, self._beliefs
        orders = beliefs.posted.dispatching(beliefs.devices, settings.reserves).orders
        orders = orders.of(beliefs.devices)
        window = (settings.lookahead_hours, settings.discount) if look_ahead else None
        return DispatchRequest(**vars(orders), look_ahead=window, margin=settings.margin)


def owners_orders(
    orders: Orders,
    devices: list[Storage],
    day: int,
    products: Sequence[str],
    steps: int = HOURS,
    plants: Sequence[str] = (),
) -> Orders:
    try:
        return checked_orders(orders, devices, products, steps, plants)
    except InputError as error:
        owner = f"the storage owner '{devices[0].owner}'"
        raise InputError(f"On day {day}, {owner} sent bad orders: {error}") from None
