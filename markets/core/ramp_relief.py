"""How far a loss of capacity takes a generator beyond its ramp limit, and in which steps.

An outage strikes at once: in its first step the unit may fall to what is left of it. A series of
limits is followed within the ramps, and frees them only by what the fastest descent would miss.
The same holds upward, with the signs turned, for a unit whose least output rises.
"""

import numpy as np

from markets.arrays import Bools, Floats


def relief_mw(
    *,
    least_mw: Floats,
    most_mw: Floats,
    ramp_mw: Floats,
    sudden: Bools,
    before_mw: Floats,
    one_by_one: bool,
) -> Floats:
    """What must be added to the ramp limit downward, so that output can stay within its limits.

    All arrays are (steps, generators). `sudden` says where an outage sets the limit. `before_mw`
    is the output before each step, NaN where it is unknown. It has a row for the first step alone,
    unless the steps cleared `one_by_one`.
    """
    if one_by_one:
        return np.fmax(before_mw - most_mw - ramp_mw, 0.0)
    highest_mw = np.vstack([before_mw[0], most_mw[:-1]])
    relief = np.fmax(highest_mw - most_mw - ramp_mw, 0.0)
    # Only a step in which the limit falls faster than the ramp can need any relief.
    steps = max(np.flatnonzero(relief.any(axis=1)), default=-1) + 1
    relief *= sudden
    lowest_mw = before_mw[0]
    for step in range(steps):
        missed_mw = lowest_mw - ramp_mw[step] - most_mw[step]
        relief[step] = np.fmax(relief[step], missed_mw)
        lowest_mw = np.fmax(lowest_mw - ramp_mw[step] - relief[step], least_mw[step])
    return relief
