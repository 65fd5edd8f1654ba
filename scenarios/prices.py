"""Forecasts and scenarios of a day's prices, from those of the days before it.

Hardly anything beats the mean of the last seven days by much. So that mean is one member of a small
ensemble, and the baseline of its score.

The other two members are means that forget, with half-lives of 1.5 and 7 days. Scenarios of
tomorrow repeat the errors of the last four weeks.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from scenarios.arrays import Floats
from scenarios.reduction.reducer import reduce
from scenarios.scores import crps
from scenarios.sets import ScenarioSet

WEEK_DAYS = 7
_HALF_LIVES_DAYS = (1.5, 7.0)  # of the members that forget
_ERROR_DAYS = 28  # whose errors make the scenarios
_KNEE = 50.0  # errors are taken in asinh(price / this), so they grow with the price


@dataclass(frozen=True)
class PriceScores:
    """Mean absolute errors in $/MWh, of forecasts a day ahead. The CRPS is that of scenarios."""

    forecast_mae: float
    weekly_mean_mae: float
    scenarios_crps: float


class PriceForecaster:
    """Forecasts each day's 24 prices. Nothing that it says of a day depends on that day or later.

    Args:
        prices: (days, 24), with NaN for a missing one. With no past, the forecast is 0.

    Example:
        >>> past = PriceForecaster(np.tile(np.arange(24.0), (10, 1)))
        >>> float(past.expected(day=9)[5].round(6))
        5.0
    """

    def __init__(self, prices: ArrayLike) -> None:
        self._prices = np.asarray(prices, dtype=float)
        self._weekly = _filled(_weekly_means(self._prices))
        forgetting = (_filled(_fading_means(self._prices, days)) for days in _HALF_LIVES_DAYS)
        self._expected = np.mean([self._weekly, *forgetting], axis=0)

    def expected(self, day: int) -> Floats:
        """(24,), from the days before."""
        return np.asarray(np.nan_to_num(self._expected[day]))

    def weekly_mean(self, day: int) -> Floats:
        """(24,): the mean of the seven days before."""
        return np.asarray(np.nan_to_num(self._weekly[day]))

    def scenarios(self, day: int, days_later: int = 0, keep: int | None = None) -> ScenarioSet:
        """Of (scenarios, 24, 1), for so many days after this one, from the days before it. Each
        repeats an error that such a forecast made in the last four weeks."""
        past = np.arange(max(day - _ERROR_DAYS, days_later), day)
        errors = _level(self._prices[past]) - _level(self._expected[past - days_later])
        errors = errors[~np.isnan(errors).any(axis=1)]
        if not len(errors):
            return ScenarioSet(self.expected(day)[None, :, None])
        levels = ScenarioSet((_level(self.expected(day)) + errors)[..., None])
        if keep is not None and keep < len(levels):
            levels = reduce(levels, keep, "forward").scenarios
        return ScenarioSet(_price(levels.values), levels.probabilities)

    def scores(self, days: range) -> PriceScores:
        """Over those of these days that have all their prices, and a past."""
        whole = [d for d in days if not np.isnan(self._prices[d] + self._expected[d]).any()]
        if not whole:
            return PriceScores(np.nan, np.nan, np.nan)
        came = self._prices[whole]
        by_day = [crps(self.scenarios(day), self._prices[day][:, None]) for day in whole]
        return PriceScores(
            forecast_mae=float(np.abs(self._expected[whole] - came).mean()),
            weekly_mean_mae=float(np.abs(self._weekly[whole] - came).mean()),
            scenarios_crps=float(np.mean(by_day)),
        )


def _weekly_means(prices: Floats) -> Floats:
    """Of the seven days before each. After a longer gap, the last such mean holds."""
    means = np.full(prices.shape, np.nan)
    for day in range(1, len(prices)):
        week = prices[max(day - WEEK_DAYS, 0) : day]
        known = (~np.isnan(week)).sum(axis=0)
        means[day] = np.where(known, np.nansum(week, axis=0) / known.clip(1), means[day - 1])
    return means


def _fading_means(prices: Floats, half_life_days: float) -> Floats:
    """Of all days before each, with weights that halve over so many days that had a price."""
    means, (total, weight) = np.full(prices.shape, np.nan), np.zeros((2, prices.shape[1]))
    for day, came in enumerate(prices[:-1], start=1):
        known = ~np.isnan(came)
        kept = np.where(known, 0.5 ** (1 / half_life_days), 1.0)
        total, weight = kept * total + np.nan_to_num(came), kept * weight + known
        np.divide(total, weight, out=means[day], where=weight > 0)
    return means


def _filled(means: Floats) -> Floats:
    """An hour that has never had a price takes the mean of the others."""
    known = (~np.isnan(means)).sum(axis=1, keepdims=True)
    of_day = np.nansum(means, axis=1, keepdims=True) / np.where(known, known, np.nan)
    return np.where(np.isnan(means), of_day, means)


def _level(price: Floats) -> Floats:
    return np.arcsinh(price / _KNEE)


def _price(level: Floats) -> Floats:
    return _KNEE * np.sinh(level)
