"""What the ISO knows when it commits units for a day."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from markets.arrays import HOURS, Bools, Floats, Ints
from markets.components import components_of
from markets.components.switching import forced
from markets.core.charge_limits import ChargeLimits
from markets.core.market import Market
from markets.core.orders import Orders
from markets.core.units import Unit, UnitRules, each, initial_hours, units_from
from markets.errors import InputError
from markets.settings import MarketSettings, NetworkSettings
from markets.system.assets import Assets
from markets.system.case import Case, Generator, Plant, day_of
from markets.system.conditions import Conditions
from markets.system.grid import Network
from markets.system.operating_calendar import OperatingCalendar
from markets.system.storage import Storage

_FURTHER = ("inflow", "charge_targets", "unit_minimums", "demand_bids")


def _empty() -> Floats:
    return np.zeros((0, 0))


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """One commitment problem, over as many hours as `load_mw` has rows.

    It is a front for arrays of your own: the methods work on the `market` that it describes. An
    infinite price forbids its slack, and the problem may then have no solution.

    Example:
        >>> from markets.rts import rts24
        >>> Problem.for_day(rts24(), day=120).hours
        24
    """

    network: Network
    generators: tuple[Generator, ...]
    load_mw: Floats  # (hours, buses)
    injection_mw: Floats | None = None  # (hours, buses): fixed, net, such as planned storage
    multipliers: Floats | None = None  # (generators,): offered block prices over true ones
    ramps: bool = True
    ramp_scale: float = 1.0
    initial_mw: Floats | None = None  # (generators,), NaN: no ramp limit; default: their own
    initial_h: Ints | None = None  # (generators,): hours on (+) or off (-); default: their own

    farms: tuple[Plant, ...] = ()
    wind_mw: Floats = field(default_factory=_empty)  # (hours, farms): the central forecast
    scenarios_mw: Floats | None = None  # (scenarios, hours, farms)
    probabilities: Floats | None = None  # (scenarios,); default: equal
    serve_forecast: bool = False  # stochastic: also pay in full for the slacks of `wind_mw`
    bounds_mw: tuple[Floats, Floats] | None = None  # like wind_mw; default: from the scenarios
    plants: tuple[Plant, ...] = ()
    plant_mw: Floats = field(default_factory=_empty)  # (hours, plants)

    storage: tuple[Storage, ...] = ()  # the devices that the ISO dispatches
    soc_mwh: Floats | None = None  # (devices,), this morning; default: their initial charge
    target_soc_mwh: Floats | None = None  # (devices,), at the end, or as near as it gets; NaN: free

    lost_load_usd_mwh: float = 5000.0
    surplus_usd_mwh: float = 150.0
    spillage_usd_mwh: float = 0.0  # on wind, not on other plants
    reserve_mw: Floats | None = None  # (hours,): replaces the reserve rule and its time limit
    rules: tuple[UnitRules, ...] | None = None  # (generators,): replace the usual start and stop
    posted: Market | None = None  # set by `of`, and then in the place of the system above
    conditions: Conditions = field(default_factory=Conditions)  # by hours from the first
    further: Mapping[str, Any] = field(default_factory=dict)  # parts of a case, such as its inflow

    def __post_init__(self) -> None:
        for name, things in (("wind_mw", self.farms), ("plant_mw", self.plants)):
            if not things and not getattr(self, name).size:
                object.__setattr__(self, name, np.zeros((self.hours, 0)))
        _check_arrays(self)
        _check_values(self)
        _ = self.units  # which refuses a carried state that no schedule could follow

    @classmethod
    def for_day(cls, case: Case, day: int = 0) -> Self:
        """A day of a case, from its initial state, with storage to end where it began."""
        if day < 0 or (day >= case.days and not case.repeats):
            raise InputError(f"'{case.name}' has days 0 to {case.days - 1}, not day {day}.")
        today = OperatingCalendar(case, Assets(case), NetworkSettings()).on(day, day)
        problem = cls(
            network=Network(case.grid, np.full(len(case.grid.branches), case.rating_scale)),
            generators=today.generators or case.generators,
            load_mw=day_of(case.load_mw, day),
            farms=case.farms,
            wind_mw=day_of(case.wind_mw, day),
            plants=case.plants,
            plant_mw=day_of(case.plant_mw, day),
            storage=case.storage,
            target_soc_mwh=np.array([device.initial_soc_mwh for device in case.storage], float),
            conditions=replace(today, first_h=today.first_h - day * HOURS),
            further={name: getattr(case, name) for name in _FURTHER},
        )
        in_service_mw = problem.market.in_service_mw(problem.market.available_mw)
        wind_mw, plant_mw = np.split(in_service_mw, [len(case.farms)], axis=1)
        return replace(problem, wind_mw=wind_mw, plant_mw=plant_mw)

    @classmethod
    def of(cls, market: Market, hours_on: Ints, limits: ChargeLimits) -> Self:
        """A simulated day's market, whose reserves and rules hold too.

        Devices that the ISO tracks are dispatched with the units. Others follow their orders.
        """
        assets, orders, tracked = market.assets, market.possible_orders, limits.tracked
        fixed_mw = np.zeros_like(market.load_mw)
        ordered_mw = np.where(tracked, 0.0, orders.sell_mw - orders.buy_mw)
        np.add.at(fixed_mw.T, assets.stores.bus, ordered_mw.T)
        wind_mw, plant_mw = np.hsplit(market.renewable_offer_mw, [len(assets.farms)])
        end_mwh = limits.expected_end_mwh(market.transition)
        if market.midnight:
            valued = market.planned & (limits.least_end_mwh < limits.most_end_mwh)
            end_mwh = np.where(valued, market.midnight.target_mwh, end_mwh)
        return cls(
            posted=replace(market, fixed_mw=fixed_mw, midnight=None),
            network=market.network,
            generators=market.generators,
            load_mw=market.load_mw,
            ramps=market.settings.ramps,
            ramp_scale=market.settings.ramp_scale,
            initial_mw=market.initial_mw,
            initial_h=hours_on,
            farms=assets.farms,
            wind_mw=wind_mw,
            plants=assets.plants,
            plant_mw=plant_mw,
            storage=tuple(assets.storage[device] for device in np.flatnonzero(tracked)),
            soc_mwh=limits.morning_mwh[tracked],
            target_soc_mwh=end_mwh[tracked],
            lost_load_usd_mwh=market.settings.lost_load_usd_mwh,
            surplus_usd_mwh=market.settings.surplus_usd_mwh,
        )

    @property
    def hours(self) -> int:
        return len(self.load_mw)

    @cached_property
    def units(self) -> tuple[Unit, ...]:
        """The generators with today's ramps and carried state."""
        own_mw = np.array([generator.initial_mw for generator in self.generators], dtype=float)
        output = own_mw if self.initial_mw is None else self.initial_mw
        hours = initial_hours(self.generators) if self.initial_h is None else self.initial_h
        scale = self.ramp_scale if self.ramps else None
        return units_from(self.generators, scale, output, hours, self.rules)

    @cached_property
    def market(self) -> Market:
        """With the problem's devices at cost. Any others may still hold reserve."""
        market = self.posted or self._own_market()
        stores, devices = market.assets.stores, _places(self.storage, market.assets)
        at_cost = replace(Orders.at_cost(stores, self.hours), rises=market.orders.rises).of(devices)
        orders = Orders.idle(len(stores.bus), self.hours).replacing(devices, at_cost)
        given_mwh = stores.initial_soc_mwh[devices] if self.soc_mwh is None else self.soc_mwh
        least_mwh, most_mwh = stores.least_mwh[devices], stores.energy_mwh[devices]
        limits = ChargeLimits.untracked(stores.initial_soc_mwh).tracking(
            devices, np.clip(given_mwh, least_mwh, most_mwh), least_mwh, most_mwh
        )
        return replace(
            market,
            settings=market.settings.model_copy(update={"flexible_load": ()}),
            orders=replace(orders, reserve=market.orders.reserve),
            charge_limits=limits,
        )

    def _own_market(self) -> Market:
        case = Case(
            name="",
            grid=self.network.grid,
            generators=self.generators,
            load_mw=self.load_mw,
            storage=self.storage,
            farms=self.farms,
            plants=self.plants,
            **self.further,
        )
        shared = ("ramps", "ramp_scale", "lost_load_usd_mwh", "surplus_usd_mwh")
        settings = MarketSettings().model_copy(update={key: getattr(self, key) for key in shared})
        available_mw = np.hstack([self.wind_mw, self.plant_mw])
        assets = Assets(case)
        market = Market.at_cost(
            components_of(assets), assets, self.network, settings, self.load_mw, available_mw
        )
        return replace(
            market,
            conditions=self.conditions,
            fixed_mw=self.injection_mw,
            initial_mw=each(self.units, "initial_mw"),
            multipliers=market.multipliers if self.multipliers is None else self.multipliers,
        )

    @property
    def limits(self) -> ChargeLimits:
        assert self.market.charge_limits
        return self.market.charge_limits

    @property
    def devices(self) -> Ints:
        """The places of `storage` among the market's devices."""
        return np.flatnonzero(self.limits.tracked)

    @property
    def forced(self) -> tuple[Bools, Bools]:
        """Where units must be on, and where they may be."""
        return forced(self.units, self.market)

    @cached_property
    def end_mwh(self) -> Floats:
        """The targets, moved to within the devices' own reach; NaN where there is none."""
        if self.target_soc_mwh is None:
            return np.full(len(self.storage), np.nan)
        stores, own, day = self.market.assets.stores, self.devices, self.market.transition
        lowest_mwh = day.end_mwh(self.limits.morning_mwh, 0.0, stores.discharge_mw)
        in_mw = np.tile(stores.charge_mw, (self.hours, 1))
        highest_mwh = self.market.charge_path_mwh(self.limits.morning_mwh, in_mw, 0 * in_mw)[-1]
        wanted_mwh = np.clip(self.target_soc_mwh, stores.least_mwh[own], stores.energy_mwh[own])
        return np.clip(wanted_mwh, lowest_mwh[own], highest_mwh[own])

    @cached_property
    def unmet_usd_mwh(self) -> Floats:
        """(devices,): the price of missing the final charge, so high that nothing is gained."""
        efficiency = self.market.assets.stores.charge_efficiency[self.devices]
        return np.asarray(2 * self.lost_load_usd_mwh / efficiency)

    def weighted_scenarios(self) -> tuple[Floats, Floats]:
        """The scenarios and their probabilities. Without wind farms there is only one."""
        if not self.farms:
            return self.wind_mw[None], np.ones(1)
        if self.scenarios_mw is None:
            raise InputError("This method needs wind scenarios, and the problem has none.")
        count = len(self.scenarios_mw)
        weights = np.ones(count) if self.probabilities is None else self.probabilities
        return self.scenarios_mw, weights / weights.sum()

    def wind_range_mw(self, level: float) -> tuple[Floats, Floats]:
        """The lower and upper bounds of the wind, widened where they miss the forecast."""
        if self.bounds_mw is None:
            scenarios, probabilities = self.weighted_scenarios()
            low, high = wind_bounds(scenarios, level, probabilities)
        else:
            low, high = self.bounds_mw
        return np.minimum(low, self.wind_mw), np.maximum(high, self.wind_mw)


def _places(storage: Sequence[Storage], assets: Assets) -> Ints:
    return np.flatnonzero([device in storage for device in assets.storage])


def wind_bounds(
    scenarios_mw: Floats, level: float, probabilities: Floats | None = None
) -> tuple[Floats, Floats]:
    """The lower and upper end of each farm's and hour's central interval.

    Args:
        scenarios_mw: (scenarios, hours, farms).
        level: The probability that the interval holds.
        probabilities: Of the scenarios. By default they are equally likely.

    Example:
        >>> low_mw, high_mw = wind_bounds(np.arange(100.0).reshape(100, 1, 1), level=0.9)
    """
    if not scenarios_mw.size:
        return scenarios_mw[0], scenarios_mw[0]
    # Both ends are counted inward from their own side, so that ties fall symmetrically.
    low, high = (
        sign
        * np.quantile(
            sign * scenarios_mw, (1 - level) / 2, 0, method="inverted_cdf", weights=probabilities
        )
        for sign in (1.0, -1.0)
    )
    return low, high


def _check_arrays(problem: Problem) -> None:
    hours, units, devices = problem.hours, len(problem.generators), len(problem.storage)
    by_bus, by_farm = (hours, len(problem.network.grid.buses)), (hours, len(problem.farms))
    count = 1 if problem.scenarios_mw is None else max(len(problem.scenarios_mw), 1)
    shapes = {
        "load_mw": by_bus,
        "injection_mw": by_bus,
        "multipliers": (units,),
        "initial_mw": (units,),
        "initial_h": (units,),
        "wind_mw": by_farm,
        "scenarios_mw": (count, *by_farm),
        "probabilities": (count,),
        "bounds_mw": (2, *by_farm),
        "plant_mw": (hours, len(problem.plants)),
        "soc_mwh": (devices,),
        "target_soc_mwh": (devices,),
        "reserve_mw": (hours,),
    }
    signed = ("load_mw", "injection_mw", "initial_mw", "initial_h", "soc_mwh", "target_soc_mwh")
    for name, shape in shapes.items():
        if (values := getattr(problem, name)) is None:
            continue
        if np.shape(values) != shape:
            raise InputError(f"`{name}` has the shape {np.shape(values)}, not {shape}.")
        if name not in ("initial_mw", "target_soc_mwh") and not np.isfinite(values).all():
            raise InputError(f"`{name}` holds a value that is not a finite number.")
        if name not in signed and (np.asarray(values) < 0).any():
            raise InputError(f"`{name}` holds a negative value.")


def _check_values(problem: Problem) -> None:
    if not problem.hours:
        raise InputError("`load_mw` holds no hours.")
    if problem.probabilities is not None and abs(problem.probabilities.sum() - 1) > 1e-6:
        raise InputError(f"The probabilities add up to {problem.probabilities.sum():g}, not 1.")
    if problem.bounds_mw is not None and (problem.bounds_mw[0] > problem.bounds_mw[1]).any():
        raise InputError("A lower bound of the wind is above its upper bound.")
    for name in ("lost_load_usd_mwh", "surplus_usd_mwh", "ramp_scale"):
        if not getattr(problem, name) > 0:
            raise InputError(f"`{name}` must be above 0, not {getattr(problem, name)}.")
    if not 0 <= problem.spillage_usd_mwh < problem.surplus_usd_mwh:
        raise InputError(
            f"The price of spillage, {problem.spillage_usd_mwh:g} $/MWh, must be at least 0 and "
            f"below that of surplus, {problem.surplus_usd_mwh:g} $/MWh."
        )
    known = set(problem.network.grid.buses)
    things: list[Generator | Plant | Storage] = [*problem.generators, *problem.storage]
    for thing in (*things, *problem.farms, *problem.plants):
        if thing.bus not in known:
            raise InputError(f"'{thing.name}' is at bus '{thing.bus}', which the grid lacks.")
