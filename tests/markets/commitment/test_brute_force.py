"""Each method against every commitment in turn, dispatched by the equations as printed."""

from dataclasses import replace
from itertools import groupby, product

import numpy as np
import pytest
from scipy.optimize import linprog

from markets.commitment import (
    CommitmentSettings,
    MonteCarloSettings,
    Problem,
    assess,
    commit,
    worst_case,
)
from markets.system.case import CommitmentData, Generator, Plant
from markets.system.grid import Grid, Line, Network
from markets.system.storage import Storage

EXACT = CommitmentSettings(gap=0, space_budget=1, time_budget=1, reserve_minutes=30)
LINES = (Line("ab", "a", "b", 0.1, 35), Line("bc", "b", "c", 0.2), Line("ac", "a", "c", 0.1, 60))


def random_unit(rng, name, bus):
    pmax, pmin = rng.uniform(50, 90), rng.uniform(5, 30)
    initial_h = int(rng.choice([-3, -1, 1, 2, 5]))
    return Generator(
        name,
        bus,
        name,
        block_mw=(pmax / 3,) * 3,
        block_usd_mwh=tuple(np.sort(rng.uniform(10, 40, 3))),
        ramp_up_mw_h=rng.uniform(12, 60),
        ramp_down_mw_h=rng.uniform(12, 60),
        initial_mw=None if rng.random() < 0.2 else rng.uniform(pmin, pmax) * (initial_h > 0),
        commitment=CommitmentData(
            pmin_mw=pmin,
            no_load_usd_h=rng.uniform(50, 500),
            min_up_h=int(rng.integers(1, 4)),
            min_down_h=int(rng.integers(1, 3)),
            startup_usd=tuple(np.sort(rng.uniform(0, 400, 4))),
            initial_h=initial_h,
        ),
    )


def random_problem(seed, hours):
    rng = np.random.default_rng(seed)
    wind = rng.uniform(5, 35, (hours, 2))
    low, high = wind * rng.uniform(0, 1, wind.shape), wind + rng.uniform(0, 40, wind.shape)
    return Problem(
        network=Network(Grid(("a", "b", "c"), LINES)),
        generators=(random_unit(rng, "g1", "a"), random_unit(rng, "g2", "b")),
        multipliers=rng.uniform(1, 1.3, 2),
        load_mw=np.outer(rng.uniform(25, 125, hours), [0, 0.3, 0.7]),
        farms=(Plant("w1", "a", "w", 80), Plant("w2", "c", "w", 80)),
        wind_mw=wind,
        scenarios_mw=np.array([low, wind, high]),
        probabilities=np.array([0.2, 0.5, 0.3]),
        bounds_mw=(low, high),
        storage=(Storage("s", "c", "s", 10, 40, 20, 0.9, 0.8, 2.0),),
        target_soc_mwh=np.array([20.0]),
        lost_load_usd_mwh=200,
        spillage_usd_mwh=15.0 * (seed % 2),
    )


class Program:
    """A linear program written with dictionaries of column to coefficient."""

    def __init__(self):
        self.cost, self.bounds, self.rows, self.fixed = [], [], {"<=": [], "==": []}, 0.0

    def column(self, lower, upper, cost=0.0):
        self.cost.append(cost)
        self.bounds.append((lower, upper))
        return len(self.cost) - 1

    def row(self, terms, sense, limit):
        self.rows[sense].append((terms, limit))

    def least_cost(self):
        arrays = []
        for rows in self.rows.values():
            matrix = np.zeros((len(rows), len(self.cost)))
            for index, (terms, _) in enumerate(rows):
                matrix[index, list(terms)] = list(terms.values())
            arrays += [matrix, [limit for _, limit in rows]]
        result = linprog(self.cost, *arrays, self.bounds)
        assert result.status in (0, 2)
        return result.fun + self.fixed if result.status == 0 else np.inf


def ramps(unit, on, hour):
    was_on = on[hour - 1] if hour else unit.commitment.initial_h > 0
    pmin = unit.commitment.pmin_mw
    return (
        unit.ramp_up_mw_h if was_on else max(unit.ramp_up_mw_h, pmin),
        unit.ramp_down_mw_h if on[hour] else max(unit.ramp_down_mw_h, pmin),
    )


def add_unit(lp, unit, on, price_scale, reserve):
    output, held = [], []
    for hour, running in enumerate(on):
        mw = lp.column(unit.commitment.pmin_mw * running, unit.pmax_mw * running)
        spare = lp.column(0, unit.ramp_up_mw_h / 2 * reserve)
        blocks = [
            lp.column(0, size, price * price_scale)
            for size, price in zip(unit.block_mw, unit.block_usd_mwh, strict=True)
        ]
        lp.row({mw: -1} | dict.fromkeys(blocks, 1), "==", 0)
        lp.row({mw: 1, spare: 1}, "<=", unit.pmax_mw * running)
        up, down = ramps(unit, on, hour)
        if hour:
            lp.row({mw: 1, spare: 1, output[-1]: -1}, "<=", up)
            lp.row({mw: -1, output[-1]: 1} | ({} if running else {held[-1]: 1}), "<=", down)
        elif unit.initial_mw is not None:
            lp.row({mw: 1, spare: 1}, "<=", up + unit.initial_mw)
            lp.row({mw: -1}, "<=", down - unit.initial_mw)
        output.append(mw)
        held.append(spare)
    return output, held


def add_dispatch(lp, problem, on, wind, weight=1.0, slack_weight=1.0, reserve=False):
    """One dispatch with bus angles. Gives the columns of output, by unit, and of stored energy."""
    units = [
        add_unit(lp, unit, on[:, index], weight * problem.multipliers[index], reserve)
        for index, unit in enumerate(problem.generators)
    ]
    lp.fixed += weight * problem.spillage_usd_mwh * wind.sum()
    soc = []
    for hour, load in enumerate(problem.load_mw):
        used = [lp.column(0, mw, -weight * problem.spillage_usd_mwh) for mw in wind[hour]]
        charge, discharge = lp.column(0, 10, 2 * weight), lp.column(0, 10, 2 * weight)
        soc.append(lp.column(0, 40))
        before = {soc[-2]: -1} if hour else {}
        lp.row({soc[-1]: 1, charge: -0.9, discharge: 1 / 0.8} | before, "==", 0 if hour else 20)
        at = {
            "a": {units[0][0][hour]: 1, used[0]: 1},
            "b": {units[1][0][hour]: 1},
            "c": {used[1]: 1, discharge: 1, charge: -1},
        }
        angle = {bus: lp.column(None, None) for bus in at}
        for line in LINES:
            flow = lp.column(-line.rating_mw, line.rating_mw)
            lp.row({flow: line.x_pu, angle[line.from_bus]: -1, angle[line.to_bus]: 1}, "==", 0)
            at[line.from_bus][flow], at[line.to_bus][flow] = -1, 1
        for terms, mw in zip(at.values(), load, strict=True):
            lost, surplus = (
                lp.column(0, mw, 200 * slack_weight),
                lp.column(0, None, 150 * slack_weight),
            )
            lp.row(terms | {lost: 1, surplus: -1}, "==", mw)
        if reserve:
            held = {spare[hour]: -1 for _, spare in units} | {lp.column(0, None, 40): -1}
            lp.row(held | dict.fromkeys(used, 0.05), "<=", -0.03 * load.sum())
    lp.row({soc[-1]: 1, lp.column(0, 20, slack_weight * 400 / 0.9): 1}, "==", 20)
    return [output for output, _ in units], soc


def dispatch_cost(problem, on, wind, reserve=False):
    lp = Program()
    add_dispatch(lp, problem, on, wind, reserve=reserve)
    return lp.least_cost()


def deterministic_cost(problem, on):
    return dispatch_cost(problem, on, problem.wind_mw, reserve=True)


def stochastic_cost(problem, on):
    return problem.probabilities @ [dispatch_cost(problem, on, w) for w in problem.scenarios_mw]


def interval_cost(problem, on):
    lp = Program()
    central = add_dispatch(lp, problem, on, problem.wind_mw)
    low, high = (add_dispatch(lp, problem, on, wind, weight=0) for wind in problem.bounds_mw)
    for hour in range(1, problem.hours):
        for index, unit in enumerate(problem.generators):
            up, down = ramps(unit, on[:, index], hour)
            for earlier in (central, high):
                lp.row({low[0][index][hour]: 1, earlier[0][index][hour - 1]: -1}, "<=", up)
            for earlier in (central, low):
                lp.row({high[0][index][hour]: -1, earlier[0][index][hour - 1]: 1}, "<=", down)
        for earlier in (central, high):
            lp.row({earlier[1][hour - 1]: 1, low[1][hour]: -1}, "<=", 10 / 0.8)
        for earlier in (central, low):
            lp.row({earlier[1][hour - 1]: -1, high[1][hour]: 1}, "<=", 10 * 0.9)
    return lp.least_cost()


def robust_cost(problem, on, enough=np.inf):
    worst = -np.inf
    for signs in product((-1, 0, 1), repeat=problem.wind_mw.size):
        sign = np.reshape(signs, problem.wind_mw.shape)
        if abs(sign).sum(axis=0).max() <= 1 and abs(sign).sum(axis=1).max() <= 1:
            wind = np.choose(
                sign + 1, (problem.bounds_mw[0], problem.wind_mw, problem.bounds_mw[1])
            )
            worst = max(worst, dispatch_cost(problem, on, wind))
            if worst >= enough:
                break
    return worst


def switching_cost(problem, on):
    cost = 0.0
    for unit, hours in zip(problem.generators, on.T, strict=True):
        data = unit.commitment
        history = [data.initial_h > 0] * abs(data.initial_h) + hours.tolist()
        for running, run in [(state, len(list(run))) for state, run in groupby(history)][:-1]:
            if run < (data.min_up_h if running else data.min_down_h):
                return np.inf
            cost += 0 if running else data.startup_usd[min(run, 4) - 1]
        cost += data.no_load_usd_h * hours.sum()
    return cost


def commitments(problem):
    for bits in product((False, True), repeat=2 * problem.hours):
        on = np.reshape(bits, (problem.hours, 2))
        if np.isfinite(cost := switching_cost(problem, on)):
            yield on, cost


def assert_best(schedule, least_usd):
    assert schedule.status == "optimal"
    assert schedule.objective_usd == pytest.approx(least_usd, rel=1e-6)
    assert schedule.bound_usd == pytest.approx(least_usd, rel=1e-5)


@pytest.mark.parametrize(
    ("method", "cost_of", "hours", "seed"),
    [
        *(("deterministic", deterministic_cost, 5, seed) for seed in range(1, 6)),
        *(("stochastic", stochastic_cost, 3, seed) for seed in range(2)),
        *(("interval", interval_cost, 4, seed) for seed in range(4)),
    ],
)
def test_a_method_finds_the_cheapest_commitment(method, cost_of, hours, seed):
    problem = random_problem(seed, hours)
    least_usd = min(cost + cost_of(problem, on) for on, cost in commitments(problem))
    assert_best(commit(problem, method, EXACT), least_usd)


@pytest.mark.parametrize("seed", range(2))
def test_the_robust_method_finds_the_best_worst_case(seed, monkeypatch):
    problem = random_problem(seed, 3)
    least_usd = np.inf
    for on, cost in commitments(problem):
        least_usd = min(least_usd, cost + robust_cost(problem, on, least_usd - cost))
    assert_best(commit(problem, "robust", EXACT), least_usd)

    monkeypatch.setattr(worst_case, "_MOST_LISTED", 0)
    climbed = commit(problem, "robust", EXACT)
    assert climbed.status == "heuristic"
    assert climbed.bound_usd <= least_usd * (1 + 1e-6)
    assert climbed.objective_usd == pytest.approx(least_usd, rel=0.01)


@pytest.mark.parametrize("seed", range(4))
def test_trials_cost_what_a_fresh_dispatch_costs(seed):
    problem = random_problem(seed, 3)
    schedule = commit(problem, "deterministic", EXACT)
    rng = np.random.default_rng(seed)
    winds, factors = rng.uniform(0, 45, (4, 3, 2)), rng.uniform(0.7, 1.5, (4, 3))
    fixed, free = (
        assess(problem, schedule, winds, factors, MonteCarloSettings(fast_start_h=hours))
        for hours in (0, 3)
    )
    for trial, (wind, factor) in enumerate(zip(winds, factors, strict=True)):
        actual = replace(problem, load_mw=problem.load_mw * factor[:, None])
        costs = {
            on.tobytes(): cost + dispatch_cost(actual, on, wind)
            for on, cost in commitments(actual)
            if (on >= schedule.on).all()
        }
        assert fixed.cost_usd[trial] == pytest.approx(costs[schedule.on.tobytes()])
        assert free.least_cost_usd[trial] <= min(costs.values()) + 1e-4
        assert np.isclose(free.cost_usd[trial], list(costs.values())).any()
        assert free.cost_usd[trial] <= fixed.cost_usd[trial] + 1e-4
