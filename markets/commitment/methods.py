"""The deterministic, stochastic and interval methods: what each adds to the shared search."""

from dataclasses import dataclass, replace

import numpy as np

from markets.arrays import Floats
from markets.commitment.problem import Problem
from markets.commitment.search import Found, Search
from markets.commitment.settings import CommitmentSettings


@dataclass(frozen=True, eq=False)
class Solved:
    found: Found
    weights: Floats  # (dispatches,)
    proven: bool = True  # whether the cost is that of the commitment, and no underestimate


def _weighted(search: Search, weights: Floats, gap: float) -> Solved:
    """A dispatch without weight has only to be possible, and pays for its slacks in full."""
    costs = (
        weight * search.cost(copy) if weight else search.penalty(copy)
        for copy, weight in zip(search.flat.copies, weights, strict=True)
    )
    search.flat.minimise(sum(costs, np.zeros(search.flat.width)))
    return Solved(search.run(gap), weights)


def deterministic(search: Search, problem: Problem, settings: CommitmentSettings) -> Solved:
    """The cost of the forecast, with reserve (4.8)-(4.16)."""
    search.operate(problem.wind_mw)
    return _weighted(search, np.ones(1), settings.gap)


def stochastic(search: Search, problem: Problem, settings: CommitmentSettings) -> Solved:
    """One commitment, and the expected cost of a dispatch for each scenario (3.1)-(3.22)."""
    scenarios, probabilities = problem.weighted_scenarios()
    for wind_mw in scenarios[probabilities > 0]:
        search.operate(wind_mw)
    weights = probabilities[probabilities > 0]
    if problem.serve_forecast:
        search.operate(problem.wind_mw)
        weights = np.append(weights, 0.0)
    return _weighted(search, weights, settings.gap)


def interval(search: Search, problem: Problem, settings: CommitmentSettings) -> Solved:
    """The cost of the forecast, while both bounds of the wind stay within reach.

    From any of the three dispatches, units can rise and storage empty to the next hour of the low
    wind, and units fall and storage fill to that of the high: (3.23)-(3.31) and (4.17)-(4.20).
    """
    low_mw, high_mw = problem.wind_range_mw(settings.interval_level)
    central, low, high = map(search.operate, (problem.wind_mw, low_mw, high_mw))
    stores, own = problem.market.assets.stores, problem.devices
    hour, empty_mwh = stores.transition(), np.zeros(len(stores.bus))
    fall_mwh = -hour.end_mwh(empty_mwh, 0.0, stores.discharge_mw)[own]
    rise_mwh = hour.end_mwh(empty_mwh, stores.charge_mw, 0.0)[own]
    for later, other, ramp, drawn_mwh in (
        (low, high, "rise", (-np.inf, fall_mwh)),
        (high, low, "fall", (-rise_mwh, np.inf)),
    ):
        lp = later.lp.copy()
        lp.limit("drawn", *drawn_mwh)
        rows = np.zeros(lp.row_upper.shape, dtype=bool)
        rows[lp.at.rows(ramp, "drawn", steps=slice(1, None))] = True
        rows &= lp.in_force
        for earlier in (central, other):
            search.flat.write(replace(later, lp=lp), rows, earlier)
    return _weighted(search, np.array([1.0, 0.0, 0.0]), settings.gap)
