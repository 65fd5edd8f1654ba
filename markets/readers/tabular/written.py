"""The times of a table as they are written, before any zone or edge is taken into account."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from markets.arrays import HOURS, Bools, Ints
from markets.readers.tabular.stamps import (
    DAY_S,
    HOUR_S,
    DateOrder,
    Stamp,
    interval_starts,
    parse_stamp,
    parse_time_of_day,
    parse_zone,
    without_zone_pairs,
    zone_of_pair,
)
from markets.readers.tabular.table import Table
from markets.readers.tabular.time_columns import TimeColumns, counts_periods

_STAMP = "is neither an hour number nor a time stamp such as 2024-01-31 13:00"
_YES = ("y", "yes", "true", "1")

Parser = Callable[[str], Stamp | None]


@dataclass(frozen=True)
class Written:
    day_s: Ints  # (records,): the midnight that starts each one's date
    second: Ints  # (records,) of that day; past its end for 24:00 and for a 25th hour
    zones: list[int | str | None]  # an offset from UTC in seconds, or a name such as "est"
    marked: Bools  # as the hour that comes twice
    intervals: bool = False  # whether these are the starts of intervals that were given whole
    timezone: str | None = None  # if the file names one, as with "CET/CEST"
    date_order: DateOrder | None = None  # if the dates could be written in another

    @property
    def wall_s(self) -> Ints:
        return self.day_s + self.second


def read_stamps(
    table: Table, column: int, date_order: DateOrder | None, parse: Parser = parse_stamp
) -> Written | None:
    """One column of dates, with or without their times. None if they have problems."""
    texts = without_zone_pairs(table.text(column))
    starts = interval_starts(texts)
    stamps = _parsed(table, column, texts, list(map(parse, starts or texts)), _STAMP)
    order = None if stamps is None else _order(table, column, texts, stamps, date_order)
    if stamps is None or order is None:
        return None
    days = np.array([stamp.day[order] for stamp in stamps])
    shown = any(stamp.day.get("dmy") != stamp.day.get("mdy") for stamp in stamps)
    written = _written(days * DAY_S, stamps, starts is not None)
    return replace(written, date_order=order if shown else None)


def read_written(
    table: Table, time: TimeColumns, date_order: DateOrder | None, parse: Parser = parse_stamp
) -> Written | None:
    """`parse` reads a cell of a column that holds whole stamps."""
    if not time.date:
        written = read_stamps(table, time.main, date_order, parse)
    elif len(time.date) == 1:
        dates = read_stamps(table, time.date[0], date_order)
        written = dates and _beside_dates(table, time, dates.day_s)
        if dates and written:
            written = replace(written, date_order=dates.date_order)
    elif time.main in time.date:
        written = on_the_clock(_days_of_parts(table, time.date) * DAY_S, np.zeros_like(table.rows))
    else:
        written = _beside_dates(table, time, _days_of_parts(table, time.date) * DAY_S)
    if written:
        naming = [table.header[time.main], *table.head(time.main, 1)]
        naming += [] if time.zone is None else table.head(time.zone, 1)
        written = replace(written, timezone=next(filter(None, map(zone_of_pair, naming)), None))
    if written and time.zone is not None and not any(written.zones):
        written = replace(written, zones=list(map(parse_zone, table.text(time.zone))))
    if written and time.repeat is not None:
        flags = np.array([text.casefold() in _YES for text in table.text(time.repeat)])
        written = replace(written, marked=written.marked | flags)
    return written


def on_the_clock(day_s: Ints, second: Ints) -> Written:
    """Times that bear no zone and no mark."""
    return Written(day_s, second, [None] * len(day_s), np.zeros(len(day_s), dtype=bool))


def _written(day_s: Ints, stamps: list[Stamp], intervals: bool) -> Written:
    seconds, marks = (np.array([getattr(s, name) for s in stamps]) for name in ("second", "marked"))
    return Written(day_s, seconds, [stamp.zone for stamp in stamps], marks, intervals)


def _parsed(
    table: Table, column: int, texts: list[str], stamps: list[Stamp | None], cause: str
) -> list[Stamp] | None:
    unread = np.array([stamp is None for stamp in stamps])
    table.problems(unread, column, lambda i: f"{texts[i]!r} {cause}")
    return None if unread.any() else [stamp for stamp in stamps if stamp is not None]


def _beside_dates(table: Table, time: TimeColumns, day_s: Ints) -> Written | None:
    texts = without_zone_pairs(table.text(time.main))
    if counts_periods(table.header[time.main]) and all(map(str.isdecimal, texts)):
        return _periods(table, time.main, day_s)
    starts = interval_starts(texts)
    parsed = list(map(parse_time_of_day, starts or texts))
    stamps = _parsed(table, time.main, texts, parsed, "is no hour or time of day")
    if stamps is None:
        return None
    written = _written(day_s, stamps, starts is not None)
    second, marked = written.second, written.marked
    # Some operators call the repeated hour 25 and list it in its place, after hour 2.
    late = np.flatnonzero(second[1:-1] == DAY_S + HOUR_S) + 1
    for row in late[(second[late - 1] < DAY_S / 2) & (second[late + 1] < DAY_S / 2)]:
        second[row], marked[row] = min(second[row - 1], second[row + 1]), True
    if time.within_hour is not None:
        second = second + _within_hour_s(table, time.within_hour, from_one=second.min() > 0)
    return replace(written, second=second)


def _periods(table: Table, column: int, day_s: Ints) -> Written | None:
    """A day's highest number says how long its periods are. Counted from 1, they mark ends."""
    numbers = table.numbers(column)
    count = numbers.max() + (numbers.min() == 0)
    for per_hour in (1, 2, 4, 6, 12):
        if count / per_hour in (HOURS - 1, HOURS, HOURS + 1):
            second = numbers.astype(np.intp) * (HOUR_S // per_hour)
            return on_the_clock(day_s, second)
    cause = f"a day has {count:g} periods, and needs 24, 48, 96, 144 or 288"
    table.problem(int(numbers.argmax()), column, cause)
    return None


def _within_hour_s(table: Table, column: int, from_one: bool) -> Ints:
    """What to add to the hour. Hours from 1 mark ends, so their parts are made to as well."""
    numbers = table.numbers(column)
    wrong = ~((numbers >= 0) & (numbers <= 60))
    table.problems(wrong, column, lambda i: f"{numbers[i]:g} is no part of an hour")
    numbers = np.where(wrong, 0, numbers)
    step_s = HOUR_S // len(np.unique(numbers))
    if counts_periods(table.header[column]):
        seconds = (numbers - numbers.min()) * step_s
    else:
        seconds = numbers * 60
    if from_one:
        seconds += step_s * (seconds.min() == 0) - HOUR_S
    return np.asarray(seconds, dtype=np.intp)


def _days_of_parts(table: Table, columns: tuple[int, ...]) -> Ints:
    """From a year, a month and a day. A month alone stands for its first day."""
    parts = [(*row, "1")[:3] for row in zip(*map(table.text, columns), strict=True)]
    texts = ["-".join(re.sub(r"[.,]0+$", "", part) for part in row) for row in parts]
    stamps = {text: parse_stamp(text) for text in set(texts)}
    days = np.array([stamp.day["dmy"] if (stamp := stamps[text]) else 0 for text in texts])
    table.problems(days == 0, columns[-1], lambda i: f"{texts[i]} is no date")
    return days


def _order(
    table: Table, column: int, texts: list[str], stamps: list[Stamp], date_order: DateOrder | None
) -> DateOrder | None:
    """The one order of day and month that can be meant."""
    orders: tuple[DateOrder, ...] = (date_order,) if date_order else ("dmy", "mdy")
    days = {order: np.array([stamp.day.get(order, 0) for stamp in stamps]) for order in orders}
    likeliest = max(orders, key=lambda order: np.count_nonzero(days[order]))
    if not days[likeliest].all():
        cause = f"is no date in the order {likeliest!r} of this file"
        table.problems(days[likeliest] == 0, column, lambda i: f"{texts[i]!r} {cause}")
        return None
    if not date_order and all(map(np.all, days.values())) and (days["dmy"] != days["mdy"]).any():
        unbroken = [order for order in orders if (np.diff(np.unique(days[order])) == 1).all()]
        if len(unbroken) != 1:
            index = int((days["dmy"] != days["mdy"]).argmax())
            either = " or ".join(str(date.fromordinal(days[order][index])) for order in orders)
            fix = 'set date_order to "dmy" (day first) or "mdy" (month first)'
            table.problem(index, column, f"{texts[index]!r} could be {either}: {fix}")
            return None
        likeliest = unbroken[0]
        table.findings.notes.append(
            f"{table.file}: dates are read as {likeliest!r}, the only order in which the days "
            "follow one another."
        )
    return likeliest
