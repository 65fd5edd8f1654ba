"""All that an owner trades in one market, as one array.

A position `q` is (steps, width), in MW. Side by side it holds each device's net injection, each
plant's output, and each reserve's award to each device. A plant's entry is what it offers: the
market takes less where the price falls to the plant's cost.
"""

from copy import copy
from functools import cached_property

import numpy as np

from markets.arrays import Bools, Floats, Ints
from markets.core.market import Market
from markets.lp.program import Program
from markets.lp.staircase import ALL, Solution, Staircase, Where

# Costs of a MW that only break ties: of equal plans, the one that cycles least and spills least.
TIE_USD = 3e-6


class Position:
    """`market` has the owner's devices idle, and `dispatched` is its LP with them at cost."""

    def __init__(
        self, market: Market, dispatched: Staircase, devices: Ints, plants: Ints, reserves: bool
    ) -> None:
        self.of_market, self.market, self.dispatched = market, market.matrix(), dispatched
        idle, at = self.market, dispatched.at
        self.devices = slice(0, len(devices))
        self.plants = slice(len(devices), len(devices) + len(plants))
        self.reserves = slice(self.plants.stop, None)
        spans = [at.columns("discharge", of=devices), at.columns("renewable", of=plants)]
        if reserves and market.reserves:
            first = np.arange(len(market.reserves))[:, None] * len(market.assets.storage)
            spans.append(at.columns("device_reserve", of=(first + devices).ravel()))
        self.columns: Where = ALL, np.concatenate([span[1] for span in spans])
        self.charging = at.columns("charge", of=devices)
        self.most_mw = dispatched.upper[self.columns]
        self.least_mw = np.zeros_like(self.most_mw)
        self.least_mw[:, self.devices] = dispatched.lower[self.charging]
        self.floor = np.full_like(self.most_mw, -np.inf)  # of what a MW earns
        self.floor[:, self.plants] = 0.0
        self.offered_usd = idle.cost[self.columns]  # what the market already counts: plants' costs

        # Whatever opens when the devices are dispatched is the owner's.
        self.own: Bools = (dispatched.lower != idle.lower) | (dispatched.upper != idle.upper)
        self.own[self.columns] = self.own[self.charging] = True
        self.wear_usd: Floats = np.where(self.own, dispatched.cost - idle.cost, 0.0)
        self.tie_usd: Floats = np.zeros_like(self.wear_usd)
        self.tie_usd[self.columns] = TIE_USD
        self.tie_usd[self.charging] = self.tie_usd[spans[1]] = -TIE_USD

    def under(self, market: Market) -> "Position":
        """The same in a market that differs only in its weather, which moves no device's limit."""
        twin, idle = copy(self), market.matrix()
        vars(twin).pop("physics", None)
        twin.of_market, twin.market, twin.dispatched = market, idle, self.dispatched.copy()
        for name in ("cost", "lower", "upper", "row_lower", "row_upper"):
            new, old = getattr(idle, name), getattr(self.market, name)
            np.copyto(getattr(twin.dispatched, name), new, where=new != old)
        twin.most_mw = twin.dispatched.upper[self.columns]
        return twin

    def of(self, x: Floats) -> Floats:
        """The position in these values of the columns."""
        mw = x[self.columns]
        mw[:, self.devices] += x[self.charging]
        return mw

    def spread(self, values: Floats) -> Floats:
        """A value for each entry of the position, as one for each column."""
        full = np.zeros(self.own.shape, dtype=values.dtype)
        full[self.columns], full[self.charging] = values, values[:, self.devices]
        return full

    def hold(self, program: Program, mw: Floats) -> None:
        """Make the market's program take this position."""
        least = mw.copy()
        least[:, self.plants] = 0.0
        program.set_bounds(self.columns, least, mw)

    def prices(self, solution: Solution) -> Floats:
        """What each MW of the position earns in that program, beyond a plant's own cost."""
        return np.asarray(np.maximum(solution.worth[self.columns] - self.offered_usd, self.floor))

    @cached_property
    def priced(self) -> tuple[Where, Ints]:
        """The columns that earn or cost the owner something, and the flat entry of the position
        to which each adds. One that adds to none gets the entry past the last."""
        size = self.most_mw.size
        entry = self.spread(np.arange(-size, 0.0).reshape(self.most_mw.shape)).astype(np.intp)
        where = np.nonzero((entry < 0) | (self.wear_usd != 0))
        return where, size + entry[where]

    def wear_of(self, mw: Floats) -> float:
        """The operating cost of a position, as far as it does not depend on the charge."""
        buying = np.vdot(self.wear_usd[self.charging], np.minimum(mw[:, self.devices], 0.0))
        return float(buying + np.vdot(self.wear_usd[self.columns], np.maximum(mw, 0.0)))

    @cached_property
    def physics(self) -> Staircase:
        """The owner's columns and limits with no market around them. The cost is the wear."""
        lp, idle = self.dispatched.copy(), self.market
        own = (lp.row_lower != idle.row_lower) | (lp.row_upper != idle.row_upper)
        local = np.flatnonzero(lp.in_force & lp.at.local)
        own.ravel()[local[lp.at.coefficients.entries(local, self.own)[0]]] = True
        lp.row_lower[~own], lp.row_upper[~own] = -np.inf, np.inf
        lp.lower[~self.own] = lp.upper[~self.own] = 0.0
        lp.cost[:], lp.pair_limits = self.wear_usd, None
        return lp
