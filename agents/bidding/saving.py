"""A loose bound on the owner's objective that needs no binaries and no big-M."""

import numpy as np

from agents.bidding.problem import BiddingProblem
from agents.bidding.stage import Stage
from markets.horizon import Tomorrow, converge


def saving_bound_usd(problem: BiddingProblem) -> float:
    """The objective if the owner were paid all that it can save each market.

    A market's cost is convex in the injections, so no schedule earns more than it saves.
    """
    today, *scenarios = stages = [Stage(problem, market) for market in problem.markets]
    idle_usd = today.clear(np.zeros_like(today.net_mw))[0]
    for stage in stages:
        stage.aim(np.zeros_like(stage.net_mw), 1.0)
    tomorrows = []
    if scenarios and problem.risk:
        cuts = [stage.cut for stage in scenarios]
        tomorrows.append(Tomorrow(today.planner, today.soc_columns, cuts, problem.risk))
        tomorrows[0].restart(problem.morning_mwh)
    # Cuts overrate tomorrow, so this is a bound even if they have not converged.
    return idle_usd - converge(today.planner, tomorrows)[0].objective
