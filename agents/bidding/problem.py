"""A storage owner's bidding problem, and a plan that answers it."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from agents.bidding.position import Position
from markets.arrays import Floats, Ints
from markets.core.charge_limits import ChargeLimits
from markets.core.market import Market
from markets.core.risk import Risk
from markets.lp.staircase import FIRST, Staircase

ESTIMATE = "estimate"  # the status of a heuristic plan whose value of tomorrow is only estimated


@dataclass(frozen=True, eq=False)
class BiddingProblem:
    """The markets as the owner believes them to be, with its own devices idle in them.

    With no `tomorrow`, the day ends at `target_mwh`. Otherwise its final charge is free, and each
    scenario ends at or above `target_mwh`. Long storage has its value at midnight instead, which
    counts in today's profit, and keeps to the ISO's plan tomorrow.
    """

    today: Market
    devices: Ints  # the owner's, among the case's devices
    morning_mwh: Floats  # (owned devices,)
    target_mwh: Floats
    tomorrow: tuple[Market, ...] = ()
    risk: Risk | None = None
    # The owner's, among the farms and other plants. Their profit counts, and it may offer less.
    plants: Ints = field(default_factory=lambda: np.zeros(0, np.intp))
    reserves: bool = False  # whether its devices offer the reserves that the markets buy

    @property
    def markets(self) -> tuple[Market, ...]:
        return (self.today, *self.tomorrow)

    @property
    def may_idle(self) -> bool:
        """Whether doing nothing meets the condition on the final charge."""
        if self.today.planned[self.devices].any():  # the score of resting lacks that value
            return False
        idle_mwh = self.morning_mwh
        for market in self.markets[:2]:
            idle_mwh = market.transition.of(self.devices).idle_mwh(idle_mwh)
        above = idle_mwh - self.target_mwh
        return bool(((above if self.tomorrow else -np.abs(above)) > -1e-7).all())

    def limits(self, market: Market) -> ChargeLimits:
        """On the charge of the owner's devices in one of the markets."""
        stores = market.assets.stores
        least, most = self.target_mwh, stores.energy_mwh[self.devices]
        if not self.tomorrow:
            most = self.target_mwh
        elif market is self.today:  # from any less, tomorrow's end could not be reached
            tomorrow = self.tomorrow[0].transition.of(self.devices)
            least = tomorrow.opening_mwh(self.target_mwh, stores.charge_mw[self.devices]).clip(0.0)
        limits = ChargeLimits.untracked(stores.initial_soc_mwh)
        limits = limits.tracking(self.devices, self.morning_mwh, least, most)
        return limits.ending_anywhere(self.today.planned, stores)

    def matrix(self, market: Market) -> Staircase:
        """One of the markets, with the owner's devices dispatched at cost within their limits."""
        lp = market.dispatching(self.devices, self.reserves).matrix(self.limits(market))
        if market is not self.today and market.reserves:  # its opening charge is not known yet
            opening = lp.at.rows("charge_at_start", "room_at_start", steps=FIRST)
            lp.row_lower[opening], lp.row_upper[opening] = -np.inf, np.inf
        return lp

    def position(self, market: Market, like: Position | None = None) -> Position:
        """What the owner trades in one of the markets. `like` is that in another, to save work."""
        if like and like.of_market.differs_only_in_weather(market):
            return like.under(market)
        return Position(market, self.matrix(market), self.devices, self.plants, self.reserves)

    def plan(
        self, positions: Sequence[Floats], profits_usd: Sequence[float], engine: str, status: str
    ) -> "Plan":
        """From each market's position and profit, today's first."""
        count, today_usd = len(self.devices), profits_usd[0]
        return Plan(
            net_mw=positions[0][:, :count],
            profit_usd=today_usd,
            objective_usd=self.objective_usd(today_usd, np.array(profits_usd[1:])),
            engine=engine,
            status=status,
            tomorrow_mw=tuple(mw[:, :count] for mw in positions[1:]),
            tomorrow_usd=tuple(profits_usd[1:]),
            further_mw=tuple(mw[:, count:] for mw in positions),
        )

    def objective_usd(self, today_usd: float, tomorrow_usd: Floats) -> float:
        """Today's profit, plus what the scenarios' profits are worth under the owner's risk."""
        return today_usd + (self.risk.value_usd(tomorrow_usd) if self.risk else 0.0)


@dataclass(frozen=True, eq=False)
class Plan:
    """Net injections, positive when discharging, and what the owner expects from them."""

    net_mw: Floats  # (hours, owned devices), today
    profit_usd: float  # today
    objective_usd: float  # with the value of tomorrow
    engine: str
    status: str
    bound_usd: float = np.nan  # on the objective
    tomorrow_mw: tuple[Floats, ...] = ()  # each scenario's, like net_mw
    tomorrow_usd: tuple[float, ...] = ()
    # The rest of the position today and in each scenario: plants' output, then reserves.
    further_mw: tuple[Floats, ...] = ()

    def position_mw(self, index: int, position: Position) -> Floats:
        """In one market, counted from today. A plan of devices alone leaves the plants be."""
        mw = np.zeros_like(position.most_mw)
        mw[:, position.plants] = position.most_mw[:, position.plants]
        mw[:, position.devices] = (self.net_mw, *self.tomorrow_mw)[index]
        if self.further_mw:
            mw[:, position.devices.stop :] = self.further_mw[index]
        return mw


def best_of(plans: Sequence[Plan]) -> Plan:
    """The first whose objective is the highest, to a hundredth of a cent."""
    most = max(plan.objective_usd for plan in plans)
    return next(plan for plan in plans if plan.objective_usd >= most - 1e-4)
