"""What the charge that is left at a window's end is worth to its owner."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass

import numpy as np

from markets.arrays import Floats
from markets.core.checks import USD, Check
from markets.core.clearing import Clearing
from markets.core.component import Component
from markets.core.market import Market
from markets.core.orders import Orders
from markets.lp.builder import Builder, Term, grouping
from markets.lp.staircase import LAST, Solution, Staircase

SLICES = 20  # equal parts of a device's capacity, each with a value of its own


@dataclass(frozen=True, eq=False)
class ValuedOrders(Orders):
    """Orders with which the ISO tracks the devices' charge, and weighs what it leaves in them."""

    left_usd_mwh: Floats  # (devices, SLICES): from empty to full, never rising


@dataclass(frozen=True, eq=False)
class LeftCharge(Component):
    left_usd_mwh: Floats  # (devices, SLICES); NaN for a device whose owner has named no value

    def shape(self, market: Market) -> Hashable:
        return len(self.left_usd_mwh)

    def declare(self, build: Builder, market: Market) -> None:
        devices = len(self.left_usd_mwh)
        build.columns("slice", devices * SLICES)
        of_device = grouping(np.arange(devices).repeat(SLICES), devices)
        build.rows("left", Term("slice", of_device), Term("soc", -1.0))

    def fill(self, lp: Staircase, market: Market) -> None:
        valued = ~np.isnan(self.left_usd_mwh[:, 0])
        slices, rows = lp.at.columns("slice", steps=LAST), lp.at.rows("left", steps=LAST)
        lp.upper[slices] = (valued * market.assets.stores.energy_mwh / SLICES).repeat(SLICES)
        lp.cost[slices] = -np.nan_to_num(self.left_usd_mwh).ravel()
        lp.row_lower[rows] = np.where(valued, 0.0, -np.inf)
        lp.row_upper[rows] = np.where(valued, 0.0, np.inf)

    def read(self, solution: Solution, market: Market) -> dict[str, Floats]:
        return {"left_usd_mwh": -solution.dual("left")}

    def check_prices(self, cleared: Clearing) -> Iterator[Check]:
        assets = cleared.market.assets
        size_mwh = assets.stores.energy_mwh[:, None] / SLICES
        above_mwh = cleared.soc_mwh[-1][:, None] - size_mwh * np.arange(SLICES)
        margin = np.nan_to_num(self.left_usd_mwh - cleared.next_value_usd_mwh[-1][:, None])
        best_mwh = np.where(margin > 0, size_mwh, 0.0)
        lost_usd = (margin * (best_mwh - np.clip(above_mwh, 0.0, size_mwh))).sum(axis=1)
        fault = "the charge that is left is not valued as its owner bid"
        yield Check(fault, lost_usd - USD, assets.storage_names)
