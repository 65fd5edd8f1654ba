"""The whole day dispatched again at once, with its actual wind known.

Units may start with the notice that they need, counted from midnight. Storage keeps to its awards,
and gives way only at 99 % of the price of lost load or of surplus.
"""

from dataclasses import replace

import numpy as np

from markets.arrays import Ints
from markets.core.charge_limits import ChargeLimits
from markets.core.clearing import Clearing
from markets.core.market import Market
from markets.core.orders import Orders, ReserveOffer, reserve_at_cost
from markets.operation.auction import Auction
from markets.operation.real_time.starts import RealTimeCommitment


def holding(ahead: Clearing) -> Orders:
    """Orders that keep storage to its awards. It gives way only just before load would be lost or
    surplus made."""
    market, ones = ahead.market, np.ones_like(ahead.charge_mw)
    sell, buy = market.settings.firm_prices_usd_mwh
    at_cost = reserve_at_cost(market.reserves, market.assets.stores).items()
    held_mw = ahead.device_reserve_mw
    reserve = {
        name: ReserveOffer(held_mw[:, index], offer.usd_mw)
        for index, (name, offer) in enumerate(at_cost)
    }
    return Orders(ahead.discharge_mw, sell * ones, ahead.charge_mw, buy * ones, reserve=reserve)


def with_hindsight(ahead: Clearing, hours_on: Ints, actual: Market) -> Auction:
    market = replace(actual, orders=holding(ahead), wear_priced=None)
    if market.on is not None:
        market = replace(market, on=np.vstack([market.on[0], market.on[1:] & ~market.out]))
    limits = ChargeLimits.untracked(ahead.limits.morning_mwh)
    auction = Auction(market, limits)
    if market.on is None:
        return auction
    schedule = RealTimeCommitment(market, hours_on)
    if not schedule.could_improve(auction.clearing, 0):
        return auction
    schedule.revise(market, limits, 0)
    return Auction(replace(market, on=schedule.on), limits)
