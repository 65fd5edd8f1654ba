"""A day's cleared stages, and the ledger that its components write for them."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from markets.arrays import Floats
from markets.core.clearing import BINDING_USD_MWH, Clearing
from markets.core.ledger import (
    CONGESTION,
    ENERGY,
    LOAD,
    REAL_TIME,
    REDISPATCH,
    RESERVE,
    UPLIFT,
    Ledger,
    Payment,
)


class Settlement:
    """Arrays are by unit.

    Each stage settles, at its own prices, by how much its quantities differ from those of the stage
    before. Costs are those of what really ran.
    """

    def __init__(self, day_ahead: Clearing, *later: Clearing) -> None:
        self.clearings = (day_ahead, *later)
        self.day_ahead = day_ahead
        self.final = self.clearings[-1]  # what physically happened
        by_stage = {each.market.stage: each for each in later}
        self.redispatch, self.real_time = by_stage.get(REDISPATCH), by_stage.get(REAL_TIME)
        self.assets = day_ahead.market.assets

    def priced_by(self, cleared: Clearing) -> Clearing:
        """The stage whose prices settle this one. A redispatch is no market, and sets none."""
        return self.day_ahead if cleared is self.redispatch else cleared

    def traded_mwh(self, mw: Callable[[Clearing], Floats]) -> Iterator[tuple[Clearing, Floats]]:
        """Each stage, with the energy by which it changes this quantity in each of its steps."""
        before_mw = None
        for cleared in self.clearings:
            traded_mw = now_mw = mw(cleared)
            if before_mw is not None:
                traded_mw = now_mw - before_mw.repeat(len(now_mw) // len(before_mw), axis=0)
            yield cleared, traded_mw * cleared.market.step_h
            before_mw = now_mw

    @cached_property
    def ledger(self) -> Ledger:
        units, rows = len(self.assets.units), list[Payment]()
        for component in self.day_ahead.market.components:
            own = component.payments(self, Ledger(units, rows))
            if component.name:
                own = [replace(row, category=f"rules.{component.name}") for row in own]
            rows.extend(own)
        return Ledger(units, rows)

    @cached_property
    def revenue_usd(self) -> Floats:
        return self.ledger.cash.by_unit_usd()

    @cached_property
    def cost_usd(self) -> Floats:
        """True costs, with no multiplier and no charging bid."""
        return 0.0 - self.ledger.costs.by_unit_usd()

    @property
    def profit_usd(self) -> Floats:
        return self.revenue_usd - self.cost_usd

    @property
    def revenue_by_source(self) -> dict[str, Floats]:
        """They add up to `revenue_usd`. Energy has a source for each stage after the first."""
        sources: dict[str, Floats] = {}
        for row in self.ledger.cash.payments:
            if not isinstance(row.to, str):
                later = row.category == ENERGY and row.stage != self.day_ahead.market.stage
                source = row.stage if later else row.product
                sources.setdefault(source, np.zeros(len(self.assets.units)))[row.to] += (
                    row.total_usd
                )
        return sources

    @property
    def real_time_usd(self) -> Floats:
        """For deviations in energy."""
        return self.ledger.only(category=ENERGY, stage=REAL_TIME).by_unit_usd()

    @property
    def reserve_usd(self) -> Floats:
        return self.ledger.only(category=RESERVE).by_unit_usd()

    @property
    def uplift_usd(self) -> Floats:
        return self.ledger.only(category=UPLIFT).by_unit_usd()

    @property
    def load_payment_usd(self) -> float:
        return 0.0 - self.ledger.cash.account_usd(LOAD)

    @property
    def reserve_payment_usd(self) -> float:
        return 0.0 - self.ledger.only(category=RESERVE).account_usd(LOAD)

    @property
    def congestion_rent_usd(self) -> float:
        return self.ledger.account_usd(CONGESTION)

    @property
    def congested_hours(self) -> int:
        return int((self.day_ahead.line_shadow_usd_mwh > BINDING_USD_MWH).any(axis=1).sum())
