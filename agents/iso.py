"""The system operator: posts the day, then commits, clears, audits and settles it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import mesa
import numpy as np

from agents.balancing import Balanced, Trader, balance_at_once, balance_by_steps
from agents.information.public import NextDay, PublicInformation
from agents.sources import WindAgent
from markets.analysis.audit import audit
from markets.arrays import Floats, Ints
from markets.commitment import CommitmentSettings, Method, Problem, hours_after, wind_bounds
from markets.commitment.dive import Commitment
from markets.formulation.market import Market
from markets.formulation.offers import Offers, daily_mean
from markets.formulation.orders import DispatchRequest, Orders, PriceMargin, ReserveOffer
from markets.formulation.risk import Risk
from markets.formulation.storage import ChargeLimits
from markets.formulation.wear import play_of
from markets.operation.auction import Auction, Intervention
from markets.operation.clearing import Clearing
from markets.operation.look_ahead import OpeningCharge, Outlook
from markets.operation.market_calendar import MarketCalendar
from markets.operation.mitigation import Mitigated, Mitigation
from markets.operation.reachable_charge import reachable_mwh
from markets.operation.real_time.settings import RealTimeSettings
from markets.operation.settlement import Settlement
from markets.operation.state import MarketState
from markets.operation.unit_commitment import commit_market

Submissions = Sequence[tuple[Ints, Orders]]  # each with the devices that it is for
Requests = Sequence[tuple[Ints, DispatchRequest]]
_STEPS_MARGIN = PriceMargin(0.2, 2.0)  # with which the award of a stepped order is published


@dataclass(frozen=True, eq=False)
class ClearedDay:
    settlement: Settlement
    commitment: Commitment | None
    interventions: tuple[Intervention, ...]
    real_time_commitment_usd: Floats | None = None  # (24, generators): start-up and no-load
    mitigated: tuple[Mitigated, ...] = ()


@dataclass(frozen=True, eq=False)
class _DayAhead:
    auction: Auction
    commitment: Commitment | None

    @property
    def clearing(self) -> Clearing:
        return self.auction.clearing


class IsoAgent(mesa.Agent):  # type: ignore[misc]
    def __init__(
        self,
        model: mesa.Model,
        calendar: MarketCalendar,
        commitment: CommitmentSettings,
        real_time: RealTimeSettings,
        mitigation: Mitigation | None,
        wind: WindAgent,
    ) -> None:
        super().__init__(model)
        self._calendar, self._assets, self._settings = calendar, calendar.assets, calendar.settings
        self._commitment, self._real_time, self._mitigation = commitment, real_time, mitigation
        self._wind, self.state = wind, MarketState.initial(calendar.assets)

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
        return PublicInformation(day, today, next_day, state, self._commitment, self._mitigation)

    def clear(
        self,
        public: PublicInformation,
        offers: Offers,
        sent: Submissions,
        traders: Sequence[Trader],
    ) -> tuple[ClearedDay, Auction]:
        """The audited result, and the day-ahead auction. The state moves on only if all is well."""
        state, market = self.state, public.market.offering(offers).receiving(sent)
        requests = [(d, own) for d, own in sent if isinstance(own, DispatchRequest)]
        clear = partial(self._day_ahead, public, sent, requests)
        limits = self._charge_limits(market, requests, ChargeLimits.untracked(state.soc_mwh))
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

    def _day_ahead(
        self,
        public: PublicInformation,
        sent: Submissions,
        requests: Requests,
        market: Market,
        limits: ChargeLimits,
    ) -> _DayAhead:
        commitment = None
        if (method := self._settings.commitment) != "none":
            expected = _as_expected(market, limits, sent)
            if method == "fast":
                commitment = public.commit_fast(expected, limits)
            else:
                with_wind = partial(self._with_wind, method, public.day)
                commitment = commit_market(
                    expected, self.state, limits, self._commitment, method, with_wind
                )
            market = replace(market, on=commitment.on)
            limits = self._charge_limits(market, requests, limits)
        outlooks = self._outlooks(public.next_day, market.offers, requests)
        return _DayAhead(Auction(market, limits, outlooks), commitment)

    def _with_wind(self, method: Method, day: int, problem: Problem) -> Problem:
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

    def _charge_limits(
        self, market: Market, requests: Requests, limits: ChargeLimits
    ) -> ChargeLimits:
        soc, stores = self.state.soc_mwh, self._assets.stores
        for own, request in requests:
            if request.look_ahead:  # from any less, tomorrow could not end where today began
                least = np.maximum(soc - stores.reach_mwh(request.look_ahead[0])[1], 0.0)
                limits = limits.tracking(own, soc[own], least[own], stores.energy_mwh[own])
        daily = np.array([d for own, r in requests if not r.look_ahead for d in own], np.intp)
        target = reachable_mwh(market, daily, soc[daily], stores.initial_soc_mwh[daily])
        return limits.tracking(daily, soc[daily], target, target)

    def _outlooks(self, next_day: NextDay, offers: Offers, requests: Requests) -> list[Outlook]:
        """One for each window and discount, in which other storage repeats its last orders."""
        groups: dict[tuple[int, float], list[int]] = {}
        for devices, request in requests:
            if request.look_ahead:
                groups.setdefault(request.look_ahead, []).extend(devices.tolist())
        outlooks, soc = [], self.state.soc_mwh
        for (hours, discount), members in groups.items():
            own = np.array(members)
            capacity = self._assets.stores.energy_mwh[own]
            limits = ChargeLimits.untracked(soc).tracking(own, soc[own], soc[own], capacity)
            scenarios = [
                OpeningCharge(later.dispatching(own).program(limits), later, own)
                for later in next_day.markets(offers, self.state.orders, hours)
            ]
            risk = Risk(next_day.wind().probabilities, discount)
            outlooks.append(Outlook(own, soc[own], scenarios, risk))
        return outlooks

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
            if isinstance(own, DispatchRequest) or own.rises:
                margin = own.margin if isinstance(own, DispatchRequest) else _STEPS_MARGIN
                own = _as_limit_orders(ahead, margin).of(devices)
            orders = orders.replacing(devices, own)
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


def _as_limit_orders(ahead: Clearing, margin: PriceMargin) -> Orders:
    """The awards, as rivals see those of a schedule or of an order with several steps."""
    market, assets = ahead.market, ahead.market.assets
    names = market.reserves.names if market.reserves else ()
    held_mw = ahead.reserve_mw[..., assets.first_storage :]
    reserve = {
        name: ReserveOffer(held_mw[:, names.index(name)], offer.usd_mw)
        for name, offer in ahead.submitted.reserve.items()
    }
    energy = margin.orders(ahead.storage_mw, ahead.lmp_usd_mwh[:, assets.stores.bus])
    return replace(energy, reserve=reserve)


def _as_expected(market: Market, limits: ChargeLimits, sent: Submissions) -> Market:
    """The market with the storage quantities that commitment counts on.

    Orders that are not firm may be far out of the money, or beyond the charge in store, so they
    count as a market without commitment would award them.
    """
    loose = [d for d, own in sent if not (own.firm or limits.tracked[d].all())]
    if not loose:
        return market
    trial, devices = Auction(market, limits).clearing, np.concatenate(loose)
    awards = replace(market.orders, sell_mw=trial.discharge_mw, buy_mw=trial.charge_mw, rises=())
    return replace(market, orders=market.orders.replacing(devices, awards.of(devices)))
