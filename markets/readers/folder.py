"""Reading a case folder."""

import tomllib
from collections.abc import Callable, Iterator
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from markets import limits
from markets.arrays import HOURS, Floats
from markets.case import Case
from markets.errors import InputError
from markets.grid import Grid
from markets.readers.assembly import Source, open_table, place_problems
from markets.readers.clock import Calendar
from markets.readers.files import locate, read_text
from markets.readers.findings import Findings
from markets.readers.folder_items import Items
from markets.readers.series import (
    TIME_HEADERS,
    check_same_start,
    column_values,
    named_columns,
    time_column,
)
from markets.readers.spelling import Names
from markets.readers.stamps import DateOrder
from markets.readers.table import Table
from markets.readers.timeline import Timeline, read_timeline
from markets.validation import refusal, suggestion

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
}
SERIES = {
    "load_mw": "load.csv",
    "wind_mw": "wind.csv",
    "wind_actual_mw": "wind_actual.csv",
    "wind_outlook_mw": "wind_outlook.csv",
    "plant_mw": "plant_output.csv",
}
FILES = (SETTINGS_FILE, *(file for file, _ in LISTS.values()), *SERIES.values())
_REQUIRED = ("buses", "lines", "generators")

Item = TypeVar("Item")


class FolderSettings(BaseModel):
    """The optional `case.toml`."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    name: str | None = Field(None, description="The case's name; by default the folder's.")
    repeats: bool = Field(False, description="Whether a run may outlast the series.")
    rating_scale: float = Field(1.0, gt=0, description="The default of network.rating_scale.")
    notes: tuple[str, ...] = Field((), description="Remarks that every run shows.")
    timezone: str | None = Field(None, description="The zone of the time stamps.")
    date_order: DateOrder | None = Field(None, description="Whether day or month comes first.")
    verbatim_names: bool = Field(False, description="Whether a name like 14.0 keeps its decimals.")


def read_folder(folder: Path, timezone: str | None, date_order: DateOrder | None) -> Case:
    settings = _read_settings(locate(folder, SETTINGS_FILE))
    calendar = Calendar(timezone or settings.timezone, date_order or settings.date_order)
    return _Folder(folder, settings, calendar).read()


def _read_settings(path: Path) -> FolderSettings:
    if not path.exists():
        return FolderSettings()
    try:
        return FolderSettings.model_validate(tomllib.loads(read_text(path, 10_000_000)))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from error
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
    if any(unit.commitment and unit.commitment.pmin_mw for unit in case.generators):
        yield "pmin_mw holds only in unit commitment; floor_mw sets a minimum in the market."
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

    def read(self) -> Case:
        self._check_strays()
        buses = self._list("buses", lambda items: tuple(items.names()))
        if not buses:  # every other file would only report unknown buses
            if not self.findings:
                self.findings.add(LISTS["buses"][0], None, None, "there is no bus")
            self.findings.raise_problems()
        limits.check_size(self.folder, len(buses), limits.MAX_BUSES, "buses")
        self.buses = Names(buses)
        grid = Grid(buses, self._list("lines", Items.lines), self._list("links", Items.links))
        case = Case(
            name=self.folder.resolve().name if self.settings.name is None else self.settings.name,
            grid=grid,
            generators=self._list("generators", Items.generators),
            storage=self._list("storage", Items.storage),
            farms=self._list("farms", lambda items: items.plants("wind")),
            plants=self._list("plants", lambda items: items.plants("other")),
            load_mw=self._series("load_mw", buses, "buses"),
            repeats=self.settings.repeats,
            rating_scale=self.settings.rating_scale,
        )
        case = replace(case, **self._plant_series(case))
        check_same_start(self.timelines)
        place_problems(case, self.sources, self.findings, unread=tuple(SERIES))
        if "notes" not in self.settings.model_fields_set:  # a written case keeps exactly its own
            self.findings.notes.extend(_remarks(case))
        notes = [note for note in self.findings.notes if note not in self.settings.notes]
        return replace(case, notes=(*self.settings.notes, *notes))

    def _check_strays(self) -> None:
        """An optional file under a slightly wrong name would be left out without a word."""
        present = {path.name.casefold(): path for path in sorted(self.folder.iterdir())}
        absent = {Path(file).stem: file for file in FILES if file not in present}
        for name, path in present.items():
            if name in FILES or not name.endswith((".csv", ".tsv", ".txt", ".xlsx", ".xls", ".gz")):
                continue
            near = get_close_matches(name.split(".")[0], list(absent), n=1, cutoff=0.85)
            if near and absent[near[0]] != SETTINGS_FILE:
                cause = f"it would not be read: save it as {absent[near[0]]}, or move it away"
                self.findings.add(path.name, None, None, cause)

    def _list(self, part: str, read: Callable[[Items], tuple[Item, ...]]) -> tuple[Item, ...]:
        file, columns = LISTS[part]
        path = locate(self.folder, file)
        if part not in _REQUIRED and not path.exists():
            return ()
        if (table := open_table(path, columns, self.findings)) is None:
            return ()
        limits.check_size(path, len(table), max(limits.MAX_UNITS, limits.MAX_BRANCHES), "rows")
        items = Items(table, columns[0], self.settings.verbatim_names, self.buses)
        things = read(items)
        table.note_unused()
        if not table.has(columns[0]):
            return ()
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
        return series

    def _series(self, part: str, names: tuple[str, ...], listed_in: str) -> Floats:
        """If the file has problems, an empty stand-in, so that the other files are checked."""
        stand_in = np.zeros((HOURS, len(names)))
        table = open_table(locate(self.folder, SERIES[part]), TIME_HEADERS, self.findings)
        if table is None:
            return stand_in
        if (time := time_column(table)) is None:
            table.header_problem("time", "the header lacks this column")
            return stand_in
        limits.check_size(table.file, len(table) * len(names), limits.MAX_SERIES_VALUES, "values")
        timeline = read_timeline(table, time, self.calendar, gaps=False)
        found = named_columns(table, time, names, "bus" if listed_in == "buses" else "plant")
        values = column_values(table, names, found)
        if timeline is None:  # the values can still be checked, row by row
            self.sources[part] = Source(table, found, sized=False)
            return values
        self.sources[part] = Source(table, found, timeline.record_of)
        self.timelines.append((table, timeline))
        return timeline.hourly(values)
