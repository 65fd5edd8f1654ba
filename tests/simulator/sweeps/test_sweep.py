import gc
import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest

from simulator import (
    Config,
    InputError,
    MarketModel,
    ResultWarning,
    audit_results,
    load_results,
    run,
    sweep,
)
from simulator.summary import DAILY
from simulator.sweeps.estimates import means_over_seeds

DEAR = "thermal.owners.dear.multiplier"
ALONE = {"workers": 1, "report": False}


def progress_of(config, out, grid=None, **options):
    """The sweep's results, and how many runs it made."""
    seen = []
    results = sweep(config, out, grid, progress=lambda *told: seen.append(told), **ALONE, **options)
    assert seen[-1][0] == seen[-1][1]
    return results, len(seen) - 1


def test_a_grid_gives_the_profits_worked_by_hand(small, tmp_path):
    grid = {DEAR: np.array([1.0, 2.0]), "days": range(1, 3)}
    results = sweep(small, tmp_path / "out", grid, **ALONE)
    table = pd.read_csv(tmp_path / "out" / "sweep.csv")
    assert list(table)[:3] == [DEAR, "days", "status"]
    assert table["storage_profit_usd"].tolist() == pytest.approx([600, 1200, 1400, 2800])
    assert results.rows("daily")["point"].tolist() == [0, 1, 1, 2, 3, 3]


def test_a_point_is_the_run_made_alone(small, tmp_path):
    config = small.with_settings({"days": 3, "thermal.policy": "random"})
    results = sweep(config, tmp_path / "out", {"seed": [1, 2]}, **ALONE)
    alone = run(config.with_settings({"seed": 2}), tmp_path / "alone", report=False)
    first, second = (load_results(results.folder / each) for each in results.table["folder"])
    assert second.manifest == alone.manifest
    for name in alone.tables:
        pd.testing.assert_frame_equal(second.table(name), alone.table(name), check_exact=True)
    assert not first.offers.equals(second.offers)
    audit_results(second.folder)


def test_listed_points_cross_the_grid_and_equal_ones_run_once(small, tmp_path):
    points = [{"storage.strategy": "none"}, {}, {"storage": {"strategy": "competitive"}}]
    results, runs = progress_of(small, tmp_path / "out", {"seed": [1, 2]}, points=points)
    assert runs == 4
    assert results.table["storage.strategy"].tolist() == ["none"] * 2 + ["competitive"] * 4
    assert results.table["storage_profit_usd"].tolist() == pytest.approx([0] * 2 + [600] * 4)
    assert set(results.means["seeds"]) == {2}


def test_points_share_a_wind_fit(tmp_path, monkeypatch):
    monkeypatch.setenv("GRIDBID_CACHE", str(tmp_path / "cache"))
    wind = {"keep": 2, "scenarios": 9, "ensemble": {"learners": ["forest"], "members": 1}}
    config = Config(days=1, wind=wind, storage={"search": "quick"})
    grid = {"storage.discount": [0.5, 1]}
    results = sweep(config, tmp_path / "out", grid, keep="scenarios", **ALONE)
    first, second = (rows["mw"].tolist() for _, rows in results.rows("scenarios").groupby("point"))
    assert first == second
    assert len(list((tmp_path / "cache").iterdir())) == 1


def test_no_model_outlives_its_point(small, tmp_path):
    def models():
        gc.collect()
        return sum(type(each) is MarketModel for each in gc.get_objects())

    before = models()
    sweep(small, tmp_path / "out", {"seed": [1, 2]}, **ALONE)
    assert models() == before


def test_means_have_students_interval():
    table = pd.DataFrame(
        {"x": ["a"] * 4 + ["b"], "seed": [1, 2, 3, 4, 1], "folder": list("vwxyz")}
        | {"status": ["ok", "ok", "ok", "failed", "ok"]}
        | dict.fromkeys(DAILY, (1.0, 2.0, 3.0, np.nan, 7.0))
    )
    a, b = means_over_seeds(table, ["x", "seed"]).query("figure == 'load_mwh'").itertuples()
    half = 4.30265 / 3**0.5  # the tables' value for two degrees of freedom
    assert (a.seeds, a.mean, a.low, a.high) == pytest.approx((3, 2, 2 - half, 2 + half), abs=1e-5)
    assert (b.seeds, b.mean) == (1, 7)
    assert np.isnan([b.low, b.high]).all()


def test_resume_runs_only_what_is_missing(small, tmp_path):
    out = tmp_path / "out"
    first, _ = progress_of(small, out, {DEAR: [1, 2]})
    with pytest.raises(InputError, match="already holds a sweep"):
        sweep(small, out, {DEAR: [1, 2]})
    longer, runs = progress_of(small, out, {DEAR: [3, 2.0, 1]}, resume=True)
    assert runs == 1
    assert longer.table["storage_profit_usd"].tolist() == pytest.approx([2200, 1400, 600])
    assert progress_of(small, out, {DEAR: [1], "seed": [1, 2]}, resume=True)[1] == 1

    shutil.rmtree(out / first.table["folder"][0] / "prices.parquet")
    (out / first.table["folder"][1] / "point.json").write_text("{")
    assert progress_of(small, out, {DEAR: [1, 2, 3]}, resume=True)[1] == 2
    assert progress_of(small, out, {DEAR: [1]}, overwrite=True)[1] == 1
    assert len(list((out / "points").iterdir())) == 1


def test_resume_sees_an_edited_case(small, tmp_path):
    progress_of(small, tmp_path / "out", {"seed": [1]})
    file = tmp_path / "case" / "generators.csv"
    file.write_text(file.read_text().replace(",40", ",50"))
    results, _ = progress_of(small, tmp_path / "out", {"seed": [1]}, resume=True)
    assert results.table["storage_profit_usd"][0] == pytest.approx(800)


def test_resume_warns_of_points_made_by_other_code(small, tmp_path):
    results, _ = progress_of(small, tmp_path / "out", {"seed": [1]})
    path = results.folder / results.table["folder"][0] / "point.json"
    record = json.loads(path.read_text())
    record["versions"]["highspy"] = "0.1"
    path.write_text(json.dumps(record))
    with pytest.warns(ResultWarning, match="other versions of highspy"):
        progress_of(small, tmp_path / "out", {"seed": [1, 2]}, resume=True)


def test_summaries_only_until_more_is_asked_for(small, tmp_path):
    out, grid = tmp_path / "out", {"seed": [1]}
    results, _ = progress_of(small, out, grid, keep="summary")
    assert [path.name for path in out.glob("points/*/*")] == ["point.json"]
    with pytest.raises(InputError, match="no table 'prices'"):
        results.rows("prices")
    results, runs = progress_of(small, out, grid, keep=["prices"], resume=True)
    assert runs == 1
    assert results.rows("prices")["lmp_usd_mwh"].tolist() == pytest.approx([10] * 12 + [40] * 12)
    assert progress_of(small, out, grid, keep="summary", resume=True)[1] == 0


def test_an_interrupted_sweep_keeps_its_points(small, tmp_path):
    def interrupt(done, total):
        if done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt, match="1 of 2 points are kept"):
        sweep(small, tmp_path / "out", {"seed": [1, 2]}, progress=interrupt, **ALONE)
    assert pd.read_csv(tmp_path / "out" / "sweep.csv")["status"].tolist() == ["ok", "pending"]
    assert progress_of(small, tmp_path / "out", {"seed": [1, 2]}, resume=True)[1] == 1


def test_a_runs_warning_reaches_the_user(small, tmp_path):
    with pytest.warns(ResultWarning, match="1 of 2 points have warnings.*never moved"):
        sweep(
            small,
            tmp_path / "out",
            {DEAR: [0.25, 1], "storage.devices.es.cost_usd_mwh": [1]},
            **ALONE,
        )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"grid": {"storage.discount": [0.5, 2]}}, "1 of 2 points cannot run.*\n.*discount=2"),
        ({"grid": {"storage.discont": [0.5]}}, "Did you mean 'storage.discount'"),
        ({"grid": {"storage.devices.es.bus": ["a", "z"]}}, "no bus 'z'"),
        ({"grid": {"network.derating": [[{"line": "x", "factor": 0}]]}}, "'x'"),
        ({"grid": {"days": [3, 4]}}, "too short"),
        ({"grid": {"thermal.policy": ["fixed", "absent.py:Policy"]}}, "Cannot read the file"),
        ({"grid": {"storage.strategy": "daily"}}, "should be a list"),
        ({"grid": {"seed": []}}, "is empty"),
        ({"grid": {"seed": [1, 2, 1]}}, "lists 1 twice"),
        ({"grid": {"seed": range(1000), "days": range(1000)}}, "1,000,000 points"),
        ({"grid": None}, "nothing to sweep"),
        ({"points": []}, "one or more tables"),
        ({"points": [{"seed": 2}]}, "both by the grid and"),
        ({"settings": {"seed": 2}}, "seed is swept"),
        ({"keep": "price"}, "prices"),
        ({"workers": 0}, "1 or more"),
        ({"workers": 2, "scheduler": "tcp://127.0.0.1:1"}, "its own workers"),
        ({"resume": True, "overwrite": True}, "not both"),
    ],
)
def test_bad_input_is_refused_before_any_point_starts(small, tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        sweep(small, tmp_path / "out", **{"grid": {"seed": [1]}} | options)
    assert not (tmp_path / "out").exists()


def test_a_folder_of_other_files_is_left_alone(small, tmp_path):
    with pytest.raises(InputError, match="is no sweep"):
        sweep(small, tmp_path / "case", {"seed": [1]}, overwrite=True)
    assert (tmp_path / "case" / "load.csv").exists()


def test_the_command_records_a_failure_goes_on_and_resumes(small, moody, tmp_path, gridbid):
    (tmp_path / "sweep.toml").write_text(f"""
        case = "case"
        [storage]
        strategy = "competitive"
        [thermal]
        policy = "fixed"
        owners.cheap = {{ policy = "policy.py:Moody", options.file = '{tmp_path / "trouble"}' }}
        [sweep]
        "thermal.owners.cheap.options.mood" = ["raises", "calm"]
        thermal.owners.dear.multiplier = [2]
    """)
    out = tmp_path / "out"
    command = ("sweep", tmp_path / "sweep.toml", "--out", out, "--workers", 1, "--set", "days=1")
    first = gridbid(*command, "--json")
    assert first.status == 1
    assert json.loads(first.out) == {"points": 2, "failed": 1, "folder": str(out)}
    assert "mood=raises" in first.err
    table = pd.read_csv(out / "sweep.csv")
    assert table["status"].tolist() == ["failed", "ok"]
    assert "no such mood" in table["error"][0]
    assert table["storage_profit_usd"].tolist() == pytest.approx([np.nan, 1400], nan_ok=True)
    assert "1 of 2 points failed" in (out / "report.html").read_text("utf-8")

    assert gridbid(*command).status == 2
    (tmp_path / "trouble").unlink()
    assert gridbid(*command, "--resume").status == 0
    resumed = pd.read_csv(out / "sweep.csv")
    assert resumed["status"].tolist() == ["ok", "ok"]
    assert resumed["cpu_s"][1] == table["cpu_s"][1]


def test_a_report_is_written_even_if_every_point_fails(small, moody, tmp_path):
    results = sweep(small, tmp_path / "out", points=[moody("raises")], workers=1)
    assert results.means.empty
    assert "no such mood" in (tmp_path / "out" / "report.html").read_text("utf-8")


def test_the_report_plots_each_setting(small, tmp_path):
    grid = {DEAR: [2, 1], "storage.devices.es.owner": ["<b>", "c"], "seed": [1]}
    sweep(small, tmp_path / "out", grid, keep="summary", workers=1)
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    plots = json.loads(re.search(r'id="plots"[^>]*>(.*?)</script>', page)[1])
    assert [plot["key"] for plot in plots] == list(grid)
    line = plots[0]["lines"][0]
    assert (line["name"], line["x"]) == ("storage.devices.es.owner=<b>", [1, 2])
    assert line["y"]["storage_profit_usd"] == pytest.approx([600, 1400])
    assert "<b>" not in page.partition("<script>")[0]
