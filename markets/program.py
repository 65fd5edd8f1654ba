"""Solves a staircase LP exactly while showing HiGHS only the part of it that matters.

Most offers are far from the margin and most limits are slack. So a column rests at a bound until
its reduced cost asks for it, and a row is left out until it is violated. A solve returns only when
no column and no row of the whole program objects, so the answer is the whole program's optimum.
"""

import copy
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from markets.arrays import Bools, Floats, Ints
from markets.highs import Entries, Highs, InfeasibleError
from markets.staircase import Staircase

_TOLERANCE = 1e-6

Where: TypeAlias = tuple[int | slice, slice | Ints]  # periods, then rows or columns


@dataclass(frozen=True)
class Solution:
    x: Floats  # (periods, columns)
    duals: Floats  # (periods, rows)
    cost: float  # of x alone
    objective: float  # with the cost of any columns that a caller added
    highs_values: Floats  # by HiGHS's index, for columns that a caller added to `Program.highs`


class Program:
    """`rest` is a guess at the solution, with every column outside `active` at a bound."""

    def __init__(self, lp: Staircase, rest: Floats, active: Bools) -> None:
        self.lp = _own(lp)
        self.highs = Highs()
        # HiGHS holds each column's distance from rest, so that a new column moves no row bound.
        self._rest = rest
        self._rest_activity = lp.activity(rest)
        self._column = np.full(lp.cost.shape, -1)  # HiGHS's index of each column, or -1
        self._row = np.full(lp.row_lower.shape, -1)
        self._columns = np.zeros(0, np.intp)  # flat position of each of HiGHS's columns
        self._rows = np.zeros(0, np.intp)
        self._last: tuple[Solution, Floats] | None = None  # with HiGHS's own duals
        # The way in which each resting column can move: +1, -1, or 0 if it is active or fixed.
        self._way = (rest < lp.upper) * 1.0 - (rest > lp.lower)
        self._add_columns(active | ((rest > lp.lower) & (rest < lp.upper)))
        self._add_rows((lp.row_lower == lp.row_upper) | self._violated(self._rest_activity))

    def copy(self) -> "Program":
        """The same program, with all that this one has learnt, to be changed apart."""
        twin = copy.copy(self)
        twin.lp, twin.highs = _own(self.lp), self.highs.copy()
        twin._column, twin._row, twin._way = self._column.copy(), self._row.copy(), self._way.copy()
        return twin

    def set_cost(self, where: Where, cost: Floats | float) -> None:
        self.lp.cost[where] = cost
        index = self._column[where]
        shown = index >= 0
        if not shown.all():
            self._last = None
        self.highs.set_costs(index[shown], self.lp.cost[where][shown])

    def set_bounds(self, where: Where, lower: Floats | float, upper: Floats | float) -> None:
        self.lp.lower[where], self.lp.upper[where] = lower, upper
        index, rest = self.columns(where).ravel(), self._rest[where]
        lower, upper = self.lp.lower[where] - rest, self.lp.upper[where] - rest
        self.highs.set_bounds(index, lower.ravel(), upper.ravel())

    def set_equalities(self, where: Where, value: Floats) -> None:
        """Make these rows equalities, or move them if they are."""
        self.lp.row_lower[where] = self.lp.row_upper[where] = value
        if (self._row[where] < 0).any():
            self._add_rows(_marked(self._row.shape, where) & (self._row < 0))
        shifted = (value - self._rest_activity[where]).ravel()
        self.highs.set_row_bounds(self._row[where].ravel(), shifted, shifted)

    def rows(self, period: int, rows: Ints) -> Ints:
        """HiGHS's indices of rows that are equalities."""
        return np.asarray(self._row[period, rows])

    def columns(self, where: Where) -> Ints:
        """HiGHS's indices of these columns, which are shown to it if they were not."""
        if (self._column[where] < 0).any():
            self._add_columns(_marked(self._column.shape, where))
        return np.asarray(self._column[where])

    def solve(self) -> Solution:
        infeasible = 0
        while True:
            try:
                values, duals = self.highs.solve()
            except InfeasibleError:
                infeasible += 1  # a proof covers one period, and the others are often alike
                if not self._add_relief(in_all_periods=infeasible > 2):
                    raise
                continue
            # Many solves move only the values or only the duals, and the rest was checked before.
            last, rows, gain = self._last, None, None
            if last and _same(values, last[0].highs_values):
                x = last[0].x
            else:
                x = self._expand(values)
                rows = self._violated(self.lp.activity(x)) & (self._row < 0)
                rows = rows if rows.any() else None
            if last and _same(duals, last[1]):
                spread = last[0].duals
            else:
                spread = self._spread(duals)
                gain = (self.lp.worth(spread) - self.lp.cost) * self._way
                gain = gain if gain.max() > _TOLERANCE else None
            if rows is None and gain is None:
                cost = float(np.vdot(x, self.lp.cost))
                self._last = Solution(x, spread, cost, self.objective, values), duals
                return self._last[0]
            if gain is not None:
                self._add_columns(_best(gain))
            if rows is not None:
                self._add_rows(rows)

    def prune(self, reach: float) -> None:
        """Hide again the resting columns that lie more than `reach` from the last margin.

        Call it after a solve, and before any column is added to `highs` from outside.
        """
        assert self._last
        lp, solution = self.lp, self._last[0]
        way = (self._rest < lp.upper) * 1.0 - (self._rest > lp.lower)
        reduced = lp.cost - lp.worth(solution.duals)
        order = np.argsort(np.abs(reduced), axis=1, kind="stable")
        hidden = np.zeros(way.shape, dtype=bool)
        for side in (1, -1):
            size = np.take_along_axis(
                np.where(side * reduced > 0, lp.upper - lp.lower, 0), order, 1
            )
            far = np.zeros_like(hidden)
            np.put_along_axis(far, order[:, 1:], np.cumsum(size, axis=1)[:, :-1] > reach, 1)
            hidden |= far & (side * reduced > _TOLERANCE) & (way == side)
        gone = hidden.ravel()[self._columns]
        self.highs.delete_columns(np.flatnonzero(gone))
        self._way = np.where(hidden, way, self._way)
        self._column[hidden], self._columns, self._last = -1, self._columns[~gone], None
        self._column.ravel()[self._columns] = np.arange(len(self._columns))

    @property
    def objective(self) -> float:
        """Of HiGHS's last answer."""
        return self.highs.objective + float(np.vdot(self._rest, self.lp.cost))

    @property
    def size(self) -> int:
        """How many of the program's rows and columns HiGHS has been shown."""
        return len(self._rows) + len(self._columns)

    def learn_from(self, twin: "Program") -> None:
        """Show HiGHS whatever a copy of this program has needed."""
        self._add_columns(twin._column >= 0)
        self._add_rows((twin._row >= 0) & (self._row < 0))

    def _expand(self, values: Floats) -> Floats:
        x = self._rest.copy()
        x.ravel()[self._columns] += values[self._column.ravel()[self._columns]]
        return x

    def _spread(self, by_highs_row: Floats) -> Floats:
        full = np.zeros(self._row.shape)
        full.ravel()[self._rows] = by_highs_row[self._row.ravel()[self._rows]]
        return full

    def _violated(self, activity: Floats) -> Bools:
        lp = self.lp
        return (activity > lp.row_upper + _TOLERANCE) | (activity < lp.row_lower - _TOLERANCE)

    def _add_relief(self, in_all_periods: bool) -> bool:
        """Show HiGHS the columns that could end an infeasibility. False if there are none."""
        wanted = self._way != 0
        proof = self.highs.infeasibility_proof()
        if proof is not None:
            helps = self.lp.worth(self._spread(proof)) * self._way
            helpful = _best(np.where(helps > _TOLERANCE, helps / (1 + np.abs(self.lp.cost)), 0), 0)
            if helpful.any():
                wanted &= helpful.any(axis=0) if in_all_periods else helpful
        self._add_columns(wanted)
        return bool(wanted.any())

    def _add_columns(self, wanted: Bools) -> None:
        wanted = wanted & (self._column < 0)
        new = np.flatnonzero(wanted)
        if not len(new):
            return
        lp, rest = self.lp, self._rest.ravel()[new]
        row, column, value = self._entries(self._rows, wanted)
        order = np.argsort(column, kind="stable")
        row = self._row.ravel()[self._rows[row[order]]]
        entries = Entries(np.searchsorted(new, column[order]), row, value[order])
        self._column.ravel()[new] = self.highs.add_columns(
            lp.cost.ravel()[new],
            lp.lower.ravel()[new] - rest,
            lp.upper.ravel()[new] - rest,
            entries,
        )
        self._way.ravel()[new] = 0.0
        self._columns = np.concatenate([self._columns, new])

    def _add_rows(self, wanted: Bools) -> None:
        new = np.flatnonzero(wanted)
        if not len(new):
            return
        lp, rest = self.lp, self._rest_activity.ravel()[new]
        # A limit that links periods comes with its few columns, without which it cannot be met.
        period, kind = np.nonzero(wanted[:, lp.first_linking_row :])
        row, column = _nonzero(lp.previous[kind] != 0)
        linked = np.zeros(self._column.shape, dtype=bool)
        linked[period[row], column] = True
        linked[np.maximum(period[row] - 1, 0), column] = True
        self._add_columns(linked)
        row, column, value = self._entries(new, self._column >= 0)
        order = np.argsort(row, kind="stable")
        self._row.ravel()[new] = self.highs.add_rows(
            lp.row_lower.ravel()[new] - rest,
            lp.row_upper.ravel()[new] - rest,
            Entries(row[order], self._column.ravel()[column[order]], value[order]),
        )
        self._rows = np.concatenate([self._rows, new])

    def _entries(self, rows: Ints, columns: Bools) -> tuple[Ints, Ints, Floats]:
        """The non-zeros where these rows and columns meet: place in `rows`, flat column, value."""
        lp, width = self.lp, columns.shape[1]
        period, kind = np.divmod(rows, len(lp.current))
        earlier, linking = period - 1, kind - lp.first_linking_row
        touched = np.asarray(columns.any(axis=1))
        parts = []
        for matrix, periods, kinds, chosen in (
            (lp.current, period, kind, np.flatnonzero(touched[period])),
            (
                lp.previous,
                earlier,
                linking,
                np.flatnonzero((linking >= 0) & (earlier >= 0) & touched[earlier]),
            ),
        ):
            row, column = _nonzero(columns[periods[chosen]] & (matrix[kinds[chosen]] != 0))
            row = chosen[row]
            parts.append((row, periods[row] * width + column, matrix[kinds[row], column]))
        row, column, value = (np.concatenate(part) for part in zip(*parts, strict=True))
        return row, column, value


def _nonzero(marks: Bools) -> tuple[Ints, Ints]:
    """Like `np.nonzero`, which is several times slower in two dimensions than in one."""
    return np.divmod(np.flatnonzero(marks), marks.shape[1])


def _same(one: Floats, other: Floats) -> bool:
    return len(one) == len(other) and np.abs(one - other).max(initial=0.0) < 1e-10


def _marked(shape: tuple[int, ...], where: Where) -> Bools:
    marks = np.zeros(shape, dtype=bool)
    marks[where] = True
    return marks


def _own(lp: Staircase) -> Staircase:
    changing = ("cost", "lower", "upper", "row_lower", "row_upper")
    return replace(lp, **{key: getattr(lp, key).copy() for key in changing})


def _best(gain: Floats, above: float = _TOLERANCE) -> Bools:
    """The few columns of each period that gain most: one extreme dual would call for them all."""
    count = min(gain.shape[1], max(6, gain.shape[1] // 25))
    wanted = gain > above
    crowded = np.flatnonzero(wanted.sum(axis=1) > count)
    if len(crowded):
        least = np.partition(gain[crowded], -count, axis=1)[:, [-count]]
        wanted[crowded] &= gain[crowded] >= least
    return wanted
