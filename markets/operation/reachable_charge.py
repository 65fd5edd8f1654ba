"""How near to a wanted charge storage can get within a day."""

from dataclasses import replace

import numpy as np

from markets.arrays import Floats, Ints
from markets.core.charge_limits import ChargeLimits
from markets.core.market import Market
from markets.core.merit_order import start_program
from markets.lp.staircase import LAST

_MARGIN_MWH = 1e-6


def reachable_mwh(market: Market, devices: Ints, morning_mwh: Floats, wanted_mwh: Floats) -> Floats:
    """The final charge nearest to `wanted_mwh` that ratings, warranties and the network allow."""
    stores = market.assets.stores
    idle_mwh = market.transition.of(devices).idle_mwh(morning_mwh)
    wanted_mwh = np.minimum(wanted_mwh, market.capacity_mwh[devices])
    if np.abs(wanted_mwh - idle_mwh).max(initial=0.0) < _MARGIN_MWH:
        return idle_mwh
    # The market can always absorb a discharge, so only a rating or a connection limits a fall.
    shared = market.assets.connections
    behind = shared.members[:, market.assets.storage_units]
    parts_mw = shared.most_mw / np.maximum(behind.sum(axis=1), 1) @ behind
    most_mw = np.minimum(market.storage_limits_mw[0], np.where(parts_mw > 0, parts_mw, np.inf))
    step, out_mw = stores.transition(market.step_h).of(devices), most_mw[:, devices]
    lowest_mwh = step.path_mwh(morning_mwh, np.zeros_like(out_mw), out_mw)[-1]
    allowed_mwh = market.transition.of(devices).kept * market.allowance_mwh[devices]
    wanted_mwh = np.maximum(wanted_mwh, np.maximum(lowest_mwh, idle_mwh - allowed_mwh))
    if (wanted_mwh <= idle_mwh).all():
        return np.asarray(wanted_mwh)
    least = np.minimum(idle_mwh, wanted_mwh)
    limits = ChargeLimits.untracked(stores.initial_soc_mwh).tracking(
        devices, morning_mwh, least, wanted_mwh
    )
    lp = replace(
        market.dispatching(devices), wear_priced=None, reserves=None, midnight=None
    ).matrix(limits)
    # Charge is worth any market price and any reserve, and is not worth shedding load for.
    worth = 0.999 * market.settings.lost_load_usd_mwh / stores.charge_efficiency
    lp.cost[lp.at.columns("soc", steps=LAST)] = -worth
    lp.cost[lp.at.columns("discharge", "charge", of=devices)] = 0.0  # wear is no obstacle
    reached = start_program(lp).solve().value("soc")[-1, devices]
    short = np.maximum(reached - _MARGIN_MWH, least)
    return np.asarray(np.where(reached > wanted_mwh - _MARGIN_MWH, wanted_mwh, short))
