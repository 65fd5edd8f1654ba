"""CVaR over the kept scenarios against CVaR over the full set."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from agents.bidding import BiddingProblem, plan_fast
from experiments._quality_bounds import tonight_mwh
from experiments._quality_problems import CVAR_LEVEL, day_alone, looking_ahead
from markets import Case
from markets.arrays import Floats
from markets.case import day_of
from markets.risk import Risk
from scenarios import ScenarioSet, WindForecaster, WindSettings


def cvar_table(case: Case, days: Sequence[int], settings: WindSettings) -> pd.DataFrame:
    """Plan each day on the kept scenarios, then value tonight's charge in both sets alike."""
    forecaster = WindForecaster(
        settings,
        capacity_mw=[farm.capacity_mw for farm in case.farms],
        day_ahead_mw=case.wind_mw,
        actual_mw=case.wind_actual_mw,
        seed=1,
    )
    rows = []
    for day in days:
        full = forecaster.tomorrow(day)
        kept = forecaster.reduce(full, day=day)
        today, load = day_alone(case, day, ramps=True), day_of(case.load_mw, day + 1)
        problem = looking_ahead(today, load, kept.values, kept.probabilities)
        tonight = tonight_mwh(problem, plan_fast(problem))
        row: dict[str, float] = {"day": day}
        for name, scenarios in (("kept", kept), ("full", full)):
            profits = _profits_usd(problem, tonight, scenarios)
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
