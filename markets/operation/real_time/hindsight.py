"""The whole day dispatched again at once, with its actual wind known."""

from dataclasses import replace

import numpy as np

from markets.arrays import Ints
from markets.formulation.market import Market
from markets.formulation.orders import Orders, ReserveOffer, reserve_at_cost
from markets.formulation.storage import ChargeLimits
from markets.operation.auction import Auction
from markets.operation.clearing import Clearing
from markets.operation.real_time.starts import Schedule


def holding(ahead: Clearing) -> Orders:
    """Orders that keep storage to its awards. It gives way only just before load would be lost or
    surplus made."""
    market, ones = ahead.market, np.ones_like(ahead.charge_mw)
    sell, buy = -0.99 * market.settings.surplus_usd_mwh, 0.99 * market.settings.lost_load_usd_mwh
    at_cost = reserve_at_cost(market.reserves, market.assets.stores).items()
    held_mw = ahead.reserve_mw[..., market.assets.first_storage :]
    reserve = {
        name: ReserveOffer(held_mw[:, index], offer.usd_mw)
        for index, (name, offer) in enumerate(at_cost)
    }
    return Orders(ahead.discharge_mw, sell * ones, ahead.charge_mw, buy * ones, reserve=reserve)


def with_hindsight(
    ahead: Clearing, hours_on: Ints, actual: Market
) -> tuple[Auction, Schedule | None]:
    market = replace(actual, orders=holding(ahead), wearing=None)
    limits = ChargeLimits.untracked(ahead.limits.morning_mwh)
    auction = Auction(market, limits)
    if market.on is None:
        return auction, None
    schedule = Schedule(market, hours_on)
    if schedule.could_improve(auction.clearing, 0):
        schedule.revise(market, limits, 0)
        auction = Auction(replace(market, on=schedule.on), limits)
    return auction, schedule
