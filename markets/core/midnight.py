"""What the ISO's long plan says about one day of the reservoirs and other long storage."""

from dataclasses import dataclass

from markets.arrays import Bools, Floats


@dataclass(frozen=True, eq=False)
class Midnight:
    """Each array is (devices,), and zero for a device that is not `planned`."""

    planned: Bools
    target_mwh: Floats  # the plan's charge tonight
    short_usd_mwh: Floats  # what a MWh just below that is worth
    beyond_usd_mwh: Floats  # and one just above it
    tomorrow_mw: Floats  # (24, devices): what the plan has them inject on the next day
