"""The reserve that the deterministic method holds, (4.10) and (4.16)."""

from dataclasses import dataclass

import numpy as np

from markets.arrays import Floats
from markets.commitment.problem import Problem
from markets.commitment.settings import CommitmentSettings


@dataclass(frozen=True, eq=False)
class Reserve:
    fixed_mw: Floats  # (hours,)
    wind_share: float  # of the wind that is used
    ramp_share: float  # of its hourly ramp that a unit may hold
    short_usd_mwh: float


def reserve_rule(problem: Problem, settings: CommitmentSettings) -> Reserve:
    price = settings.reserve_penalty_share * problem.lost_load_usd_mwh
    if problem.reserve_mw is not None:
        return Reserve(problem.reserve_mw, 0.0, 1.0, price)
    for_load = settings.reserve_load_share * np.maximum(problem.load_mw, 0.0).sum(axis=1)
    return Reserve(for_load, settings.reserve_wind_share, settings.reserve_minutes / 60, price)
