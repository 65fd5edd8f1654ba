"""The deterministic, stochastic and interval methods: what each adds to the shared model."""

from dataclasses import dataclass

import numpy as np

from markets.arrays import Floats
from markets.commitment.algebra import Algebra, total
from markets.commitment.operation import Operation
from markets.commitment.problem import Problem
from markets.commitment.reserve import reserve_rule
from markets.commitment.search import Found, Search
from markets.commitment.settings import CommitmentSettings


@dataclass(frozen=True, eq=False)
class Solved:
    found: Found
    weights: Floats  # (dispatches,)
    proven: bool = True  # whether the cost is that of the commitment, and no underestimate


def deterministic(search: Search, problem: Problem, settings: CommitmentSettings) -> Solved:
    """(4.8)-(4.16): the forecast, with reserve."""
    operation = search.operate(problem.wind_mw, reserve_rule(problem, settings))
    search.algebra.minimise(search.switching.cost_usd + operation.cost_usd)
    return Solved(search.run(settings.gap), np.ones(1))


def stochastic(search: Search, problem: Problem, settings: CommitmentSettings) -> Solved:
    """(3.1)-(3.22): one commitment, and the expected cost of a dispatch for each scenario."""
    search.scale_by_largest_entries()
    scenarios, probabilities = problem.weighted_scenarios()
    possible = probabilities > 0
    expected_usd = total(
        probability * search.operate(wind_mw).cost_usd
        for wind_mw, probability in zip(
            scenarios[possible], probabilities[possible].tolist(), strict=True
        )
    )
    weights = probabilities[possible]
    if problem.serve_forecast:
        expected_usd = expected_usd + search.operate(problem.wind_mw).penalty_usd
        weights = np.append(weights, 0.0)
    search.algebra.minimise(search.switching.cost_usd + expected_usd)
    return Solved(search.run(settings.gap), weights)


def interval(search: Search, problem: Problem, settings: CommitmentSettings) -> Solved:
    """(3.23)-(3.31): the cost of the forecast, while both bounds stay within reach.

    Where (3.26) forbids lost load, it is charged in full on each of the three dispatches.
    """
    low_mw, high_mw = problem.wind_range_mw(settings.interval_level)
    central, low, high = map(search.operate, (problem.wind_mw, low_mw, high_mw))
    for earlier in (central, high):
        _wind_falls(search.algebra, problem, earlier, low)
    for earlier in (central, low):
        _wind_rises(search.algebra, problem, earlier, high)
    search.algebra.minimise(
        search.switching.cost_usd + central.cost_usd + low.penalty_usd + high.penalty_usd
    )
    return Solved(search.run(settings.gap), np.array([1.0, 0.0, 0.0]))


def _wind_falls(algebra: Algebra, problem: Problem, earlier: Operation, low: Operation) -> None:
    """(3.28), (3.30), (4.17) and (4.19): units can rise, and storage empty, to the low case."""
    for hour in range(1, problem.hours):
        for unit, before in zip(low.units, earlier.units, strict=True):
            unit.ramp_up(hour, before)
        for index, device in enumerate(problem.storage):
            drawn = earlier.soc[hour - 1, index] - low.soc[hour, index]
            algebra.require(drawn <= device.power_mw / device.discharge_efficiency)


def _wind_rises(algebra: Algebra, problem: Problem, earlier: Operation, high: Operation) -> None:
    """(3.29), (3.31), (4.18) and (4.20): units can fall, and storage fill, to the high case."""
    for hour in range(1, problem.hours):
        for unit, before in zip(high.units, earlier.units, strict=True):
            unit.ramp_down(hour, before)
        for index, device in enumerate(problem.storage):
            stored = high.soc[hour, index] - earlier.soc[hour - 1, index]
            algebra.require(stored <= device.power_mw * device.charge_efficiency)
