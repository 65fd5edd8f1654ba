from dataclasses import replace

import numpy as np
import pytest

from agents.bidding import BiddingProblem, plan_fast
from markets.analysis.audit import audit
from markets.core import component
from markets.core.settlement import Settlement
from markets.lp import coefficients
from tests.helpers import auction_of, battery, market_of, random_system, system, unit


@pytest.mark.parametrize("step_h", [1, 0.25, 1 / 12, 2])
def test_prices_are_per_mwh_and_energy_adds_up_at_any_step_length(step_h):
    steps = round(2 / step_h)  # of two cheap hours, and as many dear ones
    units = [unit("base", "a", 100, 10), unit("peak", "a", 100, 50)]
    store = battery(power=20.0, energy=30.0, cost_usd_mwh=1.0)
    case = system(units, {"a": [50] * steps + [150] * steps}, storage=[store])
    market, own = replace(market_of(case), step_h=step_h), np.array([0])
    cleared = auction_of(market.dispatching(own), dispatched=True).clearing
    audit(settlement := Settlement(cleared))
    assert cleared.lmp_usd_mwh[:, 0] == pytest.approx([10] * steps + [50] * steps)
    assert cleared.soc_mwh[steps - 1] == pytest.approx(30)
    assert settlement.profit_usd[-1] == pytest.approx(30 * (50 - 10 - 2))
    plan = plan_fast(BiddingProblem(market, own, np.zeros(1), np.zeros(1)))
    assert plan.profit_usd == pytest.approx(30 * (50 - 10 - 2))


def test_a_ramp_is_per_hour():
    slow = unit("slow", "a", 100, 10, ramp_up_mw_h=40, initial_mw=0.0)
    market = market_of(system([slow, unit("fast", "a", 100, 50)], {"a": [80] * 3}))
    cleared = auction_of(replace(market, step_h=0.25)).clearing
    assert cleared.output_mw[:, 0] == pytest.approx([10, 20, 30])


@pytest.mark.parametrize("seed", range(6))
def test_shift_factors_on_demand_give_the_cost_of_the_written_out_ones(seed, monkeypatch):
    market = market_of(random_system(seed)).dispatching(np.arange(2))
    written = Settlement(auction_of(market, dispatched=True).clearing)
    monkeypatch.setattr(coefficients, "_SMALL", 0)
    component._layout.cache_clear()
    audit(lazy := Settlement(auction_of(market, dispatched=True).clearing))
    total = [each.ledger.costs.total_usd for each in (written, lazy)]
    assert total[0] == pytest.approx(total[1], rel=1e-4)
