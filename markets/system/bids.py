"""Those who trade without a plant: buyers with a price, and virtual traders."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from markets.errors import InputError
from markets.settings import Settings
from markets.system.faults import suggestion
from markets.system.grid import Grid
from markets.system.numbers import Number

DEMAND, VIRTUAL = "demand", "virtual"  # their kinds among the units


@dataclass(frozen=True)
class DemandBid:
    """It buys up to `mw` in every hour in which the price is at most its own."""

    name: str
    bus: str
    owner: str
    mw: Annotated[float, Number(description="The most that it buys.", least=0)]
    price_usd_mwh: Annotated[float, Number(description="What a MWh is worth to it.")]


@dataclass(frozen=True)
class VirtualPosition:
    """One trader at one bus. What it sells or buys a day ahead, it trades back in real time."""

    name: str
    bus: str
    owner: str
    mw: float  # the most, either way


class VirtualSettings(Settings, coerce_numbers_to_str=True):
    buses: tuple[str, ...] = Field(min_length=1, description="Where it trades.")
    limit_mw: float = Field(
        gt=0, le=1e7, description="The most that it trades in an hour, in equal parts by bus."
    )


def virtual_positions(
    grid: Grid, traders: Mapping[str, VirtualSettings]
) -> tuple[VirtualPosition, ...]:
    positions = []
    for owner, own in sorted(traders.items()):
        for bus in own.buses:
            if bus not in grid.buses:
                hint = suggestion(bus, grid.buses)
                raise InputError(f"virtual.{owner}.buses: the case has no bus {bus!r}{hint}.")
        buses = [bus for bus in grid.buses if bus in own.buses]
        each_mw = own.limit_mw / len(buses)
        positions += [VirtualPosition(f"{owner} at {bus}", bus, owner, each_mw) for bus in buses]
    return tuple(positions)
