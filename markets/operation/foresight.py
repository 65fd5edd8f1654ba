"""The most that storage could earn at given prices, if it knew them all and moved none."""

from dataclasses import replace

from markets.arrays import Floats
from markets.components.given_prices import GivenPrices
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
) -> Floats:
    """(devices,), from one charge to another, with (hours, devices) of `left_mw` in service.

    Under two settlements it runs on real-time prices, and also takes the best deliverable position
    a day ahead on their gap. It is a bound: it ignores shared connections, and may waste energy at
    negative prices by running both ways.
    """
    hours, (first_mwh, last_mwh) = len(left_mw), ends_mwh

    def best_usd(prices: GivenPrices, physical: bool) -> Floats:
        market = devices_alone(storage, products, prices, hours)
        market = replace(market, conditions=Conditions(left_mw=left_mw))
        lp = end_between(market, first_mwh, last_mwh, last_mwh)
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


def _hourly(by_step: Floats, hours: int) -> Floats:
    means: Floats = by_step.reshape(hours, len(by_step) // hours, by_step.shape[1]).mean(axis=1)
    return means
