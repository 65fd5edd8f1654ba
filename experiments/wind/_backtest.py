"""Out-of-sample forecasts: fit to the days before, forecast a month, and move on."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from markets.arrays import HOURS, Floats
from scenarios import (
    Arma,
    Ensemble,
    Lead,
    QuantileBoosting,
    ScenarioSet,
    WindHistory,
    score,
    scores,
    stream,
)
from simulator import InputError

REFIT_DAYS = 30


@dataclass(frozen=True)
class Trial:
    """Days without gaps, per unit of the fleet's capacity."""

    sets: list[ScenarioSet]
    observed: Floats  # (days, 24, farms)
    persistence: Floats  # the last measurement that the model could read, held all day

    def fleet(self) -> "Trial":
        return Trial(
            [ScenarioSet(day.values.sum(axis=2, keepdims=True)) for day in self.sets],
            self.observed.sum(axis=2, keepdims=True),
            self.persistence.sum(axis=2, keepdims=True),
        )

    def coverage(self, band: float) -> float:
        pairs = zip(self.sets, self.observed, strict=True)
        return float(np.mean([scores.coverage(day, seen, band) for day, seen in pairs]))

    def row(self) -> dict[str, float | None]:
        """Errors, CRPS, coverage and ramps of the fleet's total; the rest of all farms at once."""
        fleet = self.fleet()
        total = score(fleet.sets, fleet.observed, persistence=fleet.persistence)
        farms = score(self.sets, self.observed)
        return {
            "rmse": total.rmse,
            "persistence_rmse": total.persistence_rmse,
            "crps": total.crps,
            "coverage_90": total.coverage,
            "ramp_error": total.ramp_error,
            "energy": farms.energy,
            "variogram": farms.variogram,
            "correlation_error": farms.correlation_error,
        }


def months(days: range, lead: Lead, training_days: int) -> Iterator[tuple[range, range]]:
    """The days to learn from, which have ended when the first forecast is made, and to forecast."""
    for start in range(days.start, days.stop, REFIT_DAYS):
        end = (start * HOURS - lead.hours + 1) // HOURS
        yield (
            range(max(0, end - training_days), end),
            range(start, min(start + REFIT_DAYS, days.stop)),
        )


def rolled(
    model: Ensemble | Arma, history: WindHistory, days: range, count: int, training_days: int = 90
) -> Trial:
    drawn = []
    for training, month in months(days, model.lead, training_days):
        forecast = model.fit(history.take(training)).forecast(history, month)
        for index, day in enumerate(month):
            drawn.append(forecast.sample(index, count, stream(1, "study", "wind", day)).values)
    return trial(drawn, history, days, model.lead)


def trial(drawn_mw: list[Floats], history: WindHistory, days: range, lead: Lead) -> Trial:
    fleet_mw = history.capacity_mw.sum()
    power = history.power_mw.clip(0, history.capacity_mw) / fleet_mw
    observed = power.reshape(history.days, HOURS, -1)[days]
    persistence = power[lead.newest(np.array(days))]
    whole = np.flatnonzero(np.isfinite(observed + persistence).all(axis=(1, 2)))
    if not len(whole):
        raise InputError("Every day that was to be scored has a gap.")
    sets = [ScenarioSet(drawn_mw[index] / fleet_mw) for index in whole]
    return Trial(sets, observed[whole], persistence[whole])


def boosted(history: WindHistory, days: range, lead: Lead) -> dict[str, float | None]:
    """Scores of the fleet total's 5, 50 and 95 % quantiles; the error is the median's."""
    assert history.forecast_mw is not None
    fleet_mw = history.capacity_mw.sum()
    fleet = WindHistory(
        history.power_mw.sum(axis=1) / fleet_mw,
        1.0,
        forecast_mw=history.forecast_mw.sum(axis=1) / fleet_mw,
    )
    quantiles = []
    for training, month in months(days, lead, 90):
        model = QuantileBoosting((0.05, 0.5, 0.95), lead=lead).fit(fleet.take(training))
        quantiles += [model.predict(fleet, day) for day in month]
    result = trial(quantiles, fleet, days, lead)
    return {
        "rmse": scores.rmse([day.values[1] for day in result.sets], result.observed),
        "persistence_rmse": scores.rmse(result.persistence, result.observed),
        "coverage_90": result.coverage(1.0),
    }
