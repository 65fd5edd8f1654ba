"""What the units behind one connection send and take together, with any reserve that they hold."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from markets.arrays import Floats
from markets.formulation.part import Window
from markets.lp.builder import Builder, Term
from markets.lp.staircase import Solution, Staircase
from markets.system.assets import Assets


@dataclass(frozen=True, eq=False)
class SharedConnections:
    assets: Assets
    reserves: bool

    @property
    def shape(self) -> Hashable:
        return self.assets, self.reserves

    def declare(self, build: Builder, step_h: float) -> None:
        assets = self.assets
        edges = [len(assets.generators), assets.first_storage]
        _, plants, devices = np.split(assets.connections.members, edges, axis=1)
        for name, way in (("export", "headroom"), ("import", "footroom")):
            held = Term(f"storage_with_{way}" if self.reserves else "storage", devices)
            build.rows(name, Term("renewable", plants), held, local=True)

    def fill(self, lp: Staircase, window: Window) -> None:
        lp.limit("export", -np.inf, self.assets.connections.most_mw)
        lp.limit("import", self.assets.connections.least_mw, np.inf)

    def read(self, solution: Solution, window: Window) -> dict[str, Floats]:
        both = np.stack([-solution.dual("export"), solution.dual("import")], axis=1)
        return {"connection_shadow_usd_mwh": both / window.step_h}
