import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from markets.readers import write_case
from simulator import Config, InputError, ResultWarning
from simulator.analysis.comparison import load_comparison
from simulator.comparer import compare
from tests.helpers import system, unit
from tests.simulator.analysis_cases import AT_COST, pocket, simulate, stepped

QUICK = {"workers": 1, "report": False, "market_power": False}
CONFIG = Config(thermal=AT_COST, wind={"model": "perfect"})
TWO = ["none", "competitive"]


def test_all_strategies_by_hand(tmp_path):
    # The owner's own strategy is overridden too.
    config = CONFIG.with_settings({"storage.owners.storage.strategy": "none"})
    comparison = compare(config, tmp_path, case=stepped(2, power=30.0), **QUICK)
    table = pd.read_csv(tmp_path / "comparison.csv").set_index("strategy")
    assert len(table) == 6
    assert set(comparison.runs["none"].summary) <= set(table.columns)
    # Each day 30 MWh at 10, plus 12 of wear, replace 30 at 60.
    gain = 2 * 30 * (60 - 10 - 12)
    assert table["welfare_loss_usd"]["none"] == pytest.approx(gain)
    assert table["welfare_loss_usd"]["competitive"] == 0
    assert table["storage_profit_usd"]["daily"] == pytest.approx(0.999 * gain)
    assert table["welfare_loss_usd"]["daily"] == pytest.approx(0.001 * gain)
    assert table["benchmark"]["price-taker"] == "competitive-lookahead"
    split = comparison.differences.pivot(index="effect", columns="figure", values="difference")
    parts = split.loc["of which horizon"] + split.loc["of which market power"]
    assert parts.to_numpy() == pytest.approx(split.loc["look-ahead in all"].to_numpy(), abs=1e-6)
    assert comparison.differences["low"].isna().all()
    assert "too short to tell these from chance" in str(comparison)


def test_welfare_counts_lost_load(tmp_path):
    with pytest.warns(ResultWarning) as caught:
        comparison = compare(CONFIG, tmp_path, case=pocket(2), strategies=TWO, **QUICK)
    assert str(caught[0].message).startswith("none: 140.0 MWh of load was lost")
    # 10 MWh bought at 10, with 2 of wear, replace a unit at 30 and then lost load.
    assert comparison.table["welfare_loss_usd"][0] == pytest.approx(10 * (30 - 12 + 5000 - 12))


SELLER = """
import numpy as np
from simulator import Orders, StorageStrategy

class Seller(StorageStrategy):
    def bid(self, observation):
        sell, zero = np.zeros((2, 24, 1))
        sell[5] = 10 if observation.day == 0 else {later}
        return Orders(sell, zero, zero, zero)
"""


def test_welfare_counts_stored_energy(tmp_path):
    (tmp_path / "own.py").write_text(SELLER.format(later=0))
    strategies = ["none", f"{tmp_path / 'own.py'}:Seller"]
    config = CONFIG.with_settings({"storage.inventory_usd_mwh": 25})
    case = stepped(1, initial=50.0)
    comparison = compare(config, tmp_path / "out", case=case, strategies=strategies, **QUICK)
    welfare = comparison._difference("own-Seller", "none", "welfare_usd")[0]
    assert welfare == pytest.approx(10 * (20 - 6 - 25))
    assert comparison.table["welfare_loss_usd"].isna().all()  # no benchmark was run


def test_four_weeks_give_intervals_and_rivals_draw_alike(tmp_path):
    config = Config(thermal={"policy": "random"})
    comparison = compare(config, tmp_path, case=stepped(28), strategies=TWO, **QUICK)
    idle, dispatched = (run.offers for run in comparison.runs.values())
    assert idle["multiplier"].nunique() == 4
    pd.testing.assert_frame_equal(idle, dispatched)
    low, loss, high = comparison.table.loc[
        0, [f"welfare_loss{end}_usd" for end in ("_low", "", "_high")]
    ]
    assert 0 < low <= loss <= high
    cost = comparison.differences.set_index("figure").loc["load_payment_usd"]
    assert cost["low"] < cost["difference"] < cost["high"]
    assert f"[{cost['low']:,.0f} to {cost['high']:,.0f}]" in str(comparison)


def test_workers_run_from_a_script_with_no_main_guard(tmp_path):
    write_case(stepped(2), tmp_path / "case")
    (tmp_path / "own.py").write_text(SELLER.format(later="np.nan"))
    (tmp_path / "script.py").write_text(
        "from simulator import Config\n"
        "from simulator.comparer import compare\n"
        "print('started')\n"
        "compare(Config(case='case'), 'out', strategies=['competitive', 'daily'], workers=2)\n"
        "compare(Config(case='case'), 'bad', strategies=['none', 'own.py:Seller'], workers=2)\n"
    )
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=300
    )
    assert done.stdout == "started\n"
    assert "InputError" in done.stderr
    assert "\nThis was the run 'own-Seller' of the comparison.\n" in done.stderr
    assert pd.read_csv(tmp_path / "bad" / "comparison.csv")["strategy"].tolist() == ["none"]
    config = Config(case=tmp_path / "case")
    alone = compare(config, tmp_path / "alone", strategies=["competitive", "daily"], **QUICK)
    pd.testing.assert_frame_equal(load_comparison(tmp_path / "out").table, alone.table)
    assert (tmp_path / "out" / "daily" / "market_power" / "owners.csv").exists()
    assert (tmp_path / "out" / "report.html").exists()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"strategies": ["none", "dayly"]}, "Did you mean 'daily'"),
        ({"strategies": ["none", "none"]}, "twice"),
        ({"strategies": []}, "at least one strategy"),
        ({"strategies": ["none", "missing.py:Mine"]}, "Cannot read"),
        ({"workers": 0}, "at least one worker"),
        ({"case": system([unit("g", "a", 9, 9)], {"a": np.ones(24)})}, "no storage"),
    ],
)
def test_bad_input_is_refused_before_any_work(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        compare(CONFIG, tmp_path / "out", **(QUICK | {"case": stepped()} | changes))
    assert not (tmp_path / "out").exists()


def test_nothing_is_overwritten_unasked(tmp_path):
    def again(config=CONFIG, **more):
        return compare(config, tmp_path, case=stepped(1), **(QUICK | {"strategies": TWO} | more))

    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="is no comparison"):
        again(overwrite=True)
    (tmp_path / "notes.txt").unlink()
    again()
    before, other = (tmp_path / "comparison.csv").read_text(), CONFIG.with_settings({"seed": 2})
    with pytest.raises(InputError, match="already holds a comparison"):
        again()
    with pytest.raises(InputError, match="have changed: seed"):
        again(other, resume=True, strategies=["daily", *TWO])
    assert (tmp_path / "comparison.csv").read_text() == before
    assert not (tmp_path / "daily").exists()
    assert again(other, overwrite=True, strategies=["none"]).runs["none"].config.seed == 2
    assert not (tmp_path / "competitive" / "summary.json").exists()


def test_an_interrupted_comparison_resumes(tmp_path):
    def interrupt(done, total):
        if (done, total) == (3, 4):
            raise KeyboardInterrupt

    options = QUICK | {"case": stepped(), "strategies": TWO}
    with pytest.raises(KeyboardInterrupt):
        compare(CONFIG, tmp_path / "a", progress=interrupt, **options)
    with pytest.raises(InputError, match=r"'competitive' of .* is unfinished"):
        load_comparison(tmp_path / "a")
    resumed = compare(CONFIG, tmp_path / "a", resume=True, **options)
    pd.testing.assert_frame_equal(resumed.table, compare(CONFIG, tmp_path / "b", **options).table)

    simulate(stepped(), tmp_path / "a" / "none", "none", seed=5)
    with pytest.raises(InputError, match="differ in more than"):
        load_comparison(tmp_path / "a")


def test_a_strategy_that_fails_leaves_the_others_their_page(tmp_path, gridbid):
    write_case(stepped(2), tmp_path / "case")
    own, out = tmp_path / "own.py", tmp_path / "out"
    own.write_text(SELLER.format(later="np.nan"))
    command = ["compare", "--set", f"case={tmp_path / 'case'}", "--out", out, "--workers", 1]
    command += ["--no-market-power", "--strategy", f"{own}:Seller", "--strategy", "competitive"]
    done = gridbid(*command)
    assert done.status == 2
    (cause,) = load_comparison(out).failed.values()
    assert cause in done.err
    assert "The strategy own-Seller failed, and is left out" in done.out
    assert "The strategy own-Seller failed" in (out / "report.html").read_text("utf-8")
    assert pd.read_csv(out / "comparison.csv")["strategy"].tolist() == ["competitive"]

    own.write_text(SELLER.format(later=0))
    done = gridbid(*command, "--resume", "--no-report", "--json")
    assert (done.status, json.loads(done.out)["failed"]) == (0, {})
    assert list(load_comparison(out).runs) == ["own-Seller", "competitive"]


def test_a_strategy_that_fails_at_once_replaces_a_comparison_only_with_others(tmp_path):
    (tmp_path / "own.py").write_text(SELLER.replace("10 if", "1 / 0 if").format(later=0))
    out, broken = tmp_path / "out", f"{tmp_path / 'own.py'}:Seller"
    options = QUICK | {"case": stepped(1), "overwrite": True}
    compare(CONFIG, out, strategies=["competitive"], **options)
    with pytest.raises(ZeroDivisionError):
        compare(CONFIG, out, strategies=[broken], **options)
    assert list(load_comparison(out).runs) == ["competitive"]
    with pytest.raises(ZeroDivisionError) as raised:
        compare(CONFIG, out, strategies=[broken, "none"], **options)
    assert list(raised.value.comparison.runs) == ["none"]
    assert load_comparison(out).failed == {"own-Seller": "ZeroDivisionError: division by zero"}


def test_the_command(tmp_path, gridbid):
    write_case(stepped(1), tmp_path / "case")
    command = ["compare", "--set", f"case={tmp_path / 'case'}", "--out", tmp_path / "out"]
    command += ["--workers", 1, "--strategy", "competitive", "--strategy", "daily", "--no-report"]
    printed = gridbid(*command).out
    assert "Welfare lost" in printed
    assert "Market power under daily" in printed
    assert gridbid(*command).status == 2
    data = json.loads(gridbid(*command, "--resume", "--json").out)
    assert [row["strategy"] for row in data["strategies"]] == ["competitive", "daily"]
    assert data["differences"][0]["low"] is None
    powers = json.loads(gridbid("power", tmp_path / "out", "--json", "--no-report").out)
    assert powers["competitive"]["owners"][-1]["withheld_mwh"] == 0
    assert gridbid("export", tmp_path / "out", "--table", "ledger").status == 0
    assert (tmp_path / "out" / "csv" / "daily" / "ledger.csv").exists()
