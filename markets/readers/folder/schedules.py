"""The tables of a case folder whose rows come at any times: outages, and values that step."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone
from math import inf, nan

import numpy as np

from markets.arrays import HOURS, Floats
from markets.readers.assembly import Source
from markets.readers.tabular.clock import SPREADSHEET_DAY_0
from markets.readers.tabular.spelling import Names
from markets.readers.tabular.stamps import HOUR_S, ZONE_OFFSETS_S, DateOrder, Stamp, parse_stamp
from markets.readers.tabular.table import Table
from markets.system.schedule import Outage, Schedule

OUTAGE_COLUMNS = ("unit", "start", "end", "available_mw")
TIME_COLUMNS = ("time", "timestamp", "datetime", "date", "month", "hour", "day")
_NUMBER = re.compile(r"-?\d{1,7}([.,]\d+)?")
_NEAR_DAYS = 3660
_MONTH = re.compile(r"\d{4}[-/.]\d\d?|[a-z]{3,9}\.?[- ]\d{4}|\d\d?[-/.]\d{4}", re.IGNORECASE)


@dataclass(frozen=True)
class CaseClock:
    """How the case's own series count time."""

    start: datetime | None
    first_number: int  # of hour 0
    hours: int
    date_order: DateOrder | None

    def hours_of(self, table: Table, columns: list[str], first_number: int) -> Floats:
        """(columns, records): hours from the start; NaN for an empty cell, or after a problem."""
        cells = [(c, i, text) for c in columns for i, text in enumerate(table.text(c))]
        hours, stamps = np.full(len(cells), nan), dict[int, Stamp]()
        for place, (column, index, text) in enumerate(cells):
            if stamp := _stamp(text):
                stamps[place] = stamp
            elif _NUMBER.fullmatch(text):
                if stamp := self.serial(number := float(text.replace(",", "."))):
                    stamps[place] = stamp
                else:
                    hours[place] = number - first_number
            elif text:
                cause = "is neither an hour number nor a time stamp such as 2024-01-31 13:00"
                table.problem(index, column, f"{text!r} {cause}")
        if any(_NUMBER.fullmatch(cells[p][2]) and not _stamp(cells[p][2]) for p in stamps):
            table.note("its times are read as a spreadsheet's day numbers")
        if stamps:
            hours[list(stamps)] = self._elapsed_h(table, [cells[p] for p in stamps], stamps)
        return hours.reshape(len(columns), len(table))

    def serial(self, number: float) -> Stamp | None:
        """A spreadsheet's day number: beyond the case's hours, and as a date near to them."""
        day, second = divmod(round(number * HOURS * 60) * 60, HOURS * HOUR_S)
        day += SPREADSHEET_DAY_0
        if self.start is None or number <= self.hours:
            return None
        near = -_NEAR_DAYS < day - self.start.toordinal() < self.hours / HOURS + _NEAR_DAYS
        return Stamp({"dmy": day, "mdy": day}, second, None, False) if near else None

    def _elapsed_h(
        self, table: Table, cells: list[tuple[str, int, str]], stamps: dict[int, Stamp]
    ) -> Floats | float:
        column, index, _ = cells[0]
        if self.start is None:
            cause = "the series have no dates: give hour numbers here, or `start` in case.toml"
            table.problem(index, column, cause)
            return nan
        if self.start.tzinfo is None and any(stamp.zone is not None for stamp in stamps.values()):
            table.problem(index, column, "only this file gives UTC offsets: set timezone")
            return nan
        if (days := self._days(table, cells, list(stamps.values()))) is None:
            return nan
        moments = [self._moment(d, s) for d, s in zip(days, stamps.values(), strict=True)]
        origin = _absolute(self.start)
        return np.array([(_absolute(each) - origin).total_seconds() / HOUR_S for each in moments])

    def _days(
        self, table: Table, cells: list[tuple[str, int, str]], stamps: list[Stamp]
    ) -> list[int] | None:
        """Rows at any times cannot show whether day or month comes first, unless one is past 12."""
        orders: tuple[DateOrder, ...] = (self.date_order,) if self.date_order else ("dmy", "mdy")
        readings = [[stamp.day.get(order, 0) for stamp in stamps] for order in orders]
        whole = [days for days in readings if all(days)]
        if whole and whole[0] == whole[-1]:
            return whole[0]
        doubtful = np.not_equal(whole[0], whole[1]) if whole else np.equal(readings[0], 0)
        column, index, text = cells[int(doubtful.argmax())]
        cause = "could be two dates" if whole else "is no date in the order of the others"
        table.problem(index, column, f'{text!r} {cause}: set date_order to "dmy" or "mdy"')
        return None

    def _moment(self, day: int, stamp: Stamp) -> datetime:
        assert self.start is not None
        offset_s = ZONE_OFFSETS_S[stamp.zone] if isinstance(stamp.zone, str) else stamp.zone
        zone = self.start.tzinfo if offset_s is None else timezone(timedelta(seconds=offset_s))
        return (datetime.fromordinal(day) + timedelta(seconds=stamp.second)).replace(tzinfo=zone)


def _absolute(moment: datetime) -> datetime:
    """Python subtracts two times of one zone by their faces, across any clock change."""
    return moment.astimezone(UTC) if moment.tzinfo else moment


def _stamp(text: str) -> Stamp | None:
    """A month alone stands for its first day."""
    if not _MONTH.fullmatch(text):
        return parse_stamp(text)
    first, second = re.findall(r"[^\W_]+", text)
    year, month = (first, second) if first.isdigit() and len(first) == 4 else (second, first)
    return parse_stamp(f"{year}-{month}-01")


def read_outages(table: Table, units: Names, clock: CaseClock) -> tuple[tuple[Outage, ...], Source]:
    names = [units.resolve(name) for name in table.text("unit")]
    start, end = clock.hours_of(table, ["start", "end"], clock.first_number)
    for index, text in enumerate(table.text("start")):
        if not text:
            table.problem(index, "start", "the cell is empty")
    start, end = np.nan_to_num(start), np.where(np.isnan(end), inf, end)
    if (start != np.floor(start)).any() or (end != np.ceil(end)).any():
        table.note("an outage that covers part of an hour is taken to cover all of it")
    if outside := int(((start >= clock.hours) | (end <= 0)).sum()):
        table.note(f"{outside:,} of the {len(table):,} outages lie outside the case's hours")
    columns = (np.floor(start), np.ceil(end), table.numbers("available_mw", 0.0))
    table.note_unused()
    return tuple(map(Outage, names, *(each.tolist() for each in columns))), Source(table)


def read_schedule(table: Table, known: Names, clock: CaseClock) -> tuple[Schedule, Source] | None:
    """An empty cell keeps the value above it. None if the times have problems."""
    before = len(table.findings)
    if (timed := _times(table, clock)) is None:
        return None
    time, hours = timed
    order = np.argsort(hours, kind="stable")
    repeated = np.zeros(len(table), dtype=bool)
    repeated[order[1:]] = np.diff(hours[order]) == 0
    table.problems(repeated, time, lambda _: "another row is in the same hour")
    if hours[order[0]] > 0:
        cause = f"the first row is {hours[order[0]]:g} h after the case's start, which needs values"
        table.problem(int(order[0]), time, cause)
    first = max(int((hours <= 0).sum()) - 1, 0)
    columns: dict[str, int] = {}
    for position, header in enumerate(table.header):
        unnamed = not header and (table.is_empty(position) or table.is_index(position))
        if unnamed or position == table.position(time):
            continue
        if known.resolve(header) not in known and np.isnan(table.peek(position)).all():
            table.note_ignored([header])
        elif columns.setdefault(known.resolve(header), position) != position:
            table.header_problem(position, f"{known.resolve(header)!r} has a column already")
    values = np.zeros((len(table), len(columns)))
    for index, position in enumerate(columns.values()):
        cells = table.numbers(position, nan, gaps=True)[order]
        values[:, index] = cells[np.maximum.accumulate(np.arange(len(cells)) * ~np.isnan(cells))]
        if np.isnan(values[first, index]):
            table.problem(int(order[first]), position, "the case's first hour needs a value")
    if len(table.findings) > before:
        return None
    from_h, rows = np.maximum(hours[order][first:], 0).astype(np.intp), order[first:]
    _note_early_end(table, from_h.tolist(), clock)
    schedule = Schedule(tuple(columns), from_h, values[first:])
    return schedule, Source(table, columns, lambda row: int(rows[row]))


def _times(table: Table, clock: CaseClock) -> tuple[str, Floats] | None:
    """The column of times, and the hour in which each record falls."""
    time, before = next(filter(table.has, TIME_COLUMNS), None), len(table.findings)
    if time is None:
        table.header_problem("time", "the header lacks this column")
    elif not len(table):
        table.problem(None, None, "it has no rows under its header")
    else:
        texts = table.text(time)
        counted = all(map(str.isdecimal, texts)) and not any(map(parse_stamp, texts[:1]))
        counted = counted and not clock.serial(int(texts[0]))
        if counted and time == "month":
            table.problem(0, time, "a month needs its year, as in 2024-01")
        from_one = counted and min(map(int, texts)) == 1
        hours = clock.hours_of(table, [time], int(from_one))[0]
        table.problems(np.isnan(hours) & (len(table.findings) == before), time, _no_time)
        if len(table.findings) == before:
            return time, np.floor(hours * (HOURS if counted and time == "day" else 1))
    return None


def _no_time(_: int) -> str:
    return "the cell is empty"


def _note_early_end(table: Table, from_h: list[int], clock: CaseClock) -> None:
    """Regular rows that stop early were more likely cut short than meant to hold."""
    steps_h = np.diff(from_h[1:])
    regular = len(steps_h) > 1 and steps_h.max() <= 4 * steps_h.min()
    if regular and clock.hours - from_h[-1] > max(2 * steps_h.max(), HOURS):
        table.note(f"its last row, on day {from_h[-1] // HOURS}, holds for the rest of the case")
