"""Chooses among a program's optima by a rule, so that the solver's path does not matter.

The optimal values form a polyhedron, and so do the optimal duals. In each, the point that is
nearest to a target is unique, and treats equal things equally.
"""

from dataclasses import dataclass, replace

import numpy as np

from markets.arrays import Bools, Floats, Ints
from markets.lp.attempts import record
from markets.lp.nearest import Matrix, nearest, undetermined
from markets.lp.pairs import NO_PAIRS, Pairs
from markets.lp.staircase import Solution, Staircase

_EQUAL = 1e-6  # costs that differ by less are a tie
# On a very large system the search's error can pass the audit's tolerance. This is the most for a
# row, summed over the steps, since a device's charge adds them up.
_BREACH = 5e-5
_UNBOUNDED = 1e3  # stands for the range of a column that has no bound
_RELUCTANCE = 10.0  # in ranges: so far beyond zero is the target of a reluctant column
_SHADOW = 1e4  # so far beyond zero is the target of a limit's dual


@dataclass(frozen=True, eq=False)
class _Rows:
    """Some of a program's flat rows, and then some of its pair limits."""

    lp: Staircase
    activity: Floats
    rows: Ints
    pairs: Pairs

    def __getitem__(self, chosen: Bools) -> "_Rows":
        rows, pairs = chosen[: len(self.rows)], chosen[len(self.rows) :]
        return replace(self, rows=self.rows[rows], pairs=self.pairs[pairs])

    def room(self) -> tuple[Floats, Floats]:
        """How far each may fall, and rise."""
        lp, pairs = self.lp, self.pairs
        now, lower, upper = (
            np.append(by_row.ravel()[self.rows], by_pair)
            for by_row, by_pair in (
                (self.activity, pairs.value(self.activity)),
                (lp.row_lower, pairs.lower),
                (lp.row_upper, pairs.upper),
            )
        )
        return _room(lower - now, upper - now, _near(lp))

    def matrix(self, columns: Bools) -> Matrix:
        """On the marked columns, in their flat order."""
        coefficients, flat = self.lp.at.coefficients, np.flatnonzero(columns)
        row, column, value = coefficients.entries(self.rows, columns)
        if len(self.pairs):
            pair, at, more = self.pairs.entries(coefficients, columns)
            row, column = np.append(row, len(self.rows) + pair), np.append(column, at)
            value = np.append(value, more)
        shape = len(self.rows) + len(self.pairs), len(flat)
        return Matrix(row, flat.searchsorted(column), value, shape).only(np.abs(value) > 1e-9)


def _near(lp: Staircase) -> float:
    """A value this near to a bound is on it. The solver is no more exact on a small case."""
    return _EQUAL * max(lp.scale, 1.0)


def _room(down: Floats, up: Floats, near: float = _EQUAL) -> tuple[Floats, Floats]:
    return np.where(down > -near, 0.0, down), np.where(up < near, 0.0, up)


class Ties:
    """The optima of `lp`, of which `solution` is a vertex.

    `held` columns keep their value and their worth, since more than `lp` has a say in them.
    """

    def __init__(self, lp: Staircase, solution: Solution, held: Bools) -> None:
        self._lp, self._solution, self._held = lp, solution, held
        activity, near = lp.at.coefficients.activity(solution.x), _near(lp)
        self._reached = (activity < lp.row_lower + near) | (activity > lp.row_upper - near)
        rows, pairs, own = np.flatnonzero(self._reached), NO_PAIRS, solution.duals
        pair_duals = np.zeros(0)
        if lp.pair_limits is not None:
            solution.pairs.add_duals(-solution.pair_duals, own := own.copy())
            priced = solution.pair_duals != 0
            pairs = solution.pairs[priced]
            pairs += lp.pair_limits.reached(activity, near).without(pairs)
            pair_duals = np.append(solution.pair_duals[priced], np.zeros(len(pairs) - priced.sum()))
        self._tight = _Rows(lp, activity, rows, pairs)
        self._duals = np.append(own.ravel()[rows], pair_duals)

    def values(self, reluctant: Bools, wanted: Bools | bool = True) -> Floats:
        """The optimum with the least sum of each column's square over its range.

        Equal offers then share pro rata. `reluctant` columns move only where they must, and any
        that is not `wanted` stays as it is.
        """
        lp, solution, tight = self._lp, self._solution, self._tight
        tied = (np.abs(lp.cost - solution.worth) <= _EQUAL) & (lp.lower < lp.upper) & ~self._held
        tied &= wanted
        priced = np.abs(self._duals) > _EQUAL
        tied[tied] = undetermined(tight[priced].matrix(tied))
        if not tied.any():
            return solution.x
        lower, upper, now = lp.lower[tied], lp.upper[tied], solution.x[tied]
        size = np.where(np.isfinite(upper - lower), upper - lower, _UNBOUNDED * lp.scale)
        beyond = np.where(reluctant[tied], np.where(upper > 0, -_RELUCTANCE, _RELUCTANCE), 0.0)
        target = np.clip(0.0, lower, upper) + beyond * size - now
        x, scale, slack = solution.x.copy(), lp.scale, _near(lp) / 10
        fall, rise = _room(lower - now, upper - now, _near(lp))
        in_units = (fall / scale, rise / scale), target / scale, size / scale
        # The dense rows and the pairs join only once they are violated.
        further, pairs = lp.in_force & ~lp.at.coefficients.is_dense & ~self._reached, NO_PAIRS
        own = len(tight.rows)
        while True:
            rows = np.append(np.flatnonzero(further), tight.rows)
            shown = replace(tight, rows=rows, pairs=tight.pairs + pairs)
            least, most = shown.room()
            fixed = len(rows) - own + np.flatnonzero(priced)
            least[fixed] = most[fixed] = 0.0
            move = nearest(shown.matrix(tied), (least / scale, most / scale), *in_units)
            found = (now / scale + move).round(9) * scale  # the rest is the search's noise
            x[tied] = found.clip(lower, upper) + 0.0
            moved = lp.at.coefficients.activity(x)
            broken = (moved < lp.row_lower - slack) | (moved > lp.row_upper + slack)
            broken &= ~(further | self._reached)
            new = NO_PAIRS
            if lp.pair_limits is not None:
                new = lp.pair_limits.violated(moved, slack).without(shown.pairs)
            if not (broken.any() or len(new)):
                break
            further, pairs = further | broken, pairs + new
        breach = np.maximum(lp.row_lower - moved, moved - lp.row_upper).clip(min=0.0)
        if breach.sum(axis=0).max() > _BREACH:
            record("tie_rule_limit", "inexact")
            return solution.x
        return x

    def duals(self, wanted: Bools | None = None) -> Solution:
        """The solution with the least duals: first the limits' in sum, then all in squares.

        If some rows are `wanted`, and no tie concerns those or a pair, nothing is changed.
        """
        lp, solution, held = self._lp, self._solution, self._held
        falls = (solution.x > lp.lower + _near(lp)) | held
        rises = (solution.x < lp.upper - _near(lp)) | held
        free = undetermined(self._tight.matrix(falls & rises).transposed())
        rows, now, movable = self._tight[free], self._duals[free], falls | rises
        concerned = len(rows.rows) if wanted is None else wanted.ravel()[rows.rows].sum()
        if not concerned + len(rows.pairs):
            return solution
        fall, rise = rows.room()
        lower, upper = np.where(rise == 0, -np.inf, 0.0), np.where(fall == 0, np.inf, 0.0)
        bounds = np.minimum(lower - now, 0.0), np.maximum(upper - now, 0.0)
        target = _SHADOW * (np.sign(-fall) - np.sign(rise)) - now
        # No column may come to gain by moving.
        margin, falls, rises = (lp.cost - solution.worth)[movable], falls[movable], rises[movable]
        margin = np.where(falls & rises, 0.0, margin)
        least, most = _room(margin, margin)
        ranges = np.where(falls, least, -np.inf), np.where(rises, most, np.inf)
        columns = rows.matrix(movable).transposed()
        chosen = self._duals.copy()
        chosen[free] += nearest(columns, ranges, bounds, target, np.ones(len(now)))
        own, pair_duals = np.split(chosen, [len(self._tight.rows)])
        duals, pairs = np.zeros_like(solution.duals), self._tight.pairs
        duals.ravel()[self._tight.rows] = own
        pairs.add_duals(pair_duals, duals)
        worth = lp.at.coefficients.worth(duals)
        return replace(solution, duals=duals, worth=worth, pairs=pairs, pair_duals=pair_duals)
