"""A storage owner's bidding problem, and a plan that answers it."""

from dataclasses import dataclass

import numpy as np

from markets.arrays import Floats, Ints
from markets.assets import Stores
from markets.day import ChargeLimits, MarketDay
from markets.merit import start_program
from markets.risk import Risk
from markets.staircase import Staircase


@dataclass(frozen=True, eq=False)
class BiddingProblem:
    """The markets as the owner believes them to be, with its own devices idle in them.

    With no `tomorrow`, the day ends at `target_mwh`, (5.9). Otherwise tonight's charge is free,
    and each scenario ends at or above `target_mwh`, (5.44).
    """

    today: MarketDay
    devices: Ints  # the owner's, among the case's devices
    morning_mwh: Floats  # (owned devices,)
    target_mwh: Floats
    tomorrow: tuple[MarketDay, ...] = ()
    risk: Risk | None = None

    @property
    def markets(self) -> tuple[MarketDay, ...]:
        return (self.today, *self.tomorrow)

    @property
    def may_idle(self) -> bool:
        """Whether doing nothing meets the condition on the final charge."""
        above = self.morning_mwh - self.target_mwh
        return bool(((above if self.tomorrow else -np.abs(above)) > -1e-7).all())

    def matrix(self, market: MarketDay) -> Staircase:
        """One of the markets, with the owner's devices dispatched at cost within their limits."""
        stores = market.assets.stores
        least, most = self.target_mwh, stores.energy_mwh[self.devices]
        if not self.tomorrow:
            most = self.target_mwh
        elif market is self.today:
            least = least_before(stores, self.tomorrow[0].hours, self.devices, self.target_mwh)
        limits = ChargeLimits.untracked(stores.initial_soc_mwh)
        limits = limits.tracking(self.devices, self.morning_mwh, least, most)
        return market.dispatching(self.devices).matrix(limits)

    def prices_given(self, net_mw: Floats) -> Floats:
        """Today's prices at the owner's devices if it injects this, in the same shape."""
        lp, at = self.today.matrix(), self.today.layout
        columns = at.discharge.start + self.devices
        lp.lower[:, columns] = lp.upper[:, columns] = net_mw
        prices = at.prices(start_program(lp, at).solve().duals)
        return prices[:, self.today.assets.stores.bus[self.devices]]

    def objective_usd(self, today_usd: float, tomorrow_usd: Floats) -> float:
        """(5.27)"""
        return today_usd + (self.risk.value_usd(tomorrow_usd) if self.risk else 0.0)


def least_before(stores: Stores, hours: int, devices: Ints, end_mwh: Floats) -> Floats:
    """The least charge from which full power reaches `end_mwh` within these hours."""
    gain = hours * stores.power_mw * stores.charge_efficiency
    least: Floats = np.maximum(end_mwh - gain[devices], 0.0)
    return least


@dataclass(frozen=True, eq=False)
class Plan:
    """Net injections, positive when discharging, and what the owner expects from them."""

    net_mw: Floats  # (hours, owned devices), today
    profit_usd: float  # today
    objective_usd: float  # (5.27)
    engine: str
    status: str
    bound_usd: float = np.nan  # on the objective
    tomorrow_mw: tuple[Floats, ...] = ()  # each scenario's, like net_mw
    tomorrow_usd: tuple[float, ...] = ()
