"""The ISO's look ahead by the hour, and the few short steps that it then dispatches."""

from dataclasses import replace

import numpy as np

from markets.arrays import Bools, Floats
from markets.components.left_charge import SLICES, LeftCharge
from markets.core.clearing import Clearing
from markets.core.market import Market

# A MWh gains or loses this share of its value for each hour of full power that it is off plan.
_OFF_PLAN_SHARE = 0.5


def by_the_hour(market: Market, cleared: Clearing | None = None) -> Market:
    """The window by clock hours, each at its mean. One in which `cleared` loses load counts at its
    worst step instead, since a mean would hide that."""
    lost_mw, hours = np.zeros(market.steps), []
    if cleared is not None:
        lost_mw[: cleared.market.steps] = cleared.lost_mw.sum(axis=1)
    for hour in np.unique(market.hours):
        steps = np.flatnonzero(market.hours == hour)
        hours.append(steps[[lost_mw[steps].argmax()]] if lost_mw[steps].any() else steps)

    def mean(values: Floats) -> Floats:
        return np.array([values[steps].mean(axis=0) for steps in hours])

    return replace(
        market,
        load_mw=mean(market.load_mw),
        available_mw=mean(market.available_mw),
        orders=market.orders.mapped(mean),
        step_h=1.0,
        start_h=float(market.hours[0]),
    )


def first_steps(market: Market, steps: int, hourly: Clearing, valued: Bools) -> Market:
    """The window's first steps, with the charge after them valued as the look ahead found it."""
    short = replace(
        market,
        load_mw=market.load_mw[:steps],
        available_mw=market.available_mw[:steps],
        orders=market.orders.mapped(lambda values: values[:steps]),
    )
    left_usd_mwh = np.where(valued, _left_usd_mwh(short, hourly), np.nan).T
    return short.replacing(LeftCharge, LeftCharge(left_usd_mwh))


def _left_usd_mwh(short: Market, hourly: Clearing) -> Floats:
    """(SLICES, devices). A MWh has one value in an hour, and another after it if the plan fills or
    empties the device. Charge below the plan counts at the higher, and any above at the lower.
    The value also falls as the charge rises, or a device that the plan runs at part of its power
    would be indifferent, and run at all of it."""
    elapsed_h = short.start_h + short.duration_h - hourly.market.start_h
    hour = min(int(elapsed_h - short.step_h / 2), hourly.market.steps - 1)
    opening_mwh, closing_mwh = hourly.opening_mwh[hour], hourly.soc_mwh[hour]
    planned_mwh = opening_mwh + min(elapsed_h - hour, 1.0) * (closing_mwh - opening_mwh)
    now, after = hourly.energy_value_usd_mwh[hour], hourly.next_value_usd_mwh[hour]
    stores = short.assets.stores
    above_mwh = stores.energy_mwh * ((np.arange(SLICES) + 0.5) / SLICES)[:, None] - planned_mwh
    left = np.where(above_mwh < 0, np.maximum(now, after), np.minimum(now, after))
    off_plan_h = np.clip(above_mwh / np.maximum(stores.power_mw, 1e-9), -1.0, 1.0)
    left -= _OFF_PLAN_SHARE * off_plan_h * np.minimum(np.abs(now), np.abs(after))
    return np.asarray(left)
