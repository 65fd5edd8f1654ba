import json

import numpy as np
import pytest

from markets.commitment import MonteCarloSettings
from markets.rts import rts24
from scenarios import EnsembleSettings, WindSettings
from simulator.commitment import DayDraws, commit_day

PERFECT = ("--wind-model", "perfect")


def series(column, mw):
    return f"time,{column}\n" + "".join(f"{hour},{mw}\n" for hour in range(24))


@pytest.fixture
def folder(tmp_path):
    """Load of 80 MW and a wind forecast of 30 MW, which turns out to be 10 MW."""
    for name, text in {
        "buses.csv": "bus\na\nb\n",
        "lines.csv": "line,from_bus,to_bus,x_pu,rating_mw\nab,a,b,0.1,0\n",
        "generators.csv": "generator,bus,pmax_mw,cost_usd_mwh,pmin_mw,no_load_usd_h\n"
        "base,a,60,10,20,100\npeak,b,40,50,5,30\n",
        "load.csv": series("b", 80),
        "wind_farms.csv": "farm,bus,capacity_mw\nw,b,50\n",
        "wind.csv": series("w", 30),
        "wind_actual.csv": series("w", 10),
    }.items():
        (tmp_path / name).write_text(text)
    return tmp_path


@pytest.mark.parametrize(
    ("method", "hourly_usd"),
    [
        ("deterministic", 100 + 500),
        ("stochastic", 130 + 600 + 500),
        ("interval", 130 + 450 + 250),
        ("robust", 130 + (4 * 1100 + 20 * 700) / 24),
    ],
)
def test_each_method_on_a_case_folder(gridbid, folder, method, hourly_usd):
    done = gridbid("commit", folder, "--method", method, "--gap", 0, "--json", *PERFECT)
    result = json.loads(done.out)
    assert done.status == 0
    if method == "robust":  # the peaker runs in every hour, since any four may be calm
        assert (result["status"], sum(result["on"]["peak"])) == ("heuristic", 24)
    assert result["objective_usd"] == pytest.approx(24 * hourly_usd)
    assert result["bound_usd"] <= result["objective_usd"] + 0.01


def test_the_text_shows_the_schedule_and_its_test(gridbid, folder):
    done = gridbid("commit", folder, "--trials", 3, *PERFECT)
    assert "14,400 $" in done.out
    assert "base       " + "#" * 24 in done.out
    assert "Trials     3" in done.out


def test_a_test_starts_the_fast_unit(folder):
    test = commit_day(
        folder,
        wind=WindSettings(model="perfect"),
        monte_carlo=MonteCarloSettings(min_trials=5),
        load_error=0,
    ).assessment
    assert (test.trials, test.precise) == (5, True)
    assert test.expected_usd == pytest.approx(24 * (130 + 600 + 500))


def test_a_penalty_in_the_cost_is_announced(folder):
    (folder / "load.csv").write_text(series("b", 131))
    with pytest.warns(UserWarning, match="penalty") as caught:
        commit_day(folder)
    assert "24.000 MWh of lost load" in str(caught[0].message)


def test_trials_are_not_the_scenarios_that_were_planned_on():
    wind = WindSettings(training_days=20, ensemble=EnsembleSettings(learners=("bagging",)))
    draws = DayDraws(rts24(), 5, wind)
    assert not np.array_equal(draws.wind_mw(5, "commitment"), draws.wind_mw(5, "trials"))
    assert np.array_equal(
        draws.wind_mw(5, "trials"), DayDraws(rts24(), 5, wind).wind_mw(5, "trials")
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--day", 1], "days 0 to 0, not day 1"),
        (["--day", -1], "not day -1"),
        (["--gap", 1], "--gap 1.0"),
        (["--gap", "nan"], "--gap nan"),
        (["--time-limit", 0], "--time-limit"),
        (["--reduction", "best"], "--reduction best"),
        (["--solver", "nobody"], "no solver named 'nobody'"),
        (["--lost-load", "inf"], "finite"),
        (["--method", "robust"], "too short to train on"),
    ],
)
def test_bad_options(gridbid, folder, arguments, message):
    done = gridbid("commit", folder, *arguments)
    assert (done.status, done.out) == (2, "")
    assert message in done.err


def test_a_benchmark_file_takes_one_method(gridbid, tmp_path):
    assert "Cannot read" in gridbid("commit", tmp_path / "day.json").err
    done = gridbid("commit", tmp_path / "day.json", "--method", "robust")
    assert (done.status, "only the deterministic" in done.err) == (2, True)
