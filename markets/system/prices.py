"""Prices that were observed at one node, and what new devices there would do to them."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from pydantic import Field

from markets.arrays import HOURS, Bools, Floats, protect
from markets.settings import Settings

# The default bound on prices in either direction. It is above every market's cap in dollars.
PRICE_LIMIT_USD_MWH = 30_000.0
WITHIN_LIMITS = 0.98  # prices keep to this share of those bounds, so that firm orders always clear
KNEE_USD_MWH = 10.0  # well above this price, impact is in proportion to the price
_LEAST_HOURS = 12  # of a day, to fit its slope


class PriceSettings(Settings, coerce_numbers_to_str=True):
    day_ahead: str | None = Field(
        None, description="Its column. Default: day_ahead, or the only column of prices."
    )
    real_time: str | None = Field(
        None, description="Its column, a file of its own, or FILE:COLUMN. Default: real_time."
    )
    net_load: str | None = Field(
        None, description="Likewise, of load less wind and solar. Default: net_load."
    )
    location: str | None = Field(None, description="In a file with a row for each place.")
    currency: str | None = Field(None, description="In a file with a row for each currency.")
    timezone: str | None = Field(None, description="Of the market's days, as America/Chicago.")
    impact_usd_mwh_gw: float | None = Field(
        None,
        ge=0,
        le=1e6,
        description="The fall in price for each GW sold. Default: estimated from net load, or 0.",
    )
    scenarios: int = Field(5, ge=1, le=28, description="Of tomorrow's prices, for a look-ahead.")


@dataclass(frozen=True, eq=False)
class PriceHistory:
    """Series of whole days. NaN marks a value that is missing."""

    day_ahead_usd_mwh: Floats  # (hours,)
    real_time_usd_mwh: Floats | None = None  # (hours, steps in an hour)
    net_load_mw: Floats | None = None  # (hours,)
    reserve_usd_mw: Mapping[str, Floats] = field(default_factory=dict)  # each (hours,)

    def without_price(self, real_time: bool) -> Bools:
        """(hours,): those that lack a price of energy in a market that is run."""
        missing: Bools = np.isnan(self.day_ahead_usd_mwh)
        if real_time and self.real_time_usd_mwh is not None:
            missing |= np.isnan(self.real_time_usd_mwh).any(axis=1)
        return missing


@dataclass(frozen=True)
class Impact:
    """How the price falls as devices sell: along a straight line, or along a curve that is straight
    in asinh(price / 10) and so is steep where prices are high."""

    usd_mwh_gw: float = 0.0
    asinh_gw: float = 0.0

    def __bool__(self) -> bool:
        return bool(self.usd_mwh_gw or self.asinh_gw)

    def price_usd_mwh(self, observed_usd_mwh: Floats, sold_mw: Floats) -> Floats:
        sold_gw, level = sold_mw / 1000, np.arcsinh(observed_usd_mwh / KNEE_USD_MWH)
        moved = np.clip(level - self.asinh_gw * sold_gw, -30.0, 30.0)
        curved_usd_mwh = KNEE_USD_MWH * (np.sinh(moved) - np.sinh(level))
        return np.asarray(observed_usd_mwh + curved_usd_mwh - self.usd_mwh_gw * sold_gw)


def daily_slopes(history: PriceHistory) -> tuple[Floats, Floats]:
    """Each day's least-squares slope of asinh(price / 10) on net load in GW, and its R squared.
    Both are NaN on a day with too few values."""
    assert history.net_load_mw is not None
    level = np.arcsinh(history.day_ahead_usd_mwh / KNEE_USD_MWH).reshape(-1, HOURS)
    load_gw = history.net_load_mw.reshape(-1, HOURS) / 1000
    known = ~np.isnan(level + load_gw)
    hours = known.sum(axis=1, keepdims=True)

    def centred(values: Floats) -> Floats:
        mean = values.sum(axis=1, where=known, keepdims=True) / np.maximum(hours, 1)
        return np.where(known, values - mean, 0.0)

    x, y = centred(load_gw), centred(level)
    xx, xy, yy = ((one * other).sum(axis=1) for one, other in ((x, x), (x, y), (y, y)))
    xx = np.where((hours[:, 0] >= _LEAST_HOURS) & (xx > 1e-12), xx, np.nan)
    return xy / xx, xy**2 / (xx * np.maximum(yy, 1e-12))


@dataclass(frozen=True, eq=False)
class NodePrices:
    """One day's prices before any of the case's devices trades, as they came or as expected."""

    usd_mwh: Floats  # (equal parts of the day,)
    reserve_usd_mw: Floats  # (24, products); infinite where nobody else would hold it
    impact: Impact
    fleet_mw: float  # of the devices that trade

    def __post_init__(self) -> None:
        protect(self.usd_mwh, self.reserve_usd_mw)

    def in_steps(self, start_h: float, step_h: float, steps: int) -> Floats:
        """(steps,): the mean over each step of a window within the day."""
        per_hour = len(self.usd_mwh) // HOURS
        first, width = round(start_h % HOURS * per_hour), round(step_h * per_hour)
        parts = self.usd_mwh[first : first + steps * width]
        return parts if width == 1 else parts.reshape(steps, width).mean(axis=1)
