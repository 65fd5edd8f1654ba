"""Markets small enough to clear by hand."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from markets.analysis.audit import audit
from markets.core.orders import Orders
from markets.core.settlement import Settlement
from markets.operation.reachable_charge import reachable_mwh
from markets.settings import NetworkSettings
from markets.system.derating import NetworkCalendar
from markets.system.grid import Line, Link
from tests.helpers import auction_of, battery, market_of, system, unit


def cleared(case, dispatched=False, **settings):
    market = market_of(case, **settings)
    if dispatched:
        market = market.dispatching(np.arange(len(case.storage)))
    clearing = auction_of(market, dispatched).clearing
    audit(Settlement(clearing))
    return clearing


def triangle(limit):
    lines = [Line("ab", "a", "b", 0.1), Line("bc", "b", "c", 0.1), Line("ac", "a", "c", 0.1, limit)]
    return system([unit("cheap", "a", 500, 10), unit("dear", "b", 500, 20)], {"c": [300]}, lines)


def test_congestion_in_a_triangle_prices_the_load_above_every_offer():
    # ac carries 2/3 of a's output and 1/3 of b's, so 150 MW allows 150 from each. One more MW at c
    # takes 2 more from b and 1 less from a.
    c = cleared(triangle(150))
    assert c.output_mw[0] == approx([150, 150])
    assert c.lmp_usd_mwh[0] == approx([10, 20, 30])
    assert c.flow_mw[0] == approx([0, 150, 150])
    assert c.line_shadow_usd_mwh[0] == approx([0, 0, 30])
    assert c.energy_usd_mwh[0] == approx([30, 30, 30])
    settlement = Settlement(c)
    assert settlement.load_payment_usd == approx(9000)
    assert settlement.congestion_rent_usd == approx(4500)
    assert settlement.congested_hours == 1


def test_without_congestion_there_is_one_price():
    assert cleared(triangle(250)).lmp_usd_mwh[0] == approx([10, 10, 10])


def test_blocks_fill_in_order_and_multipliers_move_prices_but_not_costs():
    market = market_of(system([unit("g", "a", 90, [10, 20, 30])], {"a": [45]}))
    settlement = Settlement(auction_of(replace(market, multipliers=np.array([1.5]))).clearing)
    assert settlement.day_ahead.lmp_usd_mwh[0] == approx([30])
    assert settlement.cost_usd == approx([30 * 10 + 15 * 20])
    assert settlement.revenue_usd == approx([45 * 30])


def slow_and_fast(load, **more):
    slow = unit("slow", "a", 300, 10, ramp_up_mw_h=50, ramp_down_mw_h=50, **more)
    return system([slow, unit("fast", "a", 300, 40)], {"a": load})


def test_a_binding_ramp_makes_the_hour_before_it_negative():
    # One more MW in hour 0 costs 10, and lets the slow unit save 40 - 10 in hour 1.
    c = cleared(slow_and_fast([100, 200]))
    assert c.output_mw == approx(np.array([[100, 0], [150, 50]]))
    assert c.lmp_usd_mwh[:, 0] == approx([-20, 40])
    assert c.ramp_shadow_usd_mwh[:, 0] == approx([0, 30])


@pytest.mark.parametrize("settings", [{"ramps": False}, {"ramp_scale": 2.5}])
def test_ramps_can_be_switched_off_or_scaled(settings):
    assert cleared(slow_and_fast([100, 200]), **settings).lmp_usd_mwh[:, 0] == approx([10, 10])


def test_output_that_cannot_ramp_down_is_surplus_which_settles_as_load():
    c = cleared(slow_and_fast([100], initial_mw=200))
    assert c.surplus_mw[0] == approx([50])
    assert c.lmp_usd_mwh[0] == approx([-150])
    assert Settlement(c).load_payment_usd == approx(-150 * 150)


def test_lost_load_sets_the_price_and_only_served_load_pays():
    c = cleared(system([unit("g", "a", 80, 10)], {"a": [100]}), lost_load_usd_mwh=1000)
    assert (c.lost_mw[0, 0], c.lmp_usd_mwh[0, 0]) == approx((20, 1000))
    assert Settlement(c).load_payment_usd == approx(80_000)


def test_flexible_load_stays_away_above_its_bid():
    case = system([unit("g", "a", 85, 10), unit("h", "a", 100, 50)], {"a": [100]})
    steps = [{"share": 0.1, "price_usd_mwh": 30}, {"share": 0.1, "price_usd_mwh": 20}]
    c = cleared(case, flexible_load=steps)
    assert (c.flexible_mw[0, 0], c.lmp_usd_mwh[0, 0]) == approx((15, 30))
    assert Settlement(c).ledger.costs.account_usd("load") == approx(-(10 * 20 + 5 * 30))


def two_towns(lines=(), links=()):
    units = [unit("g", "a", 500, 10), unit("h", "b", 500, 30)]
    return system(units, {"a": [100], "b": [300]}, lines, links=links)


def test_parallel_lines_share_the_flow_and_an_outage_makes_islands():
    case = two_towns([Line("one", "a", "b", 0.1, 100), Line("two", "b", "a", 0.2, 100)])
    assert case.grid.graph().number_of_edges() == 2
    c = cleared(case)
    assert c.flow_mw[0] == approx([100, -50])
    assert c.energy_usd_mwh[0] == approx([25, 25])
    apart = cleared(case, factors=np.zeros(2))
    assert apart.output_mw[0] == approx([100, 300])
    assert apart.energy_usd_mwh[0] == approx([10, 30])
    assert Settlement(apart).congestion_rent_usd == 0


def test_a_link_joins_islands_and_earns_rent():
    c = cleared(two_towns(links=[Link("dc", "b", "a", 120)]))
    assert c.flow_mw[0] == approx([-120])
    assert Settlement(c).congestion_rent_usd == approx(120 * 20)


def test_a_phase_shift_drives_a_loop_flow():
    shifted = Line("two", "a", "b", 0.1, shift_deg=np.degrees(0.1))  # 100 MW less than its twin
    assert cleared(two_towns([Line("one", "a", "b", 0.1), shifted])).flow_mw[0] == approx(
        [200, 100]
    )


def test_deratings_multiply_within_their_days():
    rules = [
        {"bus": "c", "factor": 0.5, "days": [1, 2]},
        {"line": "ac", "factor": 0.5},
        {"line": "ab", "factor": 0, "days": [2, 2]},
        {"factor": 0.1, "days": [3, 3]},
    ]
    calendar = NetworkCalendar(triangle(200), NetworkSettings(rating_scale=0.8, derating=rules))
    limits = [calendar.on(day).limit_mw.tolist() for day in range(5)]
    inf = np.inf
    assert np.allclose(
        limits, [[inf, inf, 80], [inf, inf, 40], [0, inf, 40], [inf, inf, 8], [inf, inf, 80]]
    )


def valley_and_peak(device):
    units = [unit("base", "a", 200, 10), unit("peak", "a", 300, 50)]
    return system(units, {"a": [100, 300]}, storage=[device])


def test_the_iso_dispatches_storage_with_its_losses():
    c = cleared(valley_and_peak(battery(efficiency=0.9, cost_usd_mwh=1)), dispatched=True)
    assert c.storage_mw[:, 0] == approx([-50, 40.5])
    assert c.soc_mwh[:, 0] == approx([45, 0])
    assert Settlement(c).profit_usd[-1] == approx(40.5 * 49 - 50 * 11)


def test_an_award_that_cannot_be_delivered_is_cleared_again_and_recorded():
    # The bid to buy is too low to clear, so only the 20 MWh in store can be sold.
    orders = Orders(*(np.array(v, float)[:, None] for v in ([0, 50], [0, 20], [30, 0], [-100, 0])))
    auction = auction_of(market_of(valley_and_peak(battery(initial=20)), orders))
    audit(Settlement(auction.clearing))
    assert auction.clearing.storage_mw[:, 0] == approx([0, 20])
    assert [(i.kind, i.unit) for i in auction.interventions] == [("charge_limits_added", "es")]


def test_charge_limits_never_lead_to_an_award_beyond_the_limit_price():
    # Buying at 10 to sell at 50 would pay, but the owner bids only 5.
    orders = Orders(*(np.full((2, 1), value) for value in (50.0, 20.0, 50.0, 5.0)))
    c = auction_of(market_of(valley_and_peak(battery(initial=20)), orders)).clearing
    audit(Settlement(c))
    assert c.storage_mw[:, 0] == approx([0, 20])
    assert (c.submitted.buy_mw[0, 0], c.market.orders.buy_mw[0, 0]) == (50, 0)


def test_storage_does_not_burn_energy_at_negative_prices():
    case = slow_and_fast([100], initial_mw=200)
    c = cleared(replace(case, storage=(battery(initial=50, efficiency=0.8),)), dispatched=True)
    assert (c.charge_mw[0, 0], c.discharge_mw[0, 0], c.lmp_usd_mwh[0, 0]) == approx((0, 0, -150))


@pytest.mark.parametrize("seed", range(4))
def test_directions_under_a_charging_bid_match_brute_force(seed):
    load = np.random.default_rng(seed).uniform(60, 330, 5)
    units = [unit("g", "a", 400, [5, 12, 20, 45])]
    case = system(units, {"a": load}, storage=[battery(initial=40, efficiency=0.9)])
    market = market_of(case).dispatching(np.arange(1))
    orders = replace(market.orders, buy_usd_mwh=market.orders.buy_usd_mwh + 30)

    def cost(orders):
        settlement = Settlement(auction_of(replace(market, orders=orders), True).clearing)
        audit(settlement)
        return settlement.cost_usd.sum() - 30 * settlement.day_ahead.charge_mw.sum()

    patterns = (np.array(sells)[:, None] for sells in product([0, 1], repeat=5))
    best = min(cost(replace(orders, sell_mw=50.0 * s, buy_mw=50.0 * (1 - s))) for s in patterns)
    assert cost(orders) == approx(best, rel=1e-4)


def test_the_reachable_charge_respects_power_and_the_network():
    line = Line("ab", "a", "b", 0.1, 10)
    case = system(
        [unit("g", "a", 200, 10)], {"a": [50, 50]}, [line], storage=[battery(bus="b", energy=400)]
    )
    market, device = market_of(case), np.arange(1)
    for morning, wanted, reached in ((0, 15, 15), (0, 90, 20), (300, 0, 200)):
        found = reachable_mwh(market, device, np.array([morning], float), np.array([wanted], float))
        assert found == approx([reached], abs=1e-4)


def test_any_price_short_of_lost_load_is_paid_to_reach_the_charge():
    case = system([unit("g", "a", 80, 60)], {"a": [50, 50]}, storage=[battery(cost_usd_mwh=50)])
    market = market_of(case, lost_load_usd_mwh=100)
    assert reachable_mwh(market, np.arange(1), np.zeros(1), np.full(1, 100.0)) == approx(
        [60], abs=1e-4
    )


def test_surplus_takes_over_where_storage_may_not_burn_energy():
    # Selling 0.8 MW on either side lets the unit fall to 49.2 MW, of which the device takes 2.5.
    slow = unit("slow", "a", 300, 10, ramp_up_mw_h=50, ramp_down_mw_h=50)
    device = battery(power=60.0, energy=2.0, initial=1.0, efficiency=0.8)
    c = cleared(system([slow], {"a": [100, 40, 100]}, storage=[device]), dispatched=True)
    assert c.surplus_mw[:, 0] == approx([0, 49.2 - 40 - 2.5, 0])


def test_the_benchmark_is_the_profit_with_every_offer_at_cost():
    case = system([unit("g", "a", 100, 10), unit("h", "a", 100, 20)], {"a": [150]})
    auction = auction_of(replace(market_of(case), multipliers=np.array([1.0, 2.0])))
    assert Settlement(auction.clearing).profit_usd == approx([3000, 1000])
    assert auction.at_cost() == approx([1000, 0])
