"""Orders with several price steps: beyond each step's start, a MWh costs the market more."""

from collections.abc import Hashable

import numpy as np
from scipy import sparse

from markets.core.component import Component
from markets.core.market import Market
from markets.lp.builder import Builder, Term
from markets.lp.staircase import Staircase


class PriceSteps(Component):
    def has_rows(self, market: Market) -> bool:
        return bool(market.orders.rises)

    def shape(self, market: Market) -> Hashable:
        return len(market.orders.rises), len(market.assets.storage)

    def declare(self, build: Builder, market: Market) -> None:
        devices = sparse.eye_array(len(market.assets.storage))
        each = sparse.vstack([devices] * len(market.orders.rises))
        for side, column, sign in (("sell", "discharge", 1.0), ("buy", "charge", -1.0)):
            build.columns(f"{side}_beyond", each.shape[0])
            beyond = Term(f"{side}_beyond", -1.0)
            build.rows(f"{side}_step", Term(column, sign * each), beyond, local=True)

    def fill(self, lp: Staircase, market: Market) -> None:
        orders = market.orders
        for side in ("sell", "buy"):
            from_mw = np.hstack([getattr(rise, f"{side}_mw") for rise in orders.rises])
            rise_usd_mwh = np.hstack([getattr(rise, f"{side}_usd_mwh") for rise in orders.rises])
            whole_mw = np.tile(getattr(orders, f"{side}_mw"), len(orders.rises))
            lp.offer(f"{side}_beyond", 0.0, whole_mw, rise_usd_mwh * market.step_h)
            lp.limit(f"{side}_step", -np.inf, np.where(rise_usd_mwh > 0, from_mw, np.inf))
