"""How a component declares its results. One writer stores them, and one reader replays them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from markets.arrays import Floats, Ints, Names
from markets.errors import InputError

if TYPE_CHECKING:
    from markets.core.clearing import Clearing

RULES_TABLE = "rules"


class Entries(NamedTuple):
    """Arrays of (steps, *axes) as a list of their cells."""

    places: tuple[Ints, ...]  # each cell's step, and then its place on each axis
    values: dict[str, Floats]  # by column


@dataclass(frozen=True, eq=False, kw_only=True)
class Quantities:
    """Arrays of one shape, (steps, *by), which share their rows in a table of the results."""

    table: str | None  # None: they are not stored in this market
    by: Mapping[str, Names]  # each axis, as the column that names it
    columns: Mapping[str, str] = field(default_factory=dict)  # the quantity that each holds
    # Columns that are worked out for the table's readers. Where one stands for a quantity, a blank
    # in it is read back as zero.
    derived: Mapping[str, Callable[[Clearing], Floats]] = field(default_factory=dict)
    where: Mapping[str, str] = field(default_factory=dict)  # marks its rows in a shared table
    labels: Mapping[str, Names] = field(default_factory=dict)  # more columns on the last axis
    sparse: bool = False  # whether rows that are all zero are left out
    default: Callable[[Clearing], Floats] | None = None  # for a clearing that lacks it; else zero

    def shape(self, steps: int) -> tuple[int, ...]:
        return steps, *map(len, self.by.values())

    def missing(self, cleared: Clearing) -> Any:
        """The value of one of them in a clearing that has none."""
        if self.table == RULES_TABLE:
            rule, name = self.where["rule"], self.where["quantity"]
            raise InputError(f"The rule '{rule}' stores {name!r}, which its `read` does not give.")
        if self.default:
            return self.default(cleared)
        return np.zeros(self.shape(cleared.market.steps))

    def entries(self, cleared: Clearing) -> Entries:
        arrays = {column: getattr(cleared, name) for column, name in self.columns.items()}
        arrays |= {column: derive(cleared) for column, derive in self.derived.items()}
        shape = self.shape(cleared.market.steps)
        if wrong := [np.shape(each) for each in arrays.values() if np.shape(each) != shape]:
            what = " ".join(self.where.values()) or self.table
            raise InputError(f"The quantity '{what}' has the shape {wrong[0]}, and needs {shape}.")
        if self.sparse:
            places = np.nonzero(np.any(list(arrays.values()), axis=0))
            return Entries(places, {column: each[places] for column, each in arrays.items()})
        grid = np.indices(shape).reshape(len(shape), -1)
        return Entries(tuple(grid), {column: each.ravel() for column, each in arrays.items()})

    def from_entries(self, entries: Entries, steps: int) -> dict[str, Any]:
        quantities = {}
        for column, name in self.columns.items():
            values = entries.values[column]
            quantities[name] = np.zeros(self.shape(steps))
            quantities[name][entries.places] = (
                np.nan_to_num(values) if column in self.derived else values
            )
        return quantities

    def first_step(self, cleared: Clearing) -> dict[str, Any]:
        """Copies, so that the rest of a real-time window can be freed."""
        return {name: getattr(cleared, name)[:1].copy() for name in self.columns.values()}

    def joined(self, steps: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
        """From what `first_step` kept of each window."""
        names = self.columns.values()
        return {name: np.concatenate([step[name] for step in steps]) for name in names}
