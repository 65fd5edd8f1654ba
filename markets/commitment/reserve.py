"""The spinning reserve that the deterministic method holds, (4.10) and (4.16)."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from markets.arrays import Floats
from markets.commitment.problem import Problem
from markets.commitment.settings import CommitmentSettings
from markets.core.component import Component
from markets.core.market import Market
from markets.core.units import each
from markets.lp.builder import Builder, Term
from markets.lp.staircase import Staircase


@dataclass(frozen=True, eq=False)
class Reserve(Component):
    """It has no price in the market. With output, it fits into a unit's ramp and its stop limit."""

    problem: Problem
    fixed_mw: Floats  # (hours,)
    wind_share: float  # of the wind that is used
    most_mw: Floats  # (units,)
    short_usd_mwh: float

    def shape(self, market: Market) -> Hashable:
        return len(self.problem.farms), self.wind_share

    def declare(self, build: Builder, market: Market) -> None:
        problem, units = self.problem, self.problem.units
        build.columns("spare", len(units))
        build.columns("spare_short", 1)
        build.sum("raised", Term("spare"))
        shares = np.repeat([[-self.wind_share, 0.0]], [len(problem.farms), len(problem.plants)], 1)
        build.rows("spinning", Term("spare", np.ones((1, len(units)))), Term("spare_short"))
        build.rows("spinning", Term("renewable", shares))

    def fill(self, lp: Staircase, market: Market) -> None:
        lp.offer("spare", 0.0, np.minimum(self.most_mw, each(self.problem.units, "range_mw")))
        lp.offer("spare_short", 0.0, np.inf, self.short_usd_mwh)
        lp.limit("spinning", self.fixed_mw[:, None], np.inf)
        lp.limit("from_start", -np.inf, 0.0)  # which also keeps both within a unit's capacity


def reserve_rule(problem: Problem, settings: CommitmentSettings) -> Reserve:
    price = settings.reserve_penalty_share * problem.lost_load_usd_mwh
    if problem.reserve_mw is not None:
        return Reserve(problem, problem.reserve_mw, 0.0, np.full(len(problem.units), np.inf), price)
    for_load = settings.reserve_load_share * np.maximum(problem.load_mw, 0.0).sum(axis=1)
    most_mw = settings.reserve_minutes / 60 * each(problem.units, "ramp_up_mw")
    return Reserve(problem, for_load, settings.reserve_wind_share, most_mw, price)
