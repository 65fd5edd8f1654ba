"""Arrays as columns of the results' tables, and back."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from markets.arrays import HOURS, Floats, Ints
from markets.errors import InputError

# A table's name, and its columns after `day`, in the order of its schema.
Rows: TypeAlias = tuple[str, Sequence[Any]]
Labels: TypeAlias = tuple[str, ...]


def picked(names: Labels, index: Ints) -> list[str]:
    return [names[each] for each in index.tolist()]


@lru_cache(maxsize=64)
def tiled(labels: Labels, times: int = 1) -> pa.Array:
    return pa.array(labels * times, pa.string())


def every_step(labels: Sequence[Labels], *values: np.ndarray) -> list[Any]:
    """Columns for (steps, things) arrays: the step, the things' labels, then the values."""
    steps = len(values[0])
    index = np.arange(steps).repeat(len(labels[0]))
    return [index, *(tiled(each, steps) for each in labels), *(each.ravel() for each in values)]


def nonzero(labels: Sequence[Labels], *values: Floats) -> list[Any]:
    """Likewise for arrays with an axis for each of `labels`, where the first is not zero."""
    step, *places = where = np.nonzero(values[0])
    return [step, *map(picked, labels, places), *(each[where] for each in values)]


def places(rows: pa.Table, label: str, names: Labels) -> Ints:
    found = pc.index_in(rows[label], tiled(names))
    if found.null_count:
        raise InputError(f"A stored table names a {label} that the stored case does not have.")
    return np.asarray(found.to_numpy(), dtype=np.intp)


def steps_of(rows: pa.Table, steps: int) -> Ints:
    """The step of each row, in a day of so many."""
    hours = rows["hour"].to_numpy()
    minutes = rows["minute"].to_numpy() if "minute" in rows.column_names else 0 * hours
    within, off = np.divmod(minutes * steps, 60 * HOURS)
    if not ((hours >= 0) & (hours < HOURS)).all():
        raise InputError("A stored table has an hour outside 0 to 23.")
    if (off | (minutes < 0) | (minutes >= 60)).any():
        raise InputError("A stored table has a minute at which no step begins.")
    return np.asarray(hours * steps // HOURS + within)


def arrays(rows: pa.Table, axes: dict[str, Labels], *columns: str, steps: int = HOURS) -> Floats:
    """Each column as an array of (steps, *axes), which is zero where there is no row."""
    where = [steps_of(rows, steps), *(places(rows, *axis) for axis in axes.items())]
    values = np.zeros((len(columns), steps, *map(len, axes.values())))
    values[np.index_exp[:] + tuple(where)] = [rows[column].to_numpy() for column in columns]
    return values
