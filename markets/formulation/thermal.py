"""Generators: blocks of output at their offered prices, within output and ramp limits."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from markets.arrays import Floats
from markets.formulation.part import Window
from markets.lp.builder import Builder, Term, grouping
from markets.lp.staircase import Solution, Staircase
from markets.system.assets import Fleet


@dataclass(frozen=True, eq=False)
class Thermal:
    fleet: Fleet
    buses: int
    offer_usd_mwh: Floats  # (steps, blocks)
    output_limits_mw: tuple[Floats, Floats]  # least and most, each (steps, generators)
    ramp_limits_mw: tuple[Floats, Floats]  # up and down into each step, likewise
    initial_mw: Floats  # (generators,): output in the step before the window

    @property
    def shape(self) -> Hashable:
        return self.fleet

    def declare(self, build: Builder, step_h: float) -> None:
        fleet = self.fleet
        build.columns("block", len(fleet.block_unit))
        build.sum("output", Term("block", grouping(fleet.block_unit, len(fleet.bus))))
        build.sum("injection", Term("output", grouping(fleet.bus, self.buses)))
        build.rows("ramp", Term("output"), Term("output", -1.0, lag=1), local=True)

    def fill(self, lp: Staircase, window: Window) -> None:
        least, most = map(self.fleet.blocks_at, self.output_limits_mw)
        lp.offer("block", least, most, self.offer_usd_mwh * window.step_h)
        up, down = self.ramp_limits_mw
        lp.limit("ramp", -down, up)
        lp.start_from("ramp", np.nan_to_num(self.initial_mw))

    def read(self, solution: Solution, window: Window) -> dict[str, Floats]:
        return {
            "output_mw": solution.value("output"),
            "ramp_shadow_usd_mwh": -solution.dual("ramp") / window.step_h,
        }
