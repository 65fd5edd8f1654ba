"""Forecasts and scenarios of a day's prices, from those of the days before it.

Hardly anything beats the mean of the last seven days by much. So that mean is one member of a small
ensemble, and the baseline of its score.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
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
        by_day = pd.DataFrame(self._prices)
        weekly = by_day.rolling(WEEK_DAYS, min_periods=1).mean().ffill()
        forgetting = (by_day.ewm(halflife=days, ignore_na=True).mean() for days in _HALF_LIVES_DAYS)
        members = [weekly, *forgetting]
        self._weekly, self._expected = _a_day_later(weekly), _a_day_later(np.mean(members, axis=0))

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


def _a_day_later(by_day: ArrayLike) -> Floats:
    """An hour that has never had a price takes the mean of the others."""
    frame = pd.DataFrame(np.asarray(by_day)).shift(1)
    return np.asarray(frame.where(frame.notna(), frame.mean(axis=1), axis=0))


def _level(price: Floats) -> Floats:
    return np.arcsinh(price / _KNEE)


def _price(level: Floats) -> Floats:
    return _KNEE * np.sinh(level)
