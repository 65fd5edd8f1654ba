"""A linear program whose steps share their coefficients, with its columns and rows by name.

    minimise    sum over t of  cost[t] . x[t]
    subject to  row_lower[t] <= sum over lags k of  A[k] @ x[t - k] <= row_upper[t]
                lower[t] <= x[t] <= upper[t]

What happened before the first step stands in the row bounds.
"""

from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
from scipy import sparse

from markets.arrays import Bools, Floats, Ints
from markets.lp.coefficients import Coefficients
from markets.lp.pairs import NO_PAIRS, PairLimits, Pairs

# Indexes an array of (steps, columns) or (steps, rows). A `Layout` makes one, or it is a mask.
Where: TypeAlias = tuple[slice, slice | Ints] | tuple[Ints, ...] | Bools
ALL, FIRST, LAST = slice(None), slice(0, 1), slice(-1, None)


@dataclass(frozen=True, eq=False)
class Layout:
    column_spans: dict[str, slice]
    row_spans: dict[str, slice]
    sums: dict[str, sparse.csr_array]  # each (its size, columns)
    local: Bools  # (rows,)
    coefficients: Coefficients

    def columns(self, *names: str, of: Ints | None = None, steps: slice = ALL) -> Where:
        """The columns of these names side by side, or of each name only those numbered `of`."""
        return steps, _joined([self.column_spans[name] for name in names], of)

    def rows(self, *names: str, of: Ints | None = None, steps: slice = ALL) -> Where:
        return steps, _joined([self.row_spans[name] for name in names], of)


def _joined(spans: list[slice], of: Ints | None) -> slice | Ints:
    if of is not None:
        return np.concatenate([span.start + of for span in spans])
    return spans[0] if len(spans) == 1 else np.r_[tuple(spans)]


@dataclass(eq=False)
class Staircase:
    at: Layout
    cost: Floats  # (steps, columns)
    lower: Floats
    upper: Floats
    row_lower: Floats  # (steps, rows)
    row_upper: Floats
    pair_limits: PairLimits | None = None
    scale: float = 1.0  # of its values and its objective, which tolerances on them follow

    @classmethod
    def blank(cls, at: Layout, steps: int) -> "Staircase":
        """With every column held at zero, and every row free."""
        cost, lower, upper = np.zeros((3, steps, at.coefficients.width))
        free = np.full((steps, at.coefficients.height), np.inf)
        return cls(at, cost, lower, upper, -free, free)

    def copy(self) -> "Staircase":
        arrays = (self.cost, self.lower, self.upper, self.row_lower, self.row_upper)
        cost, lower, upper, least, most = (each.copy() for each in arrays)
        return Staircase(self.at, cost, lower, upper, least, most, self.pair_limits, self.scale)

    def offer(
        self, name: str, lower: Floats | float, upper: Floats | float, cost: Floats | float = 0.0
    ) -> None:
        """Open these columns. One at an infinite cost stays shut."""
        where = self.at.columns(name)
        if isinstance(cost, float) and not np.isfinite(cost):
            lower = upper = cost = 0.0
        self.lower[where], self.upper[where], self.cost[where] = lower, upper, cost

    def limit(self, name: str, lower: Floats | float, upper: Floats | float) -> None:
        where = self.at.rows(name)
        self.row_lower[where], self.row_upper[where] = lower, upper

    def start_from(self, name: str, before: Floats) -> None:
        """Move the first step's rows by what their terms of the step before would have taken."""
        where = self.at.rows(name, steps=FIRST)
        self.row_lower[where] += before
        self.row_upper[where] += before

    @property
    def in_force(self) -> Bools:
        """(steps, rows): those that have a bound."""
        return np.asarray(np.isfinite(self.row_lower) | np.isfinite(self.row_upper))

    @property
    def links_steps(self) -> bool:
        """Whether any limit in force spans two steps."""
        return bool((self.in_force & self.at.coefficients.linking).any())

    def whole_matrix(self) -> sparse.csr_array:
        """Every coefficient of every step, without the pair limits."""
        everything = np.arange(self.row_lower.size), np.ones(self.cost.shape, dtype=bool)
        row, column, value = self.at.coefficients.entries(*everything)
        return sparse.csr_array((value, (row, column)), (self.row_lower.size, self.cost.size))

    def written_out(self, lower: Floats, upper: Floats) -> tuple[sparse.csr_array, Floats, Floats]:
        """The matrix and flat row bounds of a small program, with a row for each pair limit that
        columns between these flat, finite bounds could reach."""
        whole, bounds = self.whole_matrix(), (self.row_lower.ravel(), self.row_upper.ravel())
        if self.pair_limits is None:
            return whole, *bounds
        up, down = whole.maximum(0), whole.minimum(0)
        reach = np.clip([up @ lower + down @ upper, up @ upper + down @ lower], *bounds)
        pairs = self.pair_limits.within_reach(*reach.reshape(2, *self.row_lower.shape))
        rows = whole[pairs.first] + sparse.diags_array(pairs.weight) @ whole[pairs.second]
        least, most = np.append(bounds[0], pairs.lower), np.append(bounds[1], pairs.upper)
        return sparse.vstack([whole, rows], format="csr"), least, most


@dataclass(frozen=True, eq=False)
class Solution:
    at: Layout
    x: Floats  # (steps, columns)
    duals: Floats  # (steps, rows)
    worth: Floats  # (steps, columns): what the rows pay for a unit of each
    cost: float  # of x alone
    objective: float  # with the cost of any columns that a caller added
    highs_values: Floats  # by HiGHS's index, for columns that a caller added
    pairs: Pairs = NO_PAIRS  # the pair limits that HiGHS was shown
    pair_duals: Floats = field(default_factory=lambda: np.zeros(0))  # also counted in `duals`

    def value(self, name: str) -> Floats:
        """(steps, size): of columns, or of a sum."""
        if name in self.at.sums:
            return np.ascontiguousarray((self.at.sums[name] @ self.x.T).T)
        return self.x[self.at.columns(name)]

    def dual(self, name: str) -> Floats:
        """(steps, rows): what raising each row's bound by one adds to the cost."""
        return self.duals[self.at.rows(name)]
