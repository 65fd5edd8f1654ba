import json
import shutil

import numpy as np
import pandas as pd
import pytest

from markets.errors import InputError
from simulator import Config, run
from simulator.analysis.certify import parse_days
from tests.helpers import battery, system, unit

pytestmark = pytest.mark.filterwarnings("ignore::simulator.ResultWarning")


def simulate(folder, **storage):
    """Each day has one hour at 80 $/MWh, which holds for 20 MW. The rest are at 10."""
    units = [unit("base", "a", 100, 10), unit("mid", "a", 100, 30), unit("peak", "a", 100, 80)]
    load = np.tile(np.where(np.arange(24) == 18, 220.0, 40.0), 3)
    case = system(units, {"a": load}, storage=[battery(cost_usd_mwh=1.0)], wind={"a": 0 * load})
    config = Config(days=2, storage=storage, thermal={"policy": "fixed"}, wind={"model": "perfect"})
    return run(config, folder, case=case, report=False)


PROFIT = 20 * (80 - 10 - 2)


@pytest.fixture(scope="module")
def daily(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("certify") / "run", strategy="daily").folder


@pytest.mark.parametrize(("options", "method"), [((), "regions"), (("--kkt",), "kkt")])
def test_certifies_a_hand_worked_day(gridbid, daily, options, method):
    done = gridbid("certify", daily, "--days", "0,1", "--json", *options)
    days = json.loads(done.out)["days"]
    assert (done.status, [row["day"] for row in days]) == (0, [0, 1])
    for row in days:
        assert (row["status"], row["method"]) == ("optimal", method)
        for key in ("planned_profit_usd", "best_objective_usd", "bound_usd"):
            assert row[key] == pytest.approx(PROFIT, rel=2e-4)
        assert row["gap"] < 2e-4


def test_prints_a_table_and_changes_no_file(gridbid, daily):
    def files():
        return {path: path.read_bytes() for path in daily.rglob("*") if path.is_file()}

    before = files()
    row = gridbid("certify", daily, "--days", 1).out.splitlines()[1]
    assert row.split() == ["1", "storage", *["1,360.00"] * 4, "0.00%", "optimal", "(regions)"]
    assert files() == before


def test_a_run_of_the_exact_engine_that_looks_ahead(gridbid, tmp_path):
    results = simulate(tmp_path / "run", strategy="lookahead", engine="exact")
    assert set(zip(results.plans.engine, results.plans.status, strict=True)) == {
        ("exact", "optimal")
    }
    row = json.loads(gridbid("certify", results.folder, "--days", 0, "--json").out)["days"][0]
    assert row["planned_profit_usd"] == pytest.approx(PROFIT)
    assert row["bound_usd"] == pytest.approx(1.75 * PROFIT, rel=2e-4)


@pytest.mark.parametrize(("factor", "status", "gap"), [(0.5, 0, 0.5), (2.0, 1, -0.5)])
def test_a_poor_plan_shows_and_an_impossible_one_fails(
    gridbid, daily, tmp_path, factor, status, gap
):
    folder = shutil.copytree(daily, tmp_path / "run")
    table = folder / "plans.parquet"
    for path in table.glob("*.parquet") if table.is_dir() else [table]:
        plans = pd.read_parquet(path)
        plans.assign(objective_usd=factor * plans.objective_usd).to_parquet(path, index=False)
    done = gridbid("certify", folder, "--days", 0, "--json")
    assert done.status == status
    assert json.loads(done.out)["days"][0]["gap"] == pytest.approx(gap, abs=1e-3)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--days", 2), "not day 2"),
        (("--days", 0, "--owner", "nobody"), "nobody"),
        (("--days", 0, "--time-limit", "nan"), "time_limit_s"),
        (("--days", 0, "--gap", -1), "gap"),
        (("--days", 0, "--solver", "nonesuch"), "nonesuch"),
    ],
)
def test_bad_options_are_named(gridbid, daily, options, cause):
    done = gridbid("certify", daily, *options)
    assert (done.status, done.out) == (2, "")
    assert cause in done.err


@pytest.mark.parametrize("strategy", ["competitive", "price-taker"])
def test_only_price_makers_can_be_certified(gridbid, tmp_path, strategy):
    done = gridbid("certify", simulate(tmp_path / "run", strategy=strategy).folder, "--days", 0)
    assert done.status == 2
    assert "price-maker" in done.err


def test_days_are_lists_and_ranges():
    assert parse_days(["7,3", "10-12", "3"], range(20)) == [3, 7, 10, 11, 12]
    assert parse_days(["all"], range(4, 6)) == [4, 5]
    for word in ("", "x", "5-3", "-1", "1.5", "0-999999999"):
        with pytest.raises(InputError):
            parse_days([word], range(20))
