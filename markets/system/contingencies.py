"""Flows after the loss of one line, by line outage distribution factors.

The factor of (line, outage) is the share of the lost line's flow that moves to the line. There is
one for every pair, so only each line's largest are kept. The rest are computed for a line that is
so nearly full that they could matter.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from markets.arrays import Floats, Ints
from markets.errors import InputError
from markets.system.grid import Network

_KEPT = 128  # outages for each line


@dataclass(frozen=True, eq=False)
class AfterOutage:
    """A list of post-outage limits, each of one line in one step, with a value for each."""

    step: Ints
    line: Ints
    outage: Ints  # the line that is lost
    value: Floats

    @classmethod
    def none(cls) -> "AfterOutage":
        none = np.zeros(0, np.intp)
        return cls(none, none, none, np.zeros(0))

    @classmethod
    def of_first_steps(cls, windows: "Sequence[AfterOutage]") -> "AfterOutage":
        """One list, whose step `t` is the first step of window `t`."""
        rows = [
            (t, *row[1:]) for t, each in enumerate(windows) for row in each.rows() if not row[0]
        ]
        return cls(*map(np.array, zip(*rows, strict=True))) if rows else cls.none()

    def __len__(self) -> int:
        return len(self.step)

    def rows(self) -> Iterator[tuple[int, int, int, float]]:
        columns = (self.step, self.line, self.outage, self.value)
        return zip(*(each.tolist() for each in columns), strict=True)


class OutageFactors:
    def __init__(self, network: Network) -> None:
        self._network = network
        outages, lines = network.contingencies, network.limited
        # Of a transfer between a line's own ends, this share takes other paths.
        self._elsewhere = np.ones(network.lines)
        for some in network.batches(outages):
            own, row = network.shift_factors(some), np.arange(len(some))
            across = own[row, network.from_bus[some]] - own[row, network.to_bus[some]]
            self._elsewhere[some] -= across
        if len(lost := np.flatnonzero(np.abs(self._elsewhere) < 1e-9)):
            raise InputError(
                f"network.contingencies: without the line {network.grid.lines[lost[0]].name!r} "
                "the reactances of the others leave flows undefined."
            )
        kept = min(_KEPT, len(outages))
        self._outage = np.zeros((network.lines, kept), np.intp)
        self._factor = np.zeros((network.lines, kept))
        self._rest = np.zeros(network.lines)  # no factor that was left out is larger
        for some in network.batches(lines):
            factors = self._all_of(some)
            order = np.argsort(-np.abs(factors), axis=1)
            largest = np.take_along_axis(factors, order[:, : kept + 1], axis=1)
            self._outage[some], self._factor[some] = outages[order[:, :kept]], largest[:, :kept]
            self._rest[some] = np.abs(largest[:, kept:]).sum(axis=1)
        self._size = np.abs(self._factor)

    def _all_of(self, lines: Ints) -> Floats:
        """(these lines, contingencies)"""
        network, outages = self._network, self._network.contingencies
        shift = network.shift_factors(lines)
        moved = shift[:, network.from_bus[outages]] - shift[:, network.to_bus[outages]]
        factors = np.where(np.abs(moved) < 1e-10, 0.0, moved) / self._elsewhere[outages]
        return np.where(lines[:, None] == outages, -1.0, factors)

    def of(self, lines: Ints, outages: Ints) -> Floats:
        """The factor of each of these pairs."""
        distinct, row = np.unique(lines, return_inverse=True)
        return self._all_of(distinct)[row, self._network.contingencies.searchsorted(outages)]

    def threats(self, peak_mw: Floats, limit_mw: Floats) -> tuple[Ints, Ints, Floats]:
        """The line, outage and factor of each pair that flows up to `peak_mw` could overload."""
        network, room = self._network, limit_mw - peak_mw
        close = self._rest * peak_mw.max() > np.where(self._rest > 0, room, np.inf)
        room_kept = np.where(close, np.inf, room)
        line, place = np.nonzero(self._size * peak_mw[self._outage] > room_kept[:, None])
        found = [(line, self._outage[line, place], self._factor[line, place])]
        for some in network.batches(np.flatnonzero(close)):
            factors = self._all_of(some)
            moved = np.abs(factors) * peak_mw[network.contingencies]
            row, place = np.nonzero(moved > room[some, None])
            found.append((some[row], network.contingencies[place], factors[row, place]))
        line, outage, factor = map(np.concatenate, zip(*found, strict=True))
        # A line that an outage leaves as it is, is held by its ordinary limit.
        felt = (factor != 0) | (network.emergency_scale < 1)
        return line[felt], outage[felt], factor[felt]

    def overloads(self, flow_mw: Floats, limit_mw: Floats, every: bool = False) -> AfterOutage:
        """The worst outage, or `every` one, that would overload a line in a step, with its factor.

        `flow_mw` and `limit_mw` are (steps, lines).
        """
        line, outage, factor = self.threats(np.abs(flow_mw).max(axis=0), limit_mw.min(axis=0))
        by_line = np.ascontiguousarray(flow_mw.T)
        after = np.abs(by_line[line] + factor[:, None] * by_line[outage])
        pair, step = np.nonzero(after > limit_mw.T[line])
        if not len(pair):
            return AfterOutage.none()
        if every:
            return AfterOutage(step, line[pair], outage[pair], factor[pair])
        order = np.argsort(-after[pair, step])
        worst = order[np.unique((line[pair] * len(flow_mw) + step)[order], return_index=True)[1]]
        pair = pair[worst]
        return AfterOutage(step[worst], line[pair], outage[pair], factor[pair])


@lru_cache(maxsize=4)
def outage_factors(network: Network) -> OutageFactors:
    return OutageFactors(network)
