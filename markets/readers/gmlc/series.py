"""RTS-GMLC's series, found through `timeseries_pointers.csv`."""

from datetime import date, datetime
from pathlib import Path

import numpy as np

from markets.arrays import HOURS, Floats
from markets.readers.assembly import Source, open_table
from markets.readers.tabular.files import locate
from markets.readers.tabular.findings import Findings
from markets.readers.tabular.series import check_same_start
from markets.readers.tabular.spelling import Names, header_key, plain_names
from markets.readers.tabular.stamps import DAY_S
from markets.readers.tabular.table import Table, finite_numbers
from markets.readers.tabular.timeline import Timeline, lay_out
from markets.readers.tabular.zones import Clock
from markets.system.actuals import hourly_means

POINTER_COLUMNS = ("Simulation", "Category", "Object", "Parameter", "Data File")
_TIME_COLUMNS = ("Year", "Month", "Day", "Period")


class SeriesFiles:
    """A file has a row for each period, or else a row for each day of its only series."""

    def __init__(self, findings: Findings) -> None:
        self.findings = findings
        self._files: dict[Path, tuple[Table, Timeline] | None] = {}

    def open(self, path: Path) -> tuple[Table, Timeline] | None:
        if path not in self._files:
            table = open_table(path, _TIME_COLUMNS, self.findings)
            timeline = None if table is None else _timeline(table)
            self._files[path] = None if table is None or timeline is None else (table, timeline)
        return self._files[path]

    def join(self, other: "SeriesFiles", path: Path) -> None:
        """Take a file that `other` has read as one that these must line up with."""
        if opened := other.open(path):
            self._files = {path: opened} | self._files

    def series(self, path: Path, *names: str) -> tuple[Floats, Source] | None:
        """(hours,) under the first of the `names` that the file has; None after a problem."""
        found = self.steps(path, *names)
        return None if found is None else (hourly_means(found[0])[:, 0], found[1])

    def steps(self, path: Path, *names: str) -> tuple[Floats, Source] | None:
        """Likewise, as (hours, steps in an hour, 1)."""
        if (opened := self.open(path)) is None:
            return None
        table, timeline = opened
        if periods := _periods_across(table):
            values = np.column_stack([finite_numbers(table, period) for period in periods])
            return values.reshape(timeline.hours, -1, 1), Source(table, {}, timeline.record_of)
        for name in names:
            known = Names([name])
            positions = [place for place, header in enumerate(table.header) if header in known]
            if len(positions) > 1:
                table.header_problem(positions[1], f"{name!r} has a column already")
            if positions:
                steps = timeline.steps(finite_numbers(table, positions[0])[:, None])
                return steps, Source(table, {names[0]: positions[0]}, timeline.record_of)
        table.header_problem(None, f"there is no column for {names[0]!r}")
        return None

    @property
    def start(self) -> datetime | None:
        """Of the series that have been read."""
        return next((opened[1].start for opened in self._files.values() if opened), None)

    def check_alignment(self) -> None:
        opened = [file for file in self._files.values() if file is not None]
        check_same_start(opened)
        longest = max((timeline.hours for _, timeline in opened), default=0)
        for table, timeline in opened:
            if timeline.hours < longest:
                cause = f"it is too short: {timeline.hours:,} hours, and others have {longest:,}"
                table.problem(None, None, cause)


class Pointers(SeriesFiles):
    def __init__(self, table: Table, folder: Path, findings: Findings) -> None:
        super().__init__(findings)
        self.folder = folder
        simulations, _, objects, parameters, self._paths = map(table.text, POINTER_COLUMNS)
        self._rows: dict[tuple[str, str, str], int] = {}
        for row, name in enumerate(plain_names(objects)):
            key = (header_key(simulations[row]), name, header_key(parameters[row]))
            if self._paths[self._rows.setdefault(key, row)] != self._paths[row]:
                table.problem(row, "Object", f"{name!r} already has a series, in another file")

    def find(self, name: str, parameter: str, simulation: str = "DAY_AHEAD") -> Path | None:
        row = self._rows.get((header_key(simulation), name, header_key(parameter)))
        return None if row is None else locate(self.folder, self._paths[row])


def _periods_across(table: Table) -> list[str]:
    """The headers 1, 2, ... of a file with a row for each day, or else nothing."""
    periods = [header for header in table.header if header.isdecimal()]
    counted = periods == [str(number) for number in range(1, len(periods) + 1)]
    return periods if counted and not len(periods) % HOURS and not table.has("Period") else []


def _timeline(table: Table) -> Timeline | None:
    """A day's periods count from 1, and the highest says how long they are."""
    known = len(table.findings)
    year, month, day = (finite_numbers(table, column) for column in _TIME_COLUMNS[:3])
    across = len(_periods_across(table))
    period = np.full(len(table), across) if across else finite_numbers(table, "Period")
    if not len(table):
        table.problem(None, None, "it has no rows under its header")
    if len(table.findings) > known:
        return None
    dates = list(zip(year.tolist(), month.tolist(), day.tolist(), strict=True))
    ordinals = {parts: _ordinal(*parts) for parts in set(dates)}
    days = np.array([ordinals[parts] for parts in dates])
    table.problems(days == 0, "Day", lambda i: "{:g}-{:g}-{:g} is no date".format(*dates[i]))
    uncounted = (period < 1) | (period % 1 != 0)
    table.problems(uncounted, "Period", lambda _: "periods are whole numbers from 1")
    periods = int(period.max())
    if periods < 24 or periods % 24 or DAY_S % periods:
        cause = f"a day has {periods} periods, and needs 24 or a multiple of it"
        table.problem(int(period.argmax()), "Period", cause)
    if len(table.findings) > known:
        return None
    if across:
        skips = np.diff(days, prepend=days[0] - 1) != 1
        table.problems(skips, "Day", lambda _: "it is not the day after that of the row above")
        slots, start = np.arange(len(days)) * across, datetime.fromordinal(days[0])
        return Timeline(slots, across // HOURS, len(days) * HOURS, start, None, "Day")
    clock = Clock(days * DAY_S + (period.astype(np.intp) - 1) * (DAY_S // periods))
    return lay_out(clock, table, "Period")


def _ordinal(year: float, month: float, day: float) -> int:
    try:
        return date(int(year), int(month), int(day)).toordinal()
    except (ValueError, OverflowError):
        return 0
