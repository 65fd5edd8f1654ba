"""The price-maker's problem, and the engines that solve it.

`Results.bidding_problem` gives a stored day's problem.
"""

from agents.bidding.exact.engine import plan_exact, prove
from agents.bidding.exact.settings import ExactSettings
from agents.bidding.fast.engine import Thoroughness, plan_fast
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
