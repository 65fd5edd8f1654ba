"""Each day's prices in a case that is a file of them."""

from collections.abc import Iterator, Sequence

import numpy as np

from markets.arrays import HOURS, Bools, Floats
from markets.system.actuals import resampled
from markets.system.case import day_of
from markets.system.prices import Impact, NodePrices, PriceHistory, PriceSettings, daily_slopes

_SLOPE_DAYS = 28


class PriceCalendar:
    """It knows the future, so only the ISO may hold it. A missing price stands as 0 in the market,
    in an hour in which no device can trade."""

    def __init__(
        self,
        history: PriceHistory,
        settings: PriceSettings,
        products: Sequence[str],
        fleet_mw: float,
        real_time: bool,
    ) -> None:
        self.history, self.settings, self._fleet_mw = history, settings, fleet_mw
        self.closed: Bools = history.without_price(real_time)
        self._products, hours = tuple(products), len(history.day_ahead_usd_mwh)
        by_product = [history.reserve_usd_mw[name] for name in products]
        self.reserve_usd_mw: Floats = np.reshape(by_product, (len(products), hours)).T
        self._fit = None
        if settings.impact_usd_mwh_gw is None and history.net_load_mw is not None:
            self._fit = daily_slopes(history)

    def day_ahead(self, day: int) -> NodePrices:
        return NodePrices(
            np.nan_to_num(day_of(self.history.day_ahead_usd_mwh, day)),
            np.nan_to_num(day_of(self.reserve_usd_mw, day)),
            self._impact(day),
            self._fleet_mw,
        )

    def real_time_usd_mwh(self, day: int, per_hour: int) -> Floats:
        """(steps,)"""
        assert self.history.real_time_usd_mwh is not None
        by_hour = day_of(self.history.real_time_usd_mwh, day)[..., None]
        return np.nan_to_num(resampled(by_hour, per_hour).ravel())

    def buys_reserve(self, day: int) -> Bools:
        """(24, products): false in an hour that has no price."""
        return ~np.isnan(day_of(self.reserve_usd_mw, day))

    def _impact(self, day: int) -> Impact:
        if self._fit is None:
            return Impact(usd_mwh_gw=self.settings.impact_usd_mwh_gw or 0.0)
        slope = self._fit[0][day % len(self._fit[0])]
        return self.expected_impact(day) if np.isnan(slope) else Impact(asinh_gw=max(slope, 0.0))

    def expected_impact(self, day: int) -> Impact:
        """The median of the past four weeks. Bids are due before yesterday's net load is known."""
        if self._fit is None:
            return self._impact(day)
        past = self._fit[0][max(day - 1 - _SLOPE_DAYS, 0) : max(day - 1, 0)]
        past = past[~np.isnan(past)]
        return Impact(asinh_gw=max(float(np.median(past)), 0.0) if len(past) else 0.0)

    def notes(self, days: Sequence[int]) -> Iterator[str]:
        hours = (np.array(days)[:, None] * HOURS + np.arange(HOURS)).ravel()
        if closed := int(self.closed[hours].sum()):
            yield (
                f"{closed:,} of the {len(days) * HOURS:,} hours have no price. No device trades in "
                "them, the tables show their price as 0, and no figure is scaled up for them."
            )
        unpriced = np.isnan(self.reserve_usd_mw[hours]) & ~self.closed[hours, None]
        for name, count in zip(self._products, unpriced.sum(axis=0), strict=True):
            if count:
                yield f"{name} has no price in {count:,} more hours, and is not bought in them."
        yield self._impact_note(days)

    def _impact_note(self, days: Sequence[int]) -> str:
        if stated := self.settings.impact_usd_mwh_gw:
            return f"Each GW that is sold lowers the price by {stated:g} $/MWh, as stated."
        if self._fit is None:
            return (
                "No trade moves the price. To let it, state prices.impact_usd_mwh_gw, or name a "
                "column as prices.net_load."
            )
        slope, r_squared = (each[list(days)] for each in self._fit)
        if np.isnan(slope).all():
            return "The net load is missing or flat on these days, so it shows no price impact."
        return (
            "Price impact is an estimate, from the correlation of each day's prices with its net "
            f"load. On the median day a GW moves a high price by {100 * np.nanmedian(slope):.1f} %,"
            f" and the fit has an R squared of {np.nanmedian(r_squared):.2f}. It is no measurement "
            "of what new devices would do, least of all beyond a few GW."
        )
