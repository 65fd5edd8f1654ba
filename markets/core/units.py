"""A generator as unit commitment sees it on one day, and its hours on and off."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from math import inf, isnan
from operator import attrgetter

import numpy as np

from markets.arrays import Bools, Floats, Ints
from markets.errors import InputError
from markets.system.case import CommitmentData, Generator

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
    """Its limits, its ramps over one step, and the state that it carries in."""

    data: CommitmentData
    must_run: bool
    pmin_mw: float
    pmax_mw: float
    ramp_up_mw: float
    ramp_down_mw: float
    start_mw: float  # the most output plus reserve in the hour of a start
    stop_mw: float  # likewise, in the hour before a stop
    last_mw: float  # the most output from which the unit can stop
    initial_mw: float  # NaN: the first hour has no ramp limit
    initial_h: float

    @property
    def range_mw(self) -> float:
        return self.pmax_mw - self.pmin_mw

    @property
    def held_h(self) -> float:
        """For how many more hours its minimum time keeps the unit as it is."""
        least = self.data.min_up_h if self.initial_h > 0 else self.data.min_down_h
        return max(least - abs(self.initial_h), 0)


def each(units: Sequence[Unit], name: str) -> Floats:
    """(units,): one attribute, such as "pmin_mw" or "data.min_up_h"."""
    return np.array(list(map(attrgetter(name), units)), dtype=float)


def units_from(
    generators: Sequence[Generator],
    ramp_scale: float | None,
    initial_mw: Floats,
    initial_h: Floats | Ints,
    rules: Sequence[UnitRules] | None = None,
    step_h: float = 1.0,
) -> tuple[Unit, ...]:
    """Every ramp limit is multiplied by `ramp_scale`, or lifted if that is None."""
    return tuple(
        _unit(
            own,
            ramp_scale,
            float(initial_mw[at]),
            float(initial_h[at]),
            rules[at] if rules else None,
            step_h,
        )
        for at, own in enumerate(generators)
    )


def _unit(
    generator: Generator,
    ramp_scale: float | None,
    initial_mw: float,
    initial_h: float,
    rules: UnitRules | None,
    step_h: float,
) -> Unit:
    data = generator.commitment or _ALWAYS_ON
    switchless = generator.commitment is None or generator.floor_mw < 0
    pmin = generator.floor_mw if switchless else max(generator.floor_mw, data.pmin_mw)
    up, down = (
        inf if ramp_scale is None else ramp * (ramp_scale * step_h)
        for ramp in (generator.ramp_up_mw_h, generator.ramp_down_mw_h)
    )
    if rules is None:
        start_mw = max(_switching_ramp_mw(data.startup_ramp_mw, ramp_scale, up), pmin)
        stop_mw = last_mw = max(_switching_ramp_mw(data.shutdown_ramp_mw, ramp_scale, down), pmin)
    else:
        start_mw, stop_mw = min(rules.startup_mw, pmin + up), rules.shutdown_mw
        last_mw = min(stop_mw, pmin + down)
    if isnan(initial_mw) and initial_h < 0 and data.startup_ramp_mw is not None:
        initial_mw = 0.0  # so that the stated limit holds for a start in the first step too
    # A unit that must run is off only where an outage has left it with no output.
    if switchless and not (initial_h < 0 < generator.floor_mw and abs(initial_mw) <= _NOISE_MW):
        initial_h = max(initial_h, 1)
    unit = Unit(
        data=data,
        must_run=switchless or generator.floor_mw > 0 or (rules is not None and rules.must_run),
        pmin_mw=pmin,
        pmax_mw=generator.pmax_mw,
        ramp_up_mw=up,
        ramp_down_mw=down,
        start_mw=start_mw,
        stop_mw=stop_mw,
        last_mw=last_mw,
        initial_mw=initial_mw,
        initial_h=initial_h,
    )
    if fault := _data_fault(generator, unit) or _state_fault(unit):
        raise InputError(f"Generator '{generator.name}' {fault}.")
    return unit


def _switching_ramp_mw(stated_mw: float | None, ramp_scale: float | None, usual_mw: float) -> float:
    if stated_mw is None or ramp_scale is None:
        return usual_mw
    return stated_mw * ramp_scale


def _data_fault(generator: Generator, unit: Unit) -> str | None:
    costs = unit.data.startup_usd
    if unit.pmin_mw > unit.pmax_mw + 1e-9:
        return f"has a minimum output of {unit.pmin_mw:g} MW, above its {unit.pmax_mw:g} MW"
    if generator.floor_mw < 0 < unit.data.pmin_mw:
        return "can consume, so it cannot also have a minimum output above 0"
    if not costs or costs[0] < 0 or any(later < cost for cost, later in pairwise(costs)):
        return "needs start-up costs that are at least 0 and never fall with the hours off"
    ends = accumulate(generator.block_mw, initial=min(generator.floor_mw, 0.0))
    blocks = zip(pairwise(ends), generator.block_usd_mwh, strict=True)
    prices = [price for (low, high), price in blocks if high > max(low, unit.pmin_mw)]
    if any(later < price - 1e-9 for price, later in pairwise(prices)):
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
