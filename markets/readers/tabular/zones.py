"""Wall clocks against elapsed time: time zones, and the two days a year when they part."""

from bisect import bisect_right
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta, tzinfo

import numpy as np

from markets.arrays import Bools, Ints
from markets.readers.tabular.stamps import DAY_S, HOUR_S, DateOrder

_SUNDAY, _MONTHS_OF_CHANGE = 7, (3, 4, 9, 10)


@dataclass(frozen=True)
class Clock:
    """When each record's interval starts: by the wall clock, and that clock's offset from UTC."""

    wall_s: Ints  # from the start of ordinal day 0, or of the series if it has no dates
    offset_s: Ints | None = None
    first_number: int | None = None  # of the first hour, if the series has no dates
    zoned: bool = True  # False if the offsets only carry the clock over its changes
    ends: bool = False  # whether the file's stamps marked the ends of these intervals
    date_order: DateOrder | None = None  # if the file's dates show one

    @property
    def dated(self) -> bool:
        return self.first_number is None

    @property
    def elapsed_s(self) -> Ints:
        return self.wall_s if self.offset_s is None else self.wall_s - self.offset_s


def moment_of(wall_s: int) -> datetime:
    return datetime.min + timedelta(seconds=int(wall_s) - DAY_S)


def wall_s_of(moment: datetime) -> int:
    """The inverse of `moment_of`."""
    return int((moment.replace(tzinfo=None) - datetime.min).total_seconds()) + DAY_S


class RecordedZone(tzinfo):
    """The time zone that a series' offsets trace out. Beyond its ends, the nearest holds."""

    def __init__(self, clock: Clock) -> None:
        assert clock.offset_s is not None
        order = np.argsort(clock.elapsed_s)
        elapsed_s, offset_s = clock.elapsed_s[order], clock.offset_s[order]
        changes = np.flatnonzero(np.diff(offset_s)) + 1
        self._changes_s: list[int] = elapsed_s[changes].tolist()
        self._offsets_s: list[int] = offset_s[[0, *changes]].tolist()
        # By the wall clock, a change comes at the later of its two readings for a time that is
        # met first (fold 0), and at the earlier for one that is met again (fold 1).
        readings_s = elapsed_s[changes] + np.array([offset_s[changes - 1], offset_s[changes]])
        self._wall_changes_s = (readings_s.max(axis=0).tolist(), readings_s.min(axis=0).tolist())

    def utcoffset(self, moment: datetime | None) -> timedelta:
        assert moment is not None
        passed = bisect_right(self._wall_changes_s[moment.fold], wall_s_of(moment))
        return timedelta(seconds=self._offsets_s[passed])

    def fromutc(self, moment: datetime) -> datetime:
        passed = bisect_right(self._changes_s, wall_s_of(moment))
        offset = timedelta(seconds=self._offsets_s[passed])
        local = moment + offset
        return local if self.utcoffset(local) == offset else local.replace(fold=1)

    def dst(self, moment: datetime | None) -> None:
        return None

    def tzname(self, moment: datetime | None) -> None:
        return None

    def __str__(self) -> str:
        return "the time of the case's series"


def usual_step_s(seconds: Ints) -> int:
    """The commonest distance between records."""
    steps, counts = np.unique(np.diff(np.unique(seconds)), return_counts=True)
    return int(steps[counts.argmax()]) if len(steps) else HOUR_S


def _offset_s(moment: datetime) -> int:
    return int((moment.utcoffset() or timedelta()).total_seconds())


def from_utc(utc_s: Ints, zone: tzinfo) -> Clock:
    moments = (moment_of(second).replace(tzinfo=UTC) for second in utc_s)
    offsets = np.array([_offset_s(moment.astimezone(zone)) for moment in moments])
    return Clock(utc_s + offsets, offsets)


def own_offsets_s(zone: tzinfo, wall_s: int) -> dict[str, int]:
    """What the zone calls its winter and summer time, since CST is not Chicago's everywhere."""
    seasons = (datetime(moment_of(wall_s).year, month, 1, tzinfo=zone) for month in (1, 7))
    return {str(moment.tzname()).casefold(): _offset_s(moment) for moment in seasons}


def from_wall(wall_s: Ints, zone: tzinfo) -> tuple[Clock, Bools]:
    """Also which of the times do not exist, as the clocks went forward."""
    before, after = offsets_around_s(wall_s, zone)
    return Clock(wall_s, np.where(comes_again(wall_s), after, before)), before < after


def offsets_around_s(wall_s: Ints, zone: tzinfo) -> tuple[Ints, Ints]:
    """The offsets before and after a clock change, which differ only for times within one."""
    local = [moment_of(second).replace(tzinfo=zone) for second in wall_s]
    before, after = (np.array([_offset_s(at.replace(fold=f)) for at in local]) for f in (0, 1))
    return before, after


def comes_again(wall_s: Ints) -> Bools:
    """Of two equal stamps in the hour that comes twice, the file's direction says which is last."""
    order = np.arange(len(wall_s))[:: 1 if wall_s[0] <= wall_s[-1] else -1]
    again = np.ones(len(wall_s), dtype=bool)
    again[order[np.unique(wall_s[order], return_index=True)[1]]] = False
    return again


def from_days(day_s: Ints, second: Ints, zone: tzinfo) -> tuple[Clock, Bools]:
    """Like `from_wall`, but a day of 23 or 25 hours may count them from its midnight."""
    clock, skipped = from_wall(day_s + second, zone)
    assert clock.offset_s is not None
    for day in np.unique(day_s[skipped | (second >= DAY_S)]):
        start, end = from_wall(np.array([day, day + DAY_S]), zone)[0].elapsed_s
        rows = day_s == day
        if second[rows].max() < end - start:
            counted = from_utc(start + second[rows], zone)
            assert counted.offset_s is not None
            clock.wall_s[rows], clock.offset_s[rows] = counted.wall_s, counted.offset_s
            skipped[rows] = False
    return clock, skipped


def with_hours_skipped(clock: Clock) -> Clock:
    """A clock that marks its repeated hours also goes forward: where one hour, and no more, is
    missing early on a Sunday in spring or autumn."""
    times_s, step_s = np.unique(clock.wall_s), usual_step_s(clock.wall_s)
    changes_s = []
    for after_s in times_s[1:][np.diff(times_s) == step_s + HOUR_S]:
        moment = moment_of(after_s)
        at_night = moment.isoweekday() == _SUNDAY and 2 <= moment.hour <= 4
        if at_night and moment.month in _MONTHS_OF_CHANGE:
            changes_s.append(after_s)
    if not changes_s:
        return clock
    forward_s = HOUR_S * np.searchsorted(changes_s, clock.wall_s, "right")
    return replace(clock, offset_s=clock.wall_s - clock.elapsed_s + forward_s, zoned=False)


def from_marks(day_s: Ints, second: Ints, marked: Bools) -> Clock:
    """With no zone, the clocks go back where a file shows it: by a 25th hour, or by a mark."""
    extra = second >= DAY_S
    wall_s = day_s + second - HOUR_S * extra
    again = extra | (comes_again(wall_s) & np.isin(wall_s, wall_s[marked]))
    if not again.any():
        return Clock(wall_s)
    changes_s = np.unique(wall_s[again] // HOUR_S + 1) * HOUR_S
    return Clock(
        wall_s, -HOUR_S * (np.searchsorted(changes_s, wall_s, "right") + again), zoned=False
    )
