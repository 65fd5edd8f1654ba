"""Array types and the length of a market day."""

from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.intp]
Bools: TypeAlias = NDArray[np.bool_]
Names: TypeAlias = tuple[str, ...]

HOURS = 24


def names_of(things: Iterable[Any]) -> Names:
    return tuple(thing.name for thing in things)


def protect(*values: object) -> None:
    """Make the arrays among these read-only: a user's strategy must not change the market."""
    for value in values:
        if isinstance(value, np.ndarray):
            value.setflags(write=False)
