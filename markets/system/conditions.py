"""What outages, deratings, fuel prices and the case's other schedules make of one day."""

from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from markets.arrays import Bools, Floats, Ints, protect
from markets.system.case import Generator

_Value = TypeVar("_Value", np.float64, np.bool_)


@dataclass(frozen=True, eq=False)
class Conditions:
    """Arrays have a row an hour, and are None where nothing departs from the nameplate.

    They reach a few hours into the next day, and hold only what is known in the morning.
    """

    first_h: int = 0  # of the first row, from the start of day 0
    left_mw: Floats | None = None  # (hours, units): capacity in service; infinite where all is
    fuel_usd_mwh: Floats | None = None  # (hours, blocks): over what the case's costs include
    rating_share: Floats | None = None  # (hours, branches): of the day's limits
    sudden: Bools | None = None  # (hours, generators): an outage, and no series, sets `left_mw`
    generators: tuple[Generator, ...] | None = None  # with today's minimum times
    fuel_rise_usd_mmbtu: Floats | None = None  # (hours, generators): for starts and no load
    inflow_mw: Floats | None = None  # (hours, devices)
    least_mwh: Floats | None = None  # (hours, devices): targets for each hour's end; else NaN
    most_mwh: Floats | None = None
    must_run_mw: Floats | None = None  # (hours, generators); -inf where there is no such series
    bid_mw: Floats | None = None  # (hours, demand bids)
    bid_usd_mwh: Floats | None = None
    trip_h: Floats | None = None  # (generators,): when each fails by surprise; real time has it

    def __post_init__(self) -> None:
        protect(*vars(self).values())

    def pick(self, values: NDArray[_Value], hours: Ints) -> NDArray[_Value]:
        """The rows of these hours. Beyond either end, the nearest holds."""
        return np.take(values, hours - self.first_h, axis=0, mode="clip")

    def known_at(self, time_h: float) -> "Conditions":
        """Without the failures that come at this time or later."""
        if self.trip_h is None:
            return self
        return replace(self, trip_h=np.where(self.trip_h < time_h, self.trip_h, np.inf))
