"""The tables of a case folder that list things: lines, generators, storage and plants."""

import re
from dataclasses import dataclass, fields
from math import inf, isclose, isnan, nan
from typing import Any

import numpy as np

from markets.case import CommitmentData, Generator, Plant, Storage
from markets.grid import Line, Link
from markets.readers.assembly import Source
from markets.readers.spelling import Names, header_key, plain_names
from markets.readers.table import Column, Table

_COMMITMENT_NUMBERS = [f.name for f in fields(CommitmentData) if f.name != "startup_usd"]


def equal_blocks(pmax_mw: float, floor_mw: float, count: int) -> tuple[float, ...]:
    return ((pmax_mw - min(floor_mw, 0.0)) / max(count, 1),) * count


@dataclass
class Items:
    """One table, read column by column into plain Python values."""

    table: Table
    key: str  # the column of names
    verbatim: bool
    buses: Names

    def __post_init__(self) -> None:
        self._columns: dict[str, Column] = {"name": self.key}
        self.source = Source(self.table, self._columns)

    def names(self, column: str | None = None) -> list[str]:
        names = self.table.text(column or self.key, required=column is None)
        return names if self.verbatim else plain_names(names)

    def _names_or(self, column: str, defaults: list[str]) -> list[str]:
        return [name or default for name, default in zip(self.names(column), defaults, strict=True)]

    def _buses(self, column: str = "bus") -> list[str]:
        return [self.buses.resolve(bus) for bus in self.table.text(column)]

    def _numbers(self, column: str, default: float | None = None) -> list[float]:
        numbers: list[float] = self.table.numbers(column, default).tolist()
        return numbers

    def _ends(self) -> tuple[list[str], list[str], list[str]]:
        return self.names(), self._buses("from_bus"), self._buses("to_bus")

    def lines(self) -> tuple[Line, ...]:
        self.table.text("rating_mw")  # its cells may be empty, but the column must be there
        ratings = [rating or inf for rating in self._numbers("rating_mw", inf)]
        shifts = self._numbers("shift_deg", 0.0)
        return tuple(map(Line, *self._ends(), self._numbers("x_pu"), ratings, shifts))

    def links(self) -> tuple[Link, ...]:
        return tuple(map(Link, *self._ends(), self._numbers("rating_mw")))

    def storage(self) -> tuple[Storage, ...]:
        energy = self.table.numbers("energy_mwh")
        initial = self.table.numbers("initial_soc_mwh", nan)
        columns = (
            self.names(),
            self._buses(),
            self._names_or("owner", ["storage"] * len(self.table)),
            self._numbers("power_mw"),
            energy.tolist(),
            np.where(np.isnan(initial), energy / 2, initial).tolist(),
            self._numbers("charge_efficiency", Storage.charge_efficiency),
            self._numbers("discharge_efficiency", Storage.discharge_efficiency),
            self._numbers("cost_usd_mwh", Storage.cost_usd_mwh),
        )
        return tuple(Storage(*row) for row in zip(*columns, strict=True))

    def plants(self, default_kind: str) -> tuple[Plant, ...]:
        kinds = self._names_or("kind", [default_kind] * len(self.table))
        owners, capacities = self._names_or("owner", kinds), self._numbers("capacity_mw")
        return tuple(map(Plant, self.names(), self._buses(), owners, capacities, kinds))

    def generators(self) -> tuple[Generator, ...]:
        names, floors = self.names(), self._numbers("floor_mw", 0.0)
        costs = self._numbered("cost", "usd_mwh", required=True)
        columns = (
            names,
            self._buses(),
            self._names_or("owner", [name or "unnamed" for name in names]),
            self._blocks(floors, costs),
            costs,
            self._numbers("ramp_up_mw_h", inf),
            self._numbers("ramp_down_mw_h", inf),
            [None if isnan(mw) else mw for mw in self._numbers("initial_mw", nan)],
            floors,
            self._commitment(),
        )
        return tuple(Generator(*row) for row in zip(*columns, strict=True))

    def _numbered(self, stem: str, unit: str, required: bool = False) -> list[tuple[float, ...]]:
        """Each record's values under `stem_unit`, or under `stem1_unit`, `stem2_unit`, ..."""
        pattern = re.compile(rf"{stem}\d+{header_key(unit)}")
        count = len({key for key in map(header_key, self.table.header) if pattern.fullmatch(key)})
        columns = [f"{stem}{number}_{unit}" for number in range(1, count + 1)]
        single = f"{stem}_{unit}"
        if count and self.table.has(single):
            self.table.header_problem(single, f"give this column or {columns[0]!r}, not both")
        elif not count and (self.table.has(single) or required):
            self._columns[f"{stem}1_{unit}"] = single
            columns = [single]
        self.table.has(f"{stem}{count + 1}_{unit}")  # so that a misspelling of it is caught
        filled = np.array([[bool(cell) for cell in self.table.text(c)] for c in columns])
        values = [self._numbers(column, nan) for column in columns]
        records = []
        for index in range(len(self.table)):
            length = max(np.flatnonzero(filled[:, index]), default=-1) + 1 if columns else 0
            length = max(length, required)
            for position in range(length):
                if not filled[position, index]:
                    self.table.problem(index, columns[position], "the cell is empty")
            records.append(tuple(column[index] for column in values[:length]))
        return records

    def _blocks(
        self, floors: list[float], costs: list[tuple[float, ...]]
    ) -> list[tuple[float, ...]]:
        blocks = self._numbered("block", "mw")
        for number in range(1, max(map(len, costs), default=0) + 1):
            if not any(blocks):
                self._columns[f"block{number}_mw"] = "pmax_mw"
        for index, pmax_mw in enumerate(self._numbers("pmax_mw")):
            total_mw = min(floors[index], 0.0) + sum(blocks[index])
            if not blocks[index]:
                blocks[index] = equal_blocks(pmax_mw, floors[index], len(costs[index]))
                if pmax_mw < min(floors[index], 0.0):
                    self.table.problem(index, "pmax_mw", f"{pmax_mw:g} is below the least output")
            elif not isnan(total_mw) and not isclose(total_mw, pmax_mw, rel_tol=1e-6, abs_tol=1e-3):
                cause = f"it is {pmax_mw:.10g}, and the blocks reach {total_mw:.10g} MW"
                self.table.problem(index, "pmax_mw", cause)
        return blocks

    def _commitment(self) -> list[CommitmentData | None]:
        columns = {name: self._numbers(name, nan) for name in _COMMITMENT_NUMBERS}
        records = []
        for index, startup_usd in enumerate(self._numbered("startup", "usd")):
            given: dict[str, Any] = {"startup_usd": startup_usd} if startup_usd else {}
            for name, values in columns.items():
                if not isnan(value := values[index]):
                    whole = isinstance(getattr(CommitmentData, name), int) and value.is_integer()
                    given[name] = int(value) if whole else value
            records.append(CommitmentData(**given) if given else None)
        return records
