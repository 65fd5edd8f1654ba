"""A table's time column as a run of hours, with every gap, repeat and doubt reported."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from markets import limits
from markets.arrays import HOURS, Floats, Ints
from markets.errors import InputError
from markets.readers.stamps import DAY_S, DateOrder, Stamp, parse_stamp
from markets.readers.table import Column, Table

HOUR_S = 3600
_SPREADSHEET_DAY_0 = date(1899, 12, 30).toordinal()
_ZONE_HINT = '; if the clocks changed, give the time zone, such as timezone = "Europe/Paris"'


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
class Timeline:
    slots: Ints  # (records,): each record's step, counted from the first midnight
    per_hour: int
    hours: int
    start: datetime | None  # the first midnight, aware if the zone is known; None without dates

    def hourly(self, values: Floats) -> Floats:
        """(hours, columns) from (records, columns): means, and NaN where a record is missing."""
        kept = self.slots < self.hours * self.per_hour
        steps = np.full((self.hours * self.per_hour, values.shape[1]), np.nan)
        steps[self.slots[kept]] = values if kept.all() else values[kept]
        if self.per_hour == 1:
            return steps
        within = steps.reshape(self.hours, self.per_hour, values.shape[1])
        # The mean of equal values is that value, with no rounding.
        return np.where(np.ptp(within, axis=1) == 0, within[:, 0], within.mean(axis=1))

    def record_of(self, hour: int) -> int:
        """The first record of an hour."""
        return int(np.abs(self.slots - hour * self.per_hour).argmin())


@dataclass(frozen=True)
class Clock:
    """Each record's time in seconds: by the wall clock, and that clock's offset from UTC."""

    wall_s: Ints  # from the start of ordinal day 0, or of the series if it has no dates
    offset_s: Ints | None = None
    dated: bool = True

    @property
    def elapsed_s(self) -> Ints:
        return self.wall_s if self.offset_s is None else self.wall_s - self.offset_s


def read_timeline(table: Table, column: int, calendar: Calendar, gaps: bool) -> Timeline | None:
    """None if the times have problems. With `gaps`, it is padded out to whole days."""
    if not len(table):
        table.problem(None, None, "it has no rows under its header")
        return None
    texts = table.text(column)
    first = table.peek(column)[0] if ":" not in texts[0] else np.nan
    known = len(table.findings)
    if abs(first) < 1e6:
        clock = _counted(table, column)
    else:
        clock = _stamped(table, column, texts, calendar)
    zone = calendar.zone()
    if clock is not None and clock.dated and zone is not None:
        clock = _in_zone(clock, zone, table, column)
    if clock is None or len(table.findings) > known:
        return None
    return lay_out(clock, table, column, gaps)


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
    return Clock(np.rint((numbers - first) * 60).astype(np.intp) * 60, dated=False)


def _stamped(table: Table, column: int, texts: list[str], calendar: Calendar) -> Clock | None:
    parsed = [parse_stamp(text) for text in texts]
    example = "is neither an hour number nor a time stamp such as 2024-01-31 13:00"
    unread = np.array([stamp is None for stamp in parsed])
    table.problems(unread, column, lambda i: f"{texts[i]!r} {example}")
    stamps = [stamp for stamp in parsed if stamp is not None]
    if unread.any() or (wall_s := _wall_clock(table, column, stamps, calendar.date_order)) is None:
        return None
    if any(stamp.second == DAY_S for stamp in stamps) and wall_s.min() % DAY_S == _step(wall_s):
        table.findings.notes.append(f"{table.file}: with 24:00, each stamp ends its interval.")
        wall_s = wall_s - _step(wall_s)
    zoned = np.array([stamp.offset_s is not None for stamp in stamps])
    table.problems(zoned != zoned[0], column, lambda _: "only some stamps have a UTC offset")
    return Clock(wall_s, np.array([s.offset_s or 0 for s in stamps]) if zoned.all() else None)


def _wall_clock(
    table: Table, column: int, stamps: list[Stamp], date_order: DateOrder | None
) -> Ints | None:
    """The stamps in the one order of day and month that can be meant."""
    orders: tuple[DateOrder, ...] = (date_order,) if date_order else ("dmy", "mdy")
    days = {order: np.array([stamp.day.get(order, 0) for stamp in stamps]) for order in orders}
    likeliest = max(orders, key=lambda order: np.count_nonzero(days[order]))
    if not days[likeliest].all():
        texts = table.text(column)
        cause = f"is no date in the order {likeliest!r} of this file"
        table.problems(days[likeliest] == 0, column, lambda i: f"{texts[i]!r} {cause}")
        return None
    if not date_order and all(map(np.all, days.values())) and (days["dmy"] != days["mdy"]).any():
        unbroken = [order for order in orders if (np.diff(np.unique(days[order])) == 1).all()]
        if len(unbroken) != 1:
            index = int((days["dmy"] != days["mdy"]).argmax())
            either = " or ".join(str(date.fromordinal(days[order][index])) for order in orders)
            fix = 'set date_order to "dmy" (day first) or "mdy" (month first)'
            table.problem(index, column, f"{table.text(column)[index]!r} could be {either}: {fix}")
            return None
        likeliest = unbroken[0]
        table.findings.notes.append(
            f"{table.file}: dates are read as {likeliest!r}, the only order in which the days "
            "follow one another."
        )
    wall_s: Ints = days[likeliest] * DAY_S + np.array([stamp.second for stamp in stamps])
    return wall_s


def _moment(wall_s: int) -> datetime:
    return datetime.min + timedelta(seconds=int(wall_s) - DAY_S)


def _in_zone(clock: Clock, zone: tzinfo, table: Table, column: int) -> Clock:
    def offset_s(moment: datetime) -> int:
        return int((moment.utcoffset() or timedelta()).total_seconds())

    if clock.offset_s is not None:
        utc = (_moment(second).replace(tzinfo=UTC) for second in clock.elapsed_s)
        offsets = np.array([offset_s(moment.astimezone(zone)) for moment in utc])
        return Clock(clock.elapsed_s + offsets, offsets)
    local = [_moment(second).replace(tzinfo=zone) for second in clock.wall_s]
    before, after = (np.array([offset_s(at.replace(fold=f)) for at in local]) for f in (0, 1))
    cause = f"does not exist in {zone}, as the clocks went forward"
    table.problems(before < after, column, lambda i: f"{local[i]:%Y-%m-%d %H:%M} {cause}")
    # Of two equal stamps in the hour that comes twice, the file's direction says which is first.
    order = np.arange(len(local))[:: 1 if clock.wall_s[0] <= clock.wall_s[-1] else -1]
    firsts = order[np.unique(clock.wall_s[order], return_index=True)[1]]
    after[firsts] = before[firsts]
    return Clock(clock.wall_s, after)


def _step(seconds: Ints) -> int:
    """The commonest distance between records."""
    steps, counts = np.unique(np.diff(np.unique(seconds)), return_counts=True)
    return int(steps[counts.argmax()]) if len(steps) else HOUR_S


def lay_out(clock: Clock, table: Table, column: Column, gaps: bool = False) -> Timeline | None:
    """Put the records on a regular grid from the first midnight. They may come in any order."""
    known = len(table.findings)
    first, last = int(clock.elapsed_s.argmin()), int(clock.elapsed_s.argmax())
    step_s, late_s = _step(clock.elapsed_s), int(clock.wall_s[first] % DAY_S)
    if HOUR_S % step_s:
        cause = f"the rows are {step_s / 60:g} minutes apart"
        table.problem(None, column, f"{cause}: a series needs a row an hour, or several")
        return None
    if late_s % step_s or (late_s and not gaps):
        cause = f"it starts at {_moment(DAY_S + late_s):%H:%M}, and a day starts at 00:00"
        table.problem(first, column, f"{cause} (a stamp marks the start of its interval)")
        late_s = 0
    slots, off_step = np.divmod(clock.elapsed_s - clock.elapsed_s[first] + late_s, step_s)
    cause = f"the time is off the file's step of {step_s / 60:g} minutes"
    table.problems(off_step != 0, column, lambda _: cause)
    _check_succession(clock, slots, step_s, table, column, gaps)
    per_hour = HOUR_S // step_s
    hours, rest = divmod(int(slots[last]) + 1, per_hour)
    if gaps:
        hours = -(-(hours + bool(rest)) // HOURS) * HOURS
    elif rest:
        table.problem(last, column, f"the last hour has only {rest} of its {per_hour} rows")
    elif hours % HOURS and hours > HOURS and (clock.wall_s[last] + step_s) % DAY_S == 0:
        hours = _trim_after_clock_change(hours, clock, table)
    if len(table.findings) > known:
        return None
    limits.check_series_size(table.file, hours * (per_hour if gaps else 1), len(table.header))
    if per_hour > 1:
        table.findings.notes.append(f"{table.file}: {step_s / 60:g}-minute values are averaged.")
    return Timeline(slots, per_hour, hours, _start(clock, first))


def _check_succession(
    clock: Clock, slots: Ints, step_s: int, table: Table, column: Column, gaps: bool
) -> None:
    order = np.argsort(slots, kind="stable")
    jump, earlier = np.ones_like(slots), np.zeros_like(slots)
    jump[order[1:]], earlier[order[1:]] = np.diff(slots[order]), order[:-1]
    hint = _ZONE_HINT if clock.dated and clock.offset_s is None else ""

    def gap(index: int) -> str:
        missing_h = (jump[index] - 1) * step_s / HOUR_S
        cause = f"a gap of {missing_h:g} h since row {table.rows[earlier[index]]}"
        if clock.dated and f"{_moment(clock.wall_s[index] - step_s):%m-%d}" == "02-29":
            return f"{cause}, on the leap day"
        return cause + (hint if missing_h == 1 else "")

    table.problems(
        jump == 0, column, lambda i: f"it repeats row {table.rows[earlier[i]]}'s time{hint}"
    )
    if not gaps:
        table.problems(jump > 1, column, gap)


def _trim_after_clock_change(hours: int, clock: Clock, table: Table) -> int:
    """Whole local days that hold one clock change are not whole market days."""
    if clock.offset_s is None:
        return hours
    table.findings.notes.append(
        f"{table.file}: a market day has 24 hours, so after the clock change the last "
        f"{hours % HOURS} h are left over and dropped."
    )
    return hours - hours % HOURS


def _start(clock: Clock, first: int) -> datetime | None:
    if not clock.dated:
        return None
    midnight = _moment(clock.wall_s[first] // DAY_S * DAY_S)
    if clock.offset_s is None:
        return midnight
    return midnight.replace(tzinfo=timezone(timedelta(seconds=int(clock.offset_s[first]))))
