"""All that a strategy is given. Nothing in it leads to the true future."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, ClassVar, Self

import numpy as np

from agents.bidding import BiddingProblem, Plan, plan_exact, plan_fast
from agents.bidding.ordering import Ordering
from agents.bidding.taker import plan_taking_prices
from agents.information.anticipation import within_the_rule
from agents.information.beliefs import Beliefs
from agents.information.public import PublicInformation
from agents.settings import StorageOwnerSettings
from markets.arrays import HOURS, Floats
from markets.errors import InputError
from markets.formulation.offers import Offers, daily_mean
from markets.formulation.orders import DispatchRequest, Orders, checked_orders
from markets.operation.settlement import Settlement
from markets.operation.state import MarketState
from markets.system.case import Generator, Plant, Storage
from markets.system.grid import Network
from scenarios import ScenarioSet

USERS_PLAN = "user/"  # begins the engine's name in a stored plan of a user's strategy
_NOT_GIVEN: Any = None  # in an observation that a user has made by hand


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


@dataclass(frozen=True, eq=False, kw_only=True)
class Observation:
    day: int
    owner: str
    network: Network
    load_mw: Floats  # (24, buses)
    wind_mw: Floats  # (24, farms), the day-ahead forecast
    last_price_usd_mwh: Floats | None  # (24, the owner's units), yesterday; None on the first day
    _rng: Callable[[], np.random.Generator] = field(repr=False)
    _public: PublicInformation = field(default=_NOT_GIVEN, repr=False)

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
    # Clears today with these orders, and with the orders that the owner expects from the rest.
    what_if: Callable[[Orders], Outcome] = field(repr=False)
    # The kept scenarios of tomorrow's wind, (scenarios, 24, farms).
    wind_tomorrow: Callable[[], ScenarioSet] = field(repr=False)
    _beliefs: Beliefs = field(repr=False)
    settings: StorageOwnerSettings = field(default_factory=StorageOwnerSettings, repr=False)

    @property
    def expected_multipliers(self) -> Floats:
        """(generators,): the offers that the owner expects today, as a mean over its hours."""
        return daily_mean(self._beliefs.posted.multipliers)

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
        return replace(self, _beliefs=beliefs, what_if=partial(outcome_of, beliefs, self.day))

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
        plan = plan_fast(problem, settings.search)
        return plan_exact(problem, settings.exact, plan) if settings.engine == "exact" else plan

    def orders_for(self, problem: BiddingProblem, plan: Plan) -> Orders:
        """Limit orders for a price-maker's plan."""
        ordering, settings = Ordering(problem), self.settings
        secured = ordering.secured(plan, settings.order_share)
        if self._beliefs.mitigation:
            secured, plan = within_the_rule(self._beliefs, ordering, secured, plan, settings)
        return self._planned(ordering.orders(*secured, settings.margin), plan)

    def price_taking_orders(self, problem: BiddingProblem) -> Orders:
        """Limit orders for the best plan at the prices of a look-ahead without the owner."""
        plan, ordering = plan_taking_prices(problem), Ordering(problem)
        mw = ordering.without_dust(ordering.planned_mw(plan))
        mw[:, ordering.position.plants] = ordering.position.most_mw[:, ordering.position.plants]
        return self._planned(ordering.orders(mw, ordering.prices(), self.settings.margin), plan)

    def dispatch_request(self, look_ahead: bool = False) -> Orders:
        """Hands the devices to the ISO at their operating cost, for today or with a look-ahead."""
        settings, beliefs = self.settings, self._beliefs
        orders = beliefs.posted.dispatching(beliefs.devices, settings.reserves).orders
        orders = orders.of(beliefs.devices)
        window = (settings.lookahead_hours, settings.discount) if look_ahead else None
        return DispatchRequest(**vars(orders), look_ahead=window, margin=settings.margin)

    def _planned(self, orders: Orders, plan: Plan) -> Orders:
        return PlannedOrders(**vars(orders), plan=plan, beliefs=self._beliefs)


def outcome_of(beliefs: Beliefs, day: int, orders: Orders) -> Outcome:
    assets = beliefs.posted.assets
    devices, units = (
        [assets.storage[d] for d in beliefs.devices],
        assets.first_storage + beliefs.devices,
    )
    products = beliefs.posted.reserves.names if beliefs.posted.reserves else ()
    plants = [assets.renewables[at].name for at in beliefs.plants]
    cleared = beliefs.clear(owners_orders(orders, devices, day, products, plants=plants))
    prices = cleared.lmp_usd_mwh[:, assets.unit_bus[units]]
    whole = np.append(units, len(assets.generators) + beliefs.plants)
    profit_usd = float(Settlement(cleared).profit_usd[whole].sum())
    return Outcome(cleared.injection_mw[:, units], prices, profit_usd)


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
