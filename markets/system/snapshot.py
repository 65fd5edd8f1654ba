"""One hour of a system with every unit on, as MATPOWER's cases are published."""

from dataclasses import dataclass

from markets.arrays import Bools, Floats
from markets.system.grid import Grid


@dataclass(frozen=True)
class CostCurve:
    """Convex: `square_usd_mw2h` * MW^2, plus the highest of some straight lines."""

    intercepts_usd_h: tuple[float, ...]
    slopes_usd_mwh: tuple[float, ...]
    kinks_mw: tuple[float, ...] = ()  # where each line hands over to the next
    square_usd_mw2h: float = 0.0

    def usd_h(self, mw: float) -> float:
        lines = zip(self.intercepts_usd_h, self.slopes_usd_mwh, strict=True)
        return self.square_usd_mw2h * mw**2 + max(fixed + slope * mw for fixed, slope in lines)


@dataclass(frozen=True)
class Unit:
    name: str
    bus: str
    pmin_mw: float
    pmax_mw: float
    cost: CostCurve
    startup_usd: float = 0.0
    shutdown_usd: float = 0.0


@dataclass(frozen=True, eq=False)
class ZonalReserves:
    """What a unit holds counts for every zone of which it is a member."""

    members: Bools  # (zones, units)
    required_mw: Floats  # (zones,)
    usd_mw: Floats  # (units,)
    most_mw: Floats


@dataclass(frozen=True, eq=False)
class Snapshot:
    name: str
    grid: Grid
    units: tuple[Unit, ...]
    demand_mw: Floats  # (buses,)
    shunt_mw: Floats  # (buses,), drawn like demand
    flow_range_mw: Floats  # (branches, 2): least and most, from ratings and angle limits
    notes: tuple[str, ...] = ()
    reserves: ZonalReserves | None = None
