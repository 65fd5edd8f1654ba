"""Links with losses, must-run series, and buyers who bid."""

from dataclasses import replace

import numpy as np
import pytest

from markets import load_case, write_case
from markets.system.bids import DemandBid
from markets.system.case import CommitmentData
from markets.system.grid import Link
from markets.system.schedule import Schedule
from simulator import InputError
from tests.helpers import system, unit

pytestmark = pytest.mark.filterwarnings("ignore")
DAY = np.ones(24)


def by_bus(results, hour=0):
    return results.prices.query(f"hour == {hour}")["lmp_usd_mwh"].tolist()


@pytest.mark.parametrize("ends", ["ab", "ba"])
@pytest.mark.parametrize("commitment", ["none", "deterministic"])
def test_a_link_loses_whichever_way_it_runs(simulate, ends, commitment):
    link = Link("dc", *ends, 200.0, efficiency=0.9, cost_usd_mwh=2.0)
    units = [unit("cheap", "a", 300, 10), unit("dear", "b", 300, 50)]
    results = simulate(system(units, {"b": 90 * DAY}, links=[link]), market__commitment=commitment)
    assert results.summary["production_cost_usd"] == pytest.approx(24 * 100 * 12)
    assert results.summary["link_cost_usd"] == pytest.approx(24 * 200)
    assert results.summary["congestion_rent_usd"] == pytest.approx(0, abs=1e-6)
    assert by_bus(results) == pytest.approx([10, 12 / 0.9])
    assert results.link_losses["loss_mw"].tolist() == pytest.approx([10] * 24)


def test_a_two_way_link_cannot_make_energy(simulate):
    link = Link("dc", "a", "b", 200.0, efficiency=97.0)
    with pytest.raises(InputError, match=r"97 % is 0\.97"):
        simulate(system([unit("g", "a", 300, 10)], {"b": 90 * DAY}, links=[link]))


@pytest.mark.parametrize("commitment", ["none", "fast", "deterministic"])
def test_a_heat_led_plant_runs_out_of_merit(simulate, commitment):
    heat = unit("chp", "a", 100, 40, commitment=CommitmentData(pmin_mw=10.0))
    series = Schedule(("chp",), np.array([0, 6, 12]), np.array([[0.0], [30.0], [0.0]]))
    case = system([unit("base", "a", 200, 10), heat], {"a": 100 * DAY}, unit_minimums=series)
    results = simulate(case, market__commitment=commitment)
    assert results.summary["production_cost_usd"] == pytest.approx(24_000 + 6 * 30 * 30)
    assert by_bus(results, 7) == pytest.approx([10])


def buyers():
    bids = (
        DemandBid("smelter", "a", "metals", 50.0, 30.0),
        DemandBid("pump", "a", "farm", 20.0, 5.0),
    )
    units = [unit("base", "a", 120, 10), unit("peak", "a", 100, 100)]
    return system(units, {"a": 100 * DAY}, demand_bids=bids)


@pytest.mark.parametrize("design", ["dissertation", "full"])
def test_a_bid_sets_the_price(simulate, design):
    results = simulate(buyers(), market__design=design)
    assert by_bus(results) == pytest.approx([30])
    summary = results.summary
    assert summary["demand_bid_mwh"] == pytest.approx(24 * 20)
    assert summary["demand_bid_value_usd"] == pytest.approx(24 * 20 * 30)
    assert summary["fuel_cost_usd"] == pytest.approx(24 * 1200)
    assert summary["system_cost_usd"] == pytest.approx(summary["production_cost_usd"] - 14_400)


def test_bids_by_the_hour_from_a_folder(tmp_path, simulate):
    write_case(replace(buyers(), demand_bids=()), folder := tmp_path / "case")
    (folder / "demand_bids.csv").write_text("bid,bus,mw,price_usd_mwh\nsmelter,a,15,30\n")
    (folder / "demand_bid_prices.csv").write_text("time,smelter\n0,30\n12,8\n")
    (folder / "demand_bid_mw.csv").write_text("time,smelter\n0,15\n6,5\n")
    ledger = simulate(load_case(folder)).ledger.set_index("owner")
    assert ledger.loc["demand", "profit_usd"] == pytest.approx(6 * (15 + 5) * (30 - 10))


def test_a_bid_above_firm_load_is_refused(simulate):
    with pytest.raises(InputError, match="before firm load"):
        simulate(buyers(), market__lost_load_usd_mwh=20)
