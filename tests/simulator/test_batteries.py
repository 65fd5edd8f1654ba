"""Wear, shared connections, portfolios, price steps and reserve in storage's bids."""

from dataclasses import replace

import numpy as np
import pytest
import rainflow

from markets import load_case, write_case
from markets.analysis.audit import find_faults
from markets.errors import InputError
from markets.system.assets import Assets
from markets.system.rainflow_count import count_on, first_turns
from markets.system.storage import Stores
from simulator import Config, MarketModel, Orders, StorageStrategy, audit_results, run
from tests.helpers import battery, system, unit
from tests.simulator.toys import assert_same_results, quick, records, town

CURVE = {"replacement_usd_mwh": 100_000, "cycle_life": 5000, "depth_exponent": 2}
STRATEGIES = ["competitive", "competitive-lookahead", "price-taker", "daily", "lookahead"]


def two_prices(device=None, days=1, **more):
    """10 $/MWh until noon and 30 after it, whatever the battery does."""
    units = [unit("cheap", "a", 300, 10), unit("dear", "a", 500, 30)]
    load = {"a": ([100] * 12 + [500] * 12) * days}
    return system(units, load, storage=[battery(**device or {})], **more)


def first_day(case, strategy, **settings):
    config = quick(thermal__policy="fixed", storage__strategy=strategy, days=1)
    return records(config.with_settings(settings), case)[0]


def test_the_count_is_that_of_the_published_example():
    path = np.array([60, 10, 20, 30, 20, 30, 40, 50, 40, 30, 40, 30, 20, 10, 60.0])[:, None]
    stores = Stores([battery(initial=60.0, cycle_life=1, depth_exponent=2)], np.zeros(1, int))
    assert 100 * count_on(stores, first_turns(stores), path[1:])[0] == pytest.approx(43)


@pytest.mark.parametrize("seed", range(5))
def test_the_days_add_up_to_the_count_of_the_whole_run(seed):
    path = np.random.default_rng(seed).normal(50, 45, (40, 6, 1)).clip(0, 100).round(-1)
    stores = Stores([battery(initial=50.0, cycle_life=1)], np.zeros(1, int))
    turns, total = first_turns(stores), 0.0
    for day in path:
        used, turns = count_on(stores, turns, day)
        total += used[0]
    cycles = rainflow.count_cycles([50, *path.ravel()])
    assert total == pytest.approx(sum(n * (depth / 100) ** 1.5 for depth, n in cycles))
    assert len(turns[0]) < 20


@pytest.mark.parametrize("strategy", ["competitive", "daily"])
def test_a_cycle_goes_as_deep_as_the_spread_pays_for(strategy):
    # A MWh at depth x wears 40 x $. From 0.45 to 0.7 that is 23 $, more than the spread of 20.
    day = first_day(two_prices(CURVE), strategy).cleared.settlement
    assert day.final.soc_mwh.max() == pytest.approx(45, rel=2e-3)
    assert -day.ledger.only(product="wear_by_depth").total_usd == pytest.approx(
        2000 * 0.45**2, rel=4e-3
    )
    assert day.profit_usd[-1] == pytest.approx(45 * 20 - 2000 * 0.45**2, rel=4e-3)


def test_the_audit_finds_a_wrong_price_of_wear():
    cleared = first_day(two_prices(CURVE), "competitive").cleared.settlement.final
    halved = {"wear_by_depth_usd_mwh": cleared.quantities["wear_by_depth_usd_mwh"] / 2}
    assert "wear is not priced by its curve" in find_faults(cleared.changed(**halved))[0]


@pytest.mark.parametrize("strategy", ["competitive", "daily"])
def test_a_minimum_charge_and_a_charging_rating_hold(strategy):
    asked = {"storage.devices.es": {"min_soc_mwh": 70, "charge_mw": 2, "cost_usd_mwh": 1}}
    final = first_day(two_prices(), strategy, **asked).cleared.settlement.final
    assert final.charge_mw.max() == pytest.approx(2, rel=2e-3)
    assert (final.soc_mwh.min(), final.soc_mwh.max()) == pytest.approx((70, 94), rel=2e-3)


@pytest.mark.parametrize("strategy", ["competitive", "daily"])
@pytest.mark.parametrize(("grid_charging", "mwh"), [(True, 60), (False, 24)])
def test_a_shared_connection_limits_what_its_units_send_and_take(strategy, grid_charging, mwh):
    case = two_prices(wind={"a": [2] * 12 + [15] * 12})
    site = {"units": ["wa", "es"], "limit_mw": 20, "grid_charging": grid_charging}
    final = first_day(case, strategy, **{"connections.site": site}).cleared.settlement.final
    sent_mw = final.injection_mw[:, 2:].sum(axis=1)
    assert sent_mw.max() <= 20 + 1e-6
    assert grid_charging or sent_mw.min() >= -1e-6
    assert final.storage_mw[12:].sum() == pytest.approx(mwh, rel=3e-3)


def test_an_owner_of_wind_keeps_its_battery_from_spoiling_the_winds_price():
    """In the peak the dear unit makes 5 MW at 30 $/MWh, and the next 45 MW earn 20."""
    units = [unit("cheap", "a", 300, 10), unit("mid", "a", 100, 20), unit("dear", "a", 500, 30)]
    series = {"load": {"a": [100] * 23 + [505]}, "wind": {"a": [0] * 23 + [100]}}
    case = system(units, **series, storage=[battery()])
    alone, whole = (
        first_day(case, "daily", **{"wind.farms.wa.owner": owner}).cleared.settlement
        for owner in ("wind", "storage")
    )
    assert alone.profit_usd[-2:].sum() == pytest.approx(100 * 20 + 50 * 10, rel=2e-3)
    # It sells 5 MW more than its wind, of which it spills none.
    assert whole.profit_usd[-2:].sum() == pytest.approx(100 * 30 + 5 * 20, rel=2e-3)


@pytest.mark.parametrize("strategy", ["price-taker", "daily", "lookahead"])
def test_every_bidder_sells_reserve_unless_told_not_to(strategy):
    flat = system([unit("g", "a", 300, 10)], {"a": [100] * 48}, storage=[battery(initial=50.0)])
    spin = {"reserves.spin": {"requirement_mw": 80, "thermal_offer_usd_mw": 4}}
    both, energy = (
        first_day(flat, strategy, **spin, **{"storage.reserves": each}).cleared.settlement
        for each in (True, False)
    )
    assert both.reserve_usd[-1] >= 24 * 50 * 4 * 0.998
    assert not energy.reserve_usd[-1]


def test_a_price_maker_holds_less_reserve_than_would_end_its_price():
    flat = system([unit("g", "a", 300, 10)], {"a": [100] * 24}, storage=[battery(initial=50.0)])
    spin = {"reserves.spin": {"requirement_mw": 30, "thermal_offer_usd_mw": 4}}
    maker, taker = (first_day(flat, s, **spin).cleared.settlement for s in ("daily", "competitive"))
    assert maker.profit_usd[-1] == pytest.approx(24 * 30 * 4, rel=2e-3)
    assert taker.profit_usd[-1] == pytest.approx(0)


def test_a_bidder_expects_a_rival_that_the_iso_dispatches_to_answer_it():
    case = town(3)
    case = replace(case, storage=(*case.storage, replace(case.storage[0], name="r", owner="rival")))
    rival = {"storage.owners.rival.strategy": "competitive", "thermal.policy": "fixed"}
    for record in records(quick(storage__strategy="daily").with_settings(rival), case)[1:]:
        planned_usd = record.planned["storage"].plan.profit_usd
        assert record.cleared.settlement.profit_usd[-2] == pytest.approx(planned_usd, rel=0.01)


class Stepped(StorageStrategy):
    def bid(self, observation):
        ones, late = np.ones((24, 1)), np.arange(24)[:, None] >= 12
        steps = [(3, 35, 4, 5), (2, 12, 1, 50), (1, 25, 2, 11)]
        return Orders.stacked(
            [
                Orders(sell * late, ask * ones, buy * ~late, bid * ones)
                for sell, ask, buy, bid in steps
            ]
        )


def test_each_price_step_clears_on_its_own(tmp_path):
    own = {"storage_strategies": {"storage": Stepped()}, "report": False}
    results = run(quick(thermal__policy="fixed"), tmp_path, case=two_prices(), **own)
    assert audit_results(tmp_path) == 1
    cleared = results.settlement(0).final
    assert cleared.storage_mw[:, 0] == pytest.approx([-3] * 12 + [3] * 12)
    less = cleared.changed(discharge_mw=cleared.discharge_mw * 2 / 3)
    assert any("could do better" in fault for fault in find_faults(less))


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_a_hybrid_with_wear_is_stored_and_audited_under_the_full_design(tmp_path, strategy):
    config = quick(storage__strategy=strategy, market__design="full").with_settings(
        {
            "storage.devices.es": CURVE | {"bus": "a", "min_soc_mwh": 10},
            "connections.site": {"units": ["wa", "es"], "limit_mw": 90},
            "thermal.policy": "fixed",
        }
    )
    results = run(config, tmp_path, case=town(2), report=False)
    assert audit_results(tmp_path) == 2
    cycles = rainflow.count_cycles([60, *results.real_time_storage.soc_mwh])
    life = sum(n * (depth / 120) ** 2 for depth, n in cycles) / 5000
    assert results.wear.life_used.sum() == pytest.approx(life)
    assert results.summary["storage_wear_usd"] == pytest.approx(life * 120 * 100_000)
    assert life > 0


def test_open_cycles_survive_a_resume(tmp_path):
    config = quick(storage__strategy="competitive-lookahead", storage__devices__es=CURVE)

    def stop(done, _):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(config, tmp_path / "parts", case=town(), progress=stop)
    parts = run(config, tmp_path / "parts", case=town(), resume=True, report=False)
    assert_same_results(parts, run(config, tmp_path / "whole", case=town(), report=False))


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"storage.devices.es.replacement_usd_mwh": 1e5}, "'es', cycle_life: replacement"),
        ({"storage.devices.es.depth_exponent": 0.5}, "storage.devices.es.depth_exponent"),
        ({"storage.devices.es.min_soc_mwh": 500}, "'es', min_soc_mwh: 500 is above 120"),
        ({"connections.x": {"units": ["wa", "es"], "limit_mw": 9}}, "'es' is at bus b, and 'wa'"),
        ({"connections.x": {"units": ["base"], "limit_mw": 9}}, "'base' is a generator"),
        ({"connections.x": {"units": ["e5"], "limit_mw": 9}}, "connections.x.units: .* no unit"),
        (
            {"connections.x": {"units": ["es"], "limit_mw": 9, "grid_charging": False}},
            "needs a farm or a plant",
        ),
    ],
)
def test_impossible_data_name_their_row(settings, cause):
    with pytest.raises(InputError, match=cause):
        MarketModel(Config().with_settings(settings), case=town())


def test_a_case_folder_gives_a_device_its_own_charging_rating(tmp_path):
    write_case(system([unit("g", "a", 9, 1)], {"a": [5] * 24}), tmp_path)
    (tmp_path / "storage.csv").write_text(
        "storage,bus,power_mw,charge_mw,energy_mwh\nslow,a,8,2,20\nfast,a,8,10,20\nplain,a,8,,20\n"
    )
    stores = Assets(load_case(tmp_path)).stores
    assert (stores.charge_mw.tolist(), stores.discharge_mw.tolist()) == ([2, 10, 8], [8, 8, 8])
