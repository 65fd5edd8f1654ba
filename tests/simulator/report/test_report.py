import base64
import json
import re
import zlib
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from markets.system.grid import Grid, Line
from simulator import Config, InputError, Orders, ResultWarning, StorageStrategy, run
from simulator.charts import day_storage
from simulator.report import survey, write_report
from simulator.report.picker import Picker
from simulator.report.positions import bus_positions
from tests.helpers import battery, random_system, system, unit
from tests.simulator.analysis_cases import AT_COST, pocket, simulate, stepped


def contents(folder):
    """The overview and the days that a new report of a run holds."""
    page = write_report(folder).read_text("utf-8")
    packed = json.loads(re.search('id="packed" type="application/json">(.*?)</script>', page)[1])
    overview, *days = (
        json.loads(zlib.decompress(base64.b64decode(text)))
        for text in (packed["overview"], *packed["days"][0])
    )
    return overview["runs"][0], days


def test_the_charts_hold_the_runs_figures(tmp_path):
    results = simulate(pocket(11), tmp_path)
    charts, days = contents(tmp_path)
    assert charts["picked"] == list(range(11))
    assert charts["firstPick"] == 1
    assert charts["bindingHours"][0] == results.summary["congested_hours"]
    assert charts["heat"][0][18][10] == (10 + 30) / 2
    assert charts["duration"][0][1][0] == 5000
    assert charts["profit"][0]["cumulative"][0][-1] == round(results.summary["storage_profit_usd"])
    assert sum(charts["profit"][0]["counts"]) == 11
    soc_mwh = results.table("storage", 10)["soc_mwh"].tolist()
    assert days[10]["markets"][0]["soc"][0] == pytest.approx(soc_mwh, abs=0.05)


def test_a_long_run_is_shown_in_groups_of_days(tmp_path, monkeypatch):
    monkeypatch.setattr(survey, "_MOST_COLUMNS", 2)
    results = simulate(pocket(3), tmp_path, "none")
    charts, _ = contents(tmp_path)
    assert (charts["days"], charts["lastDays"]) == ([0, 2], [1, 2])
    assert charts["heat"][0][18] == [(20 + (100 * 10 + 300 * 5000) / 400) / 2, 20]
    thermal = np.array(charts["profit"][1]["cumulative"])
    assert thermal[:, -1].sum() == round(results.summary["thermal_profit_usd"])


@pytest.mark.parametrize(("seed", "guarded"), [(0, "none"), (1, "none"), (4, "none"), (4, "n-1")])
def test_the_lines_parts_add_up_to_the_congestion_price(tmp_path, seed, guarded):
    case = random_system(seed)
    lines = (replace(case.grid.lines[0], shift_deg=1.0), *case.grid.lines[1:])
    lines = tuple(replace(line, rating_mw=line.rating_mw / 3) for line in lines)
    case = replace(case, grid=replace(case.grid, lines=lines))
    results = simulate(case, tmp_path, **{"network.contingencies": guarded})
    market = contents(tmp_path)[1][0]["markets"][0]
    parts = np.zeros((24, len(case.grid.buses)))
    for hour, line, flow, _, centre, shadow in market["lines"]:
        parts[hour] += shadow * np.sign(flow) * (centre - np.array(market["factors"][str(line)]))
    for hour, line, lost, flow, shadow, centre in market["outages"]:
        factors = np.array(market["factors"][f"{line}/{lost}"])
        parts[hour] += shadow * np.sign(flow) * (centre - factors)
    assert bool(market["outages"]) == (guarded == "n-1")
    assert np.abs(parts).max() > 0.5e6
    congestion = results.prices["congestion_usd_mwh"].to_numpy()
    assert parts.ravel() / 1e6 == pytest.approx(congestion, abs=0.02)


@pytest.mark.parametrize(("size", "least"), [(100, 300), (10_000, 8), (10**6, 1)])
def test_a_thinned_picker_keeps_the_odd_days_within_its_size(size, least):
    picker, prices = Picker(range(5, 3655), 100_000), np.full(3655, 20.0)
    prices[[777, 2222]] = 5000, -150
    for day in range(5, 3655):
        picker.offer(day, prices[[day]], lambda: "x" * size)
    kept = picker.kept()
    assert least <= len(kept) <= max(100_000 // size, 1)
    assert 777 in kept
    assert least == 1 or (2222 in kept and np.diff([5, *kept, 3654]).max() < 4 * 3650 / least)


@pytest.mark.parametrize("buses", [1, 2, 3, 30, 400])
def test_every_bus_has_its_own_place_even_on_islands(buses):
    names = tuple(map(str, range(buses)))
    lines = tuple(Line(name, names[int(name) // 3], name, 0.1) for name in names[1:-2])
    places = bus_positions(Grid(names, lines))
    assert np.isfinite(places).all()
    assert len(np.unique(places.round(4), axis=0)) == buses


def test_buses_that_stand_close_together_have_room_on_the_map():
    names = tuple(map(str, range(30)))
    town = np.random.default_rng(0).normal(0, 0.01, (30, 2))
    coordinates = dict(zip(names, map(tuple, town), strict=True)) | {"0": (-5, 0), "1": (5, 0)}
    places = bus_positions(Grid(names, ()), coordinates)
    assert pdist(places).min() > 0.1  # a twentieth of the map's width
    assert (places[:, 0].argmin(), places[:, 0].argmax()) == (0, 1)


def test_an_unfinished_run_says_so_and_a_damaged_one_is_refused(tmp_path, gridbid):
    def interrupt(done, _):
        if done == 11:
            raise KeyboardInterrupt

    config = Config(thermal=AT_COST, storage={"strategy": "none"})
    with pytest.raises(KeyboardInterrupt):
        run(config, tmp_path, case=pocket(12), progress=interrupt)
    assert gridbid("report", tmp_path).status == 0
    assert "the figures cover 11 of 12 days" in (tmp_path / "report.html").read_text("utf-8")
    part = max((tmp_path / "prices.parquet").iterdir())
    part.write_bytes(b"cut short")
    with pytest.raises(InputError, match="cannot be read"):
        write_report(tmp_path)
    part.unlink()
    assert "changed in days 10 to 10" in gridbid("report", tmp_path).err


def test_an_offer_that_its_ramp_ties_to_other_hours_is_at_the_margin(tmp_path):
    # One more MW in hour 0 lets `slow` replace 1 MW of `dear` in hour 1: it costs 10 - (30 - 10).
    units = [unit("slow", "a", 200, 10, ramp_up_mw_h=40), unit("dear", "a", 200, 30)]
    simulate(system(units, {"a": [50, *[100] * 23]}), tmp_path)
    market = contents(tmp_path)[1][0]["markets"][0]
    assert market["lmp"][0][:3] == [-10, 30, 10]
    first = [[0, 1, 10, 0, 1], [1, 0, 30, 1, 1], [1, 1, 10, 0, 1], [2, 1, 10, 2, 2]]
    assert [row[:5] for row in market["marginal"][:4]] == first
    assert [row[-1] for row in market["marginal"][:4]] == [-20, 0, 20, 0]  # what the ramp adds


def test_a_unit_that_trades_energy_against_reserve_is_at_the_margin(tmp_path):
    """`dear` can hold only 10 of the 30 MW, so `cheap` holds 20 and forgoes 30 - 10 $ on each."""
    units = [unit("cheap", "a", 100, 10), unit("dear", "a", 200, 30, ramp_up_mw_h=60)]
    spin = {"direction": "up", "requirement_mw": 30, "response_minutes": 10}
    settings = {"reserves.spin": spin | {"thermal_offer_usd_mw": 0}}
    simulate(system(units, {"a": [150] * 24}), tmp_path, **settings)
    market = contents(tmp_path)[1][0]["markets"][0]
    cheap, dear = [5, 0, 10, 5, 5, 20, 0, 0], [5, 1, 30, 5, 5, 0, 0, 0]
    assert [row for row in market["marginal"] if row[0] == 5] == [cheap, dear]


def test_a_rolling_market_names_a_unit_whose_ramp_binds_only_afterwards(tmp_path):
    """The wind drops in hour 5 without warning, so `slow` is free in hour 4 and held in hour 5."""
    units = [unit("slow", "a", 200, 10, ramp_up_mw_h=10), unit("dear", "a", 200, 30)]
    case = system(units, {"a": [100] * 24}, wind={"a": [50] * 24})
    case = replace(case, wind_actual_mw=case.wind_mw * (np.arange(24) < 5)[:, None])
    simulate(case, tmp_path, **{"market.real_time": "rolling"})
    _, (day,) = contents(tmp_path)
    named = [row[:3] for row in day["markets"][1]["marginal"] if row[0] in (4, 5)]
    assert named == [[4, 1, 10], [5, 0, 30]]


def test_a_loss_of_winds_is_explained_by_what_it_bought_back(tmp_path):
    """It sells 20 MW at 10 $/MWh. In the morning none comes, and the price is 50."""
    units = [unit("cheap", "a", 90, 10), unit("dear", "a", 100, 50)]
    case = system(units, {"a": [100] * 24}, wind={"a": [20] * 24})
    case = replace(case, wind_actual_mw=case.wind_mw * (np.arange(24) >= 12)[:, None])
    simulate(case, tmp_path, **{"market.real_time": True})
    page = write_report(tmp_path).read_text("utf-8")
    assert "Wind lost $7,200, because it sold more a day ahead than it could deliver" in page
    assert "Wind sold 480 MWh for $4,800 (10.00 $/MWh) a day ahead" in page
    assert "back at the real-time price: 240 MWh for $12,000 (50.00 $/MWh)" in page


class Overreaching(StorageStrategy):
    """Has nothing to sell at the peak, and bids too little to buy it."""

    def bid(self, observation):
        orders = Orders.idle(1)
        orders.sell_mw[23], orders.buy_mw[0], orders.buy_usd_mwh[0] = 50, 50, 5
        return orders


def test_orders_are_shown_as_sent_and_as_cut(tmp_path):
    case = replace(stepped(1), storage=(battery(),))
    own = {"storage": Overreaching()}
    results = run(
        Config(thermal=AT_COST), tmp_path, case=case, storage_strategies=own, report=False
    )
    assert contents(tmp_path)[1][0]["markets"][0]["buy"] == [[0, 0, 50, 5, 0]]
    bars = day_storage(results, 0).axes[0].containers
    assert {each.get_label(): list(each.datavalues) for each in bars} == {
        "ordered": [50, -50],
        "cut by the ISO": [-50],
    }


def test_the_warning_names_the_table_that_holds_the_lost_load(tmp_path):
    case = system([unit("g", "a", 50, 10)], {"a": [60] * 24}, wind={"a": [20] * 24})
    case = replace(case, wind_actual_mw=0 * case.wind_mw)
    with pytest.warns(ResultWarning, match="240.0 MWh .* 'real_time_unserved'"):
        results = simulate(case, tmp_path, **{"market.real_time": True})
    assert (len(results.unserved), results.real_time_unserved["lost_mw"].sum()) == (0, 240)
