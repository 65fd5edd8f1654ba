"""Run a method, and check what it returns."""

from math import isfinite
from typing import get_args

import numpy as np

from markets.commitment.check import check_schedule
from markets.commitment.methods import deterministic, interval, stochastic
from markets.commitment.problem import Problem
from markets.commitment.reserve import reserve_rule
from markets.commitment.robust import robust
from markets.commitment.schedule import Schedule, Status
from markets.commitment.search import Search
from markets.commitment.settings import CommitmentSettings, Method
from markets.core.units import each, hours_after
from markets.errors import InputError


def commit(
    problem: Problem, method: Method = "deterministic", settings: CommitmentSettings | None = None
) -> Schedule:
    """The cheapest schedule by this method, within the gap or the time limit, once checked.

    Args:
        problem: The day to commit.
        method: How the commitment allows for uncertain wind.
        settings: The gap, the time limit and the solver.

    Example:
        >>> problem = Problem.for_day(load_case("case"))
        >>> schedule = commit(problem, "deterministic")
    """
    if method not in get_args(Method):
        raise InputError(f"No method is named '{method}'. Choose: {', '.join(get_args(Method))}.")
    settings = settings or CommitmentSettings()
    reserve = reserve_rule(problem, settings) if method == "deterministic" else None
    search = Search(problem, settings, reserve)
    methods = {run.__name__: run for run in (deterministic, stochastic, interval, robust)}
    solved = methods[method](search, problem, settings)
    on, cost_usd = solved.found.on, solved.found.cost_usd
    status: Status = "optimal" if solved.proven else "heuristic"
    if search.timed_out and not search.closes(cost_usd, settings.gap):
        status = "time_limit"
    costs, initial_h = problem.market.switching_costs, each(problem.units, "initial_h")
    started, startup_usd = costs.starts(on, initial_h)
    schedule = Schedule(
        method=method,
        status=status,
        objective_usd=cost_usd,
        bound_usd=search.bound_usd if isfinite(search.bound_usd) else None,
        on=on,
        started=started,
        startup_usd=startup_usd,
        no_load_usd=on * costs.no_load_usd_h,
        final_h=hours_after(on, np.array([unit.initial_h for unit in problem.units], np.intp)),
        dispatches=solved.found.dispatches,
        weights=solved.weights,
    )
    check_schedule(problem, schedule, settings)
    return schedule
