"""One bus with 150 MW of load: `a` has 100 MW at 10 $/MWh, `b` 100 at 20, and `c` 100 at 50."""

import numpy as np
import pytest

from simulator import Config, Offers, ThermalStrategy, audit_results, run
from tests.helpers import battery, system, unit
from tests.simulator.toys import records

UNITS = [unit("a", "a", 100, 10), unit("b", "a", 100, 20), unit("c", "a", 100, 50)]


def day_with(rule, multipliers, strategies=None, **settings):
    marked = {f"thermal.owners.{name}.multiplier": m for name, m in multipliers.items()}
    base = {"thermal.policy": "fixed", "market.mitigation": rule}
    config = Config().with_settings(base | marked | settings)
    return records(config, system(UNITS, {"a": [150] * 24}), thermal_strategies=strategies)[
        0
    ].cleared


@pytest.mark.parametrize(
    ("rule", "multipliers", "settings", "price", "mitigated"),
    [
        ("none", {"b": 2}, {}, 40, ""),
        ("cap", {"b": 2}, {}, 22, "b"),
        ("cap", {"b": 2, "c": 2}, {"mitigation.cap_multiple": 1.5}, 30, "bc"),
        ("cap", {"b": 2}, {"mitigation.cap_usd_mwh": 25}, 25, "b"),
        ("cap", {}, {"mitigation.cap_usd_mwh": 5}, 20, ""),  # never below cost, so no load is shed
        ("conduct-impact", {"b": 2}, {}, 20, "b"),
        ("conduct-impact", {"b": 1.09}, {}, 21.8, ""),  # within the conduct threshold
        ("conduct-impact", {"a": 1.9, "c": 3}, {}, 20, ""),  # beyond it, with no impact
        ("conduct-impact", {"a": 1.9, "b": 2, "c": 3}, {}, 20, "b"),
        ("conduct-impact", {"b": 2}, {"mitigation.impact_usd_mwh": 25}, 40, ""),
    ],
)
def test_offers_are_cut_back_as_the_rule_says(rule, multipliers, settings, price, mitigated):
    day = day_with(rule, multipliers, **settings)
    assert day.settlement.final.lmp_usd_mwh == pytest.approx(price)
    assert "".join(each.unit for each in day.mitigated) == mitigated
    assert not day.settlement.final.lost_mw.any()


@pytest.mark.parametrize("rule", ["cap", "conduct-impact"])
def test_capacity_that_is_withheld_must_be_offered(rule):
    class Withholding(ThermalStrategy):
        def offer(self, observation):
            return Offers(withheld_mw=60.0)

    day = day_with(rule, {}, {"b": Withholding()})
    assert day.settlement.final.lmp_usd_mwh == pytest.approx(20)
    assert day.mitigated[0].withheld_mwh == pytest.approx(24 * 60)


def test_a_best_response_knows_the_rule():
    asked = {"thermal.owners.b.policy": "best-response", "thermal.multipliers": [1, 1.09, 2]}
    free, ruled = (day_with(rule, {}, **asked) for rule in ("none", "conduct-impact"))
    assert free.settlement.final.lmp_usd_mwh == pytest.approx(40)
    assert ruled.settlement.final.lmp_usd_mwh == pytest.approx(21.8)
    assert not ruled.mitigated


@pytest.mark.parametrize("rule", ["none", "cap", "conduct-impact"])
def test_storage_may_not_hold_back_what_would_end_a_high_price(tmp_path, rule):
    """The peak needs 30 MW of `c`. A price-maker sells just under that, and the ISO all 50 MW."""
    case = system(UNITS, {"a": [40] * 23 + [230]}, storage=[battery()])
    settings = {"thermal.policy": "fixed", "storage.strategy": "daily", "market.mitigation": rule}
    results = run(Config().with_settings(settings), tmp_path, case=case, report=False)
    assert audit_results(tmp_path) == 1
    price, sold_mw = results.prices.lmp_usd_mwh[23], results.storage.discharge_mw[23]
    assert (price, sold_mw) == pytest.approx((50, 30) if rule == "none" else (20, 50), rel=2e-3)
    assert results.mitigated[["unit", "rule"]].values.tolist() == [["es", rule]] * (rule != "none")
    assert np.isclose(
        results.plans.planned_profit_usd[0], results.summary["storage_profit_usd"], 2e-3
    )
