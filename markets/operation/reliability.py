"""The stages between the day-ahead market and the day: from what was sold to what can run."""

from dataclasses import dataclass, replace

import numpy as np

from markets.core.charge_limits import ChargeLimits
from markets.core.clearing import BINDING_USD_MWH, Clearing
from markets.core.ledger import REDISPATCH
from markets.core.market import Market
from markets.operation.auction import Auction
from markets.operation.real_time.hindsight import holding
from markets.operation.stages import Day
from markets.operation.unit_commitment import commit_fast
from markets.system.grid import Network

_NOISE_MWH = 1e-3


def physical(ahead: Clearing, network: Network) -> Market:
    """The day on the real network, without virtual trades, and with storage held to its awards."""
    market = ahead.market_after
    orders = holding(ahead)
    return replace(market, network=network, virtual_orders=None, orders=orders, wear_priced=None)


@dataclass(frozen=True, eq=False)
class ReliabilityCommitment:
    """Keeps every unit that the market committed, and adds more if the ISO's own forecast would
    otherwise leave load or reserve short, or if a line binds that a zonal market did not see."""

    network: Network
    tomorrow: Market

    def run(self, day: Day) -> Day:
        ahead = day.clearing
        if ahead.market.on is None:
            return day
        forecast = replace(physical(ahead, self.network), plant_offer_mw=None)
        limits = ChargeLimits.untracked(ahead.limits.morning_mwh)
        trial = Auction(forecast, limits, quick=True).clearing
        unseen = ahead.market.network.zonal and (trial.line_shadow_usd_mwh > BINDING_USD_MWH).any()
        if not unseen and _short_mwh(trial) < _NOISE_MWH * ahead.market.assets.scale:
            return day
        hours_on, sold = forecast.morning.hours_on, ahead.market.on[1:]
        on = commit_fast(replace(forecast, on=None), self.tomorrow, hours_on, limits, sold).on
        market = replace(ahead.market, reliability_on=on)
        return replace(day, clearings=(replace(ahead, market=market),))


@dataclass(frozen=True, eq=False)
class Redispatch:
    """The cheapest dispatch, at the same offers, that the real network can carry."""

    network: Network

    def run(self, day: Day) -> Day:
        market = replace(physical(day.clearing, self.network), stage=REDISPATCH)
        auction = Auction(market, ChargeLimits.untracked(day.clearing.limits.morning_mwh))
        named = (replace(each, kind=f"{REDISPATCH}_{each.kind}") for each in auction.interventions)
        return day.with_clearing(auction.clearing, named)


def _short_mwh(cleared: Clearing) -> float:
    return float(np.sum(cleared.lost_mw) + np.sum(cleared.reserve_shortfall_mw))
