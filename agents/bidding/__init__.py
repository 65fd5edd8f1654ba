"""The price-maker's problem, (5.18)-(5.59), and the engines that solve it.

`Results.bidding_problem` gives a stored day's problem.
"""

from agents.bidding.exact import ExactSettings, plan_exact
from agents.bidding.fast import plan_fast

__all__ = ["ExactSettings", "plan_exact", "plan_fast"]
