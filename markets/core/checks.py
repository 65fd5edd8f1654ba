"""The audit's tolerances, and the arithmetic that its checks share."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from markets.arrays import Floats

MW = 1e-4  # tolerance on power and energy
USD = 0.01  # on money
SHARE = 1e-6  # of the sums at stake, which is added to that
SIGN_USD_MWH = 1e-6  # on a price that must be zero, or must not be negative
MARGIN_USD_MWH = 1e-5  # a smaller margin counts as none


class Check(NamedTuple):
    """It fails wherever `excess`, (steps, things) or (things,), is above zero."""

    fault: str  # what is then wrong, in words
    excess: Floats
    things: Sequence[str]


def outside(value: Floats, least: Floats | float, most: Floats | float) -> Floats:
    return np.maximum(value - most, least - value) - MW


def forgone(margin: Floats, mw: Floats, least: Floats | float, most: Floats | float) -> Floats:
    """What moving each quantity to its best bound would earn at this margin."""
    best = np.where(margin > 0, most, least)
    with np.errstate(invalid="ignore"):
        return np.where(np.abs(margin) > MARGIN_USD_MWH, margin * (best - mw), 0.0)


def allowance(price: Floats, mw: Floats, scale: float) -> Floats:
    """The tie rule takes a value near a bound to be on it, and nearness grows with the `scale`."""
    allowed: Floats = USD * max(scale, 1.0) + SHARE * np.abs(price * mw).sum(axis=0)
    return allowed


def failures(checks: Iterable[Check], step_h: float) -> Iterator[str]:
    """Each check that fails, in words, at its worst place."""
    for fault, excess, things in checks:
        if not excess.max(initial=0.0) <= 0:  # written so that NaN fails
            *step, thing = np.unravel_index(np.argmax(excess), excess.shape)
            when = f" in hour {step[0] * step_h:g}" if step else ""
            yield f"{fault} at '{things[int(thing)]}'{when}, by {excess.max():.4g}"
