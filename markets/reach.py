"""How near to a wanted charge storage can get within a day."""

from dataclasses import replace

import numpy as np

from markets.arrays import Floats, Ints
from markets.day import ChargeLimits, MarketDay
from markets.merit import start_program

_MARGIN_MWH = 1e-6


def reachable_mwh(
    market: MarketDay, devices: Ints, morning_mwh: Floats, wanted_mwh: Floats
) -> Floats:
    """The final charge nearest to `wanted_mwh` that power ratings and the network allow."""
    if np.abs(wanted_mwh - morning_mwh).max(initial=0.0) < _MARGIN_MWH:
        return morning_mwh
    stores, at = market.assets.stores, market.layout
    # The market can always absorb a discharge, so only the rating limits a fall.
    lowest = morning_mwh - (market.hours * stores.power_mw / stores.discharge_efficiency)[devices]
    wanted_mwh = np.maximum(wanted_mwh, lowest)
    if (wanted_mwh <= morning_mwh).all():
        return np.asarray(wanted_mwh)
    least = np.minimum(morning_mwh, wanted_mwh)
    limits = ChargeLimits.untracked(stores.initial_soc_mwh).tracking(
        devices, morning_mwh, least, wanted_mwh
    )
    lp = market.dispatching(devices).matrix(limits)
    # Charge is worth any market price, and is not worth shedding load for.
    worth = np.zeros_like(lp.cost)
    worth[-1, at.soc] = 0.999 * market.settings.lost_load_usd_mwh / stores.charge_efficiency
    for side in (at.discharge, at.charge):
        worth[:, side.start + devices] = lp.cost[:, side.start + devices]  # wear is no obstacle
    solution = start_program(replace(lp, cost=lp.cost - worth), at).solve()
    reached = solution.x[-1, at.soc][devices]
    short = np.maximum(reached - _MARGIN_MWH, least)
    return np.asarray(np.where(reached > wanted_mwh - _MARGIN_MWH, wanted_mwh, short))
