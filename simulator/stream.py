"""Reads and writes tables a part at a time, so that memory does not grow with the days."""

from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from markets.arrays import HOURS, Ints
from markets.errors import InputError
from markets.settlement import Settlement
from simulator.replay import Replay
from simulator.results import Results, load_results
from simulator.schema import SCHEMAS


def opened(results: Results | str | Path) -> Results:
    return results if isinstance(results, Results) else load_results(results)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Gives a file to write bit by bit, which takes the place of `path` only once it is whole."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        yield partial
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def parts(results: Results, name: str) -> Iterator[pa.Table]:
    """The rows of the finished days, in order, and in pieces that never split a day."""
    path, schema = results.folder / f"{name}.parquet", SCHEMAS[name]
    for file in sorted(path.glob("[!.]*")) if path.is_dir() else [path]:
        try:
            with pq.ParquetFile(file) as source:
                table = source.read(schema.names, use_threads=False)
            table = table if table.schema == schema else table.cast(schema)
        except (OSError, ValueError, pa.ArrowException) as error:
            cause = "it is missing" if not file.exists() else str(error).splitlines()[0]
            raise InputError(f"The table {path} cannot be read: {cause}") from None
        if finished := table["day"].to_numpy().searchsorted(results.days.stop):
            yield table.slice(0, finished)


class Walk:
    """Gives days in rising order. Only the day last asked for, and the one before, stay at hand."""

    def __init__(self, results: Results) -> None:
        self._results = results
        self._parts = {name: parts(results, name) for name in results.tables}
        self._held: dict[str, deque[tuple[Ints, pa.Table]]] = {
            name: deque(maxlen=2) for name in results.tables
        }
        self._replay = Replay(results.config, results.case, self.rows)
        self.assets = self._replay.assets

    def rows(self, name: str, day: int) -> pa.Table:
        held = self._held[name]
        while not held or held[-1][0][-1] < day:
            if (part := next(self._parts[name], None)) is None:
                break
            held.append((part["day"].to_numpy(), part))
        for days, part in held:
            first, last = np.searchsorted(days, [day, day + 1])
            if last > first:
                return part.slice(first, last - first)
        return SCHEMAS[name].empty_table()

    def settlements(self) -> Iterator[tuple[int, Settlement]]:
        results = self._results
        full = {"prices": len(results.case.grid.buses), "dispatch": len(self.assets.units)}
        for day in results.days:
            for name, things in full.items():  # a missing row would read as zero
                if len(self.rows(name, day)) != HOURS * things:
                    raise InputError(f"The table '{name}' of {results.folder} lacks day {day}.")
            yield day, self._replay.settlement(day)
