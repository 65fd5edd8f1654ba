"""The tables of a case folder whose rows come at any times: outages, and values that step."""

from math import inf, nan

import numpy as np

from markets.arrays import HOURS, Floats, Ints
from markets.readers.assembly import Source
from markets.readers.tabular.case_clock import CaseClock
from markets.readers.tabular.series import holds_values
from markets.readers.tabular.spelling import Names
from markets.readers.tabular.table import Table
from markets.readers.tabular.time_columns import find_edge, find_time_of_changes
from markets.system.schedule import Outage, Schedule

OUTAGE_COLUMNS = ("unit", "start", "end", "available_mw")


def read_outages(table: Table, units: Names, clock: CaseClock) -> tuple[tuple[Outage, ...], Source]:
    names = [units.resolve(name) for name in table.text("unit")]
    left_mw = table.numbers("available_mw", 0.0)
    starts, ends = find_edge(table, "start"), find_edge(table, "end")
    if starts is None or ends is None:
        return (), Source(table)
    for position in starts.used | ends.used:
        table.has(table.header[position])  # so that it does not count as ignored
    table.note_unused()
    if not len(table):
        return (), Source(table)
    start, end = clock.instant_hours(table, [starts, ends])
    table.problems(
        np.equal(table.text(starts.main), ""), starts.main, lambda _: "the cell is empty"
    )
    start, end = np.nan_to_num(start), np.where(np.isnan(end), inf, end)
    if (start != np.floor(start)).any() or (end != np.ceil(end)).any():
        table.note("an outage that covers part of an hour is taken to cover all of it")
    if outside := int(((start >= clock.hours) | (end <= 0)).sum()):
        table.note(f"{outside:,} of the {len(table):,} outages lie outside the case's hours")
    columns = (np.floor(start), np.ceil(end), left_mw)
    outages = tuple(map(Outage, names, *(each.tolist() for each in columns)))
    return outages, Source(table, {"start": starts.main, "end": ends.main})


def read_schedule(table: Table, known: Names, clock: CaseClock) -> tuple[Schedule, Source] | None:
    """An empty cell keeps the value above it. None if the table has problems."""
    before = len(table.findings)
    if (time := find_time_of_changes(table, known)) is None:
        table.header_problem("time", "the header lacks this column, and no other holds times")
        return None
    if (hours := clock.row_hours(table, time)) is None:
        return None
    order = np.argsort(hours, kind="stable")
    repeated = np.zeros(len(table), dtype=bool)
    repeated[order[1:]] = np.diff(hours[order]) == 0
    table.problems(repeated, time.main, lambda _: "another row is in the same hour and minute")
    if hours[order[0]] > 0:
        cause = f"the first row is {hours[order[0]]:g} h after the case's start, which needs values"
        table.problem(int(order[0]), time.main, cause)
    first = max(int((hours <= 0).sum()) - 1, 0)
    columns = _value_columns(table, time.used, known)
    values = np.zeros((len(table), len(columns)))
    for index, position in enumerate(columns.values()):
        cells = table.numbers(position, nan, gaps=True)[order]
        values[:, index] = cells[np.maximum.accumulate(np.arange(len(cells)) * ~np.isnan(cells))]
        if np.isnan(values[first, index]):
            table.problem(int(order[first]), position, "the case's first hour needs a value")
    if len(table.findings) > before:
        return None
    rows, row_h = order[first:], np.maximum(hours[order][first:], 0)
    if (row_h % 1).any():
        table.note("a value that changes within an hour is averaged over that hour")
    from_h, means = _hourly(row_h, values[first:])
    _note_early_end(table, from_h.tolist(), clock)
    records = rows[np.searchsorted(row_h, from_h, side="right") - 1]
    return Schedule(tuple(columns), from_h, means), Source(
        table, columns, lambda i: int(records[i])
    )


def _value_columns(table: Table, times: set[int], known: Names) -> dict[str, int]:
    """The position of each name. Numbers under an unknown one are kept, for the case to refuse."""
    columns: dict[str, int] = {}
    for position, header in enumerate(table.header):
        if position in times:
            continue
        if header not in known and not holds_values(table, position):
            table.note_ignored([header] if header else [])
        elif columns.setdefault(known.resolve(header), position) != position:
            table.header_problem(position, f"{known.resolve(header)!r} has a column already")
    return columns


def _hourly(row_h: Floats, values: Floats) -> tuple[Ints, Floats]:
    """The whole hours at which the values change, and their means from each: (hours, names)."""
    from_h = np.unique([np.floor(row_h), np.ceil(row_h)])
    # Each piece lies within one of those spans, and has one row's values.
    piece_h = np.union1d(from_h, row_h)
    pieces = values[np.searchsorted(row_h, piece_h, side="right") - 1]
    shares = np.minimum(np.diff(piece_h, append=inf), 1.0)
    means = np.add.reduceat(pieces * shares[:, None], np.searchsorted(piece_h, from_h))
    return from_h.astype(np.intp), means


def _note_early_end(table: Table, from_h: list[int], clock: CaseClock) -> None:
    """Regular rows that stop early were more likely cut short than meant to hold."""
    steps_h = np.diff(from_h[1:])
    regular = len(steps_h) > 1 and steps_h.max() <= 4 * steps_h.min()
    if regular and clock.hours - from_h[-1] > max(2 * steps_h.max(), HOURS):
        table.note(f"its last row, on day {from_h[-1] // HOURS}, holds for the rest of the case")
