"""Folders of format 2 open whole, audit, report and go on.

The release made the archives, from the case `tiny`, which has commitment data. Its load is 100 MW
until noon and 230 MW after it. Two days of each run are stored.
"""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from markets.readers import load_case
from simulator import MarketModel, audit_results, load_results, run
from simulator.results.migrations import stored_columns, upgrade_state
from simulator.results.schema import FORMAT_VERSION, SCHEMAS
from tests.simulator.results.test_migrations import STORED, keys

pytestmark = pytest.mark.filterwarnings("ignore:.*other versions of")
DAY_MWH = 12 * (100 + 230)
TINY = ["--set", "case=tiny", "--set", "wind.model=perfect"]
QUICK = [*TINY, "--set", "storage.search=quick", "--set", "storage.lookahead_hours=6"]


@pytest.fixture(autouse=True)
def _beside_the_case(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.unpack_archive(STORED / "format-2-case.zip", "tiny")


def unpacked(name):
    shutil.unpack_archive(STORED / f"format-2-{name}.zip", name)
    return Path(name)


def runs_in(folder):
    return sorted(path.parent for path in folder.rglob("manifest.json"))


def records_in(folder):
    return {path: path.read_text() for path in folder.rglob("point.json")}


@pytest.mark.parametrize("name", ["cut-off", "full", "comparison", "what-if", "appraisal"])
def test_every_stored_run_opens_with_the_figures_that_it_has_and_audits(name):
    folders = runs_in(unpacked(name))
    assert folders
    for folder in folders:
        old = load_results(folder)
        assert audit_results(folder) == 2
        assert json.loads((folder / "summary.json").read_text()).items() <= old.summary.items()
        assert old.summary["system_cost_usd"] == pytest.approx(
            old.summary["production_cost_usd"] + old.summary["slack_cost_usd"]
        )
        assert old.daily["fuel_cost_usd"].isna().all()
        for path in folder.glob("*.parquet"):
            stored = pd.read_parquet(path)
            assert list(stored) == stored_columns(path.stem, 2)
            pd.testing.assert_frame_equal(old.table(path.stem)[list(stored)], stored)
            assert set(SCHEMAS[path.stem].names) <= set(old.table(path.stem))


@pytest.mark.parametrize("name", ["cut-off", "full"])
def test_every_new_figure_and_key_of_the_state_has_its_line_in_the_migration(name):
    old = load_results(unpacked(name))
    model = MarketModel(old.config)
    model.step()
    assert keys(model._save_state()).keys() == upgrade_state(old._checkpoint["state"], 2).keys()
    for part in ("totals", "midnight"):
        upgraded = upgrade_state(old._checkpoint["state"], 2)[part]
        assert model._save_state()[part].keys() <= upgraded.keys()
    assert set(model.summary) <= set(old.summary)


@pytest.mark.parametrize(
    ("name", "design"), [("cut-off", []), ("full", ["--set", "market.design=full"])]
)
def test_a_run_reports_and_is_resumed_by_the_command_that_began_it(name, design, gridbid):
    old = load_results(unpacked(name))
    before = {table: old.table(table) for table in ("prices", "daily", "ledger")}
    assert gridbid("report", name).status == 0
    finished = gridbid("run", "--out", name, "--resume", "--days", 4, *QUICK, *design)
    assert finished.status == 0, finished.err
    new = load_results(name)
    assert (new.manifest["format_version"], audit_results(name)) == (FORMAT_VERSION, 4)
    assert new.summary["load_mwh"] == 4 * DAY_MWH
    assert new.commitment["day"].nunique() == (4 if design else 0)
    for table, rows in before.items():
        pd.testing.assert_frame_equal(new.table(table)[: len(rows)], rows)

    # Each profit has one definition over all four days. The device began with 40 MWh.
    saleable_mwh = 0.9 * (new.table("real_time_storage" if design else "storage")["soc_mwh"] - 40)
    last_usd_mwh = new.prices.query("day == 3 and bus == 'b'")["lmp_usd_mwh"].median()
    assert abs(saleable_mwh.iloc[-1] * (last_usd_mwh - 20)) > 100
    for profit, usd_mwh in (("adjusted", 20), ("valued", last_usd_mwh)):
        expected = new.summary["storage_profit_usd"] + saleable_mwh.iloc[-1] * usd_mwh
        assert new.summary[f"storage_profit_{profit}_usd"] == pytest.approx(expected)
        assert new.ledger.query("kind == 'storage'")[f"{profit}_profit_usd"].sum() == pytest.approx(
            expected
        )


def test_a_comparison_reports_and_gains_a_strategy(gridbid):
    folder = unpacked("comparison")
    assert gridbid("report", folder).status == 0
    names = ["daily", "none", "competitive", "competitive-lookahead"]
    strategies = [word for name in names for word in ("--strategy", name)]
    options = ["--resume", "--days", 2, "--workers", 1, "--no-market-power"]
    finished = gridbid("compare", "--out", folder, *options, *QUICK, *strategies)
    assert finished.status == 0, finished.err
    assert [audit_results(each) for each in runs_in(folder)] == [2] * 4
    assert pd.read_csv(folder / "comparison.csv")["strategy"].tolist() == names


def test_a_sweep_keeps_its_points_and_gains_one(gridbid):
    folder = unpacked("sweep")
    before = records_in(folder)
    Path("sweep.toml").write_text("days = 2\n[sweep]\nseed = [1, 2, 3]\n")
    options = ["--resume", "--workers", 1, "--keep", "daily"]
    finished = gridbid("sweep", "sweep.toml", "--out", folder, *options, *QUICK)
    assert finished.status == 0, finished.err
    assert before.items() < records_in(folder).items()
    assert len(records_in(folder)) == 3
    assert pd.read_csv(folder / "sweep.csv")["load_mwh"].tolist() == [2 * DAY_MWH] * 3


def test_a_what_if_keeps_its_points(gridbid):
    folder = unpacked("what-if")
    before = records_in(folder)
    options = ["--resume", "--days", 2, "--workers", 1]
    vary = ["--vary", "storage.strategy=none,competitive"]
    finished = gridbid("compare", "--out", folder, *options, *TINY, *vary)
    assert finished.status == 0, finished.err
    assert records_in(folder) == before
    assert (folder / "report.html").exists()


def test_an_appraisal_keeps_its_runs_and_its_profit(gridbid):
    folder = unpacked("appraisal")
    before, stored = records_in(folder), pd.read_csv(folder / "candidates.csv")
    options = ["--resume", "--days", 2, "--workers", 1, "--sizes", "10x2", "--buses", "b"]
    finished = gridbid("invest", "--out", folder, *options, *QUICK, "--set", "start_day=0")
    assert finished.status == 0, finished.err
    assert records_in(folder) == before
    profit = pd.read_csv(folder / "candidates.csv")["profit_usd_year"]
    assert profit.tolist() == pytest.approx(stored["profit_usd_year"].tolist())


def test_days_that_ran_under_rules_since_corrected_keep_their_figures_and_go_on(gridbid):
    """The run has an outage, hourly ratings under N-1, hourly fuel prices, hourly load in steps of
    30 minutes, and a flexible reserve that was sized on all the case's wind."""
    old = load_results(unpacked("earlier-rules"))
    assert audit_results(old.folder) == 2
    case = shutil.copytree(old.folder / "case", "copy")
    new = run(old.config, old.folder, case=load_case(case), resume=True)
    assert audit_results(new.folder) == 3
