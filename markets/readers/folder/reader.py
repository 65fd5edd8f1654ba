"""Reading a case folder."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import datetime
from difflib import get_close_matches
from math import gcd
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from markets.arrays import HOURS, Floats, names_of
from markets.readers.assembly import Source, open_table, place_problems
from markets.readers.folder import observed, real_time
from markets.readers.folder.items import Items
from markets.readers.folder.schedules import OUTAGE_COLUMNS, read_outages, read_schedule
from markets.readers.tabular.case_clock import CaseClock
from markets.readers.tabular.clock import Calendar
from markets.readers.tabular.files import locate, read_text
from markets.readers.tabular.findings import Findings
from markets.readers.tabular.series import (
    check_same_start,
    column_values,
    header_marks,
    named_columns,
)
from markets.readers.tabular.spelling import Names
from markets.readers.tabular.stamps import DateOrder, Edge
from markets.readers.tabular.table import Table
from markets.readers.tabular.time_columns import find_time
from markets.readers.tabular.timeline import Timeline, read_timeline
from markets.readers.toml import parse_toml
from markets.settings import Design
from markets.system import size_limits as limits
from markets.system.actual_rules import RECORDED
from markets.system.actuals import Recording, Series, hourly_means, resampled
from markets.system.case import Case, Reserve
from markets.system.currency import DOLLAR, PATTERN, sign_of
from markets.system.faults import refusal, suggestion
from markets.system.grid import Grid
from markets.system.unlimited import peak_demand_mw

SETTINGS_FILE = "case.toml"
# For each part of a case: its file, and the columns that mark its header, names first.
LISTS = {
    "buses": ("buses.csv", ("bus",)),
    "lines": ("lines.csv", ("line", "from_bus", "to_bus", "x_pu", "rating_mw")),
    "links": ("links.csv", ("link", "from_bus", "to_bus", "rating_mw")),
    "generators": ("generators.csv", ("generator", "bus", "pmax_mw")),
    "storage": ("storage.csv", ("storage", "bus", "power_mw", "energy_mwh")),
    "farms": ("wind_farms.csv", ("farm", "bus", "capacity_mw")),
    "plants": ("plants.csv", ("plant", "bus", "capacity_mw")),
    "reserves": ("reserves.csv", ("reserve", "direction", "response_minutes")),
    "regions": ("load_regions.csv", ("region", "bus")),
    "patterns": ("actual_patterns.csv", ("name", "series", "follows")),
    "demand_bids": ("demand_bids.csv", ("bid", "bus", "mw", "price_usd_mwh")),
    "reserve_offers": ("reserve_offers.csv", ("unit", "reserve", "usd_mw")),
    "charge_targets": ("charge_targets.csv", ("storage", "after_h")),
}
SERIES = {
    "load_mw": "load.csv",
    "wind_mw": "wind.csv",
    "wind_actual_mw": "wind_actual.csv",
    "wind_outlook_mw": "wind_outlook.csv",
    "plant_mw": "plant_output.csv",
}
OUTAGES = "outages.csv"
SCHEDULES = {
    part: f"{part}.csv"
    for part in (
        *("fuel_prices", "unit_limits", "line_ratings", "inflow", "unit_minimums"),
        *("demand_bid_mw", "demand_bid_prices"),
    )
}
_OBSERVED = (observed.HOURLY, observed.STEPPED)
_TIMED = (OUTAGES, *SCHEDULES.values())
_STEPPED = (*real_time.ACTUALS.values(), real_time.REQUIREMENTS)
FILES = tuple(
    dict.fromkeys(
        (
            SETTINGS_FILE,
            *(f for f, _ in LISTS.values()),
            *SERIES.values(),
            *_TIMED,
            *_STEPPED,
            *_OBSERVED,
        )
    )
)
# Older folders may hold files of these names, or of names like them, that mean something else.
_LATER = {
    *_TIMED,
    *_STEPPED,
    *_OBSERVED,
    *(LISTS[p][0] for p in ("reserves", "regions", "patterns")),
    *(LISTS[p][0] for p in ("demand_bids", "reserve_offers", "charge_targets")),
} - {*SERIES.values()}
_REQUIRED = ("buses", "lines", "generators")

Item = TypeVar("Item")


class FolderSettings(BaseModel):
    """The optional `case.toml`."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    name: str | None = Field(None, description="The case's name; by default the folder's.")
    repeats: bool = Field(False, description="Whether a run may outlast the series.")
    rating_scale: float = Field(1.0, gt=0, description="The default of network.rating_scale.")
    design: Design = Field("case", description="The default of market.design.")
    currency: str | None = Field(None, pattern=PATTERN, description="Such as EUR, or its sign.")
    notes: tuple[str, ...] = Field((), description="Remarks that every run shows.")
    start: datetime | None = Field(None, description="The time of hour 0.")
    timezone: str | None = Field(None, description="The zone of the time stamps.")
    date_order: DateOrder | None = Field(None, description="Whether day or month comes first.")
    stamps_at: Edge | None = Field(None, description="The edge of its interval that a stamp marks.")
    verbatim_names: bool = Field(False, description="Whether a name like 14.0 keeps its decimals.")


def read_folder(folder: Path, asked: Calendar) -> Case:
    """What the caller has `asked` comes before the folder's own settings."""
    settings = _read_settings(locate(folder, SETTINGS_FILE))
    calendar = Calendar(
        **{key: value or getattr(settings, key) for key, value in vars(asked).items()}
    )
    return _Folder(folder, settings, calendar).read()


def _read_settings(path: Path) -> FolderSettings:
    if not path.exists():
        return FolderSettings()
    try:
        return FolderSettings.model_validate(parse_toml(read_text(path, 10_000_000), path))
    except ValidationError as error:
        messages = []
        for fault in error.errors():
            key = str(fault["loc"][0])
            unknown = f"unknown setting{suggestion(key, FolderSettings.model_fields)}"
            cause = unknown if fault["type"] == "extra_forbidden" else fault["msg"]
            messages.append(f"{key}: {cause}")
        raise refusal(str(path), messages) from error


def _remarks(case: Case) -> Iterator[str]:
    """What is legal, but more often a slip."""
    days = {
        SERIES[part]: len(getattr(case, part)) // HOURS
        for part in ("load_mw", "wind_mw", "plant_mw")
        if getattr(case, part).shape[1]
    }
    if len(set(days.values())) > 1 and not case.repeats:
        shortest = min(days, key=days.__getitem__)
        yield f"{shortest} is the shortest series, so the case ends with day {case.days - 1}."
    priced = case.fuel_prices.names if case.fuel_prices else ()
    burning = (u for u in case.generators if any(u.heat_rate_mmbtu_mwh) and u.fuel not in priced)
    if free := sorted({u.fuel or u.name for u in burning if not u.included_fuel_usd_mmbtu}):
        yield f"fuel_prices.csv gives no price, and so no fuel cost, for {', '.join(free[:8])}."
    yield from real_time.remarks(case)
    joined = {bus for line in case.grid.branches for bus in (line.from_bus, line.to_bus)}
    alone = [bus for bus in case.grid.buses if bus not in joined]
    if alone and len(case.grid.buses) > 1:
        yield f"No line reaches {len(alone):,} of the buses, such as {alone[0]!r}."


class _Folder:
    def __init__(self, folder: Path, settings: FolderSettings, calendar: Calendar) -> None:
        self.folder, self.settings, self.calendar = folder, settings, calendar
        self.findings = Findings(f"The case folder {folder}")
        self.sources: dict[str, Source] = {}
        self.timelines: list[tuple[Table, Timeline]] = []
        self.buses = Names(())
        self.recordings: list[Recording] = []
        self.coordinates: dict[str, tuple[float, float]] = {}
        self.zones: dict[str, str] = {}
        self.currencies: dict[str, str] = {}  # a file whose headers have each sign

    def read(self) -> Case:
        self._check_strays()
        buses = self._list("buses", self._buses)
        if not buses:  # every other file would only report unknown buses
            if not self.findings:
                self.findings.add(LISTS["buses"][0], None, None, "there is no bus")
            self.findings.raise_problems()
        limits.check_size(self.folder, len(buses), limits.MAX_BUSES, "buses")
        self.buses = Names(buses)
        grid = Grid(buses, self._list("lines", Items.lines), self._list("links", Items.links))
        storage, load_mw = (
            self._list("storage", Items.storage),
            self._series("load_mw", buses, "buses"),
        )
        demand_mw = peak_demand_mw(load_mw) + sum(device.power_mw for device in storage)
        case = Case(
            name=self.folder.resolve().name if self.settings.name is None else self.settings.name,
            grid=grid,
            generators=self._list("generators", lambda items: items.generators(demand_mw)),
            storage=storage,
            farms=self._list("farms", lambda items: items.plants("wind")),
            plants=self._list("plants", lambda items: items.plants("other")),
            load_mw=load_mw,
            repeats=self.settings.repeats,
            rating_scale=self.settings.rating_scale,
            coordinates=self.coordinates,
            zones=self.zones,
            demand_bids=self._list("demand_bids", Items.demand_bids),
            charge_targets=self._list(
                "charge_targets", lambda items: items.charge_targets(Names(names_of(storage)))
            ),
            design=self.settings.design,
            prices=observed.read_observed(self.folder, self.calendar, self.findings),
        )
        case = replace(case, **self._plant_series(case))
        case = self._with_actuals(replace(case, reserves=self._reserves(case)))
        known = Names(names_of(case.units)), Names(names_of(case.reserves))
        offers = self._list("reserve_offers", lambda items: items.reserve_offers(*known))
        case = replace(case, reserve_offers=offers, currency=self._currency())
        check_same_start(self.timelines)
        case = self._with_schedules(replace(case, start=self._start()))
        place_problems(case, self.sources, self.findings, unread=tuple(SERIES))
        if "notes" not in self.settings.model_fields_set:  # a written case keeps exactly its own
            self.findings.notes.extend(_remarks(case))
        notes = [note for note in self.findings.notes if note not in self.settings.notes]
        return replace(case, notes=(*self.settings.notes, *notes))

    def _buses(self, items: Items) -> tuple[str, ...]:
        self.coordinates, self.zones = items.coordinates(), items.zones()
        return tuple(items.names())

    def _currency(self) -> str:
        """The manual's own column names say `usd`, so they go with any stated currency."""
        signs = dict(self.currencies)
        if self.settings.currency:
            signs.pop(DOLLAR, None)
            signs[sign_of(self.settings.currency)] = SETTINGS_FILE
        if len(signs) > 1:
            listed = ", and ".join(f"{file} has {sign}" for sign, file in signs.items())
            cause = f"the case mixes currencies: {listed}. If all are one, state it as `currency`"
            self.findings.add(SETTINGS_FILE, None, None, cause)
        return next(iter(signs), DOLLAR)

    def _start(self) -> datetime | None:
        """By the series' own stamps, or else by case.toml."""
        zone, given = self.calendar.zone(), self.settings.start
        stamped = next((line.start for _, line in self.timelines if line.start), None)
        starts = [each for each in (stamped, given) if each]
        if zone:
            starts = [s.astimezone(zone) if s.tzinfo else s.replace(tzinfo=zone) for s in starts]
        if len({each.replace(tzinfo=None) for each in starts}) > 1:
            cause = f"start is {given}, and the series' stamps begin at {stamped}"
            self.findings.add(SETTINGS_FILE, None, None, cause)
        return max(starts, key=lambda each: each.tzinfo is not None, default=None)

    def _with_schedules(self, case: Case) -> Case:
        if not self.timelines:  # the series have problems, so no time can be placed
            return case
        clock = CaseClock(
            start=case.start,
            hours=len(case.load_mw),
            first_number=self.timelines[0][1].first_number,
            calendar=self.calendar,
            series=next((line.clock for _, line in self.timelines if line.start), None),
        )
        units = [unit.name for unit in case.units]
        known = {
            "fuel_prices": [unit.fuel for unit in case.generators if unit.fuel],
            "unit_limits": units,
            "line_ratings": [branch.name for branch in case.grid.branches],
            "inflow": [device.name for device in case.storage],
            "unit_minimums": [unit.name for unit in case.generators],
            "demand_bid_mw": [bid.name for bid in case.demand_bids],
            "demand_bid_prices": [bid.name for bid in case.demand_bids],
        }
        parts: dict[str, Any] = {}
        if (table := self._optional(OUTAGES, OUTAGE_COLUMNS)) is not None:
            parts["outages"], self.sources["outages"] = read_outages(table, Names(units), clock)
        for part, file in SCHEDULES.items():
            table = self._optional(file, (*header_marks(known[part]), "month", "day"))
            if table is not None and (read := read_schedule(table, Names(known[part]), clock)):
                parts[part], self.sources[part] = read
        return replace(case, **parts)

    def _optional(self, file: str, columns: tuple[str, ...]) -> Table | None:
        path = locate(self.folder, file)
        return open_table(path, columns, self.findings) if path.exists() else None

    def _check_strays(self) -> None:
        """An optional file under a slightly wrong name would be left out without a word."""
        present = {path.name.casefold(): path for path in sorted(self.folder.iterdir())}
        absent = {Path(file).stem: file for file in FILES if file not in present}
        for name, path in present.items():
            if name in FILES or not name.endswith((".csv", ".tsv", ".txt", ".xlsx", ".xls", ".gz")):
                continue
            near = get_close_matches(name.split(".")[0], list(absent), n=1, cutoff=0.85)
            if near and absent[near[0]] in _LATER:
                hint = f"did you mean {absent[near[0]]}?"
                self.findings.notes.append(f"{path.name} is not read: {hint}")
            elif near and absent[near[0]] != SETTINGS_FILE:
                cause = f"it would not be read: save it as {absent[near[0]]}, or move it away"
                self.findings.add(path.name, None, None, cause)
            elif not name.startswith((".", "~$")) and not name.endswith(".txt"):
                self.findings.notes.append(f"{path.name} is not read: it is no file of a case.")

    def _list(self, part: str, read: Callable[[Items], tuple[Item, ...]]) -> tuple[Item, ...]:
        file, columns = LISTS[part]
        path = locate(self.folder, file)
        if part not in _REQUIRED and not path.exists():
            return ()
        if (table := open_table(path, columns, self.findings)) is None:
            return ()
        if file in _LATER and not any(map(table.has, columns)):
            table.note(f"it is not read, as it has none of the columns {', '.join(columns)}")
            return ()
        limits.check_size(path, len(table), max(limits.MAX_UNITS, limits.MAX_BRANCHES), "rows")
        self.currencies |= dict.fromkeys(table.take_any_currency(), file)
        items = Items(table, columns[0], self.settings.verbatim_names, self.buses)
        things = read(items)
        table.note_unused(items.tolerated)
        if not table.has(columns[0]):
            return ()
        # A written case has these two tables even if it has nothing to list in them.
        written = part in _REQUIRED and "notes" in self.settings.model_fields_set
        if not len(table) and not written:
            table.note(f"it has a header alone, so the case has no {part}")
        self.sources[part] = items.source
        return things

    def _plant_series(self, case: Case) -> dict[str, Any]:
        series = {}
        for part, file in SERIES.items():
            listed_in = "plants" if part == "plant_mw" else "farms"
            names = tuple(plant.name for plant in getattr(case, listed_in))
            exists = locate(self.folder, file).exists()
            if part == "load_mw":
                continue
            if names and (exists or part in ("wind_mw", "plant_mw")):
                series[part] = self._series(part, names, listed_in)
            elif exists and not locate(self.folder, LISTS[listed_in][0]).exists():
                self.findings.add(file, None, None, f"it needs {LISTS[listed_in][0]} beside it")
            elif exists:
                self.findings.notes.append(f"{file} is not read, as the case has no {listed_in}.")
        return series

    def _with_actuals(self, case: Case) -> Case:
        regions, file = self._list("regions", real_time.regions), real_time.ACTUALS["load"]
        names = tuple(dict.fromkeys((*case.grid.buses, *(region for _, region in regions))))
        if load := self._some(RECORDED["load"], file, names, "bus"):
            self.recordings.append(Recording("load", *load, regions))
        elif regions:
            self.findings.notes.append(f"{LISTS['regions'][0]} has no effect without {file}.")
        named: tuple[Series, ...] = ("plant", "reserve")
        for series in named:
            file, names = real_time.ACTUALS[series], case.names_in(series)
            if found := self._some(RECORDED[series], file, names, series):
                self.recordings.append(Recording(series, *found))
        recordings = sorted(self.recordings, key=lambda each: each.series)
        patterns = self._list("patterns", lambda items: real_time.patterns(items, case))
        return replace(case, actuals=(*recordings, *patterns))

    def _reserves(self, case: Case) -> tuple[Reserve, ...]:
        units = [unit.name for unit in case.sellers]
        products = list(self._list("reserves", lambda items: real_time.reserves(items, units)))
        names, file = tuple(product.name for product in products), real_time.REQUIREMENTS
        found, mw = self._some("requirement_mw", file, names, "reserve") or ((), np.zeros(0))
        for index, product in enumerate(products):
            constant_mw = product.requirement_mw[0]
            if product.name in found:
                own = hourly_means(mw)[:, found.index(product.name)]
                products[index] = replace(product, requirement_mw=own + np.nan_to_num(constant_mw))
            elif not 0 <= constant_mw <= limits.MAX_MAGNITUDE:
                cause = f"it needs a requirement of 0 MW or more, here or as a column of {file}"
                self.sources["reserves"].table.problem(index, "reserve", cause)
                products[index] = replace(product, requirement_mw=np.zeros(HOURS))
        return tuple(products)

    def _some(
        self, part: str, file: str, names: tuple[str, ...], kind: str
    ) -> tuple[tuple[str, ...], Floats] | None:
        """Of an optional series that need not have every name: those it has, and their steps."""
        if not locate(self.folder, file).exists():
            return None
        if not names:
            self.findings.notes.append(f"{file} is not read, as the case has no {kind}s.")
            return None
        found, mw = self._steps(part, file, names, kind, some=True)
        return (found, _in_whole_minutes(mw)) if found else None

    def _series(self, part: str, names: tuple[str, ...], listed_in: str) -> Floats:
        _, mw = self._steps(part, SERIES[part], names, "bus" if listed_in == "buses" else "plant")
        if part == RECORDED["wind"] and mw.shape[1] > 1:
            self.recordings.append(Recording("wind", names, _in_whole_minutes(mw)))
        return hourly_means(mw)

    def _steps(
        self, part: str, file: str, names: tuple[str, ...], kind: str, some: bool = False
    ) -> tuple[tuple[str, ...], Floats]:
        """The columns' names, and (hours, steps in an hour, columns).

        If the file has problems, an empty stand-in, so that the other files are checked.
        """
        stand_in = (), np.zeros((HOURS, 1, len(names)))
        table = open_table(locate(self.folder, file), header_marks(names), self.findings)
        if table is None:
            return stand_in
        if (time := find_time(table, Names(names))) is None:
            table.header_problem("time", "the header lacks this column, and no other holds times")
            return stand_in
        timeline = read_timeline(table, time, self.calendar, gaps=False)
        found = named_columns(table, time, names, kind, some)
        names = tuple(name for name in names if name in found or not some)
        limits.check_size(table.file, len(table) * len(names), limits.MAX_SERIES_VALUES, "values")
        values = column_values(table, names, found)
        if timeline is None:  # the values can still be checked, row by row
            self.sources[part] = Source(table, found, sized=False)
            return names, values[:, None]
        self.sources[part] = Source(table, found, timeline.record_of)
        self.timelines.append((table, timeline))
        if part not in RECORDED.values():
            timeline.note_averaging(table)
        return names, timeline.steps(values)


def _in_whole_minutes(mw: Floats) -> Floats:
    return resampled(mw, gcd(mw.shape[1], 60)) if 60 % mw.shape[1] else mw
