"""The report as a reader uses it, in Chromium."""

import re
import shutil
from dataclasses import replace

import numpy as np
import pytest

from markets import write_case
from markets.system.bids import DemandBid
from markets.system.case import CommitmentData
from markets.system.grid import Link
from simulator import Config, invest, run, sweep
from simulator.comparer import compare
from simulator.report import write_report
from tests.helpers import battery, system, unit
from tests.simulator.analysis_cases import AT_COST, pocket, simulate
from tests.simulator.investment.test_invest import market
from tests.simulator.real_systems.test_zones import north_and_south
from tests.simulator.test_prices import DAY, config_of, file_of
from tests.simulator.test_rules import coal_and_gas, with_rules

DESK, PHONE = {"width": 1280, "height": 720}, {"width": 320, "height": 640}
OWN_FILES = re.compile("/report.html$|/plotly.min.js$|^blob:")
MARKUP = (
    "<b>a</b>",
    "</script>b",
    "<img src=x>",
    "{{7*7}}",
    "%{x}&amp;",
    "__proto__",
    "<a href='x'>o</a>",
)


def both_markets(folder):
    """Committed units, and 10 MW less wind than forecast in every hour."""
    case = pocket(1)
    costly = CommitmentData(no_load_usd_h=5.0)
    generators = tuple(replace(each, commitment=costly) for each in case.generators)
    case = replace(case, generators=generators, wind_actual_mw=case.wind_mw - 10)
    settings = {"market.real_time": True, "market.commitment": "deterministic"}
    return simulate(case, folder, "none", **settings)


@pytest.fixture(scope="module")
def tab():
    """One for all tests, since it keeps the scripts that it has compiled."""
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not program:
        pytest.skip("needs the browser `chromium` on the PATH")
    api = pytest.importorskip("playwright.sync_api", reason="needs the package `playwright`")
    with api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program)
        page, faults = browser.new_page(offline=True, viewport=DESK), []
        page.set_default_timeout(120_000)
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on(
            "console", lambda line: line.type in ("error", "warning") and faults.append(line.text)
        )
        page.on("request", lambda r: OWN_FILES.search(r.url) or faults.append(r.url))
        yield page, faults


@pytest.fixture
def page(tab):
    """The test fails on any console error, or request for a file that is no part of a report."""
    page, faults = tab
    faults.clear()
    yield page
    page.evaluate("new Promise(requestAnimationFrame)")  # lets late faults arrive
    if page.viewport_size != DESK:
        page.goto("about:blank")
        page.set_viewport_size(DESK)
    assert faults == []


@pytest.fixture
def show(page, tmp_path_factory):
    """Opens a copy of a page, far from any other file."""

    def open_copy(path, address=""):
        # Chromium compiles Plotly only once if it always finds it at one address and line.
        before, tag, after = path.read_bytes().partition(b"<script>")
        copy = tmp_path_factory.getbasetemp() / "report.html"
        copy.write_bytes(before + b"\n" * (5000 - before.count(b"\n")) + tag + after)
        page.goto("about:blank")  # or another address alone would not load the file again
        page.goto(copy.as_uri() + address)
        return page

    return open_copy


@pytest.fixture
def visit(show):
    """Writes and opens the report of a run or a comparison."""

    def open_report(folder, address=""):
        page = show(write_report(folder), address)
        page.wait_for_selector("#picker[data-shown]")
        assert page.locator(".chart:not(.js-plotly-plot)").count() == 0
        return page

    return open_report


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
    page.wait_for_selector("#picker[data-shown='1 2 18 0 0']")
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
    page.wait_for_selector("#picker[data-shown='0 0 18 0 0']")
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
    assert "wind and other free output is 10 MW lower" in page.inner_text("#why")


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


def spot(page, chart, x, y):
    """The pixel at these shares of a chart's plotting area, from its top left."""
    area = page.locator(f"#{chart} .nsewdrag")
    area.scroll_into_view_if_needed()
    box = area.bounding_box()
    return box["x"] + x * box["width"], box["y"] + y * box["height"]


def test_charts_can_be_zoomed_read_saved_and_linked(tmp_path, visit):
    simulate(pocket(4), tmp_path)
    page = visit(tmp_path, "#day=2&hour=7&bus=a&storage=gone")
    assert page.inner_text("#why-title") == "Why 10.00 $/MWh at bus a, on day 2 in hour 7?"
    assert "does not hold storage gone" in page.inner_text("#missing")

    page.mouse.move(*spot(page, "heat", 0.1, 0.1))
    page.mouse.down()
    page.mouse.move(*spot(page, "heat", 0.4, 0.9))
    page.mouse.up()
    page.wait_for_function("() => heat.layout.xaxis.range[1] < 2")
    page.wait_for_timeout(450)  # or the drag would count as the first of two clicks
    page.mouse.dblclick(*spot(page, "heat", 0.5, 0.5))
    page.wait_for_function("() => heat.layout.xaxis.range[1] > 3")
    page.wait_for_timeout(450)
    assert page.input_value("#day") == "2"
    page.mouse.click(*spot(page, "heat", 0.9, 5.5 / 24), delay=60)
    page.wait_for_url(re.compile("#day=3&hour=18&bus=a&storage=es$"))

    page.get_by_label("Table: Day-ahead price by day").press("Enter")
    rows = page.get_by_label("Values: Day-ahead price by day").locator("tr").all_inner_texts()
    assert [row.split("\t")[19] for row in rows] == ["Hour 18", "20", "3,752.5", "20", "20"]
    with page.expect_download() as saved:
        page.get_by_label("Save as SVG: Orders, awards").click()
    picture = saved.value.path().read_text("utf-8")
    assert "Orders, awards and state of charge" in picture
    assert "day 3 · es" in picture

    # Plotly would answer a touch that reached it by cancelling the scroll.
    touch = """area => {
        const touches = [new Touch({ identifier: 0, target: area })];
        return area.dispatchEvent(new TouchEvent("touchstart",
            { touches, changedTouches: touches, bubbles: true, cancelable: true }));
    }"""
    assert page.locator("#heat .nsewdrag").evaluate(touch)


def test_a_backtest_shows_its_benchmarks_and_explains_a_price(tmp_path, visit):
    prices = np.tile(DAY, 2)
    prices[24 + 7] = np.nan
    config = config_of(
        file_of(tmp_path, price=prices), 100, start_day=1, prices__impact_usd_mwh_gw=20
    )
    run(config, tmp_path / "run", report=False)
    page = visit(tmp_path / "run")
    assert re.search(r"Perfect foresight\s+10,000", page.inner_text(".backtest"))
    assert page.inner_text(".headlines strong") in page.inner_text(".lead")
    assert page.inner_text("#why-title") == "Why 108.00 $/MWh on day 1 (2024-01-02) in hour 18?"
    assert re.search(r"observed\s+110.00\s+.*trades did to it\s+-2.00", page.inner_text("#why"))
    assert plotted(page, "day-prices", "observed")[18] == 110
    assert plotted(page, "day-orders", "sells at any price") == [108]
    assert not page.is_visible("#network")
    page.select_option("#hour", "7")
    page.wait_for_selector("#picker[data-shown='0 1 7 0 0']")
    assert "The file lacks a price in this hour" in page.inner_text("#why")


def test_users_rules_show_what_they_paid_and_how_they_set_a_price(tmp_path, visit):
    """The cap takes coal's place at 30 - 10 $ a tonne, and 10 MW get 1,000 $ a day."""
    run(with_rules(cap=80, capacity=36.5), tmp_path, case=coal_and_gas(), report=False)
    page = visit(tmp_path, "#hour=15")
    assert "your rules: cap, capacity" in page.inner_text("header")
    assert "charged load $1,000 and paid storage $1,000" in page.inner_text(".lead")
    assert re.search(r"capacity\s+storage\s+1,000", page.inner_text(".rule-payments"))
    assert re.search(r"cap: co2\s+day-ahead\s+12\s", page.inner_text(".limits"))
    why = page.inner_text("#why")
    assert "coal at bus a, offering 10.00, plus 20.00 for the limits of your rules" in why
    assert "cap: co2, at 20.00 $ for each unit" in why


def test_a_comparison_says_why_storage_is_not_named_and_fits_a_phone(tmp_path, visit):
    """The ISO charges until the price is 20 $/MWh. An owner stops at 10, and load pays less."""
    units = [unit("base", "a", 100, 10), unit("mid", "a", 50, 20), unit("peak", "a", 200, 25)]
    store = battery(cost_usd_mwh=1.0)
    case = system(units, {"a": [70, *[110] * 22, 250]}, storage=[store])
    config = Config(thermal=AT_COST, storage={"information": "perfect"})
    strategies = ["competitive", "daily"]
    compare(config, tmp_path, case=case, strategies=strategies, workers=1, report=False)
    page = visit(tmp_path)
    assert "storage gains here while load pays less" in page.inner_text(".lead")
    note = page.inner_text(".storage-power")
    assert "It is not named above, because the cost to load fell, by $700" in note
    defined = " ".join(page.locator("dt").all_inner_texts())
    for heading in page.locator("table.power th").all_inner_texts()[1:]:
        assert heading.partition(",")[0] in defined

    page.locator("#run option").first.evaluate("option => option.text = 'own-' + 'Long'.repeat(9)")
    page.set_viewport_size(PHONE)
    page.wait_for_function("() => document.documentElement.scrollWidth <= innerWidth")
    menu = page.locator("#run").bounding_box()
    assert menu["x"] + menu["width"] <= PHONE["width"]


def test_a_sweep_sorts_its_runs_and_opens_their_pages(tmp_path, page):
    (tmp_path / "policy.py").write_text(
        "from simulator import ThermalStrategy\n"
        "class Fails(ThermalStrategy):\n"
        "    def offer(self, observation): raise KeyError('no <b>offer')\n"
    )
    write_case(system([unit("g", "a", 99, 10)], {"a": [50] * 24}), tmp_path / "case")
    points = [{"thermal.policy": "fixed", "thermal.multiplier": each} for each in (2, 1)]
    points.insert(1, {"thermal.policy": f"{tmp_path / 'policy.py'}:Fails"})
    sweep(Config(case=tmp_path / "case", days=1), tmp_path / "out", points=points, workers=1)
    page.goto((tmp_path / "out" / "report.html").as_uri())
    for _ in ("ascending", "descending"):
        page.locator("table.sortable th button").nth(4).click()
        assert "no <b>offer" in page.locator("table.sortable tr").last.inner_text()

    page.get_by_role("link", name="failed").click()
    assert "no <b>offer" in page.inner_text(".warning")
    assert 'File "policy.py", line 3' in page.inner_text("pre")
    page.get_by_role("link", name="Back to all the runs").click()
    page.get_by_role("link", name="ok").first.click()
    page.wait_for_selector("#picker[data-shown]")
    assert "g at bus a, offering 20.00" in page.inner_text("#why")


def test_a_what_if_shows_each_combination_and_plots_a_chosen_figure(tmp_path, show):
    write_case(system([unit("g", "a", 99, 10)], {"a": [50] * 24}), tmp_path / "case")
    config = Config(case=tmp_path / "case", days=1, thermal=AT_COST)
    grid = {"thermal.multiplier": [1, 2], "load.scale": [1.0, 0.5]}
    sweep(config, tmp_path / "out", grid, workers=1, keep="summary")
    page = show(tmp_path / "out" / "report.html")
    lead = page.locator(".lead").all_inner_texts()
    assert lead[0].endswith("thermal.multiplier=1 and load.scale=1.0.")
    assert re.match(r"With thermal.multiplier=2, .* the cost to load by \+\$12,000", lead[2])
    assert re.search(r"\s2\s+1.0\s+24,000\s+\+12,000", page.inner_text(".changes"))
    assert page.locator("table.sortable a").count() == 0
    page.select_option("#figure", "load_payment_usd")
    page.wait_for_selector("#charts[data-about^='Cost to load']")
    assert plotted(page, "plot-0", "load.scale=0.5") == [6_000, 12_000]


def test_an_appraisal_gives_its_verdict_and_draws_each_size(tmp_path, show):
    """Each MW earns 2 * 40 $ a day."""
    invest(market(tmp_path), tmp_path / "out", "4x4,2x4", workers=1)
    page = show(tmp_path / "out" / "report.html")
    assert "the best is 4 MW x 4 h at bus a, which earns $116,800" in page.inner_text(".lead")
    assert re.search(r"NPV\s+368,000", page.inner_text(".cash-flow"))
    page.select_option("#size", "2 MW x 4 h")
    page.wait_for_selector("#charts[data-about='2 MW x 4 h']")
    assert plotted(page, "kept", "in the market") == pytest.approx([80 * 365 / 1000])
    page.get_by_role("button", name="Size").click()
    assert "2 MW x 4 h" in page.locator("table.sortable tr").nth(1).inner_text()


def test_a_zonal_run_in_euros_explains_its_price(page, tmp_path):
    bid = DemandBid("smelter", "s", "metals", 50.0, 30.0)
    case = north_and_south(zones={"n": "north", "s": "south"}, demand_bids=(bid,), currency="€")
    case = replace(case, load_mw=case.load_mw * 0.4)
    results = simulate(case, tmp_path / "run", "none", **{"market.pricing": "zonal"})
    page.goto(write_report(results).as_uri())
    page.select_option("#bus", label="s")
    page.wait_for_function("document.getElementById('why-title').textContent.includes('bus s')")
    assert page.inner_text("#why-title").startswith("Why 30.00 €/MWh")
    why = page.inner_text("#why")
    assert "smelter at bus s, whose bid at 30.00 is partly accepted" in why
    assert "Full connections between zones: ns (20.00 €/MWh)" in why
    assert "Zones and redispatch" in page.inner_text("main")
