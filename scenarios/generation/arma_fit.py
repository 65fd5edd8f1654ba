"""One farm's ARMA model (2.6) by Hannan and Rissanen's two regressions, which allow gaps.

Maximum likelihood would be far too slow for trying every order at every farm and refit.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from scenarios.arrays import Floats
from scenarios.errors import ScenarioError
from scenarios.settings import ArmaSettings

LONG_ORDER = 12
LEAST_ROWS = 48
LARGEST_ROOT = 0.999


@dataclass(frozen=True)
class FarmModel:
    order: tuple[int, int]
    ar: Floats  # (max_ar,), zero beyond the order
    ma: Floats  # (max_ma,)
    noise: Floats  # (hours,): the residuals, NaN where they are not known


def fit_farm(series: Floats, settings: ArmaSettings) -> FarmModel:
    """The stationary and invertible model with the best criterion, all judged on the same hours."""
    past = _lagged(series, max(LONG_ORDER, settings.max_ar + settings.max_ma))
    rows, wanted = _complete(past, series)
    innovations = series - past @ _least_squares(rows.T @ rows, rows.T @ wanted)
    inputs = np.hstack([past[:, : settings.max_ar], _lagged(innovations, settings.max_ma)])
    rows, wanted = _complete(inputs, series)
    gram, link = rows.T @ rows, rows.T @ wanted
    price = np.log(len(rows)) if settings.criterion == "bic" else 2.0
    candidates = []
    for p, q in product(range(settings.max_ar + 1), range(settings.max_ma + 1)):
        used = np.r_[:p, settings.max_ar : settings.max_ar + q].astype(np.intp)
        weights = np.zeros(inputs.shape[1])
        weights[used] = _least_squares(gram[np.ix_(used, used)], link[used])
        ar, ma = np.split(weights, [settings.max_ar])
        if _dies_away(-ar) and _dies_away(ma):
            variance = np.mean((wanted - rows @ weights) ** 2) + 1e-18
            criterion = len(rows) * np.log(variance) + price * (p + q)
            candidates.append((criterion, FarmModel((p, q), ar, ma, series - inputs @ weights)))
    return min(candidates, key=lambda candidate: candidate[0])[1]


def continued(series: Floats, ar: Floats, ma: Floats) -> Floats:
    """(hours, ..., farms) with each NaN replaced by its expectation given the hours before."""
    p, q = len(ar), len(ma)
    values = np.zeros((p + len(series), *series.shape[1:]))
    noise = np.zeros((q + len(series), *series.shape[1:]))
    for hour, seen in enumerate(series):
        expected = np.einsum("k...f,kf->...f", values[hour : hour + p], ar[::-1])
        expected += np.einsum("k...f,kf->...f", noise[hour : hour + q], ma[::-1])
        values[hour + p] = np.where(np.isnan(seen), expected, seen)
        noise[hour + q] = values[hour + p] - expected
    return values[p:]


def impulse_response(ar: Floats, ma: Floats, hours: int) -> Floats:
    """(hours, farms): what is left of a unit of noise after each hour."""
    kick = np.full((hours, ar.shape[1]), np.nan)
    kick[0] = 1
    return continued(kick, ar, ma)


def _lagged(series: Floats, lags: int) -> Floats:
    padded = np.concatenate([np.full(lags, np.nan), series])
    past: Floats = padded[lags + np.arange(len(series))[:, None] - np.arange(1, lags + 1)]
    return past


def _complete(inputs: Floats, series: Floats) -> tuple[Floats, Floats]:
    whole = np.isfinite(inputs).all(axis=1) & np.isfinite(series)
    if whole.sum() < LEAST_ROWS:
        raise ScenarioError(
            f"A farm's series has so many gaps that only {whole.sum()} hours have their recent "
            f"past whole; ARMA needs {LEAST_ROWS}."
        )
    return inputs[whole], series[whole]


def _least_squares(gram: Floats, link: Floats) -> Floats:
    return np.asarray(np.linalg.solve(gram + 1e-9 * np.eye(len(link)), link), dtype=np.float64)


def _dies_away(coefficients: Floats) -> bool:
    return bool((np.abs(np.roots([1, *coefficients])) < LARGEST_ROOT).all())
