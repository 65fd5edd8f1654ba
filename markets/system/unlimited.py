"""A unit with no maximum, such as imports, gets one that the system cannot reach."""

from math import ceil

import numpy as np

from markets.arrays import Floats
from markets.system.size_limits import MAX_MAGNITUDE


def is_unlimited(size_mw: float) -> bool:
    """Files say so with `inf`, or with the likes of 1e20."""
    return size_mw > MAX_MAGNITUDE


def peak_demand_mw(load_mw: Floats) -> float:
    """Of (hours, buses). An injection is not netted, as the network may not carry it."""
    return float(load_mw.sum(axis=1, where=load_mw > 0).max(initial=0.0))


def ample_mw(demand_mw: float) -> float:
    """Twice the demand leaves room for added storage. Far more would only hurt the solvers."""
    return float(ceil(np.clip(2 * np.nan_to_num(demand_mw, posinf=0.0), 1.0, MAX_MAGNITUDE)))


def unlimited_note(name: str, pmax_mw: float) -> str:
    return f"{name!r} has no limit, and is given {pmax_mw:,.10g} MW, more than the case can take"
