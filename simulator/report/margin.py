"""Which offers set the prices of a cleared market."""

from typing import Any

import numpy as np

from markets.arrays import Bools, Floats, Ints
from markets.core.clearing import BINDING_USD_MWH, Clearing
from simulator.report.packing import sparse

NOISE_MW = 1e-4
_NOISE_USD_MWH = 1e-4


def marginal_units(cleared: Clearing) -> list[Any]:
    """Rows of (step, unit, offer, first step, last step) for the units that set a price.

    A ramp limit that binds ties a generator's steps into a stretch. It is marginal there if it
    could move in all of them, and then the prices of the stretch add up to its offers.
    """
    market, assets = cleared.market, cleared.market.assets
    fleet, price = assets.fleet, cleared.lmp_usd_mwh[:, assets.unit_bus]
    least, most = (fleet.blocks_at(limit) for limit in market.output_limits_mw())
    blocks = fleet.blocks_at(cleared.output_mw)
    partly = (blocks > least + NOISE_MW) & (blocks < most - NOISE_MW)
    inside, offer = partly @ fleet.membership > 0, partly * market.offer_usd_mwh @ fleet.membership

    tied = np.abs(cleared.ramp_shadow_usd_mwh) > BINDING_USD_MWH
    first, last = _stretches(tied)
    stuck = _sums(~inside, first, last) > 0
    gain = _sums(price[:, assets.thermal_units] - offer, first, last)
    setting = ~stuck & (np.abs(gain) < _NOISE_USD_MWH)

    used = cleared.renewable_mw
    curtailed = (used > NOISE_MW) & (used < market.available_mw - NOISE_MW)
    # Where the price comes from steps that were not stored, or from reserve, none of these may be
    # left. The units that stand within a block are then those that trade it off.
    explained = np.asarray(np.hstack([setting, curtailed, _within_order(cleared)]).any(axis=1))
    explained |= (cleared.lost_mw + cleared.surplus_mw + cleared.flexible_mw).any(axis=1)
    steps = np.arange(len(price))[:, None]
    first, last = (np.where(setting, end, steps) for end in (first, last))
    own = np.broadcast_to(steps, used.shape)
    return sparse(
        np.hstack([setting | (inside & ~explained[:, None]), curtailed]),
        np.hstack([offer, price[:, assets.renewable_units]]),
        np.hstack([first, own]),
        np.hstack([last, own]),
    )


def marginal_devices(cleared: Clearing) -> list[Any]:
    """Rows of (step, device, price) for the storage whose order is partly accepted."""
    price = cleared.lmp_usd_mwh[:, cleared.market.assets.stores.bus]
    return sparse(_within_order(cleared), price)


def _within_order(cleared: Clearing) -> Bools:
    orders = cleared.market.orders
    selling, buying = (
        (mw > NOISE_MW) & (mw < open_mw - NOISE_MW)
        for mw, open_mw in (
            (cleared.discharge_mw, orders.sell_mw),
            (cleared.charge_mw, orders.buy_mw),
        )
    )
    return np.asarray(selling | buying)


def _stretches(tied: Bools) -> tuple[Ints, Ints]:
    """The ends of each step's stretch, where `tied` joins a step to the one before."""
    steps = np.arange(len(tied))[:, None]
    first = np.maximum.accumulate(np.where(tied, 0, steps), axis=0)
    goes_on = np.vstack([tied[1:], np.zeros_like(tied[:1])])
    last = np.minimum.accumulate(np.where(goes_on, len(tied), steps)[::-1], axis=0)[::-1]
    return first, last


def _sums(values: Floats | Bools, first: Ints, last: Ints) -> Floats:
    before = np.vstack([np.zeros((1, values.shape[1])), np.cumsum(values, axis=0)])
    return np.asarray(
        np.take_along_axis(before, last + 1, 0) - np.take_along_axis(before, first, 0)
    )
