from dataclasses import replace

import numpy as np
import pytest

from markets.analysis.audit import audit, find_faults
from markets.core.orders import Orders, ReserveOffer, checked_orders
from markets.core.settlement import Settlement
from markets.errors import InputError
from markets.system.grid import Line
from markets.system.procurement import Procurement, ReserveSettings
from tests.helpers import (
    auction_of,
    battery,
    market_of,
    random_system,
    system,
    system_cost_usd,
    unit,
)


def buying(case, step_h=1.0, **tables):
    bought = Procurement(case, {n: ReserveSettings(**each) for n, each in tables.items()}, False)
    market = market_of(case)
    return replace(market, reserves=bought.products, reserve_mw=bought.on(0), step_h=step_h)


def cleared(market, dispatched=False):
    result = auction_of(market, dispatched).clearing
    audit(Settlement(result))
    return result


def slow_peaker(load=100, **more):
    """The peaker ramps 10 MW in ten minutes, so further reserve displaces cheap output."""
    units = [unit("base", "a", 100, 10), unit("peak", "a", 100, 50, ramp_up_mw_h=60)]
    return system(units, {"a": [load]}, **more)


@pytest.mark.parametrize("step_h", [1, 0.25])
def test_reserve_is_priced_at_the_energy_that_it_displaces(step_h):
    result = cleared(buying(slow_peaker(), step_h, spin={"requirement_mw": 30}))
    assert result.output_mw[0] == pytest.approx([80, 20])
    assert result.reserve_mw[0, 0] == pytest.approx([20, 10])
    assert (result.lmp_usd_mwh[0, 0], result.reserve_usd_mw[0, 0]) == pytest.approx((50, 40))
    settled = Settlement(result)
    assert settled.reserve_payment_usd == pytest.approx(30 * 40 * step_h)
    assert settled.load_payment_usd == pytest.approx((100 * 50 + 30 * 40) * step_h)


def test_a_shortfall_sets_both_prices():
    result = cleared(buying(slow_peaker(195), spin={"load_share": 0.1, "shortfall_usd_mw": 300}))
    assert result.reserve_shortfall_mw[0] == pytest.approx([14.5])
    assert (result.lmp_usd_mwh[0, 0], result.reserve_usd_mw[0, 0]) == pytest.approx((350, 300))


def test_a_faster_product_uses_up_the_ramp_of_a_slower_one():
    fast = {"requirement_mw": 5, "response_minutes": 5}
    result = cleared(buying(slow_peaker(), fast=fast, spin={"requirement_mw": 10}))
    assert result.reserve_mw[0, :, 1].sum() == pytest.approx(10)
    assert result.output_mw[0] == pytest.approx([95, 5])


def test_downward_reserve_in_a_zone_keeps_a_dear_unit_running():
    units = [unit("cheap", "a", 100, 10), unit("dear", "b", 100, 50)]
    case = system(units, {"a": [60]}, [Line("ab", "a", "b", 0.1, 500)])
    result = cleared(buying(case, down={"direction": "down", "requirement_mw": 15, "buses": ["b"]}))
    assert result.output_mw[0] == pytest.approx([45, 15])
    assert result.reserve_usd_mw[0] == pytest.approx([40])


@pytest.mark.parametrize("by_iso", [True, False])
def test_a_device_holds_only_what_its_charge_covers(by_iso):
    store = battery(initial=20.0, efficiency=0.8, cost_usd_mwh=2.0)
    spin = {"requirement_mw": 30, "hold_hours": 2, "throughput": 0.5}
    market = buying(slow_peaker(storage=[store]), spin=spin).dispatching(np.arange(1), True)
    if not by_iso:  # an offer of far more than it could deliver
        market = replace(market, orders=replace(Orders.idle(1, 1), reserve=market.orders.reserve))
    result = cleared(market, by_iso)
    assert result.reserve_mw[0, 0, -1] == pytest.approx(20 * 0.8 / 2)
    assert Settlement(result).profit_usd[-1] == pytest.approx(8 * (40 - 0.5 * 2))


def random_market(seed, step_h=1.0):
    market = buying(
        random_system(seed, hours=6),
        step_h,
        up={
            "load_share": 0.05,
            "response_minutes": 5,
            "thermal_offer_usd_mw": 3,
            "throughput": 0.2,
        },
        slow={"requirement_mw": 60, "wind_share": 0.2, "hold_hours": 2, "shortfall_usd_mw": 90},
        down={"direction": "down", "requirement_mw": 60, "hold_hours": 1.5},
    )
    return market.dispatching(np.arange(2), reserves=True)


@pytest.mark.parametrize(("seed", "step_h"), [(0, 1), (1, 0.5), (2, 0.25), (3, 1 / 12)])
def test_prices_lie_between_the_finite_differences(seed, step_h):
    market = random_market(seed, step_h)
    result = cleared(market, dispatched=True)
    assert (result.reserve_usd_mw > 0).any()
    for product in range(3):
        more = np.zeros((24, 3))
        more[0, product] = 1e-3
        below, above = (
            system_cost_usd(
                cleared(replace(market, reserve_mw=market.reserve_mw + sign * more), True)
            )
            for sign in (-1, 1)
        )
        priced = 1e-3 * step_h * result.reserve_usd_mw[market.hour_of_day == 0, product].sum()
        assert (
            system_cost_usd(result) - below - 1e-6
            <= priced
            <= above - system_cost_usd(result) + 1e-6
        )


@pytest.mark.parametrize(
    ("field", "change", "fault"),
    [
        ("reserve_usd_mw", lambda price: price + 5, "could earn more on reserve"),
        ("reserve_mw", lambda mw: mw * 0.9, "differs from its requirement"),
        ("reserve_mw", lambda mw: mw[..., [1, 0]], "lack of response to spin"),
        ("headroom_usd_mw", lambda shadow: shadow + 1, "room to spare has a price"),
        ("headroom_usd_mw", lambda shadow: 0 * shadow, "a generator could earn more"),
    ],
)
def test_the_audit_finds_wrong_reserves(field, change, fault):
    result = cleared(buying(slow_peaker(), spin={"requirement_mw": 30}))
    wrong = result.changed(**{field: change(getattr(result, field))})
    assert fault in "; ".join(find_faults(wrong))


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"requirement_mw": 1, "buses": ["b"]}, "no generator or storage device"),
        ({"requirement_mw": 1, "buses": ["c"]}, "no bus 'c'"),
        ({"wind_share": 0.1}, "no wind farm"),
        ({}, "requires nothing"),
    ],
)
def test_a_product_that_cannot_be_bought_is_refused(table, cause):
    case = system([unit("g", "a", 100, 10)], {"b": [60]}, [Line("ab", "a", "b", 0.1, 500)])
    with pytest.raises(InputError, match=cause):
        buying(case, spin=table)


def test_tables_change_the_designs_products_or_take_their_place():
    def bought(**tables):
        tables = {name: ReserveSettings(**each) for name, each in tables.items()}
        return Procurement(slow_peaker(), tables, "full").settings

    changed = bought(spinning={"hold_hours": 2}, regulation_down={"remove": True})
    assert list(changed) == ["regulation_up", "spinning"]
    assert (changed["spinning"].hold_hours, changed["spinning"].load_share) == (2, 0.03)
    assert list(bought(mine={"requirement_mw": 5}, spinning={})) == ["mine", "spinning"]


@pytest.mark.parametrize(
    ("name", "mw", "price", "cause"),
    [("spun", 1, 0, "may offer: spin"), ("spin", 101, 0, "twice"), ("spin", 1, -1, "negative")],
)
def test_a_bad_reserve_offer_is_refused(name, mw, price, cause):
    offer = ReserveOffer(np.full((24, 1), mw), np.full((24, 1), price))
    with pytest.raises(InputError, match=cause):
        checked_orders(replace(Orders.idle(1), reserve={name: offer}), [battery()], ["spin"])
