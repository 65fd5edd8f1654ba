"""A case brings its own market, and a setting wins."""

from dataclasses import replace

import numpy as np
import pytest

from markets.readers import load_case, write_case
from markets.system.actuals import Recording
from markets.system.case import CommitmentData, Reserve
from simulator import Config, MarketModel, audit_results, run
from simulator.config.template import write_project
from tests.helpers import battery, system, unit
from tests.simulator.toys import quick, town

AT_COST = quick(thermal__policy="fixed", storage__strategy="competitive")
SPIN = Reserve("spin", "up", np.full(24, 10.0), 10.0)


def coal_and_gas(**more):
    """Coal cannot run as low as the load."""
    coal = unit("coal", "a", 100, 10, commitment=CommitmentData(pmin_mw=50))
    return system([coal, unit("gas", "a", 100, 40)], {"a": [20] * 24}, **more)


def stored(case, folder, **settings):
    results = run(AT_COST.with_settings(settings), folder, case=case, report=False)
    assert audit_results(folder) == len(results.days)
    return results


@pytest.mark.parametrize(
    ("design", "settings", "usd_mwh"),
    [
        ("case", {}, 40),
        ("case", {"market.commitment": "none"}, 10),
        ("case", {"market.design": "dissertation"}, 10),
        ("dissertation", {}, 10),
        ("dissertation", {"market.commitment": "fast"}, 40),
    ],
)
def test_commitment_data_count_unless_a_setting_says_otherwise(tmp_path, design, settings, usd_mwh):
    results = stored(coal_and_gas(design=design), tmp_path, **settings)
    assert results.summary["production_cost_usd"] == pytest.approx(24 * 20 * usd_mwh)
    left_out = any("do not count" in note for note in results.manifest["notes"])
    assert left_out == (design == "case" and usd_mwh == 10)


def test_the_choice_survives_a_round_trip_of_the_settings():
    config = Config(**AT_COST.to_dict())
    assert MarketModel(config, case=coal_and_gas()).config.market.commitment == "fast"


def test_a_cases_reserves_are_bought(tmp_path):
    results = stored(coal_and_gas(reserves=(SPIN,)), tmp_path)
    assert results.reserve_awards.mw.sum() == pytest.approx(24 * 10)


def test_the_rts_and_its_folder_keep_the_dissertations_market(tmp_path):
    write_project(tmp_path, "rts24")
    for config in (Config(), Config.from_file(tmp_path / "config.toml")):
        market = MarketModel(config, **{"storage.strategy": "none"}).config.market
        assert (market.design, market.commitment) == ("dissertation", "none")


def test_storage_offers_only_what_the_case_or_a_setting_admits_it_to(tmp_path):
    closed = replace(SPIN, response_minutes=5.0, storage=False)  # generators ask 5 $/MW for it
    case = coal_and_gas(reserves=(closed,), storage=[battery(initial=50.0)])
    assert "es" not in set(stored(case, tmp_path / "a").reserve_awards.unit)
    admitted = stored(case, tmp_path / "b", **{"reserves.spin.storage": True})
    assert admitted.reserve_awards.query("unit == 'es'").mw.sum() > 200


def test_real_time_releases_one_product_and_follows_anothers_actual_requirement(tmp_path):
    flex = Reserve("flex", "up", np.full(24, 7.0), 5.0, real_time=False)
    actual = Recording("reserve", ("spin",), np.resize([8.0, 12.0], (24, 2, 1)))
    write_case(coal_and_gas(reserves=(flex, SPIN), actuals=(actual,)), tmp_path / "case")
    settings = {"market.real_time": "rolling", "real_time.step_minutes": 30}
    results = stored(load_case(tmp_path / "case"), tmp_path / "out", **settings)
    required = results.real_time_reserve_prices.groupby("product").requirement_mw.agg(list)
    assert required.to_dict() == {"flex": [0] * 48, "spin": [8, 12] * 24}
    assert results.revenue.query("source == 'flex'").usd.sum() == pytest.approx(24 * 7 * 5)


def test_rts_gmlc_says_who_may_offer_and_when():
    case = load_case("rts-gmlc")
    assert not any(product.storage for product in case.reserves)
    assert {each.name for each in case.reserves if not each.real_time} == {"Flex_Up", "Flex_Down"}
    swing_mw = np.ptp(case.course_mw("reserve", 187, 12).reshape(24, 12, -1), axis=1).max(axis=0)
    assert [mw > 0 for mw in swing_mw] == [product.real_time for product in case.reserves]


@pytest.mark.parametrize("minutes", [60, 30])
@pytest.mark.parametrize("strategy", ["competitive", "daily"])
def test_what_happens_on_later_days_leaves_a_days_results_alone(tmp_path, strategy, minutes):
    calm = town(3)
    wind_mw, load_mw = calm.wind_actual_mw.copy(), calm.load_mw.copy()
    wind_mw[24::2], load_mw[24:] = 0, 1.2 * load_mw[24:]
    cases = (
        replace(calm, actuals=(Recording("load", ("a", "b"), calm.load_mw[:, None]),)),
        replace(
            calm, wind_actual_mw=wind_mw, actuals=(Recording("load", ("a", "b"), load_mw[:, None]),)
        ),
    )
    settings = {
        "days": 1,
        "market.design": "full",
        "real_time.step_minutes": minutes,
        "storage.strategy": strategy,
    }
    models = [MarketModel(AT_COST, case=case, **settings) for case in cases]
    for model in models:
        model.step()
    assert models[0].summary == models[1].summary
