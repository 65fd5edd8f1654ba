"""A power system and its hourly series, as frozen data."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from math import inf
from typing import Annotated, Literal, TypeAlias, cast

import numpy as np

from markets.arrays import HOURS, Floats, protect
from markets.errors import InputError
from markets.settings import Design
from markets.system.actuals import STEP_MINUTES, Actual, Series, Source, course_mw
from markets.system.bids import DemandBid, VirtualPosition
from markets.system.currency import DOLLAR
from markets.system.grid import Grid
from markets.system.numbers import Number
from markets.system.prices import PriceHistory
from markets.system.schedule import Outage, Schedule
from markets.system.storage import ChargeTarget, Storage

# A minimum up-time of at most so many hours, and the notice that goes with it.
_USUAL_NOTICE_H = ((2, 0.0), (4, 1.0), (7, 2.0), (inf, inf))


@dataclass(frozen=True)
class CommitmentData:
    """What unit commitment needs to know of a generator, beyond its blocks and ramps."""

    pmin_mw: float = 0.0
    no_load_usd_h: float = 0.0
    min_up_h: int = 1
    min_down_h: int = 1
    startup_usd: tuple[float, ...] = (0.0,)  # after 1, 2, ... hours off; the last holds beyond
    initial_h: int = -1000  # hours on (+) or off (-) before the first day
    shutdown_usd: float = 0.0
    # The most output in the step of a start, and in the step before a stop.
    # None: the minimum output or one step's ramp, whichever is more.
    startup_ramp_mw: float | None = None
    shutdown_ramp_mw: float | None = None
    notice_h: float | None = None  # for a start in real time; None: by the minimum up-time

    @property
    def needed_notice_h(self) -> float:
        """How long before it runs the unit must be told of a start in real time."""
        if self.notice_h is not None:
            return self.notice_h
        return next(notice for up_to_h, notice in _USUAL_NOTICE_H if self.min_up_h <= up_to_h)


@dataclass(frozen=True)
class Generator:
    """A thermal unit. Its blocks stack from 0 MW, or from `floor_mw` if that is negative."""

    name: str
    bus: str
    owner: str
    block_mw: tuple[float, ...]
    block_usd_mwh: tuple[float, ...]  # true marginal costs, never falling
    ramp_up_mw_h: float = inf
    ramp_down_mw_h: float = inf
    initial_mw: float | None = None  # None: the first hour has no ramp limit
    floor_mw: float = 0.0  # output in every hour is at least this; negative if it can consume
    commitment: CommitmentData | None = None
    fuel: str = ""
    heat_rate_mmbtu_mwh: tuple[float, ...] = ()  # of each block; the last holds beyond
    included_fuel_usd_mmbtu: float = 0.0  # the price of fuel that the costs above already hold
    no_load_mmbtu_h: float = 0.0
    startup_mmbtu: tuple[float, ...] = ()  # after 1, 2, ... hours off; the last holds beyond
    co2_t_mwh: float = 0.0
    forced_outage_rate: float = 0.0  # the share of all hours
    repair_h: float = 50.0  # the mean length of a forced outage

    @property
    def pmax_mw(self) -> float:
        return min(self.floor_mw, 0.0) + sum(self.block_mw)


@dataclass(frozen=True)
class Plant:
    """A curtailable source that follows a series. Only wind's series is uncertain."""

    name: str
    bus: str
    owner: str
    capacity_mw: Annotated[float, Number(description="Its series scale with this.", least=0)]
    kind: str = "wind"  # or, for a plant that is no wind farm, "solar", "hydro", ...
    cost_usd_mwh: Annotated[
        float, Number(description="At which it offers; negative under a subsidy.", rare=True)
    ] = 0.0


@dataclass(frozen=True, eq=False)
class Reserve:
    """A reserve product."""

    name: str
    direction: Literal["up", "down"]
    requirement_mw: Floats  # (hours,), as known a day ahead; a single day repeats
    response_minutes: float
    buses: tuple[str, ...] | None = None  # the zone; None for all
    units: tuple[str, ...] | None = None  # those that may offer it there; None for all generators
    storage: bool = True  # whether devices in the zone may offer it
    real_time: bool = True  # false: it is bought a day ahead, and released in real time
    within: str | None = None  # the wider product for which its awards count too
    offline: bool = False  # whether quick-start generators may offer it while they are off

    def requirement_on(self, day: int) -> Floats:
        """(24,)"""
        return _read_only(day_of(self.requirement_mw, day))


@dataclass(frozen=True)
class UnitOffer:
    """What one generator, farm or plant asks for holding one reserve, which is also its cost."""

    unit: str
    reserve: str
    usd_mw: Annotated[float, Number(description="For a MW for an hour.", least=0)]
    mw: Annotated[float, Number(description="The most.", least=0, unlimited=True)] = inf


Participant: TypeAlias = Generator | Plant | Storage | DemandBid | VirtualPosition


def capacity_of(unit: Participant) -> float:
    """The nameplate MW, of which an outage leaves a share."""
    if isinstance(unit, Generator):
        return max(unit.pmax_mw, -unit.floor_mw)
    if isinstance(unit, DemandBid | VirtualPosition):
        return unit.mw
    return unit.capacity_mw if isinstance(unit, Plant) else unit.power_mw


def _no_series() -> Floats:
    return np.zeros((HOURS, 0))


@dataclass(frozen=True, eq=False)
class Case:
    """Everything physical about a study. Each series holds whole days, from hour 0 of day 0."""

    name: str
    grid: Grid
    generators: tuple[Generator, ...]
    load_mw: Floats  # (hours, buses); negative is a fixed injection
    storage: tuple[Storage, ...] = ()
    farms: tuple[Plant, ...] = ()
    wind_mw: Floats = field(default_factory=_no_series)  # (hours, farms), day-ahead forecast
    wind_actual_mw: Floats | None = None  # like wind_mw
    wind_outlook_mw: Floats | None = None  # like wind_mw, as forecast two days ahead
    plants: tuple[Plant, ...] = ()
    plant_mw: Floats = field(default_factory=_no_series)  # (hours, plants)
    repeats: bool = False  # whether a run may outlast the series, each on its own cycle
    rating_scale: float = 1.0  # the default of `network.rating_scale`
    notes: tuple[str, ...] = ()  # what the reader simplified or assumed; a run shows these
    outages: tuple[Outage, ...] = ()
    fuel_prices: Schedule | None = None  # $/MMBtu, by fuel
    unit_limits: Schedule | None = None  # MW of capacity that are available, by unit
    line_ratings: Schedule | None = None  # MW, by line or link, in place of `rating_mw`
    start: datetime | None = None  # of hour 0; aware if the zone is known
    coordinates: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # x, y by bus
    actuals: tuple[Source, ...] = ()  # read through `actual`
    reserves: tuple[Reserve, ...] = ()
    design: Design = "case"  # the default of `market.design`
    prices: PriceHistory | None = None  # which stand for every unit but storage, at the one bus
    inflow: Schedule | None = None  # MW into the store, by device
    charge_targets: tuple[ChargeTarget, ...] = ()
    unit_minimums: Schedule | None = None  # MW that must run, by generator
    demand_bids: tuple[DemandBid, ...] = ()  # on top of `load_mw`
    demand_bid_mw: Schedule | None = None  # by bid, in place of its own
    demand_bid_prices: Schedule | None = None  # likewise
    reserve_offers: tuple[UnitOffer, ...] = ()
    zones: Mapping[str, str] = field(default_factory=dict)  # by bus; with none, all are one zone
    currency: str = DOLLAR  # the default of the setting `currency`

    @property
    def has_commitment_data(self) -> bool:
        """Whether it matters to any generator if it is on or off."""
        data = (unit.commitment for unit in self.generators)
        return any(each and each != CommitmentData(initial_h=each.initial_h) for each in data)

    @cached_property
    def days(self) -> int:
        """The days that every series covers."""
        series = (self.load_mw, self.wind_mw, self.plant_mw)
        return min(len(values) for values in series if values.shape[1]) // HOURS

    @property
    def units(self) -> tuple[Generator | Plant | Storage, ...]:
        """The physical ones, with which every array by unit begins."""
        return (*self.generators, *self.farms, *self.plants, *self.storage)

    @property
    def sellers(self) -> tuple[Generator | Plant, ...]:
        """The units other than storage."""
        return (*self.generators, *self.farms, *self.plants)

    def load_on(self, day: int) -> Floats:
        """(24, buses)"""
        return _read_only(day_of(self.load_mw, day))

    def available_mw(self, day: int, actual: bool = False) -> Floats:
        """(24, farms and then plants), by the day-ahead forecast unless `actual`."""
        wind = self.wind_actual_mw if actual and self.wind_actual_mw is not None else self.wind_mw
        return _read_only(np.hstack([day_of(wind, day), day_of(self.plant_mw, day)]))

    @property
    def has_actuals(self) -> bool:
        """Whether any series has actual values beside its forecast."""
        return bool(self.actuals or (self.farms and self.wind_actual_mw is not None))

    def actual(self, day: int, step_minutes: int = 60) -> Actual:
        """A series with no actual values keeps to its forecast."""
        if step_minutes not in STEP_MINUTES:
            raise InputError(f"A step has 5, 15, 30 or 60 minutes, and not {step_minutes!r}.")

        def course(series: Series) -> Floats:
            return self.course_mw(series, day, 60 // int(step_minutes))

        available_mw = np.hstack([course("wind"), course("plant")])
        return Actual(_read_only(course("load")), _read_only(available_mw))

    def course_mw(self, series: Series, day: int, per_hour: int) -> Floats:
        """(steps, names): one series as it turns out. Coarser values are held flat."""
        sources, names = self.sources_of(series), self.names_in(series)
        hourly_mw, most_mw = self.hourly_mw(series), self.range_mw(series)[1]
        return course_mw(sources, series, names, hourly_mw, most_mw, day, per_hour)

    def sources_of(self, series: Series) -> tuple[Source, ...]:
        return () if series == "wind" and self.wind_actual_mw is None else self.actuals

    def names_in(self, series: Series) -> tuple[str, ...]:
        if series == "load":
            return self.grid.buses
        named = {"wind": self.farms, "plant": self.plants, "reserve": self.reserves}[series]
        return tuple(each.name for each in cast("tuple[Plant | Reserve, ...]", named))

    def range_mw(self, series: Series) -> tuple[float, Floats]:
        """The least value of a series, and the most by name."""
        if series in ("wind", "plant"):
            plants = self.farms if series == "wind" else self.plants
            return 0.0, np.array([plant.capacity_mw for plant in plants], dtype=float)
        return -inf if series == "load" else 0.0, np.full(len(self.names_in(series)), inf)

    def hourly_mw(self, series: Series) -> Floats:
        """The hourly values that `actual` starts from."""
        if series == "reserve":
            hours = max((len(each.requirement_mw) for each in self.reserves), default=HOURS)
            columns = [np.resize(each.requirement_mw, hours) for each in self.reserves]
            return np.reshape(columns, (-1, hours)).T
        wind = self.wind_mw if self.wind_actual_mw is None else self.wind_actual_mw
        return {"load": self.load_mw, "wind": wind, "plant": self.plant_mw}[series]


def _read_only(values: Floats) -> Floats:
    """A copy, since users' strategies see it, and a view would lead to the whole series."""
    copy = np.array(values, dtype=float)
    protect(copy)
    return copy


def day_of(series: Floats, day: int) -> Floats:
    """The 24 rows of one day, reading the series as a ring."""
    first = day % (len(series) // HOURS) * HOURS
    return series[first : first + HOURS]
