"""Solves a staircase LP exactly while showing HiGHS only the part of it that matters.

Most offers are far from the margin and most limits are slack. So a column rests at a bound until
its reduced cost asks for it, and a row is left out until it is violated. A solve returns only when
no column and no row of the whole program objects, so the answer is the whole program's optimum.
"""

import copy

import numpy as np

from markets.arrays import Bools, Floats, Ints
from markets.lp.highs import Entries, Highs, InfeasibleError
from markets.lp.pairs import NO_PAIRS, Pairs
from markets.lp.staircase import Solution, Staircase, Where
from markets.lp.states import States

_TOLERANCE = 1e-6
_DENSER = 10  # dense rows may have this many times the entries of their sparse form


class Program:
    """`rest` is a guess at the solution, with every column outside `active` at a bound.

    `likely` marks rows that are expected to bind. So are those that `rest` violates, if it is
    `near` the solution.
    """

    def __init__(
        self,
        lp: Staircase,
        rest: Floats,
        active: Bools,
        likely: Bools | bool = False,
        near: bool = True,
    ) -> None:
        self.lp, self.at, self._matrix = lp.copy(), lp.at, lp.at.coefficients
        self.highs = Highs()
        # HiGHS holds each column's distance from rest, so that a new column moves no row bound.
        self._rest = rest
        self._rest_activity = self._matrix.activity(rest)
        self._column = np.full(lp.cost.shape, -1)  # HiGHS's index of each column, or -1
        self._row = np.full(lp.row_lower.shape, -1)
        self._columns = np.zeros(0, np.intp)  # flat position of each of HiGHS's columns
        self._rows = np.zeros(0, np.intp)
        # HiGHS's indices of those. It may hold more, which a caller added.
        self._highs_columns, self._highs_rows = self._columns, self._rows
        self._pairs, self._pair_rows = NO_PAIRS, np.zeros(0, np.intp)  # and HiGHS's indices
        self._states: States | None = None
        self._last: tuple[Solution, Floats] | None = None  # with HiGHS's own duals
        # The way in which each resting column can move: +1, -1, or 0 if it is active or fixed.
        self._way = (rest < lp.upper) * 1.0 - (rest > lp.lower)
        self._add_columns(active | ((rest > lp.lower) & (rest < lp.upper)))
        violated = self._violated(self._rest_activity) & near
        self._add_rows((lp.row_lower == lp.row_upper) | likely | violated)
        self._add_pairs(self._violated_pairs(self._rest_activity) if near else NO_PAIRS)

    def copy(self) -> "Program":
        """The same program, with all that this one has learnt, to be changed apart."""
        twin = copy.copy(self)
        twin.lp, twin.highs = self.lp.copy(), self.highs.copy()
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
        self.show_rows(where)
        shifted = (value - self._rest_activity[where]).ravel()
        self.highs.set_row_bounds(self._row[where].ravel(), shifted, shifted)

    def can_adopt(self, lp: Staircase) -> bool:
        alike = lp.at is self.at and lp.cost.shape == self.lp.cost.shape
        return alike and lp.pair_limits is None and self.lp.pair_limits is None

    def adopt(self, lp: Staircase) -> None:
        """Take the costs and bounds of another program of this layout, and keep the basis."""
        old = self.lp
        if (changed := old.cost != lp.cost).any():
            self.set_cost(where := np.nonzero(changed), lp.cost[where])
        if (changed := (old.lower != lp.lower) | (old.upper != lp.upper)).any():
            self.set_bounds(where := np.nonzero(changed), lp.lower[where], lp.upper[where])
        changed = (old.row_lower != lp.row_lower) | (old.row_upper != lp.row_upper)
        old.row_lower[:], old.row_upper[:], self._last = lp.row_lower, lp.row_upper, None
        shown = changed & (self._row >= 0)
        least, most = (b[shown] - self._rest_activity[shown] for b in (lp.row_lower, lp.row_upper))
        self.highs.set_row_bounds(self._row[shown], least, most)
        self._add_rows(changed & ~shown & (lp.row_lower == lp.row_upper))

    def show_rows(self, where: Where) -> None:
        """Show HiGHS these rows without waiting for them to be violated."""
        if (self._row[where] < 0).any():
            self._add_rows(_marked(self._row.shape, where) & (self._row < 0))

    def rows(self, where: Where) -> Ints:
        """HiGHS's indices of rows that are equalities."""
        return np.asarray(self._row[where])

    def columns(self, where: Where) -> Ints:
        """HiGHS's indices of these columns, which are shown to it if they were not."""
        if (self._column[where] < 0).any():
            self._add_columns(_marked(self._column.shape, where))
        return np.asarray(self._column[where])

    def solve(self) -> Solution:
        infeasible = 0
        while True:
            try:
                values, duals = self.highs.solve(self._recast)
            except InfeasibleError:
                infeasible += 1  # a proof covers one step, and the others are often alike
                if not self._add_relief(in_all_steps=infeasible > 2):
                    raise
                continue
            # Many solves move only the values or only the duals, and the rest was checked before.
            last, rows, gain, pairs = self._last, None, None, NO_PAIRS
            if last and _same(values, last[0].highs_values):
                x = last[0].x
            else:
                x = self._expand(values)
                activity = self._matrix.activity(x)
                rows = self._violated(activity)
                rows.put(self._rows, False)
                pairs = self._violated_pairs(activity)
                rows = rows if np.count_nonzero(rows) else None
            if last and _same(duals, last[1]):
                spread, worth = last[0].duals, last[0].worth
            else:
                spread = self._spread(duals)
                worth = self._matrix.worth(spread)
                gain = worth - self.lp.cost
                gain *= self._way
                gain = gain if gain.max() > _TOLERANCE else None
            if rows is None and gain is None and not len(pairs):
                costs = float(np.vdot(x, self.lp.cost)), self.objective
                paired = self._pairs, duals[self._pair_rows]
                self._last = Solution(self.at, x, spread, worth, *costs, values, *paired), duals
                return self._last[0]
            if gain is not None:
                self._add_columns(_best(gain))
            if rows is not None:
                self._add_rows(rows)
            self._add_pairs(pairs)

    @property
    def rest(self) -> Floats:
        return self._rest

    def prune(self, reach: float) -> None:
        """Hide again the resting columns that lie more than `reach` from the last margin.

        Call it after a solve, and before any column is added to `highs` from outside.
        """
        assert self._last
        if self._states:
            return
        lp, solution = self.lp, self._last[0]
        way = (self._rest < lp.upper) * 1.0 - (self._rest > lp.lower)
        way *= (self._rest == lp.lower) | (self._rest == lp.upper)
        reduced = lp.cost - solution.worth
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
        self._column.ravel()[self._columns] = self._highs_columns = np.arange(len(self._columns))

    @property
    def objective(self) -> float:
        """Of HiGHS's last answer."""
        return self.highs.objective + float(np.vdot(self._rest, self.lp.cost))

    @property
    def size(self) -> int:
        """How many of the program's rows and columns HiGHS has been shown."""
        return len(self._rows) + len(self._pairs) + len(self._columns)

    def learn_from(self, twin: "Program") -> None:
        """Show HiGHS whatever a copy of this program has needed."""
        self._add_columns(twin._column >= 0)
        self._add_rows((twin._row >= 0) & (self._row < 0))
        self._add_pairs(twin._pairs.without(self._pairs))

    def _expand(self, values: Floats) -> Floats:
        x = self._rest.copy()
        x.put(self._columns, x.take(self._columns) + values.take(self._highs_columns))
        return x

    def _spread(self, by_highs_row: Floats) -> Floats:
        full = np.zeros(self._row.shape)
        full.put(self._rows, by_highs_row.take(self._highs_rows))
        if len(self._pairs):
            self._pairs.add_duals(by_highs_row[self._pair_rows], full)
        return full

    def _violated(self, activity: Floats) -> Bools:
        lp = self.lp
        return (activity > lp.row_upper + _TOLERANCE) | (activity < lp.row_lower - _TOLERANCE)

    def _violated_pairs(self, activity: Floats) -> Pairs:
        if self.lp.pair_limits is None:
            return NO_PAIRS
        return self.lp.pair_limits.violated(activity, _TOLERANCE).without(self._pairs)

    def _add_relief(self, in_all_steps: bool) -> bool:
        """Show HiGHS the columns that could end an infeasibility. False if there are none."""
        wanted = self._way != 0
        proof = self.highs.infeasibility_proof()
        if proof is not None:
            helps = self._matrix.worth(self._spread(proof)) * self._way
            helpful = _best(np.where(helps > _TOLERANCE, helps / (1 + np.abs(self.lp.cost)), 0), 0)
            if helpful.any():
                wanted &= helpful.any(axis=0) if in_all_steps else helpful
        self._add_columns(wanted)
        return bool(wanted.any())

    def _add_columns(self, wanted: Bools) -> None:
        wanted = wanted & (self._column < 0)
        new = np.flatnonzero(wanted)
        if not len(new):
            return
        lp, rest = self.lp, self._rest.ravel()[new]
        row, column, value = self._matrix.entries(self._rows, wanted)
        row = self._row.ravel()[self._rows[row]]
        if len(self._pairs):
            pair, at, more = self._pairs.entries(self._matrix, wanted)
            row, column = np.append(row, self._pair_rows[pair]), np.append(column, at)
            value = np.append(value, more)
        order = np.argsort(column, kind="stable")
        entries = Entries(np.searchsorted(new, column[order]), row[order], value[order])
        self._column.ravel()[new] = self.highs.add_columns(
            lp.cost.ravel()[new],
            lp.lower.ravel()[new] - rest,
            lp.upper.ravel()[new] - rest,
            entries,
        )
        self._way.ravel()[new] = 0.0
        self._columns = np.concatenate([self._columns, new])
        self._highs_columns = self._column.take(self._columns)

    def _add_rows(self, wanted: Bools) -> None:
        if self._matrix.is_large and self._too_dense(int(wanted[:, self._matrix.is_dense].sum())):
            wanted = wanted | self._go_sparse()
        new = np.flatnonzero(wanted)
        if not len(new):
            return
        lp, rest = self.lp, self._rest_activity.ravel()[new]
        # A local limit comes with its few columns, without which it cannot be met.
        if len(local := np.flatnonzero(wanted & self.at.local)):
            needed = np.zeros(self._column.shape, dtype=bool)
            needed.ravel()[self._matrix.entries(local, self._way != 0)[1]] = True
            self._add_columns(needed)
        if self._states:
            entries = self._states.entries(new)
        else:
            row, column, value = self._matrix.entries(new, self._column >= 0)
            order = np.argsort(row, kind="stable")
            entries = Entries(row[order], self._column.ravel()[column[order]], value[order])
        bounds = lp.row_lower.ravel()[new] - rest, lp.row_upper.ravel()[new] - rest
        self._row.ravel()[new] = self.highs.add_rows(*bounds, entries)
        self._rows = np.concatenate([self._rows, new])
        self._highs_rows = self._row.take(self._rows)

    def _add_pairs(self, new: Pairs) -> None:
        if not len(new):
            return
        if self._matrix.is_large and self._too_dense(len(new)):
            self._add_rows(self._go_sparse())
        rest = new.value(self._rest_activity)
        if self._states:
            entries = self._states.entries(new.first, new.second, new.weight)
        else:
            pair, column, value = new.entries(self._matrix, self._column >= 0)
            entries = Entries(pair, self._column.ravel()[column], value)
        added = self.highs.add_rows(new.lower - rest, new.upper - rest, entries)
        self._pairs, self._pair_rows = self._pairs + new, np.append(self._pair_rows, added)

    def _too_dense(self, more: int) -> bool:
        """Whether so many further dense rows would be better shown in their sparse form."""
        if self._states or not more:
            return False
        rows = more + len(self._pairs) + int((self._row[:, self._matrix.is_dense] >= 0).sum())
        entries = rows * len(self._columns) / len(self._row)
        return entries > _DENSER * len(self._row) * self._matrix.sparse_size

    def _recast(self) -> None:
        """Shift factors span nine orders of magnitude, and the sparse form only the reactances'."""
        if self._matrix.is_large and not self._states:
            self._add_rows(self._go_sparse())

    def _go_sparse(self) -> Bools:
        """Show HiGHS the states and every column. Returns the dense rows that this withdrew."""
        withdrawn = (self._row >= 0) & self._matrix.is_dense
        stale = np.append(self._row[withdrawn], self._pair_rows)
        self.highs.set_row_bounds(stale, np.full(len(stale), -np.inf), np.full(len(stale), np.inf))
        self._row[withdrawn], self._rows = -1, self._rows[~withdrawn.ravel()[self._rows]]
        self._highs_rows = self._row.take(self._rows)
        self._pairs, self._pair_rows, self._last = NO_PAIRS, self._pair_rows[:0], None
        self._add_columns(self._column < 0)
        written = self._matrix.written(len(self._row))
        self._states = States(self.highs, self._matrix.sparse_form, written, self._column)
        return withdrawn


def _same(one: Floats, other: Floats) -> bool:
    return len(one) == len(other) and not np.count_nonzero(np.abs(one - other) > 1e-10)


def _marked(shape: tuple[int, ...], where: Where) -> Bools:
    marks = np.zeros(shape, dtype=bool)
    marks[where] = True
    return marks


def _best(gain: Floats, above: float = _TOLERANCE) -> Bools:
    """The few columns of each step that gain most: one extreme dual would call for them all."""
    count = min(gain.shape[1], max(6, gain.shape[1] // 25))
    wanted = gain > above
    crowded = np.flatnonzero(wanted.sum(axis=1) > count)
    if len(crowded):
        least = np.partition(gain[crowded], -count, axis=1)[:, [-count]]
        wanted[crowded] &= gain[crowded] >= least
    return wanted
