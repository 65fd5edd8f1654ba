"""Comparisons of two runs that say +1 (surely more), -1 (surely less) or 0 (undecided)."""

import numpy as np
import pandas as pd
from scipy import stats

from experiments.commitment._runs import Run
from markets.arrays import Floats

TIMING_NOISE = 1.2  # two times within this factor are alike


def sign_of(least: float, most: float) -> int:
    """Whether a difference that lies in this range is surely above or below 0."""
    return 1 if least > 0 else -1 if most < 0 else 0


def mean_sign(differences: Floats, doubt: float = 0.0) -> int:
    """The sign of a mean, beyond its 95 % confidence interval and any further doubt."""
    margin = stats.t.ppf(0.975, len(differences) - 1) * stats.sem(differences) + doubt + 1e-6
    return sign_of(differences.mean() - margin, differences.mean() + margin)


def planned_above(first: Run, second: Run) -> int:
    """Each true optimum lies between its bound and its cost."""
    return sign_of(
        first.bound_usd - second.cost_usd - 0.01, first.cost_usd - second.bound_usd + 0.01
    )


def actual_above(first: Run, second: Run) -> int:
    """Trial by trial on the same draws. A difference within either gap could be the solver's."""
    doubt_usd = max(first.gap_usd, second.gap_usd)
    return mean_sign(first.test.cost_usd - second.test.cost_usd, doubt_usd)


def corrective_above(first: Run, second: Run) -> int:
    extra_usd = (first.test.cost_usd - first.cost_usd) - (second.test.cost_usd - second.cost_usd)
    return mean_sign(extra_usd, max(first.gap_usd, second.gap_usd))


def spread_above(first: Run, second: Run) -> int:
    """Compares variances; standard deviations within either gap are alike."""
    one, other = (run.test.cost_usd - run.test.expected_usd for run in (first, second))
    doubt = max(first.gap_usd, second.gap_usd) * (one.std() + other.std())
    return mean_sign(one**2 - other**2, doubt)


def slower(first: Run, second: Run) -> int:
    """A run that met its time limit would have taken longer, by an unknown amount."""
    (first_s, first_most_s), (second_s, second_most_s) = (
        (run.row["cpu_s"], np.inf if run.row["status"] == "time_limit" else run.row["cpu_s"])
        for run in (first, second)
    )
    return sign_of(first_s - TIMING_NOISE * second_most_s, TIMING_NOISE * first_most_s - second_s)


def judged(claims: dict[str, list[int]]) -> pd.DataFrame:
    """Each claim says that all its differences are positive; one against it is enough."""
    rows = []
    for claim, found in claims.items():
        agree, against, open_ = found.count(1), found.count(-1), found.count(0)
        word = "does not hold" if against else "holds" if agree and not open_ else "undecided"
        rows.append((claim, word, agree, against, open_))
    return pd.DataFrame(rows, columns=["claim", "verdict", "for", "against", "undecided"])
