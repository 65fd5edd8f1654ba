"""Bidding problems worked by hand."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from agents.bidding.fast.engine import has_large_steps, plan_fast
from agents.bidding.problem import BiddingProblem
from agents.bidding.taker import outlook_taking_prices
from markets.core.risk import Risk
from markets.operation.auction import Auction
from markets.rts import rts24
from markets.system.grid import Line
from tests.helpers import battery, market_of, random_system, system, unit

SEARCHES = ["quick", "standard", "thorough"]


def daily(case):
    initial = np.array([device.initial_soc_mwh for device in case.storage])
    return BiddingProblem(market_of(case), np.arange(len(initial)), initial, initial)


def stepped(load, device):
    return system(
        [unit("base", "a", 200, 10), unit("peak", "a", 300, 50)], {"a": load}, storage=[device]
    )


@pytest.mark.parametrize("search", SEARCHES)
def test_a_price_maker_withholds_to_keep_a_price_step(search):
    # Selling more than 30 MW pushes the peaker out, and the price from 50 down to 10.
    plan = plan_fast(daily(stepped([100, 230], battery())), search)
    assert plan.net_mw[:, 0] == approx([-30, 30])
    assert plan.profit_usd == approx(30 * 40)
    assert plan.status == "heuristic"


def ahead(cvar_weight, discount=1.0, loads=(400, 50), today=150, probabilities=(0.5, 0.5)):
    """Energy costs 20 today. Tomorrow it sells for 50 or for 10."""
    units = [unit("low", "a", 100, 10), unit("mid", "a", 200, 20), unit("high", "a", 300, 50)]
    market = market_of(system(units, {"a": [today]}, storage=[battery()]))
    tomorrow = tuple(replace(market, load_mw=np.array([[mw]], float)) for mw in loads)
    risk = Risk(np.array(probabilities), discount, cvar_weight, 0.5)
    return BiddingProblem(market, np.arange(1), np.zeros(1), np.zeros(1), tomorrow, risk)


def taken_mw(problem):
    """What the ISO awards a price-taker today."""
    market = problem.today.dispatching(problem.devices)
    auction = Auction(market, problem.limits(problem.today), [outlook_taking_prices(problem)])
    return auction.clearing.storage_mw[0, 0]


@pytest.mark.parametrize(
    ("cvar_weight", "discount", "held", "objective"),
    [(0, 1, 50, 50 * (30 - 20)), (0.25, 1, 50, 50 * (25 - 20)), (0.75, 1, 0, 0), (0, 0.6, 0, 0)],
)
def test_risk_and_discount_decide_the_charge_held_at_midnight(
    cvar_weight, discount, held, objective
):
    plan = plan_fast(problem := ahead(cvar_weight, discount, loads=(400, 80)))
    assert -taken_mw(problem) == approx(held, abs=1e-6)
    assert -plan.net_mw[0, 0] == approx(held, abs=1e-6)
    assert plan.objective_usd == approx(objective, abs=1e-3)


def test_a_price_taker_ignores_its_own_effect_on_the_price():
    problem = ahead(0, loads=(330,), probabilities=(1.0,))
    assert taken_mw(problem) == approx(-50)
    assert plan_fast(problem).net_mw[0, 0] == approx(-30)


def test_tomorrow_must_end_at_this_mornings_charge_even_if_its_network_is_weak():
    # Tomorrow's line lets only 10 MWh back in, so only 10 can be sold today.
    units = [unit("base", "a", 200, 10), unit("peak", "a", 300, 50)]
    lines = [Line("ab", "a", "b", 0.1, 100)]
    case = system(units, {"a": [400]}, lines, storage=[battery(bus="b", initial=50)])
    later = replace(market_of(case, factors=np.array([0.1])), load_mw=np.array([[100.0, 0.0]]))
    problem = replace(daily(case), tomorrow=(later,), risk=Risk(np.ones(1), 1.0))
    plan = plan_fast(problem)
    assert plan.net_mw[0, 0] == approx(10)
    assert plan.objective_usd == approx(10 * 40)


@pytest.mark.parametrize("seed", range(8))
def test_a_plan_is_feasible_and_never_worse_than_idling(seed):
    problem = daily(random_system(seed))
    plan, stores = plan_fast(problem, "quick"), problem.today.assets.stores
    soc = stores.transition().net_path_mwh(problem.morning_mwh, plan.net_mw)
    assert (np.abs(plan.net_mw) <= stores.power_mw + 1e-6).all()
    assert ((soc >= -1e-6) & (soc <= stores.energy_mwh + 1e-6)).all()
    assert soc[-1] == approx(problem.morning_mwh)
    assert plan.profit_usd >= 0


def test_the_rts_has_fine_price_steps_and_a_toy_has_not():
    assert not has_large_steps(market_of(rts24()))
    assert has_large_steps(market_of(random_system(0)))
