"""Errors that depend on the level of output, kept as ranks so that they can be moved to another.

A farm forecast to stand still can only do better, and one at capacity only worse. So a past error
is stored as the normal score of its rank among errors at a like level, and laid on a new forecast
as the error of that rank at the new level. The scores of one day stay together, which keeps the
links across hours and farms.
"""

import numpy as np

from scenarios.arrays import Floats, Ints

SCORES = np.linspace(-3, 3, 65)  # where errors are tabulated
MOST_LEVELS = 16
ROWS_PER_LEVEL = 150


def error_table(level: Floats, error: Floats) -> tuple[Floats, Floats, Floats]:
    """Levels (levels,), their errors (levels, SCORES), and the normal score of each error."""
    from scipy.special import ndtr, ndtri

    known = np.flatnonzero(np.isfinite(level) & np.isfinite(error))
    by_level = known[np.argsort(level.flat[known], kind="stable")]
    groups = np.array_split(by_level, int(np.clip(len(known) // ROWS_PER_LEVEL, 1, MOST_LEVELS)))
    ranks = np.full(error.shape, np.nan)
    table = []
    for group in groups:
        ordered = group[np.argsort(error.flat[group], kind="stable")]
        ranks.flat[ordered] = (np.arange(len(group)) + 0.5) / len(group)
        table.append(np.quantile(error.flat[ordered], ndtr(SCORES)))
    return np.array([level.flat[group].mean() for group in groups]), np.array(table), ndtri(ranks)


def errors_by_score(level: Floats, levels: Floats, table: Floats) -> Floats:
    """(level.size, SCORES): the table's row for each level."""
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


def at_scores(table: Floats, row: Ints, score: Floats, highest: float = SCORES[-1]) -> Floats:
    """Likewise, for a last axis that spans the scores from minus to plus `highest`."""
    return at_ranks(table, row, (0.5 + score / (2 * highest)).clip(0, 1))
