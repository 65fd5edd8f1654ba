"""The life that storage uses, by a rainflow count that runs on across midnights."""

from collections.abc import Sequence

import numpy as np
import rainflow

from markets.arrays import Floats
from markets.system.storage import Stores

# For each device, the turning points of its charge whose cycles are still open, the last being now.
Turns = tuple[tuple[float, ...], ...]


def first_turns(stores: Stores) -> Turns:
    return tuple((mwh,) for mwh in stores.initial_soc_mwh.tolist())


def count_on(stores: Stores, turns: Turns, soc_mwh: Floats) -> tuple[Floats, Turns]:
    """The share of each device's life that these (steps, devices) add to the count of its whole
    run, in which an open cycle counts half; and the turns after them."""
    used = np.zeros(len(turns))
    after: list[tuple[float, ...]] = [(mwh,) for mwh in soc_mwh[-1].tolist()]
    for device in np.flatnonzero(np.isfinite(stores.cycle_life) & (stores.energy_mwh > 0)):
        size = stores.energy_mwh[device], stores.depth_exponent[device]
        cycles, after[device] = _cycles([*turns[device], *soc_mwh[:, device].tolist()], *size)
        used[device] = (cycles - _cycles(turns[device], *size)[0]) / stores.cycle_life[device]
    return used, tuple(after)


def _cycles(
    path_mwh: Sequence[float], energy_mwh: float, exponent: float
) -> tuple[float, tuple[float, ...]]:
    """Full cycles that would wear as much, and the turns that later ones could still close."""
    padded = [path_mwh[0], *path_mwh, path_mwh[-1]]  # the library finds no cycle in two points
    found = [cycle for cycle in rainflow.extract_cycles(padded) if cycle[0]]
    full = sum(count * (depth / energy_mwh) ** exponent for depth, _, count, *_ in found)
    halves = sorted(cycle[3:] for cycle in found if cycle[2] == 0.5)
    turns = [padded[start] for start, _ in halves] + [padded[-1]]
    while len(turns) > 2 and abs(turns[1] - turns[0]) <= abs(turns[2] - turns[1]):
        del turns[0]
    return full, tuple(turns)
