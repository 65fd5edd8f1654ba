"""How well scenarios matched what happened. Lower is better, except for coverage.

A set is scored as the distribution it is, with its probabilities, and in the unit of its values.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from scenarios.arrays import Floats, numbers
from scenarios.distances import Distances
from scenarios.errors import ScenarioError
from scenarios.sets import ScenarioSet


@dataclass(frozen=True)
class Scores:
    """Means over days, hours and farms."""

    rmse: float  # of the scenarios' mean
    persistence_rmse: float | None
    crps: float
    energy: float
    variogram: float
    coverage: float  # the share of values inside the band
    correlation_error: float | None  # None for a single farm
    ramp_error: float


def score(
    days: Sequence[ScenarioSet],
    observed: ArrayLike,
    *,
    persistence: ArrayLike | None = None,
    band: float = 0.9,
) -> Scores:
    """All scores of a run of days.

    Args:
        days: The scenarios of each day.
        observed: What came, (days, hours, farms).
        persistence: A plain forecast to beat, of the same shape.
        band: The probability of the interval whose coverage is scored.

    Example:
        >>> drawn = ScenarioSet(np.random.default_rng(1).uniform(0, 100, (50, 24, 1)))
        >>> scores = score([drawn], observed=np.full((1, 24, 1), 40.0))
    """
    truth = _observed_days(days, observed)
    pairs = list(zip(days, truth, strict=True))
    return Scores(
        rmse=rmse([day.mean() for day in days], truth),
        persistence_rmse=None if persistence is None else rmse(persistence, truth),
        crps=float(np.mean([crps(*pair) for pair in pairs])),
        energy=float(np.mean([energy_score(*pair) for pair in pairs])),
        variogram=float(np.mean([variogram_score(*pair) for pair in pairs])),
        coverage=float(np.mean([coverage(*pair, band) for pair in pairs])),
        correlation_error=correlation_error(days, truth) if truth.shape[2] > 1 else None,
        ramp_error=ramp_error(days, truth),
    )


def rmse(forecast: ArrayLike, observed: ArrayLike) -> float:
    point = numbers(forecast, "The forecast")
    return float(np.sqrt(np.mean((point - _observed(observed, point.shape)) ** 2)))


def crps(scenarios: ScenarioSet, observed: ArrayLike) -> float:
    """The continuous ranked probability score, E|X - y| - E|X - X'| / 2, averaged over entries."""
    errors = _errors(scenarios, observed).T
    order = np.argsort(errors, axis=1)
    errors, weights = np.take_along_axis(errors, order, axis=1), scenarios.probabilities[order]
    middle = np.cumsum(weights, axis=1) - weights / 2
    return float(np.mean(np.sum(2 * weights * errors * ((errors > 0) - middle), axis=1)))


def energy_score(scenarios: ScenarioSet, observed: ArrayLike) -> float:
    """The CRPS of whole scenarios, with the Euclidean distance in place of the absolute one."""
    errors, weights = _errors(scenarios, observed), scenarios.probabilities
    matrix = Distances(errors, weights)
    apart = np.concatenate([block @ weights for block in matrix.blocks(np.arange(len(errors)))])
    return float(weights @ (np.linalg.norm(errors, axis=1) - matrix.unit * apart / 2))


def variogram_score(scenarios: ScenarioSet, observed: ArrayLike, order: float = 0.5) -> float:
    """The mean over pairs of entries of (|y_i - y_j|^order - E|X_i - X_j|^order)^2.

    It sees wrong links between hours or farms, to which the other scores are nearly blind.
    """
    truth = _observed(observed, scenarios.values.shape[1:]).ravel()
    if len(truth) < 2 or not order > 0:
        raise ScenarioError("The variogram score needs two or more values and an order above 0.")
    entries = np.ascontiguousarray(scenarios.values.reshape(len(scenarios), -1).T)
    misses = [
        np.abs(truth[:i] - truth[i]) ** order
        - np.abs(entries[:i] - entries[i]) ** order @ scenarios.probabilities
        for i in range(1, len(truth))
    ]
    return float(np.mean(np.concatenate(misses) ** 2))


def coverage(scenarios: ScenarioSet, observed: ArrayLike, band: float = 0.9) -> float:
    """The share of the observed values inside the central band, its bounds included."""
    truth = _observed(observed, scenarios.values.shape[1:])
    lower, upper = scenarios.bands(band)
    return float(np.mean((lower <= truth) & (truth <= upper)))


def correlation_error(days: Sequence[ScenarioSet], observed: ArrayLike) -> float:
    """The mean absolute error of the correlations between farms, over all hours of all days."""
    truth = _observed_days(days, observed)
    if truth.shape[2] < 2:
        raise ScenarioError("The correlation error needs two or more farms.")
    error = _correlations(days) - _correlations([ScenarioSet(truth)])
    return float(np.abs(error[np.triu_indices(len(error), 1)]).mean())


def ramp_error(days: Sequence[ScenarioSet], observed: ArrayLike) -> float:
    """The transport distance between drawn and observed hourly changes, averaged over farms."""
    from scipy.stats import wasserstein_distance

    truth = _observed_days(days, observed)
    if truth.shape[1] < 2:
        raise ScenarioError("The ramp error needs two or more hours.")
    weights = np.concatenate([day.probabilities for day in days]).repeat(truth.shape[1] - 1)
    distances = []
    for farm in range(truth.shape[2]):
        drawn = np.concatenate([np.diff(day.values[..., farm]).ravel() for day in days])
        distances.append(wasserstein_distance(drawn, np.diff(truth[..., farm]).ravel(), weights))
    return float(np.mean(distances))


def _correlations(days: Sequence[ScenarioSet]) -> Floats:
    """A farm that never varies counts as uncorrelated."""
    mean = np.mean([day.mean() for day in days], axis=(0, 1))
    covariance = np.zeros((len(mean), len(mean)))
    for day in days:
        rows = (day.values - mean) * np.sqrt(day.probabilities / day.values.shape[1])[:, None, None]
        covariance += np.tensordot(rows, rows, axes=([0, 1], [0, 1])) / len(days)
    spread = np.sqrt(covariance.diagonal())
    spread = np.where(spread > 1e-9 * np.abs(mean), spread, np.inf)
    correlations: Floats = covariance / np.outer(spread, spread)
    return correlations


def _observed(observed: ArrayLike, shape: tuple[int, ...]) -> Floats:
    truth = numbers(observed, "The observation")
    if truth.shape != shape:
        raise ScenarioError(f"The observation is shaped {truth.shape}, and the forecast {shape}.")
    return truth


def _observed_days(days: Sequence[ScenarioSet], observed: ArrayLike) -> Floats:
    shapes = {day.values.shape[1:] for day in days}
    if len(shapes) != 1 or len(shape := shapes.pop()) != 2:
        raise ScenarioError("Give one set a day, all shaped (scenarios, hours, farms) alike.")
    return _observed(observed, (len(days), *shape))


def _errors(scenarios: ScenarioSet, observed: ArrayLike) -> Floats:
    errors = scenarios.values - _observed(observed, scenarios.values.shape[1:])
    return errors.reshape(len(scenarios), -1)
