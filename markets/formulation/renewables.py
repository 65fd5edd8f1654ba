"""Wind farms and other plants: output at a price of their own, up to what is available."""

from collections.abc import Hashable
from dataclasses import dataclass

from markets.arrays import Floats, Ints
from markets.formulation.part import Window
from markets.lp.builder import Builder, Term, grouping
from markets.lp.staircase import Solution, Staircase


@dataclass(frozen=True, eq=False)
class Renewables:
    bus: Ints  # (plants,)
    buses: int
    available_mw: Floats  # (steps, plants)
    cost_usd_mwh: Floats  # (plants,)

    @property
    def shape(self) -> Hashable:
        return self.bus.tobytes(), self.buses

    def declare(self, build: Builder, step_h: float) -> None:
        build.columns("renewable", len(self.bus))
        build.sum("injection", Term("renewable", grouping(self.bus, self.buses)))

    def fill(self, lp: Staircase, window: Window) -> None:
        lp.offer("renewable", 0.0, self.available_mw, self.cost_usd_mwh * window.step_h)

    def read(self, solution: Solution, window: Window) -> dict[str, Floats]:
        return {"renewable_mw": solution.value("renewable")}
