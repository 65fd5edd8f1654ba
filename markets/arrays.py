"""Array types and the length of a market day."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.intp]
Bools: TypeAlias = NDArray[np.bool_]

HOURS = 24


def protect(*values: object) -> None:
    """Make the arrays among these read-only: a user's strategy must not change the market."""
    for value in values:
        if isinstance(value, np.ndarray):
            value.setflags(write=False)
