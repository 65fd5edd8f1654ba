"""When each of a table's intervals starts: from hour numbers, or from stamps in any zone."""

import re
from dataclasses import dataclass, replace
from datetime import date, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from markets.arrays import HOURS, Bools, Ints
from markets.errors import InputError
from markets.readers.tabular import zones
from markets.readers.tabular.spelling import header_key
from markets.readers.tabular.stamps import DAY_S, ZONE_OFFSETS_S, DateOrder, Edge, parse_stamp
from markets.readers.tabular.table import Table
from markets.readers.tabular.time_columns import TIME_HEADERS, TimeColumns, edge_of, in_utc
from markets.readers.tabular.written import Written, on_the_clock, read_stamps, read_written
from markets.readers.tabular.zones import Clock, moment_of, usual_step_s

SPREADSHEET_DAY_0 = date(1899, 12, 30).toordinal()
COUNT = re.compile(r"-?\d{1,7}([.,]\d+)?([eE][-+]?\d+)?")


@dataclass(frozen=True)
class Calendar:
    """What the user says about the time stamps, where they do not speak for themselves."""

    timezone: str | None = None
    date_order: DateOrder | None = None
    stamps_at: Edge | None = None

    def __post_init__(self) -> None:
        if self.date_order not in (None, "dmy", "mdy"):
            raise InputError(f"date_order is {self.date_order!r}, and must be 'dmy' or 'mdy'.")
        if self.stamps_at not in (None, "start", "end"):
            raise InputError(f"stamps_at is {self.stamps_at!r}, and must be 'start' or 'end'.")
        self.zone()

    def zone(self) -> tzinfo | None:
        try:
            return None if self.timezone is None else ZoneInfo(self.timezone)
        except (ZoneInfoNotFoundError, ValueError, OSError) as error:
            raise InputError(
                f"The timezone {self.timezone!r} is unknown: use a name like 'America/Chicago'."
            ) from error


def read_clock(table: Table, time: TimeColumns, calendar: Calendar) -> Clock | None:
    """None if the times have problems. Empty rows for an hour that the clocks skip are dropped."""
    if not has_times(table, time):
        return None
    known, texts = len(table.findings), table.head(time.main, 9)
    if not time.date and 2 * sum(bool(COUNT.fullmatch(text)) for text in texts) > len(texts):
        times = _counted(table, time.main)
    else:
        times = read_written(table, time, calendar.date_order)
    if times is None or len(table.findings) > known:
        return None
    note_columns(table, time)
    if isinstance(times, Clock):
        return times
    clock = Dated(table, time, times, calendar, zone=calendar.zone()).clock()
    return None if len(table.findings) > known else clock


def has_times(table: Table, time: TimeColumns) -> bool:
    """Whether there is a header with rows under it. If not, that is a problem."""
    header = table.header[time.main]
    if not len(table):
        table.problem(None, None, "it has no rows under its header")
        return False
    if parse_stamp(header) or COUNT.fullmatch(header):
        table.header_problem(None, "this row holds values: put a header of names above it")
        return False
    return True


def note_columns(table: Table, time: TimeColumns) -> None:
    if time.date or header_key(table.header[time.main]) not in TIME_HEADERS:
        names = (table.header[p] or f"#{p + 1}" for p in sorted(time.used))
        table.note(f"the time is read from {', '.join(map(repr, names))}")


def stated_offsets_s(times: Written, header: str, zone: tzinfo | None) -> list[int | None]:
    """Each stamp's offset from UTC, where it or its header gives one."""
    named = ZONE_OFFSETS_S
    if zone:
        named = named | zones.own_offsets_s(zone, times.wall_s[0])
    unsaid = 0 if in_utc(header) else None
    given = [named[each] if isinstance(each, str) else each for each in times.zones]
    return [unsaid if offset is None else offset for offset in given]


def _counted(table: Table, column: int) -> Clock | Written | None:
    """Hour numbers from 0 or 1, or a spreadsheet's day numbers."""
    numbers = table.numbers(column)
    wrong = ~(np.abs(numbers) < 1e7)
    table.problems(wrong, column, lambda i: f"{numbers[i]:g} is not an hour number")
    if wrong.any():
        return None
    first, step = numbers.min(), np.median(np.abs(np.diff(numbers))) if len(table) > 1 else 1
    if first > 20_000 and numbers.max() < 2e6 and 0 < step < 0.05:
        days, minutes = np.divmod(np.rint(numbers * HOURS * 60).astype(np.intp), HOURS * 60)
        return on_the_clock((days + SPREADSHEET_DAY_0) * DAY_S, minutes * 60)
    if first not in (0, 1):
        cause = f"hour numbers start at 0 or 1, and these start at {first:g}"
        table.problem(int(numbers.argmin()), column, cause)
    return Clock(np.rint((numbers - first) * 60).astype(np.intp) * 60, first_number=int(first))


class Dated:
    """The clock of stamps that follow one another at a steady step.

    `zone` is that of stamps which name none. With `others_end`, the stamps of the case's series
    end their intervals, and so do these unless they show otherwise.
    """

    def __init__(
        self,
        table: Table,
        time: TimeColumns,
        times: Written,
        calendar: Calendar,
        zone: tzinfo | None,
        others_end: bool = False,
    ) -> None:
        self.table, self.time, self.calendar, self.zone = table, time, calendar, zone
        self.others_end = others_end
        self.header = table.header[time.main]
        self.step_s = usual_step_s(times.wall_s)
        self.times = _with_late_midnights(times, self.step_s)

    def clock(self) -> Clock:
        offset_s = self._given_offsets()
        clock = Clock(self.times.wall_s, offset_s)
        if offset_s is not None and self.zone:
            clock = zones.from_utc(clock.elapsed_s, self.zone)
        ends = self._ends(clock)
        if offset_s is None:
            clock = self._by_the_wall(self.step_s if ends else 0)
        elif ends:
            zone = self.zone or zones.RecordedZone(clock)
            clock = zones.from_utc(clock.elapsed_s - self.step_s, zone)
        return replace(clock, ends=ends, date_order=self.times.date_order)

    def _given_offsets(self) -> Ints | None:
        given = stated_offsets_s(self.times, self.header, self.zone)
        zoned = np.array([offset is not None for offset in given])
        if zoned.all():
            return np.array([offset or 0 for offset in given])
        # A zone's name on a few stamps only marks the hours around a clock change.
        if any(isinstance(zone, int) for zone in self.times.zones):
            cause = "only some stamps have a UTC offset"
            self.table.problems(zoned != zoned[0], self.time.main, lambda _: cause)
        self.times = replace(self.times, marked=self.times.marked | zoned)
        return None

    def _ends(self, clock: Clock) -> bool:
        """Whether the stamps end their intervals. What the file says comes before the setting."""
        second, first = self.times.second, int(clock.elapsed_s.argmin())
        starts_late = clock.wall_s[first] % DAY_S == self.step_s
        stops_late = clock.wall_s[clock.elapsed_s.argmax()] % DAY_S == 0
        # Days of UTC that are shown an hour east of it also run from 01:00 to 00:00.
        utc_days = clock.offset_s is not None and clock.elapsed_s[first] % DAY_S == 0
        said = edge_of(self.header)
        if self.times.intervals:
            self.table.note("each row is placed at the start of its interval")
            return False
        if second.max() >= DAY_S and (second.min() > 0 or starts_late):
            why = "with 24:00"
        elif said or self.calendar.stamps_at:
            if (said or self.calendar.stamps_at) == "start":
                return False
            why = f"as {repr(self.header) if said else 'stamps_at'} says"
        elif starts_late and stops_late and not utc_days:
            why = (
                'as they run from just after one midnight to another (else set stamps_at = "start")'
            )
        elif self.others_end and (clock.wall_s.max() + self.step_s) % DAY_S:
            why = "as in the case's series"
        else:
            if (starts_late or stops_late) and len(second) > 1:
                self.table.note(
                    'each stamp is taken to start its interval (else set stamps_at = "end")'
                )
            return False
        self.table.note(f"{why}, each stamp ends its interval")
        return True

    def _by_the_wall(self, early_s: int) -> Clock:
        """The stamps give no offsets, and their intervals start `early_s` before them."""
        day_s, second = self.times.day_s, self.times.second - early_s
        if not early_s and second.min() == 0 and not self.time.date:  # 24:00 is the next 00:00
            day_s, second = day_s + second // DAY_S * DAY_S, second % DAY_S
        if (clock := self._by_utc_column(day_s + second)) is not None:
            return clock
        zone = ZoneInfo(self.times.timezone) if self.times.timezone else self.zone
        if zone is None:
            clock = zones.from_marks(day_s, second, self.times.marked)
            if clock.offset_s is not None:
                self.table.note("the clocks are taken to go back where an hour is marked or a 25th")
            return clock
        clock, skipped = zones.from_days(day_s, second, zone)
        if early_s and not _regular(clock, skipped):
            # An end may be named by the clock that runs up to it, or by the one that follows.
            ends, missing = zones.from_wall(self.times.wall_s, zone)
            if _regular(ends, missing):
                clock, skipped = zones.from_utc(ends.elapsed_s - early_s, zone), missing
        extra = (second >= DAY_S) & (clock.wall_s >= day_s + DAY_S)
        self.table.problems(extra, self.time.main, lambda _: f"this day has no 25th hour in {zone}")
        clock = self._without(skipped, clock, zone)
        if self.zone and self.times.timezone:
            return zones.from_utc(clock.elapsed_s, self.zone)
        return replace(clock, zoned=self.zone is not None)

    def _by_utc_column(self, wall_s: Ints) -> Clock | None:
        """The same moments in UTC carry the local ones over a clock change."""
        if self.time.utc is None:
            return None
        utc = read_stamps(self.table, self.time.utc, self.calendar.date_order)
        if utc is None or not np.ptp(offset_s := wall_s - utc.wall_s):
            return None
        first = int(utc.wall_s.argmin())
        if self.zone:  # the UTC column may mark the other edge, so only its differences count
            own = zones.from_wall(wall_s[first : first + 1], self.zone)[0].elapsed_s
            return zones.from_utc(utc.wall_s - utc.wall_s[first] + own, self.zone)
        return Clock(wall_s, offset_s, zoned=False)

    def _without(self, skipped: Bools, clock: Clock, zone: tzinfo) -> Clock:
        """Some exports keep a row, with no values, for the hour that the clocks skip."""
        if not skipped.any():
            return clock
        values = (p for p in range(len(self.table.header)) if p not in self.time.used)
        filled = np.zeros(len(skipped), dtype=bool)
        for position in (p for p in values if not self.table.is_index(p)):
            filled |= np.isfinite(self.table.peek(position))
        cause = f"does not exist in {zone}, as the clocks went forward"
        self.table.problems(
            (skipped & filled) | skipped.all(),
            self.time.main,
            lambda i: f"{moment_of(clock.wall_s[i]):%Y-%m-%d %H:%M} {cause}",
        )
        if (skipped & filled).any() or skipped.all():
            return clock
        assert clock.offset_s is not None
        self.table.note("the empty rows of the hour that the clocks skip are left out")
        self.table.keep(~skipped)
        return Clock(clock.wall_s[~skipped], clock.offset_s[~skipped])


def _with_late_midnights(times: Written, step_s: int) -> Written:
    """A 00:00 that follows its own date's last hour, on every day, stands for 24:00."""
    midnights = np.flatnonzero(times.second == 0)
    if not len(midnights) or not midnights[0] or times.intervals or times.second[0] != step_s:
        return times
    if (times.wall_s[midnights - 1] - times.wall_s[midnights] != DAY_S - step_s).any():
        return times
    return replace(times, second=np.where(times.second == 0, DAY_S, times.second))


def _regular(clock: Clock, skipped: Bools) -> bool:
    return not skipped.any() and len(np.unique(np.diff(np.sort(clock.elapsed_s)))) <= 1
