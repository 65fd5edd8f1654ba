"""One file of prices: its clock, and its columns by the hour."""

import re
from datetime import UTC, timedelta
from pathlib import Path

import numpy as np

from markets.arrays import HOURS, Floats
from markets.errors import InputError
from markets.readers.prices.rows import currency_of, keep_currency, keep_place, shows_currency
from markets.readers.tabular import zones
from markets.readers.tabular.clock import Calendar, read_clock
from markets.readers.tabular.findings import Findings
from markets.readers.tabular.series import header_marks, holds_values
from markets.readers.tabular.spelling import header_key
from markets.readers.tabular.table import Table, finite_numbers
from markets.readers.tabular.time_columns import find_time
from markets.readers.tabular.timeline import lay_out
from markets.system.faults import suggestion
from markets.system.prices import PriceSettings

_HEADER_MARKS = ("day_ahead", "price", "lmp", "Delivery Date", "Hour Ending")
_A_PRICE = re.compile("price|lmp|lbmp|spp|rrp|preis|prix|(usd|eur|gbp)(per)?mwh")
_A_PART_OF_ONE = re.compile("congestion|loss|component|energy")
_NO_PRICE = re.compile("load|demand|volume|(mw|gw|id|ptid)$")
# The readers' hints name settings as a case folder has them.
_SETTINGS = {"timezone": "prices", "date_order": "reading", "stamps_at": "reading"}


class PriceFile:
    """Problems are raised at once. `notes` says how it was taken."""

    def __init__(self, path: Path, settings: PriceSettings, calendar: Calendar) -> None:
        self._findings = Findings(str(path))
        self.table = table = Table(path, self._findings, header_marks(_HEADER_MARKS))
        self.place = keep_place(table, settings.location)
        self._of_rows = keep_currency(table, settings.currency)
        self._currencies = {
            column: currency_of(table, column, settings.currency)
            for column, header in enumerate(table.header)
            if shows_currency(table, column) or holds_values(table, column)
        }
        time = find_time(table, gaps=True)
        if time is None:
            raise InputError(f"{path} has no column of times: head one `time`.")
        clock = read_clock(table, time, calendar)
        self.raise_problems()
        assert clock
        if not clock.zoned or (clock.offset_s is None and time.repeat is not None):
            clock = zones.with_hours_skipped(clock)
        timeline = lay_out(clock, table, time.main, gaps=True)
        self.raise_problems()
        assert timeline
        self._timeline, self._clock = timeline, clock
        self._values = [column for column in self._currencies if column not in time.used]
        self._used: set[int] = set()
        self.start, self.hours, self._skipped_h = timeline.start, timeline.hours, 0
        if calendar.timezone is None:
            self._start_days_at_first_row()

    def _start_days_at_first_row(self) -> None:
        """Whole days that are stamped in UTC begin at some other zone's midnight."""
        timeline = self._timeline
        first, count = int(timeline.slots.min()), int(np.ptp(timeline.slots)) + 1
        in_utc = self.start is not None and self.start.utcoffset() == timedelta(0)
        if (
            not (in_utc and first)
            or first % timeline.per_hour
            or count % (HOURS * timeline.per_hour)
        ):
            return
        assert self.start
        self._skipped_h, self.hours = first // timeline.per_hour, count // timeline.per_hour
        self.start = (self.start + timedelta(hours=self._skipped_h)).astimezone(UTC)
        self.table.note(f"its days start as it does, at {self.start:%H:%M} UTC (else set timezone)")

    @property
    def notes(self) -> list[str]:
        unused = [self.table.header[column] for column in self._values if column not in self._used]
        ignored = [f"{self.table.file}: columns not used: {', '.join(unused)}."] if unused else []
        return [*map(_with_settings, self._findings.notes), *ignored]

    @property
    def has_unused(self) -> bool:
        return not self._used.issuperset(self._values)

    def raise_problems(self) -> None:
        try:
            self._findings.raise_problems()
        except InputError as error:
            raise InputError(_with_settings(str(error))) from None

    def find(self, name: str | None) -> int | None:
        """The column of values with this header."""
        keys = [(column, header_key(self.table.header[column])) for column in self._values]
        found = [column for column, key in keys if name is not None and key == header_key(name)]
        if len(found) > 1:
            raise InputError(f"{self.table.file} has the column {name!r} twice.")
        return found[0] if found else None

    def beginning(self, name: str) -> int | None:
        """The column with this name, or the only one with this name and a unit."""
        keys = [(column, header_key(self.table.header[column])) for column in self._values]
        found = [column for column, key in keys if key.startswith(header_key(name))]
        return found[0] if len(found) == 1 else self.find(name)

    def named(self, setting: str, name: str) -> int:
        if (column := self.find(name)) is None:
            headers = [self.table.header[each] for each in self._values]
            raise InputError(
                f"{setting}: {self.table.file} has no column of numbers called {name!r}"
                f"{suggestion(name, headers)}. It has {', '.join(headers) or 'none'}."
            )
        return column

    def only_prices(self, setting: str, prefix: str = "") -> int:
        """The one column that can hold the prices. `prefix` goes before a column's name."""
        keys = {c: header_key(self.table.header[c]) for c in self._values if c not in self._used}
        likely = [c for c, key in keys.items() if _A_PRICE.search(key)]
        likely = [c for c in likely if not _A_PART_OF_ONE.search(keys[c])] or likely
        found = likely or [c for c, key in keys.items() if not _NO_PRICE.search(key)]
        if len(found) == 1:
            return found[0]
        headers = [self.table.header[column] for column in found or keys]
        fault = "several columns that could be the prices" if found else "no column of prices"
        raise InputError(
            f"{self.table.file} has {fault}. Its columns of numbers are: "
            f"{', '.join(headers) or 'none'}. Name one, as in "
            f'{setting} = "{prefix}{headers[0] if headers else "price"}".'
        )

    def currency(self, column: int) -> str | None:
        return self._of_rows or self._currencies[column]

    def steps(self, column: int) -> Floats:
        """(hours, steps in an hour), with NaN for a missing value."""
        self._used.add(column)
        values = finite_numbers(self.table, column, gaps=True)
        self.raise_problems()
        steps = self._timeline.steps(values[:, None])[..., 0]
        return steps[self._skipped_h : self._skipped_h + self.hours]

    def hours_after(self, other: "PriceFile") -> int:
        """By which it starts later."""
        files, starts = f"{other.table.file} and {self.table.file}", (self.start, other.start)
        if starts == (None, None):
            return 0
        if self.start is None or other.start is None:
            raise InputError(f"Only one of {files} has dates, so their hours cannot be paired.")
        changes = self._clock.offset_s is not None or other._clock.offset_s is not None
        unzoned = [each for each in (self.start, other.start) if each.tzinfo is None]
        if len(unzoned) == 1 or (unzoned and changes and self.start != other.start):
            raise InputError(
                f"The clocks of {files} cannot be paired without their zone: set prices.timezone, "
                'such as "America/Chicago".'
            )
        return round((self.start - other.start) / timedelta(hours=1))


def _with_settings(text: str) -> str:
    for name, table in _SETTINGS.items():
        text = re.sub(rf"(?<![\w./]){name}\b", f"{table}.{name}", text)
    return text
