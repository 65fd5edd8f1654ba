"""The system operator: posts the day, then commits, clears, audits and settles it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import mesa
import numpy as np

from agents.balancing import Balanced, Trader, balance_at_once, balance_by_steps
from agents.information.day_ahead import Submissions
from agents.information.next_day import NextDay
from agents.information.public import PublicInformation
from agents.sources import WindAgent
from markets.analysis.audit import audit
from markets.arrays import Bools, Floats, Ints
from markets.commitment import CommitmentSettings, Method, Problem, hours_after, wind_bounds
from markets.commitment.dive import Commitment
from markets.formulation.offers import Offers, daily_mean
from markets.formulation.orders import DispatchRequest, Orders, PriceMargin
from markets.formulation.wear import play_of
from markets.operation.auction import Auction, Intervention
from markets.operation.clearing import Clearing
from markets.operation.market_calendar import MarketCalendar
from markets.operation.mitigation import Mitigated, Mitigation
from markets.operation.real_time.settings import RealTimeSettings
from markets.operation.settlement import Settlement
from markets.operation.state import MarketState

_STEPS_MARGIN = PriceMargin(0.2, 2.0)  # with which the award of a stepped order is published


@dataclass(frozen=True, eq=False)
class ClearedDay:
    settlement: Settlement
    commitment: Commitment | None
    interventions: tuple[Intervention, ...]
    real_time_commitment_usd: Floats | None = None  # (24, generators): start-up and no-load
    mitigated: tuple[Mitigated, ...] = ()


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
        self._calendar, self._assets, self._settings = calendar, calendar.assets, calendar.settings
        self._commitment, self._real_time, self._mitigation = commitment, real_time, mitigation
        self._wind, self._curves = wind, curves
        self.state = MarketState.initial(calendar.assets)
        if curves:
            self.state = _expecting_offers_at_cost(self.state, calendar, trading)

    def post(self, day: int) -> PublicInformation:
        state = self.state
        today = replace(
            self._calendar.market(day),
            multipliers=state.multipliers,
            initial_mw=state.output_mw,
            orders=state.orders,
            play_mwh=play_of(self._assets.stores, state.turns),
        )
        next_day = NextDay.hiding_wind(self._calendar.market(day + 1, day), self._wind.request(day))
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
        state, market = self.state, public.market.offering(offers).receiving(sent)
        day_ahead = replace(public.day_ahead, with_wind=partial(self._with_wind, public.day))
        clear, limits = partial(day_ahead.clear, sent), day_ahead.charge_limits(market, sent)
        if self._mitigation:
            ahead, mitigated = self._mitigation.clear(market, limits, clear)
        else:
            ahead, mitigated = clear(market, limits), ()

        commitment, balanced = ahead.commitment, self._balance(ahead.clearing, traders)
        real_time, started_usd, later = balanced or (None, None, [])
        hourly_usd = commitment.cost_usd if commitment and not balanced else started_usd
        commitment_usd = None if hourly_usd is None else hourly_usd.sum(axis=0)
        before = state.hours_on, state.turns, state.lmp_usd_mwh
        settlement = Settlement(ahead.clearing, real_time, commitment_usd, *before)
        audit(settlement)
        self.state = self._carry(settlement, sent)
        events = (*ahead.auction.interventions, *later)
        return ClearedDay(settlement, commitment, events, started_usd, mitigated), ahead.auction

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

    def _balance(self, ahead: Clearing, traders: Sequence[Trader]) -> Balanced | None:
        hours_on, settings = self.state.hours_on, self._real_time
        if self._settings.real_time == "rolling":
            actual = self._calendar.actual(ahead.market, settings.step_minutes)
            opening_mw = self._calendar.opening_mw(ahead, settings.step_minutes)
            actual = replace(actual, initial_mw=opening_mw)
            return balance_by_steps(ahead, hours_on, settings, actual, traders)
        if self._settings.real_time:
            return balance_at_once(ahead, hours_on, self._calendar.actual(ahead.market, None))
        return None

    def _carry(self, settlement: Settlement, sent: Submissions) -> MarketState:
        ahead, final = settlement.day_ahead, settlement.final
        market, orders = ahead.market, Orders.idle(len(self.state.soc_mwh))
        dispatched = np.zeros(len(self.state.soc_mwh), dtype=bool)
        for devices, own in sent:
            dispatched[devices] = isinstance(own, DispatchRequest)
            orders = orders.replacing(devices, _as_published(own, devices, ahead))
        hours_on, on = self.state.hours_on, final.market.hourly_on
        least, most = final.market.output_limits_mw()
        return MarketState(
            output_mw=np.clip(final.output_mw[-1], least[-1], most[-1]),
            hours_on=hours_on if on is None else hours_after(on, hours_on),
            soc_mwh=final.soc_mwh[-1],
            multipliers=daily_mean(market.multipliers),
            orders=orders,
            lmp_usd_mwh=ahead.lmp_usd_mwh,
            dispatched=dispatched,
            turns=settlement.rainflow[1],
        )


def _expecting_offers_at_cost(
    state: MarketState, calendar: MarketCalendar, trading: Bools
) -> MarketState:
    """Where bids are curves, owners expect each other at cost from the first day on."""
    market = calendar.market(calendar.first_day)
    at_cost = market.dispatching(np.flatnonzero(trading), reserves=True).orders
    return replace(state, dispatched=trading, orders=replace(state.orders, reserve=at_cost.reserve))


def _as_published(orders: Orders, devices: Ints, ahead: Clearing) -> Orders:
    """Rivals see the energy of a request, or of an order with steps, as limit orders for its
    award. Everything else is published as it was sent."""
    if not (isinstance(orders, DispatchRequest) or orders.rises):
        return orders
    margin = orders.margin if isinstance(orders, DispatchRequest) else _STEPS_MARGIN
    price = ahead.lmp_usd_mwh[:, ahead.market.assets.stores.bus[devices]]
    return replace(margin.orders(ahead.storage_mw[:, devices], price), reserve=orders.reserve)
