"""Wear by depth of cycle, as a linear program that tends to the rainflow count.

The cost of a cycle is convex in its depth, and is taken as straight between `DEPTHS`. So from each
of those depths on, a MWh that is drawn costs a little more. What lies within that depth of the
last turning point is the `play`, which moves for free.
"""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from markets.arrays import Bools, Floats
from markets.formulation.part import Window
from markets.lp.builder import Builder, Term, grouping
from markets.lp.staircase import Solution, Staircase
from markets.system.assets import Stores
from markets.system.rainflow_count import Turns

DEPTHS = np.array([0.0, 0.1, 0.25, 0.45, 0.7])  # as shares of the capacity


def rises_usd_mwh(stores: Stores) -> Floats:
    """(devices, depths): what a MWh drawn from the store costs more, from each depth on."""
    edges = np.append(DEPTHS, 1.0)
    full_usd_mwh = stores.replacement_usd / stores.cycle_life / np.maximum(stores.energy_mwh, 1e-9)
    slopes = np.diff(edges ** stores.depth_exponent[:, None]) / np.diff(edges)
    return np.asarray(np.diff(slopes, prepend=0.0) * full_usd_mwh[:, None])


def play_after(stores: Stores, play_mwh: Floats, changes_mwh: Floats) -> Floats:
    """(devices, depths), after these changes in the charge, (steps, devices)."""
    for change in changes_mwh:
        play_mwh = np.clip(play_mwh + change[:, None], 0.0, stores.energy_mwh[:, None] * DEPTHS)
    return play_mwh


def play_of(stores: Stores, turns: Turns) -> Floats:
    changes = np.zeros((max(map(len, turns), default=1), len(turns)))
    for device, own in enumerate(turns):
        changes[1 : len(own), device] = np.diff(own)
    return play_after(stores, stores.energy_mwh[:, None] * DEPTHS / 2, changes)


@dataclass(frozen=True, eq=False)
class Wear:
    stores: Stores
    priced: Bools  # (devices,): the others have put their wear into their orders
    play_mwh: Floats  # (devices, depths), before the window

    @property
    def shape(self) -> Hashable:
        return self.stores

    def declare(self, build: Builder, step_h: float) -> None:
        stores = self.stores
        devices = len(stores.bus)
        of_device = grouping(np.arange(devices).repeat(len(DEPTHS)), devices).T
        for name in ("play", "deep"):
            build.columns(name, devices * len(DEPTHS))
        build.rows(
            "wear",
            Term("deep"),
            Term("play", -1.0),
            Term("play", lag=1),
            Term("charge", of_device * -stores.stored_mwh(step_h, 0.0)),
            Term("discharge", of_device * stores.stored_mwh(0.0, step_h)),
            local=True,
        )

    def fill(self, lp: Staircase, window: Window) -> None:
        stores = self.stores
        priced = (self.priced & stores.has_curve).repeat(len(DEPTHS))
        capacity_mwh = stores.energy_mwh.repeat(len(DEPTHS)) * priced
        lp.offer("play", 0.0, capacity_mwh * np.tile(DEPTHS, len(stores.bus)))
        lp.offer("deep", 0.0, 2 * capacity_mwh, rises_usd_mwh(stores).ravel() * priced)
        lp.limit("wear", np.where(priced, 0.0, -np.inf), np.inf)
        lp.start_from("wear", -self.play_mwh.ravel())

    def read(self, solution: Solution, window: Window) -> dict[str, Floats]:
        by_depth = solution.dual("wear").reshape(window.steps, -1, len(DEPTHS))
        return {"wear_usd_mwh": by_depth.sum(axis=2), "wear_by_depth_usd_mwh": by_depth}
