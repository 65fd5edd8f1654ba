"""A table's time column as seconds: from hour numbers, or from stamps in any zone."""

import re
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from markets.arrays import HOURS, Ints
from markets.errors import InputError
from markets.readers.spelling import header_key
from markets.readers.stamps import DAY_S, DateOrder, Stamp, parse_stamp
from markets.readers.table import Table

HOUR_S = 3600
_SPREADSHEET_DAY_0 = date(1899, 12, 30).toordinal()
_COUNT = re.compile(r"-?\d{1,7}([.,]\d+)?([eE][-+]?\d+)?")
_TIME_OF_DAY = re.compile(r"([01]?\d|2[0-4])(:\d\d.*)?")


@dataclass(frozen=True)
class Calendar:
    """What the user says about the time stamps, where they do not speak for themselves."""

    timezone: str | None = None
    date_order: DateOrder | None = None

    def __post_init__(self) -> None:
        if self.date_order not in (None, "dmy", "mdy"):
            raise InputError(f"date_order is {self.date_order!r}, and must be 'dmy' or 'mdy'.")
        self.zone()

    def zone(self) -> tzinfo | None:
        try:
            return None if self.timezone is None else ZoneInfo(self.timezone)
        except (ZoneInfoNotFoundError, ValueError, OSError) as error:
            raise InputError(
                f"The timezone {self.timezone!r} is unknown: use a name like 'America/Chicago'."
            ) from error


@dataclass(frozen=True)
class Clock:
    """Each record's time in seconds: by the wall clock, and that clock's offset from UTC."""

    wall_s: Ints  # from the start of ordinal day 0, or of the series if it has no dates
    offset_s: Ints | None = None
    first_number: int | None = None  # of the first hour, if the series has no dates

    @property
    def dated(self) -> bool:
        return self.first_number is None

    @property
    def elapsed_s(self) -> Ints:
        return self.wall_s if self.offset_s is None else self.wall_s - self.offset_s


def read_clock(table: Table, column: int, calendar: Calendar) -> Clock | None:
    """None if the times have problems."""
    if not len(table):
        table.problem(None, None, "it has no rows under its header")
        return None
    if parse_stamp(table.header[column]) or _COUNT.fullmatch(table.header[column]):
        table.header_problem(None, "this row holds values: put a header of names above it")
        return None
    texts = _with_dates(table, table.text(column))
    known = len(table.findings)
    if 2 * sum(bool(_COUNT.fullmatch(text)) for text in texts[:9]) > len(texts[:9]):
        clock = _counted(table, column)
    else:
        clock = _stamped(table, column, texts, calendar)
    zone = calendar.zone()
    if clock is not None and clock.dated and zone is not None:
        clock = _in_zone(clock, zone, table, column)
    return None if len(table.findings) > known else clock


def _with_dates(table: Table, texts: list[str]) -> list[str]:
    """Join a `date` column to the clock times or hours of the day in another column."""
    keys = [header_key(header) for header in table.header]
    if "date" not in keys or not parse_stamp((dates := table.text(keys.index("date")))[0]):
        return texts
    if texts == dates and "hour" in keys:
        texts = table.text(keys.index("hour"))
    if not all(map(_TIME_OF_DAY.fullmatch, texts[:100])) or ":" in dates[0]:
        return texts
    clocks = (text if ":" in text else f"{text}:00" for text in texts)
    return [f"{day} {clock}" for day, clock in zip(dates, clocks, strict=True)]


def _counted(table: Table, column: int) -> Clock | None:
    """Hour numbers from 0 or 1, or a spreadsheet's day numbers."""
    numbers = table.numbers(column)
    wrong = ~(np.abs(numbers) < 1e7)
    table.problems(wrong, column, lambda i: f"{numbers[i]:g} is not an hour number")
    if wrong.any():
        return None
    first, step = numbers.min(), np.median(np.abs(np.diff(numbers))) if len(table) > 1 else 1
    if first > 20_000 and 0 < step < 0.05:
        minutes = np.rint(numbers * HOURS * 60).astype(np.intp)
        return Clock(minutes * 60 + _SPREADSHEET_DAY_0 * DAY_S)
    if first not in (0, 1):
        cause = f"hour numbers start at 0 or 1, and these start at {first:g}"
        table.problem(int(numbers.argmin()), column, cause)
    return Clock(np.rint((numbers - first) * 60).astype(np.intp) * 60, first_number=int(first))


def _stamped(table: Table, column: int, texts: list[str], calendar: Calendar) -> Clock | None:
    parsed = [parse_stamp(text) for text in texts]
    example = "is neither an hour number nor a time stamp such as 2024-01-31 13:00"
    unread = np.array([stamp is None for stamp in parsed])
    table.problems(unread, column, lambda i: f"{texts[i]!r} {example}")
    stamps = [stamp for stamp in parsed if stamp is not None]
    wall_s = (
        None if unread.any() else _wall_clock(table, column, texts, stamps, calendar.date_order)
    )
    if wall_s is None:
        return None
    if any(stamp.second == DAY_S for stamp in stamps) and wall_s.min() % DAY_S == usual_step_s(
        wall_s
    ):
        table.findings.notes.append(f"{table.file}: with 24:00, each stamp ends its interval.")
        wall_s = wall_s - usual_step_s(wall_s)
    zoned = np.array([stamp.offset_s is not None for stamp in stamps])
    zoned |= header_key(table.header[column]).endswith("utc")
    table.problems(zoned != zoned[0], column, lambda _: "only some stamps have a UTC offset")
    return Clock(wall_s, np.array([s.offset_s or 0 for s in stamps]) if zoned.all() else None)


def _wall_clock(
    table: Table, column: int, texts: list[str], stamps: list[Stamp], date_order: DateOrder | None
) -> Ints | None:
    """The stamps in the one order of day and month that can be meant."""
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
    wall_s: Ints = days[likeliest] * DAY_S + np.array([stamp.second for stamp in stamps])
    return wall_s


def moment_of(wall_s: int) -> datetime:
    return datetime.min + timedelta(seconds=int(wall_s) - DAY_S)


def _in_zone(clock: Clock, zone: tzinfo, table: Table, column: int) -> Clock:
    def offset_s(moment: datetime) -> int:
        return int((moment.utcoffset() or timedelta()).total_seconds())

    if clock.offset_s is not None:
        utc = (moment_of(second).replace(tzinfo=UTC) for second in clock.elapsed_s)
        offsets = np.array([offset_s(moment.astimezone(zone)) for moment in utc])
        return Clock(clock.elapsed_s + offsets, offsets)
    local = [moment_of(second).replace(tzinfo=zone) for second in clock.wall_s]
    before, after = (np.array([offset_s(at.replace(fold=f)) for at in local]) for f in (0, 1))
    cause = f"does not exist in {zone}, as the clocks went forward"
    table.problems(before < after, column, lambda i: f"{local[i]:%Y-%m-%d %H:%M} {cause}")
    # Of two equal stamps in the hour that comes twice, the file's direction says which is first.
    order = np.arange(len(local))[:: 1 if clock.wall_s[0] <= clock.wall_s[-1] else -1]
    firsts = order[np.unique(clock.wall_s[order], return_index=True)[1]]
    after[firsts] = before[firsts]
    return Clock(clock.wall_s, after)


def usual_step_s(seconds: Ints) -> int:
    """The commonest distance between records."""
    steps, counts = np.unique(np.diff(np.unique(seconds)), return_counts=True)
    return int(steps[counts.argmax()]) if len(steps) else HOUR_S
