"""What charge is worth as cover against a shortage that the day-ahead market did not foresee.

It is a heuristic. In each hour, the net load may turn out higher than forecast, by a normal error.
What the generators cannot add within that hour falls to storage, or is lost. The network is left
out, and every device is taken to hold as much for its size as the one in question.

The error's standard deviation is 10 % of the wind plus 2 % of the load. A case with no actual
series has no such error.
"""

import numpy as np
from scipy.special import ndtr

from markets.arrays import Floats, Ints
from markets.core.clearing import Clearing

# Standard deviations of the errors that come too soon for a slow start, as shares of the forecasts.
_WIND_ERROR, _LOAD_ERROR = 0.1, 0.02


def shortage_usd(ahead: Clearing, devices: Ints, soc_mwh: Floats) -> Floats:
    """(hours, charges, devices): each device's share of the expected cost of lost load, if it opens
    the hour with each of these charges, (charges, devices)."""
    market, stores = ahead.market, ahead.market.assets.stores
    if market.node_prices:  # the rest of the market covers any need, at its price
        return np.zeros((market.steps, *soc_mwh.shape))
    share = stores.power_mw[devices] / stores.power_mw.sum()
    stock_mw = np.maximum(soc_mwh - stores.least_mwh[devices], 0.0)
    able_mw = np.minimum(
        stock_mw * stores.discharge_efficiency[devices],
        market.storage_limits_mw[0][:, None, devices],
    )
    beyond_award_mw = able_mw - ahead.storage_mw[:, None, devices]
    cover_mw = _spare_mw(ahead)[:, None, None] + beyond_award_mw / share
    error_mw = np.maximum(_error_mw(ahead), 1e-9)[:, None, None]
    z = cover_mw / error_mw
    lost_mw = error_mw * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) - cover_mw * ndtr(-z)
    return np.asarray(share * market.settings.lost_load_usd_mwh * lost_mw)


def _error_mw(ahead: Clearing) -> Floats:
    """(hours,)"""
    market, assets = ahead.market, ahead.market.assets
    if not assets.forecasts_err:
        return np.zeros(market.steps)
    wind_mw = market.available_mw[:, : len(assets.farms)].sum(axis=1)
    return np.asarray(_WIND_ERROR * wind_mw + _LOAD_ERROR * np.abs(market.load_mw.sum(axis=1)))


def _spare_mw(ahead: Clearing) -> Floats:
    """(hours,): what running units can add in an hour, what those that need no notice can start
    to, the free energy that was curtailed, and the load that would give way to a price."""
    market, fleet = ahead.market, ahead.market.assets.fleet
    ramp_mw = fleet.ramp_up_mw_h * market.ramp_scale if market.settings.ramps else np.inf
    most_mw = market.offered_mw()
    spare_mw = np.minimum(most_mw - ahead.output_mw, ramp_mw)
    if market.on is not None:
        quick = [bool(u.commitment and not u.commitment.needed_notice_h) for u in market.generators]
        start_mw = np.minimum(most_mw, np.maximum(ramp_mw, fleet.pmin_mw)) * quick
        spare_mw = np.where(market.on[1:], spare_mw, start_mw * ~market.out)
    flexible = sum(step.share for step in market.settings.flexible_load)
    flexible_mw = flexible * np.maximum(market.load_mw, 0.0) - ahead.flexible_mw
    parts = spare_mw, market.available_mw - ahead.renewable_mw, flexible_mw
    return np.asarray(np.hstack(parts).sum(axis=1))
