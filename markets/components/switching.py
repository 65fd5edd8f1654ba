"""Which generators are on: their starts and stops, their minimum times, and what these cost."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from markets.arrays import Bools, Floats, Ints
from markets.core.component import Component
from markets.core.market import Market
from markets.core.switching_costs import SwitchingCosts
from markets.core.units import Unit, each
from markets.lp.builder import Builder, Term, grouping
from markets.lp.staircase import Staircase


def steps_of(hours: Floats, step_h: float) -> Ints:
    """The fewest steps that last this long."""
    return np.ceil(hours / step_h - 1e-9).astype(np.intp)


def forced(units: Sequence[Unit], market: Market) -> tuple[Bools, Bools]:
    """Where units must be on, and where they may be, by outages and the state before the window.

    Each is (steps, units). A ramp down that is short by a hair counts too: a MILP solver would
    overlook it, and the LP that then dispatches the schedule would not.
    """
    out = market.out
    step, was_on = np.arange(market.steps)[:, None], each(units, "initial_h") > 0
    held = step < steps_of(each(units, "held_h"), market.step_h)
    fallen_mw = step * np.minimum(each(units, "ramp_down_mw"), each(units, "range_mw"))
    too_high = each(units, "initial_mw") - fallen_mw > each(units, "last_mw") + 1e-8
    kept_on = was_on & (held | too_high) & ~np.logical_or.accumulate(out)
    return kept_on | ((each(units, "must_run") > 0) & ~out), (was_on | ~held) & ~out


@dataclass(frozen=True, eq=False)
class Switching(Component):
    """The columns `on`, `start` and `stop`, from 0 to 1. Whoever solves must make `on` whole."""

    units: Sequence[Unit]
    costs: SwitchingCosts
    must: Bools  # (steps, units): where a unit has to be on
    may: Bools  # where it can be

    def shape(self, market: Market) -> Hashable:
        times = tuple((unit.data.min_up_h, unit.data.min_down_h) for unit in self.units)
        unit, off_h, _ = self._colder
        return len(self.must), times, unit.tobytes(), off_h.tobytes()

    @cached_property
    def _colder(self) -> tuple[Ints, Floats, Floats]:
        """Each rise in a start's price: its unit, the hours off from which it holds, and its size
        in each step."""
        rise_usd = np.diff(self.costs.startup_usd, axis=2)
        off_h = 2 + np.arange(rise_usd.shape[2], dtype=np.float64)
        reached = off_h > each(self.units, "data.min_down_h")[:, None]
        unit, place = np.nonzero((rise_usd > 0).any(axis=0) & reached)
        return unit, off_h[place], rise_usd[:, unit, place]

    def declare(self, build: Builder, market: Market) -> None:
        units, step_h, lags = self.units, market.step_h, range(market.steps)
        for name in ("on", "start", "stop"):
            build.columns(name, len(units))
        build.rows("switch", Term("on"), Term("on", -1.0, lag=1), Term("start", -1.0), Term("stop"))
        # A unit that started within its minimum up-time is on, and likewise for a stop.
        for name, event, sign in (("min_up", "start", -1.0), ("min_down", "stop", 1.0)):
            least = np.maximum(steps_of(each(units, f"data.{name}_h"), step_h), 1)
            recent = (Term(event, 1.0 * (lag < least), lag) for lag in lags[: least.max(initial=1)])
            build.rows(name, Term("on", sign), *recent)
        # A start pays each rise in its price, unless the unit stopped too lately for that one.
        unit, off_h, _ = self._colder
        own, within = grouping(unit, len(units)).T, steps_of(off_h, step_h)
        down = steps_of(each(units, "data.min_down_h"), step_h)[unit]
        build.columns("colder", len(unit))
        build.rows("cooling", Term("start", own), Term("colder", -1.0), local=True)
        for lag in lags[1 : within.max(initial=0)]:
            counts = -1.0 * ((down <= lag) & (lag < within))
            build.rows("cooling", Term("stop", own.multiply(counts[:, None]), lag))

    def fill(self, lp: Staircase, market: Market) -> None:
        units, must, may = self.units, self.must, self.may
        initial_h = each(units, "initial_h")
        must_before, may_before = (np.vstack([initial_h > 0, now[:-1]]) for now in (must, may))
        hottest_usd = self.costs.start_after_usd(each(units, "data.min_down_h"))
        no_load_usd = self.costs.no_load_usd_h * market.step_h
        lp.offer("on", must.astype(float), may.astype(float), no_load_usd)
        lp.offer("start", 0.0, (may & ~must_before).astype(float), hottest_usd)
        lp.offer("stop", 0.0, (may_before & ~must).astype(float), self.costs.shutdown_usd)
        lp.limit("switch", 0.0, 0.0)
        lp.start_from("switch", (initial_h > 0).astype(float))
        lp.limit("min_up", -np.inf, 0.0)
        lp.limit("min_down", -np.inf, 1.0)
        unit, off_h, rise_usd = self._colder
        longest_h = np.arange(market.steps)[:, None] * market.step_h - np.minimum(initial_h, 0)
        possible = (longest_h[:, unit] > off_h - 1e-9) & (may & ~must_before)[:, unit]
        lp.offer("colder", 0.0, 1.0 * possible, rise_usd)
        lp.limit("cooling", -np.inf, np.where(possible, 0.0, np.inf))
