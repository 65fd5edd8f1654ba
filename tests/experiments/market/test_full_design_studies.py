import pandas as pd
import pytest

from experiments.market import batteries, two_markets
from experiments.market._claims import more


def test_the_full_design_is_measured_against_a_milp(study, tmp_path):
    study("full-design", "--only", "commitment")
    (day,) = pd.read_csv(tmp_path / "commitment.csv").itertuples()
    assert day.bound_usd <= day.best_usd <= day.fast_usd < 1.02 * day.bound_usd
    above = 100 * (day.fast_usd / day.bound_usd - 1)
    assert f"{above:.2f} % more than the bound" in (tmp_path / "summary.md").read_text()


def test_the_fleet_earns_more_under_one_owner(study, tmp_path):
    study("fleet", "--size", 4)
    (row,) = pd.read_csv(tmp_path / "storage_profit_adjusted.csv").to_dict("records")
    assert row["1 owner"] > row["4 owners"] > row["ISO dispatch"]


def test_a_plan_is_set_beside_its_settlement():
    settings = {"days": 1, "storage.strategy": "daily", "thermal.policy": "fixed"}
    found = batteries._planned(settings, batteries.Calendar([21], 0, 1))
    assert found["settled_usd"] == pytest.approx(found["planned_usd"], rel=2e-3)
    assert found["planned_usd"] > 1000


def test_a_policy_is_trained_and_run_on_unseen_days(study, tmp_path):
    study("trained-policy")
    trained, iso = pd.read_csv(tmp_path / "profits.csv").itertuples()
    assert iso.above_trained_usd == pytest.approx(iso.profit_usd - trained.profit_usd)
    assert trained.profit_usd != 0


def test_an_undecided_claim_says_how_many_weeks_would_decide_it():
    weeks = pd.Series([30, -20, 31, -19] * 2).repeat(7).reset_index(drop=True)
    needed = more("", weeks, 0 * weeks).weeks_needed
    for share, verdict in ((0.5, "within noise"), (1.2, "holds")):
        longer = pd.concat([weeks] * round(share * needed / 8), ignore_index=True)
        assert more("", longer, 0 * longer).verdict == verdict


def test_hedging_raises_the_day_ahead_price_in_the_study_of_the_two_markets(study, tmp_path):
    study("two-markets")
    totals = pd.read_csv(tmp_path / "totals.csv", index_col="market")
    assert totals.index.tolist() == list(two_markets.VARIANTS)
    hedged, forecast = totals.loc[[two_markets.HEDGED, two_markets.FORECAST], "mean_lmp_usd_mwh"]
    assert hedged > forecast  # less wind is sold a day ahead
