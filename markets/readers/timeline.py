"""A table's time column as a run of hours, with every gap, repeat and doubt reported."""

from dataclasses import dataclass
from datetime import datetime, timedelta, timezone

import numpy as np

from markets import limits
from markets.arrays import HOURS, Floats, Ints
from markets.readers.clock import HOUR_S, Calendar, Clock, moment_of, read_clock, usual_step_s
from markets.readers.stamps import DAY_S
from markets.readers.table import Column, Table

_ZONE_HINT = '; if the clocks changed, give the time zone, such as timezone = "Europe/Paris"'


@dataclass(frozen=True)
class Timeline:
    slots: Ints  # (records,): each record's step, counted from the first midnight
    per_hour: int
    hours: int
    start: datetime | None  # the first midnight, aware if the zone is known; None without dates
    first_number: int | None  # 0 or 1 if the file numbers its hours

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


def read_timeline(table: Table, column: int, calendar: Calendar, gaps: bool) -> Timeline | None:
    """None if the times have problems. With `gaps`, it is padded out to whole days."""
    clock = read_clock(table, column, calendar)
    return None if clock is None else lay_out(clock, table, column, gaps)


def lay_out(clock: Clock, table: Table, column: Column, gaps: bool = False) -> Timeline | None:
    """Put the records on a regular grid from the first midnight. They may come in any order."""
    known = len(table.findings)
    first, last = int(clock.elapsed_s.argmin()), int(clock.elapsed_s.argmax())
    step_s, late_s = usual_step_s(clock.elapsed_s), int(clock.wall_s[first] % DAY_S)
    if HOUR_S % step_s:
        cause = f"the rows are {step_s / 60:g} minutes apart"
        table.problem(None, column, f"{cause}: a series needs a row an hour, or several")
        return None
    if late_s % step_s or (late_s and not gaps):
        cause = f"it starts at {moment_of(DAY_S + late_s):%H:%M}, and a day starts at 00:00"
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
    return Timeline(slots, per_hour, hours, _start(clock, first), clock.first_number)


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
        if clock.dated and f"{moment_of(clock.wall_s[index] - step_s):%m-%d}" == "02-29":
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
    midnight = moment_of(clock.wall_s[first] // DAY_S * DAY_S)
    if clock.offset_s is None:
        return midnight
    return midnight.replace(tzinfo=timezone(timedelta(seconds=int(clock.offset_s[first]))))
