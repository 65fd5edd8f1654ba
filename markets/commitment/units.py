"""A generator as unit commitment sees it on one day, and its hours on and off."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import inf, isnan

import numpy as np

from markets.arrays import Bools, Floats, Ints
from markets.case import CommitmentData, Generator
from markets.errors import InputError

# The carried output comes from another program's solution, and is only this exact.
_NOISE_MW = 1e-4
_ALWAYS_ON = CommitmentData(initial_h=1000)


@dataclass(frozen=True)
class UnitRules:
    """A unit's own start and stop limits, as PGLib-UC states them.

    With these, the ordinary ramps also hold at a start or stop, on output above the minimum.
    """

    startup_mw: float
    shutdown_mw: float
    must_run: bool = False


@dataclass(frozen=True)
class Unit:
    """Offered prices, scaled ramps and the carried state, with output counted from its minimum."""

    data: CommitmentData
    must_run: bool
    pmin_mw: float
    pmax_mw: float
    pmin_usd_h: float  # the offered cost of the minimum output, without the no-load cost
    blocks: tuple[tuple[float, float, float], ...]  # above pmin: from MW, to MW, offered $/MWh
    ramp_up_mw: float
    ramp_down_mw: float
    start_mw: float  # the most output plus reserve in the hour of a start
    stop_mw: float  # likewise, in the hour before a stop
    initial_mw: float  # NaN: the first hour has no ramp limit
    initial_h: int

    @property
    def last_mw(self) -> float:
        """The most output from which the unit can stop."""
        return min(self.stop_mw, self.pmin_mw + self.ramp_down_mw)

    @property
    def held_h(self) -> int:
        """For how many more hours its minimum time keeps the unit as it is."""
        least = self.data.min_up_h if self.initial_h > 0 else self.data.min_down_h
        return max(least - abs(self.initial_h), 0)

    def startup_usd(self, hours_off: int) -> float:
        return self.data.startup_usd[min(hours_off, len(self.data.startup_usd)) - 1]


def unit_of(
    generator: Generator,
    *,
    multiplier: float,
    ramp_scale: float | None,
    initial_mw: float,
    initial_h: int,
    rules: UnitRules | None,
) -> Unit:
    data = generator.commitment or _ALWAYS_ON
    switchless = generator.commitment is None or generator.floor_mw < 0
    pmin = generator.floor_mw if switchless else max(generator.floor_mw, data.pmin_mw)
    up, down = (
        inf if ramp_scale is None else ramp * ramp_scale
        for ramp in (generator.ramp_up_mw_h, generator.ramp_down_mw_h)
    )
    edges = np.cumsum([min(generator.floor_mw, 0.0), *generator.block_mw]).tolist()
    offers = [
        (low, high, multiplier * price)
        for (low, high), price in zip(pairwise(edges), generator.block_usd_mwh, strict=True)
    ]
    unit = Unit(
        data=data,
        must_run=switchless or generator.floor_mw > 0 or (rules is not None and rules.must_run),
        pmin_mw=pmin,
        pmax_mw=generator.pmax_mw,
        pmin_usd_h=sum(
            price * (min(max(pmin, low), high) - min(max(0.0, low), high))
            for low, high, price in offers
        ),
        blocks=tuple((max(low, pmin), high, p) for low, high, p in offers if high > max(low, pmin)),
        ramp_up_mw=up,
        ramp_down_mw=down,
        start_mw=max(up, pmin) if rules is None else min(rules.startup_mw, pmin + up),
        stop_mw=max(down, pmin) if rules is None else rules.shutdown_mw,
        initial_mw=initial_mw,
        initial_h=max(initial_h, 1) if switchless else initial_h,
    )
    if fault := _data_fault(generator, unit) or _state_fault(unit):
        raise InputError(f"Generator '{generator.name}' {fault}.")
    return unit


def _data_fault(generator: Generator, unit: Unit) -> str | None:
    costs = unit.data.startup_usd
    if unit.pmin_mw > unit.pmax_mw + 1e-9:
        return f"has a minimum output of {unit.pmin_mw:g} MW, above its {unit.pmax_mw:g} MW"
    if generator.floor_mw < 0 < unit.data.pmin_mw:
        return "can consume, so it cannot also have a minimum output above 0"
    if not costs or costs[0] < 0 or any(later < cost for cost, later in pairwise(costs)):
        return "needs start-up costs that are at least 0 and never fall with the hours off"
    if any(later < price - 1e-9 for (*_, price), (*_, later) in pairwise(unit.blocks)):
        return "has block prices that fall"
    if min(unit.start_mw, unit.stop_mw) < unit.pmin_mw - 1e-9:
        return "has a start-up or shut-down limit below its minimum output"
    return None


def _state_fault(unit: Unit) -> str | None:
    output = unit.initial_mw
    if unit.initial_h == 0:
        return "needs its initial hours on (above 0) or off (below 0), not 0"
    if unit.initial_h < 0 and unit.must_run and unit.held_h:
        return "must run, but its minimum down-time has not passed"
    if isnan(output):
        return None
    if unit.initial_h < 0:
        fault = f"has an `initial_mw` of {output:g}, so its `initial_h` must be above 0"
        return fault if abs(output) > _NOISE_MW else None
    if not unit.pmin_mw - unit.ramp_up_mw - _NOISE_MW <= output <= unit.pmax_mw + _NOISE_MW:
        return (
            f"starts the day on at {output:g} MW, too far from its range of "
            f"{unit.pmin_mw:g} to {unit.pmax_mw:g} MW"
        )
    return None


def initial_hours(generators: Sequence[Generator]) -> Ints:
    """(generators,): hours on (+) or off (-) before the first day. Some units are always on."""
    data = [(g.commitment if g.floor_mw >= 0 else None) or _ALWAYS_ON for g in generators]
    return np.array([unit.initial_h for unit in data], dtype=np.intp)


def hours_after(on: Bools, initial_h: Ints) -> Ints:
    """(units,): hours on (+) or off (-) after the (hours, units) of `on`."""
    hours = np.asarray(initial_h, dtype=np.intp)
    for running in on:
        hours = np.where(running, np.maximum(hours, 0) + 1, np.minimum(hours, 0) - 1)
    return hours


def starts(units: Sequence[Unit], on: Bools) -> tuple[Bools, Floats]:
    """Where the units start, and what each start costs, both (hours, units)."""
    before = np.array([[unit.initial_h > 0 for unit in units]], dtype=bool)
    started = on & ~np.concatenate([before, on[:-1]])
    cost_usd = np.zeros(on.shape)
    for hour, index in zip(*np.nonzero(started), strict=True):
        unit = units[index]
        ran = np.flatnonzero(on[:hour, index])
        off_h = hour - ran[-1] - 1 if len(ran) else hour + max(-unit.initial_h, 0)
        cost_usd[hour, index] = unit.startup_usd(int(off_h))
    return started, cost_usd
