"""How load gives way: it stays away above its bid, is lost, or takes a surplus.

Load that is not served counts as supply at its bus, and surplus as negative supply.
"""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from markets.arrays import Floats, Ints
from markets.formulation.part import Window
from markets.lp.builder import Builder, Term, grouping
from markets.lp.staircase import Solution, Staircase
from markets.settings import FlexibleLoad


@dataclass(frozen=True, eq=False)
class Demand:
    """An infinite price forbids lost load, or surplus."""

    load_bus: Ints  # the buses that ever have load
    load_mw: Floats  # (steps, buses)
    lost_load_usd_mwh: float
    surplus_usd_mwh: float
    bids: tuple[FlexibleLoad, ...] = ()

    @property
    def shape(self) -> Hashable:
        return self.load_bus.tobytes(), self.load_mw.shape[1], len(self.bids)

    def sheddable_mw(self) -> tuple[Floats, Floats]:
        """Flexible load, (steps, bids, loaded buses), and firm load, (steps, loaded buses)."""
        load = np.maximum(self.load_mw[:, self.load_bus], 0.0)
        shares = np.array([bid.share for bid in self.bids], dtype=float)
        return load[:, None, :] * shares[:, None], load * max(1 - shares.sum(), 0.0)

    def declare(self, build: Builder, step_h: float) -> None:
        buses = self.load_mw.shape[1]
        for name, bus in (
            ("flexible", np.tile(self.load_bus, len(self.bids))),
            ("lost", self.load_bus),
            ("surplus", np.arange(buses)),
        ):
            build.columns(name, len(bus))
            build.sum(f"{name}_at_bus", Term(name, grouping(bus, buses)))
            build.sum("injection", Term(f"{name}_at_bus"))

    def fill(self, lp: Staircase, window: Window) -> None:
        flexible, firm = self.sheddable_mw()
        bids = np.repeat([bid.price_usd_mwh for bid in self.bids], len(self.load_bus))
        lp.offer("flexible", 0.0, flexible.reshape(window.steps, -1), bids * window.step_h)
        lp.offer("lost", 0.0, firm, self.lost_load_usd_mwh * window.step_h)
        lp.offer("surplus", -np.inf, 0.0, -self.surplus_usd_mwh * window.step_h)

    def read(self, solution: Solution, window: Window) -> dict[str, Floats]:
        return {
            "flexible_mw": solution.value("flexible_at_bus"),
            "lost_mw": solution.value("lost_at_bus"),
            "surplus_mw": -solution.value("surplus"),
        }
