import json
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from markets import write_case
from simulator import Config, sweep
from simulator.commands._what_if import _grid
from simulator.results.schema import FORMAT_VERSION
from simulator.sweeps import run_pages
from simulator.sweeps.estimates import paired_differences, with_weekly_intervals
from simulator.sweeps.outcome import SweepResults
from simulator.sweeps.runner import _points
from tests.helpers import system, unit
from tests.simulator.results.test_migrations import STORED

HOW_TO = (Path(__file__).parents[3] / "docs" / "what-if.md").read_text()


@pytest.fixture
def windy(tmp_path):
    """100 MW of load, a unit at 10 $/MWh, and days with 0, 10, 20 and 30 MW of wind."""
    wind = {"a": np.repeat([0, 10, 20, 30], 24)}
    write_case(system([unit("gas", "a", 200, 10)], {"a": [100] * 96}, wind=wind), tmp_path / "c")
    return Config(case=tmp_path / "c", days=1, thermal={"policy": "fixed"})


def test_differences_are_paired_on_the_weather(windy, tmp_path):
    grid = {"thermal.multiplier": [1, 2]}
    results = sweep(windy, tmp_path / "out", grid, replications=3, workers=1, keep="summary")
    assert results.table["seed"].tolist() == [1, 2, 3] * 2
    assert results.table["wind_mwh"].tolist() == pytest.approx([0, 480, 240] * 2)
    rows = pd.read_csv(tmp_path / "out" / "differences.csv").set_index(["owner", "measure"])
    assert set(rows["thermal.multiplier"]) == {2}
    # The price doubles: 240 $ for each MW. Wind has 0, 20 and 10 MW, so its deviation is 2,400 $.
    half = 4.30265 * 2400 / 3**0.5
    for row, (mean, spread) in {
        ("system", "load_payment_usd"): (24_000, 0),
        ("system", "production_cost_usd"): (0, 0),
        ("gas", "profit_usd"): (21_600, half),
        ("wind", "profit_usd"): (2_400, half),
    }.items():
        found = rows.loc[row, ["difference", "low", "high"]].tolist()
        assert found == pytest.approx([mean, mean - spread, mean + spread], abs=0.1)
    assert results.comparison["load_payment_usd"].tolist() == pytest.approx([24_000, 48_000])
    assert "cost to load by +$24,000, and" in str(results)
    assert "+21,600 [15,638 to 27,562]" in (tmp_path / "out" / "report.html").read_text("utf-8")


def test_an_owner_earns_nothing_where_it_is_absent(windy, tmp_path):
    config = windy.with_settings({"thermal.multiplier": 2})
    points = [{"thermal.ownership.old": ["gas"]}, {"thermal.ownership.new": ["gas"]}]
    results = sweep(config, tmp_path / "out", points=points, workers=1, report=False)
    change = results.differences.query("measure == 'profit_usd'").set_index("owner")["difference"]
    assert change.to_dict() == pytest.approx({"old": -24_000, "new": 24_000, "wind": 0})


def test_a_failed_run_takes_its_partner_out_of_the_difference():
    rows = [(0, 0, 1.0), (0, 1, 100.0), (0, 2, 2.0), (1, 0, 4.0), (1, 2, 5.0)]
    samples = pd.DataFrame(rows, columns=["variant", "sample", "value"])
    (row,) = paired_differences(samples.assign(owner="a", measure="usd")).itertuples()
    assert (row.difference, row.low, row.high, row.replications) == (3, 3, 3, 2)


def test_single_runs_get_their_interval_from_weeks():
    rows = pd.DataFrame({"variant": 1, "owner": "a", "measure": ["x_usd", "x_usd_mwh"]})

    def daily(variant):
        days = np.arange(28.0) + 2 * variant
        return pd.DataFrame({("a", "x_usd"): days, ("a", "x_usd_mwh"): days})

    ends = with_weekly_intervals(rows, daily)[["low", "high"]].to_numpy()
    np.testing.assert_allclose(ends, [[56, 56], [np.nan, np.nan]])


def test_the_commands_of_the_how_to_run(small, gridbid, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cheap = ["--set", f"case={small.case}", "--days", 1, "--workers", 1, "--json", "--no-report"]
    runs = []
    for command in re.findall(r"^gridbid (.*)", HOW_TO, re.M):
        words = shlex.split(
            re.sub(r"(?<=--replications )\d", lambda n: str(int(n[0]) - 3), command)
        )
        done = gridbid(*words, *cheap, *["--set", "storage.strategy=none"] * ("lines" in words))
        assert done.status == 0, done.err
        runs.append([row["replications"] for row in json.loads(done.out)["comparison"]])
    assert runs == [[1, 1], [1, 1, 1, 1], [2, 2]]
    assert len(list((tmp_path / "lines" / "points").iterdir())) == 4


def test_values_are_split_outside_brackets_and_quotes():
    assert _grid(['a=false, rolling,[1,2],"x,y",{b=1,c=2},0.5']) == {
        "a": [False, "rolling", [1, 2], "x,y", {"b": 1, "c": 2}, 0.5]
    }


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--vary storage.discont=0,1", "Did you mean 'storage.discount'"),
        ("--vary storage.discount=0.5", "takes KEY=A,B"),
        ("--vary storage.discount=0.5,7", "none was started"),
        ("--vary days=1,2 --days 3", "is swept"),
        ("--vary seed=1,2", "Use --replications"),
        ("--vary days=1,2 --replications 0", "whole number"),
        ("--vary wind.shift_days=1,2 --replications 2", "cannot be varied as well"),
        ("--strategy daily --strategy none --replications 2", "storage.strategy=daily,none"),
    ],
)
def test_bad_input_is_refused_before_any_work(small, gridbid, tmp_path, flags, message):
    done = gridbid(
        "compare", "--set", f"case={small.case}", "--out", tmp_path / "o", *flags.split()
    )
    assert (done.status, message in done.err, (tmp_path / "o").exists()) == (2, True, False)


def test_a_varied_design_brings_its_own_settings(small):
    designs = {"market.design": ["dissertation", "full"]}
    points = _points(small, designs, None, {}, None, FORMAT_VERSION)
    assert [point.config.market.real_time for point in points] == [False, "rolling"]


def test_differences_outlive_a_failure_of_the_first_combination(small, moody, tmp_path):
    dear = "thermal.owners.dear.multiplier"
    points = [moody("raises"), {dear: 1}, {dear: 2}]
    results = sweep(small, tmp_path / "out", points=points, workers=1, keep="summary")
    change = results.differences.set_index(["owner", "measure"])["difference"]
    assert change["system", "storage_profit_usd"] == pytest.approx(20 * 40)
    text = (tmp_path / "out" / "report.html").read_text("utf-8").partition("<script>")[0]
    assert f"against the reference, {dear}=1.0." in text
    assert f"With {dear}=2.0, storage&#39;s adjusted profit changes by +$800" in text
    assert "No run of the first combination finished" in text
    assert "NaN" not in text


def test_a_difference_from_one_pair_says_so(windy, tmp_path):
    grid = {"thermal.multiplier": [1, 2], "market.ramp_scale": [1, 2]}
    whole = sweep(windy, tmp_path / "out", grid, replications=2, workers=1, keep="summary")
    assert "pair" not in str(whole)
    assert "With market.ramp_scale=2, " in str(whole)  # only what sets it apart
    records = dict(zip((point.key for point in whole._points), whole._records, strict=True))
    records[whole._points[-1].key] = {"status": "failed", "error": "no luck"}
    text = str(SweepResults(whole.folder, whole._points, records))
    assert text.count("rests on only 1 pair of runs, so it has no interval") == 1
    marked = [line.split()[:2] for line in text.splitlines() if line.endswith("(only 1 pair)")]
    assert marked
    assert all(settings == ["2", "2"] for settings in marked)


def test_two_settings_give_a_row_for_each_combination(small, tmp_path):
    """Storage earns its energy times the spread, which is 30 or 70 $/MWh."""
    grid = {"thermal.owners.dear.multiplier": [1, 2], "storage.devices.es.energy_mwh": [20, 10]}
    text = str(sweep(small, tmp_path / "out", grid, workers=1, report=False))
    assert [line.split()[-4:] for line in text.splitlines()[3:7]] == [
        ["1", "20", "600", "reference"],
        ["1", "10", "300", "-300"],
        ["2", "20", "1,400", "+800"],
        ["2", "10", "700", "+100"],
    ]


def test_report_writes_the_same_page_from_the_folder_alone(windy, moody, gridbid, tmp_path):
    """With a placebo, replications and a failure, and then with neither the case nor the code."""
    config = windy.with_settings({"market.commitment": "fast", "days": 1})
    fails = {key.replace("cheap", "gas"): value for key, value in moody("raises").items()}
    points = [{"thermal.multiplier": 1.0}, {"thermal.multiplier": 1.5}, fails]
    out = tmp_path / "out"
    sweep(config, out, points=points, replications=2, workers=1, keep="daily")
    first = (out / "report.html").read_text("utf-8")
    assert "A placebo run" in first
    for path in (out / "report.html", tmp_path / "policy.py"):
        path.unlink()
    shutil.rmtree(windy.case)
    assert gridbid("report", out).status == 0
    assert (out / "report.html").read_text("utf-8").splitlines() == first.splitlines()

    table = (out / "sweep.csv").read_text("utf-8")
    for text, fault in (
        (table.replace(",ok,", ",pending,"), "is unfinished"),
        (table.replace("points/", "../"), "is damaged"),
        ("", "is damaged"),
    ):
        (out / "sweep.csv").write_text(text, "utf-8")
        refused = gridbid("report", out)
        assert (refused.status, fault in refused.err) == (2, True)


def test_a_run_beyond_the_last_page_shows_its_folder(small, gridbid, tmp_path, monkeypatch):
    monkeypatch.setattr(run_pages, "MOST_RUN_PAGES", 1)
    out = tmp_path / "out"
    first, second = sweep(small, out, {"thermal.multiplier": [1, 2]}, workers=1).table["folder"]
    page = (out / "report.html").read_text("utf-8")
    assert f'href="{first}/report.html"' in page
    assert f"<code>{second}</code>" in page
    assert gridbid("report", out / second).status == gridbid("report", out).status == 0
    assert f'href="{second}/report.html"' in (out / "report.html").read_text("utf-8")


@pytest.mark.parametrize("name", ["format-1-sweep", "format-2-sweep", "format-2-what-if"])
def test_report_opens_the_sweeps_of_earlier_releases(name, gridbid, tmp_path):
    shutil.unpack_archive(STORED / f"{name}.zip", tmp_path)
    done = gridbid("report", tmp_path)
    assert (done.status, done.err) == (0, "")
    usd = pd.read_csv(tmp_path / "sweep.csv")["production_cost_usd"][0]
    assert f"<td>{usd:,.0f}</td>" in (tmp_path / "report.html").read_text("utf-8")
