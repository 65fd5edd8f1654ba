"""How the day-ahead market is run. The procedure is public, so bidders can follow it too."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from agents.information.next_day import NextDay
from markets.arrays import Ints
from markets.commitment import CommitmentSettings, Method, Problem
from markets.commitment.dive import Commitment
from markets.formulation.market import Market
from markets.formulation.offers import Offers
from markets.formulation.orders import DispatchRequest, Orders
from markets.formulation.risk import Risk
from markets.formulation.storage import ChargeLimits
from markets.operation.auction import Auction
from markets.operation.clearing import Clearing
from markets.operation.look_ahead import OpeningCharge, Outlook, RequestWithOutlook
from markets.operation.reachable_charge import reachable_mwh
from markets.operation.state import MarketState
from markets.operation.unit_commitment import commit_fast, commit_market

Submissions = Sequence[tuple[Ints, Orders]]  # each with the devices that it is for


@dataclass(frozen=True, eq=False)
class DayAhead:
    auction: Auction
    commitment: Commitment | None

    @property
    def clearing(self) -> Clearing:
        return self.auction.clearing


@dataclass(frozen=True, eq=False)
class DayAheadMarket:
    """Commits units and then holds the auction, from this morning's state."""

    state: MarketState
    next_day: NextDay
    settings: CommitmentSettings
    # Adds the wind's scenarios or bounds to a commitment problem. Only the ISO has them, so
    # bidders expect the deterministic method in place of one that needs them.
    with_wind: Callable[[Method, Problem], Problem] | None = None

    def clear(self, sent: Submissions, market: Market, limits: ChargeLimits) -> DayAhead:
        """`market` has received the orders in `sent`, and `limits` are its `charge_limits`."""
        commitment = None
        if market.settings.commitment != "none":
            commitment = self.commit(_as_expected(market, limits, sent), limits)
            market = replace(market, on=commitment.on)
            limits = self.charge_limits(market, sent, limits)
        return DayAhead(Auction(market, limits, self._outlooks(market.offers, sent)), commitment)

    def commit(self, market: Market, limits: ChargeLimits) -> Commitment:
        method = market.settings.commitment
        assert method != "none"
        if method == "fast":
            return commit_fast(market, self.next_day.market, self.state.hours_on, limits)
        if self.with_wind is None:
            return commit_market(market, self.state, limits, self.settings)
        with_wind = partial(self.with_wind, method)
        return commit_market(market, self.state, limits, self.settings, method, with_wind)

    def charge_limits(
        self, market: Market, sent: Submissions, limits: ChargeLimits | None = None
    ) -> ChargeLimits:
        """`limits`, and those of the devices whose owners ask the ISO to track their charge."""
        soc, stores = self.state.soc_mwh, market.assets.stores
        limits = limits or ChargeLimits.untracked(soc)
        wanted_mwh = np.full(len(soc), np.nan)
        for own, request in sent:
            if not isinstance(request, DispatchRequest):
                continue
            if request.look_ahead:  # from any less, tomorrow could not end where today began
                least = np.maximum(soc - stores.reach_mwh(request.look_ahead[0])[1], 0.0)
                limits = limits.tracking(own, soc[own], least[own], stores.energy_mwh[own])
            elif request.end_of_day_mwh is None:
                wanted_mwh[own] = stores.initial_soc_mwh[own]
            else:
                wanted_mwh[own] = request.end_of_day_mwh
        fixed = np.flatnonzero(~np.isnan(wanted_mwh))
        target = reachable_mwh(market, fixed, soc[fixed], wanted_mwh[fixed])
        return limits.tracking(fixed, soc[fixed], target, target)

    def _outlooks(self, offers: Offers, sent: Submissions) -> list[Outlook]:
        """The owners' own, and the ISO's for each window and discount."""
        outlooks = []
        groups: dict[tuple[int, float], list[int]] = {}
        for devices, request in sent:
            if isinstance(request, RequestWithOutlook):
                outlooks.append(request.outlook())
            elif isinstance(request, DispatchRequest) and request.look_ahead:
                groups.setdefault(request.look_ahead, []).extend(devices.tolist())
        for (hours, discount), members in groups.items():
            outlooks.append(self._system_outlook(offers, np.array(members), hours, discount))
        return outlooks

    def _system_outlook(self, offers: Offers, own: Ints, hours: int, discount: float) -> Outlook:
        """What charge saves the system tomorrow, if other storage repeats its last orders."""
        soc, capacity = self.state.soc_mwh, self.next_day.market.assets.stores.energy_mwh
        limits = ChargeLimits.untracked(soc).tracking(own, soc[own], soc[own], capacity[own])
        scenarios = [
            OpeningCharge(later.dispatching(own).program(limits), later, own)
            for later in self.next_day.markets(offers, self.state.orders, hours)
        ]
        risk = Risk(self.next_day.wind().probabilities, discount)
        return Outlook(own, soc[own], scenarios, risk)


def _as_expected(market: Market, limits: ChargeLimits, sent: Submissions) -> Market:
    """The market with the storage quantities that commitment counts on.

    Orders that are not firm may be far out of the money, or beyond the charge in store, so they
    count as a market without commitment would award them.
    """
    loose = [
        devices
        for devices, own in sent
        if not (own.firm or limits.tracked[devices].all()) and (own.sell_mw + own.buy_mw).any()
    ]
    if not loose:
        return market
    trial, devices = Auction(market, limits).clearing, np.concatenate(loose)
    awards = replace(market.orders, sell_mw=trial.discharge_mw, buy_mw=trial.charge_mw, rises=())
    return replace(market, orders=market.orders.replacing(devices, awards.of(devices)))
