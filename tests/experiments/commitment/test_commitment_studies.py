import numpy as np
import pandas as pd
import pytest

from experiments.commitment import _claims as claims
from experiments.commitment._days import Day, central_forecasts
from experiments.commitment._runs import Run, effort, grid
from markets import load_case
from markets.commitment import Assessment, Problem


def run(cost, bound, trials=(0.0, 0.0), cpu_s=1.0, status="optimal"):
    row = {"objective_usd": cost, "bound_usd": bound, "cpu_s": cpu_s, "status": status}
    return Run(row, Assessment(cost, True, *[np.array(trials, float)] * 6))


def test_a_difference_within_the_gap_is_undecided():
    assert claims.planned_above(run(103, 101), run(100, 99)) == 1
    assert claims.planned_above(run(103, 99.5), run(100, 99)) == 0
    assert claims.planned_above(run(100, 99), run(103, 101)) == -1
    assert claims.planned_above(run(500, np.nan), run(100, 99)) == 0
    base = np.array([100, 300, 200, 150])
    assert claims.actual_above(run(9, 8, base + 2), run(9, 8, base)) == 1
    assert claims.actual_above(run(9, 6, base + 2), run(9, 8, base)) == 0
    assert claims.actual_above(run(9, 9, base + np.array([9, 0, 0, 0])), run(9, 9, base)) == 0


def test_a_run_that_was_cut_short_is_never_called_faster():
    cut = run(1, 1, cpu_s=5, status="time_limit")
    assert claims.slower(run(1, 1, cpu_s=9), cut) == 0
    assert claims.slower(cut, run(1, 1, cpu_s=2)) == 1


def test_tables_mark_the_runs_that_met_the_time_limit():
    table = pd.DataFrame(
        [
            (0, "robust", 9.0, "time_limit", np.nan),
            (0, "interval", 7.0, "time_limit", 0.02),
            (4, "robust", 6.0, "heuristic", 0.001),
            (4, "interval", 5.0, "optimal", 0.001),
        ],
        columns=["devices", "method", "cpu_s", "status", "gap"],
    )
    assert grid(table, "cpu_s", "devices", "method").fillna("").values.tolist() == [
        [0, 9.0, 7.0, "robust, interval"],
        [4, 6.0, 5.0, ""],
    ]
    assert effort(table).endswith("2 met the time limit, at these gaps: no bound, 2.00 %.")
    assert effort(table[2:]) == "2 schedules took 11 s of CPU. All reached the gap."


def test_verdicts():
    table = claims.judged({"a": [1, 1], "b": [1, 0], "c": [1, 0, -1], "d": []})
    assert table.verdict.tolist() == ["holds", "undecided", "does not hold", "undecided"]


def test_reduction_commitment(study, tmp_path):
    study("reduction-commitment", "--workers", 2, "--trials", 2)
    assert all((tmp_path / f"table_3_{number}.csv").exists() for number in range(1, 11))
    days = pd.read_csv(tmp_path / "days.csv")
    assert days.wind_percent.between(18, 22).all()
    assert days.coefficient[0] > 0 > days.coefficient[1]
    runs = pd.read_csv(tmp_path / "runs.csv")
    for _, day in runs[runs.technique == "interval"].groupby("correlation"):
        narrow, wide = day.itertuples()
        assert wide.objective_usd >= narrow.bound_usd


def test_days_are_chosen_by_the_forecast_that_is_committed_against(monkeypatch):
    case = load_case("rts24")
    monkeypatch.setattr(type(case), "days", 3)
    wind_mw, load_mw = central_forecasts(case, quick=False)
    problem = Day.draw(case, 2, trials=2, quick=False).centred().problem
    assert wind_mw[2] == pytest.approx(problem.wind_mw.sum(axis=1))
    assert load_mw[2] == pytest.approx(problem.load_mw.sum(axis=1))


def test_errors_can_be_narrowed_and_made_symmetric():
    problem = Problem.for_day(load_case("rts24"), 0)
    wind_mw = np.array([10.0, 10.0, 10.0, 50.0])[:, None, None] * np.ones(problem.wind_mw.shape)
    day = Day(problem, wind_mw, wind_mw, np.ones((4, 24)))
    assert np.array_equal(day.with_errors(1.0, False).trial_mw, wind_mw)
    assert day.with_errors(0.5, False).trial_mw[:, 0, 0].tolist() == [15, 15, 15, 35]
    assert day.with_errors(1.0, True).planning_mw[:, 0, 0].tolist() == [10, 30, 10, 0]


def test_storage_value(study, tmp_path):
    study("storage-value")
    runs, trials = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("runs", "trials"))
    means = trials.groupby(["devices", "method"], sort=False).cost_usd.mean()
    assert means.tolist() == pytest.approx(runs.expected_usd.tolist())
    assert (tmp_path / "figure_4_5.png").exists()
    assert all((tmp_path / f"table_4_{number}.csv").exists() for number in (7, 12, 17, 18))
    # Storage may always stay idle, so it cannot raise the optimal cost.
    assert (pd.read_csv(tmp_path / "savings.csv").at_most >= -1e-6).all()


def test_commitment_speed(study, tmp_path):
    study("commitment-speed")
    table = pd.read_csv(tmp_path / "methods.csv").dropna()
    assert table.task.tolist() == ["deterministic", "interval", "stochastic", "robust"]
    assert (table.gap <= 0.01 + 1e-9).all()
