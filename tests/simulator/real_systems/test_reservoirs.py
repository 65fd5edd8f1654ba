"""Inflow, spill, and the value of water at midnight."""

from dataclasses import replace

import numpy as np
import pytest

from markets import load_case, write_case
from markets.system.schedule import Schedule
from markets.system.storage import ChargeTarget
from simulator import InputError, run
from tests.helpers import battery, system, unit
from tests.simulator.toys import SHAPE, assert_same_results, quick, town

pytestmark = pytest.mark.filterwarnings("ignore")


def valley(load_by_day, inflow_mw=10.0, energy=2000.0, initial=500.0, **more):
    """100 MW at 10 $/MWh, the rest at 100, and a lake of 50 MW that cannot pump."""
    lake = battery("lake", power=50.0, energy=energy, initial=initial, charge_share=0.0)
    return system(
        [unit("base", "a", 100, 10), unit("peak", "a", 400, 100)],
        {"a": np.repeat(load_by_day, 24)},
        storage=[lake],
        inflow=Schedule.of_hours(["lake"], np.array([[inflow_mw]])),
        **more,
    )


@pytest.mark.parametrize(
    "strategy", ["competitive", "competitive-lookahead", "price-taker", "daily", "lookahead"]
)
def test_water_waits_for_the_dear_days(simulate, strategy):
    """Ten days' inflow, 2,400 MWh, replaces the peaker on the last three."""
    case = valley([80] * 7 + [150] * 3, energy=3000.0)
    results = simulate(case, storage__strategy=strategy)
    cost_usd = 24 * (7 * 800 + 3 * 1000) + (3600 - 2400) * 100
    assert results.summary["production_cost_usd"] == pytest.approx(cost_usd, rel=1e-3)
    assert results.midnight["short_usd_mwh"][:9].tolist() == pytest.approx([100] * 9, abs=0.01)
    assert results.storage["soc_mwh"].iloc[-1] == pytest.approx(500, abs=2)


def test_the_daily_rule_would_waste_it(simulate):
    results = simulate(valley([80] * 7 + [150] * 3), market__long_storage="daily")
    assert results.summary["production_cost_usd"] == pytest.approx(24 * (7 * 700 + 3 * 5000))


def test_a_full_lake_spills(simulate):
    results = simulate(valley([80, 80], inflow_mw=70.0, initial=2000.0))
    assert results.summary["spilled_mwh"] == pytest.approx(48 * 20)
    assert results.inflows["spill_mw"].tolist() == pytest.approx([20] * 48)


def test_water_sets_the_price_at_its_value(simulate):
    """It has the power for all 130 MW, but water for only a part of the dear days."""
    case = valley([130] * 4, inflow_mw=10.0)
    results = simulate(case)
    assert results.prices["lmp_usd_mwh"].tolist() == pytest.approx([100] * 96, rel=0.021)


def test_a_price_maker_keeps_the_peaker_at_the_margin(simulate):
    case = valley([120] * 4, inflow_mw=22.0)
    taker, maker = (simulate(case, storage__strategy=s) for s in ("competitive", "daily"))
    assert taker.summary["mean_lmp_usd_mwh"] == pytest.approx(10, abs=0.3)
    assert maker.summary["mean_lmp_usd_mwh"] > 80
    assert maker.summary["storage_profit_usd"] > 5 * taker.summary["storage_profit_usd"]


def test_the_plan_does_not_see_later_wind(simulate):
    def first_value(later_mw):
        case = valley([150] * 6, wind={"a": np.repeat([5.0, *[later_mw] * 4, 90.0], 24)})
        return simulate(case, days=1, wind__model="ensemble").midnight

    assert first_value(0.0).equals(first_value(90.0))


def test_a_target_within_a_day_is_met(simulate):
    targets = (ChargeTarget("es", 6, 110.0, 110.0), ChargeTarget("es", 42, 0.0, 5.0))
    soc_mwh = simulate(replace(town(2), charge_targets=targets)).storage["soc_mwh"]
    assert soc_mwh[5] == pytest.approx(110)
    assert soc_mwh[41] <= 5 + 1e-6
    assert soc_mwh[47] == pytest.approx(60)


def lake_town(days=4):
    case = town(days)
    lake = battery("lake", "b", 40.0, 3000.0, 900.0, 0.9, charge_share=0.0, owner="hydro")
    inflow = Schedule.of_hours(["lake"], np.tile(15 + 5 * SHAPE, days)[:, None])
    return replace(case, storage=(*case.storage, lake), inflow=inflow)


@pytest.mark.parametrize("commitment", ["fast", "deterministic"])
def test_the_full_design_with_a_price_making_lake(simulate, commitment):
    settings = {"market.commitment": commitment, "storage.strategy": "lookahead"}
    results = simulate(lake_town(3), market__design="full", **settings)
    sold_mwh = results.real_time_storage.query("storage == 'lake'")["discharge_mw"].sum()
    assert sold_mwh == pytest.approx(0.9 * 20 * 72, rel=0.1)
    assert results.bidding_problem(0, "hydro").today.planned.tolist() == [False, True]


def test_it_resumes_and_its_case_reads_back(tmp_path):
    case, config = lake_town(), quick()
    write_case(replace(case, charge_targets=(ChargeTarget("lake", 30, 800.0),)), tmp_path / "case")
    case = load_case(tmp_path / "case")
    assert case.charge_targets == (ChargeTarget("lake", 30, 800.0),)
    whole = run(config, tmp_path / "whole", case=case, report=False)

    def interrupt(done, _):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(config, tmp_path / "parts", case=case, report=False, progress=interrupt)
    assert_same_results(whole, run(config, tmp_path / "parts", case=case, resume=True))


def test_a_reservoir_as_a_user_types_it(tmp_path, simulate):
    write_case(replace(valley([130]), storage=(), inflow=None), tmp_path / "case")
    header = "storage,bus,power_mw,energy_mwh,charge_mw,discharge_efficiency"
    (tmp_path / "case/storage.csv").write_text(f"{header}\nlake,a,50,1000,0,1\n")
    (tmp_path / "case/inflow.csv").write_text("time,lake\n0,10\n")
    results = simulate(load_case(tmp_path / "case"))
    assert results.summary["production_cost_usd"] == pytest.approx(24 * 3000)
    (tmp_path / "case/inflow.csv").write_text("time,lakes\n0,10\n")
    with pytest.raises(InputError, match=r"inflow\.csv.*unknown storage device 'lakes'"):
        load_case(tmp_path / "case")


def test_the_exact_engine_refuses_it(simulate):
    with pytest.raises(InputError, match="cannot bid a reservoir"):
        simulate(valley([130]), storage__strategy="daily", storage__engine="exact")


def test_a_season_in_blocks_comes_near_perfect_foresight(simulate, monkeypatch):
    case = lake_town(40)
    season = 1 + 0.35 * np.sin(np.arange(40 * 24) * 2 * np.pi / (40 * 24))
    case = replace(case, load_mw=case.load_mw * season[:, None])
    settings = {"market.ramps": False, "storage.devices.es.remove": True}
    monkeypatch.setattr("markets.operation.long_plan._HOURLY_SIZE", 0)
    coarse = simulate(case, **settings).summary["production_cost_usd"]
    monkeypatch.setattr("markets.operation.long_plan._HOURLY_SIZE", 10**6)
    exact = simulate(case, **settings).summary["production_cost_usd"]
    daily = simulate(case, market__long_storage="daily", **settings).summary["production_cost_usd"]
    assert exact - 1 <= coarse <= 1.005 * exact < daily
