"""A table on disk: a Parquet file for each save, read one at a time so that memory stays flat."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeAlias

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from markets.errors import InputError
from simulator.common.files import table_digest, write_atomically
from simulator.results.migrations import schema_of, stored_columns, upgrade_table

Part: TypeAlias = dict[str, Any]  # of the checkpoint: its days, and each table's checksum and rows


def part_name(first_day: int) -> str:
    return f"part-{first_day:05d}.parquet"


def write_part(folder: Path, days: range, tables: dict[str, pa.Table], first: bool) -> Part:
    """A first part is written even if it is empty, so that every table opens."""
    tables = {name: table for name, table in tables.items() if first or len(table)}
    for name, table in tables.items():
        labels = [field.name for field in table.schema if field.type != pa.float64()]
        sink, path = pa.BufferOutputStream(), folder / f"{name}.parquet"
        pq.write_table(
            table, sink, use_dictionary=labels, write_statistics=["day"], store_schema=False
        )
        path.mkdir(exist_ok=True)
        write_atomically(path / part_name(days.start), memoryview(sink.getvalue()))
    return {
        "first_day": days.start,
        "days": len(days),
        "tables": {name: table_digest(table) for name, table in tables.items()},
        "rows": {name: len(table) for name, table in tables.items()},
    }


def days_in(part: Part) -> range:
    return range(part["first_day"], part["first_day"] + part["days"])


class StoredTables:
    """Gives rows in today's format, and refuses a table that has lost or gained any."""

    def __init__(self, folder: Path, parts: list[Part], version: int, valued: bool) -> None:
        self._folder, self.parts, self._version = folder, parts, version
        self._valued = valued
        self._held: dict[str, dict[int, pa.Table]] = defaultdict(dict)
        self._as_written: dict[str, bool] = {}

    def pieces(self, name: str) -> Iterator[pa.Table]:
        """The rows of the finished days, in order, and in pieces that never split a day."""
        return (self.read(name, part) for part in self.parts)

    def rows(self, name: str, day: int) -> pa.Table:
        """A day needs the day before, so the last two parts stay at hand."""
        held = self._held[name]
        place = max(bisect_right(self.parts, day, key=lambda part: part["first_day"]) - 1, 0)
        if place not in held:
            if len(held) > 1:
                del held[max(held, key=lambda other: abs(other - place))]
            held[place] = self.read(name, self.parts[place])
        first, last = held[place]["day"].to_numpy().searchsorted([day, day + 1])
        return held[place].slice(first, last - first)

    def read(self, name: str, part: Part) -> pa.Table:
        table, days = self._stored(name, part), days_in(part)
        # Format 1 did not count its rows, so there only the checksum can tell.
        counted = "rows" in part and len(table) == part["rows"].get(name, 0)
        if not (counted or self.intact(name, part, table)):
            raise InputError(
                f"In {self._folder}, the table '{name}' has been changed in days {days[0]} to "
                f"{days[-1]}: a Parquet file may be missing, or be there twice."
            )
        return upgrade_table(name, table, self._version)

    def intact(self, name: str, part: Part, table: pa.Table | None = None) -> bool:
        table = self._stored(name, part) if table is None else table
        return bool(table_digest(table) == part["tables"].get(name, table_digest(table[:0])))

    def repacked(self, name: str, tolerated: str = "") -> bool:
        """Whether a table lies in other files than those that the run wrote."""
        found = {path.name for path in (self._folder / f"{name}.parquet").glob("[!._]*")}
        written = {part_name(part["first_day"]) for part in self.parts if name in part["tables"]}
        return bool(written) and found - {tolerated} != written

    def _stored(self, name: str, part: Part) -> pa.Table:
        path, days = self._folder / f"{name}.parquet", days_in(part)
        if name not in self._as_written:
            self._as_written[name] = not self.repacked(name)
        columns = stored_columns(name, self._version, self._valued)
        today = schema_of(name, self._valued)
        if not columns or (self._as_written[name] and name not in part["tables"]):
            return today.empty_table()
        schema = pa.schema([today.field(column) for column in columns])
        try:
            if self._as_written[name]:  # several times faster than a search of every file
                with pq.ParquetFile(path / part_name(days.start)) as file:
                    table = file.read(columns, use_threads=False)
                day = table["day"].to_numpy()
                in_order = (day[:-1] <= day[1:]).all()
                if table.schema == schema and in_order and {*day[:1], *day[-1:]} <= set(days):
                    return table
            wanted = (pc.field("day") >= days.start) & (pc.field("day") < days.stop)
            table = pq.read_table(path, columns=columns, filters=wanted, use_threads=False)
            return table.cast(schema).sort_by("day").combine_chunks()
        except (OSError, KeyError, ValueError, pa.ArrowException) as error:
            cause = "it is missing" if not path.exists() else str(error).splitlines()[0]
            raise InputError(f"The table {path} cannot be read: {cause}") from None
