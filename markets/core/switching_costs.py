"""What it costs to start, to stop and to keep a generator on, at each step's price of fuel."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from markets.arrays import Bools, Floats
from markets.system.assets import Fleet


@dataclass(frozen=True, eq=False)
class SwitchingCosts:
    no_load_usd_h: Floats  # (steps, generators)
    startup_usd: Floats  # (steps, generators, hours off from 1); the last holds beyond
    shutdown_usd: Floats  # (generators,)

    @classmethod
    def of(cls, fleet: Fleet, steps: int, rise_usd_mmbtu: Floats | None) -> Self:
        """`rise_usd_mmbtu`, (steps, generators), is over the price that the case's costs hold."""
        no_load_usd_h, startup_usd = fleet.no_load_usd_h, fleet.startup_usd
        if rise_usd_mmbtu is not None:
            no_load_usd_h = no_load_usd_h + fleet.no_load_mmbtu_h * rise_usd_mmbtu
            startup_usd = startup_usd + fleet.startup_mmbtu * rise_usd_mmbtu[..., None]
            # However cheap the fuel, a start never pays, and a colder one never costs less.
            startup_usd = np.maximum.accumulate(np.maximum(startup_usd, 0.0), axis=-1)
        return cls(
            no_load_usd_h=np.broadcast_to(no_load_usd_h, (steps, *fleet.no_load_usd_h.shape)),
            startup_usd=np.broadcast_to(startup_usd, (steps, *fleet.startup_usd.shape)),
            shutdown_usd=fleet.shutdown_usd,
        )

    def start_after_usd(self, hours_off: Floats) -> Floats:
        """(steps, generators), for hours off of that shape or by generator."""
        steps, units, longest_h = self.startup_usd.shape
        whole_h = np.clip(np.floor(hours_off + 1e-9), 1, longest_h).astype(np.intp)
        return self.startup_usd[np.arange(steps)[:, None], np.arange(units), whole_h - 1]

    def starts(self, on: Bools, initial_h: Floats, step_h: float = 1.0) -> tuple[Bools, Floats]:
        """Where units start, and what each start and each stop costs, both (steps, generators).

        Before the first step, they have been on (+) or off (-) for `initial_h`.
        """
        was_on, step = np.vstack([initial_h > 0, on[:-1]]), np.arange(len(on))[:, None]
        stopped = np.where(was_on, step, np.minimum(initial_h, 0) / step_h)
        hours_off = (step - np.maximum.accumulate(stopped, axis=0)).astype(float) * step_h
        started = on & ~was_on
        stops_usd = (was_on & ~on) * self.shutdown_usd
        return started, started * self.start_after_usd(hours_off) + stops_usd

    def total_usd(self, on: Bools, initial_h: Floats, step_h: float = 1.0) -> Floats:
        """(steps, generators): of starts, stops and running with no load."""
        return self.starts(on, initial_h, step_h)[1] + on * self.no_load_usd_h * step_h
