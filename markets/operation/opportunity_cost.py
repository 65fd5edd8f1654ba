"""What it would cost storage to sell one MWh more than it did, at a cleared day's prices."""

import numpy as np

from markets.arrays import Floats
from markets.components.wear import rises_usd_mwh
from markets.core.clearing import Clearing

NEGLIGIBLE = 0.01  # of a rating: orders keep a little short of a plan, and that is no spare room


def opportunity_cost_usd_mwh(cleared: Clearing) -> Floats:
    """(steps, devices): wear, plus the cheapest way to make up for that MWh in another step, by
    buying more or by selling less. Infinite where there is no such way, or no power to spare."""
    stores = cleared.market.assets.stores
    price, slack_mw = cleared.lmp_usd_mwh[:, stores.bus], NEGLIGIBLE * stores.power_mw
    selling_usd, buying_usd = stores.wear_usd(0.0, 1.0), stores.wear_usd(1.0, 0.0)
    out_mw, in_mw = cleared.market.storage_limits_mw
    # For a MWh in store.
    buy_more = (price + buying_usd) / stores.charge_efficiency
    sell_less = (price - selling_usd) * stores.discharge_efficiency
    refill = np.where(cleared.charge_mw < in_mw - slack_mw, buy_more, np.inf)
    refill = np.where(cleared.discharge_mw > slack_mw, sell_less, refill)

    slack_mwh = NEGLIGIBLE * stores.energy_mwh
    room = cleared.soc_mwh < cleared.market.capacity_mwh - slack_mwh
    charged = cleared.soc_mwh > stores.least_mwh + slack_mwh
    before, after = np.full((2, *price.shape), np.inf)
    kept = stores.transition(cleared.market.step_h).kept
    for step in range(1, len(price)):  # an earlier MWh needs room until it is sold
        cheapest = np.minimum(before[step - 1], refill[step - 1]) / kept
        before[step] = np.where(room[step - 1], cheapest, np.inf)
    for step in range(len(price) - 2, -1, -1):  # and until a later one comes, there must be charge
        cheapest = np.minimum(after[step + 1], refill[step + 1]) * kept
        after[step] = np.where(charged[step], cheapest, np.inf)
    deepest_usd = rises_usd_mwh(stores).sum(axis=1)  # a bound on its wear by depth
    cost = selling_usd + (np.minimum(before, after) + deepest_usd) / stores.discharge_efficiency
    return np.where(cleared.discharge_mw < out_mw - slack_mw, cost, np.inf)
