"""A power system and its hourly series, as frozen data."""

from dataclasses import dataclass, field
from functools import cached_property
from math import inf

import numpy as np

from markets.arrays import HOURS, Floats
from markets.grid import Grid


@dataclass(frozen=True)
class CommitmentData:
    """What unit commitment needs to know of a generator, beyond its blocks and ramps."""

    pmin_mw: float = 0.0
    no_load_usd_h: float = 0.0
    min_up_h: int = 1
    min_down_h: int = 1
    startup_usd: tuple[float, ...] = (0.0,)  # after 1, 2, ... hours off; the last holds beyond
    initial_h: int = -1000  # hours on (+) or off (-) before the first day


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

    @property
    def pmax_mw(self) -> float:
        return min(self.floor_mw, 0.0) + sum(self.block_mw)


@dataclass(frozen=True)
class Storage:
    """A storage device. `cost_usd_mwh` is paid on charging and on discharging."""

    name: str
    bus: str
    owner: str
    power_mw: float
    energy_mwh: float
    initial_soc_mwh: float
    charge_efficiency: float = 0.9
    discharge_efficiency: float = 0.9
    cost_usd_mwh: float = 0.0


@dataclass(frozen=True)
class Plant:
    """A curtailable source at no cost that follows a series. Only wind's series is uncertain."""

    name: str
    bus: str
    owner: str
    capacity_mw: float
    kind: str = "wind"  # or, for a plant that is no wind farm, "solar", "hydro", ...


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

    @cached_property
    def days(self) -> int:
        """The days that every series covers."""
        series = (self.load_mw, self.wind_mw, self.plant_mw)
        return min(len(values) for values in series if values.shape[1]) // HOURS

    def load_on(self, day: int) -> Floats:
        """(24, buses)"""
        return _read_only(day_of(self.load_mw, day))

    def available_mw(self, day: int, actual: bool = False) -> Floats:
        """(24, farms and then plants), by the day-ahead forecast unless `actual`."""
        wind = self.wind_actual_mw if actual and self.wind_actual_mw is not None else self.wind_mw
        return _read_only(np.hstack([day_of(wind, day), day_of(self.plant_mw, day)]))


def _read_only(values: Floats) -> Floats:
    """Users' strategies see these arrays, and must not change the market through them."""
    view = np.asarray(values, dtype=float).view()
    view.setflags(write=False)
    return view


def day_of(series: Floats, day: int) -> Floats:
    """The 24 rows of one day, reading the series as a ring."""
    first = day % (len(series) // HOURS) * HOURS
    return series[first : first + HOURS]
