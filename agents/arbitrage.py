"""Those who choose between the two markets: wind that hedges, and virtual traders.

Both are heuristics that go by the ISO's record of past prices. Neither foresees a price.
"""

from dataclasses import replace

import numpy as np

from markets.arrays import HOURS, Floats
from markets.core.market import Market
from scenarios import ScenarioSet

_MEDIAN = 0.5
_TRUSTED_DAYS = 14  # a farm goes wholly by a record of this weight
_NEIGHBOURS_H = 3  # a trader pools each hour with so many on either side
_FULL_POSITION_DAYS = 20  # it is at its limit once the gaps add up to so many days' mean price
_HIGHEST_BID = 3.0  # times the mean price, so that it never buys into a shortage


def hedged(market: Market, actual_wind: ScenarioSet) -> Market:
    """Each farm offers a quantile of its own output, and never more than its forecast.

    A MWh too few loses what the day ahead paid over real time, and a MWh too many what real time
    cost over the day ahead. The quantile is the first one's share of both, as for a newsvendor.
    A short record moves it only part of the way from the median, since one day's gaps often all
    have the same sign.
    """
    farms, state = len(market.assets.farms), market.morning
    bus = market.assets.renewable_bus[:farms]
    too_few, too_many = (
        usd[:, bus].sum(axis=0) for usd in (state.cheaper_usd_mwh, state.dearer_usd_mwh)
    )
    shares = np.divide(
        too_few, too_few + too_many, out=np.full(farms, _MEDIAN), where=too_few + too_many > 0
    )
    levels = _MEDIAN + min(state.past_days / _TRUSTED_DAYS, 1.0) * (shares - _MEDIAN)
    own = np.arange(farms)
    quantile_mw = actual_wind.quantile(levels)[own, :, own].T
    offer_mw = np.full_like(market.available_mw, np.inf)
    offer_mw[:, :farms] = market.in_service_mw(quantile_mw)
    return replace(market, plant_offer_mw=offer_mw)


def with_virtual_bids(market: Market) -> Market:
    """A trader buys a day ahead where real time has been dearer, and sells where it was cheaper.

    Its position follows the sum of the past gaps, so it grows for as long as a gap remains.
    """
    state, assets = market.morning, market.assets
    if not state.past_days:
        return market
    bus, limit_mw = (
        each[assets.virtual_units] for each in (assets.unit_bus, assets.unit_capacity_mw)
    )
    mean_usd_mwh = max(float(state.past_usd_mwh.mean() / state.past_days), 1e-9)
    gap_usd_mwh = _pooled((state.dearer_usd_mwh - state.cheaper_usd_mwh)[:, bus])
    mw = -limit_mw * np.clip(gap_usd_mwh / (_FULL_POSITION_DAYS * mean_usd_mwh), -1.0, 1.0)
    limit_usd_mwh = np.where(mw < 0, _HIGHEST_BID * mean_usd_mwh, 0.0)
    return replace(market, virtual_orders=np.array([mw, limit_usd_mwh]))


def _pooled(by_hour: Floats) -> Floats:
    near = np.arange(HOURS)[:, None] + np.arange(-_NEIGHBOURS_H, _NEIGHBOURS_H + 1)
    return np.asarray(by_hour[near % HOURS].mean(axis=1))
