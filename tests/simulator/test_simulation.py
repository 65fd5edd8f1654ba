"""Whole days: what agents know, what crosses midnight, and what is settled."""

import gc
import weakref
from dataclasses import replace

import mesa
import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from agents.settings import STRATEGIES
from markets import CommitmentData, load_case
from simulator import Config, InputError, MarketModel, Orders, StorageStrategy, audit_results, run
from tests.helpers import battery, random_system, system, unit
from tests.simulator.toys import quick, records, town


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_every_strategy_keeps_its_limits_and_the_money_adds_up(strategy, tmp_path):
    results = run(quick(storage__strategy=strategy), tmp_path, case=town(), report=False)
    rows, summary = results.storage, results.summary
    assert rows["soc_mwh"].between(0, 120).all()
    assert rows[["charge_mw", "discharge_mw"]].max(axis=None) <= 30 + 1e-9
    assert not ((rows["charge_mw"] > 0) & (rows["discharge_mw"] > 0)).any()
    change = 0.9 * rows["charge_mw"] - rows["discharge_mw"] / 0.9
    assert rows["soc_mwh"].to_numpy() == approx(60 + change.cumsum().to_numpy(), abs=1e-4)
    assert (summary["storage_discharged_mwh"] > 0) == (strategy != "none")
    last_usd_mwh = results.prices.query("day == 3 and bus == 'b'")["lmp_usd_mwh"].median()
    stored = (rows["soc_mwh"].iloc[-1] - 60) * 0.9 * last_usd_mwh
    assert summary["storage_profit_adjusted_usd"] == approx(summary["storage_profit_usd"] + stored)
    revenue = results.ledger["revenue_usd"].sum()
    assert summary["load_payment_usd"] == approx(revenue + summary["congestion_rent_usd"])
    base = results.dispatch.query("unit == 'base'")["mw"].to_numpy()
    assert np.diff(base, prepend=60).max() <= 40 + 1e-6  # midnights too
    assert audit_results(tmp_path) == 4


def assert_plans_are_earned(days):
    for record in days:
        planned, settled = (
            record.planned["storage"].plan.profit_usd,
            record.figures["storage_profit_usd"],
        )
        assert settled >= planned - 0.002 * abs(planned) - 1


@pytest.mark.parametrize("strategy", ["daily", "lookahead"])
def test_with_perfect_information_the_plan_is_earned_also_at_zero_prices(strategy):
    days = records(quick(days=4, storage__strategy=strategy, storage__information="perfect"))
    assert any(
        (np.abs(d.cleared.settlement.day_ahead.lmp_usd_mwh[:, 20]) < 1e-9).any() for d in days
    )
    assert_plans_are_earned(days)


@pytest.mark.parametrize("seed", range(12))
def test_the_plan_is_earned_on_random_systems(seed):
    strategy = ("daily", "lookahead")[seed % 2]
    config = quick(
        storage__strategy=strategy, storage__information="perfect", thermal__policy="random"
    )
    assert_plans_are_earned(records(config, random_system(seed, hours=72)))


def test_a_bidder_knows_yesterdays_offers_and_not_todays():
    config = quick(
        storage__strategy="daily", thermal__policy="schedule", thermal__multipliers=[2, 3]
    )
    for information, believed in (("yesterday", [1, 2, 3, 2]), ("perfect", [2, 3, 2, 3])):
        days = records(config.with_settings({"storage.information": information}), town())
        assert [day.planned["storage"].beliefs.today.multipliers[0] for day in days] == believed


def test_data_beyond_tomorrow_changes_no_bid_of_today():
    case = load_case("rts24")

    def orders_with_changes_from(day):
        series = {
            name: getattr(case, name).copy() for name in ("load_mw", "wind_mw", "wind_actual_mw")
        }
        for values in series.values():
            values[24 * day : 24 * 300] *= 0.5
        config = Config(start_day=124, days=1, storage={"search": "quick"})
        return records(config, replace(case, **series))[0].planned["storage"]

    plain, beyond, tomorrow = (orders_with_changes_from(day) for day in (300, 126, 125))
    assert np.array_equal(plain.arrays(), beyond.arrays())
    assert plain.plan.objective_usd == beyond.plan.objective_usd != tomorrow.plan.objective_usd


def test_one_seed_gives_one_result_and_another_gives_another():
    def figures(seed):
        return [day.figures for day in records(quick(seed=seed), town())]

    assert figures(1) == figures(1) != figures(2)


def test_rivals_draw_the_same_offers_whatever_storage_does():
    def offers(strategy):
        days = records(quick(storage__strategy=strategy, thermal__policy="random"), town())
        return [day.cleared.settlement.day_ahead.market.multipliers.tolist() for day in days]

    assert offers("none") == offers("daily")
    assert len({tuple(day) for day in offers("none")}) > 1


def duopoly(days):
    """`g` is marginal up to 1.5 times its cost, and at 2 it loses all its sales to the rival."""
    weather = np.repeat(np.random.default_rng(0).uniform(20, 100, days), 24)
    return system([unit("g", "a", 100, 20), unit("rival", "a", 500, 35)], {"a": weather})


@pytest.mark.parametrize("seed", range(3))
def test_a_learner_finds_the_best_multiplier(seed):
    config = quick(
        seed=seed,
        thermal__multipliers=[1, 1.25, 1.5, 2],
        thermal__owners={"rival": {"policy": "fixed"}},
    )
    chosen = [
        day.cleared.settlement.day_ahead.market.multipliers[0]
        for day in records(config, duopoly(80))
    ]
    assert chosen[-40:].count(1.5) >= 32


def test_a_best_response_counts_all_of_an_owners_units():
    # Alone, `small` earns 300 at 1.5 and nothing at 2. With `big` as well, doubling both offers
    # gives up its sales, and lifts the price on 100 MW from 30 to the rival's 35.
    units = [unit("big", "a", 100, 5), unit("small", "a", 50, 20), unit("rival", "a", 500, 35)]
    case = system(units, {"a": [130] * 24})
    config = quick(
        thermal={
            "policy": "fixed",
            "multipliers": [1, 1.5, 2],
            "owners": {"small": {"policy": "best-response"}},
        }
    )
    for ownership, best in (({}, 1.5), ({"small": ["big"]}, 2)):
        day = records(config.with_settings({"thermal.ownership": ownership}), case)[0]
        assert day.cleared.settlement.day_ahead.market.multipliers[-1] == best


def test_each_owner_has_its_own_settings():
    devices = {
        name: {"bus": "b", "power_mw": 10, "energy_mwh": 40, "owner": name} for name in "wxyz"
    }
    owners = {
        "w": {"strategy": "none"},
        "x": {"strategy": "competitive"},
        "y": {"strategy": "competitive-lookahead", "lookahead_hours": 6},
        "z": {"strategy": "competitive-lookahead", "discount": 1},
    }
    day = records(
        quick(storage={"devices": devices, "owners": owners, "lookahead_hours": 12}), town()
    )[1]
    cleared = day.cleared.settlement.day_ahead
    assert (cleared.discharge_mw.sum(axis=0) > 0).tolist() == [True, False, True, True, True]
    assert cleared.soc_mwh[-1, 2] == approx(20)
    assert len(day.planned["storage"].plan.tomorrow_mw[0]) == 12
    assert (
        day.planned["storage"].beliefs.today.orders.sell_mw[:, 2].sum() > 0
    )  # x's schedule of yesterday


def test_the_isos_look_ahead_stores_cheap_energy_for_a_dear_tomorrow():
    units = [unit("base", "a", 200, 10), unit("peak", "a", 300, 50)]
    case = system(units, {"a": [100] * 24 + [300] * 24}, storage=[battery()])
    for discount, held in ((0.75, 100), (0.1, 0)):
        config = quick(
            days=1,
            thermal__policy="fixed",
            storage={"strategy": "competitive-lookahead", "discount": discount},
        )
        assert records(config, case)[0].cleared.settlement.day_ahead.soc_mwh[-1, 0] == approx(held)


@pytest.mark.parametrize("strategy", ["competitive-lookahead", "lookahead", "price-taker"])
def test_even_without_a_discount_tomorrow_must_be_able_to_restore_the_charge(strategy):
    device = battery(power=10.0, initial=100)
    case = system([unit("g", "a", 200, 10)], {"a": [100] * 48}, storage=[device])
    config = quick(storage={"strategy": strategy, "discount": 0, "lookahead_hours": 2})
    tonight = [day.cleared.settlement.day_ahead.soc_mwh[-1, 0] for day in records(config, case)]
    assert tonight == approx([80, 60], abs=0.1)


def cournot():
    """In the last hour the price is 40 - 0.1 q, in 1 MW steps. Energy costs 10 before that."""
    steps = (10.05 + 0.1 * np.arange(300)).reshape(3, 100)
    units = [unit("base", "a", 1000, 10), *(unit(f"s{i}", "a", 100, steps[i]) for i in range(3))]
    devices = [battery(name, power=200.0, energy=200.0, owner=name) for name in ("x", "y")]
    return system(units, {"a": [500] * 23 + [1300]}, storage=devices)


def test_two_owners_reach_the_cournot_equilibrium():
    config = quick(
        storage__search="standard",
        thermal__policy="fixed",
        storage={"strategy": "daily", "price_margin": 5, "rivalry": {"iterate": True}},
    )
    day = records(config, cournot())[0]
    assert day.rivalry.status == "converged"
    assert max(day.rivalry.gain_usd.values()) <= 1
    assert day.cleared.settlement.day_ahead.discharge_mw[-1] == approx([100, 100], abs=7)
    alone = records(config.with_settings({"storage.devices.y.owner": "x"}), cournot())[0]
    assert alone.cleared.settlement.day_ahead.discharge_mw[-1].sum() == approx(150, abs=3)


def test_an_unfinished_iteration_is_not_called_an_equilibrium(tmp_path):
    storage = {"strategy": "daily", "price_margin": 5, "rivalry": {"iterate": True, "rounds": 1}}
    with pytest.warns(UserWarning, match="no equilibrium"):
        results = run(
            quick(thermal__policy="fixed", storage=storage), tmp_path, case=cournot(), report=False
        )
    assert set(results.rivalry["status"]) == {"round_limit"}
    assert results.rivalry["gain_usd"].max() > 1  # the tolerance


def committed_town():
    """The peaker is needed in the last hour of day 0 alone, and must then run for three."""
    data = CommitmentData(
        pmin_mw=40, no_load_usd_h=100, min_up_h=3, startup_usd=(500,), initial_h=-10
    )
    base = unit("base", "a", 200, 10, initial_mw=100.0, commitment=CommitmentData(initial_h=10))
    load = [100] * 23 + [250] + [100] * 24
    return system([base, unit("peak", "a", 100, 30, initial_mw=0.0, commitment=data)], {"a": load})


@pytest.mark.parametrize("method", ["deterministic", "stochastic", "interval", "robust"])
def test_commitment_crosses_midnight_and_uplift_makes_units_whole(method, tmp_path):
    config = quick(
        thermal__policy="fixed",
        market__commitment=method,
        commitment={"gap": 0, "reserve_load_share": 0},
    )
    results = run(config, tmp_path, case=committed_town(), report=False)
    peak = results.dispatch.query("unit == 'peak'")["mw"].to_numpy()
    assert peak == approx([0] * 23 + [50, 40, 40] + [0] * 22)
    assert results.prices["lmp_usd_mwh"].to_numpy() == approx([10] * 23 + [30] + [10] * 24)
    ledger = results.ledger.query("owner == 'peak'")
    assert ledger["uplift_usd"].tolist() == approx([500 + 100, 2 * (100 + 40 * 20)])
    assert ledger["profit_usd"].tolist() == approx([0, 0])
    assert results.summary["load_payment_usd"] == approx(results.ledger["revenue_usd"].sum())
    assert audit_results(tmp_path) == 2


@pytest.mark.parametrize("method", ["deterministic", "stochastic", "interval", "robust"])
def test_a_commitment_serves_the_forecast_though_every_scenario_is_windier(method):
    case = system(
        committed_town().generators,
        {"a": [190] * 23 + [260]},
        wind={"a": [60] * 23 + [10]},
        wind_actual_mw=np.full((24, 1), 60.0),
    )
    config = quick(days=1, thermal__policy="fixed", market__commitment=method)
    (day,) = records(config.with_settings({"wind.model": "perfect"}), case)
    assert day.figures["lost_load_mwh"] == 0
    assert day.cleared.settlement.day_ahead.lmp_usd_mwh.max() == approx(30)


def test_a_bidder_plans_against_the_expected_commitment(tmp_path):
    device = {"bus": "a", "power_mw": 5, "energy_mwh": 10}
    config = quick(
        market={"commitment": "deterministic", "real_time": True}, storage__devices={"es": device}
    )
    results = run(config, tmp_path, case=committed_town(), report=False)
    believed = results.believed_commitment.query("unit == 'peak' and day == 0")["on"]
    assert believed.tolist() == [False] * 23 + [True]
    assert results.bidding_problem(0, "storage").today.on[1:, 1].tolist() == believed.tolist()
    assert audit_results(tmp_path) == 2


def test_commitment_does_not_count_on_orders_that_cannot_be_delivered():
    class Phantom(StorageStrategy):
        def bid(self, observation):
            return replace(Orders.idle(1), sell_mw=np.full((24, 1), 50.0))

    case = replace(committed_town(), storage=(battery(),))
    config = quick(days=1, market__commitment="deterministic", commitment__reserve_load_share=0)
    (day,) = records(config, case, storage_strategies={"storage": Phantom()})
    assert day.figures["lost_load_mwh"] == 0


def test_deviations_settle_at_real_time_prices(tmp_path):
    # 60 MW of wind is sold at 10, and only 20 comes. The peaker then sets the price at 50.
    units = [unit("base", "a", 100, 10), unit("peak", "a", 100, 50)]
    case = system(
        units, {"a": [150] * 24}, wind={"a": [60] * 24}, wind_actual_mw=np.full((24, 1), 20.0)
    )
    results = run(
        quick(thermal__policy="fixed", market__real_time=True), tmp_path, case=case, report=False
    )
    revenue = results.ledger.set_index("owner")["revenue_usd"] / 24
    assert revenue.to_dict() == approx({"base": 900 + 500, "peak": 1500, "wind": 600 - 2000})
    assert results.summary["load_payment_usd"] == approx(24 * 1500)
    assert results.summary["production_cost_usd"] == approx(24 * (1000 + 1500))
    assert set(results.real_time_prices["lmp_usd_mwh"]) == {50}
    assert audit_results(tmp_path) == 1


def test_mesa_can_run_it_in_batches():
    parameters = {"config": quick(days=2), "storage.strategy": ["none", "competitive"], "seed": 3}
    rows = mesa.batch_run(MarketModel, parameters, data_collection_period=1, display_progress=False)
    assert [row["day"] for row in rows] == [0, 1, 0, 1]
    assert [row["storage_profit_usd"] > 0 for row in rows[::2]] == [False, True]


def test_a_finished_model_is_freed():
    model = MarketModel(quick(days=1, storage__strategy="none"))
    model.step()
    alive = weakref.ref(model)
    del model
    gc.collect()
    assert alive() is None


def test_the_model_holds_mesa_agents_and_stops_at_its_last_day():
    model = MarketModel(quick(days=1, storage__strategy="none"))
    assert len(model.agents) == 3 + 32 + 1
    model.run_model()
    assert len(model.datacollector.get_model_vars_dataframe()) == 1
    with pytest.raises(InputError, match="All 1 days"):
        model.step()
