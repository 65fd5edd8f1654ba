"""What a device would earn if it knew the prices of a run without it, and did not move them."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from markets.arrays import HOURS, Bools, Floats
from markets.components.given_prices import GivenPrices
from markets.lp.staircase import LAST
from markets.operation.directions import round_directions
from markets.operation.price_taking import (
    device_cost_usd,
    device_revenue_usd,
    devices_alone,
    end_between,
    whole_program,
)
from markets.system.conditions import Conditions
from markets.system.storage import Storage

_DAYS_KEPT, _DAYS_BEYOND = 7, 1
_AT_ONCE = 8  # devices in one program


def price_taker_usd(
    devices: Sequence[Storage],
    price_usd_mwh: Floats,
    progress: Callable[[int, int], None] | None = None,
    closed: Bools | bool = False,
) -> Floats:
    """(days, devices): profit before wear, at prices of (hours, devices). Stored energy counts at
    the median price. No device trades in the `closed` hours."""
    profits, left_mw = [], np.where(closed, 0.0, np.full(len(price_usd_mwh), np.inf))
    for first in range(0, len(devices), _AT_ONCE):
        group = slice(first, first + _AT_ONCE)
        profits.append(_days(devices[group], price_usd_mwh[:, group], left_mw))
        if progress:
            progress(min(group.stop, len(devices)), len(devices))
    return np.hstack(profits)


def _days(devices: Sequence[Storage], price_usd_mwh: Floats, left_mw: Floats) -> Floats:
    """A week at a time, looking a day beyond it. At negative prices, where the program would run a
    device both ways at once, a heuristic picks the direction."""
    unworn = tuple(replace(device, replacement_usd_mwh=0.0) for device in devices)
    efficiency = np.array([device.discharge_efficiency for device in devices])
    inventory_usd_mwh = np.median(price_usd_mwh, axis=0) * efficiency
    morning_mwh = np.array([device.initial_soc_mwh for device in devices], dtype=float)
    hourly_usd, kept = [], _DAYS_KEPT * HOURS
    for first in range(0, len(price_usd_mwh), kept):
        seen_usd_mwh = price_usd_mwh[first : first + kept + _DAYS_BEYOND * HOURS]
        prices = GivenPrices(seen_usd_mwh, seen_usd_mwh[:, :0])
        market = devices_alone(unworn, None, prices, len(seen_usd_mwh))
        in_service_mw = left_mw[first : first + len(seen_usd_mwh), None].repeat(
            len(devices), axis=1
        )
        market = replace(market, conditions=Conditions(left_mw=in_service_mw))
        stores = market.assets.stores
        lp = end_between(market, morning_mwh, stores.least_mwh, stores.energy_mwh)
        lp.cost[lp.at.columns("soc", steps=LAST)] -= inventory_usd_mwh
        program = whole_program(lp)
        solution = round_directions(program, stores, program.solve())
        cash_usd = device_revenue_usd(market, solution, prices) - device_cost_usd(market, solution)
        soc_mwh = solution.value("soc")[:kept]
        stored_mwh = np.diff(soc_mwh, axis=0, prepend=morning_mwh[None])
        hourly_usd.append(cash_usd[:kept] + inventory_usd_mwh * stored_mwh)
        morning_mwh = np.clip(soc_mwh[-1], stores.least_mwh, stores.energy_mwh)
    return np.asarray(np.vstack(hourly_usd).reshape(-1, HOURS, len(devices)).sum(axis=1))
