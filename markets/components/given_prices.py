"""Prices that no trade moves, in place of the network and the load."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from markets.arrays import Floats
from markets.core.component import Component
from markets.core.market import Market
from markets.lp.staircase import Staircase


@dataclass(frozen=True, eq=False)
class GivenPrices(Component):
    """It comes after the components whose units it pays."""

    energy_usd_mwh: Floats  # (steps, units)
    reserve_usd_mw: Floats  # (steps, products)

    def shape(self, market: Market) -> Hashable:
        return ()

    def fill(self, lp: Staircase, market: Market) -> None:
        lp.cost -= self.energy_usd_mwh @ lp.at.sums["unit_mw"] * market.step_h
        if market.reserves:
            lp.limit("requirement", -np.inf, np.inf)
            lp.offer("shortfall", 0.0, 0.0)
            by_device_usd_mw = self.reserve_usd_mw.repeat(len(market.assets.storage), axis=1)
            lp.cost[lp.at.columns("device_reserve")] -= by_device_usd_mw * market.step_h
