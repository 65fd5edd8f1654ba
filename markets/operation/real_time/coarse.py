"""The ISO's look ahead by the hour, and the few short steps that it then dispatches."""

from dataclasses import replace

import numpy as np

from markets.arrays import Floats
from markets.components.left_charge import SLICES, LeftCharge
from markets.core.clearing import Clearing
from markets.core.market import Market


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


def first_steps(market: Market, steps: int, hourly: Clearing) -> Market:
    """The window's first steps, with the charge after them valued as the look ahead found it."""
    short = replace(
        market,
        load_mw=market.load_mw[:steps],
        available_mw=market.available_mw[:steps],
        orders=market.orders.mapped(lambda values: values[:steps]),
    )
    return short.replacing(LeftCharge, LeftCharge(_left_usd_mwh(short, hourly)))


def _left_usd_mwh(short: Market, hourly: Clearing) -> Floats:
    """(devices, SLICES). A MWh has one value in an hour, and another after it if the plan fills or
    empties the device. Charge below the plan counts at the higher, and any above at the lower."""
    elapsed_h = short.start_h + short.duration_h - hourly.market.start_h
    hour = min(int(elapsed_h - short.step_h / 2), hourly.market.steps - 1)
    opening_mwh, closing_mwh = hourly.opening_mwh[hour], hourly.soc_mwh[hour]
    planned_mwh = opening_mwh + min(elapsed_h - hour, 1.0) * (closing_mwh - opening_mwh)
    now, after = hourly.energy_value_usd_mwh[hour], hourly.next_value_usd_mwh[hour]
    middles_mwh = short.assets.stores.energy_mwh * ((np.arange(SLICES) + 0.5) / SLICES)[:, None]
    left = np.where(middles_mwh < planned_mwh, np.maximum(now, after), np.minimum(now, after))
    return np.where(hourly.limits.tracked & short.wear_priced, left, np.nan).T
