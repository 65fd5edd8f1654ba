"""The network of each day, after scaling, deratings and outages."""

from collections.abc import Iterator

import numpy as np

from markets.arrays import HOURS, Bools, Floats
from markets.errors import InputError
from markets.settings import Derating, NetworkSettings
from markets.system.case import Case
from markets.system.faults import suggestion
from markets.system.grid import Grid, Network

_KEPT = 4  # networks; today's and tomorrow's are all that a day needs
_NAMED = 20


class NetworkCalendar:
    def __init__(self, case: Case, settings: NetworkSettings) -> None:
        self._grid, self._settings = case.grid, settings
        zones = [case.zones.get(bus, "") for bus in case.grid.buses]
        self._zone = np.unique(zones, return_inverse=True)[1]
        self._zonal: dict[bytes, Network] = {}
        self._scale = case.rating_scale if settings.rating_scale is None else settings.rating_scale
        self._touched = [
            touched(case.grid, rule, f"network.derating[{index}]")
            for index, rule in enumerate(settings.derating)
        ]
        self._contingencies = _contingencies(case.grid, settings)
        self._networks: dict[bytes, Network] = {}

    def notes(self, days: range) -> Iterator[str]:
        """Names the contingencies that are left out, from the first day on which each is."""
        if not self._contingencies:
            return
        spans = [rule.days for rule in self._settings.derating if rule.days and not rule.factor]
        changes = {day for first, last in spans for day in (first, last + 1) if day in days}
        told: set[int] = set()
        for day in sorted({days.start, *changes}):
            if new := [line for line in self.on(day).unguarded.tolist() if line not in told]:
                told.update(new)
                names = ", ".join(self._grid.lines[line].name for line in new[:_NAMED])
                more = f" and {len(new) - _NAMED:,} more" if len(new) > _NAMED else ""
                when = f", with the lines that are out on day {day}" if spans else ""
                yield f"N-1 leaves out lines whose loss would split the grid{when}: {names}{more}."

    def _factors(self, day: int) -> Floats:
        factors = np.full(len(self._grid.branches), self._scale)
        for rule, lines in zip(self._settings.derating, self._touched, strict=True):
            if rule.hours is None and rule.holds(np.array([day * HOURS]))[0]:
                factors[lines] *= rule.factor
        return factors

    def on(self, day: int) -> Network:
        factors, settings = self._factors(day), self._settings
        key = factors.tobytes()
        if key not in self._networks:
            if len(self._networks) >= _KEPT:
                del self._networks[next(iter(self._networks))]
            self._networks[key] = Network(
                self._grid,
                factors,
                settings.enabled,
                contingencies=self._contingencies,
                emergency_scale=settings.emergency_scale,
            )
        return self._networks[key]

    def by_zones(self, day: int) -> Network:
        """The day's network as a zonal market sees it."""
        factors = self._factors(day)
        factors[: len(self._grid.lines)] *= self._settings.transfer_share
        key = factors.tobytes()
        if key not in self._zonal:
            if len(self._zonal) >= _KEPT:
                del self._zonal[next(iter(self._zonal))]
            self._zonal[key] = Network(self._grid, factors, zone=self._zone)
        return self._zonal[key]


def _contingencies(grid: Grid, settings: NetworkSettings) -> list[int]:
    """The lines whose loss the market guards against. One that is named must be fit for it."""
    asked = settings.contingencies
    if isinstance(asked, str):
        return list(range(len(grid.lines))) if asked == "n-1" else []
    place = {line.name: index for index, line in enumerate(grid.lines)}
    for name in asked:
        if name not in place:
            cause = f"the case has no line {name!r}{suggestion(name, place)}"
            if any(link.name == name for link in grid.links):
                cause = f"{name!r} is a DC link, and only AC lines can be contingencies"
            raise InputError(f"network.contingencies: {cause}.")
    lines = [place[name] for name in asked]
    if len(splitting := Network(grid, contingencies=lines).unguarded):
        names = ", ".join(repr(grid.lines[line].name) for line in splitting)
        raise InputError(
            f"network.contingencies: the loss of {names} would split the grid, so that no flows "
            'could make up for it. Leave it out, as "n-1" does.'
        )
    return lines


def touched(grid: Grid, rule: Derating, key: str) -> Bools:
    """(branches,): those that the rule derates."""
    names = [branch.name for branch in grid.branches]
    for kind, name, known in (("line", rule.line, names), ("bus", rule.bus, grid.buses)):
        if name is not None and name not in known:
            raise InputError(
                f"{key}.{kind}: the case has no {kind} {name!r}{suggestion(name, known)}."
            )
    return np.array(
        [
            rule.line in (None, branch.name) and rule.bus in (None, branch.from_bus, branch.to_bus)
            for branch in grid.branches
        ],
        dtype=bool,
    )
