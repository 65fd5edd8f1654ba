"""Values that change now and then, such as fuel prices, and the outages of units."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf

import numpy as np

from markets.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Schedule:
    """Each row holds from its hour until the next row's, and the last one for good."""

    names: tuple[str, ...]
    from_h: Ints  # (rows,): rising, from 0
    values: Floats  # (rows, names)

    @classmethod
    def of_hours(cls, names: Sequence[str], hourly: Floats) -> "Schedule":
        """From (hours, names), with only the rows at which something changes."""
        changes = np.flatnonzero(np.r_[True, (hourly[1:] != hourly[:-1]).any(axis=1)])
        return cls(tuple(names), changes, np.array(hourly[changes], dtype=float))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Schedule) and all(
            map(np.array_equal, vars(self).values(), vars(other).values())
        )

    def at(self, hours: Ints) -> Floats:
        """(hours, names)"""
        return self.values[np.maximum(np.searchsorted(self.from_h, hours, side="right") - 1, 0)]


@dataclass(frozen=True)
class Outage:
    """A unit has only so much capacity from one hour up to, and not including, another."""

    unit: str  # a generator, farm, plant or storage device
    start_h: float  # whole hours from the start of day 0
    end_h: float = inf
    available_mw: float = 0.0


def padded(values: Sequence[float], count: int) -> Floats:
    """(count,): the last of the values holds for the rest, and with none all are 0."""
    return np.take(np.array(values or [0.0], dtype=float), np.arange(count), mode="clip")
