"""The ISO's published record of how real-time prices have differed from day-ahead ones."""

from typing import Any

import numpy as np

from markets.arrays import HOURS
from markets.core.component import Component
from markets.core.market import Market
from markets.core.settlement import Settlement
from markets.system.assets import Assets

MEMORY = 0.99  # the weight that the record keeps each day; spikes are rare, so it is long


class PriceGaps(Component):
    """It carries sums over the past days, each (24, buses): `dearer_usd_mwh`, by which real time
    was above the day ahead, `cheaper_usd_mwh`, and `past_usd_mwh` of the day-ahead prices
    themselves. `past_days` is the weight of all those days."""

    def initial_state(self, assets: Assets) -> dict[str, Any]:
        none = np.zeros((HOURS, len(assets.grid.buses)))
        sums = ("dearer_usd_mwh", "cheaper_usd_mwh", "past_usd_mwh")
        return dict.fromkeys(sums, none) | {"past_days": 0.0}

    def has_rows(self, market: Market) -> bool:
        return False

    def state_after(self, day: Settlement) -> dict[str, Any]:
        ahead_usd_mwh, steps_usd_mwh = day.day_ahead.lmp_usd_mwh, day.final.lmp_usd_mwh
        gap = steps_usd_mwh.reshape(HOURS, -1, ahead_usd_mwh.shape[1]).mean(axis=1) - ahead_usd_mwh
        today = {
            "dearer_usd_mwh": np.maximum(gap, 0.0),
            "cheaper_usd_mwh": np.maximum(-gap, 0.0),
            "past_usd_mwh": np.abs(ahead_usd_mwh),
            "past_days": 1.0,
        }
        market = day.day_ahead.market
        return {name: MEMORY * self.carried(market, name) + new for name, new in today.items()}
