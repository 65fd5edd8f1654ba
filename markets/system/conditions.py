"""What outages, deratings by the hour and fuel prices make of the system on one day."""

from dataclasses import dataclass

import numpy as np

from markets.arrays import Bools, Floats, Ints, protect
from markets.system.case import Generator


@dataclass(frozen=True, eq=False)
class Conditions:
    """Arrays have a row an hour, and are None where nothing departs from the nameplate.

    They reach a few hours into the next day, and hold only what is known in the morning.
    """

    first_h: int = 0  # of the first row, from the start of day 0
    left_mw: Floats | None = None  # (hours, units): capacity in service; infinite where all is
    fuel_usd_mwh: Floats | None = None  # (hours, blocks): over what the case's costs include
    rating_share: Floats | None = None  # (hours, branches): of the day's limits
    # (generators,): it is out, or loses capacity faster than it ramps, so today it has no ramps.
    sudden: Bools | None = None
    generators: tuple[Generator, ...] | None = None  # with today's ramps, start and no-load costs

    def __post_init__(self) -> None:
        protect(*vars(self).values())

    def pick(self, values: Floats, hours: Ints) -> Floats:
        """The rows of these hours. Beyond either end, the nearest holds."""
        return np.take(values, hours - self.first_h, axis=0, mode="clip")
