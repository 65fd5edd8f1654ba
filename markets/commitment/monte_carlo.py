"""What a schedule costs under wind and load that it has not seen (section 3.2.3).

The load's error is normal, by default 1 % of the forecast, the same at all buses and independent
from hour to hour. A trial knows its whole day and holds no reserve. It stops no unit early, but may
start fast units within their minimum times and ramps. Those starts are a heuristic: the
relaxation's, rounded up, or none if that is cheaper. Each trial passes the schedule's check.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from markets.arrays import Bools, Floats
from markets.commitment.check import check_cost, check_dispatch, check_switching
from markets.commitment.problem import Problem
from markets.commitment.redispatch import Redispatch, Trial
from markets.commitment.schedule import Schedule
from markets.commitment.settings import MonteCarloSettings
from markets.core.units import each
from markets.errors import InputError

_WHOLE = 1e-6


@dataclass(frozen=True, eq=False)
class Assessment:
    """The outcome of each trial; every array is (trials,)."""

    day_ahead_usd: float  # the schedule's objective
    precise: bool  # whether the confidence interval is as narrow as was asked
    cost_usd: Floats  # the actual operating cost, with start-ups and penalties
    least_cost_usd: Floats  # no choice of further starts costs less than this
    startup_usd: Floats  # of the scheduled starts and the further ones
    starts: Floats
    spilled_mwh: Floats
    lost_load_mwh: Floats

    @property
    def trials(self) -> int:
        return len(self.cost_usd)

    @property
    def expected_usd(self) -> float:
        return float(self.cost_usd.mean())

    @property
    def margin_usd(self) -> float:
        """Half the width of the 95 % confidence interval of the expected cost."""
        return margin_of(self.cost_usd)

    def summary(self) -> dict[str, float]:
        """Means over the trials, and standard deviations."""
        return {
            "trials": self.trials,
            "precise": self.precise,
            "expected_usd": self.expected_usd,
            "margin_usd": self.margin_usd,
            "std_usd": float(self.cost_usd.std(ddof=1)),
            "corrective_usd": self.expected_usd - self.day_ahead_usd,
            "least_expected_usd": float(self.least_cost_usd.mean()),
            "startup_usd": float(self.startup_usd.mean()),
            "startup_std_usd": float(self.startup_usd.std(ddof=1)),
            "starts": float(self.starts.mean()),
            "spilled_mwh": float(self.spilled_mwh.mean()),
            "lost_load_mwh": float(self.lost_load_mwh.mean()),
        }


def margin_of(sample: Floats) -> float:
    """Half the width of the 95 % confidence interval of a sample's mean, by Student's t."""
    return float(stdtrit(len(sample) - 1, 0.975) * sample.std(ddof=1) / np.sqrt(len(sample)))


def assess(
    problem: Problem,
    schedule: Schedule,
    wind_mw: Floats,
    load_factor: Floats | None = None,
    settings: MonteCarloSettings | None = None,
) -> Assessment:
    """Dispatch the schedule for each equally likely draw in turn, until the settings say stop.

    Each trial knows its whole day, holds no reserve, and stops no unit early.

    Args:
        problem: The day that was committed.
        schedule: Its commitment.
        wind_mw: (draws, hours, farms).
        load_factor: (draws, hours). It multiplies every positive load.
        settings: When to stop.

    Example:
        >>> problem = Problem.for_day(load_case("case"))
        >>> calm_mw = np.zeros((2, 24, 1))
        >>> tested = assess(problem, commit(problem), calm_mw)
    """
    settings = settings or MonteCarloSettings()
    factors = np.ones((len(wind_mw), problem.hours)) if load_factor is None else load_factor
    _check_draws(problem, schedule, wind_mw, factors, settings)
    operator = _Operator(problem, schedule.on, settings.fast_start_h)
    outcomes = np.zeros((6, settings.trials or len(wind_mw)))
    for count in range(1, outcomes.shape[1] + 1):
        load_mw = problem.load_mw * np.where(problem.load_mw > 0, factors[count - 1][:, None], 1.0)
        outcomes[:, count - 1] = operator.outcome(wind_mw[count - 1], load_mw)
        cost_usd = outcomes[0, :count]
        precise = count > 1 and margin_of(cost_usd) <= settings.precision * abs(cost_usd.mean())
        if settings.trials is None and count >= settings.min_trials and precise:
            break
    return Assessment(schedule.objective_usd, bool(precise), *outcomes[:, :count])


def _check_draws(
    problem: Problem,
    schedule: Schedule,
    wind_mw: Floats,
    factors: Floats,
    settings: MonteCarloSettings,
) -> None:
    if schedule.on.shape != (problem.hours, len(problem.generators)):
        raise InputError("The schedule is for other hours or generators than the problem's.")
    if not np.isfinite(problem.lost_load_usd_mwh + problem.surplus_usd_mwh):
        raise InputError("A Monte Carlo test needs finite prices of lost load and surplus.")
    draws, needed = len(wind_mw), settings.trials or 2
    for name, values, shape in (
        ("wind_mw", wind_mw, (draws, *problem.wind_mw.shape)),
        ("load_factor", factors, (draws, problem.hours)),
    ):
        if values.shape != shape:
            raise InputError(f"`{name}` has the shape {values.shape}, not {shape}.")
        if not (np.isfinite(values) & (values >= 0)).all():
            raise InputError(f"`{name}` holds a value that is negative or not a finite number.")
    if draws < needed:
        raise InputError(f"The test needs {needed} draws, and has {draws}.")


class _Operator:
    """Meets one draw at a time with the scheduled units, and with fast ones where they help."""

    def __init__(self, problem: Problem, on: Bools, fast_start_h: int) -> None:
        self._problem, self._on = problem, on
        fast = [max(unit.data.min_up_h, 1) <= fast_start_h for unit in problem.units]
        may = on | (problem.forced[1] & np.array(fast, dtype=bool))
        self._fixed = Redispatch(problem, on, on)
        self._free = self._fixed if (may == on).all() else Redispatch(problem, on, may)

    def outcome(self, wind_mw: Floats, load_mw: Floats) -> tuple[float, ...]:
        """The figures of one trial, once checked, in the order of `Assessment`."""
        relaxed = self._free.solve(wind_mw, load_mw)
        trial = self._rounded(relaxed, wind_mw, load_mw)
        on, dispatch = trial.on > 0.5, trial.dispatch
        actual = replace(self._problem, load_mw=load_mw, scenarios_mw=None, probabilities=None)
        checked_usd = np.sum(check_switching(actual, on)) + sum(
            check_dispatch(actual, on, dispatch)
        )
        check_cost(float(checked_usd), trial.cost_usd)
        started, startup_usd = actual.market.switching_costs.starts(
            on, each(actual.units, "initial_h")
        )
        return (
            trial.cost_usd,
            relaxed.cost_usd,
            float(startup_usd.sum()),
            float(started.sum()),
            dispatch.spilled_mwh,
            float(dispatch.lost_mw.sum()),
        )

    def _rounded(self, relaxed: Trial, wind_mw: Floats, load_mw: Floats) -> Trial:
        """A heuristic: start every unit of which the LP starts a part, or else none at all."""
        trial = relaxed
        while (np.abs(trial.on - trial.on.round()) > _WHOLE).any():
            trial = self._free.solve(wind_mw, load_mw, must=trial.on > _WHOLE)
        if trial is relaxed:
            return trial
        return min(trial, self._fixed.solve(wind_mw, load_mw), key=lambda best: best.cost_usd)
