import numpy as np
import pandas as pd
import pytest

from experiments.market._claims import more, similar
from experiments.market._runs import DISSERTATION, NO_LIMITS, PROFIT, Calendar, Study, look_ahead
from experiments.market.laws import _shared_among
from simulator import Config, MarketModel

PICTURES = {
    "congestion": ["5.1", "5.2", "5.3", "5.4", "5.5"],
    "lookahead": ["5.9", "5.12"],
    "forecast-error": ["5.10", "5.11"],
    "storage-cost": ["5.13"],
    "rival-offers": ["5.14"],
    "limits": ["5.15", "5.16", "5.17"],
    "ownership": [],
}


@pytest.fixture(scope="module")
def shared_runs(tmp_path_factory):
    return tmp_path_factory.mktemp("runs")


@pytest.mark.parametrize("name", PICTURES)
def test_a_quick_study_writes_its_tables_figures_and_summary(name, study, tmp_path, shared_runs):
    study(name, "--runs", shared_runs)
    expected = {f"figure-{number}" for number in PICTURES[name]} or {name}
    for kind in ("png", "pdf"):
        assert {path.stem for path in tmp_path.glob(f"*.{kind}")} == expected
    totals, runs, claims = (
        pd.read_csv(tmp_path / f"{t}.csv") for t in ("totals", "runs", "claims")
    )
    assert totals[PROFIT].tolist() == pytest.approx(runs[PROFIT].tolist())  # there is no burn-in
    assert totals[PROFIT].round().nunique() > 1
    assert set(claims["verdict"]) == {"too few weeks"}
    summary = (tmp_path / "summary.md").read_text("utf-8")
    assert all(f"{row.claim} | {round(row.first):,} |" in summary for row in claims.itertuples())


def test_each_variant_gets_its_own_days_without_the_burn_in(tmp_path):
    study = Study(tmp_path, workers=1)
    variants = {(name,): {"storage.strategy": name} for name in ("none", "competitive")}
    runs = study.run(DISSERTATION, ["strategy"], variants, calendar=Calendar([10, 200], 1, 2))
    assert runs.daily("none").to_dict() == {11: 0, 12: 0, 201: 0, 202: 0}
    model = MarketModel(Config(start_day=200, days=3), **DISSERTATION, **variants["competitive",])
    while model.running:
        model.step()
    days = model.datacollector.get_model_vars_dataframe().set_index("day")
    assert runs.daily("competitive").loc[201:].to_dict() == days[PROFIT].loc[201:].to_dict()


def test_weeks_are_spread_over_the_year_and_never_counted_twice():
    assert list(Calendar.spread(4, quick=False).start_days) == [42, 133, 224, 315]
    assert Calendar.spread(52, quick=False) == Calendar([0], 2, 364)


def test_at_discount_0_one_scenario_earns_what_several_do():
    wind = {"keep": 3, "scenarios": 9, "ensemble": {"learners": ["forest"], "members": 1}}
    config = Config(days=1, start_day=21, wind=wind).with_settings(DISSERTATION | NO_LIMITS)
    profits = []
    for settings in (look_ahead(0), {"storage.discount": 0}):
        model = MarketModel(config, **settings)
        model.step()
        profits.append(model.summary["storage_profit_usd"])
    assert profits[0] == pytest.approx(profits[1], rel=1e-3)


@pytest.mark.parametrize(
    ("weekly_gain", "exceeds", "resembles"),
    [
        ([20, 21, 19, 20], "holds", "does not hold"),
        ([1, 2, 1, 2], "holds", "holds"),
        ([-20, -21, -19, -20], "does not hold", "does not hold"),
        ([30, -30, 31, -29], "within noise", "within noise"),
        ([0, 0, 0, 0], "does not hold", "holds"),
        ([20, 21, 19], "too few weeks", "too few weeks"),
    ],
)
def test_verdicts(weekly_gain, exceeds, resembles):
    gain = pd.Series(np.repeat(weekly_gain, 7))
    base = 100 + 0 * gain
    assert more("", base + gain, base).verdict == exceeds
    assert similar("", base + gain, base).verdict == resembles


def test_the_laws_compare_the_same_fleet_under_every_ownership(study, tmp_path):
    study("laws", "--design", "dissertation", "--law", "owners", "--law", "measure")
    claims = pd.read_csv(tmp_path / "claims.csv").set_index("claim")
    costs = claims.loc[claims.index.str.startswith("Cost under")]
    assert costs["first"].tolist() == pytest.approx(costs["second"].tolist(), rel=0.01)
    measure = claims.iloc[-1]
    assert measure["first"] == pytest.approx(measure["second"], rel=0.3, abs=1)
    for owners in (2, 4, 12):
        devices = pd.DataFrame(_shared_among("rts24", owners)["storage.devices"].values())
        assert (devices["owner"].nunique(), devices["power_mw"].sum()) == pytest.approx(
            (owners, 187)
        )


def test_zones_cost_more_than_nodal_prices_and_need_a_redispatch(study, tmp_path):
    study("zones")
    totals = pd.read_csv(tmp_path / "totals.csv", index_col="prices")
    assert totals.loc["one zone", "system_cost_usd"] > totals.loc["nodal", "system_cost_usd"]
    assert totals.loc["one zone", "redispatch_cost_usd"] > 0


def test_a_price_maker_earns_more_in_the_study_of_the_default_year(study, tmp_path):
    study("default-year")
    usd = pd.read_csv(tmp_path / "totals.csv", index_col="strategy")[PROFIT]
    assert usd["daily"] > usd["competitive"] > 0
