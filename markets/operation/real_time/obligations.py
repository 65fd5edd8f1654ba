"""The charge from which a device can still hold all the reserve that it sold a day ahead.

Where reserve is known only by its day-ahead price, nobody else can take it over. Held reserve also
ties up power, so a device that strays too far may not get back once a window sees the need.
"""

from dataclasses import replace

import numpy as np

from markets.arrays import HOURS, Floats
from markets.core.charge_limits import ChargeLimits
from markets.core.clearing import Clearing
from markets.core.market import Market

_ROUNDING_MWH = 1e-9


class Obligations:
    def __init__(self, ahead: Clearing, per_hour: int) -> None:
        market, stores, products = ahead.market, ahead.market.assets.stores, ahead.market.reserves
        assert products
        held_mw = ahead.device_reserve_mw * products.real_time[:, None]
        cover_mwh, (out_mw, in_mw) = held_mw * products.cover_mwh(stores), market.storage_limits_mw
        least_mwh = stores.least_mwh + cover_mwh[:, products.up].sum(axis=1)
        most_mwh = market.capacity_mwh - cover_mwh[:, ~products.up].sum(axis=1)
        most_mw = out_mw - held_mw[:, products.up].sum(axis=1)
        least_mw = held_mw[:, ~products.up].sum(axis=1) - in_mw

        step, low, high = stores.transition(1 / per_hour), stores.least_mwh, market.capacity_mwh
        bands = [(low, high)]
        for hour in np.arange(HOURS).repeat(per_hour)[::-1]:
            low, high = np.maximum(low, least_mwh[hour]), np.minimum(high, most_mwh[hour])
            low, high = (
                (end_mwh - step.net_path_mwh(0 * end_mwh, net_mw[None, hour])[0]) / step.kept
                for end_mwh, net_mw in ((low, least_mw), (high, most_mw))
            )
            low, high = np.maximum(low, least_mwh[hour]), np.minimum(high, most_mwh[hour])
            bands.append((low, high))
        self._per_hour = per_hour
        self._bands: Floats = np.array(bands[::-1])  # (1 + steps, low and high, devices)

    def at_the_end(self, window: Market, limits: ChargeLimits) -> ChargeLimits:
        """These limits, with the window's last charge as near to its band as it can get."""
        low, high = self._bands[
            round((window.start_h % HOURS + window.duration_h) * self._per_hour)
        ]
        step, (out_mw, in_mw) = (
            window.assets.stores.transition(window.step_h),
            window.storage_limits_mw,
        )
        idle_mwh = window.transition.idle_mwh(limits.morning_mwh)
        highest = step.path_mwh(limits.morning_mwh, in_mw, 0 * in_mw)[-1]
        lowest = step.path_mwh(limits.morning_mwh, 0 * out_mw, out_mw)[-1]
        lowest = np.maximum(lowest, idle_mwh - window.transition.kept * window.allowance_mwh)
        least_mwh = np.minimum(np.minimum(low, high), highest) - _ROUNDING_MWH
        return replace(limits, least_end_mwh=least_mwh, most_end_mwh=np.maximum(high, lowest))
