"""The point of a polyhedron that is nearest to a target."""

from dataclasses import dataclass

import numpy as np
import qpalm
from scipy import sparse
from scipy.sparse.csgraph import maximum_bipartite_matching

from markets.arrays import Bools, Floats, Ints
from markets.lp.attempts import record

# Each accuracy and number of scaling passes is tried in turn. Any finer, and rounding stalls it.
_ATTEMPTS = ((1e-9, 0), (1e-8, 0), (1e-7, 10))
_ITERATIONS = 500
_INFINITE = 1e20
_FEW = 5000  # entries


@dataclass(frozen=True, eq=False)
class Matrix:
    """Entries in any order. SciPy's checks would take longer than the work that is done on them."""

    row: Ints
    column: Ints
    value: Floats
    shape: tuple[int, int]

    def transposed(self) -> "Matrix":
        return Matrix(self.column, self.row, self.value, self.shape[::-1])

    def only(self, kept: Bools) -> "Matrix":
        return Matrix(self.row[kept], self.column[kept], self.value[kept], self.shape)

    def by_row(self, of_entries: Floats | None = None) -> Floats:
        return np.asarray(np.bincount(self.row, of_entries, self.shape[0]), dtype=float)

    def compressed(self) -> tuple[Floats, Ints, Ints]:
        """Column after column."""
        order = np.lexsort((self.row, self.column))
        starts = self.column[order].searchsorted(np.arange(self.shape[1] + 1))
        return self.value[order], self.row[order].astype(np.int32), starts.astype(np.int32)


def undetermined(equations: Matrix) -> Bools:
    """The unknowns that these independent equations may leave open (Dulmage and Mendelsohn)."""
    count, unknowns = equations.shape
    if not len(equations.row):
        return np.ones(unknowns, dtype=bool)
    graph = sparse.csr_array(equations.compressed(), (unknowns, count))
    solved_for = maximum_bipartite_matching(graph, "row")  # (equations,), or -1
    free = np.ones(unknowns, dtype=bool)
    free[solved_for[solved_for >= 0]] = False
    solves = solved_for[equations.row]
    while not free[reached := solves[free[equations.column]]].all():
        free[reached] = True
    return free


def nearest(
    matrix: Matrix,
    rows: tuple[Floats, Floats],
    bounds: tuple[Floats, Floats],
    target: Floats,
    size: Floats,
) -> Floats:
    """The least sum of `(x - target)**2 / size`, with `matrix @ x` and `x` within their ranges.

    Zero must lie within all of them. It is the answer if the search fails, which is recorded.
    """
    lower, upper = bounds[0].copy(), bounds[1].copy()
    matrix = _tighten(matrix, *rows, lower, upper)
    x, (least, most) = np.clip(target, lower, upper), rows
    # Of many long rows, most are slack, and join only once they are broken.
    shown = (least == most) | (matrix.by_row() <= 2) | (len(matrix.row) < _FEW)
    while True:
        if (used := matrix.only(shown[matrix.row])).row.size:
            if (found := _solve(used, rows, lower, upper, target, size)) is None:
                return np.zeros_like(x)
            x = found
        activity = matrix.by_row(matrix.value * x[matrix.column])
        if not (broken := ~shown & ((activity < least - 1e-9) | (activity > most + 1e-9))).any():
            return x
        shown |= broken


def _solve(
    matrix: Matrix,
    rows: tuple[Floats, Floats],
    lower: Floats,
    upper: Floats,
    target: Floats,
    size: Floats,
) -> Floats | None:
    x = np.clip(target, lower, upper)
    kept, row = np.unique(matrix.row, return_inverse=True)
    linked, column = np.unique(matrix.column, return_inverse=True)
    count, own, unit = len(linked), np.arange(len(linked)), np.sqrt(size[linked])
    with_bounds = Matrix(
        np.append(row, len(kept) + own),
        np.append(column, own),
        np.append(matrix.value * unit[column], unit),
        (len(kept) + count, count),
    )
    data = qpalm.Data(count, len(kept) + count)
    data.Q = sparse.csc_matrix((np.ones(count), own, np.arange(count + 1)), (count, count))
    data.A = sparse.csc_matrix(with_bounds.compressed(), with_bounds.shape)
    data.q = -target[linked] / unit
    data.bmin = np.maximum(np.append(rows[0][kept], lower[linked]), -_INFINITE)
    data.bmax = np.minimum(np.append(rows[1][kept], upper[linked]), _INFINITE)
    for accuracy, scaling in _ATTEMPTS:
        solver = qpalm.Solver(data, _settings(accuracy, scaling))
        solver.solve()
        if solver.info.status == "solved":
            x[linked] = solver.solution.x * unit
            near = 10 * accuracy
            return np.where(x < lower + near, lower, np.where(x > upper - near, upper, x))
    record("tie_rule_limit", solver.info.status)
    return None


def _settings(accuracy: float, scaling: int) -> qpalm.Settings:
    settings = qpalm.Settings()
    settings.verbose, settings.max_iter = 0, _ITERATIONS
    settings.eps_abs, settings.eps_rel = accuracy, accuracy / 100
    settings.scaling, settings.proximal = scaling, 0
    return settings


def _tighten(matrix: Matrix, least: Floats, most: Floats, lower: Floats, upper: Floats) -> Matrix:
    """Moves into the bounds what the rows say about single unknowns, and gives the other rows."""
    while True:
        before = len(matrix.row)
        matrix = matrix.only((lower < upper)[matrix.column])  # a fixed unknown is zero
        row, column, value = matrix.row, matrix.column, matrix.value
        alone, rising = matrix.by_row()[row] == 1, value > 0
        ends = least[row] / value, most[row] / value
        np.maximum.at(lower, column[alone], np.where(rising, *ends)[alone])
        np.minimum.at(upper, column[alone], np.where(rising, *ends[::-1])[alone])
        ends = value * lower[column], value * upper[column]
        low, high = matrix.by_row(np.minimum(*ends)), matrix.by_row(np.maximum(*ends))
        forced = column[((low == most) | (high == least))[row]]
        lower[forced] = upper[forced] = 0.0
        matrix = matrix.only(~alone & ((low < least) | (high > most))[row])
        if len(matrix.row) > 0.8 * before - 1:
            return matrix
