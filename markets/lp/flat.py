"""Copies of staircase programs, written out side by side as one mixed-integer program."""

from dataclasses import dataclass
from math import inf

import numpy as np
from scipy import sparse

from markets.arrays import Bools, Floats, Ints
from markets.lp.highs import Entries, Highs, Outcome
from markets.lp.pairs import NO_PAIRS, Pairs
from markets.lp.staircase import Staircase, Where

_TOLERANCE = 1e-6
_NEAR = 0.05  # of the distance between a row's bounds


@dataclass(eq=False)
class Copy:
    """Where a program stands in a `Flat`. Its fixed columns are multiples of column 0."""

    lp: Staircase
    index: Ints  # (steps, columns)
    scale: Floats  # likewise
    watched: Bools  # (steps, rows): the dense rows that have been written
    pairs: Pairs = NO_PAIRS

    def x(self, values: Floats) -> Floats:
        return values[self.index] * self.scale


class Flat:
    """Column 0 is fixed at 1, for constants. Dense rows and pair limits wait for `watch`.

    HiGHS solves the relaxations, each from the last. `solver` takes the integer programs.
    """

    def __init__(self, solver: str = "highs") -> None:
        if solver != "highs":
            from markets.lp.pyomo_solver import PyomoSolver  # which takes a second to import

            PyomoSolver(None, solver)  # a wrong name fails before the work
        self._solver, self.copies = solver, list[Copy]()
        self.highs, self.width, self.height = Highs(), 0, 0
        self.highs.set_options(presolve="choose", simplex_scale_strategy=4)
        self.add_columns(np.ones(1), np.ones(1))

    def add_columns(self, lower: Floats, upper: Floats) -> Ints:
        self.width += len(lower)
        return self.highs.add_columns(np.zeros(len(lower)), lower, upper)

    def add_rows(self, lower: Floats, upper: Floats, entries: tuple[Ints, Ints, Floats]) -> None:
        """`entries` are rows, columns and values. Those in one place add up."""
        row, column, value = entries
        matrix = sparse.csr_array((value, (row, column)), (len(lower), self.width)).tocoo()
        self.highs.add_rows(lower, upper, Entries(matrix.row, matrix.col, matrix.data))
        self.height += len(lower)

    def place(self, lp: Staircase, shared: Where) -> Copy:
        """A further copy, whose `shared` columns are those of the first."""
        own, index = lp.lower < lp.upper, np.zeros(lp.cost.shape, np.intp)
        scale = np.where(own, 1.0, lp.lower)
        wanted = lp.in_force
        wanted &= ~lp.at.coefficients.is_dense
        if self.copies:  # rows on shared columns alone are there already
            index[shared], own[shared], private = self.copies[0].index[shared], False, 1 + 0 * scale
            private[shared] = 0.0
            written = abs(lp.at.coefficients.written(len(own)))
            wanted &= (written @ private.ravel() > 0).reshape(wanted.shape)
        index[own] = self.add_columns(lp.lower[own], lp.upper[own])
        self.copies.append(copy := Copy(lp, index, scale, np.zeros_like(wanted)))
        self.write(copy, wanted)
        return copy

    def write(self, copy: Copy, rows: Bools, before: Copy | None = None) -> None:
        """Add these rows of a copy. Their terms of earlier steps may be taken from another."""
        lp, flat = copy.lp, np.flatnonzero(rows)
        row, column, value = lp.at.coefficients.entries(flat, copy.scale != 0)
        if before is not None:
            earlier = column // copy.index.shape[1] < flat[row] // rows.shape[1]
            index = np.where(earlier, before.index.flat[column], copy.index.flat[column])
        else:
            index = copy.index.flat[column]
        entries = row, index, value * copy.scale.flat[column]
        self.add_rows(lp.row_lower[rows], lp.row_upper[rows], entries)

    def cost(self, copy: Copy, cost: Floats) -> Floats:
        """(columns so far,): a cost on a copy's (steps, columns)."""
        return np.asarray(np.bincount(copy.index.ravel(), (cost * copy.scale).ravel(), self.width))

    def minimise(self, cost: Floats) -> None:
        self.highs.set_costs(np.arange(self.width), cost)

    def watch(self, values: Floats) -> bool:
        """If these values break a limit that is not written, add it and those that may be next."""
        height, matrices = self.height, [copy.lp.at.coefficients for copy in self.copies]
        activities = [m.activity(c.x(values)) for m, c in zip(matrices, self.copies, strict=True)]
        near, broken = [], False
        for copy, matrix, activity in zip(self.copies, matrices, activities, strict=True):
            lp, unwritten = copy.lp, matrix.is_dense & ~copy.watched
            room = np.minimum(lp.row_upper - activity, activity - lp.row_lower)
            broken |= bool((room[unwritten] < -_TOLERANCE).any())
            span = np.nan_to_num(lp.row_upper - lp.row_lower, posinf=0.0)
            near.append(unwritten & (room < _NEAR * span))
            if lp.pair_limits is not None:
                pairs = lp.pair_limits.violated(activity, _TOLERANCE).without(copy.pairs)
                row, column, value = pairs.entries(matrix, copy.scale != 0)
                entries = row, copy.index.flat[column], value * copy.scale.flat[column]
                self.add_rows(pairs.lower, pairs.upper, entries)
                copy.pairs += pairs
        if broken:
            for copy, rows in zip(self.copies, near, strict=True):
                self.write(copy, rows)
                copy.watched |= rows
        return self.height > height

    def solve_whole(
        self,
        whole: Ints,
        gap: float,
        seconds: float = inf,
        target: float | None = None,
        start: Floats | None = None,
    ) -> tuple[Outcome, Floats]:
        """With these columns as integers. `target` lets HiGHS stop at a cost that low."""
        if self._solver != "highs":
            from markets.lp.pyomo_solver import solve_arrays

            return solve_arrays(self._solver, self.highs.arrays(), whole, gap, seconds, start)
        mixed = self.highs.copy()
        mixed.make_integer(whole)
        mixed.set_options(presolve="choose", simplex_scale_strategy=4, mip_rel_gap=gap)
        mixed.set_options(objective_target=-inf if target is None else target)
        return mixed.solve_within(seconds, start)
