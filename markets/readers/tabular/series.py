"""Hourly series: a time column, then a column of values under each name."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from markets.arrays import Floats
from markets.readers.paths import user_path
from markets.readers.tabular.clock import Calendar
from markets.readers.tabular.findings import Findings
from markets.readers.tabular.spelling import Names, header_key, rounding_of
from markets.readers.tabular.stamps import DateOrder, Edge
from markets.readers.tabular.table import Table, finite_numbers
from markets.readers.tabular.time_columns import TIME_HEADERS, TimeColumns, find_time, is_calendar
from markets.readers.tabular.timeline import Timeline, read_timeline
from markets.system.faults import suggestion


@dataclass(frozen=True, eq=False)
class Series:
    """Consecutive hours from a midnight."""

    names: tuple[str, ...]
    values: Floats  # (hours, names); NaN in a gap, where gaps are allowed
    start: datetime | None  # None if the file numbers its hours
    notes: tuple[str, ...]


def read_series(
    path: str | Path,
    *,
    columns: Sequence[str] | None = None,
    gaps: bool = False,
    timezone: str | None = None,
    date_order: DateOrder | None = None,
    stamps_at: Edge | None = None,
) -> Series:
    """The named `columns` of a file, or all that hold numbers, by the hour.

    The time is in the columns that look like it, or else in the first. With `gaps`, missing rows
    and cells become NaN, and the series is padded with NaN to whole days.
    """
    findings = Findings(str(path))
    table = Table(user_path(path), findings, header_marks(columns or ()))
    time = find_time(table, Names(columns or ()), gaps) or TimeColumns(0)
    timeline = read_timeline(table, time, Calendar(timezone, date_order, stamps_at), gaps)
    if columns is None:
        others = [position for position in range(len(table.header)) if position not in time.used]
        positions = [position for position in others if holds_values(table, position)]
        ignored = [table.header[position] for position in others if position not in positions]
        table.note_ignored(list(filter(None, ignored)))
        columns = [table.header[position] for position in positions]
        if not columns:
            table.header_problem(None, "there is no column of numbers beside the time")
    found = named_columns(table, time, columns, kind=None)
    values = column_values(table, columns, found, gaps)
    findings.raise_problems()
    assert timeline is not None
    timeline.note_averaging(table)
    return Series(tuple(columns), timeline.hourly(values), timeline.start, tuple(findings.notes))


def header_marks(names: Sequence[str]) -> tuple[str, ...]:
    """What tells a series' header from the rows around it. A number would not."""
    return (*TIME_HEADERS, *(name for name in names if any(map(str.isalpha, name))))


def holds_values(table: Table, position: int) -> bool:
    if is_calendar(table.header[position]) or table.is_index(position):
        return False
    return not np.isnan(table.peek(position)).all()


def named_columns(
    table: Table, time: TimeColumns, names: Sequence[str], kind: str | None, some: bool = False
) -> dict[str, int]:
    """The position of each name's column.

    With the `kind` "bus", a name need not have one. A misspelt bus would then lose its load, so
    a column of numbers under any other name is a problem. Otherwise every name needs a column,
    unless `some` will do.
    """
    known = Names(names)
    found: dict[str, int] = {}
    others = []
    for position, header in enumerate(table.header):
        if position in time.used:
            continue
        if header not in known:
            others.append(position)
        elif found.setdefault(known.resolve(header), position) != position:
            table.header_problem(position, f"{known.resolve(header)!r} has a column already")
    if kind == "bus":
        for position in others:
            if holds_values(table, position):
                _check_total(table, position, found, names)
    elif not some:
        for name in filter(None, names):
            if name not in found:
                hint = suggestion(name, [table.header[position] for position in others])
                table.header_problem(None, f"there is no column for {name!r}{hint}")
    if kind is not None:
        table.note_ignored([table.header[p] for p in others if table.header[p]])
    return found


def _check_total(table: Table, position: int, found: dict[str, int], buses: Sequence[str]) -> None:
    """Numbers under a name that is no bus must be the buses' total, as far as rounding shows."""
    header, given = table.header[position], table.peek(position)
    key, hint = header_key(header), suggestion(header, [bus for bus in buses if bus not in found])
    called_total = "total" in key or key.startswith("sum")
    # An operator heads the total with its own name, which is like that of no bus.
    if called_total or (len(found) > 1 and key.isalpha() and len(key) > 2 and not hint):
        parts = [table.peek(column) for column in found.values()]
        total = sum(parts, np.zeros(len(table)))
        slack = sum(map(rounding_of, [given, *parts])) if called_total else rounding_of(given)
        wrong = np.abs(given - total) > slack + 1e-3 * np.abs(total)
        if called_total or not wrong.any():
            cause = "{:.10g} is not the sum of the buses, {:.10g}: correct it, or drop the column"
            table.problems(wrong, position, lambda i: cause.format(given[i], total[i]))
            return
    table.header_problem(position, f"unknown bus {header!r}{hint or suggestion(header, buses)}")


def column_values(
    table: Table, names: Sequence[str], found: dict[str, int], gaps: bool = False
) -> Floats:
    """(records, names), with zeros for a name that has no column."""
    values = np.zeros((len(table), len(names)))
    for index, name in enumerate(names):
        if name in found:
            values[:, index] = finite_numbers(table, found[name], gaps)
    return values


def check_same_start(tables: Sequence[tuple[Table, Timeline]]) -> None:
    """Series are paired by position, so they must begin together."""
    counted = [(table, line) for table, line in tables if line.start is None]
    for table, timeline in counted[1:]:
        first_table, first_line = counted[0]
        if timeline.first_number != first_line.first_number:
            cause = f"its hours count from {timeline.first_number}, unlike {first_table.file}'s"
            table.problem(timeline.record_of(0), timeline.column, f"{cause}: they must agree")
    dated = [(table, line, line.start) for table, line in tables if line.start is not None]
    if dated and counted:
        note = f"has no dates, and is taken to start with {dated[0][0].file}."
        counted[0][0].findings.notes.extend(f"{table.file} {note}" for table, _ in counted)
    for table, timeline, start in dated[1:]:
        first_table, _, first = dated[0]
        if (start.tzinfo is None) != (first.tzinfo is None):
            cause = f"only one of this file and {first_table.file} gives UTC offsets: set timezone"
        elif start != first:
            cause = f"it starts at {start}, and {first_table.file} at {first}: they must agree"
        else:
            continue
        table.problem(timeline.record_of(0), timeline.column, cause)
