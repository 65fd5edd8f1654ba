"""RTS-GMLC's series, found through `timeseries_pointers.csv`."""

from datetime import date
from pathlib import Path

import numpy as np

from markets.arrays import Floats
from markets.readers.assembly import Source, open_table
from markets.readers.clock import Clock
from markets.readers.files import locate
from markets.readers.series import check_same_start
from markets.readers.spelling import Names, header_key, plain_names
from markets.readers.stamps import DAY_S
from markets.readers.table import Table, finite_numbers
from markets.readers.timeline import Timeline, lay_out

POINTER_COLUMNS = ("Simulation", "Category", "Object", "Parameter", "Data File")
_TIME_COLUMNS = ("Year", "Month", "Day", "Period")


class Pointers:
    def __init__(self, table: Table, folder: Path) -> None:
        self.table, self.folder = table, folder
        simulations, _, objects, parameters, self._paths = map(table.text, POINTER_COLUMNS)
        self._rows: dict[tuple[str, str, str], int] = {}
        for row, name in enumerate(plain_names(objects)):
            key = (header_key(simulations[row]), name, header_key(parameters[row]))
            if self._paths[self._rows.setdefault(key, row)] != self._paths[row]:
                table.problem(row, "Object", f"{name!r} already has a series, in another file")
        self._files: dict[Path, tuple[Table, Timeline] | None] = {}

    def find(self, name: str, parameter: str, simulation: str = "DAY_AHEAD") -> Path | None:
        row = self._rows.get((header_key(simulation), name, header_key(parameter)))
        return None if row is None else locate(self.folder, self._paths[row])

    def series(self, path: Path, *names: str) -> tuple[Floats, Source] | None:
        """(hours,) under the first of the `names` that the file has; None after a problem."""
        if path not in self._files:
            table = open_table(path, _TIME_COLUMNS, self.table.findings)
            timeline = None if table is None else _timeline(table)
            self._files[path] = None if table is None or timeline is None else (table, timeline)
        if (opened := self._files[path]) is None:
            return None
        table, timeline = opened
        for name in names:
            known = Names([name])
            positions = [place for place, header in enumerate(table.header) if header in known]
            if len(positions) > 1:
                table.header_problem(positions[1], f"{name!r} has a column already")
            if positions:
                hourly = timeline.hourly(finite_numbers(table, positions[0])[:, None])[:, 0]
                return hourly, Source(table, {names[0]: positions[0]}, timeline.record_of)
        table.header_problem(None, f"there is no column for {names[0]!r}")
        return None

    def check_alignment(self) -> None:
        opened = [file for file in self._files.values() if file is not None]
        check_same_start(opened)
        longest = max((timeline.hours for _, timeline in opened), default=0)
        for table, timeline in opened:
            if timeline.hours < longest:
                cause = f"it is too short: {timeline.hours:,} hours, and others have {longest:,}"
                table.problem(None, None, cause)


def _timeline(table: Table) -> Timeline | None:
    """A day's periods count from 1, and the highest says how long they are."""
    known = len(table.findings)
    year, month, day, period = (finite_numbers(table, column) for column in _TIME_COLUMNS)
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
    clock = Clock(days * DAY_S + (period.astype(np.intp) - 1) * (DAY_S // periods))
    return lay_out(clock, table, "Period")


def _ordinal(year: float, month: float, day: float) -> int:
    try:
        return date(int(year), int(month), int(day)).toordinal()
    except (ValueError, OverflowError):
        return 0
