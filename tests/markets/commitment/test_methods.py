import pickle
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from markets.commitment import (
    CommitmentSettings,
    MonteCarloSettings,
    Problem,
    assess,
    check_schedule,
    commit,
    wind_bounds,
)
from markets.core.units import hours_after, initial_hours
from markets.errors import AuditError, InputError
from markets.rts import rts24
from markets.system.case import CommitmentData, Generator, Plant
from markets.system.grid import Grid, Line, Link, Network
from markets.system.storage import Storage

NO_RESERVE = CommitmentSettings(gap=0, reserve_load_share=0, reserve_wind_share=0)
METHODS = ("deterministic", "stochastic", "interval", "robust")


def unit(name="g", mw=100.0, price=10.0, bus="a", ramp=np.inf, initial_mw=None, floor=0.0, **data):
    commitment = CommitmentData(**data) if data else None
    return Generator(name, bus, name, (mw,), (price,), ramp, ramp, initial_mw, floor, commitment)


def one_bus(load, *generators, wind=None, **more):
    if wind is not None:
        more |= {"farms": (Plant("w", "a", "w", 100),), "wind_mw": np.array(wind, float)[:, None]}
    load_mw = np.array(load, float)[:, None]
    return Problem(network=Network(Grid(("a",))), generators=generators, load_mw=load_mw, **more)


def solve(problem):
    return commit(problem, "deterministic", NO_RESERVE)


def test_importing_leaves_pyomo_alone():
    code = "import sys, markets.commitment; sys.exit('pyomo' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_solved_problem_can_be_sent_to_another_process():
    network = Network(Grid(("a", "b"), (Line("ab", "a", "b", 0.1, 30),)))
    units = (unit("cheap"), unit("dear", price=50, bus="b"))
    problem = Problem(network=network, generators=units, load_mw=np.array([[0.0, 50.0]]))
    schedule = solve(problem)
    problem, schedule = pickle.loads(pickle.dumps((problem, schedule)))
    check_schedule(problem, schedule, NO_RESERVE)
    assert solve(problem).objective_usd == pytest.approx(30 * 10 + 20 * 50)


def test_start_up_cost_counts_the_hours_off_before_the_day():
    peaker = unit(pmin_mw=10, no_load_usd_h=5, startup_usd=(100, 200, 300, 400), initial_h=-2)
    schedule = solve(one_bus([0, 50, 0, 50, 0], peaker))
    assert schedule.on[:, 0].tolist() == [0, 1, 0, 1, 0]
    assert schedule.startup_usd[:, 0].tolist() == [0, 300, 0, 100, 0]
    assert schedule.no_load_usd[:, 0].tolist() == [0, 5, 0, 5, 0]
    assert schedule.objective_usd == pytest.approx(400 + 10 + 1000)
    assert schedule.final_h.tolist() == [-1]


def test_minimum_times_and_output_carry_over_midnight():
    slow = unit(pmin_mw=20, min_up_h=4, min_down_h=3, no_load_usd_h=1)
    first = solve(one_bus([0, 0, 50], slow))
    assert first.final_h.tolist() == [1]
    second = solve(one_bus([0, 0, 0, 0], slow, initial_h=first.final_h))
    assert second.on[:, 0].tolist() == [1, 1, 1, 0]
    assert second.dispatches[0].surplus_mw.sum() == pytest.approx(60)
    third = solve(one_bus([50, 50, 50], slow, initial_h=second.final_h))
    assert third.on[:, 0].tolist() == [0, 0, 1]


def test_hours_on_and_off_accumulate():
    on = np.array([[1, 0, 0, 1], [1, 0, 1, 0]], dtype=bool)
    assert hours_after(on, np.array([3, -2, 5, -1])).tolist() == [5, -4, 1, -1]
    assert (initial_hours([unit(), unit(initial_h=-7)]) > 0).tolist() == [True, False]


@pytest.mark.parametrize(
    ("output", "changes", "on"),
    [
        (100, {}, [1, 1, 1, 0]),  # 70, 40 and 25 or 30 MW
        (100, {"ramp_scale": 2.0}, [1, 0, 0, 0]),
        (100, {"ramps": False}, [0, 0, 0, 0]),
        (30, {}, [0, 0, 0, 0]),
        (30.00001, {}, [1, 0, 0, 0]),
        (60 + 1e-10, {}, [1, 0, 0, 0]),
        (60 + 3e-7, {}, [1, 1, 0, 0]),
        (100.00001, {"ramp_scale": 2.0}, [1, 0, 0, 0]),
        (25, {"ramp_scale": 0.1}, [0, 0, 0, 0]),  # a stop may always use the minimum output
    ],
)
def test_a_unit_ramps_down_from_the_carried_output_before_it_stops(output, changes, on):
    slow = unit(ramp=30, pmin_mw=25, initial_h=9)
    problem = one_bus([0] * 4, slow, initial_mw=np.array([output], float), **changes)
    assert solve(problem).on[:, 0].tolist() == on


def test_a_start_may_use_the_minimum_output_and_no_more():
    schedule = solve(one_bus([100, 100], unit(ramp=10, initial_mw=0, pmin_mw=40)))
    assert schedule.dispatches[0].output_mw[:, 0] == pytest.approx([40, 50])


def test_the_reserve_rule_commits_a_second_unit():
    units = unit("base", 100, initial_h=1), unit("spare", 50, 20, no_load_usd_h=7)
    # 3 % of 136 MW and 5 % of 40 MW are 6.08 MW, and the first unit has 4 MW to spare.
    schedule = commit(
        one_bus([136, 130], *units, wind=[40, 40]), settings=CommitmentSettings(gap=0)
    )
    assert schedule.on[:, 1].tolist() == [1, 0]
    assert schedule.objective_usd == pytest.approx(960 + 900 + 7)


def test_units_without_commitment_floors_plants_and_negative_loads():
    pump = Generator("pump", "a", "p", (30.0,), (50.0,), floor_mw=-30)
    floored = unit("floored", price=90, floor=5, no_load_usd_h=3)
    problem = one_bus(
        [60, -20],
        unit(),
        pump,
        floored,
        plants=(Plant("sun", "a", "s", 50, "solar"),),
        plant_mw=np.array([[10.0], [50.0]]),
        injection_mw=np.array([[-4.0], [0.0]]),
        multipliers=np.array([1.5, 1.0, 1.0]),
    )
    schedule = solve(problem)
    assert schedule.on.all()
    assert schedule.dispatches[0].output_mw == pytest.approx(np.array([[79, -30, 5], [0, -30, 5]]))
    assert schedule.objective_usd == pytest.approx(79 * 15 + 2 * (-1500 + 450 + 3))


@pytest.mark.parametrize(
    ("factors", "enabled", "cheap_mw"),
    [
        ([1, 1], True, 50),
        ([0, 1], True, 20),
        ([0, 0], True, 0),
        ([0.5, 0], True, 15),
        ([0, 0], False, 80),
    ],
)
def test_lines_links_and_islands(factors, enabled, cheap_mw):
    grid = Grid(("a", "b"), (Line("ab", "a", "b", 0.1, 30),), (Link("dc", "b", "a", 20),))
    problem = Problem(
        network=Network(grid, np.array(factors, float), enabled),
        generators=(unit("cheap", pmin_mw=1), unit("dear", price=30, bus="b", pmin_mw=1)),
        load_mw=np.array([[0.0, 80.0]]),
    )
    assert solve(problem).objective_usd == pytest.approx(10 * cheap_mw + 30 * (80 - cheap_mw))


@pytest.mark.parametrize(("target", "cost"), [(None, 920), (np.nan, 920), (10, 1000), (99, 1200)])
def test_storage_ends_as_near_its_target_as_it_can(target, cost):
    problem = one_bus(
        [50, 50],
        unit(),
        storage=(Storage("s", "a", "s", 10, 100, 0, 0.5, 0.8),),
        soc_mwh=np.array([10.0]),
        target_soc_mwh=None if target is None else np.array([target], float),
    )
    assert solve(problem).objective_usd == pytest.approx(cost)


@pytest.mark.parametrize("method", METHODS)
def test_a_day_with_nothing_to_run_is_still_feasible(method):
    problem = one_bus(
        [5], storage=(Storage("s", "a", "s", 10, 100, 0, 1, 1),), target_soc_mwh=np.array([3.0])
    )
    dispatch = commit(problem, method, NO_RESERVE).dispatches[0]
    assert (dispatch.lost_mw.sum(), dispatch.unmet_mwh.sum()) == pytest.approx((5, 3))


def morning_of_rts24(hours):
    day = Problem.for_day(rts24(), 100)
    return replace(
        day, load_mw=day.load_mw[:hours], wind_mw=day.wind_mw[:hours], plant_mw=np.zeros((hours, 0))
    )


def test_without_uncertainty_the_four_methods_agree():
    problem = morning_of_rts24(3)
    wind = problem.wind_mw
    costs = [
        solve(problem),
        commit(replace(problem, scenarios_mw=wind[None]), "stochastic", NO_RESERVE),
        commit(replace(problem, bounds_mw=(wind, wind)), "interval", NO_RESERVE),
        commit(
            replace(problem, bounds_mw=(0 * wind, 2 * wind)),
            "robust",
            NO_RESERVE.model_copy(update={"time_budget": 0}),
        ),
    ]
    assert {schedule.status for schedule in costs} == {"optimal"}
    assert [s.objective_usd for s in costs] == pytest.approx([costs[0].objective_usd] * 4, rel=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_a_time_limit_gives_a_checked_schedule_and_says_so(method):
    problem = morning_of_rts24(3)
    problem = replace(problem, scenarios_mw=np.array([problem.wind_mw, problem.wind_mw / 2]))
    schedule = commit(problem, method, CommitmentSettings(time_limit_s=1e-9))
    assert (schedule.status, schedule.bound_usd, schedule.gap) == ("time_limit", None, None)
    check_schedule(problem, schedule)


def test_a_limit_that_passes_after_the_relaxation_rounds_it_up(monkeypatch):
    clock = iter([0, 0])  # the start and the relaxation are in time, and nothing after them
    monkeypatch.setattr("markets.commitment.search.monotonic", lambda: next(clock, 99))
    units = unit("cheap", no_load_usd_h=100), unit("dear", price=50, no_load_usd_h=900)
    schedule = commit(
        one_bus([50], *units), settings=NO_RESERVE.model_copy(update={"time_limit_s": 9})
    )
    assert (schedule.status, schedule.on.tolist()) == ("time_limit", [[True, False]])
    assert (schedule.objective_usd, schedule.bound_usd) == pytest.approx((600, 550))


def test_bounds_discard_the_same_share_on_each_side():
    assert wind_bounds(np.arange(20.0)[:, None], 0.75) == ([2], [17])
    assert wind_bounds(np.arange(20.0)[:, None], 1.0) == ([0], [19])
    assert wind_bounds(np.arange(3.0)[:, None], 0.9, np.array([0.01, 0.5, 0.49])) == ([1], [2])


@pytest.fixture(scope="module")
def checked():
    problem = Problem(
        network=Network(Grid(("a", "b"), (Line("ab", "a", "b", 0.1, 60),))),
        generators=(
            unit("base", ramp=20, initial_mw=40, pmin_mw=10, min_up_h=3, initial_h=1),
            unit("peak", price=30, bus="b", pmin_mw=5, startup_usd=(50,)),
        ),
        load_mw=np.array([[0, 50.0], [0, 70], [0, 90]]),
        storage=(Storage("s", "b", "s", 1, 2, 1, 1, 1, 100),),
        target_soc_mwh=np.array([1.0]),
    )
    return problem, commit(problem)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"output_mw": [[0, 0], [5, -5], [0, 0]]}, "flow exceeds its limit"),
        ({"output_mw": [[0, 0], [-30, 30], [-25, 25]], "reserve_mw": -np.inf}, "reserve"),
        ({"output_mw": [[0, 0], [-31, 31], [-25, 25]]}, "ramp limit"),
        ({"output_mw": [[-1, 1], [0, 0], [0, 0]]}, "output limits"),
        ({"output_mw": [[-1, 0], [0, 0], [0, 0]]}, "does not balance"),
        ({"output_mw": np.nan}, "output limits"),
        ({"discharge_mw": 1}, "state of charge"),
        ({"unmet_mwh": 1}, "final charge"),
        ({"lost_mw": 1, "surplus_mw": 1}, "load is lost"),
        ({"reserve_short_mw": -100}, "reserve rule"),
    ],
)
def test_the_check_finds_a_spoiled_dispatch(checked, changes, message):
    problem, schedule = checked
    (dispatch,) = schedule.dispatches
    spoiled = replace(dispatch, **{k: getattr(dispatch, k) + v for k, v in changes.items()})
    with pytest.raises(AuditError, match=message):
        check_schedule(problem, replace(schedule, dispatches=(spoiled,)))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"on": np.array([[1, 0], [0, 1], [1, 1]], dtype=bool)}, "minimum (up|down)-time"),
        ({"startup_usd": np.zeros((3, 2))}, "start-up costs"),
        ({"objective_usd": 1.0}, "not 1.00"),
        ({"bound_usd": 1e9}, "above the cost"),
        ({"method": "interval"}, "1 dispatches"),
    ],
)
def test_the_check_finds_a_spoiled_schedule(checked, changes, message):
    problem, schedule = checked
    with pytest.raises(AuditError, match=message):
        check_schedule(problem, replace(schedule, **changes))


@pytest.mark.parametrize(
    ("generator", "changes", "message"),
    [
        (unit(initial_mw=50, initial_h=-1), {}, "'g' has an `initial_mw` of 50"),
        (unit(initial_mw=0, ramp=5, pmin_mw=20, initial_h=1), {}, "too far from its range"),
        (unit(initial_h=0), {}, "not 0"),
        (unit(startup_usd=(5, 4)), {}, "never fall"),
        (unit(pmin_mw=200), {}, "minimum output of 200"),
        (unit(floor=5, min_down_h=3, initial_h=-1), {}, "must run"),
        (unit(bus="z"), {}, "bus 'z'"),
        (unit(), {"wind": [1, 2]}, "`wind_mw` has the shape"),
        (unit(), {"wind": [np.nan]}, "not a finite number"),
        (unit(), {"wind": [-1]}, "negative"),
        (unit(), {"probabilities": np.array([0.5])}, "add up to 0.5"),
        (unit(), {"spillage_usd_mwh": 200}, "below that of surplus"),
        (unit(), {"lost_load_usd_mwh": np.nan}, "above 0"),
    ],
)
def test_a_bad_problem_names_its_fault(generator, changes, message):
    with pytest.raises(InputError, match=message):
        one_bus([1], generator, **changes)


def test_a_method_needs_a_known_name_and_its_scenarios():
    with pytest.raises(InputError, match="No method is named 'fuzzy'"):
        commit(one_bus([1], unit()), "fuzzy")
    with pytest.raises(InputError, match="needs wind scenarios"):
        commit(one_bus([1], unit(), wind=[1]), "robust")


@pytest.fixture(scope="module")
def windy():
    fast = unit("fast", 50, 40, pmin_mw=10, min_up_h=2, startup_usd=(100,))
    problem = one_bus([80, 80, 80], unit(mw=50), fast, wind=[40] * 3, spillage_usd_mwh=2)
    return problem, solve(problem)


def test_trials_by_hand(windy):
    winds = np.array([[10.0, 40, 40], [40, 40, 100]])[:, :, None]
    fixed, free = (assess(*windy, winds, None, MonteCarloSettings(fast_start_h=h)) for h in (1, 2))
    assert fixed.cost_usd == pytest.approx([1300 + 20 * 5000, 800 + 40])
    assert fixed.lost_load_mwh == pytest.approx([20, 0])
    # The fast unit gives 20 MW, and then 10 MW for its second hour.
    assert free.cost_usd == pytest.approx([1200 + 100 + 30 * 40, 840])
    assert free.summary() == pytest.approx(
        free.summary()
        | {"expected_usd": 1670, "corrective_usd": 470, "starts": 0.5, "startup_usd": 50}
        | {"spilled_mwh": 10, "lost_load_mwh": 0, "margin_usd": 12.7062047 * 830, "precise": False}
    )


def test_trials_stop_at_the_precision_or_the_number(windy):
    winds = np.random.default_rng(0).uniform(30, 80, (200, 3, 1))
    stopped = assess(*windy, winds, None, MonteCarloSettings(precision=0.08, min_trials=10))
    assert stopped.precise
    assert 10 < stopped.trials < 200
    assert stopped.margin_usd <= 0.08 * stopped.expected_usd
    fewer = assess(
        *windy, winds, None, MonteCarloSettings(precision=0.08, trials=stopped.trials - 1)
    )
    assert (fewer.trials, fewer.precise) == (stopped.trials - 1, False)
    with pytest.raises(InputError, match="needs 300 draws"):
        assess(*windy, winds, None, MonteCarloSettings(trials=300))
