"""The bidding problems on which the fast engine's quality is measured."""

from dataclasses import replace

import numpy as np

from agents.bidding import BiddingProblem
from markets import Case, Generator, Plant, Storage
from markets.arrays import HOURS, Floats
from markets.components import BUILT_IN
from markets.core.charge_limits import ChargeLimits
from markets.core.market import Market
from markets.core.risk import Risk
from markets.operation.auction import Auction
from markets.settings import MarketSettings
from markets.system.assets import Assets
from markets.system.case import day_of
from markets.system.grid import Grid, Line, Network
from markets.system.products import ReserveProducts

DISCOUNT, CVAR_WEIGHT, CVAR_LEVEL = 0.75, 0.75, 0.9


def random_case(seed: int, hours: int) -> Case:
    """Three buses in a ring, a few slow units with large price steps, wind and two devices.

    The load rises and falls once in `hours`.
    """
    rng = np.random.default_rng([seed, hours])
    buses = ("a", "b", "c")
    units = tuple(_unit(f"g{index}", str(rng.choice(buses)), rng) for index in range(5))
    capacity = sum(unit.pmax_mw for unit in units)
    lines = tuple(
        Line(f"l{index}", bus, buses[index - 1], rng.uniform(0.1, 0.3), rating * capacity)
        for index, (bus, rating) in enumerate(zip(buses, rng.uniform(0.2, 0.5, 3), strict=True))
    )
    shape = 0.7 - 0.3 * np.cos(2 * np.pi * np.arange(hours) / hours)
    load = 0.25 * capacity * shape[:, None] * rng.uniform(0.85, 1.15, (hours, len(buses)))
    storage = []
    for index in range(2):
        power = rng.uniform(0.03, 0.1) * capacity
        energy, bus = power * rng.uniform(1, 4), str(rng.choice(buses))
        storage.append(
            Storage(f"es{index}", bus, "storage", power, energy, energy / 2, 0.9, 0.9, 2)
        )
    farm = Plant("w", "a", "wind", 0.35 * capacity)
    wind = _wind(farm, hours, rng)
    return Case(f"random{seed}", Grid(buses, lines, ()), units, load, tuple(storage), (farm,), wind)


def _unit(name: str, bus: str, rng: np.random.Generator) -> Generator:
    mw, blocks = rng.uniform(60, 140), int(rng.integers(1, 3))
    costs, ramp = np.sort(rng.uniform(5, 100, blocks)), rng.uniform(0.25, 1.0) * mw
    return Generator(name, bus, name, (mw / blocks,) * blocks, tuple(costs.tolist()), ramp, ramp)


def _wind(farm: Plant, hours: int, rng: np.random.Generator) -> Floats:
    return farm.capacity_mw * rng.uniform(0, 1, (hours, 1)) ** 2


def day_alone(case: Case, day: int, ramps: bool) -> BiddingProblem:
    """One owner of all devices, and thermal offers at cost."""
    assets, hours = Assets(case), min(len(case.load_mw), HOURS)
    load, wind = case.load_mw, case.wind_mw
    if hours == HOURS:
        load, wind = day_of(load, day), day_of(wind, day)
    network = Network(case.grid, np.full(len(case.grid.branches), case.rating_scale))
    market = Market.at_cost(BUILT_IN, assets, network, MarketSettings(ramps=ramps), load, wind)
    if ramps and case.repeats:  # start from where a yesterday without storage ended
        before = replace(
            market,
            load_mw=day_of(case.load_mw, day - 1),
            available_mw=day_of(case.wind_mw, day - 1),
        )
        cleared = Auction(before, ChargeLimits.untracked(assets.stores.initial_soc_mwh)).clearing
        market = replace(market, initial_mw=cleared.output_mw[-1])
    charge = assets.stores.initial_soc_mwh
    return BiddingProblem(market, np.arange(len(charge)), charge, charge)


def looking_ahead(
    problem: BiddingProblem, load_mw: Floats, wind_mw: Floats, probabilities: Floats
) -> BiddingProblem:
    """The same day with scenarios of tomorrow; `wind_mw` is (scenarios, hours, farms)."""
    today = problem.today
    market = replace(today, load_mw=load_mw, initial_mw=np.full(len(today.initial_mw), np.nan))
    tomorrow = tuple(replace(market, available_mw=wind) for wind in wind_mw)
    risk = Risk(probabilities, DISCOUNT, CVAR_WEIGHT, CVAR_LEVEL)
    return replace(problem, tomorrow=tomorrow, risk=risk)


def random_look_ahead(seed: int, hours: int, ramps: bool) -> BiddingProblem:
    """A random case with two scenarios of tomorrow's wind for an even seed, or three."""
    case, count = random_case(seed, hours), 2 + seed % 2
    rng = np.random.default_rng([seed, hours, count])
    wind = np.array([_wind(case.farms[0], hours, rng) for _ in range(count)])
    load = case.load_mw * rng.uniform(0.85, 1.15)
    return looking_ahead(day_alone(case, 0, ramps), load, wind, rng.dirichlet(np.full(count, 6.0)))


def with_portfolio(seed: int, hours: int) -> BiddingProblem:
    """A random day on which the owner has the wind farm too."""
    return replace(day_alone(random_case(seed, hours), 0, False), plants=np.arange(1))


def with_negative_prices(seed: int, hours: int) -> BiddingProblem:
    """A random day on which every offer is 60 $/MWh lower, so that wasting energy often pays."""
    case = random_case(seed, hours)
    units = tuple(
        replace(unit, block_usd_mwh=tuple(usd - 60 for usd in unit.block_usd_mwh))
        for unit in case.generators
    )
    storage = tuple(replace(device, cost_usd_mwh=0.5) for device in case.storage)
    return day_alone(replace(case, generators=units, storage=storage), 0, False)


def with_reserves(seed: int, hours: int) -> BiddingProblem:
    """A random day with an upward reserve, and for an odd seed a downward one too.

    Each is 10 to 30 % of the load, and about half of the units may offer it.
    """
    problem, count = day_alone(random_case(seed, hours), 0, False), 1 + seed % 2
    rng, assets = np.random.default_rng([seed, hours, 0]), problem.today.assets
    units, ones = len(assets.generators), np.ones(count)
    products = ReserveProducts(
        names=("up", "down")[:count],
        up=np.arange(count) == 0,
        response_h=ones / 6,
        hold_h=rng.uniform(0.25, 1.0, count),
        throughput=0.1 * ones,
        thermal_usd_mw=rng.uniform(0, 8, count),
        shortfall_usd_mw=100 * ones,
        load_share=rng.uniform(0.1, 0.3, (count, 1)) * np.ones(len(assets.grid.buses)),
        wind_share=np.zeros((count, 1)),
        generators=np.array([rng.permutation(units) < 3 for _ in range(count)]),
        devices=np.ones((count, len(assets.storage)), dtype=bool),
        real_time=np.ones(count, dtype=bool),
    )
    return replace(problem, today=replace(problem.today, reserves=products), reserves=True)


def one_device(case: Case) -> Case:
    """The case with its first device alone, at three times the size, so that it moves prices."""
    first = case.storage[0]
    sizes = {key: 3 * getattr(first, key) for key in ("power_mw", "energy_mwh", "initial_soc_mwh")}
    return replace(case, storage=(replace(first, **sizes),))
