"""The wind agent's forecaster: rolling fits on a ring of days, and scenarios of any day.

Fits in the first training window learn from the end of the series, as if it had come before, and
the last day's tomorrow is the first day. No fit learns from a day that it forecasts. Fits and
outlooks belong to places on the ring, so `start_day` does not move them, and a second year repeats
them with fresh draws. A series shorter than 121 days gets shorter windows. Under 16 days it is too
short to train on, so a scenario is the outlook plus a blend of its errors on the other days.

The outlook is the only place where tomorrow's series is read. `emulated` reads it to add the error,
and `given` only to apply an `error_scale` other than 1, which `history` refuses.

Scenarios depend on the series, the settings, the seed and the day, and not on the order of calls or
the number of threads. The series are taken as they come: a run applies `shift_days` first.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from scenarios.arrays import HOURS, Floats, Ints, whole_number
from scenarios.cache import ArrayCache, cache_key
from scenarios.errors import ScenarioError
from scenarios.generation.arma import Arma, ArmaForecast
from scenarios.generation.borrowing import borrow_errors
from scenarios.generation.ensemble import Ensemble, EnsembleForecast
from scenarios.generation.features import Lead, deepest_lag
from scenarios.history import LEAST_TRAINING_DAYS, WindHistory, hours_of
from scenarios.reduction.reducer import reduce, shortfall_cost
from scenarios.reduction.tail import keeping_tail, trough_mw
from scenarios.sets import ScenarioSet
from scenarios.settings import Method, WindSettings
from scenarios.streams import stream

Target = Literal["tomorrow", "actual"]

# Today's day-ahead series is known to its last hour. Actual wind is known to noon of the day
# before, when units are committed, so the last whole day to learn from is one earlier.
LEADS: dict[Target, Lead] = {"tomorrow": Lead(1), "actual": Lead(13)}
SKIPPED_DAYS: dict[Target, int] = {"tomorrow": 0, "actual": 1}
# A shorter ring has no room for a training window, the skipped day and a day to forecast.
LEAST_RING_DAYS = LEAST_TRAINING_DAYS + 2


@dataclass(frozen=True)
class _Fit:
    start: int  # the ring position of the first day that it serves
    forecast: EnsembleForecast | ArmaForecast


class WindForecaster:
    """Scenarios that depend on the series, the settings, the seed and the day, and nothing else.

    Series are (hours, farms) in MW, and are rings: the day after the last is the first.
    """

    def __init__(
        self,
        settings: WindSettings,
        *,
        capacity_mw: ArrayLike,
        day_ahead_mw: ArrayLike,
        actual_mw: ArrayLike | None = None,
        outlook_mw: ArrayLike | None = None,
        seed: int,
        cache: ArrayCache | None = None,
    ) -> None:
        self.settings, self._seed, self._cache = settings, seed, cache
        checked = WindHistory(day_ahead_mw, capacity_mw)
        self._capacity_mw, self._days = checked.capacity_mw, checked.days
        self._day_ahead_mw = self._whole(day_ahead_mw, "day-ahead wind")
        self._actual_mw = None if actual_mw is None else self._whole(actual_mw, "actual wind")
        self._outlook_mw = None if outlook_mw is None else self._whole(outlook_mw, "wind outlook")
        self._fits: dict[Target, _Fit] = {}
        self.outlook = self._choose_outlook()
        # Whether the series is too short to train on, so that a simpler forecast stands in.
        self.short = self._days < LEAST_RING_DAYS and settings.model != "perfect"
        self.training_days, self.refit_days = self._windows()

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader of the results should know about these scenarios."""
        if self.settings.model == "perfect":
            return ("Bidders know tomorrow's day-ahead wind exactly.",)
        if self.short:
            return (self._short_note(),)
        scale = f"{self.settings.error_scale:g}"
        outlook = {
            "emulated": "The outlook on tomorrow's wind is emulated: tomorrow's day-ahead series "
            f"plus {scale} times the real forecast error of one day of the training window.",
            "given": f"The outlook on tomorrow's wind is the case's own, its error times {scale}.",
            "history": "Scenarios of tomorrow's wind are drawn from past days alone.",
        }[self.outlook]
        return (
            outlook,
            f"The wind model is fitted every {self.refit_days} days to the {self.training_days} "
            f"days before. The {self._days} days of wind are a ring: early fits learn from the "
            "last days, and the last day's tomorrow is the first. No fit learns from a day that "
            "it forecasts.",
        )

    def _short_note(self) -> str:
        cause = (
            f"The case has {self._days} of the {LEAST_RING_DAYS} days of wind that training "
            f"needs, so no {self.settings.model} model is fitted"
        )
        if self._days == 1:
            return f"{cause}: tomorrow's wind is taken to repeat today's."
        scale = f"with its error times {self.settings.error_scale:g}"
        tomorrow = {
            "emulated": f"an emulated outlook, {scale}, plus a blend of its errors on other days",
            "given": f"the case's outlook, {scale}, plus a blend of its errors on other days",
            "history": "a blend of the other days",
        }[self.outlook]
        actual = " One of actual wind is the day-ahead series plus such a blend of its errors."
        return f"{cause}. A scenario of tomorrow is {tomorrow}, later ones among them." + actual * (
            self._actual_mw is not None
        )

    def tomorrow(self, day: int) -> ScenarioSet:
        """The full set of scenarios of the day-ahead wind of `day + 1`, as seen on `day`."""
        day = whole_number(day, "The day", 0)
        if self.settings.model == "perfect":
            return ScenarioSet(self._on(self._day_ahead_mw, np.array([day + 1]))[None])
        rng = stream(self._seed, "tomorrow", "wind", day)
        return self._sample("tomorrow", day, self.settings.scenarios, rng)

    def actual(self, day: int, count: int, purpose: str) -> ScenarioSet:
        """Scenarios of the actual wind of `day`, given its day-ahead forecast.

        Each `purpose` gets its own draws from the same distribution.
        """
        day = whole_number(day, "The day", 0)
        if self.settings.model == "perfect":
            truth = self._day_ahead_mw if self._actual_mw is None else self._actual_mw
            return ScenarioSet(self._on(truth, np.array([day]))[None])
        return self._sample("actual", day, count, stream(self._seed, "actual", purpose, day))

    def reduce(
        self,
        full: ScenarioSet,
        keep: int | None = None,
        method: Method | None = None,
        cost: ArrayLike | None = None,
        day: int = 0,
    ) -> ScenarioSet:
        """`keep` and `method` default to the settings. Only importance sampling reads `cost`.

        Its default cost is `shortfall_cost`: the less wind, the dearer.
        """
        method = method or self.settings.reduction
        if method != "importance":
            cost = None
        elif cost is None:
            cost = shortfall_cost(full)
        rng = stream(self._seed, "reduce", "wind", day)
        keep = self.settings.keep if keep is None else keep
        return reduce(full, keep, method, cost=cost, seed=rng).scenarios

    def reduce_for_bidding(self, full: ScenarioSet, load_mw: Floats, day: int) -> ScenarioSet:
        """Keeps apart the scenarios in which storage earns least, given tomorrow's (24,) load."""
        harm = trough_mw(full, load_mw)
        return keeping_tail(
            full, self.settings.keep, harm, lambda part, keep: self.reduce(part, keep, day=day)
        )

    def _whole(self, series_mw: ArrayLike, name: str) -> Floats:
        try:
            series = WindHistory(series_mw, self._capacity_mw).power_mw
        except ScenarioError as error:
            raise ScenarioError(f"The {name} cannot be used: {error}") from None
        if len(series) != self._days * HOURS or np.isnan(series).any():
            raise ScenarioError(f"The {name} must cover all {self._days} days, with no gaps.")
        return series.clip(0, self._capacity_mw)

    def _choose_outlook(self) -> str:
        possible = {
            "given": self._outlook_mw is not None,
            "emulated": self._actual_mw is not None,
            "history": True,
        }
        outlook: str = self.settings.outlook
        if outlook == "auto":
            outlook = next(name for name, allowed in possible.items() if allowed)
        if self.settings.model == "perfect":
            return outlook
        if not possible[outlook]:
            needed = "a wind outlook" if outlook == "given" else "actual wind"
            raise ScenarioError(
                f"wind.outlook = '{outlook}' needs {needed}, and the case has none. "
                "Use wind.outlook = 'history'."
            )
        if self.settings.model == "arma" and self.settings.arma.curve != "scatter":
            raise ScenarioError("wind.arma.curve needs wind speeds, and a case holds none.")
        if outlook == "history" and self.settings.error_scale != 1:
            raise ScenarioError(
                "wind.error_scale scales the error of an outlook, and these scenarios come from "
                "history alone. Leave it at 1, or use an outlook, which needs actual wind."
            )
        return outlook

    def _windows(self) -> tuple[int, int]:
        """Training and refit days, cut so that together they fit on the ring."""
        settings = self.settings
        if settings.model == "perfect" or self.short:
            return 0, 0
        lags = deepest_lag(settings.ensemble) if settings.model == "ensemble" else 1
        least = LEAST_TRAINING_DAYS + LEADS["actual"].first_day(lags) - 1
        room = self._days - SKIPPED_DAYS["actual"]
        if room <= least:
            raise ScenarioError(
                f"The case's wind is too short to train on: it has {self._days} of the "
                f"{least + 2} days needed. Use fewer lags, or wind.model = 'perfect'."
            )
        if settings.training_days < least:
            raise ScenarioError(f"wind.training_days must be at least {least} for these lags.")
        spare = max(room - settings.training_days, (room - least) // 4, 1)
        refit = min(settings.refit_days, spare)
        return min(settings.training_days, room - refit), refit

    def _sample(
        self, target: Target, day: int, count: int, rng: np.random.Generator
    ) -> ScenarioSet:
        if self.short:
            return self._borrowed(target, day, count, rng)
        position = day % self._days
        start = position - position % self.refit_days
        if target not in self._fits or self._fits[target].start != start:
            forecast = self._forecast(target, start)
            if target == "tomorrow" and isinstance(forecast, EnsembleForecast):
                wider = forecast.error_scores * self.settings.widening
                forecast = replace(forecast, error_scores=wider)
            self._fits[target] = _Fit(start, forecast)
        return self._fits[target].forecast.sample(position - start, count, rng)

    def _borrowed(
        self, target: Target, day: int, count: int, rng: np.random.Generator
    ) -> ScenarioSet:
        """The simpler forecast of a ring that is too short to train on."""
        count, days = whole_number(count, "The number of scenarios", 1), np.arange(self._days)
        if self._days == 1 and target == "tomorrow":
            return ScenarioSet(np.repeat(self._day_ahead_mw[None], count, axis=0))
        if self._days == 1:
            raise ScenarioError(
                "The case's wind is too short to train on: one day has no other to take errors "
                "from. Use wind.model = 'perfect', or a longer series."
            )
        power, forecast = self._series(target, days, 0)
        forecast = np.zeros_like(power) if forecast is None else forecast
        power, forecast = (series.reshape(self._days, HOURS, -1) for series in (power, forecast))
        served = (day + (target == "tomorrow")) % self._days
        errors = borrow_errors((power - forecast)[days != served], count, rng)
        return ScenarioSet((forecast[served] + errors).clip(0, self._capacity_mw))

    def _forecast(self, target: Target, start: int) -> EnsembleForecast | ArmaForecast:
        history = self._history(target, start)
        seed = int(stream(self._seed, "fit", target, start).integers(2**63))
        arma = self.settings.model == "arma"
        model = (
            Arma(self.settings.arma, lead=LEADS[target])
            if arma
            else Ensemble(self.settings.ensemble, lead=LEADS[target], seed=seed)
        )
        key = cache_key(
            *(target, repr(model.settings), seed, self.training_days),
            *(history.capacity_mw, history.power_mw, history.forecast_mw),
        )
        if self._cache is not None and (arrays := self._cache.get(key)) is not None:
            return (ArmaForecast if arma else EnsembleForecast)(**arrays)
        model.fit(history.take(np.arange(self.training_days)))
        served = np.arange(self.training_days + SKIPPED_DAYS[target], history.days)
        forecast = model.forecast(history, served)
        if self._cache is not None:
            self._cache.put(key, vars(forecast))
        return forecast

    def _history(self, target: Target, start: int) -> WindHistory:
        """The training window, and then the days that its fit forecasts."""
        first = start + (target == "tomorrow")
        served = min(self.refit_days, self._days - start)
        days = np.arange(first - SKIPPED_DAYS[target] - self.training_days, first + served)
        power, forecast = self._series(target, days, start)
        return WindHistory(power, self._capacity_mw, forecast_mw=forecast)

    def _series(self, target: Target, days: Ints, start: int) -> tuple[Floats, Floats | None]:
        """What is to be forecast on these days, and what is known of it beforehand."""
        day_ahead = self._on(self._day_ahead_mw, days)
        if target == "tomorrow":
            return day_ahead, self._outlook(days, start)
        if self._actual_mw is None:
            raise ScenarioError(
                "Scenarios of actual wind are learnt from past actual wind, and the case has "
                "none. Add it, or use wind.model = 'perfect'."
            )
        return self._on(self._actual_mw, days), day_ahead

    def _outlook(self, days: Ints, start: int) -> Floats | None:
        """What is known of each day on the day before: the only place that reads the future."""
        truth, scale = self._on(self._day_ahead_mw, days), self.settings.error_scale
        if self.outlook == "given" and self._outlook_mw is not None:
            outlook = scale * self._on(self._outlook_mw, days) + (1 - scale) * truth
        elif self.outlook == "emulated" and self._actual_mw is not None:
            # The window's last day is left out, since its actual wind is still to come.
            lenders = self._days if self.short else self.training_days - 1
            steps = stream(self._seed, "outlook", "wind", start).integers(1, lenders, len(days))
            other = days[(np.arange(len(days)) + steps) % lenders]
            error = self._on(self._day_ahead_mw, other) - self._on(self._actual_mw, other)
            outlook = truth + scale * error
        else:
            return None
        return outlook.clip(0, self._capacity_mw)

    def _on(self, series: Floats, days: Ints) -> Floats:
        return series[hours_of(days % self._days).ravel()]
