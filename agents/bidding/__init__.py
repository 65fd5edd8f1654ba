"""The price-maker's problem, (5.18)-(5.59), and the engines that solve it.

`Results.bidding_problem` gives a stored day's problem.
"""

from agents.bidding.exact import ExactSettings, plan_exact, prove
from agents.bidding.fast import Thoroughness, plan_fast
from agents.bidding.problem import BiddingProblem, Plan

__all__ = [
    "BiddingProblem",
    "ExactSettings",
    "Plan",
    "Thoroughness",
    "plan_exact",
    "plan_fast",
    "prove",
]
