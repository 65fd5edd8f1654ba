"""The time-series method of section 2.2.

Speed is de-trended by season and hour, made normal by the Nataf transform, and fitted by an ARMA
model for each farm. Draws go back the same way, and through the power curve. With no speed, power
is made normal first and de-trended second, which keeps its hours at zero and at capacity. With a
forecast, the model is of what a regression on the forecast leaves over.

Coefficients come from Hannan and Rissanen's two regressions, which allow gaps. A season's trend is
blended with that of all days, the more so the less of it was seen. The command uses months as
seasons. By default the noise is correlated so that the farms' series are as correlated as measured.
`correlation = "residuals"` copies the residuals' correlation instead, as (2.7) does.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from scenarios.arrays import HOURS, Floats, Ints, one_thread, whole_number
from scenarios.errors import ScenarioError
from scenarios.generation.arma_fit import FarmModel, continued, fit_farm, impulse_response
from scenarios.generation.features import Lead
from scenarios.generation.power_curve import PowerCurve, nearest_knot
from scenarios.generation.residuals import at_ranks
from scenarios.generation.transforms import Normaliser, from_scores
from scenarios.history import WindHistory
from scenarios.sets import ScenarioSet
from scenarios.settings import ArmaSettings
from scenarios.streams import stream

MEMORY_H = 168  # how far back a forecast reads


@dataclass(frozen=True, eq=False)
class ArmaForecast:
    """Some days' forecasts as plain arrays, from which scenarios are drawn without the model."""

    capacity_mw: Floats  # (farms,)
    expected: Floats  # (days, 24, farms), of the normal series
    age_h: Ints  # (days, farms): from the last measurement to the day's first hour
    response: Floats  # (hours, farms), to a unit of noise
    mixing: Floats  # (farms, farms): L of (2.7)
    inner_trend: Floats  # (days, 2, 24, farms): mean and spread, restored before (2.10)
    inverse: Floats  # (farms, scores)
    outer_trend: Floats  # restored after it, (2.11)
    speed_m_s: Floats  # (knots,); this and the rest are empty when the series is power
    curve_mw: Floats  # (farms, knots)
    scatter_mw: Floats  # (farms, knots, ranks)
    scatter_ranks: Floats  # (past days, 24, farms)

    def sample(self, index: int, count: int, rng: np.random.Generator) -> ScenarioSet:
        """Scenarios of the `index`-th of the days that were forecast."""
        whole_number(count, "The number of scenarios", 1)
        with one_thread():
            normal = self.expected[index] + self._errors(self.age_h[index], count, rng)
        (inner_mean, inner_spread), (mean, spread) = (
            self.inner_trend[index],
            self.outer_trend[index],
        )
        series = mean + spread * from_scores(inner_mean + inner_spread * normal, self.inverse)
        power_mw = self._power(series, rng) if len(self.speed_m_s) else series * self.capacity_mw
        return ScenarioSet(power_mw.clip(0, self.capacity_mw))

    def _errors(self, age_h: Ints, count: int, rng: np.random.Generator) -> Floats:
        """Forecast errors, from noise in each hour since a farm was last measured.

        The noise is correlated between farms, and passed through each one's model (2.8, 2.9).
        """
        hours = np.arange(1 - age_h.max(), HOURS)
        white = rng.standard_normal((len(age_h), count * len(hours)))
        noise = (self.mixing @ white).reshape(len(age_h), count, len(hours))
        delay = np.arange(HOURS) - hours[:, None]
        felt = (delay >= 0) & (hours[:, None] > -age_h[:, None, None])
        return np.moveaxis(noise @ (self.response.T[:, delay.clip(0)] * felt), 0, -1)

    def _power(self, speed_m_s: Floats, rng: np.random.Generator) -> Floats:
        farms = np.arange(len(self.capacity_mw))
        power_mw = at_ranks(self.curve_mw, farms, (speed_m_s / self.speed_m_s[-1]).clip(0, 1))
        if len(self.scatter_ranks):
            ranks = self.scatter_ranks[rng.integers(len(self.scatter_ranks), size=len(speed_m_s))]
            row = farms * len(self.speed_m_s) + nearest_knot(speed_m_s, self.speed_m_s)
            power_mw += at_ranks(self.scatter_mw, row, ranks)
        return power_mw


class Arma:
    """An ARMA model of each farm's normalised speed or, where there is no speed, power.

    If the history has a forecast, the model is of what a regression on that forecast leaves over.
    """

    def __init__(
        self, settings: ArmaSettings | None = None, *, lead: Lead | None = None, seed: int = 0
    ) -> None:
        self.settings, self.lead, self._seed = settings or ArmaSettings(), lead or Lead(), seed
        if self.lead.rolling:
            raise ScenarioError("ARMA draws a whole day from one origin: its lead cannot roll.")
        self.curve: PowerCurve | None = None
        self._models: list[FarmModel] = []

    @property
    def orders(self) -> tuple[tuple[int, int], ...]:
        """The autoregressive and moving-average order chosen for each farm."""
        return tuple(model.order for model in self._models)

    @property
    def coefficients(self) -> tuple[Floats, Floats]:
        """The autoregressive and the moving-average weights of (2.6), each (lags, farms)."""
        return np.array([m.ar for m in self._models]).T, np.array([m.ma for m in self._models]).T

    def fit(self, history: WindHistory) -> Self:
        history.require_training_days()
        if history.speed_m_s is None and self.settings.curve != "scatter":
            raise ScenarioError(f"The '{self.settings.curve}' power curve needs wind speeds.")
        self._training = history
        self.curve = None if history.speed_m_s is None else PowerCurve.fit(history)
        self._way_to_power = self._fit_way_to_power(history)
        with one_thread():
            series = _series(history)
            self._normaliser = Normaliser(series, history.season, bounded=self.curve is None)
            normal = self._normaliser.normal(series, history.season)
            self._fit_forecast(history, normal)
            left = (normal - self._explained(history)).reshape(-1, history.farms)
            self._models = [fit_farm(farm, self.settings) for farm in left.T]
            self._response = impulse_response(
                *self.coefficients, MEMORY_H + self.lead.hours + HOURS
            )
            self._mixing = self._fit_mixing(left)
        return self

    def forecast(self, history: WindHistory, days: Sequence[int] | Ints) -> ArmaForecast:
        """Each day is forecast from its own forecast and from what the lead time lets it read."""
        if not self._models:
            raise ScenarioError("Fit the ARMA model before asking it for a forecast.")
        chosen = history.checked_days(days, self.lead.first_day())
        history.require_like(self._training, chosen)
        explained = self._explained(history)
        left = self._normaliser.normal(_series(history), history.season) - explained
        hours = self.lead.newest(chosen)[:, 0] + np.arange(1 - MEMORY_H, 1)[:, None]
        past = left.reshape(-1, history.farms)[hours.clip(0)]  # (hours, days, farms)
        past[hours < 0] = np.nan
        known = np.isfinite(past[::-1])
        age_h = self.lead.hours + np.where(known.any(axis=0), known.argmax(axis=0), MEMORY_H)
        future = np.full((self.lead.hours - 1 + HOURS, *past.shape[1:]), np.nan)
        path = continued(np.concatenate([past, future]), *self.coefficients)
        expected = explained[chosen] + path[-HOURS:].transpose(1, 0, 2)
        inner, outer = self._normaliser.way_back(history.season[chosen])
        return ArmaForecast(
            history.capacity_mw,
            expected,
            age_h,
            self._response,
            self._mixing,
            inner,
            self._normaliser.nataf.inverse,
            outer,
            *self._way_to_power,
        )

    def sample(self, history: WindHistory, day: int, count: int) -> ScenarioSet:
        rng = stream(self._seed, "sample", "arma", day)
        return self.forecast(history, [day]).sample(0, count, rng)

    def _fit_forecast(self, history: WindHistory, normal: Floats) -> None:
        self._slope = np.zeros(history.farms)
        self._forecast_normaliser = None
        if history.forecast_mw is not None:
            forecast = _by_day(history.per_unit(history.forecast_mw))
            self._forecast_normaliser = Normaliser(forecast, history.season, bounded=True)
            scores = self._forecast_normaliser.normal(forecast, history.season)
            scores[np.isnan(normal)] = np.nan
            link, size = (np.nansum(scores * other, axis=(0, 1)) for other in (normal, scores))
            self._slope = link / (size + 1e-9)

    def _explained(self, history: WindHistory) -> Floats:
        if history.forecast_mw is None or self._forecast_normaliser is None:
            return np.zeros((history.days, HOURS, history.farms))
        forecast = _by_day(history.per_unit(history.forecast_mw))
        return self._slope * self._forecast_normaliser.normal(forecast, history.season)

    def _fit_mixing(self, series: Floats) -> Floats:
        """A root of the noise covariance G. Unlike Cholesky's, it exists for identical farms."""
        noise = np.array([model.noise for model in self._models]).T
        spread = np.sqrt(np.nanmean(noise**2, axis=0))
        if self.settings.correlation == "residuals":
            correlation = _correlation(noise)
        else:
            # The noise correlation at which the models reproduce that of the series.
            overlap = _correlation(self._response)
            correlation = (_correlation(series) / np.maximum(overlap, 1e-6)).clip(-1, 1)
        np.fill_diagonal(correlation, 1)
        sizes, axes = np.linalg.eigh(correlation)
        root = (axes * np.sqrt(sizes.clip(0))) @ axes.T
        mixing: Floats = root * (spread / np.linalg.norm(root, axis=1))[:, None]
        return mixing

    def _fit_way_to_power(self, history: WindHistory) -> tuple[Floats, Floats, Floats, Floats]:
        curve, empty = self.curve, np.empty(0)
        if curve is None or history.speed_m_s is None:
            return empty, empty, empty, empty
        if self.settings.curve != "scatter":
            lines = {"mean": curve.mean_mw, "lower": curve.lower_mw, "upper": curve.upper_mw}
            return curve.speed_m_s, lines[self.settings.curve], empty, empty
        ranks = _by_day(curve.scatter_ranks(history))
        # Days with the fewest gaps; an hour in a gap gets the median.
        gaps = np.isnan(ranks).sum(axis=(1, 2))
        ranks = np.nan_to_num(ranks[gaps <= np.median(gaps)], nan=0.5)
        return curve.speed_m_s, curve.mean_mw, curve.scatter_mw, ranks


def _by_day(series: Floats) -> Floats:
    return series.reshape(-1, HOURS, series.shape[1])


def _series(history: WindHistory) -> Floats:
    speed = history.speed_m_s
    return _by_day(history.per_unit(history.power_mw) if speed is None else speed)


def _correlation(columns: Floats) -> Floats:
    """About zero, each pair over the hours that both have."""
    filled = np.nan_to_num(columns)
    squares = (filled**2).T @ np.isfinite(columns)
    correlation: Floats = filled.T @ filled / np.maximum(np.sqrt(squares * squares.T), 1e-18)
    return correlation
