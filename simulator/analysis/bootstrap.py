"""How sure a difference between two runs of the same days is.

Whole weeks are drawn 4,000 times with replacement, the same weeks from both runs, so that the
weather that they share cancels. The percentiles are widened by Student's t, which matters when
weeks are few.
"""

from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from markets.errors import InputError

LEAST_WEEKS = 4
_RESAMPLES = 4000


def paired_interval(
    daily_a: ArrayLike, daily_b: ArrayLike, *, level: float = 0.95, seed: int = 0
) -> tuple[float, float, float]:
    """The total of `a - b` over the days, and the two ends of its confidence interval.

    Whole weeks are drawn with replacement, the same ones from both series, because weather and
    stored energy tie a day to the next. Days left over lengthen the first weeks. With fewer than
    four weeks, both ends are NaN.

    Args:
        daily_a: A figure for each day of one run.
        daily_b: The same for the other run.
        level: The interval's confidence.
        seed: Of the draws.

    Example:
        >>> paired_interval([3.0] * 28, [1.0] * 28)
        (56.0, 56.0, 56.0)
    """
    a, b = np.asarray(daily_a, dtype=float), np.asarray(daily_b, dtype=float)
    if a.ndim != 1 or a.shape != b.shape:
        raise InputError(f"Paired series need one value a day each, not {a.shape} and {b.shape}.")
    if not (np.isfinite(a).all() and np.isfinite(b).all()):
        raise InputError("Paired series must hold finite numbers.")
    if not 0 < level < 1:
        raise InputError(f"The level of an interval lies between 0 and 1, not at {level}.")
    total, weeks = float((a - b).sum()), len(a) // 7
    if weeks < LEAST_WEEKS:
        return total, np.nan, np.nan
    sums, days = np.array([(week.sum(), len(week)) for week in np.array_split(a - b, weeks)]).T
    rng = np.random.default_rng(seed)
    draws = (rng.integers(weeks, size=(_RESAMPLES // 8, weeks)) for _ in range(8))
    totals = len(a) * np.concatenate([sums[d].sum(axis=1) / days[d].sum(axis=1) for d in draws])
    upper = (1 + level) / 2
    # Percentiles of few weeks are too narrow, by what Student's t and Bessel's correction restore.
    widening = stdtrit(weeks - 1, upper) / NormalDist().inv_cdf(upper) / np.sqrt(1 - 1 / weeks)
    low, high = total + widening * (np.quantile(totals, [1 - upper, upper]) - total)
    return total, float(low), float(high)
