"""The first stage, (3.2)-(3.4) and (3.12)-(3.14): which units are on, and what that costs."""

from collections.abc import Sequence

import numpy as np

from markets.arrays import Bools
from markets.commitment.algebra import Algebra, Expression, Variables, total
from markets.commitment.units import Unit


def forced(units: Sequence[Unit], hours: int) -> tuple[Bools, Bools]:
    """Where each unit must be on, and where it may be, both (hours, units)."""
    must, may = np.zeros((hours, len(units)), bool), np.ones((hours, len(units)), bool)
    for index, unit in enumerate(units):
        if unit.initial_h > 0:
            must[: max(unit.held_h, _descent_h(unit, hours)), index] = True
        else:
            may[: unit.held_h, index] = False
        must[:, index] |= unit.must_run
    return must, may


def _descent_h(unit: Unit, hours: int) -> int:
    """Hours for which the carried output keeps the unit on, where the ramp rows would not tell.

    They do not cover a stop in the first hour. And a MILP solver overlooks a ramp that is short
    by a hair, which the LP that then dispatches the schedule does not.
    """
    excess_mw = unit.initial_mw - unit.last_mw
    for hour in range(hours):
        if 1e-8 < excess_mw < 1e-4:
            return hour + 1
        excess_mw -= unit.ramp_down_mw
    return int(unit.initial_mw > unit.last_mw + 1e-8)


class Switching:
    """On, start and stop, each (hours, units), between what `must` and what `may` be on.

    The variables are continuous until the search makes them binary.
    """

    def __init__(self, algebra: Algebra, units: Sequence[Unit], must: Bools, may: Bools) -> None:
        self.must, self.may = must, may
        was_on = np.array([[unit.initial_h > 0 for unit in units]], dtype=bool)
        must_before, may_before = (np.concatenate([was_on, now[:-1]]) for now in (must, may))
        self.on = algebra.variables(must, may)
        self.start = algebra.variables(must & ~may_before, may & ~must_before)
        self.stop = algebra.variables(must_before & ~may, may_before & ~must)
        costs = []
        for index, unit in enumerate(units):
            on, start, stop = self.of(index)
            _minimum_times(algebra, unit, on, start, stop)
            costs.append(unit.data.no_load_usd_h * total(on))
            costs.append(_startup_cost(algebra, unit, start, stop))
        self.cost_usd = total(costs)

    def of(self, unit: int) -> tuple[Variables, Variables, Variables]:
        return self.on[:, unit], self.start[:, unit], self.stop[:, unit]


def _minimum_times(
    algebra: Algebra, unit: Unit, on: Variables, start: Variables, stop: Variables
) -> None:
    up_h, down_h = max(unit.data.min_up_h, 1), max(unit.data.min_down_h, 1)
    for hour in range(len(on)):
        before = on[hour - 1] if hour else float(unit.initial_h > 0)
        algebra.require(on[hour] - before == start[hour] - stop[hour])
        algebra.require(total(start[max(hour - up_h + 1, 0) : hour + 1]) <= on[hour])
        algebra.require(total(stop[max(hour - down_h + 1, 0) : hour + 1]) <= 1 - on[hour])


def _startup_cost(algebra: Algebra, unit: Unit, start: Variables, stop: Variables) -> Expression:
    """Every start costs the coldest price, less a rebate if it is paired with a recent stop.

    Pairing is tighter than the start types of (3.2), since a stop serves only one start (Knueven,
    Ostrowski and Watson, 2020). A unit that begins the day off stopped before hour 0.
    """
    coldest = unit.data.startup_usd[-1]
    stops = dict(enumerate(stop)) | ({unit.initial_h: 1.0} if unit.initial_h < 0 else {})
    stops = {hour: stopped for hour, stopped in stops.items() if not _never(stopped)}
    by_stop: dict[int, list[Expression]] = {}
    rebates = []
    for hour, started in enumerate(start):
        pairs = []
        for off_h in range(max(unit.data.min_down_h, 1), len(unit.data.startup_usd)):
            rebate = coldest - unit.startup_usd(off_h)
            if rebate > 0 and hour - off_h in stops and not _never(started):
                pairs.append(algebra.variable(0.0, 1.0))
                by_stop.setdefault(hour - off_h, []).append(pairs[-1])
                rebates.append(rebate * pairs[-1])
        if pairs:
            algebra.require(total(pairs) <= started)
    for hour, pairs in by_stop.items():
        algebra.require(total(pairs) <= stops[hour])
    return coldest * total(start) - total(rebates)


def _never(event: Expression) -> bool:
    return isinstance(event, float) and event == 0
