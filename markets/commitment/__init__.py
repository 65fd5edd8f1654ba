"""Unit commitment with storage under uncertain wind: four methods, a check and a Monte Carlo test.

Pyomo is imported only for a solver other than HiGHS.
"""

from markets.commitment.check import check_schedule
from markets.commitment.monte_carlo import Assessment, assess
from markets.commitment.pglib import read_pglib_uc
from markets.commitment.problem import Problem, wind_bounds
from markets.commitment.schedule import Dispatch, Schedule
from markets.commitment.settings import CommitmentSettings, Method, MonteCarloSettings
from markets.commitment.solve import commit

__all__ = [
    "Assessment",
    "CommitmentSettings",
    "Dispatch",
    "Method",
    "MonteCarloSettings",
    "Problem",
    "Schedule",
    "assess",
    "check_schedule",
    "commit",
    "read_pglib_uc",
    "wind_bounds",
]
