"""What the report shows of reserves and of units' starts."""

from collections.abc import Callable
from typing import Any

import numpy as np

from markets.arrays import Floats
from markets.core.settlement import Settlement
from simulator.report.packing import numbers


class Operation:
    def __init__(self, days: int) -> None:
        self.products: tuple[str, ...] = ()
        self._days, self._starts = days, np.zeros((days, 2))  # a day ahead, and further ones
        self._usd_mw: Floats = np.zeros(0)
        self._held_mw: Floats = np.zeros(0)

    def add(self, row: int, settlement: Settlement) -> None:
        ahead, final = settlement.day_ahead, settlement.final
        if ahead.market.on is not None and final.market.on is not None:
            planned, made = ((on[1:] & ~on[:-1]).sum() for on in (ahead.market.on, final.market.on))
            self._starts[row] = planned, max(made - planned, 0)
        if (products := ahead.market.reserves) is None:
            return
        markets = [each for each in (ahead, settlement.real_time) if each]
        if not self.products:
            self.products, self._held_mw = products.names, np.zeros((3, len(products)))
            self._usd_mw = np.zeros((len(markets), self._days, len(products)))
        self._usd_mw[:, row] = [each.reserve_usd_mw.mean(axis=0) for each in markets]
        held = [
            final.reserve_mw[..., settlement.assets.thermal_units].sum(axis=2).mean(axis=0),
            final.device_reserve_mw.sum(axis=2).mean(axis=0),
            final.reserve_shortfall_mw.mean(axis=0),
        ]
        self._held_mw += np.array(held) / self._days

    def charts(self, grouped: Callable[[Floats], Floats]) -> dict[str, Any]:
        return {
            "products": self.products,
            "reservePrices": [numbers(grouped(market).T) for market in np.asarray(self._usd_mw)],
            "held": numbers(self._held_mw, 1),
            "starts": numbers(grouped(self._starts).T, 1),
        }
