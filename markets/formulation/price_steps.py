"""Orders with several price steps: beyond each step's start, a MWh costs the market more."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from markets.arrays import Floats
from markets.formulation.orders import Orders
from markets.formulation.part import Window
from markets.lp.builder import Builder, Term
from markets.lp.staircase import Solution, Staircase


@dataclass(frozen=True, eq=False)
class PriceSteps:
    orders: Orders

    @property
    def shape(self) -> Hashable:
        return len(self.orders.rises), self.orders.sell_mw.shape[1]

    def declare(self, build: Builder, step_h: float) -> None:
        each = sparse.vstack(
            [sparse.eye_array(self.orders.sell_mw.shape[1])] * len(self.orders.rises)
        )
        for side, column, sign in (("sell", "discharge", 1.0), ("buy", "charge", -1.0)):
            build.columns(f"{side}_beyond", each.shape[0])
            beyond = Term(f"{side}_beyond", -1.0)
            build.rows(f"{side}_step", Term(column, sign * each), beyond, local=True)

    def fill(self, lp: Staircase, window: Window) -> None:
        sides = np.concatenate([rise.arrays() for rise in self.orders.rises], axis=2)
        for side, (from_mw, rise_usd_mwh) in (("sell", sides[:2]), ("buy", sides[2:])):
            whole_mw = np.tile(getattr(self.orders, f"{side}_mw"), len(self.orders.rises))
            lp.offer(f"{side}_beyond", 0.0, whole_mw, rise_usd_mwh * window.step_h)
            lp.limit(f"{side}_step", -np.inf, np.where(rise_usd_mwh > 0, from_mw, np.inf))

    def read(self, solution: Solution, window: Window) -> dict[str, Floats]:
        return {}
