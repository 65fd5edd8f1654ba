"""The most that storage could earn at given prices, if it knew them all and moved none."""

from dataclasses import replace

import numpy as np

from markets.arrays import HOURS, Floats
from markets.components.given_prices import GivenPrices
from markets.operation.directions import round_directions
from markets.operation.price_taking import (
    device_cost_usd,
    device_revenue_usd,
    devices_alone,
    end_between,
    whole_program,
)
from markets.system.conditions import Conditions
from markets.system.products import ReserveProducts
from markets.system.storage import Storage


def foresight_usd(
    storage: tuple[Storage, ...],
    products: ReserveProducts | None,
    left_mw: Floats,
    ends_mwh: tuple[Floats, Floats],
    ahead: GivenPrices,
    real_time: GivenPrices | None = None,
    drawn_mwh: Floats | None = None,
    depth_mw: Floats | None = None,
) -> Floats:
    """(devices,), from one charge to another, with (hours, devices) of `left_mw` in service.

    Under two settlements it runs on real-time prices, and also takes the best deliverable position
    a day ahead on their gap. It is a bound: it ignores shared connections, and may waste energy at
    negative prices by running both ways. It keeps to a warranty's cycles for these days, or to the
    `drawn_mwh` of a run that had saved up more. No device holds more of a reserve than
    `depth_mw`, (hours, products).
    """
    hours, (first_mwh, last_mwh) = len(left_mw), ends_mwh

    def best_usd(prices: GivenPrices, physical: bool) -> Floats:
        market = devices_alone(storage, products, prices, hours)
        market = replace(market, conditions=Conditions(left_mw=left_mw))
        if drawn_mwh is not None:
            market = replace(market, may_draw_mwh=np.maximum(market.allowance_mwh, drawn_mwh))
        lp = end_between(market, first_mwh, last_mwh, last_mwh)
        if depth_mw is not None:
            held = lp.at.columns("device_reserve")
            by_step_mw = depth_mw.repeat(market.steps // hours, axis=0)
            lp.upper[held] = np.minimum(lp.upper[held], by_step_mw.repeat(len(storage), axis=1))
        if not physical:  # a position that is bought back wears nothing
            lp.cost[:] = 0.0
            prices.fill(lp, market)
        solution = whole_program(lp).solve()
        usd = device_revenue_usd(market, solution, prices)
        if physical:
            usd -= device_cost_usd(market, solution)
        by_device_usd: Floats = usd.sum(axis=0)
        return by_device_usd

    if real_time is None:
        return best_usd(ahead, physical=True)
    gap = GivenPrices(
        ahead.energy_usd_mwh - _hourly(real_time.energy_usd_mwh, hours),
        ahead.reserve_usd_mw - _hourly(real_time.reserve_usd_mw, hours),
    )
    return best_usd(real_time, physical=True) + best_usd(gap, physical=False)


def scheduled_usd(
    storage: tuple[Storage, ...], left_mw: Floats, expected: GivenPrices, came: GivenPrices
) -> Floats:
    """(devices,): at the hourly prices that came, of the schedule that is best at the expected
    ones and leaves each device as empty as it can at every midnight."""
    market = devices_alone(storage, None, expected, len(left_mw))
    market = replace(market, conditions=Conditions(left_mw=left_mw))
    stores = market.assets.stores
    lp = end_between(market, stores.initial_soc_mwh, stores.least_mwh, stores.energy_mwh)
    midnights = lp.at.columns("soc", steps=slice(HOURS - 1, None, HOURS))
    lp.cost[midnights] += 2 * np.abs(expected.energy_usd_mwh).max() / stores.charge_efficiency + 1
    program = whole_program(lp)
    solution = round_directions(program, stores, program.solve())
    usd = device_revenue_usd(market, solution, came) - device_cost_usd(market, solution)
    return np.asarray(usd.sum(axis=0))


def _hourly(by_step: Floats, hours: int) -> Floats:
    means: Floats = by_step.reshape(hours, len(by_step) // hours, by_step.shape[1]).mean(axis=1)
    return means
