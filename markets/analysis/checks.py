"""The audit's tolerances, and the arithmetic that its checks share."""

from collections.abc import Sequence

import numpy as np

from markets.arrays import Floats

MW = 1e-4  # tolerance on power and energy
USD = 0.01  # on money; a millionth of the sums at stake is added to it

# What is checked, by how much it is exceeded (..., things), and the names of the things.
Check = tuple[str, Floats, Sequence[str]]


def outside(value: Floats, least: Floats | float, most: Floats | float) -> Floats:
    return np.maximum(value - most, least - value) - MW


def forgone(margin: Floats, mw: Floats, least: Floats | float, most: Floats | float) -> Floats:
    """What moving each quantity to its best bound would earn at this margin."""
    best = np.where(margin > 0, most, least)
    with np.errstate(invalid="ignore"):
        return np.where(np.abs(margin) > 1e-5, margin * (best - mw), 0.0)


def allowance(price: Floats, mw: Floats) -> Floats:
    allowed: Floats = USD + 1e-6 * np.abs(price * mw).sum(axis=0)
    return allowed
