"""The system operator: posts the day, then commits, clears, audits and settles it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import mesa
import numpy as np

from agents.beliefs import Beliefs, NextDay
from agents.bidding.problem import least_before
from agents.committing import Commitment, commit_market
from agents.owners import StorageAgent
from agents.posting import Midnight, Posting
from agents.settings import StorageOwnerSettings
from agents.sources import LoadAgent, WindAgent
from agents.strategies import DispatchRequest, PlannedOrders, limit_orders
from markets.arrays import Bools, Floats
from markets.assets import Assets
from markets.auction import Auction, Intervention
from markets.audit import audit
from markets.clearing import Clearing
from markets.commitment import CommitmentSettings, hours_after
from markets.day import ChargeLimits, MarketDay
from markets.derating import NetworkCalendar
from markets.horizon import Morning, Outlook
from markets.merit import start_program
from markets.orders import Orders
from markets.reach import reachable_mwh
from markets.settings import MarketSettings
from markets.settlement import Settlement

Bids = Sequence[tuple[StorageAgent, Orders]]


@dataclass(frozen=True, eq=False)
class ClearedDay:
    settlement: Settlement
    commitment: Commitment | None
    interventions: tuple[Intervention, ...]


class IsoAgent(mesa.Agent):  # type: ignore[misc]
    def __init__(
        self,
        model: mesa.Model,
        assets: Assets,
        calendar: NetworkCalendar,
        settings: MarketSettings,
        commitment: CommitmentSettings,
        load: LoadAgent,
        wind: WindAgent,
    ) -> None:
        super().__init__(model)
        self._assets, self._calendar, self._settings = assets, calendar, settings
        self._commitment, self._load, self._wind = commitment, load, wind
        self.state = Midnight.initial(assets)

    def post(self, day: int) -> Posting:
        state = self.state
        today, tomorrow = (
            MarketDay(
                self._assets,
                self._calendar.on(each),
                self._settings,
                self._load.load_mw(each),
                self._wind.available_mw(each),
                state.multipliers,
                state.output_mw,
                state.orders,
            )
            for each in (day, day + 1)
        )

        @cache
        def expected(multipliers: bytes) -> Bools:
            idle = Orders.idle(len(state.soc_mwh))
            market = replace(today, multipliers=np.frombuffer(multipliers), orders=idle)
            limits = ChargeLimits.untracked(state.soc_mwh)
            return commit_market(
                market, state, limits, "deterministic", self._commitment, self._wind, day
            ).on

        def expect_commitment(multipliers: Floats) -> Bools | None:
            """The deterministic commitment at these offers, with all storage idle."""
            return None if self._settings.commitment == "none" else expected(multipliers.tobytes())

        next_day = NextDay(tomorrow, partial(self._wind.tomorrow, day))
        return Posting(day, today, next_day, state, expect_commitment)

    def clear(
        self, posting: Posting, multipliers: Floats, bids: Bids
    ) -> tuple[ClearedDay, Auction]:
        """The audited result, and the day-ahead auction. The state moves on only if all is well."""
        orders = Orders.idle(len(self.state.soc_mwh))
        for agent, own in bids:
            orders = orders.replacing(agent.devices, own)
        market = replace(posting.market, multipliers=multipliers, orders=orders)
        requests = [(a, o) for a, o in bids if isinstance(o, DispatchRequest)]
        commitment = None
        if (method := self._settings.commitment) != "none":
            limits = self._charge_limits(market, requests)
            expected = self._as_expected(market, limits, bids)
            commitment = commit_market(
                expected, self.state, limits, method, self._commitment, self._wind, posting.day
            )
            market = replace(market, on=commitment.on)
        outlooks = self._outlooks(posting, market, requests)
        auction = Auction(market, self._charge_limits(market, requests), outlooks)
        interventions, real_time = list(auction.interventions), None
        if self._settings.real_time:
            balancing = self._balance(auction.clearing, posting.day)
            real_time = balancing.clearing
            interventions += [
                replace(i, kind=f"real_time_{i.kind}") for i in balancing.interventions
            ]
        commitment_usd = commitment.cost_usd.sum(axis=0) if commitment else None
        settlement = Settlement(auction.clearing, real_time, commitment_usd)
        audit(settlement)
        self.state = self._carry(settlement, orders, [agent for agent, _ in requests])
        return ClearedDay(settlement, commitment, tuple(interventions)), auction

    def _as_expected(self, market: MarketDay, limits: ChargeLimits, bids: Bids) -> MarketDay:
        """The market with the storage quantities that commitment counts on.

        A plan is meant to clear in full. Other orders may be far out of the money, or beyond the
        charge in store, so they count as a market without commitment would award them.
        """
        unplanned = [
            a.devices for a, o in bids if not isinstance(o, PlannedOrders | DispatchRequest)
        ]
        if not unplanned:
            return market
        trial, devices = Auction(market, limits).clearing, np.concatenate(unplanned)
        awards = replace(market.orders, sell_mw=trial.discharge_mw, buy_mw=trial.charge_mw)
        return replace(market, orders=market.orders.replacing(devices, awards.of(devices)))

    def _charge_limits(
        self, market: MarketDay, requests: Sequence[tuple[StorageAgent, DispatchRequest]]
    ) -> ChargeLimits:
        soc, stores = self.state.soc_mwh, self._assets.stores
        limits = ChargeLimits.untracked(soc)
        for agent, request in requests:
            if request.look_ahead:
                own = agent.devices
                least = least_before(stores, request.look_ahead[0], own, soc[own])
                limits = limits.tracking(own, soc[own], least, stores.energy_mwh[own])
        daily = np.array([d for a, r in requests if not r.look_ahead for d in a.devices], np.intp)
        target = reachable_mwh(market, daily, soc[daily], stores.initial_soc_mwh[daily])
        return limits.tracking(daily, soc[daily], target, target)

    def _outlooks(
        self,
        posting: Posting,
        market: MarketDay,
        requests: Sequence[tuple[StorageAgent, DispatchRequest]],
    ) -> list[Outlook]:
        """One for each window and discount, in which other storage repeats its last orders."""
        groups: dict[tuple[int, float], list[int]] = {}
        for agent, request in requests:
            if request.look_ahead:
                groups.setdefault(request.look_ahead, []).extend(agent.devices.tolist())
        outlooks = []
        for (hours, discount), members in groups.items():
            devices, state = np.array(members), self.state
            beliefs = Beliefs(
                market, posting.next_day, state.orders, devices, state.soc_mwh, lambda _: None
            )
            problem = beliefs.look_ahead_problem(hours, discount)
            assert problem.risk
            mornings = [
                Morning(start_program(problem.matrix(later), later.layout), later, devices)
                for later in problem.tomorrow
            ]
            outlooks.append(Outlook(devices, problem.morning_mwh, mornings, problem.risk))
        return outlooks

    def _balance(self, ahead: Clearing, day: int) -> Auction:
        """Dispatch the day again on actual wind. Storage keeps to its awards, and gives way only
        just before load would be lost or surplus made."""
        settings, ones = self._settings, np.ones_like(ahead.charge_mw)
        orders = Orders(
            ahead.discharge_mw,
            -0.99 * settings.surplus_usd_mwh * ones,
            ahead.charge_mw,
            0.99 * settings.lost_load_usd_mwh * ones,
        )
        market = replace(
            ahead.market, available_mw=self._wind.available_mw(day, actual=True), orders=orders
        )
        return Auction(market, ChargeLimits.untracked(self.state.soc_mwh))

    def _carry(
        self, settlement: Settlement, orders: Orders, dispatched: Sequence[StorageAgent]
    ) -> Midnight:
        ahead, final = settlement.day_ahead, settlement.final
        market = ahead.market
        for agent in dispatched:
            orders = orders.replacing(
                agent.devices, as_orders(ahead, agent.settings).of(agent.devices)
            )
        hours_on = self.state.hours_on
        least, most = market.output_limits_mw()
        return Midnight(
            output_mw=np.clip(final.output_mw[-1], least[-1], most[-1]),
            hours_on=hours_on if market.on is None else hours_after(market.on[1:], hours_on),
            soc_mwh=final.soc_mwh[-1],
            multipliers=market.multipliers,
            orders=orders,
            lmp_usd_mwh=ahead.lmp_usd_mwh,
        )


def as_orders(cleared: Clearing, settings: StorageOwnerSettings) -> Orders:
    """What rivals see of storage that the ISO dispatched: its schedule, as limit orders."""
    prices = cleared.lmp_usd_mwh[:, cleared.market.assets.stores.bus]
    return limit_orders(cleared.storage_mw, prices, settings)
