"""Generators' output while the columns of `Switching` say who is on.

The rows admit the schedules that `Thermal` would under each commitment. They are tight: a unit that
is partly on gets only that part of its range and ramps, so the relaxation is near the optimum.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from markets.arrays import Bools, Floats, Ints
from markets.components.switching import Switching, steps_of
from markets.components.thermal import Thermal
from markets.core.component import Component, declare_injection
from markets.core.market import Market
from markets.core.units import Unit, each
from markets.lp.builder import Builder, Term, grouping
from markets.lp.staircase import Staircase
from markets.system.assets import Fleet


@lru_cache(maxsize=8)
def _corners(fleet: Fleet) -> tuple[Ints, Floats, Floats]:
    """The ends of blocks above the minimum output: the unit of each, its height above that
    minimum, and (blocks, corners) what each block gives of that height."""
    least, most = fleet.blocks_at(fleet.pmin_mw), fleet.blocks_at(fleet.pmax_mw)
    unit, block = fleet.block_unit, np.flatnonzero(most > least + 1e-9)
    below = (unit[:, None] == unit[block]) & (np.arange(len(unit))[:, None] <= block)
    filled_mw = below * (most - least)[:, None]
    return unit[block], filled_mw.sum(axis=0), filled_mw


@dataclass(frozen=True, eq=False)
class CommittedThermal(Component):
    """Output is the minimum, plus a blend of the corners of the cost curve above it.

    A reserve that must fit into the ramps adds itself to the sum `raised`.
    """

    fleet: Fleet
    units: Sequence[Unit]  # with their ramps over one step
    relief_mw: Floats  # (steps, units): what losses of capacity add to the ramp limits downward

    def shape(self, market: Market) -> Hashable:
        ramps = tuple((u.ramp_up_mw, u.ramp_down_mw, u.start_mw, u.stop_mw) for u in self.units)
        return market.assets, market.steps, ramps, self._tripping.tobytes()

    @property
    def _tripping(self) -> Ints:
        """The units that a loss of capacity may take down faster than they ramp."""
        return np.flatnonzero(self.relief_mw.any(axis=0))

    def _above(self, name: str) -> Floats:
        """(units,): a level of output as a height above the minimum, within the unit's range."""
        level_mw: Floats = np.minimum(each(self.units, name), self.fleet.pmax_mw)
        return level_mw - self.fleet.pmin_mw

    def _ramp_mw(self, way: str) -> Floats:
        return np.minimum(each(self.units, f"ramp_{way}_mw"), self._above("pmax_mw"))

    def declare(self, build: Builder, market: Market) -> None:
        fleet, count = self.fleet, len(self.units)
        unit, height_mw, _ = _corners(fleet)
        build.columns("corner", len(unit))
        build.sum("above", Term("corner", grouping(unit, count) * height_mw))
        build.sum("raised", Term("above"))
        build.sum("output", Term("on", fleet.pmin_mw), Term("above"))
        declare_injection(build, market, "output", market.assets.thermal_units)
        build.rows("blend", Term("corner", grouping(unit, count)), Term("on", -1.0))
        # With no output on record before the window, a start in its first step has no limit.
        build.columns("free_start", count)
        build.sum("ramped_start", Term("start"), Term("free_start", -1.0))
        build.rows("free_starts", Term("ramped_start"))
        build.sum("staying", Term("on"), Term("start", -1.0))
        up, down = self._ramp_mw("up"), self._ramp_mw("down")
        first, last = self._above("start_mw"), self._above("last_mw")
        build.rows("rise", Term("raised"), Term("above", -1.0, lag=1))
        build.rows("rise", Term("staying", -up), Term("start", -first))
        build.rows("fall", Term("above", lag=1), Term("above", -1.0))
        build.rows("fall", Term("staying", -down), Term("stop", -last))
        build.rows("offered", Term("raised"))
        # A stop in a step with relief has no ramp that leads to it: the row `fall` alone holds it.
        tripping = grouping(self._tripping, count)
        build.columns("trip", len(self._tripping))
        build.sum("ramped_stop", Term("stop"), Term("trip", -tripping))
        build.rows("tripping", Term("ramped_stop", tripping.T))
        self._declare_paths(build, market.step_h)

    def _declare_paths(self, build: Builder, step_h: float) -> None:
        """Output stays under the ramp that leads from a start, and the one that leads to a stop.

        Starts and stops share a row only as far as no run is short enough to hold both.
        """
        span, step = self._above("pmax_mw"), np.arange(len(self.relief_mw))[:, None]
        run = np.maximum(steps_of(each(self.units, "data.min_up_h"), step_h), 1)

        def lost_mw(end: str, way: str) -> Floats:
            """(steps away, units): the capacity that is out of reach."""
            reach = self._above(end) + step * self._ramp_mw(way)
            return np.where(step < run, np.maximum(span - reach, 0.0), 0.0)

        def beside(these: Floats, others: Floats) -> Floats:
            return np.where(step < run - (others > 0).sum(axis=0), these, 0.0)

        starts, stops = lost_mw("start_mw", "up"), lost_mw("last_mw", "down")
        last_step = (step == 0) * (span - self._above("stop_mw"))
        for name, held, after, before in (
            ("from_start", "raised", starts, beside(last_step, starts)),
            ("last_step", "raised", starts[:0], last_step),
            ("to_stop", "above", beside(starts, stops), stops),
        ):
            build.rows(
                name,
                Term(held),
                Term("on", -span),
                *(Term("ramped_start", mw, lag) for lag, mw in enumerate(after) if mw.any()),
                *(Term("ramped_stop", mw, -lead) for lead, mw in enumerate(before, 1) if mw.any()),
            )

    def fill(self, lp: Staircase, market: Market) -> None:
        fleet, units, span = self.fleet, self.units, self._above("pmax_mw")
        offers_usd_mw = market.offer_usd_mwh * market.step_h
        at_least_usd = (offers_usd_mw * fleet.blocks_at(fleet.pmin_mw)) @ fleet.membership
        lp.cost[lp.at.columns("on")] += at_least_usd
        lp.offer("corner", 0.0, 1.0, offers_usd_mw @ _corners(fleet)[2])
        lp.limit("blend", -np.inf, 0.0)

        before = np.where(each(units, "initial_h") > 0, self._above("initial_mw"), 0.0)
        opening = np.arange(market.steps)[:, None] == 0
        unknown = opening & np.isnan(each(units, "initial_mw"))
        # From below its minimum output a unit may stop, which the row `rise` would forbid.
        low = opening & (before < 0)
        lp.offer("free_start", 0.0, 1.0 * unknown)
        lp.limit("free_starts", np.where(unknown, 0.0, -np.inf), np.inf)
        reach_mw = np.maximum(before + each(units, "ramp_up_mw"), 0.0)
        room_mw = np.maximum(market.offered_mw() - fleet.pmin_mw, 0.0)
        room_mw = np.where(room_mw < span, room_mw, np.inf)
        lp.limit("offered", -np.inf, np.minimum(room_mw, np.where(low, reach_mw, np.inf)))
        slow_up = np.minimum(self._ramp_mw("up"), self._above("start_mw")) < span
        slow_down = np.minimum(self._ramp_mw("down"), self._above("last_mw")) < span
        # `from_start` holds the limit before a stop too, unless its starts fill the shortest run.
        run = np.maximum(steps_of(each(units, "data.min_up_h"), market.step_h), 1)
        crowded = self._above("start_mw") + (run - 1) * self._ramp_mw("up") < span
        for name, in_force in (
            ("last_step", crowded & (self._above("stop_mw") < span)),
            ("rise", slow_up & ~unknown & ~low),
            ("from_start", slow_up | slow_down),
            ("to_stop", slow_down & ~self.relief_mw.any(axis=0)),
        ):
            lp.limit(name, -np.inf, np.where(in_force, 0.0, np.inf))
        lp.limit("fall", -np.inf, np.where(slow_down & ~unknown, self.relief_mw, np.inf))
        relieved = self.relief_mw[:, self._tripping] > 0
        lp.offer("trip", 0.0, relieved.astype(float))
        lp.limit("tripping", np.where(relieved, 0.0, -np.inf), np.inf)
        lp.start_from("rise", np.nan_to_num(before))
        lp.start_from("fall", -np.nan_to_num(before))


def committing(market: Market, units: Sequence[Unit], must: Bools, may: Bools) -> Market:
    """The market in which the program also chooses who is on, as fractions.

    `must` and `may`, (steps, generators), say where a unit has to be on, and where it can be.
    """
    relief_mw = market.ramp_relief_mw(committed=True)[1]
    return market.replacing(
        Thermal,
        Switching(units, market.switching_costs, must, may),
        CommittedThermal(market.assets.fleet, units, relief_mw),
    )
