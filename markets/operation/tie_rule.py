"""Which of several least-cost dispatches the ISO awards, and which of several valid prices.

Of the cheapest dispatches it takes the one with the least sum of each award's square over its size,
so equal offers share pro rata, and tracked storage moves only where it must. Of the valid duals it
takes those whose limits' shadow prices are least in sum, and then least in squares. Costs within
1e-6 count as equal. Tolerances on MW and on dollars follow the size of the case's units, so a case
in kW or in GW has the same ties.
"""

from collections.abc import Container, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from markets.arrays import Bools, Ints
from markets.lp.program import Program
from markets.lp.staircase import FIRST, LAST, Solution
from markets.lp.ties import Ties

_PRICING = ("balance", "line", "requirement")  # the rows whose duals make the prices
_DISPATCHED = ("block", "renewable", "reserve", "plant_reserve", "device_reserve", "link")


@dataclass(frozen=True, eq=False)
class TieRule:
    """Devices that are `looking` ahead keep their final charge and its worth, set by tomorrow.

    If only the `first_step` binds, ties among the generators of later steps are left alone.
    """

    looking: Ints = field(default_factory=lambda: np.zeros(0, np.intp))
    first_step: bool = False

    def __call__(self, program: Program, solution: Solution) -> Solution:
        lp, at, ties = program.lp, program.at, self._ties(program, solution)
        reluctant: Bools = np.zeros(lp.cost.shape, dtype=bool)
        tracked = np.isfinite(lp.row_upper[at.rows("charge_balance")])
        reluctant[at.columns("discharge")] = reluctant[at.columns("charge")] = tracked
        if not self.first_step:
            return replace(ties.duals(), x=ties.values(reluctant))
        moving, pricing = np.ones_like(reluctant), np.zeros(solution.duals.shape, dtype=bool)
        moving[at.columns(*_present(_DISPATCHED, at.column_spans), steps=slice(1, None))] = False
        pricing[at.rows(*_present(_PRICING, at.row_spans), steps=FIRST)] = True
        return replace(ties.duals(pricing), x=ties.values(reluctant, moving))

    def prices(self, program: Program, solution: Solution) -> Solution:
        """For the prices alone. Whoever offers at cost earns the same in any of the dispatches."""
        at, wanted = program.at, np.zeros(solution.duals.shape, dtype=bool)
        wanted[at.rows(*_present(_PRICING, at.row_spans))] = True
        return self._ties(program, solution).duals(wanted)

    def _ties(self, program: Program, solution: Solution) -> Ties:
        held = np.zeros(solution.x.shape, dtype=bool)
        held[program.at.columns("soc", of=self.looking, steps=LAST)] = True
        return Ties(program.lp, solution, held)


def _present(names: Sequence[str], known: Container[str]) -> list[str]:
    return [name for name in names if name in known]
