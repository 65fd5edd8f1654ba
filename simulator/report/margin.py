"""Which offers set the prices of a cleared market.

A generator within one of its blocks is paid its offer, plus what its limits add:

    price = offer + reserve given up + charges of users' rules + ramp limits

It is at the margin if those limits still let it move.

A unit that already holds all the reserve that it can is not at the margin. A ramp limit that binds
ties a generator's hours together. If it could move in all of them, it is at the margin in each:
their prices add up to its offers, though none need equal them. A rolling market does not store the
later steps of its windows, so a unit that is tied to those is named only where the other offers are
too few to explain the prices.
"""

from typing import Any

import numpy as np

from markets.arrays import Bools, Floats, Ints
from markets.components.bids import DemandBids, VirtualBids
from markets.core.clearing import BINDING_USD_MWH, Clearing
from simulator.report.packing import sparse

NOISE_MW = 1e-4
_NOISE_USD_MWH = 1e-4


def marginal_units(cleared: Clearing) -> list[Any]:
    """Rows of (step, unit, offer, first step, last step, reserve, rules, ramps) for the units that
    set a price. The last three are what each adds to the offer, in $/MWh.

    A ramp limit that binds ties a generator's steps into a stretch. It is marginal there if it
    could move in all of them, and then the prices of the stretch add up to its offers.
    """
    market, assets = cleared.market, cleared.market.assets
    fleet, thermal, renewable = assets.fleet, assets.thermal_units, assets.renewable_units
    least, most = (fleet.blocks_at(limit) for limit in market.output_limits_mw())
    blocks = fleet.blocks_at(cleared.output_mw)
    partly = (blocks > least + NOISE_MW) & (blocks < most - NOISE_MW)
    inside, offer = partly @ fleet.membership > 0, partly * market.offer_usd_mwh @ fleet.membership
    free = inside & ~_held_by_reserve(cleared) & (cleared.output_mw > market.must_run_mw + NOISE_MW)

    tied_back = np.abs(cleared.ramp_shadow_usd_mwh) > BINDING_USD_MWH
    tied_ahead = np.abs(cleared.next_ramp_shadow_usd_mwh) > BINDING_USD_MWH
    first, last = _stretches(tied_back)
    stuck = _sums(~free, first, last) > 0
    gain = _sums(cleared.net_price_usd_mwh[:, thermal] - offer, first, last)
    over_stretch = ~stuck & (np.abs(gain) < _NOISE_USD_MWH)
    # In a rolling market, a ramp may bind in the next step though this one's window saw none.
    setting = over_stretch | (free & ~tied_back & ~tied_ahead)

    used = cleared.renewable_mw
    curtailed = (used > NOISE_MW) & (used < market.renewable_offer_mw - NOISE_MW)
    # The later steps of a rolling window are not stored, so nothing shows whether a unit that is
    # tied to them could move there. It is named where the others leave a price unexplained.
    others = curtailed.sum(axis=1) + _within_order(cleared).sum(axis=1)
    others += _within_bid(cleared).sum(axis=1)
    others += (cleared.lost_mw + cleared.surplus_mw + cleared.flexible_mw > NOISE_MW).sum(axis=1)
    unexplained = setting.sum(axis=1) + others < _offers_needed(cleared)
    setting |= free & ~tied_back & unexplained[:, None]

    steps = np.arange(market.steps)[:, None]
    first, last = (np.where(over_stretch, end, steps) for end in (first, last))
    own_step, nothing = np.broadcast_to(steps, used.shape), np.zeros_like(used)
    ramps_usd_mwh = cleared.ramp_shadow_usd_mwh - cleared.next_ramp_shadow_usd_mwh
    rules_usd_mwh = _rules_usd_mwh(cleared)
    return sparse(
        np.hstack([setting, curtailed]),
        np.hstack([offer, cleared.net_price_usd_mwh[:, renewable]]),
        np.hstack([first, own_step]),
        np.hstack([last, own_step]),
        np.hstack([_reserve_usd_mwh(cleared)[:, thermal], nothing]),
        np.hstack([rules_usd_mwh[:, thermal], rules_usd_mwh[:, renewable]]),
        np.hstack([ramps_usd_mwh, nothing]),
    )


def marginal_devices(cleared: Clearing) -> list[Any]:
    """Rows of (step, device, price, reserve, worth of a stored MWh) for the storage whose order is
    partly accepted. The price is its bus's, less the reserve that it gives up and any charges."""
    units = cleared.market.assets.storage_units
    return sparse(
        _within_order(cleared),
        cleared.net_price_usd_mwh[:, units],
        _reserve_usd_mwh(cleared)[:, units],
        cleared.energy_value_usd_mwh,
    )


def marginal_bids(cleared: Clearing) -> list[Any]:
    """Rows of (step, unit, price, MW) for the buyers and traders whose bid is partly accepted."""
    return sparse(_within_bid(cleared), cleared.net_price_usd_mwh, cleared.injection_mw)


def _within_bid(cleared: Clearing) -> Bools:
    """(steps, units)"""
    market, within = cleared.market, np.zeros(cleared.injection_mw.shape, dtype=bool)
    for bids in (each for each in market.components if isinstance(each, DemandBids | VirtualBids)):
        units, awarded_mw = bids.injection_mw(cleared)
        left_mw = bids.orders(market)[0] - awarded_mw
        within[:, units] = np.minimum(np.abs(awarded_mw), np.abs(left_mw)) > NOISE_MW
    return within


def _offers_needed(cleared: Clearing) -> Ints:
    """(steps,): one offer sets the level of prices, and each binding line takes one more."""
    lines = (cleared.intact_shadow_usd_mwh > BINDING_USD_MWH).sum(axis=1)
    after_outage = np.bincount(cleared.after_outage.step, minlength=cleared.market.steps)
    return np.asarray(1 + lines + after_outage)


def _reserve_usd_mwh(cleared: Clearing) -> Floats:
    """(steps, units): the profit from reserve that one more MWh costs each unit."""
    if cleared.market.reserves is None:
        return np.zeros_like(cleared.injection_mw)
    return cleared.headroom_usd_mw - cleared.footroom_usd_mw


def _rules_usd_mwh(cleared: Clearing) -> Floats:
    """(steps, units): what the limits of users' rules charge for one more MWh."""
    usd_mwh = np.zeros_like(cleared.injection_mw)
    for component in cleared.market.components:
        if component.name:
            usd_mwh += component.surcharge_usd_mwh(cleared)
    return usd_mwh


def _held_by_reserve(cleared: Clearing) -> Bools:
    """(steps, generators): those that keep room for all the reserve that they can give.

    One that could give more or less trades it against energy. Its room is then worth just what a
    product pays beyond the unit's offer for it.
    """
    products, thermal = cleared.market.reserves, cleared.market.assets.thermal_units
    held = np.zeros(cleared.output_mw.shape, dtype=bool)
    if products is None:
        return held
    profit_usd_mw = cleared.reserve_usd_mw[..., None] - products.generator_usd_mw
    for room_usd_mw, direction in (
        (cleared.headroom_usd_mw[:, thermal], products.up),
        (cleared.footroom_usd_mw[:, thermal], ~products.up),
    ):
        indifferent = np.abs(profit_usd_mw - room_usd_mw[:, None]) < _NOISE_USD_MWH
        trading = (indifferent & products.generators)[:, direction].any(axis=1)
        held |= (room_usd_mw > BINDING_USD_MWH) & ~trading
    return held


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
