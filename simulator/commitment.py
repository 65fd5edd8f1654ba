"""One day's unit commitment of a case: read it, draw its wind, commit, and test the schedule."""

import warnings
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from markets.arrays import HOURS, Floats
from markets.commitment import (
    Assessment,
    CommitmentSettings,
    Method,
    MonteCarloSettings,
    Problem,
    Schedule,
    assess,
    commit,
    read_pglib_uc,
    wind_bounds,
)
from markets.errors import InputError
from markets.readers import load_case
from markets.readers.paths import user_path
from markets.system.case import Case, day_of
from scenarios import ScenarioSet, WindForecaster, WindSettings, stream
from simulator.common.cache import DiskCache

__all__ = ["CommittedDay", "DayDraws", "commit_day"]

MOST_TRIALS = 10_000  # for a test that stops at a precision
_SLACK_NOISE_MWH = 1e-3


@dataclass(frozen=True, eq=False)
class CommittedDay:
    problem: Problem
    schedule: Schedule
    assessment: Assessment | None  # None unless a Monte Carlo test was asked for
    notes: tuple[str, ...]  # what the case's reader simplified or assumed


class DayDraws:
    """The uncertain wind and load of one day. Each `purpose` has draws of its own."""

    def __init__(
        self, case: Case, day: int, wind: WindSettings | None = None, seed: int = 1
    ) -> None:
        self._case, self._seed, self._settings = case, seed, wind or WindSettings()
        self._day = day
        self._wind_day = (day + self._settings.shift_days) % (len(case.wind_mw) // HOURS)
        self.forecast_mw = day_of(case.wind_mw, self._wind_day)
        self._forecaster: WindForecaster | None = None

    @property
    def forecaster(self) -> WindForecaster:
        if self._forecaster is None:
            self._forecaster = WindForecaster(
                self._settings,
                capacity_mw=[farm.capacity_mw for farm in self._case.farms],
                day_ahead_mw=self._case.wind_mw,
                actual_mw=self._case.wind_actual_mw,
                seed=self._seed,
                cache=DiskCache(),
            )
        return self._forecaster

    @property
    def notes(self) -> tuple[str, ...]:
        """What to know of the wind drawn so far, if a simpler forecast stood in for the model."""
        return self._forecaster.notes if self._forecaster and self._forecaster.short else ()

    def wind_mw(self, count: int, purpose: str) -> Floats:
        """(count, 24, farms): equally likely courses of the actual wind, given the forecast."""
        if not self._case.farms:
            return np.zeros((count, HOURS, 0))
        drawn = self.forecaster.actual(self._wind_day, count, purpose).values
        return np.broadcast_to(drawn, (count, *drawn.shape[1:]))  # perfect foresight draws one

    def load_factor(self, count: int, error: float, purpose: str) -> Floats:
        """(count, 24): actual load over its forecast, normal and independent from hour to hour."""
        generator = stream(self._seed, "load error", purpose, self._day)
        return np.maximum(generator.normal(1.0, error, (count, HOURS)), 0.0)

    def inform(self, problem: Problem, method: Method, level: float) -> Problem:
        """The problem with the forecast, and with the scenarios or bounds that the method reads."""
        problem = replace(problem, wind_mw=problem.market.in_service_mw(self.forecast_mw))
        if method == "deterministic" or not problem.farms:
            return problem
        full = problem.market.in_service_mw(self.wind_mw(self._settings.scenarios, "commitment"))
        if method != "stochastic":
            return replace(problem, bounds_mw=wind_bounds(full, level))
        kept = self.forecaster.reduce(ScenarioSet(full), day=self._wind_day)
        return replace(problem, scenarios_mw=kept.values, probabilities=kept.probabilities)


def commit_day(
    case: Case | str | Path,
    method: Method = "deterministic",
    *,
    day: int = 0,
    settings: CommitmentSettings | None = None,
    wind: WindSettings | None = None,
    seed: int = 1,
    storage: bool = True,
    lost_load_usd_mwh: float = 5000.0,
    spillage_usd_mwh: float = 0.0,
    monte_carlo: MonteCarloSettings | None = None,
    load_error: float = 0.01,
) -> CommittedDay:
    """Commit one day of a case, from its initial state, or the whole of a PGLib-UC `.json` file.

    Args:
        case: A case, its name or its path.
        method: How the commitment allows for uncertain wind.
        day: Counted from 0.
        settings: The gap, the time limit and the solver.
        wind: How scenarios are drawn, for the methods that need them.
        seed: Of those scenarios.
        storage: False leaves the case's devices out.
        lost_load_usd_mwh: The price of load that is not served.
        spillage_usd_mwh: The price of wind that is not used.
        monte_carlo: If given, the schedule is then tested on fresh draws of wind and load.
        load_error: The standard deviation of load in those draws, as a share of its forecast.

    Example:
        >>> committed = commit_day("case", day=0)
    """
    settings = settings or CommitmentSettings()
    if not isinstance(case, Case) and Path(case).suffix.casefold() == ".json":
        case = user_path(case)
        if method != "deterministic" or day or monte_carlo is not None:
            raise InputError(
                "A PGLib-UC file holds one horizon and no uncertainty: it takes only the "
                "deterministic method, with no day and no Monte Carlo test."
            )
        problem = read_pglib_uc(case)
        return CommittedDay(problem, commit(problem, method, settings), None, ())
    if not 0 <= load_error <= 1:
        raise InputError(f"The load error is a share from 0 to 1, not {load_error}.")
    if not np.isfinite(lost_load_usd_mwh):
        raise InputError(f"The price of lost load must be finite, not {lost_load_usd_mwh}.")
    case = case if isinstance(case, Case) else load_case(case)
    if not any(generator.commitment for generator in case.generators):
        warnings.warn(f"'{case.name}' has no commitment data: every unit is on.", stacklevel=2)
    problem = replace(
        Problem.for_day(case if storage else replace(case, storage=()), day),
        lost_load_usd_mwh=lost_load_usd_mwh,
        spillage_usd_mwh=spillage_usd_mwh,
    )
    draws = DayDraws(case, day, wind, seed)
    problem = draws.inform(problem, method, settings.interval_level)
    # The test's draws come first, so that a case which cannot give them fails before the solve.
    count = 0 if monte_carlo is None else monte_carlo.trials or MOST_TRIALS
    trial_mw = problem.market.in_service_mw(draws.wind_mw(count, "trials")) if count else None
    schedule = commit(problem, method, settings)
    _warn_of_slacks(schedule)
    assessment = None
    if trial_mw is not None:
        load_factor = draws.load_factor(count, load_error, "trials")
        assessment = assess(problem, schedule, trial_mw, load_factor, monte_carlo)
    return CommittedDay(problem, schedule, assessment, (*case.notes, *draws.notes))


def _warn_of_slacks(schedule: Schedule) -> None:
    for name, field in (
        ("lost load", "lost_mw"),
        ("surplus output", "surplus_mw"),
        ("missing reserve", "reserve_short_mw"),
        ("missing charge at midnight", "unmet_mwh"),
    ):
        most_mwh = max(getattr(dispatch, field).sum() for dispatch in schedule.dispatches)
        if most_mwh > _SLACK_NOISE_MWH:
            warnings.warn(
                f"The schedule's cost includes a penalty for up to {most_mwh:,.3f} MWh of {name}.",
                stacklevel=3,
            )
