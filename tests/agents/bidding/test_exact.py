"""The exact engine against hand-worked answers and brute force, with no start unless it says so."""

import subprocess
import sys
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from pydantic import ValidationError

from agents.bidding.exact.curves import Curves
from agents.bidding.exact.engine import plan_exact, prove
from agents.bidding.exact.saving import saving_bound_usd
from agents.bidding.exact.settings import ExactSettings
from agents.bidding.fast.engine import plan_fast
from agents.bidding.fast.response import PriceResponse
from agents.bidding.problem import BiddingProblem
from markets.core.orders import Orders
from markets.core.risk import Risk
from markets.errors import InputError, SolveError
from markets.system.grid import Line, Link
from tests.helpers import battery, market_of, random_system, system, unit

KKT = ExactSettings(gap=0)
REGIONS = ExactSettings(gap=0, price_regions=True)
SHARED = ExactSettings(gap=0, tomorrow_bids="shared")
STACK = [unit("base", "a", 100, 10), unit("mid", "a", 100, 30), unit("peak", "a", 100, 80)]
both_programs = pytest.mark.parametrize("settings", [KKT, REGIONS], ids=["kkt", "regions"])


def alone(case, devices=None, **settings):
    market = market_of(case, **settings)
    devices = np.arange(len(case.storage)) if devices is None else np.array(devices)
    charge = market.assets.stores.initial_soc_mwh[devices]
    return BiddingProblem(market, devices, charge, charge)


def ahead(loads, risk, wear=0.0):
    """50 MWh in store, a price of 10 today, and one hour tomorrow at each of these loads."""
    today = alone(system(STACK, {"a": [60]}, storage=[battery(energy=50, cost_usd_mwh=wear)])).today
    tomorrow = tuple(replace(today, load_mw=np.array([[float(mw)]])) for mw in loads)
    return BiddingProblem(today, np.array([0]), np.array([50.0]), np.zeros(1), tomorrow, risk)


def proven(problem, settings):
    plan = plan_exact(problem, settings, None)
    assert (plan.engine, plan.status) == ("exact", "optimal")
    assert plan.bound_usd == pytest.approx(plan.objective_usd, abs=0.05)
    return plan


@both_programs
def test_withholds_to_keep_the_peak_price(settings):
    # 20 MW earn 80 - 10 each. All 50 would bring the peak down to 30, and earn 1,000.
    plan = proven(alone(system(STACK, {"a": [40, 220]}, storage=[battery()])), settings)
    assert plan.net_mw[:, 0] == pytest.approx([-20, 20])
    assert plan.profit_usd == pytest.approx(1400)


@both_programs
def test_pays_for_losses_and_wear(settings):
    store = battery(efficiency=0.8, cost_usd_mwh=2.0)
    plan = proven(alone(system(STACK, {"a": [40, 220]}, storage=[store])), settings)
    assert plan.profit_usd == pytest.approx(20 * 78 - 20 / 0.64 * 12)


@both_programs
def test_does_not_burn_energy_at_a_negative_price(settings):
    # Charging and discharging at once would be paid 150 $/MWh for the losses.
    must_run, store = unit("g", "a", 100, 10, floor_mw=100.0), battery(efficiency=0.8)
    assert proven(alone(system([must_run], {"a": [40]}, storage=[store])), settings).profit_usd == 0


@both_programs
def test_meets_a_target_at_a_loss(settings):
    problem = alone(system(STACK, {"a": [80, 90]}, storage=[battery()]))
    plan = proven(replace(problem, target_mwh=np.array([40.0])), settings)
    assert plan.profit_usd == pytest.approx(-(20 * 10 + 20 * 30))


@both_programs
@pytest.mark.parametrize(("rating", "profit"), [(100.0, 20 * 70), (np.inf, 0)])
def test_islands_joined_by_a_link(settings, rating, profit):
    units = [unit("cheap", "a", 300, 10), unit("dear", "b", 100, 80)]
    link, store = Link("dc", "a", "b", rating), battery(bus="b")
    case = system(units, {"b": [40, 120]}, storage=[store], links=[link])
    assert proven(alone(case), settings).profit_usd == pytest.approx(profit)


@both_programs
def test_a_rival_order_and_flexible_load_set_the_price(settings):
    case = system(STACK, {"a": [40, 220]}, storage=[battery("rival"), battery()])
    orders = Orders.idle(2, 2)
    orders.sell_mw[1, 0], orders.sell_usd_mwh[1, 0] = 30.0, 70.0
    assert proven(alone(case, [1], orders=orders), settings).profit_usd == pytest.approx(20 * 60)
    flexible = [{"share": 0.2, "price_usd_mwh": 65}]
    problem = alone(case, [1], flexible_load=flexible)
    assert proven(problem, settings).profit_usd == pytest.approx(20 * 55)


@both_programs
def test_a_unit_that_is_off_sets_no_price(settings):
    problem = alone(system(STACK, {"a": [40, 160]}, storage=[battery()]))
    on = np.tile([True, False, True], (3, 1))
    problem = replace(problem, today=replace(problem.today, on=on))
    assert proven(problem, settings).profit_usd == pytest.approx(50 * 70)


def whole_numbers(seed, ramps):
    """Three hours on two buses, in multiples of 10 MW. Ramps can split those in two or three."""
    rng = np.random.default_rng(seed)
    units = [
        unit(f"g{index}", bus, 80, np.sort(rng.integers(5, 90, 2)), **limits)
        for index, bus in enumerate("aab")
        for limits in [dict.fromkeys(("ramp_up_mw_h", "ramp_down_mw_h"), 10.0 * rng.integers(1, 5))]
    ]
    load = {bus: 10 * rng.integers(2, 10, 3) for bus in "ab"}
    store = battery(bus="b", power=30.0, energy=40.0, initial=10.0, cost_usd_mwh=1.0)
    return alone(
        system(units, load, [Line("ab", "a", "b", 0.1, 40.0)], storage=[store]), ramps=ramps
    )


@pytest.mark.parametrize("ramps", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_equals_brute_force(seed, ramps):
    problem = whole_numbers(seed, ramps)
    stage, steps = PriceResponse(problem, problem.today), np.linspace(0.0, 40.0, 25)
    schedules = (-np.diff([10.0, *charge, 10.0]) for charge in product(steps, repeat=2))
    best = max(stage.profit_usd(mw[:, None]) for mw in schedules if np.abs(mw).max() < 30.01)
    assert proven(problem, KKT).profit_usd == pytest.approx(best, abs=0.01)
    proof = prove(problem, REGIONS)
    assert proof.method == ("kkt" if ramps else "regions")
    assert proof.plan.profit_usd == pytest.approx(best, abs=0.01)


@pytest.mark.parametrize("seed", range(5))
def test_the_two_programs_agree_on_meshed_grids_and_bound_the_fast_engine(seed):
    problem = alone(random_system(seed, hours=4), ramps=False)
    kkt, regions = proven(problem, KKT), proven(problem, REGIONS)
    assert kkt.profit_usd == pytest.approx(regions.profit_usd, rel=1e-5, abs=0.01)
    assert plan_fast(problem).profit_usd <= kkt.bound_usd * 1.0002 + 0.01


def test_regions_give_way_where_the_market_cannot_take_full_power():
    case = system(
        STACK, {"a": [40, 220]}, [Line("ab", "a", "b", 0.1, 10.0)], storage=[battery(bus="b")]
    )
    proof = prove(alone(case), REGIONS)
    assert (proof.method, proof.plan.status) == ("kkt", "optimal")
    assert proof.plan.profit_usd == pytest.approx(10 * 70)


@both_programs
@pytest.mark.parametrize(
    ("discount", "cvar_weight", "today_mw", "objective"),
    [
        (1.0, 0.0, 0, (4000 + 500) / 2),
        (0.5, 0.5, 0, 0.5 * (0.5 * 500 + 0.5 * 2250)),
        (0.5, 1.0, 50, 500),  # the worse scenario pays 10 $/MWh, as today does with no discount
    ],
)
def test_cvar_decides_whether_to_wait(settings, discount, cvar_weight, today_mw, objective):
    risk = Risk(np.array([0.5, 0.5]), discount, cvar_weight, 0.6)
    plan = proven(ahead([260, 60], risk), settings)
    assert plan.net_mw[0, 0] == pytest.approx(today_mw)
    assert plan.objective_usd == pytest.approx(objective)


def test_one_offer_cannot_sell_less_at_the_higher_price():
    problem = ahead([220, 160], Risk(np.array([0.5, 0.5]), 1.0))
    assert proven(problem, KKT).tomorrow_usd == pytest.approx((20 * 80, 50 * 30))
    assert proven(problem, SHARED).tomorrow_usd == pytest.approx((50 * 30, 50 * 30))
    apart = proven(problem, KKT)
    started = plan_exact(problem, SHARED, apart)
    assert (started.status, started.objective_usd) == ("optimal", pytest.approx(1500))


def test_a_shared_offer_price_keeps_the_device_out_of_the_cheap_scenario():
    plan = proven(ahead([260, 60], Risk(np.array([0.5, 0.5]), 1.0), wear=20.0), SHARED)
    assert plan.tomorrow_usd == pytest.approx((50 * 60, 0))


def test_at_the_time_limit_the_start_stands():
    problem = alone(random_system(3, hours=12))
    start = plan_fast(problem, "quick")
    plan = plan_exact(problem, ExactSettings(time_limit_s=1e-6), start)
    assert (plan.engine, plan.status.removesuffix("_big_m_binds")) == ("exact", "time_limit")
    assert plan.objective_usd >= start.objective_usd > 0
    assert plan.objective_usd < plan.bound_usd < np.inf


def test_the_saving_to_the_system():
    day = alone(system(STACK, {"a": [40, 220]}, storage=[battery()]))
    assert saving_bound_usd(day) == pytest.approx(20 * 70 + 30 * 20)
    problem = ahead([220, 160], Risk(np.array([0.5, 0.5]), 0.8, 0.5, 0.5))
    assert saving_bound_usd(problem) == pytest.approx(0.8 * (0.75 * 1500 + 0.25 * 2500))


def test_no_plan_in_time_is_an_error():
    problem = alone(random_system(3, hours=12))
    problem = replace(problem, target_mwh=problem.target_mwh / 2)
    with pytest.raises(SolveError, match="time_limit_s"):
        plan_exact(problem, ExactSettings(time_limit_s=1e-6), None)


@pytest.mark.parametrize("started", [False, True])
def test_reports_a_big_m_that_is_too_small(started):
    # Behind the line the price is 70 $/MWh higher, and this big-M is about 5 $/MWh.
    units = [unit("cheap", "a", 300, 10), unit("dear", "b", 100, 80)]
    line = Line("ab", "a", "b", 0.1, 100.0)
    problem = alone(system(units, {"b": [40, 120]}, [line], storage=[battery(bus="b")]))
    assert proven(problem, KKT).profit_usd == pytest.approx(1400)
    start = plan_fast(problem) if started else None
    plan = plan_exact(problem, ExactSettings(big_m_scale=0.001), start)
    assert plan.status.endswith("_big_m_binds")
    if started:
        assert plan.profit_usd == pytest.approx(1400)
    assert plan.bound_usd == pytest.approx(1400)  # the saving to the system, which needs no big-M


def test_limits_out_of_reach_leave_one_curve_an_hour():
    units = [unit("g", "a", 100, [10, 20], ramp_up_mw_h=100.0, ramp_down_mw_h=100.0), STACK[2]]
    line = Line("ab", "a", "b", 0.1, 1e4)
    problem = alone(system(units, {"b": [40, 120]}, [line], storage=[battery()]))
    curves = Curves(problem.today, problem.position(problem.today), 1e4).curves
    assert [curve.level[curve.flat].tolist() for curve in curves] == [[-150, 10, 20, 80, 5000]] * 2


def test_bad_settings_are_named():
    with pytest.raises(ValidationError, match="time_limit_s"):
        ExactSettings(time_limit_s=0)
    with pytest.raises(InputError, match="nonesuch"):
        plan_exact(ahead([60], Risk(np.ones(1), 1.0)), ExactSettings(solver="nonesuch"), None)


def test_importing_the_engine_does_not_import_pyomo():
    code = "import sys, agents.bidding.exact; sys.exit('pyomo' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
