"""A market that is known only by its prices."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx  # noqa: PT013

from agents.settings import STRATEGIES
from scenarios import PriceForecaster
from simulator import (
    AuditError,
    Config,
    InputError,
    audit_results,
    compare,
    invest,
    load_results,
    market_power,
    run,
    sweep,
)
from simulator.envs import StorageEnv
from tests.simulator.toys import assert_same_results

pytestmark = pytest.mark.filterwarnings("ignore::simulator.ResultWarning")

# 10 $/MWh in hour 3, 110 in hour 18, and 50 otherwise.
DAY = np.array([50.0] * 3 + [10] + [50] * 14 + [110] + [50] * 5)
LOSSLESS = {"charge_efficiency": 1, "discharge_efficiency": 1}


def file_of(folder, name="prices.csv", per_hour=1, **columns):
    rows = len(next(iter(columns.values())))
    time = pd.date_range("2024-01-01", periods=rows, freq=f"{60 // per_hour}min")
    pd.DataFrame({"time": time, **columns}).to_csv(folder / name, index=False)
    return folder / name


def config_of(path, mw=10.0, device=None, **settings):
    battery = {"power_mw": mw, "energy_mwh": mw, "initial_soc_mwh": 0, **LOSSLESS, **(device or {})}
    config = Config(case=path, storage={"devices": {"battery": battery}})
    return config.with_settings({key.replace("__", "."): value for key, value in settings.items()})


def rough(days, seed=0):
    rng = np.random.default_rng(seed)
    return (np.tile(DAY, days) * rng.lognormal(0, 0.4, 24 * days) - 15).round(2)


def test_with_no_battery_the_observed_prices_come_out(tmp_path):
    prices, later = rough(3), rough(3, seed=1)
    prices[5], later[7] = 9000, -251
    path = file_of(tmp_path, day_ahead=prices, real_time=later, net_load=prices * 100)
    results = run(Config(case=path), tmp_path / "run")
    assert list(results.prices["lmp_usd_mwh"]) == approx(prices, abs=1e-9)
    assert list(results.real_time_prices["lmp_usd_mwh"]) == approx(later, abs=1e-9)
    assert results.summary["mean_lmp_usd_mwh"] == approx(prices.mean())
    assert audit_results(tmp_path / "run") == 3


@pytest.mark.parametrize("strategy", STRATEGIES[1:])
def test_every_strategy_finds_a_pattern_that_repeats(tmp_path, strategy):
    path = file_of(tmp_path, price=np.tile(DAY, 4))
    results = run(config_of(path, start_day=1, storage__strategy=strategy), tmp_path / "run")
    for key in ("storage_profit_usd", "storage_foresight_usd", "storage_weekly_mean_usd"):
        assert results.summary[key] == approx(3 * 10 * (110 - 10))
    assert audit_results(tmp_path / "run") == 3


@pytest.mark.parametrize(
    ("strategy", "mw", "spread"),
    [("daily", 250, 50), ("price-taker", 500, 0), ("competitive", 500, 0)],
)
def test_on_a_straight_line_a_price_maker_trades_half(tmp_path, strategy, mw, spread):
    # Two hours can trade, 100 $/MWh apart, and each GW moves each of them by 100.
    prices = np.where(DAY == 50, np.nan, DAY)
    path = file_of(tmp_path, price=np.tile(prices, 2))
    config = config_of(path, 500, start_day=1, storage__strategy=strategy)
    results = run(config.with_settings({"prices.impact_usd_mwh_gw": 100}), tmp_path / "run")
    assert results.summary["storage_discharged_mwh"] == approx(mw, rel=0.06)
    assert results.summary["storage_profit_usd"] == approx(
        mw * spread, abs=mw * 10.01 * (not spread) + 1
    )
    assert audit_results(tmp_path / "run") == 1


def test_two_owners_trade_as_cournot_says(tmp_path):
    path = file_of(tmp_path, price=np.tile(np.where(DAY == 50, np.nan, DAY), 2))
    rival = {"owner": "rival", "power_mw": 500, "energy_mwh": 500, "initial_soc_mwh": 0, **LOSSLESS}
    config = config_of(path, 500, start_day=1, storage__strategy="daily", storage__devices__b=rival)
    results = run(config.with_settings({"prices.impact_usd_mwh_gw": 75}), tmp_path / "run")
    assert results.summary["storage_discharged_mwh"] == approx(2 / 3 * 100 / 0.15, rel=0.12)


def test_the_impact_is_estimated_from_net_load_and_called_an_estimate(tmp_path):
    net_load_mw = np.tile(40_000 + 400 * (DAY - 50), 4)
    prices = 10 * np.sinh(0.06 * net_load_mw / 1000)
    path = file_of(tmp_path, day_ahead=prices, net_load=net_load_mw)
    results = run(config_of(path, 1000, start_day=3), tmp_path / "run")
    sold_mw = results.storage.eval("discharge_mw - charge_mw").to_numpy()
    expected = 10 * np.sinh(0.06 * (net_load_mw[:24] - sold_mw) / 1000)
    assert sold_mw[18] == approx(1000)
    assert list(results.prices["lmp_usd_mwh"]) == approx(expected, rel=4e-3)
    assert any("an estimate" in note and "6.0 %" in note for note in results.manifest["notes"])


@pytest.mark.parametrize("strategy", ["price-taker", "daily", "lookahead"])
def test_later_prices_change_no_earlier_order(tmp_path, strategy):
    runs = []
    for name, seed in (("one", 5), ("other", 6)):
        columns = {
            key: rough(12, each) + 20 for each, key in enumerate(("day_ahead", "net_load", "up"))
        }
        for key in columns:  # day 9 and after; yesterday's net load is not known either
            since = 8 if key == "net_load" else 9
            columns[key][24 * since :] = rough(12 - since, seed) + 20
        columns["net_load"] *= 100
        columns["up"] = columns["up"].clip(0) / 10
        config = config_of(file_of(tmp_path, f"{name}.csv", **columns), 500, start_day=6)
        settings = {"storage.strategy": strategy, "reserves.up.price": "up"}
        runs.append(run(config.with_settings(settings), tmp_path / name, report=False))
    for table in ("orders", "reserve_offers"):
        one, other = (each.table(table) for each in runs)
        assert len(one.query("day == 9"))
        pd.testing.assert_frame_equal(one.query("day <= 9"), other.query("day <= 9"))
    assert not one.equals(other)


def test_a_forecast_rests_on_the_days_before_it():
    prices = rough(40).reshape(-1, 24)
    changed = np.vstack([prices[:35], 3 * prices[35:]])
    one, other = PriceForecaster(prices), PriceForecaster(changed)
    assert one.weekly_mean(35) == approx(prices[28:35].mean(axis=0))
    assert np.array_equal(
        one.scenarios(35, 1, keep=5).values, other.scenarios(35, 1, keep=5).values
    )
    assert not np.array_equal(one.expected(36), other.expected(36))
    assert one.scores(range(7, 40)).weekly_mean_mae == approx(
        np.mean([np.abs(prices[day - 7 : day].mean(axis=0) - prices[day]) for day in range(7, 40)])
    )


def test_nothing_trades_in_an_hour_without_a_price(tmp_path):
    prices = np.tile(DAY, 3)
    prices[24 + 3] = np.nan
    results = run(config_of(file_of(tmp_path, price=prices), start_day=1), tmp_path / "run")
    assert results.summary["hours_without_price"] == 1
    assert results.summary["storage_profit_usd"] == approx(10 * (110 - 50) + 10 * (110 - 10))
    assert results.summary["storage_foresight_usd"] == approx(1600)
    assert any(note.startswith("1 of the 48 hours") for note in results.manifest["notes"])


def test_reserve_is_paid_no_deeper_than_the_market_and_is_held_in_real_time(tmp_path):
    later = np.full(48, 50.0)
    later[24 + 12] = 3000
    path = file_of(tmp_path, day_ahead=np.full(48, 50.0), real_time=later, regup=np.full(48, 7.0))
    product = {"price": "regup", "requirement_mw": 4}
    full = {"initial_soc_mwh": 10}
    config = config_of(path, device=full, start_day=1, reserves={"regup": product})
    results = run(config.with_settings({"storage.strategy": "daily"}), tmp_path / "run")
    assert results.revenue.set_index("source")["usd"]["regup"] == approx(24 * 4 * 7, rel=2e-3)
    assert results.summary["reserve_shortfall_mwh"] == approx(0, abs=1e-6)
    assert results.summary["storage_foresight_usd"] < 24 * 4 * 7 + 2 * 10 * 2950 + 10 * 50
    spike = results.real_time_storage.query("hour == 12")
    assert spike["discharge_mw"].item() == approx(6, rel=2e-3)
    assert audit_results(tmp_path / "run") == 1


def test_five_minute_prices_are_traded_in_their_own_steps(tmp_path):
    later = np.full(2 * 288, 50.0)
    later[288 + 100] = 1250
    file_of(tmp_path, "rt.csv", per_hour=12, price=later)
    path = file_of(tmp_path, price=np.full(48, 50.0))
    config = config_of(
        path, device={"initial_soc_mwh": 10}, start_day=1, prices__real_time="rt.csv"
    )
    results = run(config.with_settings({"real_time.persistence": 0}), tmp_path / "run")
    assert results.summary["storage_profit_adjusted_usd"] == approx(10 / 12 * 1200)
    assert audit_results(tmp_path / "run") == 1


def test_a_resumed_backtest_is_the_same_and_its_benchmarks_are_audited(tmp_path):
    config = config_of(file_of(tmp_path, price=rough(12)))

    def stop(done, _):
        if done == 10:
            raise KeyboardInterrupt

    whole = run(config, tmp_path / "whole", report=False)
    with pytest.raises(KeyboardInterrupt):
        run(config, tmp_path / "broken", progress=stop)
    assert_same_results(whole, run(config, tmp_path / "broken", resume=True, report=False))
    summary = whole.summary | {"storage_foresight_usd": 1.0}
    (tmp_path / "whole" / "summary.json").write_text(json.dumps(summary))
    with pytest.raises(AuditError, match="storage_foresight_usd"):
        audit_results(tmp_path / "whole")


def test_the_command(tmp_path, gridbid):
    path = file_of(tmp_path, price=np.tile(DAY, 3))
    done = gridbid("backtest", path, "--battery", "100x2", "--out", tmp_path / "run", "--json")
    (device,) = load_results(tmp_path / "run").case.storage
    assert (device.name, device.power_mw, device.energy_mwh) == ("battery", 100, 200)
    summary = json.loads(done.out)
    assert 0 < summary["storage_profit_usd"] < summary["storage_foresight_usd"]
    shown = gridbid("backtest", path, "--battery", "100x2", "--out", tmp_path / "run", "--resume")
    assert "Perfect foresight" in shown.out
    assert gridbid("backtest", path, "--battery", "100").status == 2


def test_comparisons_sweeps_and_environments_need_nothing_of_their_own(tmp_path):
    path = file_of(tmp_path, a=np.tile(DAY, 3), b=np.tile(2 * DAY, 3))
    config = config_of(path, start_day=1, prices__day_ahead="a")
    both = compare(config, tmp_path / "both", strategies=["none", "lookahead"], workers=1)
    assert list(both.table["storage_profit_usd"]) == approx([0, 2000])
    assert list(both.table["system_cost_usd"]) == approx([0, -2000])
    swept = sweep(config, tmp_path / "sweep", {"prices.day_ahead": ["a", "b"]}, workers=1)
    assert list(swept.table["storage_foresight_usd"]) == approx([2000, 4000])
    env = StorageEnv(config, owner="storage")
    env.reset(seed=1)
    assert env.step(np.sign(DAY - 50).astype(np.float32))[-1]["profit_usd"] == approx(1000)
    with pytest.raises(InputError, match="not measured on a file of prices"):
        market_power(both.runs["lookahead"])


def test_entry_lowers_revenue_per_kw(tmp_path):
    path = file_of(tmp_path, price=np.tile(DAY, 4))
    costs = {"capital_usd_kw": 1, "capital_usd_kwh": 1, "most_entrants": 3, "fixed_usd_kw_year": 0}
    config = Config(case=path, start_day=1, prices={"impact_usd_mwh_gw": 50}, investment=costs)
    answer = invest(config, tmp_path / "site", "200x1", entry=True, workers=1)
    assert (np.diff(answer.entry["profit_usd_kw_year"]) < 0).all()
    assert len(answer.entry) == 3
    assert "With 0 whole years of prices there are too few" in str(answer)
    flow = pd.read_csv(tmp_path / "site" / "cash_flow.csv")
    assert (flow["net_usd"] / 1.08 ** flow["year"]).sum() == approx(answer.candidates["npv_usd"][0])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"market.design": "full"}, "needs generators"),
        ({"market.real_time": "rolling"}, "needs real-time prices"),
        ({"market.mitigation": "cap"}, "has no meaning"),
        ({"reserves.up.requirement_mw": 5}, "each reserve needs the column"),
        ({"market.lost_load_usd_mwh": 100}, "The prices reach 110"),
        ({"case": "rts24", "reserves.up.price": "up"}, "needs a case that is a file of prices"),
    ],
)
def test_what_cannot_be_is_refused(tmp_path, settings, message):
    config = Config(case=file_of(tmp_path, price=DAY)).with_settings(settings)
    with pytest.raises(InputError, match=message):
        run(config, tmp_path / "run")


@pytest.mark.parametrize("per_hour", [1, 4])
def test_real_time_leaves_a_device_able_to_hold_what_it_sold(tmp_path, per_hour):
    # From hour 10 it holds its whole power both ways, so its charge is stuck until midnight. From
    # hour 20 that charge must cover half an hour each way, far beyond the window at hour 9.
    hour = np.tile(np.arange(24), 2)
    columns = {"a": 100.0 * ((hour >= 10) & (hour < 20)), "c": 100.0 * (hour >= 20)}
    path = file_of(tmp_path, day_ahead=np.full(48, 50.0), **columns, b=columns["a"], d=columns["c"])
    file_of(tmp_path, "rt.csv", per_hour, price=np.where(hour < 10, -40.0, 50.0).repeat(per_hour))
    reserves = {
        name: {"price": name, "direction": direction, "hold_hours": hours}
        for name, direction, hours in zip("abcd", ["up", "down"] * 2, [0, 0, 0.5, 0.5], strict=True)
    }
    config = config_of(path, start_day=1, reserves=reserves, prices__real_time="rt.csv")
    results = run(config, tmp_path / "run", report=False)
    assert results.summary["reserve_shortfall_mwh"] == approx(0, abs=1e-5)
    assert results.summary["reserve_payment_usd"] == approx(14 * 2 * 10 * 100, rel=1e-4)
    assert audit_results(tmp_path / "run") == 1


def test_a_sale_is_bought_back_when_real_time_is_cheap(tmp_path):
    later = np.tile(DAY, 2)
    later[24 + 18] = 5
    path = file_of(tmp_path, day_ahead=np.tile(DAY, 2), real_time=later)
    results = run(
        config_of(path, start_day=1, real_time__persistence=0), tmp_path / "run", report=False
    )
    assert results.storage["discharge_mw"][18] == approx(10)
    assert results.real_time_storage["discharge_mw"][18] == 0
