"""The laws of `gridbid-study laws`, and the remedies and measures around them, on small cases."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from experiments.market._spare_reserve import SpareReserve
from markets.core.orders import Orders, ReserveOffer
from markets.system.case import CommitmentData, Plant
from simulator import MarketModel, StorageStrategy, market_power, run
from simulator.results.concerns import concerns
from tests.helpers import battery, system, unit
from tests.simulator.toys import SHAPE, quick, records

DESIGNS = {
    "dissertation": {"market.design": "dissertation"},
    "full": {
        "market.design": "full",
        "reserves.spin": {"load_share": 0.1, "thermal_offer_usd_mw": 3},
    },
}
AT_COST = quick(thermal__policy="fixed")


def town(owners=1):
    """Eight units of rising cost, and a fleet of 120 MW in twelve equal devices or fewer."""
    data = CommitmentData(pmin_mw=20, no_load_usd_h=100, startup_usd=(200,), initial_h=5)
    units = [
        unit(f"g{n}", "a", 100, 10 + 8 * n + np.array([0, 2, 4, 6]), commitment=data)
        for n in range(8)
    ]
    size = {"power": 120 / owners, "energy": 480 / owners, "initial": 240 / owners}
    fleet = [battery(f"es{n}", owner=f"o{n}", efficiency=0.92, **size) for n in range(owners)]
    return system(units, {"a": np.tile(230 + 190 * SHAPE, 3)}, storage=fleet)


def summary_of(case, settings, **strategies):
    model = MarketModel(AT_COST, case=case, storage_strategies=strategies, **settings)
    model.run_for(len(model.days))
    return model.summary


@cache
def outcome(design, strategy, owners=1):
    """Cost less the gain in stored energy, and profit."""
    found = summary_of(town(owners), DESIGNS[design] | {"storage.strategy": strategy})
    profit_usd = found["storage_profit_adjusted_usd"]
    return found["system_cost_usd"] - profit_usd + found["storage_profit_usd"], profit_usd


@pytest.mark.parametrize("design", DESIGNS)
def test_a_price_taker_is_competitive(design):
    cost, profit = outcome(design, "price-taker")
    least_cost, fair_profit = outcome(design, "competitive-lookahead")
    assert cost == pytest.approx(least_cost, rel=0.01)
    assert profit > 0.85 * fair_profit


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("owners", [4, 12])
def test_many_owners_are_competitive(design, owners):
    cost, profit = outcome(design, "daily", owners)
    least_cost, fair_profit = outcome(design, "competitive")
    assert cost == pytest.approx(least_cost, rel=0.01)
    assert 0.85 * fair_profit < profit < outcome(design, "daily")[1]


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize(
    ("strategy", "benchmark"), [("daily", "competitive"), ("lookahead", "competitive-lookahead")]
)
def test_a_monopolist_is_no_fool(design, strategy, benchmark):
    assert outcome(design, strategy)[1] > outcome(design, benchmark)[1]


@pytest.mark.parametrize("strategy", ["daily", "lookahead"])
def test_its_orders_with_all_reserve_at_cost_do_not_beat_a_monopolist(strategy):
    rival = summary_of(town(), DESIGNS["full"], o0=SpareReserve(strategy))
    assert outcome("full", strategy)[1] >= rival["storage_profit_adjusted_usd"]


def test_profit_falls_with_rivals():
    one, two, four = (outcome("dissertation", "daily", owners)[1] for owners in (1, 2, 4))
    assert one > two >= four - 0.01


def test_markups_on_reserve_fall_with_rivals():
    """In so small a market, one unit's commitment moves profit by more than a third rival does."""
    config = AT_COST.with_settings(DESIGNS["full"] | {"days": 1, "storage.strategy": "daily"})
    days = (records(config, town(owners))[0].cleared.settlement for owners in (1, 2, 4))
    one, two, four = (day.day_ahead.submitted.reserve["spin"].usd_mw.mean() for day in days)
    assert one > two > four
    assert outcome("full", "daily")[1] > outcome("full", "daily", 2)[1]


def regulated(owners=1):
    """Generators ask 4 $/MW for 30 MW of reserve, which three quarters of the fleet can hold."""
    fleet = [
        battery(f"es{n}", power=40 / owners, initial=50.0, owner=f"o{n}") for n in range(owners)
    ]
    case = system([unit("g", "a", 300, 10)], {"a": [100] * 72}, storage=fleet)
    spin = {"requirement_mw": 30, "thermal_offer_usd_mw": 4}
    return case, {"reserves.spin": spin, "storage.strategy": "daily"}


def test_several_owners_hold_the_same_reserve_day_after_day():
    case, settings = regulated(owners=4)
    days = records(AT_COST.with_settings(settings), case)
    held_mw = [day.cleared.settlement.final.reserve_mw[..., 1:].sum() / 24 for day in days]
    assert held_mw == pytest.approx([30] * 3)


def test_owners_who_answer_each_other_see_each_others_curves():
    """Each of two owners is needed for 10 MW, and gains by asking the generator's price."""
    case, settings = regulated(owners=2)
    settings |= {"days": 1, "storage.rivalry.iterate": True}
    (day,) = records(AT_COST.with_settings(settings), case)
    assert set(day.rivalry.gain_usd) == {"o0", "o1"}
    assert day.cleared.settlement.final.reserve_usd_mw.min() > 3.9


class Stingy(StorageStrategy):
    def __init__(self, mw, usd_mw):
        self.mw, self.usd_mw = mw, usd_mw

    def bid(self, observation):
        ones = np.ones((24, 1))
        return replace(
            Orders.idle(1), reserve={"spin": ReserveOffer(self.mw * ones, self.usd_mw * ones)}
        )


@pytest.mark.parametrize("rule", ["cap", "conduct-impact"])
@pytest.mark.parametrize(("mw", "usd_mw"), [(80, 3.9), (29, 0.0)])
def test_mitigation_checks_the_price_and_the_quantity_of_reserve(rule, mw, usd_mw):
    case, settings = regulated()
    config = AT_COST.with_settings(settings | {"days": 1})
    (free,), (checked,) = (
        records(each, case, storage_strategies={"o0": Stingy(mw, usd_mw)})
        for each in (config, config.with_settings({"market.mitigation": rule}))
    )
    assert free.figures["storage_profit_usd"] > 2700
    assert checked.figures["storage_profit_usd"] == pytest.approx(0, abs=0.01)
    assert [(each.unit, each.hours) for each in checked.cleared.mitigated] == [("es0", 24)]


def test_a_cap_lowers_a_price_makers_profit_from_reserve():
    case, settings = regulated()
    free, capped = (summary_of(case, settings | {"market.mitigation": m}) for m in ("none", "cap"))
    assert free["storage_profit_usd"] == pytest.approx(72 * 30 * 4, rel=2e-3)
    assert capped["storage_profit_usd"] == pytest.approx(0, abs=0.01)


def test_a_markup_on_reserve_is_measured_as_market_power(tmp_path):
    case, settings = regulated()
    results = run(AT_COST.with_settings(settings), tmp_path, case=case, report=False)
    own = market_power(results).owners.set_index("owner").loc["o0"]
    assert (own.extra_profit_usd, own.load_impact_usd) == pytest.approx((72 * 120,) * 2, rel=2e-3)


def test_the_potential_gain_is_what_running_the_markup_gains(tmp_path):
    """`mid` sets the price, and is made whole. Above 1.25 times cost, `rival` replaces it."""
    data = CommitmentData(pmin_mw=40, no_load_usd_h=100)
    units = [
        unit(name, "a", 100, usd, commitment=data) for name, usd in (("mid", 20), ("rival", 27))
    ]
    case = system([unit("base", "a", 100, 5), *units], {"a": [150] * 24})
    power = market_power(run(AT_COST, tmp_path / "cost", case=case, report=False))
    assert power.markups.set_index("owner")["multiplier"]["mid"] == 1.25
    marked_up = AT_COST.with_settings({"thermal.owners.mid.multiplier": 1.25})
    results = run(marked_up, tmp_path / "markup", case=case, report=False)
    gains = (
        power.owners.set_index("owner")["potential_profit_usd"]["mid"],
        results.ledger.set_index("owner")["profit_usd"]["mid"],
        market_power(results).owners.set_index("owner")["extra_profit_usd"]["mid"],
    )
    assert gains == pytest.approx([24 * 50 * 5] * 3)


def test_real_time_keeps_charge_for_a_tight_evening():
    """The wind is 25 MW short from 16:00, and 60 MW at 19:00, when the slow unit cannot follow."""
    slow = unit("slow", "a", 200, 30, ramp_up_mw_h=20, ramp_down_mw_h=200)
    short_mw = np.array([0] * 16 + [25] * 3 + [70] + [0] * 4)
    case = system(
        [unit("base", "a", 200, 10), slow],
        {"a": [400] * 14 + [500] * 8 + [400] * 2},
        wind={"a": [300] * 24},
        wind_actual_mw=300.0 - short_mw[:, None],
        storage=[battery(power=40.0, energy=80.0, initial=60.0)],
    )
    settings = {"market.real_time": "rolling", "real_time.window_hours": 1}
    summary = summary_of(case, settings | {"storage.strategy": "competitive"})
    assert summary["lost_load_mwh"] == 0


def hybrid():
    """The connection clips 50 MW of sun for four hours, and the evening is dear."""
    sun = np.array([0] * 10 + [100] * 4 + [0] * 10, float)[:, None]
    case = system(
        [unit("cheap", "a", 200, 20), unit("dear", "a", 300, 100)],
        {"a": [150] * 17 + [400] * 7},
        storage=[battery(power=60.0, energy=240.0)],
        plants=(Plant("pv", "a", "storage", 100.0, "solar"),),
        plant_mw=sun,
    )
    return case, {
        "connections.site": {"units": ["pv", "es"], "limit_mw": 50, "grid_charging": False}
    }


def test_a_price_taker_behind_a_connection_stores_what_is_clipped():
    case, settings = hybrid()
    found = summary_of(case, settings | {"storage.strategy": "price-taker"})
    assert 200 <= found["storage_discharged_mwh"] <= 240 + 1e-6


def test_a_mitigated_hybrid_holds_reserve_within_its_connection():
    case, settings = hybrid()
    down = {"direction": "down", "load_share": 0.1, "thermal_offer_usd_mw": 3}
    settings |= {"storage.strategy": "daily", "market.mitigation": "cap", "reserves.down": down}
    assert summary_of(case, settings)["storage_discharged_mwh"] >= 200


def test_a_reservoir_that_never_runs_is_told_why(tmp_path):
    lake = battery(initial=100.0, charge_share=0.0)
    case = system([unit("gas", "a", 200, 50)], {"a": [100] * 24}, storage=[lake])
    (concern,) = concerns(run(AT_COST, tmp_path, case=case, report=False))
    assert "it cannot charge" in concern
