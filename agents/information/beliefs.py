"""The markets of today and tomorrow as a storage owner believes them to be."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from agents.bidding.problem import BiddingProblem
from agents.information.next_day import NextDay
from agents.settings import StorageOwnerSettings
from markets.arrays import Bools, Floats, Ints
from markets.core.charge_limits import ChargeLimits
from markets.core.market import Market
from markets.core.offers import Offers
from markets.core.orders import Orders, Submissions
from markets.core.risk import Risk
from markets.operation.reachable_charge import reachable_mwh


@dataclass(frozen=True, eq=False)
class Beliefs:
    posted: Market  # today, with the believed thermal offers and rival orders
    next_day: NextDay
    orders_tomorrow: Orders  # believed, of every device
    devices: Ints  # the owner's
    soc_mwh: Floats  # of every device, this morning
    expect_commitment: Callable[[Offers], Bools | None]  # from the believed offers
    dispatched: Bools  # (devices,): those that the owner expects the ISO to dispatch today
    reserves: bool = False  # whether it offers them

    @cached_property
    def plants(self) -> Ints:
        return self.posted.assets.plants_with(self.devices)

    @cached_property
    def today(self) -> Market:
        """With the owner's devices idle."""
        on = self.expect_commitment(self.posted.offers)
        market = replace(self.posted, orders=self._without_own(self.posted.orders), on=on)
        return self._with_rivals(market)

    @cached_property
    def rivals(self) -> Ints:
        """The other owners' devices whose charge it expects the ISO to track."""
        return np.setdiff1d(np.flatnonzero(self.dispatched), self.devices)

    def _with_rivals(self, market: Market) -> Market:
        """Rivals whose charge the ISO tracks offer at cost, and end as if they had rested."""
        if not len(rivals := self.rivals):
            return market
        idle_mwh, holding = (
            market.transition.idle_mwh(self.soc_mwh),
            self.posted.orders.holding[rivals],
        )
        limits = ChargeLimits.untracked(self.soc_mwh).ending_at(rivals, idle_mwh[rivals])
        limits = limits.ending_anywhere(market.planned, market.assets.stores)
        market = market.dispatching(rivals[~holding]).dispatching(rivals[holding], reserves=True)
        return replace(market, charge_limits=limits)

    @property
    def rivals_tomorrow(self) -> Orders:
        return self._without_own(self.orders_tomorrow)

    def _without_own(self, orders: Orders) -> Orders:
        return orders.replacing(self.devices, Orders.idle(len(self.devices)))

    def daily_problem(self) -> BiddingProblem:
        morning = self.soc_mwh[self.devices]
        initial = self.today.assets.stores.initial_soc_mwh[self.devices]
        target = reachable_mwh(self.today, self.devices, morning, initial)
        return BiddingProblem(
            self.today, self.devices, morning, target, plants=self.plants, reserves=self.reserves
        )

    def look_ahead_problem(self, view: StorageOwnerSettings) -> BiddingProblem:
        orders, morning = self.rivals_tomorrow, self.soc_mwh[self.devices]
        later = self.next_day.markets(self.today.offers, orders, view.lookahead_hours)
        tomorrow = tuple(map(self._with_rivals, later))
        chances = self.next_day.probabilities
        risk = Risk(chances, view.discount, view.cvar_weight, view.cvar_level)
        both_days = self.today.assets.stores.over(self.today.steps + view.lookahead_hours)
        return BiddingProblem(
            today=self.today,
            devices=self.devices,
            morning_mwh=morning,
            target_mwh=both_days.of(self.devices).idle_mwh(morning),
            tomorrow=tomorrow,
            risk=risk,
            plants=self.plants,
            reserves=self.reserves,
        )

    def receiving(self, sent: Submissions) -> tuple[Market, ChargeLimits]:
        """Today with these orders and no unit yet committed, and the limits on rivals' charge."""
        today, everyone = self._with_rivals(self.posted), np.arange(len(self.soc_mwh))
        market = replace(today, charge_limits=None).receiving([(everyone, today.orders), *sent])
        return market, today.charge_limits or ChargeLimits.untracked(self.soc_mwh)
