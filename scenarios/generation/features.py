"""The inputs of a learner: own and neighbouring lags (2.12), and the forecast if there is one."""

from dataclasses import dataclass

import numpy as np

from scenarios.arrays import HOURS, Floats, Ints, whole_number
from scenarios.history import WindHistory, hours_of
from scenarios.settings import FeatureSettings

FORECAST_OFFSETS_H = (0, -1, 1, -3, 3)  # forecasts often have the right event at the wrong hour
FADE_H = (3.0, 12.0)  # how fast the last measurement may lose its worth


@dataclass(frozen=True)
class Lead:
    """How old the newest measurement is.

    It is `hours` before the day's first hour or, if `rolling`, before each hour, as in (2.12).
    """

    hours: int = 1
    rolling: bool = False

    def __post_init__(self) -> None:
        whole_number(self.hours, "The lead time in hours", 1)

    def newest(self, days: Ints) -> Ints:
        """(days, 24): the last hour that the forecast of each hour may read."""
        hours = hours_of(days)
        return (hours if self.rolling else hours[:, :1].repeat(HOURS, axis=1)) - self.hours

    def first_day(self, lags: int = 1) -> int:
        """The first day of a history that has all its lags."""
        return -(-(self.hours + lags - 1) // HOURS)


def deepest_lag(settings: FeatureSettings) -> int:
    return max(settings.own_lags, settings.neighbour_lags)


class Features:
    """Learns neighbours and scales from a training history, then describes any day."""

    def __init__(self, settings: FeatureSettings, lead: Lead, training: WindHistory) -> None:
        self._settings, self._lead, self._training = settings, lead, training
        self.first_day = lead.first_day(deepest_lag(settings))
        training.require_training_days(self.first_day)
        power = training.per_unit(training.power_mw)
        self._typical = np.nanmean(power, axis=0)
        self._neighbours = _most_correlated(np.nan_to_num(power - self._typical))[
            :, : settings.neighbours
        ]
        self.days = np.arange(self.first_day, training.days)
        self.targets = power[hours_of(self.days)]  # (days, 24, farms), NaN in gaps
        raw = self._raw(training, self.days)
        self.targets[np.isnan(raw).any(axis=-1)] = np.nan
        rows = raw[np.isfinite(self.targets)]
        self._centre, self._scale = rows.mean(axis=0), np.maximum(rows.std(axis=0), 1e-6)
        self.inputs = np.nan_to_num((raw - self._centre) / self._scale)

    def of(self, history: WindHistory, days: Ints) -> Floats:
        """Standardised inputs, (days, 24, farms, features)."""
        history.require_like(self._training, days)
        inputs: Floats = (self._raw(history, days) - self._centre) / self._scale
        return inputs

    def _raw(self, history: WindHistory, days: Ints) -> Floats:
        power = _carried_forward(history.per_unit(history.power_mw), self._typical)
        newest = self._lead.newest(days)
        columns = [power[newest - lag] for lag in range(self._settings.own_lags)]
        for lag in range(self._settings.neighbour_lags):
            columns += [power[newest - lag][..., near] for near in self._neighbours.T]
        if history.speed_m_s is not None:
            speed = _carried_forward(history.speed_m_s, np.zeros(history.farms))
            columns += [speed[newest - lag] for lag in range(self._settings.own_lags)]
        expected = self._typical
        if history.forecast_mw is not None:
            forecast = history.per_unit(history.forecast_mw)[hours_of(days)]
            columns += self._forecast_columns(forecast)
            expected = forecast[:, :1]
        hour = np.arange(HOURS)[:, None]
        if not self._lead.rolling:
            columns += [(power[newest] - expected) * np.exp(-hour / fade) for fade in FADE_H]
        angle = 2 * np.pi * hour / HOURS
        columns += [np.sin(angle), np.cos(angle), self._typical]
        return np.stack(np.broadcast_arrays(*columns), axis=-1)

    def _forecast_columns(self, forecast: Floats) -> list[Floats]:
        # Offsets stop at midnight: the next day's forecast is not out yet.
        hours = [np.clip(np.arange(HOURS) + offset, 0, HOURS - 1) for offset in FORECAST_OFFSETS_H]
        return [
            *(forecast[:, shifted] for shifted in hours),
            *(forecast[..., near] for near in self._neighbours.T),
            forecast.mean(axis=1, keepdims=True),
            forecast.mean(axis=2, keepdims=True),
        ]


def _most_correlated(anomalies: Floats) -> Ints:
    """(farms, farms - 1): for each farm the others, the most correlated first."""
    unit = anomalies / np.maximum(np.linalg.norm(anomalies, axis=0), 1e-12)
    correlation = unit.T @ unit
    np.fill_diagonal(correlation, -np.inf)
    return np.argsort(-correlation, axis=1, kind="stable")[:, :-1]


def _carried_forward(series: Floats, before_any: Floats) -> Floats:
    """Gaps take the last known value: interpolating would read the future."""
    last = np.where(np.isnan(series), 0, np.arange(len(series))[:, None])
    filled = np.take_along_axis(series, np.maximum.accumulate(last, axis=0), axis=0)
    return np.where(np.isnan(filled), before_any, filled)
