"""What a device would earn if it knew the prices of a run without it, and did not move them."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from markets.arrays import HOURS, Floats
from markets.formulation.orders import Orders
from markets.formulation.part import Window, compose
from markets.formulation.storage import ChargeLimits, Devices
from markets.lp.program import Program
from markets.lp.staircase import LAST
from markets.operation.directions import round_directions
from markets.system.assets import Stores
from markets.system.case import Storage

_DAYS_KEPT, _DAYS_BEYOND = 7, 1
_AT_ONCE = 8  # devices in one program


def price_taker_usd(
    devices: Sequence[Storage],
    price_usd_mwh: Floats,
    progress: Callable[[int, int], None] | None = None,
) -> Floats:
    """(days, devices): profit before wear, at prices of (hours, devices). Stored energy counts at
    the median price."""
    profits = []
    for first in range(0, len(devices), _AT_ONCE):
        group = slice(first, first + _AT_ONCE)
        profits.append(_days(devices[group], price_usd_mwh[:, group]))
        if progress:
            progress(min(group.stop, len(devices)), len(devices))
    return np.hstack(profits)


def _days(devices: Sequence[Storage], price: Floats) -> Floats:
    """A week at a time, looking a day beyond it."""
    stores = Stores(devices, np.zeros(len(devices), dtype=int))
    inventory_usd_mwh = np.median(price, axis=0) * stores.discharge_efficiency
    morning, hourly, kept = stores.initial_soc_mwh, [], _DAYS_KEPT * HOURS
    for first in range(0, len(price), kept):
        seen = price[first : first + kept + _DAYS_BEYOND * HOURS]
        charge, discharge = (mw[:kept] for mw in _plan(stores, seen, morning, inventory_usd_mwh))
        stored = stores.stored_mwh(charge, discharge)
        cash = seen[:kept] * (discharge - charge) - stores.cost_usd_mwh * (charge + discharge)
        hourly.append(cash + inventory_usd_mwh * stored)
        morning = np.clip(morning + stored.sum(axis=0), 0.0, stores.energy_mwh)
    return np.asarray(np.vstack(hourly).reshape(-1, HOURS, len(devices)).sum(axis=1))


def _plan(
    stores: Stores, price: Floats, morning_mwh: Floats, inventory_usd_mwh: Floats
) -> tuple[Floats, Floats]:
    """Charge and discharge, each (hours, devices). At negative prices, where the LP would do both
    at once, a heuristic picks the direction."""
    own, count = Orders.at_cost(stores, len(price)), len(morning_mwh)
    orders = replace(
        own, sell_usd_mwh=own.sell_usd_mwh - price, buy_usd_mwh=own.buy_usd_mwh - price
    )
    limits = ChargeLimits(np.ones(count, bool), morning_mwh, np.zeros(count), stores.energy_mwh)
    lp = compose(Window(len(price)), [Devices(stores, 1, orders, limits)])
    lp.cost[lp.at.columns("soc", steps=LAST)] -= inventory_usd_mwh
    program = Program(lp, np.zeros_like(lp.cost), np.ones(lp.cost.shape, dtype=bool))
    solution = round_directions(program, stores, program.solve())
    return -solution.value("charge"), solution.value("discharge")
