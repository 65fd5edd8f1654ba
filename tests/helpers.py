"""Small markets for tests."""

from dataclasses import replace

import numpy as np

from markets.components import BUILT_IN
from markets.core.charge_limits import ChargeLimits
from markets.core.market import Market
from markets.core.settlement import Settlement
from markets.operation.auction import Auction
from markets.settings import MarketSettings
from markets.system.assets import Assets
from markets.system.case import Case, Generator, Plant
from markets.system.grid import Grid, Line, Network
from markets.system.storage import Storage


def unit(name, bus, mw, cost, **more):
    blocks = tuple(np.atleast_1d(cost).astype(float).tolist())
    return Generator(
        name, bus, more.pop("owner", name), (mw / len(blocks),) * len(blocks), blocks, **more
    )


def battery(name="es", bus="a", power=50.0, energy=100.0, initial=0.0, efficiency=1.0, **more):
    owner = more.pop("owner", "storage")
    return Storage(name, bus, owner, power, energy, initial, efficiency, efficiency, **more)


def system(units, load, lines=(), buses=None, storage=(), wind=None, links=(), **more):
    """`load` and `wind` map buses to hourly MW."""
    named = [*load, *(u.bus for u in units), *(b for x in lines for b in (x.from_bus, x.to_bus))]
    buses = tuple(buses or sorted(set(named)))
    hours = len(next(iter(load.values())))
    load_mw = np.column_stack([np.asarray(load.get(bus, np.zeros(hours)), float) for bus in buses])
    if wind:
        more["farms"] = tuple(Plant(f"w{b}", b, "wind", max(*mw, 1.0)) for b, mw in wind.items())
        more["wind_mw"] = np.column_stack(list(wind.values())).astype(float)
    grid = Grid(buses, tuple(lines), tuple(links))
    return Case("test", grid, tuple(units), load_mw, tuple(storage), **more)


def market_of(case, orders=None, factors=None, **settings):
    """All the hours of the case as one market, with thermal offers at cost."""
    assets, network = Assets(case), Network(case.grid, factors)
    wind_mw = case.wind_mw if case.farms else np.zeros((len(case.load_mw), 0))
    settings = MarketSettings(**settings)
    market = Market.at_cost(BUILT_IN, assets, network, settings, case.load_mw, wind_mw)
    return replace(market, initial_mw=assets.fleet.initial_mw, orders=orders or market.orders)


def auction_of(market, dispatched=False):
    """Clear from the initial charge. If `dispatched`, the ISO returns the devices to it."""
    initial = market.assets.stores.initial_soc_mwh
    limits = ChargeLimits(np.full(len(initial), dispatched), initial, initial, initial)
    return Auction(market, limits)


def random_system(seed, hours=24, devices=2):
    """A small ring with chords, large price steps, tight lines and slow units."""
    rng = np.random.default_rng(seed)
    buses = [f"b{index}" for index in range(rng.integers(2, 6))]
    ends = [(bus, buses[index - 1]) for index, bus in enumerate(buses)]
    ends += [tuple(rng.choice(buses, 2, replace=False).tolist()) for _ in range(rng.integers(3))]
    lines = [
        Line(f"l{index}", a, b, rng.uniform(0.05, 0.3), rng.uniform(30, 150))
        for index, (a, b) in enumerate(ends)
    ]
    units = []
    for index in range(rng.integers(3, 7)):
        mw, ramp = rng.uniform(50, 150), rng.uniform(0.15, 1.0)
        costs = np.sort(rng.uniform(5, 80, rng.integers(1, 4)))
        ramps = {"ramp_up_mw_h": ramp * mw, "ramp_down_mw_h": ramp * mw}
        initial = rng.uniform(0, mw) if rng.random() < 0.7 else None
        units.append(
            unit(f"g{index}", str(rng.choice(buses)), mw, costs, initial_mw=initial, **ramps)
        )
    peak = 0.7 * sum(each.pmax_mw for each in units) / len(buses)
    shape = 0.65 - 0.35 * np.cos(np.arange(hours) * 2 * np.pi / min(hours, 24))
    load = {bus: peak * shape * rng.uniform(0.8, 1.2, hours) for bus in buses}
    storage = []
    for index in range(devices):
        power = rng.uniform(10, 50)
        energy, cost = power * rng.uniform(1, 5), float(rng.choice([0, 2]))
        bus = str(rng.choice(buses))
        storage.append(
            battery(f"es{index}", bus, power, energy, energy / 2, 0.9, cost_usd_mwh=cost)
        )
    wind = {buses[0]: rng.uniform(0, 1, hours) ** 2 * peak * 2.5}
    return system(units, load, lines, buses, storage, wind)


def system_cost_usd(cleared):
    """True costs, with lost load, surplus and missing reserve at their prices."""
    return -Settlement(cleared).ledger.costs.total_usd
