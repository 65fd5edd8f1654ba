"""Storage devices: their orders, and the balance of their charge where it is tracked.

Charging is a negative injection. Nothing here stops a device from running both ways at once.
"""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from markets.arrays import Bools, Floats, Ints
from markets.formulation.orders import Orders
from markets.formulation.part import Window
from markets.lp.builder import Builder, Term, grouping
from markets.lp.staircase import Solution, Staircase
from markets.system.assets import Stores


@dataclass(frozen=True, eq=False)
class ChargeLimits:
    """The devices whose state of charge the LP respects. Each array is (devices,)."""

    tracked: Bools
    morning_mwh: Floats  # at the window's start
    least_tonight_mwh: Floats  # at its end
    most_tonight_mwh: Floats

    @classmethod
    def untracked(cls, morning_mwh: Floats) -> "ChargeLimits":
        devices = len(morning_mwh)
        return cls(np.zeros(devices, dtype=bool), morning_mwh, *np.zeros((2, devices)))

    def tracking(
        self, devices: Ints, morning_mwh: Floats, least_mwh: Floats, most_mwh: Floats
    ) -> "ChargeLimits":
        """These limits, and those of further devices."""
        tracked = self.tracked.copy()
        tracked[devices] = True
        values = np.array([self.morning_mwh, self.least_tonight_mwh, self.most_tonight_mwh])
        values[:, devices] = morning_mwh, least_mwh, most_mwh
        return ChargeLimits(tracked, *values)

    def without_recharge(self) -> "ChargeLimits":
        """No device has to end with more than it began with."""
        return replace(self, least_tonight_mwh=np.minimum(self.least_tonight_mwh, self.morning_mwh))

    def joined(self, other: "ChargeLimits") -> "ChargeLimits":
        """These limits, and the other's on the devices that these leave free."""
        more = np.flatnonzero(other.tracked & ~self.tracked)
        ends = other.morning_mwh, other.least_tonight_mwh, other.most_tonight_mwh
        return self.tracking(more, *(mwh[more] for mwh in ends))


@dataclass(frozen=True, eq=False)
class Devices:
    stores: Stores
    buses: int
    orders: Orders
    limits: ChargeLimits | None = None

    @property
    def shape(self) -> Hashable:
        return self.stores

    def declare(self, build: Builder, step_h: float) -> None:
        stores = self.stores
        for name in ("discharge", "charge", "soc"):
            build.columns(name, len(stores.bus))
        build.sum("storage", Term("discharge"), Term("charge"))
        build.sum("injection", Term("storage", grouping(stores.bus, self.buses)))
        build.rows(
            "charge_balance",
            Term("soc"),
            Term("soc", -1.0, lag=1),
            Term("charge", stores.stored_mwh(step_h, 0.0)),
            Term("discharge", -stores.stored_mwh(0.0, step_h)),
            local=True,
        )

    def fill(self, lp: Staircase, window: Window) -> None:
        orders, limits = self.orders, self.limits
        lp.offer("discharge", 0.0, orders.sell_mw, orders.sell_usd_mwh * window.step_h)
        lp.offer("charge", -orders.buy_mw, 0.0, orders.buy_usd_mwh * window.step_h)
        if limits is not None:
            least, most = np.zeros((2, *orders.sell_mw.shape))
            most[:] = self.stores.energy_mwh
            least[-1], most[-1] = limits.least_tonight_mwh, limits.most_tonight_mwh
            least = np.maximum(least, self.stores.least_mwh)
            lp.offer("soc", least * limits.tracked, most * limits.tracked)
            leeway = np.where(limits.tracked, 0.0, np.inf)
            lp.limit("charge_balance", -leeway, leeway)
            lp.start_from("charge_balance", limits.morning_mwh)

    def read(self, solution: Solution, window: Window) -> dict[str, Floats]:
        return {
            "charge_mw": -solution.value("charge"),
            "discharge_mw": solution.value("discharge"),
            "energy_value_usd_mwh": -solution.dual("charge_balance"),
        }
