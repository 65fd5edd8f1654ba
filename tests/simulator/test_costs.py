"""The parts of production cost, and the shortfalls beside it."""

from dataclasses import replace

import numpy as np
import pytest

from markets.system.case import CommitmentData
from markets.system.schedule import Schedule
from simulator import audit_results, compare, run
from simulator.analysis.costs import PRODUCTION, SHORTFALLS
from tests.helpers import battery, system, unit
from tests.simulator.analysis_cases import stepped
from tests.simulator.toys import quick

AT_COST = quick(thermal__policy="fixed", storage__strategy="competitive")
REAL_TIME = [{}, {"market.real_time": "rolling", "real_time.step_minutes": 60}]
COAL = unit(
    "coal",
    "a",
    100,
    10,
    commitment=CommitmentData(pmin_mw=20, no_load_usd_h=50, startup_usd=(700,), shutdown_usd=30),
)


def costs_of(case, folder, settings):
    summary = run(AT_COST.with_settings(settings), folder, case=case, report=False).summary
    assert audit_results(folder) == summary["days"]
    production_usd = summary["production_cost_usd"]
    assert sum(summary[key] for key in PRODUCTION) == pytest.approx(production_usd)
    shortfalls_usd = sum(summary[key] for key in SHORTFALLS)
    assert production_usd + shortfalls_usd == pytest.approx(summary["system_cost_usd"])
    return {key: summary[key] for key in PRODUCTION | SHORTFALLS if abs(summary[key]) > 1e-6}


def test_a_unit_that_runs_for_six_hours(tmp_path):
    case = system([COAL], {"a": [0] * 6 + [60] * 6 + [0] * 12})
    assert costs_of(case, tmp_path, {"market.commitment": "fast"}) == pytest.approx(
        {"fuel_cost_usd": 6 * 60 * 10, "no_load_cost_usd": 6 * 50, "start_cost_usd": 700 + 30}
    )


def test_fuel_that_is_burnt_with_no_load_is_a_no_load_cost(tmp_path):
    coal = replace(COAL, fuel="coal", no_load_mmbtu_h=10.0, heat_rate_mmbtu_mwh=(1.0,))
    prices = Schedule(("coal",), np.array([0]), np.array([[2.0]]))
    case = system([coal], {"a": [60] * 24}, fuel_prices=prices)
    assert costs_of(case, tmp_path, {"market.commitment": "fast"}) == pytest.approx(
        {"fuel_cost_usd": 24 * 60 * 12, "no_load_cost_usd": 24 * 70, "start_cost_usd": 700}
    )


def test_wear_counts_throughput_and_depth(tmp_path):
    # 30 MWh go from hour 0 to hour 23, at 6 $/MWh each way. A full cycle costs 100 $.
    case = stepped(1, power=30.0, replacement_usd_mwh=1000.0, cycle_life=1000.0, depth_exponent=1.0)
    costs = costs_of(case, tmp_path, {})
    assert costs["wear_cost_usd"] == pytest.approx(2 * 30 * 6 + 0.3 * 100)
    assert costs.keys() == {"fuel_cost_usd", "wear_cost_usd"}


@pytest.mark.parametrize("real_time", REAL_TIME)
def test_each_shortfall_counts_at_its_own_price(real_time, tmp_path):
    # Load is 200 MW until noon and 20 MW after it. A tenth of it bids 300 $/MWh.
    case = system([unit("gas", "a", 100, 10, floor_mw=30.0)], {"a": [200] * 12 + [20] * 12})
    settings = {
        "market.flexible_load": [{"share": 0.1, "price_usd_mwh": 300}],
        "reserves.spin": {"requirement_mw": 5, "thermal_offer_usd_mw": 2, "shortfall_usd_mw": 40},
    }
    if real_time:
        settings |= {"market.design": "full", "market.commitment": "none", **real_time}
    assert costs_of(case, tmp_path, settings) == pytest.approx(
        {
            "fuel_cost_usd": 12 * (100 + 30) * 10,
            "reserve_cost_usd": 12 * 5 * 2,
            "reserve_shortfall_cost_usd": 12 * 5 * 40,
            "lost_load_cost_usd": 12 * 80 * 5000,
            "flexible_load_cost_usd": 12 * 20 * 300,
            "surplus_cost_usd": 12 * 10 * 150,
        }
    )


def test_a_comparison_shows_the_parts_and_its_welfare_counts_missing_reserve(tmp_path):
    case = system([unit("gas", "a", 100, 10)], {"a": [100] * 24}, storage=[battery(initial=50.0)])
    config = AT_COST.with_settings({"reserves.spin": {"requirement_mw": 5, "shortfall_usd_mw": 40}})
    options = {"strategies": ["none", "competitive"], "workers": 1, "market_power": False}
    comparison = compare(config, tmp_path, case=case, **options)
    assert comparison.table["welfare_loss_usd"][0] == pytest.approx(24 * 5 * 40)
    changes = comparison.differences.set_index("figure")["difference"]
    assert changes["system_cost_usd"] == pytest.approx(-24 * 5 * 40)
    assert changes["fuel_cost_usd"] == pytest.approx(0, abs=1e-6)
    assert "System cost 28,800 24,000" in " ".join(str(comparison).split())
    assert (tmp_path / "report.html").read_text("utf-8").count("28,800") >= 2  # both, and its own
