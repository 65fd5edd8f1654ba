"""The devices that could be built."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import isfinite
from typing import Any, TypeAlias

from markets.errors import InputError
from markets.system.size_limits import check_size
from simulator.config.cases import require_known

Size: TypeAlias = str | tuple[float, float]

MAX_SIZES = 50  # the best of each is simulated
MAX_CANDIDATES = 50_000  # sizes times buses


@dataclass(frozen=True)
class Candidate:
    bus: str
    power_mw: float
    energy_mwh: float

    @property
    def size(self) -> str:
        return f"{self.power_mw:,g} MW x {self.energy_mwh / self.power_mw:g} h"

    def __str__(self) -> str:
        return f"{self.size} at bus {self.bus}"


def candidates_of(
    sizes: str | Iterable[Size], buses: str | Iterable[object] | None, known: Sequence[str]
) -> list[Candidate]:
    """Every size at every bus."""
    read = [size_of(each) for each in _listed(sizes, "size")]
    check_size("The appraisal", len(read), MAX_SIZES, "sizes")
    places = list(known) if buses is None else [str(bus) for bus in _listed(buses, "bus")]
    check_size("The appraisal", len(read) * len(places), MAX_CANDIDATES, "candidates")
    for bus in places:
        require_known("--buses", "bus", bus, known)
    return [Candidate(bus, *size) for size in dict.fromkeys(read) for bus in dict.fromkeys(places)]


def _listed(given: Any, thing: str) -> list[Any]:
    if isinstance(given, str):
        given = [each.strip() for each in given.split(",") if each.strip()]
    if not (found := list(given) if isinstance(given, Iterable) else [given]):
        raise InputError(f"Give at least one {thing}.")
    return found


def size_of(size: Any) -> tuple[float, float]:
    """In MW and MWh."""
    try:
        mw, hours = map(float, re.split("[xX]", size) if isinstance(size, str) else size)
        if mw > 0 and hours > 0 and isfinite(mw * hours):
            return mw, mw * hours
    except (TypeError, ValueError):
        pass
    raise InputError(f"A size is MW x hours, both above zero, such as 100x4, not {size!r}.")
