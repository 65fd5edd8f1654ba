import numpy as np
import pandas as pd
import pytest

from agents.bidding.exact.settings import ExactSettings
from experiments.benchmarks import _quality_bounds
from experiments.benchmarks._quality_bounds import fingerprint
from experiments.benchmarks._quality_problems import day_alone, random_case, random_look_ahead
from experiments.benchmarks.quality import DAY_TARGET, summarise


def test_quick_study_and_reuse_of_its_bounds(study, tmp_path, monkeypatch):
    study("quality")
    table = pd.read_csv(tmp_path / "instances.csv")
    assert (table.status == "optimal").all()
    assert set(table.method) == {"kkt", "regions"}
    for search in ("quick", "standard", "thorough"):
        assert (table[f"{search}_usd"] <= table.bound_usd * 1.0002 + 0.01).all()
    one_day = table[~table.group.str.startswith("ahead")]
    assert (one_day.standard_usd >= 0.97 * one_day.bound_usd - 0.01).all()
    shared = pd.read_csv(tmp_path / "shared_bids.csv")
    assert (shared.shared_best_usd <= shared.apart_bound_usd + 0.01).all()
    cvar = pd.read_csv(tmp_path / "cvar.csv")
    assert (cvar.full_cvar_usd < cvar.full_mean_usd).all()
    assert (tmp_path / "quality.png").exists()

    monkeypatch.setattr(_quality_bounds, "prove", lambda *_: pytest.fail("proved again"))
    again = tmp_path / "again"
    study("quality", "--bounds", tmp_path / "bounds.csv", "--only", "random", out=again)
    reused = pd.read_csv(again / "instances.csv")
    assert reused.bound_usd.tolist() == pytest.approx(
        table.bound_usd[table.group == "random"].tolist()
    )


def test_a_bound_belongs_to_one_problem():
    apart, shared = ExactSettings(), ExactSettings(tomorrow_bids="shared")
    days = [day_alone(random_case(s, 6), 0, ramps) for s in (0, 1) for ramps in (False, True)]
    keys = [fingerprint(problem, apart) for problem in days]
    keys += [fingerprint(random_look_ahead(0, 6, True), each) for each in (apart, shared)]
    assert len(set(keys)) == 6
    assert fingerprint(day_alone(random_case(0, 6), 0, False), apart) == keys[0]


@pytest.mark.parametrize(
    ("found", "bound", "verdict"),
    [
        ([9990, 98, 0], [10000, 100, 0], "met"),
        ([10000, 96, 0], [10000, 100, 0], "missed"),  # one day is under 97 %
        ([9900, 100, 0], [10000, 100, 0], "missed"),  # the sum is under 99.8 %
        ([10000, 100, 0], [10000, 100, np.nan], "missed"),  # one day has no bound
    ],
)
def test_the_verdict(found, bound, verdict):
    columns = dict.fromkeys(("quick_usd", "standard_usd", "thorough_usd", "best_usd"), found)
    table = pd.DataFrame({**columns, "bound_usd": bound, "status": "optimal"})
    assert summarise("group", table, DAY_TARGET)["target"] == verdict


def test_bad_options_are_named(study, tmp_path, capsys):
    study("quality", "--only", "nonesuch", status=2)
    assert "nonesuch" in capsys.readouterr().err
    (tmp_path / "other.csv").write_text("problem,b\n1,2\n")
    study("quality", "--bounds", tmp_path / "other.csv", status=2)
    assert "other.csv" in capsys.readouterr().err
