"""One bus with 100 MW of load: `cheap` has 100 MW at 10 $/MWh, and `dear` 200 MW at 40."""

from dataclasses import replace

import numpy as np
import pytest

from markets.commitment import CommitmentSettings
from markets.errors import InputError
from markets.system.case import CommitmentData, Generator, Plant
from markets.system.forced_outages import Failures
from markets.system.grid import Line, Link
from markets.system.procurement import default_reserves
from markets.system.schedule import Outage, Schedule
from simulator import Config, MarketModel, audit_results, commit_day, market_power, run
from tests.helpers import battery, system, unit
from tests.simulator.toys import records, town

AT_COST = {"thermal.policy": "fixed", "storage.strategy": "competitive"}
SLOW = CommitmentData(50, 10, 8, 3, (100,), 2)


def two_units(days=1, cheap=None, **more):
    units = [unit("cheap", "a", 100, 10, **cheap or {}), unit("dear", "a", 200, 40)]
    return system(units, {"a": [100] * 24 * days}, **more)


def days_of(case, **settings):
    config = Config().with_settings(AT_COST | settings)
    return [record.cleared.settlement for record in records(config, case)]


def stored(tmp_path, case, **settings):
    results = run(Config().with_settings(AT_COST | settings), tmp_path, case=case, report=False)
    assert audit_results(tmp_path) == len(results.days)
    return results


def test_a_planned_outage_takes_its_share_on_its_days_and_hours(tmp_path):
    outage = {"unit": "cheap", "factor": 0.3, "days": [1, 1], "hours": [6, 11]}
    results = stored(tmp_path, two_units(3, {"ramp_down_mw_h": 10}), outages=[outage])
    assert results.daily.production_cost_usd.tolist() == [24_000, 24_000 + 6 * 70 * 30, 24_000]
    assert results.outages.values.tolist() == [[1, hour, "cheap", 30] for hour in range(6, 12)]


@pytest.mark.parametrize("commitment", ["fast", "deterministic"])
@pytest.mark.parametrize("floor_mw", [0.0, 50.0])
def test_an_outage_overrules_minimum_times_and_ramps(tmp_path, commitment, floor_mw):
    slow = {"commitment": SLOW, "ramp_down_mw_h": 10, "initial_mw": 100.0, "floor_mw": floor_mw}
    case = two_units(2, slow, outages=(Outage("cheap", 2, 26),))
    results = stored(tmp_path, case, **{"market.commitment": commitment})
    on = results.commitment.query("unit == 'cheap'").on.tolist()
    assert on == [True] * 2 + [False] * 24 + [True] * 22
    assert commit_day(case).schedule.on[:, 0].tolist() == on[:24]


def test_outages_of_wind_and_storage_hold_in_both_markets_and_in_the_bids(tmp_path):
    out = [{"unit": "wa", "factor": 0.5}, {"unit": "es", "days": [1, 1]}]
    settings = {"storage.strategy": "lookahead", "wind.model": "perfect", "market.design": "full"}
    results = stored(tmp_path, case := town(2), outages=out, **settings)
    for table, series in (("dispatch", case.wind_mw), ("real_time_dispatch", case.wind_actual_mw)):
        mw = results.table(table).query("unit == 'wa'").mw
        assert mw.tolist() == pytest.approx(series[:, 0] / 2)
        moved = results.table(table).query("unit == 'es'").groupby("day").mw.max()
        assert moved[0] > 1
        assert moved[1] == 0


@pytest.mark.parametrize(("rate", "repair_h"), [(0.12, 150), (0.02, 10)])
def test_forced_outages_come_at_their_rate(rate, repair_h):
    failures = Failures(unit("g", "a", 1, 1, repair_h=repair_h), 1, rate)
    out = np.array([failures.out(day) for day in range(40_000)])
    assert out.mean() == pytest.approx(rate, rel=0.12)
    assert out.sum() / (out[1:] & ~out[:-1]).sum() == pytest.approx(max(repair_h / 24, 1), rel=0.15)


def test_tomorrows_forced_outages_are_not_known_today():
    case = two_units(12, {"forced_outage_rate": 0.4, "repair_h": 24})
    model, out, expected = MarketModel(case=case, **{"forced_outages.enabled": True}), [], []
    while model.running:
        public = model.iso.post(model.day)
        out.append(public.market.left_mw[0, 0] == 0)
        expected.append(public.next_day.market.left_mw[0, 0] == 0)
        model.step()
        assert model._record.cleared.settlement.final.output_mw[:, 0].any() != out[-1]
    assert expected == out
    assert 0 < sum(out) < 12


def test_fuel_and_carbon_are_true_costs_and_no_market_power(tmp_path):
    burning = {"fuel": "gas", "heat_rate_mmbtu_mwh": (8.0,), "co2_t_mwh": 0.5}
    prices = Schedule(("gas",), np.array([0, 24]), np.array([[2.0], [4.0]]))
    case = two_units(2, burning, fuel_prices=prices)
    results = stored(tmp_path, case, **{"market.carbon_usd_t": 10, "load.scale": 0.9})
    assert results.daily.mean_lmp_usd_mwh.tolist() == pytest.approx([10 + 16 + 5, 40])
    assert results.daily.co2_t.tolist() == pytest.approx([24 * 90 * 0.5, 0])
    assert results.summary["thermal_profit_usd"] == pytest.approx(0)
    assert not market_power(results).owners.load_impact_usd.any()
    assert days_of(case, **{"fuel_prices.gas": 1.0})[1].cost_usd.sum() == 24 * 100 * 18


def test_a_subsidised_plant_sets_a_negative_price():
    sun = {"plants": (Plant("pv", "a", "solar", 80, "solar"),), "plant_mw": np.full((24, 1), 80.0)}
    asked = {"renewables.solar": {"scale": 2, "cost_usd_mwh": -25}}
    (day,) = days_of(two_units(**sun), **asked)
    assert day.final.lmp_usd_mwh == pytest.approx(-25)
    assert day.final.renewable_mw == pytest.approx(100)


def apart(lines=(), links=()):
    units = [unit("cheap", "a", 200, 10), unit("dear", "b", 200, 40)]
    return system(units, {"b": [100] * 24}, lines, links=links)


def test_a_line_is_derated_by_the_hour(tmp_path):
    rule = {"line": "ab", "factor": 0.5, "hours": [17, 18]}
    results = stored(
        tmp_path, apart([Line("ab", "a", "b", 0.1, 120)]), **{"network.derating": [rule]}
    )
    assert results.flows.flow_mw.tolist() == pytest.approx([100] * 17 + [60] * 2 + [100] * 5)
    assert results.flows.limit_mw[16:18].tolist() == [120, 60]


def test_the_contingency_that_binds_is_stored_by_name(tmp_path):
    lines = [Line("north", "a", "b", 0.1, 70), Line("south", "a", "b", 0.1, 90)]
    results = stored(tmp_path, apart(lines), **{"network.contingencies": "n-1"})
    rows = results.binding[["kind", "name", "contingency", "shadow_usd_mwh"]].drop_duplicates()
    assert rows.values.tolist() == [["contingency", "north", "south", pytest.approx(30)]]


@pytest.mark.parametrize(("ends", "flow_mw"), [("ab", 80), ("ba", 0)])
def test_a_one_way_link_carries_nothing_backwards(tmp_path, ends, flow_mw):
    results = stored(tmp_path, apart(links=[Link("dc", *ends, 80, least_mw=0.0)]))
    assert results.flows.flow_mw.tolist() == [flow_mw] * 24
    assert results.case.grid.links[0].least_mw == 0


def test_a_load_never_buys_above_its_value_and_one_that_must_consume_does():
    pump = Generator("pump", "a", "pump", (50.0,), (39.0,), floor_mw=-50.0)
    mill = Generator("mill", "a", "mill", (15.0,), (5.0,), floor_mw=-20.0)  # takes 5 to 20 MW
    case = two_units()
    case = replace(case, generators=(*case.generators, pump, mill))
    marked = {f"thermal.owners.{name}.multiplier": 1.2 for name in ("pump", "mill")}
    (day,) = days_of(case, **marked)
    assert day.final.output_mw[0] == pytest.approx([100, 5, -5, 0])  # in the order of names


@pytest.mark.parametrize("commitment", ["fast", "deterministic"])
@pytest.mark.parametrize(("shutdown_usd", "cost_usd"), [(100, 24_100), (10**6, 24 * 1510)])
def test_a_stop_is_paid_for_or_avoided(commitment, shutdown_usd, cost_usd):
    data = CommitmentData(10, 210, initial_h=5, shutdown_usd=shutdown_usd)
    units = [unit("cheap", "a", 200, 10), unit("dear", "a", 200, 40, commitment=data)]
    (day,) = days_of(system(units, {"a": [100] * 24}), **{"market.commitment": commitment})
    assert day.cost_usd.sum() == pytest.approx(cost_usd)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"outages": [{"unit": "chep"}]}, r"outages\[0\].unit.*'chep' \(did you mean 'cheap'"),
        ({"forced_outages.enabled": True}, "no generator has a forced_outage_rate"),
        ({"fuel_prices.gas": 3}, "fuel_prices.gas: no generator"),
        ({"renewables.solar.scale": 2}, "no farm, plant or kind 'solar'"),
        ({"network.derating": [{"factor": 0, "hours": [1, 2]}]}, "goes out for whole days"),
    ],
)
def test_bad_settings_name_their_cause(settings, cause):
    with pytest.raises(InputError, match=cause):
        MarketModel(case=two_units(storage=[battery()]), **settings)


MARKETS = {
    "no commitment": {},
    "fast": {"market.commitment": "fast"},
    "deterministic": {"market.commitment": "deterministic", "commitment.reserve_load_share": 0},
    "rolling": {
        "market.design": "full",
        **{f"reserves.{name}.remove": True for name in default_reserves(0)},
    },
}


def cheap_mw(case, market):
    return np.concatenate([day.final.output_mw[:, 0] for day in days_of(case, **MARKETS[market])])


@pytest.mark.parametrize("market", MARKETS)
@pytest.mark.parametrize("start_h", [12, 27])
def test_ramps_hold_before_an_outage_and_after_it(market, start_h):
    slow = {"ramp_up_mw_h": 10, "ramp_down_mw_h": 10, "initial_mw": 20.0}
    case = two_units(2, slow, outages=(Outage("cheap", start_h, start_h + 1),))
    before = np.minimum(30 + 10 * np.arange(start_h), 100)
    after = np.minimum(10 * np.arange(48 - start_h), 100)
    assert cheap_mw(case, market) == pytest.approx([*before, *after])


@pytest.mark.parametrize("market", MARKETS)
def test_a_series_of_limits_is_followed_within_the_ramps(market):
    slow = {"ramp_up_mw_h": 20, "ramp_down_mw_h": 20, "initial_mw": 100.0}
    limits = Schedule(("cheap",), np.array([0, 12, 13]), np.array([[100.0], [40.0], [100.0]]))
    mw = cheap_mw(two_units(1, slow, unit_limits=limits), market)
    assert mw == pytest.approx([100] * 10 + [80, 60, 40, 60, 80] + [100] * 9)


@pytest.mark.parametrize("market", MARKETS)
def test_a_limit_that_no_descent_can_meet_frees_the_ramp_in_its_own_step_alone(market):
    slow = {"ramp_up_mw_h": 20, "ramp_down_mw_h": 20, "initial_mw": 100.0}
    limits = Schedule(("cheap",), np.array([0, 1, 2]), np.array([[100.0], [10.0], [100.0]]))
    mw = cheap_mw(two_units(1, slow, unit_limits=limits), market)
    assert mw[1:7] == pytest.approx([10, 30, 50, 70, 90, 100])
    assert mw[0] >= 80 - 1e-6


@pytest.mark.parametrize("market", MARKETS)
def test_the_limit_after_a_contingency_follows_ratings_and_deratings_by_the_hour(market):
    lines = [Line("north", "a", "b", 0.1, 60), Line("south", "a", "b", 0.1, 60)]
    ratings = Schedule(("north", "south"), np.array([0, 12]), np.array([[30.0, 30], [80, 80]]))
    asked = {
        "network.contingencies": "n-1",
        "network.derating": [{"line": "south", "factor": 0.5, "hours": [22, 23]}],
    }
    (day,) = days_of(replace(apart(lines), line_ratings=ratings), **asked | MARKETS[market])
    assert day.final.output_mw[:, 0] == pytest.approx([30] * 12 + [80] * 10 + [40] * 2)


@pytest.mark.parametrize("market", ["fast", "deterministic", "rolling"])
def test_fuel_for_a_start_and_for_no_load_is_bought_at_the_hours_price(tmp_path, market):
    burning = {"heat_rate_mmbtu_mwh": (10.0,), "startup_mmbtu": (100.0,), "no_load_mmbtu_h": 20.0}
    peak = unit("peak", "a", 100, 0, fuel="gas", commitment=CommitmentData(50), **burning)
    prices = Schedule(("gas",), np.array([0, 12]), np.array([[2.5], [10.0]]))
    load = {"a": [100] * 18 + [150] * 2 + [100] * 4}
    case = system([unit("base", "a", 100, 20), peak], load, fuel_prices=prices)
    results = stored(tmp_path, case, **MARKETS[market])
    fuel_mmbtu = 100 * 10 + 100 + 2 * 20
    assert results.summary["production_cost_usd"] == pytest.approx(48_000 + 10 * fuel_mmbtu)
    committed = commit_day(case, settings=CommitmentSettings(reserve_load_share=0))
    assert committed.schedule.startup_usd.sum() == pytest.approx(100 * 10)
