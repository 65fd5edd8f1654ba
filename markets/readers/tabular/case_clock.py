"""The times of any table as hours of a case, so that a stamp means what it does in the load.

A table with a row every hour is read exactly as a series is. One with rows at any times cannot
show its zone, the order of its dates or the edge that its stamps mark, and takes the series'.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, tzinfo
from math import gcd, nan
from zoneinfo import ZoneInfo

import numpy as np

from markets.arrays import HOURS, Bools, Floats, Ints
from markets.readers.tabular import zones
from markets.readers.tabular.clock import (
    COUNT,
    SPREADSHEET_DAY_0,
    Calendar,
    Dated,
    has_times,
    note_columns,
    stated_offsets_s,
)
from markets.readers.tabular.spelling import header_key
from markets.readers.tabular.stamps import (
    DAY_S,
    HOUR_S,
    DateOrder,
    Stamp,
    interval_starts,
    parse_month,
    parse_stamp,
    without_zone_pairs,
)
from markets.readers.tabular.table import Table
from markets.readers.tabular.time_columns import TimeColumns, counts_periods, edge_of
from markets.readers.tabular.written import Written, read_written

# A number is a spreadsheet's date only if that date lies within ten years of the case.
_NEAR_DAYS = 3660
# Of the rows of a series, this share follow at its step. The rest allows for clock changes.
_STEADY_SHARE = 0.9
_SHORTEST_DAY_H = 23


@dataclass(frozen=True)
class CaseClock:
    """How the case's own series count time."""

    start: datetime | None
    hours: int
    first_number: int | None  # of hour 0, if the load numbers its hours
    calendar: Calendar
    series: zones.Clock | None  # of the first series that has dates

    @property
    def stamps_end(self) -> bool:
        return self.series is not None and self.series.ends

    def row_hours(self, table: Table, time: TimeColumns) -> Floats | None:
        """(records,): when each row starts, in hours from the case's. None after a problem."""
        known = len(table.findings)
        if not has_times(table, time):
            return None
        texts = table.text(time.main)
        table.problems(np.equal(texts, ""), time.main, lambda _: "the cell is empty")
        note_columns(table, time)
        numbers = self._numbers(table, time)
        counted = ~np.isnan(numbers)
        hours = self._counted_h(table, time.main, numbers) if counted.any() else numbers
        if not counted.all() and len(table.findings) == known:
            if not (written := self._written(table, [time])):
                return None
            (times,) = written
            if not counted.any() and _is_steady(times):
                hours = self._steady_h(table, time, times)
            else:
                hours = np.where(counted, hours, self._changes_h(table, time, times, ~counted))
        return None if len(table.findings) > known else hours

    def instant_hours(self, table: Table, columns: Sequence[TimeColumns]) -> Floats:
        """(columns, records): hours from the case's start; NaN for an empty cell, or a problem.

        Each stamp is a moment, such as that at which an outage starts, and marks no interval.
        """
        numbers = np.array([self._numbers(table, time) for time in columns])
        hours = numbers - (self.first_number or 0)
        stamped = np.isnan(numbers) & [np.not_equal(table.text(t.main), "") for t in columns]
        used = np.flatnonzero(stamped.any(axis=1)).tolist()
        for each, times in zip(
            used, self._written(table, [columns[u] for u in used]), strict=False
        ):
            elapsed_h = self._moments_h(table, columns[each], times, stamped[each], in_order=False)
            hours[each] = np.where(stamped[each], elapsed_h, hours[each])
        if used and self.stamps_end:
            table.note("its times are moments, although the stamps of the series end their hours")
        return hours

    def _numbers(self, table: Table, time: TimeColumns) -> Floats:
        """(records,): the hour numbers, and NaN for any other cell."""
        numbers = np.full(len(table), nan)
        texts = table.text(time.main)
        if time.date or all(map(parse_month, texts)):  # 01.2024 looks like a number
            return numbers
        for index, text in enumerate(texts):
            if COUNT.fullmatch(text) and not self._serial(text):
                numbers[index] = float(text.replace(",", "."))
        return numbers

    def _counted_h(self, table: Table, column: int, numbers: Floats) -> Floats:
        """A first row numbered 1 shows that they count from 1."""
        key, first = header_key(table.header[column]), int(np.nanmin(numbers) == 1)
        if key == "month":
            table.problem(0, column, "a month needs its year, as in 2024-01")
        if key == "day":
            return (numbers - first) * HOURS
        if self.first_number not in (None, first) and len(table) > 1:
            table.note(f"its hours count from {first}, and the load's from {self.first_number}")
        return np.rint((numbers - first) * 60) / 60

    def _serial(self, text: str) -> Stamp | None:
        """A spreadsheet's day number: beyond the case's hours, and as a date near to them."""
        if self.start is None or not COUNT.fullmatch(text):
            return None
        number = float(text.replace(",", "."))
        days_in = number + SPREADSHEET_DAY_0 - self.start.toordinal()
        if number <= self.hours or not -_NEAR_DAYS < days_in < self.hours / HOURS + _NEAR_DAYS:
            return None
        day, second = divmod(round(number * HOURS * 60) * 60, DAY_S)
        return _on_day(day + SPREADSHEET_DAY_0, second)

    def _written(self, table: Table, columns: Sequence[TimeColumns]) -> list[Written]:
        """The stamps of each column, or nothing after a problem."""
        known = len(table.findings)
        order = self.calendar.date_order or self._date_order(table, columns)
        if len(table.findings) > known:
            return []
        filler = _on_day((self.start or datetime.min).toordinal(), 0)

        def parse(text: str) -> Stamp | None:
            """The callers do not use what stands in for an hour number or an empty cell."""
            stamp = parse_stamp(text) or parse_month(text) or self._serial(text)
            return stamp or (filler if not text or COUNT.fullmatch(text) else None)

        written = [read_written(table, time, order, parse) for time in columns]
        if len(table.findings) > known:
            return []
        if columns and self.start is None:
            cause = "the series have no dates: give hour numbers here, or `start` in case.toml"
            table.problem(0, columns[0].main, cause)
            return []
        cells = (text for time in columns if not time.date for text in table.text(time.main))
        if any(map(self._serial, cells)):
            table.note("its times are read as a spreadsheet's day numbers")
        return [times for times in written if times]

    def _date_order(self, table: Table, columns: Sequence[TimeColumns]) -> DateOrder | None:
        """None leaves it to the dates themselves, or is after a problem."""
        cells = []
        for column in ((time.date or (time.main,))[0] for time in columns):
            texts = without_zone_pairs(table.text(column))
            for index, text in enumerate(interval_starts(texts) or texts):
                if (stamp := parse_stamp(text)) is not None:
                    cells.append((index, column, text, stamp))
        orders: tuple[DateOrder, ...] = ("dmy", "mdy")
        days = {order: np.array([c[-1].day.get(order, 0) for c in cells]) for order in orders}
        if not all(map(np.all, days.values())):
            return max(orders, key=lambda order: np.count_nonzero(days[order]))
        if not (doubtful := days["dmy"] != days["mdy"]).any():
            return None
        # Days in a row settle it only for hourly rows: the firsts of months can look like them.
        unbroken = [order for order in orders if (np.diff(np.unique(days[order])) == 1).all()]
        if len(unbroken) == 1 and len(table) >= _SHORTEST_DAY_H * (len(set(days["dmy"])) - 1):
            return unbroken[0] if len(columns) > 1 else None
        if self.series and self.series.date_order:
            table.note(f"dates are read as {self.series.date_order!r}, as in the case's series")
            return self.series.date_order
        index, column, text, _ = cells[int(doubtful.argmax())]
        table.problem(
            index, column, f'{text!r} could be two dates: set date_order to "dmy" or "mdy"'
        )
        return None

    @property
    def _knows_utc(self) -> bool:
        """Whether the case's hours can be set against UTC."""
        if self.series and not self.series.zoned:
            return False
        return self.start is not None and self.start.tzinfo is not None

    def _zone(self, times: Written) -> tzinfo:
        """That of the series: by the setting, or else as far as their own stamps show it."""
        assert self.start is not None
        if zone := self.calendar.zone():
            return zone
        if self.series and self.series.offset_s is not None:
            return zones.RecordedZone(self.series)
        return self.start.tzinfo or (ZoneInfo(times.timezone) if times.timezone else UTC)

    def _from_start_h(self, elapsed_s: Ints, zone: tzinfo) -> Floats:
        assert self.start is not None
        start, _ = zones.from_wall(np.array([zones.wall_s_of(self.start)]), zone)
        return np.asarray((elapsed_s - start.elapsed_s) / HOUR_S)

    def _steady_h(self, table: Table, time: TimeColumns, times: Written) -> Floats:
        zone = self._zone(times)
        if not self._knows_utc:
            times = replace(times, timezone=None)
            if None not in stated_offsets_s(times, table.header[time.main], zone):
                table.problem(0, time.main, "only this file gives UTC offsets: set timezone")
        clock = Dated(table, time, times, self.calendar, zone, others_end=self.stamps_end).clock()
        return self._from_start_h(clock.elapsed_s, zone)

    def _changes_h(self, table: Table, time: TimeColumns, times: Written, used: Bools) -> Floats:
        """Rows at any times. A stamp that ends its interval belongs to the hour before it."""
        numbered = time.within_hour is not None or counts_periods(table.header[time.main])
        if time.date and numbered and ":" not in table.head(time.main, 1)[0]:
            cause = "only a row for each period shows how long one is: give times of day here"
            table.problem(0, time.main, cause)
        hours = self._moments_h(table, time, times, used, in_order=True)
        if why := self._why_ends(table, time.main, times):
            table.note(f"{why}, each stamp ends the hour from which its row holds")
            hours -= gcd(HOUR_S, *times.second.tolist()) / HOUR_S
        return hours

    def _why_ends(self, table: Table, column: int, times: Written) -> str | None:
        """None if the stamps start their intervals. What the file says comes first."""
        header = table.header[column]
        said = edge_of(header)
        if times.intervals or said == "start":
            return None
        if not (times.second % DAY_S).any():  # whole days, whichever way hours are stamped
            if said and header_key(header) != "settlementdate":
                cause = "a row holds until the next, so it needs the day on which it starts"
                table.problem(0, column, cause)
            return None
        if said:
            return f"as {header!r} says"
        if times.second.max() >= DAY_S and times.second.min() > 0:
            return "with 24:00"
        if self.calendar.stamps_at:
            return "as stamps_at says" if self.calendar.stamps_at == "end" else None
        return "as in the case's series" if self.stamps_end else None

    def _moments_h(
        self, table: Table, time: TimeColumns, times: Written, used: Bools, in_order: bool
    ) -> Floats:
        """If the rows are `in_order`, a time that comes twice is the second pass of that hour."""
        zone = self._zone(times)
        stated = stated_offsets_s(times, table.header[time.main], zone)
        has_offset = np.array([offset is not None for offset in stated])
        if not self._knows_utc and (has_offset & used).any():
            cause = "only this file gives UTC offsets: set timezone"
            table.problem(int((has_offset & used).argmax()), time.main, cause)
        own = ZoneInfo(times.timezone) if times.timezone and self._knows_utc else zone
        before, after = zones.offsets_around_s(times.wall_s, own)
        again = zones.comes_again(times.wall_s) & in_order
        paired = np.isin(times.wall_s, times.wall_s[again])
        unclear = (times.second > DAY_S) | (times.marked & (before > after) & ~paired)
        cause = "without the hours around it, a time in a clock change needs its UTC offset"
        table.problems(unclear & used & ~has_offset, time.main, lambda _: cause)
        offset_s = np.where(again, after, before)
        offset_s[has_offset] = [offset for offset in stated if offset is not None]
        return self._from_start_h(times.wall_s - offset_s, zone)


def _on_day(day: int, second: int) -> Stamp:
    return Stamp({"dmy": day, "mdy": day}, second, zone=None, marked=False)


def _is_steady(times: Written) -> bool:
    """Whether the rows come as those of a series do: every hour or oftener, for a day or more."""
    steps_s, step_s = np.diff(np.unique(times.wall_s)), zones.usual_step_s(times.wall_s)
    if step_s > HOUR_S or len(times.wall_s) * step_s < _SHORTEST_DAY_H * HOUR_S or not len(steps_s):
        return False
    return bool(np.mean(steps_s == step_s) >= _STEADY_SHARE)
