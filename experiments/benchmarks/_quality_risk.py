"""CVaR over the kept scenarios against CVaR over the full set."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from agents.bidding import BiddingProblem, plan_fast
from experiments.benchmarks._quality_bounds import end_mwh
from experiments.benchmarks._quality_problems import CVAR_LEVEL, day_alone, looking_ahead
from experiments.common.forecasts import forecaster_of
from markets import Case
from markets.arrays import Floats
from markets.core.risk import Risk
from markets.system.case import day_of
from scenarios import ScenarioSet, WindSettings


def cvar_table(case: Case, days: Sequence[int], settings: WindSettings) -> pd.DataFrame:
    """Plan each day on the kept scenarios, then value the final charge in each set alike.

    `plain` is a reduction that does not keep the tail apart.
    """
    forecaster = forecaster_of(case, settings)
    rows = []
    for day in days:
        full = forecaster.tomorrow(day)
        today, load = day_alone(case, day, ramps=True), day_of(case.load_mw, day + 1)
        kept = forecaster.reduce_for_bidding(full, load.sum(axis=1), day)
        problem = looking_ahead(today, load, kept.values, kept.probabilities)
        final_mwh = end_mwh(problem, plan_fast(problem))
        row: dict[str, float] = {"day": day}
        sets = {"kept": kept, "plain": forecaster.reduce(full, day=day), "full": full}
        for name, scenarios in sets.items():
            profits = _profits_usd(problem, final_mwh, scenarios)
            tail = Risk(scenarios.probabilities, 1.0, 1.0, CVAR_LEVEL)
            row[f"{name}_cvar_usd"] = tail.value_usd(profits)
            row[f"{name}_mean_usd"] = float(scenarios.probabilities @ profits)
        rows.append(row)
    return pd.DataFrame(rows)


def _profits_usd(problem: BiddingProblem, morning_mwh: Floats, scenarios: ScenarioSet) -> Floats:
    """Tomorrow's profit in each scenario, bidding for that day alone, back to the target."""
    markets = (replace(problem.tomorrow[0], available_mw=wind) for wind in scenarios.values)
    days = (BiddingProblem(m, problem.devices, morning_mwh, problem.target_mwh) for m in markets)
    return np.array([plan_fast(day, "quick").profit_usd for day in days])
