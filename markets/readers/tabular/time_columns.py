"""Which of a table's columns give the time, by their headers and their first cells."""

import re
from collections.abc import Container
from dataclasses import dataclass

from markets.readers.tabular.spelling import NUMBER, header_key
from markets.readers.tabular.stamps import (
    Edge,
    interval_starts,
    parse_month,
    parse_stamp,
    parse_time_of_day,
    without_zone_pairs,
)
from markets.readers.tabular.table import Table

# A column under one of these names is the time, whatever else the table has; the first wins.
TIME_HEADERS = (
    "time",
    "timestamp",
    "datetime",
    "timeutc",
    "timestamputc",
    "datetimeutc",
    "date",
    "hour",
)
_SAMPLE_ROWS = 300  # more than a day of five-minute rows
_ZONE_WORD = "(utc|gmt|local|[ecmp][sdp]t|[cew]es?t)*"
_EDGE = "(end(ing|s)?|begin(ning|s)?|start(ing|s)?)?"
_OWNER = "(delivery|opr|oper(ating)?|settlement|trading|trade|market|local|utc)?"
_HOUR = re.compile(
    rf"{_EDGE}{_OWNER}(h|hrs?|he|hb|hours?|time|stunde|heure|hora|uur)(ofday|number|no)?"
    rf"{_EDGE}{_ZONE_WORD}"
)
_PERIOD = re.compile(rf"{_OWNER}(period|interval|t|step|timestep|snapshots?|mtu)(id|number|no)?")
_DATE = re.compile(rf"{_OWNER}(date|day|dt|datum|fecha)(time)?{_ZONE_WORD}")
_SPAN_EDGES = {
    edge: re.compile(
        rf"(outage|actual|planned|interval|date|time)*({words})(date|time|stamp|hour)*{_ZONE_WORD}"
    )
    for edge, words in {"start": "start|begin|from", "end": "end|stop|to|until"}.items()
}
_ZONE = re.compile("timezone|tz|utcoffset")
_REPEAT = re.compile("dst(flag)?|repeatedhour(flag)?")
_CALENDAR = re.compile("year|month|week|day|weekday|dayof(week|year)|minutes?")
_NUMBER = re.compile("|".join(NUMBER.values()))


@dataclass(frozen=True)
class TimeColumns:
    """Positions in the table."""

    main: int  # stamps, hour numbers from the start, or the time of day if there is a `date`
    date: tuple[int, ...] = ()  # one column, or year, month and day
    within_hour: int | None = None  # minutes, or the number of the hour's interval
    utc: int | None = None  # the same moments in UTC
    zone: int | None = None  # each row's zone, such as EST or EDT
    repeat: int | None = None  # a flag on the hour that comes twice

    @property
    def used(self) -> set[int]:
        extras = (self.within_hour, self.utc, self.zone, self.repeat)
        return {self.main, *self.date, *(extra for extra in extras if extra is not None)}


def is_calendar(header: str) -> bool:
    """Whether numbers under this header would tell the time, and be no values."""
    key = header_key(header)
    kinds = (_HOUR, _PERIOD, _DATE, _ZONE, _REPEAT, _CALENDAR)
    # A single letter may well name a bus or a farm.
    return key in TIME_HEADERS or (len(key) > 1 and any(kind.fullmatch(key) for kind in kinds))


def counts_periods(header: str) -> bool:
    return bool(_PERIOD.fullmatch(header_key(header)))


def in_utc(header: str) -> bool:
    return bool(re.search(r"(utc|gmt)\W*$|^(utc|gmt)(?!\s*[-+]\s*\d)", header.casefold()))


def edge_of(header: str) -> str | None:
    """The edge of its interval that a header says its times mark."""
    key = header_key(header)
    if re.search("start|begin|from$|^hb$", key):
        return "start"
    # The Australian market's SETTLEMENTDATE is the end of the interval.
    ends = rf"ending|^end|endof|end(s|time|date|datetime)?{_ZONE_WORD}$|^he$|^settlementdate$"
    return "end" if re.search(ends, key) else None


def find_time(table: Table, names: Container[str] = (), gaps: bool = False) -> TimeColumns | None:
    """`names` head columns of values. With `gaps`, the times need not start at a midnight."""
    return _Search(table, names).find(gaps)


def find_time_of_changes(table: Table, names: Container[str]) -> TimeColumns | None:
    """Likewise for a table whose rows may be days or months apart, and so need no hour."""
    return _Search(table, names).find_hours_or_days()


def find_edge(table: Table, edge: Edge) -> TimeColumns | None:
    """The column of the starts, or of the ends, of spans. None, and a problem, if it is unclear.

    It is headed `start` or `end`, or the likes of `Outage Start (UTC)`, `From` and `To`. A date
    may stand beside its time of day.
    """
    keys = [header_key(header) for header in table.header]
    zone = next((p for p, key in enumerate(keys) if _ZONE.fullmatch(key)), None)
    found = [p for p, key in enumerate(keys) if _SPAN_EDGES[edge].fullmatch(key)]
    first = {position: "".join(table.head(position, 1)) for position in found}
    hours = [p for p in found if ":" in first[p] and parse_time_of_day(first[p])]
    dates = [p for p in found if parse_stamp(first[p])]
    if len(found) == 2 and len(hours) == len(dates) == 1:
        return TimeColumns(hours[0], date=(dates[0],), zone=zone)
    if len(found) > 1 and not table.has(edge):
        headers = " and ".join(repr(table.header[position]) for position in found)
        table.header_problem(None, f"{headers} could each be the {edge}: head one of them {edge!r}")
        return None
    main = found[0] if len(found) == 1 else table.position(edge)
    return None if main is None else TimeColumns(main, zone=zone)


class _Search:
    def __init__(self, table: Table, names: Container[str]) -> None:
        self.table = table
        keys = [header_key(header) for header in table.header]
        self.named = next((keys.index(name) for name in TIME_HEADERS if name in keys), None)
        free = [p for p, header in enumerate(table.header) if header not in names]
        free = [p for p in free if not p or len(keys[p]) != 1 or keys[p - 1] in ("date", "day")]
        first = [] if self.named is None else [self.named]
        by_edge = sorted(free, key=lambda p: edge_of(table.header[p]) == "end")
        self.keys = {position: keys[position] for position in (*first, *by_edge)}
        self.moments: list[int] = []
        self.dates: list[int] = []
        self.hours: list[int] = []
        for position in self.keys:
            self._sort(position)

    def _sort(self, position: int) -> None:
        header = self.table.header[position]
        hourly = bool(_HOUR.fullmatch(self.keys[position]))
        numeric = all(_NUMBER.fullmatch(cell) or not cell for cell in self.table.head(position, 3))
        if numeric and position and not (hourly or is_calendar(header)):
            return
        cells = without_zone_pairs(self.table.head(position, _SAMPLE_ROWS))
        cells = interval_starts(cells) or cells
        stamps = [stamp for stamp in map(parse_stamp, cells) if stamp]
        if 2 * len(stamps) > len(cells) and (not numeric or cells[0].isdigit()):
            (self.moments if any(s.second for s in stamps) else self.dates).append(position)
        elif cells and (hourly or ":" in cells[0]):
            # Hours that count on past the first day do not go with a date.
            of_day = [parse_time_of_day(cell) is not None for cell in cells[:100]]
            if sum(of_day) > 0.9 * len(of_day):
                self.hours.append(position)

    def _headed(self, pattern: str | re.Pattern[str]) -> int | None:
        return next((p for p, key in self.keys.items() if re.fullmatch(pattern, key)), None)

    def find(self, gaps: bool) -> TimeColumns | None:
        local = [p for p in self.moments if not in_utc(self.table.header[p])]
        if self.named in self.moments:
            return self._with_companions(self.moments[0])
        if self.named is None and self.moments[:1] == [0]:
            # Local time goes before UTC only where the days are local ones.
            first = parse_stamp(self.table.head(0, 1)[0])
            if gaps or 0 in local or (first and not first.second):
                return self._with_companions(0)
        split = self._split()
        if split and not (local and self._coarse(split)):
            return split
        if self.named is not None and self.named not in (*self.dates, *self.hours):
            return TimeColumns(self.named)
        if self.moments:
            return self._with_companions((local or self.moments)[0])
        index = 0 if self.table.is_index(0) else None
        for position in (self._headed(_HOUR), self._headed(_PERIOD), self.named, index):
            if position is not None:
                return TimeColumns(position)
        return TimeColumns(self.dates[0]) if self.dates else None

    def find_hours_or_days(self) -> TimeColumns | None:
        found = self.find(gaps=False)
        if found and (found.date or found.main == self.named):
            return found
        if self.named in self.dates and not (found and is_calendar(self.table.header[found.main])):
            return TimeColumns(self.named)  # and not some remark that holds a time
        if found and not self.table.is_index(found.main):
            return found
        if self.dates:
            return TimeColumns(self.dates[0])
        year, month, day = map(self._headed, ("year", "month", "day"))
        if (
            year is not None
            and month is not None
            and all(map(str.isalnum, self.table.head(month, 1)))
        ):
            return TimeColumns(month, (year, month) if day is None else (year, month, day))
        for position in (month, day):
            if position is not None:
                return TimeColumns(position)
        first = self.table.head(0, 1)
        return TimeColumns(0) if 0 in self.keys and any(map(parse_month, first)) else found

    def _split(self) -> TimeColumns | None:
        """A date, and the time of day beside it."""
        parts = [p for p in map(self._headed, ("year", "month", "day")) if p is not None]
        date = tuple(self.dates[:1] or (parts if len(parts) == 3 else ()))
        period = self._headed(_PERIOD)
        main = self.hours[0] if self.hours else period
        if not date or main is None:
            return None
        if self.named not in (None, *self.dates, *self.hours):  # it counts the hours by itself
            return None
        minutes = self._headed("minutes?")
        within = period if minutes is None else minutes
        if within is None or within == main or ":" in self.table.head(main, 1)[0]:
            return self._with_companions(main, date)
        divided = self._coarse(TimeColumns(main, date)) or within == minutes
        return self._with_companions(main, date, within if divided else None)

    def _coarse(self, time: TimeColumns) -> bool:
        """Whether these columns leave several rows with one time."""
        positions = (time.main, *time.date, *filter(None, [time.within_hour]))
        rows = list(zip(*(self.table.head(p, _SAMPLE_ROWS) for p in positions), strict=True))
        return len(set(rows)) < 0.75 * len(rows)

    def _with_companions(
        self, main: int, date: tuple[int, ...] = (), within_hour: int | None = None
    ) -> TimeColumns:
        header = self.table.header
        twins = [] if in_utc(header[main]) else [p for p in self.moments if in_utc(header[p])]
        utc, zone, repeat = next(iter(twins), None), self._headed(_ZONE), self._headed(_REPEAT)
        return TimeColumns(main, date, within_hour, utc, zone, repeat)
