"""A problem's market as a program, to be copied for each course of wind."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from markets.arrays import Bools, Floats
from markets.commitment.problem import Problem
from markets.commitment.reserve import Reserve
from markets.commitment.schedule import Dispatch
from markets.components.committed import committing
from markets.core.component import Component
from markets.core.market import Market
from markets.lp.builder import Builder, Term
from markets.lp.restriction import tightened
from markets.lp.staircase import LAST, Solution, Staircase

SWITCHING = ("on", "start", "stop", "colder", "free_start", "trip")
PENALISED = ("lost", "surplus", "unmet")
_CHECKED = (*SWITCHING, *PENALISED, "corner", "charge", "discharge", "spare", "spare_short")


@dataclass(frozen=True, eq=False)
class _Target(Component):
    """The final charge, of which a part may be unmet at a price; and what each step draws."""

    problem: Problem

    def shape(self, market: Market) -> Hashable:
        return self.problem.devices.tobytes()

    def declare(self, build: Builder, market: Market) -> None:
        own = np.eye(len(market.assets.storage))[self.problem.devices]
        kept = market.assets.stores.transition().kept
        build.columns("unmet", len(own))
        build.rows("target", Term("soc", own), Term("unmet"))
        build.rows("drawn", Term("soc", own * kept, lag=1), Term("soc", -own))

    def fill(self, lp: Staircase, market: Market) -> None:
        target, price = self.problem.end_mwh, self.problem.unmet_usd_mwh
        unmet, row = lp.at.columns("unmet", steps=LAST), lp.at.rows("target", steps=LAST)
        lp.upper[unmet] = np.where(np.isfinite(price), np.nan_to_num(target), 0.0)
        lp.cost[unmet] = np.where(np.isfinite(price), price, 0.0)
        lp.row_lower[row] = np.nan_to_num(target, nan=-np.inf)
        lp.row_upper[row] = np.nan_to_num(target, nan=np.inf)


class Operation:
    """Units run where they `must`, and can where they `may`. Each is (hours, units)."""

    def __init__(
        self, problem: Problem, must: Bools, may: Bools, reserve: Reserve | None = None
    ) -> None:
        self._problem, self._devices = problem, problem.devices
        market = committing(problem.market, problem.units, must, may)
        further = (_Target(problem), reserve) if reserve else (_Target(problem),)
        lp = replace(market, components=(*market.components, *further)).matrix()
        self.at, self.wind = lp.at, lp.at.columns("renewable", of=np.arange(len(problem.farms)))
        self._further_usd = lp.cost.copy()
        self._further_usd[lp.at.columns(*(n for n in _CHECKED if n in lp.at.column_spans))] = 0.0
        lp.cost[self.wind] -= problem.spillage_usd_mwh
        # What is tightened must hold for any wind and, in a Monte Carlo test, for any load.
        loose, lost = lp.copy(), lp.at.columns("lost")
        loose.upper[self.wind], loose.lower[lost], loose.upper[lost] = np.inf, -np.inf, np.inf
        self._lp = tightened(loose)
        self._lp.lower[lost], self._lp.upper[lost] = lp.lower[lost], lp.upper[lost]

    def under(self, wind_mw: Floats) -> Staircase:
        """The program, whose cost credits the wind that is used, and so lacks `spillable_usd`."""
        lp = self._lp.copy()
        lp.upper[self.wind] = wind_mw
        return lp

    def spillable_usd(self, wind_mw: Floats) -> float:
        return self._problem.spillage_usd_mwh * float(wind_mw.sum())

    def read(self, x: Floats, wind_mw: Floats) -> Dispatch:
        at, farms = self.at, len(self._problem.farms)
        value = Solution(at, x, x[:0], x[:0], 0.0, 0.0, x[:0]).value
        held, output_mw = "spare" in at.column_spans, value("output")
        return Dispatch(
            available_mw=wind_mw,
            wind_mw=x[self.wind],
            plant_mw=value("renewable")[:, farms:],
            output_mw=output_mw,
            reserve_mw=value("spare") if held else np.zeros_like(output_mw),
            reserve_short_mw=value("spare_short")[:, 0] if held else np.zeros(len(x)),
            charge_mw=0.0 - value("charge")[:, self._devices],
            discharge_mw=value("discharge")[:, self._devices],
            unmet_mwh=value("unmet")[-1],
            lost_mw=value("lost_at_bus"),
            surplus_mw=0.0 - value("surplus"),
            link_mw=value("link"),
            further_usd=float(np.vdot(self._further_usd, x)),
            further_mw=value("further_injection") if "further_injection" in at.sums else None,
        )
