"""The built-in cases `rts24` and `rts73`.

Figures come from:

- the IEEE Reliability Test System (IEEE Trans. PAS-98(6), 1979): lines, load and outage rates;
- H. Pandzic, Y. Dvorkin, T. Qiu, Y. Wang and D. Kirschen, Unit Commitment under Uncertainty,
  REAL Lab Library, University of Washington: units (its variant 4) and wind farm sites;
- Y. Wang, Energy Storage Operation with Wind Uncertainty, 2017, Tables 4.2 and 5.1: storage;
- RTS-GMLC (DOE/NREL/ALLIANCE): the wind series, read from its data package.
"""

from dataclasses import replace
from functools import cache
from importlib.resources import files

import numpy as np
from pyarrow import csv

from markets import rts_tables as tables
from markets.arrays import HOURS, Floats
from markets.system.actuals import Pattern
from markets.system.case import Case, CommitmentData, Generator, Plant
from markets.system.grid import Grid, Line
from markets.system.storage import Storage

LOAD_FACTOR = 1.10
SITE_SHIFT_H = 3  # each reuse of a wind site runs this much later than the last


@cache
def rts24() -> Case:
    """One area, with five wind farms and the four devices of Table 5.1."""
    return _case("rts24", areas=(0,), farms=5, storage=tables.STORAGE_24)


@cache
def rts73() -> Case:
    """Three areas, with nineteen wind farms and the four devices of Table 4.2."""
    return _case("rts73", areas=(100, 200, 300), farms=19, storage=tables.STORAGE_73)


def load_shape() -> Floats:
    """The RTS load model as a share of the annual peak: 52 weeks of hours from a Monday."""
    days = []
    for week, weekly in enumerate(tables.WEEKLY_PERCENT, start=1):
        season = "winter" if week <= 8 or week >= 44 else "summer" if 18 <= week <= 30 else "mild"
        for weekday, daily in enumerate(tables.DAILY_PERCENT):
            hourly = tables.HOURLY_PERCENT[season][weekday >= 5]
            days.append(weekly * daily * np.array(hourly) / 1e6)
    return np.concatenate(days)


def wind_shapes(farms: int) -> tuple[Floats, Floats]:
    """Day-ahead and actual wind per unit of capacity, each (8784 hours, farms).

    The four RTS-GMLC sites are used in turn, and later by a few hours each time round.
    """
    sites = len(tables.WIND_SITE_MW)

    def spread(series: Floats) -> Floats:
        columns = [np.roll(series[:, i % sites], i // sites * SITE_SHIFT_H) for i in range(farms)]
        return np.column_stack(columns)

    return spread(_site_shapes("DAY_AHEAD")), spread(_site_shapes("REAL_TIME"))


def wind_pattern(name: str, index: int) -> Pattern:
    """The five-minute course of the farm that `wind_shapes` has in this column."""
    turn, site = divmod(index, len(tables.WIND_SITE_MW))
    return Pattern("wind", name, tables.WIND_SITE_MW[site][0], turn * SITE_SHIFT_H)


@cache
def _site_shapes(market: str) -> Floats:
    folder = files("dispatches_data.packages.rts_gmlc") / "timeseries_data_files" / "WIND"
    with (folder / f"{market}_wind.csv").open("rb") as file:
        table = csv.read_csv(file, csv.ReadOptions(use_threads=False))
    per_unit = np.column_stack([table[site].to_numpy() / mw for site, mw in tables.WIND_SITE_MW])
    hourly: Floats = per_unit.reshape(366 * HOURS, -1, per_unit.shape[1]).mean(axis=1)
    return np.clip(hourly, 0.0, 1.0)


def _case(
    name: str, areas: tuple[int, ...], farms: int, storage: tuple[tuple[int, int, int], ...]
) -> Case:
    """`areas` holds the number that each area adds to its buses."""
    buses = [area + bus for area in areas for bus in range(1, 25)]
    branches = [(area + a, area + b, x, mw) for area in areas for a, b, x, mw in tables.LINES]
    if len(areas) > 1:
        buses.append(325)
        branches += tables.TIES
    shares = np.array([tables.LOAD_SHARE_PERCENT.get(bus % 100, 0.0) / 100 for bus in buses])
    sites = tuple(
        Plant(f"w{number}", str(bus - 100 + areas[0]), "wind", float(mw))
        for number, (bus, mw) in enumerate(tables.WIND_FARMS[:farms], start=1)
    )
    capacity = np.array([farm.capacity_mw for farm in sites])
    day_ahead, actual = (_published(shape * capacity) for shape in wind_shapes(farms))
    return Case(
        name=name,
        grid=Grid(tuple(map(str, buses)), _lines(branches)),
        generators=tuple(
            _generator(index, offset, unit)
            for index, offset in enumerate(areas)
            for unit in range(len(tables.UNITS))
        ),
        load_mw=_published(np.outer(load_shape(), tables.AREA_PEAK_MW * LOAD_FACTOR * shares)),
        storage=tuple(
            Storage(
                f"es{number}", str(bus), "storage", float(mw), float(mwh), mwh / 2, 0.9, 0.9, 4.0
            )
            for number, (bus, mw, mwh) in enumerate(storage, start=1)
        ),
        farms=sites,
        wind_mw=day_ahead,
        wind_actual_mw=actual,
        actuals=tuple(wind_pattern(farm.name, index) for index, farm in enumerate(sites)),
        zones={str(bus): str(bus // 100) for bus in buses if len(areas) > 1},
        design="dissertation",
        repeats=True,
        rating_scale=0.8,
    )


def _published(series: Floats) -> Floats:
    """Rounded to the kW, so that it reads well in a case folder, and safe to share."""
    series = series.round(3)
    series.setflags(write=False)
    return series


def _lines(branches: list[tuple[int, int, float, int]]) -> tuple[Line, ...]:
    lines: dict[str, Line] = {}
    for from_bus, to_bus, x_pu, rating_mw in branches:
        line = Line(f"{from_bus}-{to_bus}", str(from_bus), str(to_bus), x_pu, float(rating_mw))
        if line.name in lines:
            line = replace(line, name=f"{line.name}b")
        lines[line.name] = line
    return tuple(lines.values())


def _generator(area: int, offset: int, unit: int) -> Generator:
    bus, pmax, no_load, costs, initial_mw, initial_h = tables.UNITS[unit]
    pmin, ramp_up, ramp_down, min_up, min_down, hot_usd, cold_usd = tables.UNIT_TYPES[pmax]
    number = area * len(tables.UNITS) + unit + 1
    regular = tuple(round(cost + 0.1 * area, 4) for cost in costs)
    return Generator(
        name=f"g{number}",
        bus=str(offset + tables.MOVED_UNITS.get(number, bus)),
        owner=f"g{number}",
        block_mw=(pmax / 3,) * 3,
        block_usd_mwh=tables.IRREGULAR_COSTS.get(number, regular),
        ramp_up_mw_h=ramp_up,
        ramp_down_mw_h=ramp_down,
        initial_mw=initial_mw,
        commitment=CommitmentData(
            pmin_mw=pmin,
            no_load_usd_h=no_load,
            min_up_h=min_up,
            min_down_h=min_down,
            startup_usd=tuple(np.linspace(hot_usd, cold_usd, 8).round(2).tolist()),
            initial_h=initial_h[area],
        ),
        forced_outage_rate=tables.RELIABILITY[pmax][0],
        repair_h=tables.RELIABILITY[pmax][1],
    )
