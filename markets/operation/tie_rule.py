"""Which of several least-cost dispatches the ISO awards, and which of several valid prices."""

from dataclasses import dataclass, field, replace

import numpy as np

from markets.arrays import Bools, Ints
from markets.lp.program import Program
from markets.lp.staircase import LAST, Solution
from markets.lp.ties import Ties

_PRICING = ("balance", "line", "requirement")  # the rows whose duals make the prices


@dataclass(frozen=True, eq=False)
class TieRule:
    """Devices that are `looking` ahead keep their final charge and its worth, set by tomorrow."""

    looking: Ints = field(default_factory=lambda: np.zeros(0, np.intp))

    def __call__(self, program: Program, solution: Solution) -> Solution:
        lp, at, ties = program.lp, program.at, self._ties(program, solution)
        reluctant: Bools = np.zeros(lp.cost.shape, dtype=bool)
        tracked = np.isfinite(lp.row_upper[at.rows("charge_balance")])
        reluctant[at.columns("discharge")] = reluctant[at.columns("charge")] = tracked
        return replace(ties.duals(), x=ties.values(reluctant))

    def prices(self, program: Program, solution: Solution) -> Solution:
        """For the prices alone. Whoever offers at cost earns the same in any of the dispatches."""
        at, wanted = program.at, np.zeros(solution.duals.shape, dtype=bool)
        wanted[at.rows(*(name for name in _PRICING if name in at.row_spans))] = True
        return self._ties(program, solution).duals(wanted)

    def _ties(self, program: Program, solution: Solution) -> Ties:
        held = np.zeros(solution.x.shape, dtype=bool)
        held[program.at.columns("soc", of=self.looking, steps=LAST)] = True
        return Ties(program.lp, solution, held)
