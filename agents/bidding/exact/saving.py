"""A loose bound on the owner's objective that needs no binaries and no big-M."""

import numpy as np

from agents.bidding.fast.response import PriceResponse
from agents.bidding.position import TIE_USD
from agents.bidding.problem import BiddingProblem
from markets.operation.look_ahead import EndOfDayValue, converge


def saving_bound_usd(problem: BiddingProblem) -> float:
    """The objective if the owner were paid all that it can save each market.

    A market's cost is convex in the position, so no schedule earns more than it saves.
    """
    today, *scenarios = responses = [PriceResponse(problem, market) for market in problem.markets]
    idle_usd = today.clear(np.zeros_like(today.mw))[0]
    for response in responses:
        response.linearise(np.zeros_like(response.mw), 1.0)
    tomorrows = []
    if scenarios and problem.risk:
        cuts = [response.cut for response in scenarios]
        tomorrows.append(EndOfDayValue(today.planner, problem.devices, cuts, problem.risk))
        tomorrows[0].restart(problem.morning_mwh)
    # Cuts overrate tomorrow, so this is a bound even if they have not converged.
    ties_usd = TIE_USD * sum(np.abs(each.position.most_mw).sum() for each in responses)
    return idle_usd - converge(today.planner, tomorrows)[0].objective + float(ties_usd)
