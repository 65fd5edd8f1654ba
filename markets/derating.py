"""The network of each day, after scaling, deratings and outages."""

import numpy as np

from markets.arrays import Bools
from markets.case import Case
from markets.errors import InputError
from markets.grid import Grid, Network
from markets.settings import Derating, NetworkSettings
from markets.validation import suggestion

_KEPT = 4  # networks; today's and tomorrow's are all that a day needs


class NetworkCalendar:
    def __init__(self, case: Case, settings: NetworkSettings) -> None:
        self._grid, self._settings = case.grid, settings
        self._scale = case.rating_scale if settings.rating_scale is None else settings.rating_scale
        self._touched = [
            _touched(case.grid, rule, f"network.derating[{index}]")
            for index, rule in enumerate(settings.derating)
        ]
        self._networks: dict[bytes, Network] = {}

    def on(self, day: int) -> Network:
        factors = np.full(len(self._grid.branches), self._scale)
        for rule, touched in zip(self._settings.derating, self._touched, strict=True):
            if rule.days is None or rule.days[0] <= day <= rule.days[1]:
                factors[touched] *= rule.factor
        key = factors.tobytes()
        if key not in self._networks:
            if len(self._networks) >= _KEPT:
                del self._networks[next(iter(self._networks))]
            self._networks[key] = Network(self._grid, factors, self._settings.enabled)
        return self._networks[key]


def _touched(grid: Grid, rule: Derating, key: str) -> Bools:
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
