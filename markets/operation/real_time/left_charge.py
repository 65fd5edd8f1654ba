"""What the charge that is left at a window's end is worth to its owner."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from markets.arrays import Floats
from markets.formulation.orders import Orders
from markets.formulation.part import Window
from markets.lp.builder import Builder, Term, grouping
from markets.lp.staircase import LAST, Solution, Staircase
from markets.operation.clearing import Clearing

SLICES = 20  # equal parts of a device's capacity, each with a value of its own


@dataclass(frozen=True, eq=False)
class ValuedOrders(Orders):
    """Orders with which the ISO minds the devices' charge, and weighs what it leaves in them."""

    left_usd_mwh: Floats  # (devices, SLICES): from empty to full, never rising


@dataclass(frozen=True, eq=False)
class LeftCharge:
    energy_mwh: Floats  # (devices,)
    left_usd_mwh: Floats  # (devices, SLICES); NaN for a device whose owner has named no value

    @property
    def shape(self) -> Hashable:
        return len(self.energy_mwh)

    def declare(self, build: Builder, step_h: float) -> None:
        devices = len(self.energy_mwh)
        build.columns("slice", devices * SLICES)
        of_device = grouping(np.arange(devices).repeat(SLICES), devices)
        build.rows("left", Term("slice", of_device), Term("soc", -1.0))

    def fill(self, lp: Staircase, window: Window) -> None:
        valued = ~np.isnan(self.left_usd_mwh[:, 0])
        slices, rows = lp.at.columns("slice", steps=LAST), lp.at.rows("left", steps=LAST)
        lp.upper[slices] = (valued * self.energy_mwh / SLICES).repeat(SLICES)
        lp.cost[slices] = -np.nan_to_num(self.left_usd_mwh).ravel()
        lp.row_lower[rows], lp.row_upper[rows] = np.where(valued, 0.0, [[-np.inf], [np.inf]])

    def read(self, solution: Solution, window: Window) -> dict[str, Floats]:
        return {"left_usd_mwh": -solution.dual("left")}

    def checks(self, cleared: Clearing) -> Iterator[tuple[str, Floats, Sequence[str]]]:
        size = self.energy_mwh[:, None] / SLICES
        filled = np.clip(cleared.soc_mwh[-1][:, None] - size * np.arange(SLICES), 0.0, size)
        margin = np.nan_to_num(self.left_usd_mwh - cleared.ahead()[1][-1][:, None])
        lost = (margin * (size * (margin > 0) - filled)).sum(axis=1)
        names = [device.name for device in cleared.market.assets.storage]
        yield "the charge that is left is not valued as its owner bid", lost - 0.01, names

    def surcharge_usd_mwh(self, cleared: Clearing) -> Floats:
        return np.zeros_like(cleared.injection_mw)
