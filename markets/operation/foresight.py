"""The most that storage could earn at given prices, if it knew them all and moved none."""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from markets.arrays import HOURS, Floats
from markets.formulation.market import Market
from markets.formulation.orders import Orders
from markets.formulation.storage import ChargeLimits
from markets.lp.program import Program
from markets.settings import MarketSettings
from markets.system.assets import Assets
from markets.system.case import Case, Storage
from markets.system.conditions import Conditions
from markets.system.grid import Grid, Network
from markets.system.products import ReserveProducts


class Prices(NamedTuple):
    energy_usd_mwh: Floats  # (steps, devices)
    reserve_usd_mw: Floats  # (steps, products)


def foresight_usd(
    storage: tuple[Storage, ...],
    products: ReserveProducts | None,
    left_mw: Floats,
    ends_mwh: tuple[Floats, Floats],
    ahead: Prices,
    real_time: Prices | None = None,
) -> Floats:
    """(devices,), from one charge to another, with (hours, devices) of `left_mw` in service.

    Under two settlements it runs on real-time prices, and also takes the best deliverable position
    a day ahead on their gap. It is a bound: it ignores shared connections, and may waste energy at
    negative prices by running both ways.
    """
    known = *_alone(storage, products), left_mw, ends_mwh
    if real_time is None:
        return _traded_usd(*known, ahead)
    hours, per_hour = len(left_mw), len(real_time[0]) // len(left_mw)
    gap = (
        first - later.reshape(hours, per_hour, later.shape[1]).mean(axis=1)
        for first, later in zip(ahead, real_time, strict=True)
    )
    return _traded_usd(*known, real_time) + _traded_usd(*known, Prices(*gap), wears=False)


@lru_cache(maxsize=2)
def _alone(
    storage: tuple[Storage, ...], products: ReserveProducts | None
) -> tuple[Assets, Network, ReserveProducts | None]:
    """The devices at one bus, with nothing else."""
    devices = tuple(replace(device, bus="") for device in storage)
    case = Case("", Grid(("",)), (), np.zeros((HOURS, 1)), devices)
    if products:
        none = np.zeros((len(products), 0))
        shares = np.zeros((len(products), 1))
        products = replace(products, load_share=shares, wind_share=none, generators=none > 0)
    return Assets(case), Network(case.grid), products


def _traded_usd(
    assets: Assets,
    network: Network,
    products: ReserveProducts | None,
    left_mw: Floats,
    ends_mwh: tuple[Floats, Floats],
    prices: Prices,
    wears: bool = True,
) -> Floats:
    steps, devices = prices.energy_usd_mwh.shape
    step_h, none, everyone = len(left_mw) / steps, np.zeros(0), np.arange(devices)
    series = np.zeros((steps, 1)), np.zeros((steps, 0)), none, none, Orders.idle(devices, steps)
    market = Market(assets, network, MarketSettings(), *series, step_h=step_h, reserves=products)
    market = replace(market, conditions=Conditions(0, left_mw)).dispatching(everyone, reserves=True)
    first, last = ends_mwh
    lp = market.matrix(ChargeLimits(np.ones(devices, dtype=bool), first, last, last))
    own = [name for name in ("play", "deep", "device_reserve") if name in lp.at.column_spans]
    lp.cost *= wears
    lp.cost[lp.at.columns("discharge", "charge")] -= np.tile(prices.energy_usd_mwh, 2) * step_h
    for name in ("balance", "requirement") if products else ("balance",):
        lp.limit(name, -np.inf, np.inf)
    lp.offer("surplus", 0.0, 0.0)
    if products:
        lp.offer("shortfall", 0.0, 0.0)
        held_usd = prices.reserve_usd_mw.repeat(devices, axis=1) * step_h
        lp.cost[lp.at.columns("device_reserve")] -= held_usd
    program = Program(lp, np.zeros_like(lp.cost), lp.lower < lp.upper, np.isfinite(lp.row_lower))
    usd = -(lp.cost * program.solve().x).sum(axis=0)
    total = np.zeros(devices)
    for name in ("discharge", "charge", *own):
        part = usd[lp.at.column_spans[name]]
        by_device = part.reshape(devices, -1).T if name in ("play", "deep") else part
        total += by_device.reshape(-1, devices).sum(axis=0)
    return total
