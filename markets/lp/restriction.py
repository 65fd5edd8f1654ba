"""Solves a program with whole groups of its columns shut, and says what opening them could save."""

import numpy as np

from markets.lp.program import Program
from markets.lp.staircase import Solution, Staircase

_EXACT = 1e-9


def tightened(lp: Staircase) -> Staircase:
    """The same program, with the columns fixed that a row leaves no choice, and with the rows
    freed that no values within the columns' bounds could break."""
    lp, matrix = lp.copy(), lp.at.coefficients.written(len(lp.cost))
    up, down, up_by_column, down_by_column = lp.at.coefficients.signed(len(lp.cost))
    written = np.diff(matrix.indptr) > 0
    lower, upper, floor, ceiling = map(np.ravel, (lp.lower, lp.upper, lp.row_lower, lp.row_upper))
    while True:
        least, most = up @ lower + down @ upper, up @ upper + down @ lower
        low, high = 1.0 * (least >= ceiling - _EXACT), 1.0 * (most <= floor + _EXACT)
        to_lower = (up_by_column @ low - down_by_column @ high > 0) & (lower < upper)
        to_upper = (up_by_column @ high - down_by_column @ low > 0) & (lower < upper) & ~to_lower
        if not (to_lower.any() or to_upper.any()):
            idle = written & (least >= floor - _EXACT) & (most <= ceiling + _EXACT)
            floor[idle], ceiling[idle] = -np.inf, np.inf
            return lp
        upper[to_lower], lower[to_upper] = lower[to_lower], upper[to_upper]


def widen(program: Program, lp: Staircase) -> None:
    """Give a program the bounds of `lp`, which has opened some of its fixed columns."""
    opened = (lp.lower < program.lp.lower) | (lp.upper > program.lp.upper)
    program.lp.row_lower[:], program.lp.row_upper[:] = lp.row_lower, lp.row_upper
    program.set_bounds(opened, lp.lower[opened], lp.upper[opened])
    program.show_rows(lp.row_lower == lp.row_upper)


def shut_part(whole: Staircase, part: Staircase, solution: Solution) -> Staircase:
    """The columns of `whole` that are fixed in `part`, at their reduced costs in its solution,
    under the rows that hold no other. Opening them saves `part` no more than it saves here."""
    shut = (part.lower == part.upper) & (whole.lower < whole.upper)
    touching = whole.at.coefficients.touching
    own = touching(shut) & ~touching(part.lower < part.upper)
    return Staircase(
        whole.at,
        np.where(shut, whole.cost - solution.worth, 0.0),
        np.where(shut, whole.lower, solution.x),
        np.where(shut, whole.upper, solution.x),
        np.where(own, whole.row_lower, -np.inf),
        np.where(own, whole.row_upper, np.inf),
    )
