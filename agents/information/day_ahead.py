"""The stages of the day-ahead market. They are public, so bidders can run them too."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from agents.information.next_day import NextDay
from markets.arrays import Ints
from markets.commitment import CommitmentSettings, Method, Problem
from markets.commitment.dive import Commitment
from markets.core.charge_limits import ChargeLimits
from markets.core.market import Market
from markets.core.orders import DispatchRequest, Submissions
from markets.core.risk import Risk
from markets.operation.auction import Auction
from markets.operation.look_ahead import OpeningCharge, Outlook, RequestWithOutlook
from markets.operation.reachable_charge import reachable_mwh
from markets.operation.stages import Day
from markets.operation.unit_commitment import commit_fast, commit_market

WithWind = Callable[[Method, Problem], Problem]


def opening_day(market: Market, sent: Submissions, rivals: ChargeLimits | None = None) -> Day:
    """Before any stage. `market` has received the orders in `sent`."""
    limits = rivals or ChargeLimits.untracked(market.morning.soc_mwh)
    return Day(market, _with_requests(market, sent, limits), sent)


@dataclass(frozen=True, eq=False)
class UnitCommitment:
    next_day: NextDay
    settings: CommitmentSettings
    # Adds the wind's scenarios or bounds to a commitment problem. Only the ISO has them, so
    # bidders expect the deterministic method in place of one that needs them.
    with_wind: WithWind | None = None

    def run(self, day: Day) -> Day:
        commitment = self.commit(_as_expected(day), day.limits)
        market = replace(day.market, on=commitment.on)
        limits = _with_requests(market, day.sent, day.limits)
        return replace(day, market=market, limits=limits, commitment=commitment)

    def commit(self, market: Market, limits: ChargeLimits) -> Commitment:
        method, hours_on = market.settings.commitment, market.morning.hours_on
        assert method != "none"
        if method == "fast":
            return commit_fast(market, self.next_day.market, hours_on, limits)
        if self.with_wind is None:
            return commit_market(market, hours_on, limits, self.settings)
        with_wind = partial(self.with_wind, method)
        return commit_market(market, hours_on, limits, self.settings, method, with_wind)


@dataclass(frozen=True, eq=False)
class DayAheadAuction:
    next_day: NextDay

    def run(self, day: Day) -> Day:
        auction = Auction(day.market, day.limits, self._outlooks(day))
        return replace(day, auction=auction).with_clearing(auction.clearing, auction.interventions)

    def _outlooks(self, day: Day) -> list[Outlook]:
        """The owners' own, and the ISO's for each window and discount."""
        outlooks = []
        groups: dict[tuple[int, float], list[int]] = {}
        for devices, request in day.sent:
            if isinstance(request, RequestWithOutlook):
                outlooks.append(request.outlook())
            elif isinstance(request, DispatchRequest) and request.look_ahead:
                groups.setdefault(request.look_ahead, []).extend(devices.tolist())
        for (hours, discount), members in groups.items():
            outlooks.append(self._system_outlook(day.market, np.array(members), hours, discount))
        return outlooks

    def _system_outlook(self, today: Market, own: Ints, hours: int, discount: float) -> Outlook:
        """What charge saves the system tomorrow, if other storage repeats its last orders."""
        soc_mwh, stores = today.morning.soc_mwh, today.assets.stores
        idle_mwh = stores.over(today.steps + hours).idle_mwh(soc_mwh)
        limits = ChargeLimits.untracked(soc_mwh).tracking(
            own, soc_mwh[own], idle_mwh[own], stores.energy_mwh[own]
        )
        limits = limits.ending_anywhere(today.planned, stores)
        scenarios = [
            OpeningCharge(later.dispatching(own).program(limits), later, own)
            for later in self.next_day.markets(today.offers, today.morning.orders, hours)
        ]
        risk = Risk(self.next_day.probabilities, discount)
        return Outlook(own, soc_mwh[own], scenarios, risk)


def _with_requests(market: Market, sent: Submissions, limits: ChargeLimits) -> ChargeLimits:
    """`limits`, and those of the devices whose owners ask the ISO to track their charge."""
    soc_mwh, stores = market.morning.soc_mwh, market.assets.stores
    wanted_mwh = np.full(len(soc_mwh), np.nan)
    for own, request in sent:
        if not isinstance(request, DispatchRequest):
            continue
        if request.look_ahead:  # from any less, tomorrow could not end as if it had rested
            hours, _ = request.look_ahead
            idle_mwh = stores.over(market.steps + hours).idle_mwh(soc_mwh)
            least_mwh = stores.least_to_reach_mwh(idle_mwh, hours)
            limits = limits.tracking(own, soc_mwh[own], least_mwh[own], stores.energy_mwh[own])
        else:
            usual_mwh = np.where(market.planned, np.nan, stores.initial_soc_mwh)[own]
            asked_mwh = usual_mwh if request.end_of_day_mwh is None else request.end_of_day_mwh
            wanted_mwh[own] = np.where(np.isnan(asked_mwh), usual_mwh, asked_mwh)
        valued = own[market.planned[own] & np.isnan(wanted_mwh[own])]
        limits = limits.tracking(
            valued, soc_mwh[valued], stores.least_mwh[valued], stores.energy_mwh[valued]
        )
    fixed = np.flatnonzero(~np.isnan(wanted_mwh))
    return limits.ending_at(fixed, reachable_mwh(market, fixed, soc_mwh[fixed], wanted_mwh[fixed]))


def _as_expected(day: Day) -> Market:
    """The market with the storage quantities that commitment counts on.

    Orders that are not firm may be far out of the money, or beyond the charge in store, so they
    count as a market without commitment would award them.
    """
    market, tracked = day.market, day.limits.tracked
    loose = [
        devices
        for devices, own in day.sent
        if not (own.firm or tracked[devices].all()) and (own.sell_mw + own.buy_mw).any()
    ]
    if not loose:
        return market
    trial, devices = Auction(market, day.limits).clearing, np.concatenate(loose)
    awards = replace(market.orders, sell_mw=trial.discharge_mw, buy_mw=trial.charge_mw, rises=())
    return replace(market, orders=market.orders.replacing(devices, awards.of(devices)))
