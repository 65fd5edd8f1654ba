"""Negative prices, portfolios and reserves, worked by hand, in both engines."""

from dataclasses import replace

import numpy as np
import pytest

from agents.bidding import BiddingProblem, ExactSettings, plan_exact, plan_fast
from agents.bidding.ordering import Ordering
from tests.helpers import battery, market_of, system, unit
from tests.markets.components.test_reserves import buying, slow_peaker

STACK = [unit("base", "a", 100, 10), unit("mid", "a", 100, 30), unit("peak", "a", 100, 80)]
every_engine = pytest.mark.parametrize(
    "engine",
    [
        plan_fast,
        lambda problem: plan_exact(problem, ExactSettings(gap=0)),
        lambda problem: plan_exact(problem, ExactSettings(gap=0, price_regions=True)),
    ],
    ids=["fast", "kkt", "regions"],
)


def daily(market, **more):
    initial = market.assets.stores.initial_soc_mwh
    return BiddingProblem(market, np.arange(len(initial)), initial, initial, **more)


def test_at_a_negative_price_it_alternates_to_be_paid_for_its_losses():
    # 13 hours buy 130 MWh, and the other 11 sell the 81 % of it that is left.
    store = battery(power=10.0, energy=20.0, initial=10.0, efficiency=0.9, cost_usd_mwh=0.1)
    case = system([unit("subsidised", "a", 200, -40)], {"a": [50] * 24}, storage=[store])
    plan = plan_fast(daily(market_of(case)), "quick")
    assert plan.profit_usd == pytest.approx(130 * 39.9 - 0.81 * 130 * 40.1)


@every_engine
@pytest.mark.parametrize(
    ("load", "sold", "profit"),
    [
        (255, 55, 50 * 80 + 5 * 70),  # the store alone would sell 50 MW, and bring the price to 30
        (240, 40, 40 * 80),  # the farm withholds 10 MW
    ],
)
def test_a_portfolio_keeps_the_price_of_its_farm(engine, load, sold, profit):
    case = system(STACK, {"a": [40, load]}, storage=[battery()], wind={"a": [0, 50]})
    plan = engine(daily(market_of(case), plants=np.arange(1)))
    assert plan.net_mw[1, 0] + plan.further_mw[0][1, 0] == pytest.approx(sold)
    assert plan.profit_usd == pytest.approx(profit)


@every_engine
def test_holds_no_more_reserve_than_keeps_its_price(engine):
    # Beyond 20 MW the cheap unit no longer has to back down, and reserve is free.
    market = buying(slow_peaker(storage=[battery(initial=100.0)]), spin={"requirement_mw": 30})
    plan = engine(daily(market, reserves=True))
    assert plan.further_mw[0][0] == pytest.approx([20])
    assert plan.profit_usd == pytest.approx(20 * 40)


@every_engine
def test_does_not_cycle_for_nothing(engine):
    case = system(STACK, {"a": [40, 40, 40, 220]}, storage=[battery(initial=20.0)])
    assert np.abs(engine(daily(market_of(case))).net_mw[:3]).sum() == pytest.approx(20)


def test_tiny_orders_are_dropped_and_what_is_left_can_be_delivered():
    case = system(STACK, {"a": [40, 40, 180]}, storage=[battery()])
    problem = daily(market_of(case))
    plan = replace(plan_fast(problem), net_mw=np.array([[-0.05], [-30.0], [30.05]]))
    mw, prices = Ordering(problem).secured(plan, 1.0)
    assert mw[:, 0] == pytest.approx([0, -30, 30])
    assert prices[:, 0] == pytest.approx([10, 10, 30])
