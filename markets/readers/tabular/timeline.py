"""A table's time column as a run of hours, with every gap, repeat and doubt reported."""

from dataclasses import dataclass
from datetime import datetime, timedelta, timezone

import numpy as np

from markets.arrays import HOURS, Floats, Ints
from markets.readers.tabular.clock import Calendar, read_clock
from markets.readers.tabular.stamps import DAY_S, HOUR_S
from markets.readers.tabular.table import Column, Table
from markets.readers.tabular.time_columns import TimeColumns
from markets.readers.tabular.zones import Clock, moment_of, usual_step_s
from markets.system import size_limits as limits
from markets.system.actuals import hourly_means

_ZONE_HINT = '; if the clocks changed, give the time zone, such as timezone = "Europe/Paris"'


@dataclass(frozen=True)
class Timeline:
    slots: Ints  # (records,): each record's step, counted from the first midnight
    per_hour: int
    hours: int
    start: datetime | None  # the first midnight, aware if the zone is known; None without dates
    first_number: int | None  # 0 or 1 if the file numbers its hours
    column: Column  # where a problem with the times is placed
    clock: Clock | None = None  # of the records

    def steps(self, values: Floats) -> Floats:
        """(hours, per_hour, columns) from (records, columns), with NaN for a missing record."""
        kept = self.slots < self.hours * self.per_hour
        steps = np.full((self.hours * self.per_hour, values.shape[1]), np.nan)
        steps[self.slots[kept]] = values if kept.all() else values[kept]
        return steps.reshape(self.hours, self.per_hour, values.shape[1])

    def hourly(self, values: Floats) -> Floats:
        """(hours, columns): the mean of each hour's steps."""
        return hourly_means(self.steps(values))

    def note_averaging(self, table: Table) -> None:
        if self.per_hour > 1:
            table.note(f"{60 / self.per_hour:g}-minute values are averaged")

    def record_of(self, hour: int) -> int:
        """The first record of an hour."""
        return int(np.abs(self.slots - hour * self.per_hour).argmin())


def read_timeline(
    table: Table, time: TimeColumns, calendar: Calendar, gaps: bool
) -> Timeline | None:
    """None if the times have problems. With `gaps`, it is padded out to whole days."""
    clock = read_clock(table, time, calendar)
    return None if clock is None else lay_out(clock, table, time.main, gaps)


def lay_out(clock: Clock, table: Table, column: Column, gaps: bool = False) -> Timeline | None:
    """Put the records on a regular grid from the first midnight. They may come in any order."""
    known = len(table.findings)
    first, last = int(clock.elapsed_s.argmin()), int(clock.elapsed_s.argmax())
    step_s, late_s = usual_step_s(clock.elapsed_s), int(clock.wall_s[first] % DAY_S)
    if HOUR_S % step_s:
        cause = f"the rows are {step_s / 60:g} minutes apart"
        table.problem(None, column, f"{cause}: a series needs a row an hour, or several")
        return None
    if 2 * len(np.unique(clock.elapsed_s)) <= len(table) > HOURS:
        cause = "each time has several rows: a series needs one, with a column for each name"
        table.problem(
            None, column, f"{cause} (pivot the table), and a date beside hours of the day"
        )
        return None
    if late_s % step_s or (late_s and not gaps):
        cause = f"it starts at {moment_of(DAY_S + late_s):%H:%M}, and a day starts at 00:00"
        table.problem(first, column, cause + _late_hint(clock, late_s, step_s))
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
    start = _start(clock, first)
    return Timeline(slots, per_hour, hours, start, clock.first_number, column, clock)


def _late_hint(clock: Clock, late_s: int, step_s: int) -> str:
    hints = []
    if late_s == step_s:
        hints.append('if each stamp ends its interval, set stamps_at = "end"')
    if late_s == DAY_S - step_s and clock.offset_s is None:
        hints.append("the interval that ends at 00:00 belongs to the day before")
    if clock.offset_s is not None:
        hints.append("timezone says whose midnight counts")
    return f" ({'; '.join(hints)})" if hints else ""


def _check_succession(
    clock: Clock, slots: Ints, step_s: int, table: Table, column: Column, gaps: bool
) -> None:
    order = np.argsort(slots, kind="stable")
    jump, earlier = np.ones_like(slots), np.zeros_like(slots)
    jump[order[1:]], earlier[order[1:]] = np.diff(slots[order]), order[:-1]
    hint = _ZONE_HINT if clock.dated and (clock.offset_s is None or not clock.zoned) else ""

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
    if clock.offset_s is None or not clock.zoned:
        return midnight
    return midnight.replace(tzinfo=timezone(timedelta(seconds=int(clock.offset_s[first]))))
