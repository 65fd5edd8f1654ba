from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from markets.analysis import concentration, conduct
from markets.core.orders import Orders
from markets.operation.auction import Auction
from markets.system.case import CommitmentData
from markets.system.grid import Line, Link
from tests.helpers import auction_of, battery, market_of, random_system, system, unit


def cleared(case, multipliers=None, dispatched=False, **more):
    market = market_of(case, **more)
    if multipliers is not None:
        market = replace(market, multipliers=np.array(multipliers, float))
    if dispatched:
        market = market.dispatching(np.arange(len(case.storage)))
    return auction_of(market, dispatched).clearing


def conduct_of(actual):
    others = conduct.Counterfactuals(actual)
    return {h.owner: others.conduct(h)[0] for h in conduct.holdings(actual.market.assets)}


def structural(measure, actual):
    owners = conduct.holdings(actual.market.assets)
    return dict(zip((h.owner for h in owners), measure(actual, owners).T.tolist(), strict=True))


def test_a_marginal_unit_has_the_textbook_lerner_index():
    case = system([unit("base", "a", 100, 10), unit("peak", "a", 100, 40)], {"a": [150]})
    found = conduct_of(cleared(case, [1, 1.25]))
    peak = found["peak"]
    assert peak["markup_usd"] / peak["sales_usd"] == pytest.approx((50 - 40) / 50)
    assert peak["withheld_mwh"] == 0
    assert peak["load_impact_usd"] == pytest.approx(150 * 10)
    assert peak["extra_profit_usd"] == pytest.approx(50 * 10)
    # It earns 40 $/MWh above its cost, and does nothing to bring that about.
    assert found["base"]["markup_usd"] == found["base"]["load_impact_usd"] == 0


def test_withholding_one_unit_pays_on_the_owners_others():
    units = [
        unit("base", "a", 100, 10, owner="firm"),
        unit("mid", "a", 50, 20, owner="firm"),
        unit("rival", "a", 100, 30),
    ]
    firm = conduct_of(cleared(system(units, {"a": [130]}), [1, 2, 1.1]))["firm"]
    # The rival keeps its offer of 33. At cost, `mid` would sell 30 MW at 20.
    assert firm["withheld_mwh"] == pytest.approx(30)
    assert firm["load_impact_usd"] == pytest.approx(130 * 13)
    assert firm["extra_profit_usd"] == pytest.approx(100 * 13)


def test_a_unit_priced_out_altogether_still_withholds():
    case = system([unit("mid", "a", 50, 20), unit("rival", "a", 100, 30)], {"a": [40]})
    assert conduct_of(cleared(case, [2, 1]))["mid"]["withheld_mwh"] == pytest.approx(40)


def test_behind_a_full_line_only_the_pockets_price_moves():
    units = [unit("far", "a", 500, 10), unit("local", "b", 100, 30)]
    case = system(units, {"a": [200], "b": [100]}, [Line("ab", "a", "b", 0.1, 60)])
    assert conduct_of(cleared(case, [1, 2]))["local"]["load_impact_usd"] == pytest.approx(100 * 30)


def test_a_committed_unit_stays_committed():
    held = unit("held", "a", 100, 50, commitment=CommitmentData(pmin_mw=30))
    case = system([held, unit("off", "a", 100, 5), unit("rival", "a", 100, 20)], {"a": [80]})
    market = replace(
        market_of(case), multipliers=np.array([2.0, 2, 1]), on=np.array([[True, False, True]] * 2)
    )
    found = conduct_of(auction_of(market).clearing)
    assert found["held"]["withheld_mwh"] == found["off"]["withheld_mwh"] == 0


STEPS = [unit("base", "a", 100, 10), unit("mid", "a", 50, 20), unit("peak", "a", 100, 60)]


def trading(buy_mw, sell_mw):
    return Orders(*np.array([[0, sell_mw], [0, 0], [buy_mw, 0], [99, 0]], float)[:, :, None])


def test_storage_that_stops_short_of_a_price_step():
    case = system(STEPS, {"a": [20, 180]}, storage=[battery()])
    own = conduct_of(cleared(case, orders=trading(25, 25)))["storage"]
    # The ISO would move all 50 MWh, which brings the peak from 60 down to 20.
    assert own["withheld_mwh"] == pytest.approx([0, 25])
    assert own["load_impact_usd"] == pytest.approx([0, 180 * 40])
    assert own["markup_usd"].sum() / own["sales_usd"].sum() == pytest.approx(40 / 60)
    assert own["extra_profit_usd"].sum() == pytest.approx(25 * 50 - 50 * 10)


def test_competitive_storage_ends_at_the_same_charge():
    case = system(STEPS, {"a": [20, 180]}, storage=[battery()])
    actual = cleared(case, orders=trading(35, 25))
    competitive = conduct.Counterfactuals(actual).competitive(
        conduct.holdings(actual.market.assets)[-1]
    )
    assert competitive.clearing.storage_mw.ravel() == pytest.approx([-50, 40])


def test_storage_that_the_iso_dispatched_has_used_no_power():
    own = conduct_of(cleared(random_system(3), dispatched=True))["storage"]
    assert own["sold_mwh"].sum() > 0
    assert not own["withheld_mwh"].any()
    assert not own["load_impact_usd"].any()


def test_a_choice_among_fitting_prices_is_charged_to_nobody():
    # At 100 MW, any price from 10 to 20 fits. `base` changes nothing by offering at 5.
    case = system([unit("base", "a", 50, 4), unit("b", "a", 50, 10), STEPS[1]], {"a": [100]})
    actual = cleared(case, [1.25, 1, 1]).changed(lmp_usd_mwh=np.array([[13.0]]))
    assert conduct_of(actual)["base"]["load_impact_usd"] == 0


@pytest.mark.parametrize("seed", range(6))
def test_warm_clearings_agree_with_fresh_ones(seed):
    case, rng = random_system(seed), np.random.default_rng(seed)
    mw = rng.uniform(0, 10, (24, 2))
    orders = Orders(mw, mw + 35, mw, mw + 20)
    actual = cleared(case, rng.uniform(1, 1.5, len(case.generators)), orders=orders)
    others = conduct.Counterfactuals(actual)
    for index, holding in enumerate(conduct.holdings(actual.market.assets)[: len(case.generators)]):
        multipliers = actual.market.multipliers.copy()
        multipliers[index] = 1
        fresh = Auction(replace(actual.market, multipliers=multipliers), actual.limits).clearing
        found = others.competitive(holding)
        assert (found.clearing if found else actual).output_mw == pytest.approx(
            fresh.output_mw, abs=1e-5
        )


def test_residual_supply_and_concentration():
    units = [unit("x", "a", 100, 10), unit("y", "a", 60, 20)]
    device = battery(initial=20.0, efficiency=0.5, owner="y")  # can sell 10 MWh
    actual = cleared(system(units, {"a": [150]}, storage=[device], wind={"a": [30]}))
    assert structural(concentration.residual_supply_index, actual) == {
        "x": [100 / 150],
        "y": [130 / 150],
        "wind": [170 / 150],
    }
    assert structural(concentration.pivotal_mw, actual) == {"x": [50], "y": [20], "wind": [0]}
    owners = conduct.holdings(actual.market.assets)
    assert [owner.kind for owner in owners] == ["thermal", "thermal+storage", "wind"]
    capacity = concentration.by_owner(concentration.capacity_mw(actual), owners)
    assert concentration.hhi(capacity) == pytest.approx(50**2 + 35**2 + 15**2)
    assert np.isnan(concentration.hhi(0 * capacity)).all()


@pytest.mark.parametrize(
    "tie", [{"lines": [Line("ab", "a", "b", 0.1, 60)]}, {"links": [Link("ab", "a", "b", 60)]}]
)
def test_a_load_pocket_makes_an_owner_pivotal_whatever_its_rsi(tie):
    units = [unit("far", "a", 500, 10), unit("far2", "a", 500, 11), unit("local", "b", 100, 30)]
    actual = cleared(system(units, {"b": [50, 100, 170]}, **tie))
    assert min(structural(concentration.residual_supply_index, actual)["local"]) > 5
    # In the last hour 10 MW is lost anyway, which makes nobody else pivotal.
    assert structural(concentration.pivotal_mw, actual) == {
        "far": [0, 0, 0],
        "far2": [0, 0, 0],
        "local": [0, 40, 100],
    }


def test_load_that_can_stay_away_needs_nobody():
    case = system([unit("x", "a", 100, 10), unit("y", "a", 80, 20)], {"a": [100]})
    actual = cleared(case, flexible_load=[{"share": 0.25, "price_usd_mwh": 300}])
    assert structural(concentration.pivotal_mw, actual)["x"] == [0]
    assert structural(concentration.residual_supply_index, actual)["x"] == [80 / 75]


@pytest.mark.parametrize("seed", range(4))
def test_pivotal_power_agrees_with_a_plain_lp(seed):
    actual = cleared(random_system(seed, hours=3))
    market, owners = actual.market, conduct.holdings(actual.market.assets)
    network, eye = market.network, np.eye(market.load_mw.shape[1])
    injects = np.hstack([eye[:, market.assets.unit_bus], eye, -eye])  # units, lost load, surplus

    def lost(hour, without):
        capacity, load = concentration.capacity_mw(actual)[hour], market.load_mw[hour]
        capacity[without] = 0
        flows, drawn = network.line_flows(injects.T).T, network.line_flows(load[None])[0]
        return linprog(
            np.r_[0 * capacity, np.ones(len(load)), 0 * load],
            np.vstack([flows, -flows]),
            np.r_[network.limit_mw + drawn, network.limit_mw - drawn],
            [injects.sum(axis=0)],
            [load.sum()],
            [(0, most) for most in (*capacity, *load, *[None] * len(load))],
        ).fun

    expected = [[lost(hour, h.units) - lost(hour, []) for h in owners] for hour in range(3)]
    assert concentration.pivotal_mw(actual, owners) == pytest.approx(np.array(expected), abs=1e-4)


def test_value_at_risk():
    profit = np.array([5.0, -10, 30, 20, 0, 40, 50, 60, 70, 80])
    assert conduct.value_at_risk(profit, 0.9) == pytest.approx((-10, -10))
    assert conduct.value_at_risk(profit, 0.8) == pytest.approx((0, -5))
    assert conduct.value_at_risk(profit, 0.75) == pytest.approx((5, (-10 + 0 + 5 / 2) / 2.5))
