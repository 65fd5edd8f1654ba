"""One unit's output and reserve under a commitment: (3.15)-(3.21) and (4.12)-(4.16).

The rows are the tight forms of those equations. They admit the same schedules, but their linear
relaxation is far closer to the optimum.
"""

from collections.abc import Iterator
from math import isnan

import numpy as np

from markets.commitment.algebra import Algebra, Expression, Variables, priced, total
from markets.commitment.units import Unit


class Thermal:
    """`most_reserve_mw` is 0 where no reserve is wanted."""

    def __init__(
        self,
        algebra: Algebra,
        unit: Unit,
        switches: tuple[Variables, Variables, Variables],
        most_reserve_mw: float,
    ) -> None:
        self._algebra, self._unit = algebra, unit
        self._on, self._start, self._stop = switches
        self._range_mw = max(unit.pmax_mw - unit.pmin_mw, 0.0)
        may_run = np.array([not isinstance(on, float) or on > 0 for on in self._on])
        sizes = [high - low for low, high, _ in unit.blocks]
        self.blocks = algebra.variables(0.0, np.outer(may_run, sizes))  # (hours, blocks)
        self.reserve = algebra.variables(0.0, may_run * min(most_reserve_mw, self._range_mw))
        self.above = [total(hour) for hour in self.blocks]  # output above the minimum
        self.cost_usd = unit.pmin_usd_h * total(self._on) + priced(
            [price for *_, price in unit.blocks], self.blocks
        )
        self._after_start = self._trajectory(unit.start_mw, unit.ramp_up_mw)
        self._before_stop = self._trajectory(unit.last_mw, unit.ramp_down_mw)
        self._from_yesterday()
        for hour in np.flatnonzero(may_run).tolist():
            self._capacity(hour, with_reserve=most_reserve_mw > 0)
        for hour in range(1, len(may_run)):
            self.ramp_up(hour, self)
            self.ramp_down(hour, self)

    def output(self, hour: int) -> Expression:
        return self._unit.pmin_mw * self._on[hour] + self.above[hour]

    def ramp_up(self, hour: int, earlier: "Thermal") -> None:
        """Limit the rise into this hour from the hour before, as `earlier` dispatches it."""
        unit = self._unit
        if unit.ramp_up_mw < self._range_mw:
            on, start = self._on[hour], self._start[hour]
            rise = self.above[hour] + self.reserve[hour] - earlier.above[hour - 1]
            at_start = unit.start_mw - unit.pmin_mw
            self._algebra.require(rise <= unit.ramp_up_mw * (on - start) + at_start * start)

    def ramp_down(self, hour: int, earlier: "Thermal") -> None:
        unit = self._unit
        if unit.ramp_down_mw < self._range_mw:
            on, stop = self._on[hour - 1], self._stop[hour]
            fall = earlier.above[hour - 1] - self.above[hour]
            at_stop = unit.last_mw - unit.pmin_mw
            self._algebra.require(fall <= unit.ramp_down_mw * (on - stop) + at_stop * stop)

    def _from_yesterday(self) -> None:
        unit = self._unit
        if unit.initial_h > 0 and not isnan(unit.initial_mw):
            before = min(unit.initial_mw, unit.pmax_mw) - unit.pmin_mw
            most, least = max(before + unit.ramp_up_mw, 0.0), before - unit.ramp_down_mw
            if most < self._range_mw:
                self._algebra.require(self.above[0] + self.reserve[0] <= most * self._on[0])
            if least > 0:
                self._algebra.require(self.above[0] >= least * self._on[0])

    def _trajectory(self, first_mw: float, ramp_mw: float) -> list[float]:
        """The most output 0, 1, ... hours from a start or stop, while the unit must be on."""
        levels = [first_mw]
        while len(levels) < min(self._unit.data.min_up_h, len(self._on)):
            levels.append(levels[-1] + ramp_mw)
        return levels

    def _capacity(self, hour: int, with_reserve: bool) -> None:
        unit = self._unit
        for block, (low, high, _) in zip(self.blocks[hour], unit.blocks, strict=True):
            for room in self._room(hour, low, high, self._before_stop):
                if isinstance(room, float):
                    block.setub(min(block.ub, max(room, 0.0)))
                else:
                    self._algebra.require(block <= room)
        if with_reserve:
            for room in self._room(hour, unit.pmin_mw, unit.pmax_mw, [unit.stop_mw]):
                self._algebra.require(self.above[hour] + self.reserve[hour] <= room)

    def _room(
        self, hour: int, low: float, high: float, before_stop: list[float]
    ) -> Iterator[Expression]:
        """Limits on the output between two levels: none of it if off, less near a start or stop."""
        first = 1 if isnan(self._unit.initial_mw) else 0  # the first start that has a limit
        starts = [
            (high - max(level, low)) * self._start[hour - ago]
            for ago, level in enumerate(self._after_start)
            if level < high and hour - ago >= first
        ]
        stops = [
            (high - max(level, low)) * self._stop[hour + ahead]
            for ahead, level in enumerate(before_stop, start=1)
            if level < high and hour + ahead < len(self._stop)
        ]
        # Terms may share a row only if no run is short enough to hold both its start and stop.
        up_h = max(self._unit.data.min_up_h, 1)
        size = (high - low) * self._on[hour]
        yield size - total(starts + stops[: up_h - len(starts)])
        if len(starts) + len(stops) > up_h:
            yield size - total(stops + starts[: up_h - len(stops)])
