"""Storage that trades any amount at given prices, and moves none of them."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from markets.arrays import HOURS, Floats, Ints
from markets.components import components_of
from markets.components.given_prices import GivenPrices
from markets.components.wear import DEPTHS, rises_usd_mwh
from markets.core.charge_limits import ChargeLimits
from markets.core.market import Market
from markets.core.orders import Orders
from markets.lp.program import Program
from markets.lp.staircase import Solution, Staircase
from markets.settings import MarketSettings
from markets.system.assets import Assets
from markets.system.case import Case
from markets.system.grid import Grid, Network
from markets.system.products import ReserveProducts
from markets.system.storage import Storage


def taking_prices(market: Market, prices: GivenPrices, devices: Ints, plants: Ints) -> Market:
    """These devices at cost and these plants, with no other unit, no load and no network.

    The prices already hold what the market's rules add to them.
    """
    kept = [each for each in market.components if not (each.name or each.needs_network)]
    own = np.isin(np.arange(len(market.assets.renewables)), plants)
    alone = replace(
        market,
        components=(*kept, prices),
        available_mw=market.available_mw * own,
        orders=Orders.idle(len(market.assets.storage), market.steps),
        charge_limits=None,
        initial_mw=np.zeros_like(market.initial_mw),
        on=np.zeros((1 + market.steps, len(market.initial_mw)), dtype=bool),
    )
    return alone.dispatching(devices, reserves=True)


def devices_alone(
    storage: tuple[Storage, ...], products: ReserveProducts | None, prices: GivenPrices, hours: int
) -> Market:
    """A market of these devices and nothing else. Its steps are those of the prices."""
    assets, network, products = _at_one_bus(storage, products)
    steps = len(prices.energy_usd_mwh)
    market = Market.at_cost(
        components_of(assets),
        assets,
        network,
        MarketSettings(),
        np.zeros((steps, 1)),
        np.zeros((steps, 0)),
    )
    market = replace(market, step_h=hours / steps, reserves=products)
    return taking_prices(market, prices, np.arange(len(storage)), np.zeros(0, np.intp))


@lru_cache(maxsize=2)
def _at_one_bus(
    storage: tuple[Storage, ...], products: ReserveProducts | None
) -> tuple[Assets, Network, ReserveProducts | None]:
    devices = tuple(replace(device, bus="") for device in storage)
    case = Case("", Grid(("",)), (), np.zeros((HOURS, 1)), devices)
    if products:
        products = products.for_devices_alone()
    return Assets(case), Network(case.grid), products


def whole_program(lp: Staircase) -> Program:
    """One that is shown all its columns at once, as suits a market this small."""
    return Program(lp, np.zeros_like(lp.cost), lp.lower < lp.upper, np.isfinite(lp.row_lower))


def end_between(
    market: Market, morning_mwh: Floats, least_mwh: Floats, most_mwh: Floats
) -> Staircase:
    """The program of a market in which every device is tracked."""
    tracked = np.ones(len(morning_mwh), dtype=bool)
    return market.matrix(ChargeLimits(tracked, morning_mwh, least_mwh, most_mwh))


def device_revenue_usd(market: Market, solution: Solution, prices: GivenPrices) -> Floats:
    """(steps, devices): what a solution's devices are paid at these prices."""
    usd_h = prices.energy_usd_mwh[:, market.assets.storage_units] * solution.value("storage")
    if market.reserves:
        usd_h += (prices.reserve_usd_mw[..., None] * _held_mw(market, solution)).sum(axis=1)
    return np.asarray(usd_h * market.step_h)


def device_cost_usd(market: Market, solution: Solution) -> Floats:
    """(steps, devices): their true costs, with wear by depth as the program prices it."""
    stores = market.assets.stores
    usd_h = stores.wear_usd(-solution.value("charge"), solution.value("discharge"))
    if market.reserves:
        usd_h += (market.reserves.wear_usd_mw(stores) * _held_mw(market, solution)).sum(axis=1)
    usd = usd_h * market.step_h
    if stores.has_curve.any():
        deep_mwh = solution.value("deep").reshape(market.steps, -1, len(DEPTHS))
        usd += (deep_mwh * rises_usd_mwh(stores)).sum(axis=2)
    return np.asarray(usd)


def _held_mw(market: Market, solution: Solution) -> Floats:
    return solution.value("device_reserve").reshape(market.steps, -1, len(market.assets.storage))
