"""The results folder: nothing is overwritten, lost, or changed unnoticed."""

import errno
import json
import shutil
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

from agents.bidding import plan_fast
from markets import write_case
from markets.lp.highs import Highs
from simulator import (
    AuditError,
    InputError,
    ResultWarning,
    SolveError,
    audit_results,
    load_results,
    run,
)
from simulator.common.files import sole_writer
from tests.helpers import battery, system, unit
from tests.simulator.toys import assert_same_results, quick, town

DAYS = 23
CONFIG = quick(storage__lookahead_hours=6)


def simulate(folder, **arguments):
    return run(CONFIG, folder, case=town(DAYS), report=False, **arguments)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("whole"))


@pytest.fixture
def copied(whole, tmp_path):
    return Path(shutil.copytree(whole.folder, tmp_path / "copy"))


def at_day(day, action):
    return lambda done, _: action() if done == day else None


def test_the_command_prints_a_table_or_one_json_object(gridbid, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    arguments = ("run", "--days", 1, "--set", "storage.strategy=competitive")
    table, as_json = gridbid(*arguments), gridbid(*arguments, "--json")
    summary = json.loads(as_json.out)
    assert summary == json.loads((tmp_path / "results-2" / "summary.json").read_text())
    assert f"{round(summary['load_payment_usd']):,}" in table.out
    assert (tmp_path / "results" / "report.html").exists()
    assert len(pd.read_parquet(tmp_path / "results" / "prices.parquet")) == 24 * 24


def test_help_imports_nothing_heavy():
    code = "import sys, simulator.cli as c; c._app(); print({'numpy', 'mesa'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_results_are_overwritten_only_on_request(copied):
    (copied / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="already holds results"):
        simulate(copied)
    assert audit_results(copied) == DAYS
    assert run(CONFIG, copied, case=town(2), overwrite=True, report=False).summary["days"] == 2
    assert pd.read_parquet(copied / "daily.parquet")["day"].tolist() == [0, 1]
    assert (copied / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize("flags", [{}, {"overwrite": True}, {"resume": True}])
def test_a_users_own_case_folder_is_never_replaced(tmp_path, flags):
    write_case(town(), tmp_path / "case")
    with pytest.raises(InputError, match="is no results folder"):
        simulate(tmp_path, **flags)
    assert (tmp_path / "case" / "buses.csv").exists()


def test_overwriting_spares_the_runs_own_input_and_an_export(copied):
    with pytest.raises(InputError, match="its own input"):
        run(CONFIG.with_settings({"case": str(copied / "case")}), copied, overwrite=True)
    (copied / "csv").mkdir()
    with pytest.warns(UserWarning, match="out of date"):
        run(CONFIG, copied, case=town(1), overwrite=True, report=False)


@pytest.mark.parametrize("resume", [False, True])
def test_a_folder_with_no_finished_day_takes_a_corrected_run(tmp_path, resume):
    with pytest.raises(ZeroDivisionError):
        simulate(tmp_path, progress=lambda *_: 1 / 0)
    assert run(CONFIG, tmp_path, case=town(1), resume=resume, report=False).complete


def test_two_processes_cannot_write_one_folder(tmp_path):
    with sole_writer(tmp_path):
        command = [sys.executable, "-c", "from simulator.cli import main; main()", "run"]
        done = subprocess.run(
            [*command, "--out", tmp_path, "--resume"], capture_output=True, text=True
        )
    assert (done.returncode, "Another process" in done.stderr) == (2, True)


def test_a_day_that_cannot_be_solved_is_named_and_the_finished_days_are_kept(
    tmp_path, monkeypatch, whole
):
    def break_the_solver():
        monkeypatch.setattr(Highs, "_run", lambda self: self._highs.getModelStatus().kUnknown)

    with pytest.raises(SolveError, match=r"Day 13 failed\. HiGHS ended with status 'Unknown'"):
        simulate(tmp_path, progress=at_day(13, break_the_solver))
    monkeypatch.undo()
    kept = load_results(tmp_path)
    assert (kept.complete, kept.summary["days"], audit_results(tmp_path)) == (False, 13, 13)
    assert_same_results(simulate(tmp_path, resume=True), whole)


def test_resuming_after_ctrl_c_gives_the_unbroken_run(tmp_path, whole):
    for day in (0, 3, 17):
        with pytest.raises(KeyboardInterrupt):
            simulate(
                tmp_path,
                resume=True,
                progress=at_day(day, lambda: signal.default_int_handler(signal.SIGINT, None)),
            )
    assert load_results(tmp_path).days == range(17)
    assert_same_results(simulate(tmp_path, resume=True), whole)
    assert_same_results(simulate(tmp_path, resume=True), whole)


KILLED = """
import os, signal, sys
from tests.simulator.results.test_results import simulate
from simulator.results import store
write = store.write_json
def die(path, *arguments):
    if path.name == "checkpoint.json" and path.exists():
        os.kill(os.getpid(), signal.SIGKILL)
    write(path, *arguments)
store.write_json = die
simulate(sys.argv[1])
"""


def test_resuming_after_a_kill_between_tables_and_checkpoint(tmp_path, whole):
    killed = subprocess.run([sys.executable, "-c", KILLED, tmp_path], cwd=Path(__file__).parents[3])
    assert killed.returncode == -signal.SIGKILL
    assert (load_results(tmp_path).prices["day"].max(), audit_results(tmp_path)) == (9, 10)
    assert_same_results(simulate(tmp_path, resume=True), whole)


@pytest.mark.parametrize("writes", [0, 5, 23, 30])
def test_resuming_after_a_full_disk(tmp_path, monkeypatch, whole, writes):
    left = iter(range(writes))

    def sync(_):
        if next(left, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("os.fsync", sync)
    with pytest.raises(OSError, match="No space"):
        simulate(tmp_path)
    monkeypatch.undo()
    assert_same_results(simulate(tmp_path, resume=True), whole)


def test_resume_says_what_changed(copied):
    with pytest.raises(InputError, match=r"storage\.discount was 0\.75 and is now 0\.5"):
        run(CONFIG.with_settings({"storage.discount": 0.5}), copied, case=town(DAYS), resume=True)
    with pytest.raises(InputError, match="the input 'load_mw' differs"):
        run(CONFIG, copied, case=replace(town(DAYS), load_mw=town(DAYS).load_mw + 1), resume=True)
    (copied / "flows.parquet" / "part-00010.parquet").unlink()
    with pytest.raises(InputError, match="the table 'flows' has been changed in days 10 to 19"):
        simulate(copied, resume=True)


def rewrite(folder, name, change):
    path = folder / f"{name}.parquet"
    table = pd.read_parquet(path)
    change(table)
    shutil.rmtree(path)
    table.to_parquet(path)


def test_tables_may_be_stored_in_other_files_if_their_values_stay(copied):
    for name in ("prices", "storage", "plans"):
        rewrite(copied, name, lambda table: None)
    assert audit_results(copied) == DAYS


@pytest.mark.parametrize(
    ("name", "column", "finding"),
    [
        ("prices", "lmp_usd_mwh", "day 0: .*prices do not follow"),
        ("prices", "energy_usd_mwh", "day 0: 'energy_usd_mwh' of the table 'prices'"),
        ("dispatch", "mw", "day 0: .*power does not balance"),
        ("flows", "flow_mw", "day 0: .*flow does not follow the angles"),
        ("storage", "soc_mwh", "day 0: 'soc_mwh' of the table 'storage'"),
        ("ledger", "profit_usd", "day 0: 'profit_usd' of the table 'ledger'"),
        ("plans", "objective_usd", "the table 'plans' has been changed"),
    ],
)
def test_the_audit_finds_a_tampered_table(copied, name, column, finding):
    def change(table):
        table.loc[1, column] += 5

    rewrite(copied, name, change)
    with pytest.raises(AuditError, match=finding):
        audit_results(copied)


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("summary.json", '"load_payment_usd": ', '"load_payment_usd": 1'),
        ("manifest.json", '"seed": 1', '"seed": 2'),
        ("checkpoint.json", '"squares": ', '"squares": 1'),
        ("case/lines.csv", "200", "201"),
        ("prices.parquet/part-00000.parquet", "PAR1", "junk"),
    ],
)
def test_the_audit_command_fails_on_a_tampered_file(gridbid, copied, file, old, new):
    (copied / file).write_bytes((copied / file).read_bytes().replace(old.encode(), new.encode()))
    assert gridbid("audit", copied).status == 1
    assert gridbid("audit", copied / "case").status == 2


def test_a_stored_day_can_be_solved_again(whole):
    plan = plan_fast(whole.bidding_problem(12, "storage"), "quick")
    assert plan.objective_usd == pytest.approx(whole.table("plans", 12)["objective_usd"].item())


def test_it_warns_of_lost_load_and_of_idle_storage(tmp_path):
    case = system([unit("g", "a", 80, 10)], {"a": [100] * 24}, storage=[battery(efficiency=0.9)])
    with pytest.warns(ResultWarning) as caught:
        run(quick(storage__strategy="competitive"), tmp_path, case=case, report=False)
    assert [str(w.message)[:24] for w in caught] == [
        "480.0 MWh of load was lo",
        "Storage never moved: no ",
    ]


def test_it_warns_of_a_shortage_that_real_time_made_good(tmp_path):
    case = system([unit("g", "a", 50, 10)], {"a": [60] * 24}, wind={"a": [5] + [20] * 23})
    case = replace(case, wind_actual_mw=0 * case.wind_mw + 20)
    with pytest.warns(ResultWarning, match="On 1 of 1 days the day-ahead market .* 5,000 "):
        results = run(quick(market__real_time=True), tmp_path, case=case, report=False)
    assert (results.unserved["lost_mw"].sum(), results.summary["lost_load_mwh"]) == (5, 0)


def test_results_of_format_1_still_open_whole():
    """On each of two days a battery buys 50 MWh at 10, and sells it at 50. Never rewrite it."""
    folder = Path(__file__).parent / "stored" / "format-1"
    results = load_results(folder)
    assert results.summary["storage_profit_usd"] == pytest.approx(2 * 0.999 * 50 * 40, rel=1e-3)
    assert {name: len(results.table(name)) for name in ("prices", "plans")} == {
        "prices": 96,
        "plans": 2,
    }
    assert results.bidding_problem(1, "storage").today.steps == 24
    assert audit_results(folder) == 2


def test_results_of_a_later_format_are_refused_by_name(copied):
    manifest = json.loads((copied / "manifest.json").read_text())
    (copied / "manifest.json").write_text(json.dumps(manifest | {"format_version": 99}))
    with pytest.raises(InputError, match="needs a newer gridbid"):
        load_results(copied)
