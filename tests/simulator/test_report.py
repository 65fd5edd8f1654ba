import base64
import json
import re
import shutil
import zlib
from dataclasses import replace

import numpy as np
import pytest

from markets.case import CommitmentData
from markets.grid import Grid, Line, Link
from simulator import Config, InputError, run
from simulator.comparer import compare
from simulator.report import survey, write_report
from simulator.report.picker import Picker
from simulator.report.positions import bus_positions
from tests.helpers import random_system, system, unit
from tests.simulator.analysis_cases import AT_COST, pocket, simulate

MARKUP = (
    "<b>a</b>",
    "</script>b",
    "<img src=x>",
    "{{7*7}}",
    "%{x}&amp;",
    "__proto__",
    "<a href='x'>o</a>",
)


def contents(folder):
    """The overview and the days that a new report of a run holds."""
    page = write_report(folder).read_text("utf-8")
    packed = json.loads(re.search('id="packed" type="application/json">(.*?)</script>', page)[1])
    overview, *days = (
        json.loads(zlib.decompress(base64.b64decode(text)))
        for text in (packed["overview"], *packed["days"][0])
    )
    return overview["runs"][0], days


def both_markets(folder):
    """Committed units, and 10 MW less wind than forecast in every hour."""
    case = pocket(1)
    costly = CommitmentData(no_load_usd_h=5.0)
    generators = tuple(replace(each, commitment=costly) for each in case.generators)
    case = replace(case, generators=generators, wind_actual_mw=case.wind_mw - 10)
    settings = {"market.real_time": True, "market.commitment": "deterministic"}
    return simulate(case, folder, "none", **settings)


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
    assert days[10]["markets"][0]["soc"][0] == results.table("storage", 10)["soc_mwh"].tolist()


def test_a_long_run_is_shown_in_groups_of_days(tmp_path, monkeypatch):
    monkeypatch.setattr(survey, "_MOST_COLUMNS", 2)
    results = simulate(pocket(3), tmp_path, "none")
    charts, _ = contents(tmp_path)
    assert (charts["days"], charts["lastDays"]) == ([0, 2], [1, 2])
    assert charts["heat"][0][18] == [(20 + (100 * 10 + 300 * 5000) / 400) / 2, 20]
    thermal = np.array(charts["profit"][1]["cumulative"])
    assert thermal[:, -1].sum() == round(results.summary["thermal_profit_usd"])


@pytest.mark.parametrize("seed", [0, 1, 4])
def test_the_lines_parts_add_up_to_the_congestion_price(tmp_path, seed):
    case = random_system(seed)
    lines = (replace(case.grid.lines[0], shift_deg=1.0), *case.grid.lines[1:])
    lines = tuple(replace(line, rating_mw=line.rating_mw / 3) for line in lines)
    results = simulate(replace(case, grid=replace(case.grid, lines=lines)), tmp_path)
    market = contents(tmp_path)[1][0]["markets"][0]
    parts = np.zeros((24, len(case.grid.buses)))
    for hour, line, flow, shadow, centre in market["lines"]:
        parts[hour] += shadow * np.sign(flow) * (centre - np.array(market["factors"][str(line)]))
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
    assert "lacks day 10" in gridbid("report", tmp_path).err


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not program:
        pytest.skip("needs the browser `chromium` on the PATH")
    api = pytest.importorskip("playwright.sync_api", reason="needs the package `playwright`")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program).new_context(offline=True)


@pytest.fixture
def visit(browser):
    """Opens a folder's report. The test fails on any console error or request for another file."""
    page, faults = browser.new_page(), []
    page.set_default_timeout(120_000)
    page.on("pageerror", lambda error: faults.append(error.stack))
    page.on("console", lambda line: line.type in ("error", "warning") and faults.append(line.text))
    page.on("request", lambda r: r.url.endswith("/report.html") or faults.append(r.url))

    def open_report(folder):
        page.goto(write_report(folder).as_uri())
        page.wait_for_selector("#picker[data-shown]")
        assert page.locator(".chart:not(.js-plotly-plot)").count() == 0
        return page

    yield open_report
    page.close()
    assert faults == []


def plotted(page, chart, name):
    traces = page.evaluate("id => document.getElementById(id).data", chart)
    return next(each.get("customdata", each["y"]) for each in traces if each["name"] == name)


def test_the_day_picker_explains_prices_and_names_stay_text(tmp_path, visit):
    config = Config(thermal=AT_COST, wind={"model": "perfect"})
    strategies = ["none", "lookahead"]
    case = pocket(3, MARKUP)
    results = compare(config, tmp_path, case=case, strategies=strategies, workers=1, report=False)
    page = visit(tmp_path)
    assert (
        page.inner_text("#why-title")
        == "Why 5,000.00 $/MWh at bus </script>b, on day 1 in hour 18?"
    )
    assert re.search(r"Lost load.*130\.01 MW at bus </script>b", page.inner_text("#why"))
    assert plotted(page, "day-wind", "kept scenarios") == [20, 40] * 12

    page.click("#next")
    page.wait_for_selector("#picker[data-shown='1 2 18 1 0']")
    why = page.inner_text("#why")
    assert re.search(r"island\s+20\.00\s+Line <img src=x> is full, with 60 MW.*\s+10\.00", why)
    assert "%{x}&amp; at bus </script>b, offering 30.00" in why
    stored = results.runs["lookahead"].table("storage", 2)
    assert plotted(page, "day-awards", "state of charge")[1:] == pytest.approx(
        stored["soc_mwh"], abs=0.051
    )
    assert plotted(page, "day-awards", "awarded")[18] == 9.99

    assert page.locator("main img, main a").count() == 0
    assert "<b>a</b>" in page.text_content("#network")
    assert "<a href='x'>o</a>" in page.text_content("#profit")
    assert "%{x}&amp;" in page.text_content("#multipliers")
    assert "<a href='x'>o</a>" in page.inner_text("table.power")

    page.select_option("#run", "0")
    page.select_option("#day", "0")
    page.wait_for_selector("#picker[data-shown='0 0 18 1 0']")
    assert not any(plotted(page, "day-awards", "awarded"))
    assert not page.is_visible("table.power")


def test_both_settlements_are_shown(tmp_path, visit):
    results = both_markets(tmp_path)
    page = visit(tmp_path)
    header, *rows = (row.split("\t") for row in page.locator(".settlements tr").all_inner_texts())
    assert header[1:4] == ["Day-ahead, $", "Real-time, $", "Uplift, $"]
    paid = {name: [int(usd.replace(",", "")) for usd in rest[:3]] for name, *rest in rows}
    assert paid["Wind"] == [24 * 30 * 10, -24 * 10 * 10, 0]
    assert paid["Thermal"][1:] == [24 * 10 * 10, round(results.summary["uplift_usd"])]
    assert paid["Load"][2] < 0
    assert np.sum(list(paid.values()), axis=0).tolist() == [0, 0, 0]
    page.select_option("#market", "1")
    page.wait_for_selector("#picker[data-shown$=' 1']")
    assert plotted(page, "day-supply", "renewable") == [10, 30] * 12


LINKED = system(
    [unit("g", "a", 99, 10), unit("h", "b", 99, 30)],
    {"b": [50] * 24},
    links=[Link("dc", "a", "b", 20)],
)


@pytest.mark.parametrize(
    ("case", "settings", "reason"),
    [
        (system([unit("g", "a", 99, 10)], {"a": [50] * 24}), {}, "g at bus a, offering 10.00"),
        (pocket(1), {"network.enabled": False}, "far at bus a, offering 10.00"),
        (LINKED, {}, "Full DC links: dc (20.00 $/MWh)"),
    ],
    ids=["one bus and no storage or wind", "no network", "islands"],
)
def test_the_least_of_runs_have_a_report(tmp_path, visit, case, settings, reason):
    simulate(case, tmp_path, **settings)
    assert reason in visit(tmp_path).inner_text("#why")
