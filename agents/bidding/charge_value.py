"""What a stored MWh is worth in each hour, to an owner that has already sold a day ahead.

It is a heuristic: a backward recursion over the charge, which expects the day-ahead prices to come
true, and to move against whoever leaves its position. It adds the chance of a shortage.
"""

import numpy as np

from agents.bidding.scarcity import shortage_usd
from markets.arrays import Floats, Ints
from markets.components.left_charge import SLICES
from markets.components.reservoirs import OFF_PLAN_H, OFF_PLAN_SHARE
from markets.components.wear import DEPTHS, rises_usd_mwh
from markets.core.clearing import Clearing
from markets.core.orders import PriceMargin
from markets.system.storage import Stores

_MOVES = np.linspace(-1, 1, 17)  # of the power rating; the awarded power is tried as well
_NIGHT_HOURS = 6


def charge_values(ahead: Clearing, devices: Ints, margin: PriceMargin) -> Floats:
    """(1 + hours, devices, SLICES): at each hour's start and at midnight, from empty to full.

    A deviation by the whole power rating is expected to cost `margin`, and a smaller one less.
    """
    assets = ahead.market.assets
    stores = Stores([assets.storage[each] for each in devices], assets.stores.bus[devices])
    price, sold_mw = ahead.lmp_usd_mwh[:, stores.bus], ahead.storage_mw[:, devices]
    impact = np.maximum(margin.share * np.abs(price), margin.least_usd_mwh) / stores.power_mw
    size_mwh, own = stores.energy_mwh / SLICES, np.arange(len(devices))
    soc = np.arange(SLICES + 1)[:, None, None] * size_mwh  # (charges, moves, devices)

    # At midnight, a MWh short of the plan must be bought, and one beyond it can be sold.
    usual, beyond = np.median(price, axis=0), soc[:, 0] - ahead.soc_mwh[-1, devices]
    if ahead.market.node_prices:  # whose nights are cheap, and come next
        usual = price[:_NIGHT_HOURS].mean(axis=0)
    swing = np.ptp(ahead.soc_mwh[:, devices], axis=0) / np.maximum(stores.energy_mwh, 1e-9)
    deep_usd = (rises_usd_mwh(stores) * (swing[:, None] / 2 >= DEPTHS)).sum(axis=1)  # a MWh drawn
    bought = (usual + stores.wear_usd(1.0, 0.0)) / stores.charge_efficiency
    sold = np.maximum(
        (usual - stores.wear_usd(0.0, 1.0)) * stores.discharge_efficiency - deep_usd, 0
    )
    at_risk_usd = shortage_usd(ahead, devices, soc[:, 0])
    values = [np.where(beyond < 0, np.maximum(bought, sold), sold) * beyond - at_risk_usd[-1]]
    hourly = stores.transition()
    idle = hourly.idle_mwh(soc)
    for hour in reversed(range(len(price))):
        out_mw, in_mw = (mw[hour, devices] for mw in ahead.market.storage_limits_mw)
        wanted = np.vstack(
            [np.clip(_MOVES[:, None] * stores.power_mw, -in_mw, out_mw), sold_mw[hour]]
        )
        reached = hourly.end_mwh(soc, np.maximum(-wanted, 0.0), np.maximum(wanted, 0.0))
        after = np.clip(reached, np.minimum(idle, stores.least_mwh), stores.energy_mwh)
        charge = np.maximum(after - idle, 0.0) / hourly.in_mwh_mw
        discharge = np.maximum(idle - after, 0.0) / hourly.out_mwh_mw
        net_mw = discharge - charge
        gain = price[hour] * net_mw - impact[hour] * (net_mw - sold_mw[hour]) ** 2
        gain += _reserve_usd(ahead, devices, hour, net_mw, soc, after)
        gain -= deep_usd * np.maximum(idle - after, 0.0)
        below = np.minimum(after // size_mwh, SLICES - 1).astype(np.intp)
        low, high = values[-1][below, own], values[-1][below + 1, own]
        later = low + (after / size_mwh - below) * (high - low)
        best = (gain - stores.wear_usd(charge, discharge) + later).max(axis=1)
        values.append(best - at_risk_usd[hour])
    slopes = np.diff(values[::-1], axis=1) / size_mwh
    return -np.sort(-slopes.transpose(0, 2, 1), axis=2)


def _reserve_usd(
    ahead: Clearing, devices: Ints, hour: int, net_mw: Floats, before: Floats, after: Floats
) -> Floats | float:
    """The worth of as much of the hour's awarded reserve as each move leaves deliverable."""
    assets, products, worth = ahead.market.assets, ahead.market.reserves, 0.0
    held_mw = ahead.reserve_mw[hour][:, assets.storage_units[devices]]
    if products is None or not held_mw.any():
        return worth
    stores = assets.stores
    power, capacity = stores.power_mw[devices], stores.energy_mwh[devices]
    usd = held_mw * (ahead.reserve_usd_mw[hour, :, None] - products.wear_usd_mw(stores)[:, devices])
    cover_mwh = held_mw * products.cover_mwh(stores)[:, devices]
    for way, room_mw, room_mwh in (
        (products.up, power - net_mw, np.minimum(before, after) - stores.least_mwh[devices]),
        (~products.up, power + net_mw, capacity - np.maximum(before, after)),
    ):
        by_power = (room_mw + 1e-9) / (held_mw[way].sum(axis=0) + 1e-9)
        by_energy = (np.maximum(room_mwh, 0.0) + 1e-9) / (cover_mwh[way].sum(axis=0) + 1e-9)
        worth += np.minimum(np.minimum(by_power, by_energy), 1.0) * usd[way].sum(axis=0)
    return worth


def planned_values(ahead: Clearing, devices: Ints, hour: int, behind_mwh: Floats) -> Floats:
    """(devices,): the worth of a MWh of long storage at the end of this hour. A day moves too
    little of it for the recursion's slices. So it keeps its day-ahead worth, and gains or loses as
    the charge is `behind_mwh` its day-ahead path, or ahead of it."""
    plan, stores = ahead.market.midnight, ahead.market.assets.stores
    assert plan
    # On the plan's last day, the two sides of the target have no one price.
    usual_usd_mwh = (
        np.median(ahead.lmp_usd_mwh[:, stores.bus], axis=0) * stores.discharge_efficiency
    )
    usd_mwh = np.where(plan.short_usd_mwh == plan.beyond_usd_mwh, plan.short_usd_mwh, usual_usd_mwh)
    usd_mwh = np.where(ahead.limits.tracked, ahead.energy_value_usd_mwh[hour], usd_mwh)[devices]
    behind_h = behind_mwh / np.maximum(stores.power_mw[devices], 1e-9)
    share = np.interp(
        np.abs(behind_h), np.r_[0.0, OFF_PLAN_H.cumsum()], np.r_[0.0, OFF_PLAN_SHARE[1:]]
    )
    return np.asarray(usd_mwh + np.sign(behind_h) * share * np.abs(usd_mwh))
