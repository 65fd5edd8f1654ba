"""The system operator: posts the day, then commits, clears, audits and settles it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import mesa
import numpy as np

from agents.arbitrage import with_virtual_bids
from agents.balancing import RealTime, Trader
from agents.information.day_ahead import opening_day
from agents.information.expected_prices import ExpectedPrices
from agents.information.next_day import NextDay
from agents.information.public import PublicInformation
from agents.sources import WindAgent
from markets.analysis.audit import audit
from markets.arrays import Bools, Ints
from markets.commitment import CommitmentSettings, Method, Problem, wind_bounds
from markets.commitment.dive import Commitment
from markets.core.clearing import Clearing
from markets.core.offers import Offers
from markets.core.orders import DispatchRequest, Orders, PriceMargin, Submissions
from markets.core.settlement import Settlement
from markets.core.state import MarketState
from markets.operation.auction import Auction, Intervention
from markets.operation.long_plan import LongPlanner
from markets.operation.market_calendar import MarketCalendar
from markets.operation.mitigation import Mitigated, Mitigation
from markets.operation.real_time.settings import RealTimeSettings
from markets.operation.reliability import Redispatch, ReliabilityCommitment
from markets.operation.stages import Stage, run_stages

_STEPS_MARGIN = PriceMargin(0.2, 2.0)  # with which the award of a stepped order is published


@dataclass(frozen=True, eq=False)
class ClearedDay:
    settlement: Settlement
    commitment: Commitment | None
    interventions: tuple[Intervention, ...]
    mitigated: tuple[Mitigated, ...]


class IsoAgent(mesa.Agent):  # type: ignore[misc]
    def __init__(
        self,
        model: mesa.Model,
        calendar: MarketCalendar,
        commitment: CommitmentSettings,
        real_time: RealTimeSettings,
        mitigation: Mitigation | None,
        wind: WindAgent,
        trading: Bools,
        curves: bool,
    ) -> None:
        """`trading`, (devices,), marks those that are in the market. With `curves`, price-makers
        offer all that they have."""
        super().__init__(model)
        self._calendar, self._settings = calendar, calendar.settings
        self._commitment, self._real_time, self._mitigation = commitment, real_time, mitigation
        self._wind, self._curves = wind, curves
        self.state = MarketState.initial(calendar.assets, calendar.components)
        self._expected = ExpectedPrices(calendar.prices) if calendar.prices else None
        self._planner = LongPlanner(calendar, trading, wind.settings.model == "perfect")
        self._plans = self._settings.long_storage == "planned" and not calendar.prices
        if curves:
            self.state = _expecting_offers_at_cost(self.state, calendar, trading)

    def post(self, day: int) -> PublicInformation:
        state = self.state
        today = self._calendar.market(day).starting_from(state)
        today = replace(today, multipliers=state.multipliers, orders=state.orders)
        next_day = NextDay.hiding_wind(self._calendar.market(day + 1, day), self._wind.request(day))
        if self._plans and self._planner.planned.any():
            today = replace(today, midnight=self._planner.midnight(today))
            next_day = next_day.with_long_storage(today.midnight)
        today = self._wind.offering(today, day)
        if today.assets.virtuals:
            today = with_virtual_bids(today)
        if self._expected:
            today = self._expected.today(today, day)
            next_day = next_day.expecting(self._expected.tomorrow(today, day))
        return PublicInformation(
            day, today, next_day, state, self._commitment, self._mitigation, self._curves
        )

    def clear(
        self,
        public: PublicInformation,
        offers: Offers,
        sent: Submissions,
        traders: Sequence[Trader],
    ) -> tuple[ClearedDay, Auction]:
        """The audited result, and the day-ahead auction. The state moves on only if all is well."""
        sent = public.market.accepted(sent)
        market = public.market.offering(offers).receiving(sent)
        if self._calendar.prices:  # the owners have seen only forecasts
            market = replace(market, node_prices=self._calendar.prices.day_ahead(public.day))
        day = run_stages(self._stages(public, traders), opening_day(market, sent))
        settlement = Settlement(*day.clearings)
        audit(settlement)
        self.state = self.state.after(settlement, *_published(sent, settlement.day_ahead))
        assert day.auction
        return ClearedDay(settlement, day.commitment, day.interventions, day.mitigated), day.auction

    def _stages(self, public: PublicInformation, traders: Sequence[Trader]) -> list[Stage]:
        stages = public.day_ahead_stages(with_wind=partial(self._with_wind, public.day))
        network = self._calendar.networks.on(public.day)
        if self._calendar.zonal or public.market.virtual_orders is not None:
            stages.append(ReliabilityCommitment(network, public.next_day.market))
        if self._calendar.zonal:
            stages.append(Redispatch(network))
        if self._settings.real_time:
            perfect_forecast = self._settings.real_time != "rolling"
            stages.append(RealTime(self._calendar, self._real_time, traders, perfect_forecast))
        return stages

    def _with_wind(self, day: int, method: Method, problem: Problem) -> Problem:
        if method == "deterministic" or not problem.farms:
            return problem
        full = self._wind.actual_scenarios(day)
        in_service_mw = problem.market.in_service_mw
        if method != "stochastic":
            bounds = wind_bounds(in_service_mw(full.values), self._commitment.interval_level)
            return replace(problem, bounds_mw=bounds)
        kept = self._wind.forecaster.reduce(full, day=day)
        # The market clears on the forecast, which may hold less wind than any scenario.
        return replace(
            problem,
            scenarios_mw=in_service_mw(kept.values),
            probabilities=kept.probabilities,
            serve_forecast=True,
        )


def _expecting_offers_at_cost(
    state: MarketState, calendar: MarketCalendar, trading: Bools
) -> MarketState:
    """Where bids are curves, owners expect each other at cost from the first day on."""
    market = calendar.market(calendar.first_day)
    at_cost = market.dispatching(np.flatnonzero(trading), reserves=True).orders
    return replace(state, dispatched=trading, orders=replace(state.orders, reserve=at_cost.reserve))


def _published(sent: Submissions, ahead: Clearing) -> tuple[Orders, Bools]:
    """Every device's orders as rivals will see them, and which were handed to the ISO."""
    count = len(ahead.market.assets.storage)
    orders, dispatched = Orders.idle(count), np.zeros(count, dtype=bool)
    for devices, own in sent:
        dispatched[devices] = isinstance(own, DispatchRequest)
        orders = orders.replacing(devices, _as_published(own, devices, ahead))
    return orders, dispatched


def _as_published(orders: Orders, devices: Ints, ahead: Clearing) -> Orders:
    """Rivals see the energy of a request, or of an order with steps, as limit orders for its
    award. Everything else is published as it was sent."""
    if not (isinstance(orders, DispatchRequest) or orders.rises):
        return orders
    margin = orders.margin if isinstance(orders, DispatchRequest) else _STEPS_MARGIN
    price = ahead.lmp_usd_mwh[:, ahead.market.assets.stores.bus[devices]]
    return replace(margin.orders(ahead.storage_mw[:, devices], price), reserve=orders.reserve)
