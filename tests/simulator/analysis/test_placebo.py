"""Load is a hair above what one unit can give, so the least change stops the second unit."""

import pandas as pd
import pytest

from markets.readers import write_case
from markets.system.case import CommitmentData
from simulator import Config, compare, invest, load_comparison, sweep
from simulator.analysis.placebo import noise_floor
from tests.helpers import battery, system, unit


@pytest.fixture
def config(tmp_path):
    peak = unit("peak", "a", 100, 50, commitment=CommitmentData(no_load_usd_h=30))
    tiny = battery(power=0.1, energy=1.0, initial=0.5)
    case = system([unit("base", "a", 100, 10), peak], {"a": [50] * 23 + [100.02]}, storage=[tiny])
    write_case(case, tmp_path / "case")
    settings = {"thermal.policy": "fixed", "storage.strategy": "none"}
    return Config(case=tmp_path / "case").with_settings(settings)


def test_the_floor_does_not_let_the_days_cancel():
    assert noise_floor(pd.DataFrame({"usd": [3.0, -4.0]}))["usd"] == 10


def test_a_comparison_calls_what_a_placebo_does_too_undecided(config, tmp_path):
    compare(config, tmp_path / "out", strategies=["none", "competitive"], workers=1)
    comparison = load_comparison(tmp_path / "out")
    paid = comparison.differences.set_index("figure").loc["load_payment_usd"]
    assert (paid["difference"], paid["noise_floor"]) == pytest.approx((-4000, 8000), rel=0.02)
    assert paid["undecided"]
    assert "(undecided)" in (tmp_path / "out" / "report.html").read_text("utf-8")


def test_a_what_if_does_so(config, tmp_path):
    grid = {"load.scale": [1.0, 0.999, 0.5]}
    for keep in ("all", "summary"):
        results = sweep(config, tmp_path / keep, grid, workers=1, keep=keep)
        paid = results.differences.query("measure == 'load_payment_usd'")
        assert paid["undecided"].tolist() == [True, False]
        assert len(results.table) == 3
        assert "(undecided)" in str(results)


def test_an_appraisal_does_so(config, tmp_path):
    config = config.with_settings({"investment.strategy": "competitive"})
    text = str(invest(config, tmp_path / "out", "1x2", workers=1, report=False))
    (line,) = [line for line in text.splitlines() if line.startswith("Cost to load")]
    assert line.endswith("(undecided)")


def test_a_market_without_commitment_needs_no_placebo(config, tmp_path):
    config = config.with_settings({"market.commitment": "none"})
    comparison = compare(config, tmp_path / "out", strategies=["none", "competitive"], workers=1)
    assert comparison.noise_floor.isna().all()
    assert not comparison.differences["undecided"].any()
