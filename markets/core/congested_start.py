"""A first guess for a large grid on which the merit order overloads many lines.

Showing HiGHS all those lines at once gives it millions of shift factors, in rows that are nearly
parallel, although few of them will bind. So each step is first dispatched alone, on bus angles and
from the basis of the step before, which finds those few.
"""

from contextlib import suppress

import numpy as np

from markets.arrays import Bools, Floats
from markets.lp.coefficients import Coefficients
from markets.lp.highs import Highs, InfeasibleError
from markets.lp.program import Program
from markets.lp.staircase import Staircase
from markets.lp.states import States

_MOVING = ("block", "renewable", "flexible", "lost", "surplus", "link")
_NEAR = 4  # offers near their own bus's margin that are shown for each line that binds


def is_congested(lp: Staircase, rest: Floats, active: Bools) -> bool:
    """Whether the lines that `rest` overloads have more shift factors than the grid has entries."""
    matrix, lines = lp.at.coefficients, lp.at.rows("line")
    if not matrix.is_large:
        return False
    flow = matrix.activity(rest)[lines]
    overloaded = (flow > lp.row_upper[lines]) | (flow < lp.row_lower[lines])
    return bool(overloaded.sum(axis=1) @ active.sum(axis=1) > len(rest) * matrix.sparse_size)


def start_by_steps(lp: Staircase, rest: Floats, active: Bools) -> Program:
    """A program that starts from the dispatch without storage, ramps or contingencies."""
    at, matrix = lp.at, lp.at.coefficients
    moving, limits = np.zeros(matrix.width, dtype=bool), at.rows("balance", "line")[1]
    moving[at.columns(*_MOVING)[1]] = True
    lower, upper = np.where(moving, lp.lower, rest), np.where(moving, lp.upper, rest)
    alone, x, duals = _Step(matrix), rest.copy(), np.zeros_like(lp.row_lower)
    least, most = np.full((2, *duals.shape), [[[-np.inf]], [[np.inf]]])
    least[:, limits], most[:, limits] = lp.row_lower[:, limits], lp.row_upper[:, limits]
    # Steps with a similar load have similar bases.
    for step in np.argsort(lp.row_lower[at.rows("balance")].sum(axis=1)):
        with suppress(InfeasibleError):  # the whole program, with its storage, decides that
            bounds = lower[step], upper[step], least[step], most[step]
            x[step], duals[step] = alone.solve(lp.cost[step], *bounds)

    for bound in (lower, upper):
        x = np.where(np.abs(x - bound) < 1e-7, bound, x)
    distance = np.where(moving & (lower < upper), np.abs(lp.cost - matrix.worth(duals)), np.inf)
    rank = np.argsort(np.argsort(distance, axis=1), axis=1)
    near = (rank < _NEAR * np.count_nonzero(duals, axis=1)[:, None] + 10) & np.isfinite(distance)
    return Program(lp, x, np.where(moving, near, active), likely=duals != 0)


class _Step:
    """One step in sparse form, whose rows are shown once they have been violated."""

    def __init__(self, matrix: Coefficients) -> None:
        self._matrix, self._highs = matrix, Highs()
        self._columns = self._highs.add_columns(*np.zeros((3, matrix.width)))
        form, written = matrix.sparse_form, matrix.written(1)
        self._states = States(self._highs, form, written, self._columns[None])
        self._shown, self._rows = np.zeros((2, 0), np.intp)

    def solve(
        self, cost: Floats, lower: Floats, upper: Floats, least: Floats, most: Floats
    ) -> tuple[Floats, Floats]:
        highs, wanted = self._highs, least == most
        highs.set_costs(self._columns, cost)
        highs.set_bounds(self._columns, lower, upper)
        highs.set_row_bounds(self._rows, least[self._shown], most[self._shown])
        new = np.setdiff1d(np.flatnonzero(wanted), self._shown)
        while True:
            added = highs.add_rows(least[new], most[new], self._states.entries(new))
            self._shown, self._rows = np.append(self._shown, new), np.append(self._rows, added)
            values, by_row = highs.solve()
            activity = self._matrix.activity(values[None, self._columns])[0]
            wanted = (activity < least - 1e-6) | (activity > most + 1e-6)
            if not len(new := np.setdiff1d(np.flatnonzero(wanted), self._shown)):
                duals = np.bincount(self._shown, by_row[self._rows], len(least))
                return values[self._columns], duals.astype(float)
