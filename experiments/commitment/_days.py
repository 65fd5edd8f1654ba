"""What the unit commitment studies share: their days and timed solves."""

import sys
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from experiments.common.timing import timed
from markets import Case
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
)
from markets.system.case import day_of
from scenarios import EnsembleSettings, WindSettings
from simulator.commands._shared import valid
from simulator.commitment import DayDraws

METHODS: tuple[Method, ...] = ("deterministic", "interval", "stochastic", "robust")
QUICK_HOURS = 2
QUICK_WIND = WindSettings(
    training_days=20, refit_days=1, ensemble=EnsembleSettings(learners=("bagging",), members=2)
)
LOAD_ERROR = 0.01
SCENARIOS = 1000


@dataclass(frozen=True, eq=False)
class Day:
    """A day's problem, with draws of its wind to plan on, and other draws to be tested on."""

    problem: Problem
    planning_mw: Floats  # (scenarios, hours, farms)
    trial_mw: Floats  # (trials, hours, farms)
    load_factor: Floats  # (trials, hours)

    @classmethod
    def draw(cls, case: Case, day: int, trials: int, quick: bool, seed: int = 1) -> Self:
        """A quick day is a few hours long, with a small wind model."""
        hours, count = (QUICK_HOURS, 20) if quick else (HOURS, SCENARIOS)
        whole = Problem.for_day(case, day)
        draws = DayDraws(case, day, QUICK_WIND if quick else None, seed)
        series = {name: getattr(whole, name)[:hours] for name in ("load_mw", "wind_mw", "plant_mw")}
        return cls(
            replace(whole, **series),
            draws.wind_mw(count, "commitment")[:, :hours],
            draws.wind_mw(trials, "trials")[:, :hours],
            draws.load_factor(trials, LOAD_ERROR, "trials")[:, :hours],
        )

    def with_errors(self, spread: float, symmetric: bool) -> Self:
        """With the wind's deviations from its mean scaled, and if `symmetric` every second one
        turned round. Wind stays within the farms' capacities."""
        mean_mw = self.planning_mw.mean(axis=0)
        most_mw = [farm.capacity_mw for farm in self.problem.farms]

        def changed(mw: Floats) -> Floats:
            factor = spread * (-1.0 if symmetric else 1.0) ** np.arange(len(mw))
            moved: Floats = mw + (factor[:, None, None] - 1) * (mw - mean_mw)
            return moved.clip(0.0, most_mw)

        return replace(self, planning_mw=changed(self.planning_mw), trial_mw=changed(self.trial_mw))

    def centred(self, **changes: Any) -> Self:
        """As in the dissertation, the central forecast is the mean of the scenarios."""
        mean_mw = self.planning_mw.mean(axis=0)
        return replace(self, problem=replace(self.problem, wind_mw=mean_mw, **changes))

    def test(self, problem: Problem, schedule: Schedule, fast_start_h: int) -> Assessment:
        settings = valid(MonteCarloSettings, trials=len(self.trial_mw), fast_start_h=fast_start_h)
        return assess(problem, schedule, self.trial_mw, self.load_factor, settings)


def central_forecasts(case: Case, quick: bool) -> tuple[Floats, Floats]:
    """Total wind and load, both (days, 24), of the days that `Day.centred` would give.

    The scenarios' mean can be far from the case's own forecast, which stands in for it if `quick`.
    """
    days = range(case.days)
    if quick:
        wind_mw = [day_of(case.wind_mw, day) for day in days]
    else:
        forecaster = DayDraws(case, 0).forecaster
        wind_mw = [forecaster.actual(day, SCENARIOS, "commitment").values.mean(0) for day in days]
    return np.sum(wind_mw, axis=2), np.sum([day_of(case.load_mw, day) for day in days], axis=2)


def timed_commit(
    label: str, problem: Problem, method: Method, settings: CommitmentSettings
) -> tuple[Schedule, dict[str, Any]]:
    """The schedule and its row of a table. The CPU time covers building, solving and checking."""
    schedule, cpu_s = timed(commit, problem, method, settings)
    print(
        f"{label}: {schedule.objective_usd:,.0f} $, {schedule.status}, {cpu_s:.1f} s",
        file=sys.stderr,
    )
    return schedule, {
        "status": schedule.status,
        "objective_usd": schedule.objective_usd,
        "bound_usd": float("nan") if schedule.bound_usd is None else schedule.bound_usd,
        "gap": float("nan") if schedule.gap is None else schedule.gap,
        "cpu_s": cpu_s,
    }
