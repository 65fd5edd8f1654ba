"""The hourly series that the generators learn from."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from scenarios.arrays import HOURS, Floats, Ints, numbers
from scenarios.errors import ScenarioError

LEAST_TRAINING_DAYS = 14
# Meters read a little below zero in a calm, and a little above the nameplate in a gale.
METER_TOLERANCE = 0.1


@dataclass(frozen=True, eq=False, init=False)
class WindHistory:
    """Whole days of hourly wind, from a midnight. NaN marks a gap, or an hour yet to come."""

    power_mw: Floats  # (hours, farms)
    capacity_mw: Floats  # (farms,)
    forecast_mw: Floats | None  # (hours, farms): what was forecast for each hour
    speed_m_s: Floats | None  # (hours, farms)
    season: Ints  # (days,): any whole-number label, such as the month

    def __init__(
        self,
        power_mw: ArrayLike,
        capacity_mw: ArrayLike,
        *,
        forecast_mw: ArrayLike | None = None,
        speed_m_s: ArrayLike | None = None,
        season: ArrayLike | None = None,
    ) -> None:
        capacity = np.atleast_1d(numbers(capacity_mw, "capacity_mw"))
        if capacity.ndim != 1 or capacity.min() < 0:
            raise ScenarioError("capacity_mw needs one number a farm, and none below zero.")
        power = _output(power_mw, "power_mw", capacity)
        forecast = None if forecast_mw is None else _output(forecast_mw, "forecast_mw", capacity)
        speed = None if speed_m_s is None else _series(speed_m_s, "speed_m_s", len(capacity))
        for name, other in (("forecast_mw", forecast), ("speed_m_s", speed)):
            if other is not None and len(other) != len(power):
                raise ScenarioError(f"{name} has {len(other)} hours, and power_mw {len(power)}.")
        if speed is not None and (speed < 0).any():
            raise ScenarioError("speed_m_s holds a negative speed. Mark a gap with NaN.")
        days = len(power) // HOURS
        labels = np.zeros(days) if season is None else numbers(season, "season")
        if labels.shape != (days,) or (labels % 1).any():
            raise ScenarioError(f"season needs one whole number for each of the {days} days.")
        self.__dict__.update(
            power_mw=power,
            capacity_mw=capacity,
            forecast_mw=forecast,
            speed_m_s=speed,
            season=labels.astype(np.intp),
        )

    @property
    def days(self) -> int:
        return len(self.power_mw) // HOURS

    @property
    def farms(self) -> int:
        return len(self.capacity_mw)

    def per_unit(self, series_mw: Floats) -> Floats:
        return np.clip(series_mw / np.where(self.capacity_mw > 0, self.capacity_mw, 1), 0, 1)

    def take(self, days: Sequence[int] | Ints) -> "WindHistory":
        """These days, in this order."""
        chosen = self.checked_days(days)
        hours = hours_of(chosen).ravel()
        return WindHistory(
            self.power_mw[hours],
            self.capacity_mw,
            forecast_mw=None if self.forecast_mw is None else self.forecast_mw[hours],
            speed_m_s=None if self.speed_m_s is None else self.speed_m_s[hours],
            season=self.season[chosen],
        )

    def checked_days(self, days: Sequence[int] | Ints, first: int = 0) -> Ints:
        """`first` is the earliest day that has enough history before it."""
        chosen = np.asarray(days)
        if chosen.ndim != 1 or not len(chosen) or chosen.dtype.kind not in "iu":
            raise ScenarioError("Give the days as a list of one or more whole numbers.")
        outside = chosen[(chosen < first) | (chosen >= self.days)]
        if len(outside):
            raise ScenarioError(
                f"Day {outside[0]} is outside the days that this history can serve, "
                f"{first} to {self.days - 1}."
            )
        return chosen.astype(np.intp)

    def require_training_days(self, first: int = 0) -> None:
        given = (self.power_mw, self.forecast_mw, self.speed_m_s)
        known = np.all([np.isfinite(series) for series in given if series is not None], axis=0)
        known_days = known[first * HOURS :].sum(axis=0) // HOURS
        if known_days.min() < LEAST_TRAINING_DAYS // 2:
            raise ScenarioError(
                f"Farm {known_days.argmin()} has {known_days.min()} days of data to learn from, "
                f"and needs {LEAST_TRAINING_DAYS // 2}. Give a longer history."
            )

    def require_like(self, trained: "WindHistory", days: Ints) -> None:
        """Refuse to forecast from other farms, or without a series that training had."""
        if not np.array_equal(self.capacity_mw, trained.capacity_mw):
            raise ScenarioError("These farms' capacities are not those the model was fitted to.")
        for name in ("forecast_mw", "speed_m_s"):
            if (getattr(self, name) is None) != (getattr(trained, name) is None):
                raise ScenarioError(f"Give {name} both to fit and to forecast, or to neither.")
        if self.forecast_mw is not None:
            missing = np.isnan(self.forecast_mw[hours_of(days)]).any(axis=(1, 2))
            if missing.any():
                raise ScenarioError(f"The forecast of day {days[missing][0]} has a gap.")


def hours_of(days: Ints) -> Ints:
    """(days, 24) positions in an hourly series."""
    return days[:, None] * HOURS + np.arange(HOURS)


def _series(values: ArrayLike, name: str, farms: int) -> Floats:
    series = numbers(values, name, gaps=True)
    if series.ndim == 1:
        series = series[:, None]
    if series.ndim != 2 or series.shape[1] != farms or len(series) % HOURS:
        raise ScenarioError(
            f"{name} must hold whole days of hours by {farms} farms, not the shape {series.shape}."
        )
    return series


def _output(values: ArrayLike, name: str, capacity_mw: Floats) -> Floats:
    series = _series(values, name, len(capacity_mw))
    outside = np.abs(series - capacity_mw / 2) > (0.5 + METER_TOLERANCE) * capacity_mw
    if outside.any():
        hour, farm = np.argwhere(outside)[0]
        raise ScenarioError(
            f"{name} is {series[hour, farm]:g} in hour {hour} at farm {farm}, far outside 0 to "
            f"its capacity of {capacity_mw[farm]:g}. Are both in the same unit?"
        )
    return series
