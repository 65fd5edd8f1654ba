"""Errors that depend on the level of output, kept as ranks so that they can be moved to another.

A farm forecast to stand still can only do better, and one at capacity only worse. So a past error
is stored as its rank among errors at a like level, and laid on a new forecast as the error of that
rank at the new level. Ranks of one day stay together, which keeps the links across hours and farms.
"""

import numpy as np

from scenarios.arrays import Floats, Ints

# The outermost stop short of the extremes, or interpolation would fatten the tails.
QUANTILES = np.linspace(0, 1, 65).clip(0.002, 0.998)
MOST_LEVELS = 16
ROWS_PER_LEVEL = 150


def error_table(level: Floats, error: Floats) -> tuple[Floats, Floats, Floats]:
    """Levels (levels,), their errors by rank (levels, ranks), and each error's rank, 0 to 1."""
    known = np.flatnonzero(np.isfinite(level) & np.isfinite(error))
    by_level = known[np.argsort(level.flat[known], kind="stable")]
    groups = np.array_split(by_level, int(np.clip(len(known) // ROWS_PER_LEVEL, 1, MOST_LEVELS)))
    ranks = np.full(error.shape, np.nan)
    table = []
    for group in groups:
        ordered = group[np.argsort(error.flat[group], kind="stable")]
        ranks.flat[ordered] = (np.arange(len(group)) + 0.5) / len(group)
        table.append(np.quantile(error.flat[ordered], QUANTILES))
    return np.array([level.flat[group].mean() for group in groups]), np.array(table), ranks


def errors_by_rank(level: Floats, levels: Floats, table: Floats) -> Floats:
    """(level.size, ranks): the table's row for each level."""
    position = np.interp(level.ravel(), levels, np.arange(len(levels)))
    below = position.astype(np.intp)
    share = (position - below)[:, None]
    rows: Floats = (1 - share) * table[below] + share * table[np.minimum(below + 1, len(table) - 1)]
    return rows


def at_ranks(table: Floats, row: Ints, rank: Floats) -> Floats:
    """Each rank, 0 to 1, read off its row of a table whose last axis spans that range evenly."""
    knots = table.shape[-1]
    position = rank * (knots - 1)
    below = position.astype(np.intp).clip(0, knots - 2)
    position -= below
    below += row * knots
    lower = table.take(below)
    between: Floats = lower + position * (table.take(below + 1) - lower)
    return between
