"""The one writer and the one reader of the quantities that components declare."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from markets.arrays import Bools, Ints, Names
from markets.core.clearing import Clearing
from markets.core.market import Market
from markets.core.quantities import Entries, Quantities
from markets.errors import InputError
from simulator.results.rows import Rows, steps_of, tiled
from simulator.results.schema import STAGE_TABLES


def quantity_rows(cleared: Clearing, groups: Iterable[Quantities]) -> Iterator[Rows]:
    """The first column holds the step."""
    for group in groups:
        if group.table is None or not all(group.by.values()):
            continue
        (step, *places), values = group.entries(cleared)
        if not len(step):
            continue
        columns: dict[str, Any] = {"hour": step, **values}
        for (column, names), place in zip(group.by.items(), places, strict=True):
            columns[column] = tiled(names).take(place)
        for column, labels in group.labels.items():
            columns[column] = tiled(labels).take(places[-1])
        for column, mark in group.where.items():
            columns[column] = tiled((mark,), len(step))
        yield group.table, [columns[name] for name in STAGE_TABLES[group.table].split()]


def read_quantities(market: Market, rows_of: Callable[[str], pa.Table]) -> dict[str, Any]:
    quantities: dict[str, Any] = {}
    tables: dict[str, _Rows] = {}
    for group in market.quantities:
        if group.table is None or not all(group.by.values()):
            continue
        if group.table not in tables:
            tables[group.table] = _Rows(rows_of(group.table), market.steps)
        quantities |= group.from_entries(tables[group.table].claim(group), market.steps)
    for name, rows in tables.items():
        if not rows.claimed.all():
            raise InputError(f"The stored table '{name}' names what the stored case does not have.")
    return quantities


class _Rows:
    """A day's rows of a table, which several components may share."""

    def __init__(self, table: pa.Table, steps: int) -> None:
        self._table, self._step = table, steps_of(table, steps)
        self.claimed: Bools = np.zeros(len(table), dtype=bool)

    def claim(self, group: Quantities) -> Entries:
        places = [self._places(column, names) for column, names in group.by.items()]
        marks = [self._places(column, (mark,)) for column, mark in group.where.items()]
        own = np.all(np.array([*places, *marks]) >= 0, axis=0)
        self.claimed |= own
        values = {column: self._table[column].to_numpy()[own] for column in group.columns}
        return Entries(tuple(each[own] for each in (self._step, *places)), values)

    def _places(self, column: str, names: Names) -> Ints:
        """-1 for a row that has none of these names."""
        if not len(self._table):
            return self._step
        found = pc.index_in(self._table[column], tiled(names)).fill_null(-1)
        return np.asarray(found.to_numpy(), dtype=np.intp)
