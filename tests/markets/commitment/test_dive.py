"""Fast commitment, against days worked by hand and against the market that it commits for."""

from dataclasses import replace

import numpy as np
import pytest

from markets.commitment.dive import dive, program_of, relaxation, units_of
from markets.core.orders import Orders
from markets.core.units import initial_hours
from markets.system.case import CommitmentData
from markets.system.grid import Line
from simulator import Limit, MarketModel, Rule
from tests.helpers import (
    auction_of,
    battery,
    market_of,
    random_system,
    system,
    system_cost_usd,
    unit,
)
from tests.simulator.toys import quick


def peaked(load, **data):
    """100 MW at 10 $/MWh that is always on, and a peaker of 20 to 50 MW at 30."""
    data = CommitmentData(pmin_mw=20, no_load_usd_h=100, **data)
    return system([unit("base", "a", 100, 10), unit("peak", "a", 50, 30, commitment=data)], load)


@pytest.mark.parametrize("steps_an_hour", [1, 4])
def test_a_start_costs_by_the_hours_off_and_holds_for_the_minimum_time(steps_an_hour):
    case = peaked({"a": [80, 130, 80, 80]}, min_up_h=2, startup_usd=(10, 20, 30, 40))
    load_mw = np.repeat(case.load_mw, steps_an_hour, axis=0)
    market = replace(market_of(replace(case, load_mw=load_mw)), step_h=1 / steps_an_hour)
    may = np.arange(len(load_mw))[:, None] >= [0, steps_an_hour]
    found = dive(market, None, np.array([5.0, -2.0]), may=may)
    assert found.on[1:, 1].tolist() == np.repeat([0, 1, 1, 0], steps_an_hour).tolist()
    assert found.cost_usd.sum() == pytest.approx(30 + 2 * 100)
    assert found.objective_usd == pytest.approx(230 + 50 * 30 + 320 * 10)
    assert found.bound_usd < found.objective_usd


def test_minimum_times_overrule_the_callers_bounds():
    market = market_of(peaked({"a": [80] * 4}, min_up_h=3, min_down_h=2))
    kept = dive(market, None, np.array([5, 1]), may=np.array([True, False]))
    assert kept.on[:, 1].tolist() == [1, 1, 1, 0, 0]
    assert dive(market, None, np.array([5, -1]), must=True).on[:, 1].tolist() == [0, 0, 1, 1, 1]


def test_a_dear_start_is_not_made_for_a_sliver_of_load():
    found = dive(market_of(peaked({"a": [101]}, startup_usd=(9000,))), None, np.array([5, -9]))
    assert not found.on[1, 1]
    assert found.objective_usd == pytest.approx(1000 + 5000)


@pytest.mark.parametrize("limit_usd_mwh", [6e3, 1e6])
def test_the_limit_price_of_an_order_that_clears_does_not_steer_the_rounding(limit_usd_mwh):
    case = replace(peaked({"a": [51]}, startup_usd=(9000,)), storage=(battery(),))
    orders = Orders(*np.reshape([0.0, 0.0, 50.0, limit_usd_mwh], (4, 1, 1)))
    found = dive(market_of(case, orders), None, np.array([5, -9]))
    assert found.objective_usd + 50 * limit_usd_mwh == pytest.approx(1000 + 5000)


def test_a_small_unit_covers_what_rounding_down_leaves_short():
    large = unit("large", "a", 200, 12, commitment=CommitmentData(50, startup_usd=(9000,)))
    small = unit("small", "a", 5, 100, commitment=CommitmentData(no_load_usd_h=100))
    case = system([unit("base", "a", 100, 10), large, small], {"a": [101]})
    found = dive(market_of(case), None, np.array([5, -9, -9]))
    assert found.on[1].tolist() == [1, 0, 1]
    assert found.objective_usd == pytest.approx(1000 + 100 + 100)


def test_a_unit_beyond_the_merit_order_runs_where_a_line_calls_for_it():
    local = unit("local", "b", 50, 30, commitment=CommitmentData(pmin_mw=20))
    case = system([unit("far", "a", 900, 10), local], {"b": [80]}, [Line("l", "a", "b", 0.1, 50)])
    found = dive(market_of(case), None, np.array([5, -9]))
    assert [found.objective_usd, found.bound_usd] == pytest.approx([50 * 10 + 30 * 30] * 2)


@pytest.mark.parametrize("names", ["xyz", "zyx", "yzx"])
def test_of_equal_units_the_first_by_name_starts_in_any_order_of_rows(names):
    data = CommitmentData(pmin_mw=20, no_load_usd_h=100, startup_usd=(50,))
    peakers = [unit(name, "a", 50, 30, commitment=data) for name in names]
    case = system([unit("base", "a", 100, 10), *peakers], {"a": [80, 130, 180, 130]})
    found = dive(market_of(case), None, np.array([5, -9, -9, -9]))
    on = {name: found.on[1:, 1 + at].tolist() for at, name in enumerate(names)}
    assert on == {"x": [0, 1, 1, 1], "y": [0, 0, 1, 0], "z": [0, 0, 0, 0]}
    assert found.objective_usd == pytest.approx(380 * 10 + 140 * 30 + 4 * 100 + 2 * 50, abs=1e-6)


def test_a_further_rule_binds_the_commitment():
    class Cap(Rule):
        def limits(self, assets):
            yield Limit("base", units=[0], per_mw=1.0, most=50)

    market = market_of(peaked({"a": [80]}))
    found = dive(replace(market, components=(*market.components, Cap())), None, np.array([5, -9]))
    assert found.objective_usd == pytest.approx(50 * 10 + 30 * 30 + 100)


@pytest.mark.parametrize("seed", range(8))
def test_the_market_dispatches_the_commitment_at_the_cost_that_it_claims(seed):
    case, rng = random_system(seed, hours=8, devices=0), np.random.default_rng(seed)
    units = []
    for each in case.generators:
        running = each.initial_mw is not None
        times = rng.integers(1, 5, 2).tolist()
        data = CommitmentData(0.3 * each.pmax_mw, 200, *times, (50, 90, 400), 1 if running else -2)
        initial_mw = max(each.initial_mw, 0.2 * each.pmax_mw) if running else None
        units.append(replace(each, commitment=data, initial_mw=initial_mw))
    market = replace(market_of(replace(case, generators=tuple(units))), step_h=1 / (1 + seed % 2))
    found = dive(market, None, initial_hours(units))
    cleared = auction_of(replace(market, on=found.on)).clearing
    cost_usd = system_cost_usd(cleared) + found.cost_usd.sum()
    assert found.objective_usd == pytest.approx(cost_usd)


def test_a_unit_stays_on_over_midnight_for_the_morning():
    day = [130] * 22 + [80] * 2
    case = peaked({"a": day * 2}, startup_usd=(5000,), initial_h=5)
    model = MarketModel(quick(market__commitment="fast", thermal__policy="fixed"), case=case)
    model.step()
    commitment = model._record.cleared.commitment
    assert commitment.on.all()  # two idle hours cost 1,000 $, and a start 5,000 $
    assert commitment.status == "heuristic"
    assert commitment.objective_usd == pytest.approx(26 * 2000 + 2 * 1300)


def test_the_relaxation_starts_without_the_lines_that_only_an_idle_fleet_would_overload():
    model = MarketModel(days=1, **{"market.design": "full"})
    market, state = model.iso.post(0).market, model.iso.state
    lp = relaxation(market, None, units_of(market, state.hours_on))
    program, lines = program_of(lp), lp.at.rows("line")
    idle_mw = lp.at.coefficients.activity(program.rest)[lines]
    assert (idle_mw > lp.row_upper[lines]).any()
    assert (program.rows(lines) < 0).all()
    flow_mw = lp.at.coefficients.activity(program.solve().x)[lines]
    assert np.clip(flow_mw, lp.row_lower[lines], lp.row_upper[lines]) == pytest.approx(flow_mw)
