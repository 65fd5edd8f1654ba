"""How near to a wanted charge storage can get within a day."""

from dataclasses import replace

import numpy as np

from markets.arrays import Floats, Ints
from markets.formulation.market import Market
from markets.formulation.merit_order import start_program
from markets.formulation.storage import ChargeLimits
from markets.lp.staircase import LAST

_MARGIN_MWH = 1e-6


def reachable_mwh(market: Market, devices: Ints, morning_mwh: Floats, wanted_mwh: Floats) -> Floats:
    """The final charge nearest to `wanted_mwh` that power ratings and the network allow."""
    if np.abs(wanted_mwh - morning_mwh).max(initial=0.0) < _MARGIN_MWH:
        return morning_mwh
    stores = market.assets.stores
    # The market can always absorb a discharge, so only a rating or a connection limits a fall.
    shared = market.assets.connections
    behind = shared.members[:, market.assets.first_storage :]
    parts_mw = shared.most_mw / np.maximum(behind.sum(axis=1), 1) @ behind
    most_mw = np.minimum(market.storage_limits_mw[0], np.where(parts_mw > 0, parts_mw, np.inf))
    most_mwh = most_mw.sum(axis=0) * market.step_h
    lowest = morning_mwh + stores.stored_mwh(0.0, most_mwh)[devices]
    wanted_mwh = np.maximum(wanted_mwh, lowest)
    if (wanted_mwh <= morning_mwh).all():
        return np.asarray(wanted_mwh)
    least = np.minimum(morning_mwh, wanted_mwh)
    limits = ChargeLimits.untracked(stores.initial_soc_mwh).tracking(
        devices, morning_mwh, least, wanted_mwh
    )
    lp = replace(market.dispatching(devices), wearing=None, reserves=None).matrix(limits)
    # Charge is worth any market price and any reserve, and is not worth shedding load for.
    worth = 0.999 * market.settings.lost_load_usd_mwh / stores.charge_efficiency
    lp.cost[lp.at.columns("soc", steps=LAST)] = -worth
    lp.cost[lp.at.columns("discharge", "charge", of=devices)] = 0.0  # wear is no obstacle
    reached = start_program(lp).solve().value("soc")[-1, devices]
    short = np.maximum(reached - _MARGIN_MWH, least)
    return np.asarray(np.where(reached > wanted_mwh - _MARGIN_MWH, wanted_mwh, short))
