"""The markets of today and tomorrow as a storage owner believes them to be."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from agents.bidding.problem import BiddingProblem
from markets.arrays import Bools, Floats, Ints
from markets.auction import Auction
from markets.clearing import Clearing
from markets.day import ChargeLimits, MarketDay
from markets.orders import Orders
from markets.reach import reachable_mwh
from markets.risk import Risk
from scenarios import ScenarioSet


@dataclass(frozen=True, eq=False)
class NextDay:
    """Tomorrow, with its network, load and certain plants; its wind comes from the scenarios."""

    market: MarketDay
    wind: Callable[[], ScenarioSet]

    def markets(self, multipliers: Floats, orders: Orders, hours: int) -> tuple[MarketDay, ...]:
        """One for each scenario. As in (5.54)-(5.55), the first hour has no ramp limit."""
        base, scenarios = self.market, self.wind().values
        plants = base.available_mw[:, scenarios.shape[2] :]
        window = replace(
            base,
            load_mw=base.load_mw[:hours],
            multipliers=multipliers,
            initial_mw=np.full(len(multipliers), np.nan),
            orders=orders.first(hours),
        )
        return tuple(
            replace(window, available_mw=np.hstack([wind, plants])[:hours]) for wind in scenarios
        )


@dataclass(frozen=True, eq=False)
class Beliefs:
    posted: MarketDay  # today, with the believed thermal offers and rival orders
    next_day: NextDay
    orders_tomorrow: Orders  # believed, of every device
    devices: Ints  # the owner's
    soc_mwh: Floats  # of every device, this morning
    expect_commitment: Callable[[Floats], Bools | None]  # from the believed multipliers

    @cached_property
    def today(self) -> MarketDay:
        """With the owner's devices idle."""
        on = self.expect_commitment(self.posted.multipliers)
        return replace(self.posted, orders=self._without_own(self.posted.orders), on=on)

    @property
    def rivals_tomorrow(self) -> Orders:
        return self._without_own(self.orders_tomorrow)

    def _without_own(self, orders: Orders) -> Orders:
        return orders.replacing(self.devices, Orders.idle(len(self.devices)))

    def daily_problem(self) -> BiddingProblem:
        morning = self.soc_mwh[self.devices]
        initial = self.today.assets.stores.initial_soc_mwh[self.devices]
        target = reachable_mwh(self.today, self.devices, morning, initial)
        return BiddingProblem(self.today, self.devices, morning, target)

    def look_ahead_problem(
        self, hours: int, discount: float, cvar_weight: float = 0.0, cvar_level: float = 0.9
    ) -> BiddingProblem:
        orders, morning = self.rivals_tomorrow, self.soc_mwh[self.devices]
        tomorrow = self.next_day.markets(self.today.multipliers, orders, hours)
        risk = Risk(self.next_day.wind().probabilities, discount, cvar_weight, cvar_level)
        return BiddingProblem(self.today, self.devices, morning, morning, tomorrow, risk)

    def clear(self, orders: Orders) -> Clearing:
        """Today, as the ISO would clear it with these orders from the owner."""
        market = replace(self.today, orders=self.today.orders.replacing(self.devices, orders))
        return Auction(market, ChargeLimits.untracked(self.soc_mwh)).clearing
