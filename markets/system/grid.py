"""Buses and lines, and the DC model of a day's network."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from math import inf
from typing import Annotated

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from markets.arrays import Bools, Floats, Ints, protect
from markets.errors import InputError
from markets.system.numbers import Number

BASE_MVA = 100.0
_BATCH = 250_000  # shift factors that are computed at once
_REMEMBERED = 2_000_000  # and that are kept


@dataclass(frozen=True)
class Line:
    """An AC branch: flow = BASE_MVA * (from angle - to angle - shift) / x_pu."""

    name: str
    from_bus: str
    to_bus: str
    x_pu: float  # on BASE_MVA, with any tap ratio folded in
    rating_mw: float = inf
    shift_deg: float = 0.0


@dataclass(frozen=True)
class Link:
    """A DC link, whose flow the ISO chooses between `least_mw` and `rating_mw`.

    Flow is counted, rated and priced where it is sent, whichever way it runs.
    """

    name: str
    from_bus: str
    to_bus: str
    rating_mw: float
    least_mw: float | None = None  # 0 for a one-way link; None: as much the other way
    efficiency: Annotated[
        float, Number(description="The share of its flow that arrives.", above=0, rare=True)
    ] = 1.0
    cost_usd_mwh: Annotated[float, Number(description="For each MWh sent.", rare=True)] = 0.0

    @property
    def is_ideal(self) -> bool:
        return self.efficiency == 1 and self.cost_usd_mwh == 0


@dataclass(frozen=True)
class Grid:
    buses: tuple[str, ...]
    lines: tuple[Line, ...] = ()
    links: tuple[Link, ...] = ()

    @cached_property
    def branches(self) -> tuple[Line | Link, ...]:
        """Lines, then links: the order of every array of flows."""
        return (*self.lines, *self.links)

    @cached_property
    def _position(self) -> dict[str, int]:
        return {bus: index for index, bus in enumerate(self.buses)}

    @cached_property
    def real_links(self) -> Ints:
        """The places among the branches of the links that have losses or a cost."""
        return len(self.lines) + np.flatnonzero([not link.is_ideal for link in self.links])

    def locate(self, buses: Iterable[str]) -> Ints:
        """The positions of the named buses."""
        return np.array([self._position[bus] for bus in buses], dtype=np.intp)

    def graph(self) -> nx.MultiGraph:
        """The grid with one edge a branch, keyed by name, so that parallel lines stay apart."""
        graph = nx.MultiGraph()
        graph.add_nodes_from(self.buses)
        for branch in self.branches:
            graph.add_edge(branch.from_bus, branch.to_bus, key=branch.name, branch=branch)
        return graph


class Network:
    """The grid as it stands on one day: limits, outages, islands and shift factors.

    `factors` scales each branch's rating, and 0 takes the branch out. With `enabled=False` all
    buses form one copper plate on which no flow is defined, and every flow reads 0.
    `flow_range_mw`, (branches, 2), gives the least and most flows in place of the ratings.

    Flows must also stay within `emergency_scale` times their limits after the loss of any one line
    of `contingencies`. Those whose loss would split an island are set aside as `unguarded`.

    With a `zone` for each bus, it is the grid as a zonal market sees it. Each zone is one copper
    plate, and the flow on every branch between two zones is chosen, as on a DC link.
    """

    def __init__(
        self,
        grid: Grid,
        factors: Floats | None = None,
        enabled: bool = True,
        flow_range_mw: Floats | None = None,
        contingencies: Iterable[int] = (),
        emergency_scale: float = 1.0,
        zone: Ints | None = None,
    ) -> None:
        branches = grid.branches
        factors = np.ones(len(branches)) if factors is None else factors
        self.grid = grid
        self.enabled = enabled
        self.zonal = zone is not None
        self.lines = len(grid.lines)
        self.passive = 0 if self.zonal else self.lines  # so many branches follow the angles
        self.from_bus = grid.locate(branch.from_bus for branch in branches)
        self.to_bus = grid.locate(branch.to_bus for branch in branches)
        self.in_service: Bools = (factors > 0) & enabled
        ratings = np.array([branch.rating_mw for branch in branches], dtype=float)
        self.limit_mw: Floats = np.full(len(branches), 0.0 if enabled else inf)
        if zone is not None:
            unseen = zone[self.from_bus] == zone[self.to_bus]
            self.in_service[unseen], self.limit_mw[unseen] = False, inf
        np.multiply(ratings, factors, out=self.limit_mw, where=self.in_service)
        self.least_mw: Floats = -self.limit_mw
        for index, link in enumerate(grid.links, self.lines):
            if link.least_mw is not None and self.in_service[index]:
                self.least_mw[index] = link.least_mw * factors[index]
        if flow_range_mw is not None:
            self.least_mw, self.limit_mw = flow_range_mw.T.copy()
        bounded = np.isfinite(self.limit_mw) | np.isfinite(self.least_mw)
        self.limited: Ints = np.flatnonzero((self.in_service & bounded)[: self.passive])
        reactance = np.array([line.x_pu for line in grid.lines], dtype=float)
        self.mw_per_rad: Floats = self.in_service[: self.lines] * BASE_MVA / reactance
        self.mw_per_rad[self.passive :] = 0.0
        self.shift_rad: Floats = np.radians([line.shift_deg for line in grid.lines])
        # (buses,), numbered from 0. Links do not join islands.
        self.island = self._islands() if zone is None else zone
        self.islands = int(self.island.max()) + 1
        asked = np.unique(np.fromiter(contingencies, np.intp))
        asked = asked[self.in_service[asked]]
        splits = self._bridges()[asked] if len(asked) else np.zeros(0, dtype=bool)
        self.contingencies: Ints = asked[~splits]
        self.unguarded: Ints = asked[splits]
        self.modelled: Ints = np.union1d(self.limited, self.contingencies)  # whose flows matter
        self.emergency_scale = emergency_scale
        self.emergency_mw: Floats = np.full(self.lines, inf)
        self.emergency_mw[self.limited] = emergency_scale * self.limit_mw[self.limited]
        self._shift_factors: dict[int, Floats] = {}
        protect(*vars(self).values())

    def __getstate__(self) -> dict[str, object]:
        """A factorisation cannot be pickled or copied, so the copy makes its own."""
        return {name: value for name, value in vars(self).items() if name != "_susceptance"}

    def _closed(self) -> tuple[Ints, Ints, Ints]:
        """The AC lines in service, and their two ends."""
        lines = np.flatnonzero(self.in_service[: self.lines])
        return lines, self.from_bus[lines], self.to_bus[lines]

    def _islands(self) -> Ints:
        buses, (lines, *ends) = len(self.grid.buses), self._closed()
        if not self.enabled:
            return np.zeros(buses, dtype=np.intp)
        joined = sparse.csr_array((np.ones(len(lines)), tuple(ends)), shape=(buses, buses))
        return np.asarray(connected_components(joined, directed=False)[1], dtype=np.intp)

    def _bridges(self) -> Bools:
        """(lines,): those that are the only path between their ends."""
        lines, start, end = (each.tolist() for each in self._closed())
        graph = nx.MultiGraph()
        graph.add_edges_from(zip(start, end, lines, strict=True))
        bridges = np.zeros(self.lines, dtype=bool)
        bridges[[line for a, b in nx.bridges(graph) for line in graph[a][b]]] = True
        return bridges

    def by_island(self, by_bus: Floats) -> Floats:
        """(steps, islands): the sums of (steps, buses)."""
        return np.array([np.bincount(self.island, step, self.islands) for step in by_bus])

    def batches(self, lines: Ints) -> Iterator[Ints]:
        """These lines, so few at a time that their shift factors take little memory."""
        size = max(_BATCH // len(self.island), 1)
        return (lines[first : first + size] for first in range(0, len(lines), size))

    @cached_property
    def incidence(self) -> sparse.csr_array:
        """(branches, buses): +1 at a branch's from bus and -1 at its to bus."""
        count = len(self.from_bus)
        rows, buses = np.tile(np.arange(count), 2), np.concatenate([self.from_bus, self.to_bus])
        signs = np.repeat([1.0, -1.0], count)
        return sparse.csr_array((signs, (rows, buses)), shape=(count, len(self.island)))

    @cached_property
    def free_buses(self) -> Ints:
        """Those that are no island's reference, which is its first bus by name."""
        by_name = np.argsort(self.grid.buses)
        references = by_name[np.unique(self.island[by_name], return_index=True)[1]]
        return np.setdiff1d(np.arange(len(self.island)), references)

    @cached_property
    def _susceptance(self) -> tuple[Ints, "sparse.linalg.SuperLU"]:
        """The free buses, and their factorised susceptance matrix."""
        free = self.free_buses
        incidence = self.incidence[: self.lines][:, free]
        try:
            return free, splu((incidence.T @ (incidence * self.mw_per_rad[:, None])).tocsc())
        except RuntimeError as error:
            raise InputError(
                "The lines' reactances cancel, so flows are undefined: check the negative ones."
            ) from error

    def angles(self, injection_mw: Floats) -> Floats:
        """Bus angles in radians, (steps, buses), for net injections of the same shape."""
        angles = np.zeros_like(injection_mw)
        if self.mw_per_rad.any():
            free, factorised = self._susceptance
            if self.shift_rad.any():
                shifted = self.incidence[: self.lines].T @ (self.mw_per_rad * self.shift_rad)
                injection_mw = injection_mw + shifted
            angles[:, free] = factorised.solve(injection_mw[:, free].T).T
        return angles

    def line_flows(self, injection_mw: Floats) -> Floats:
        """Flows on the AC lines, (steps, lines), from the angles."""
        angles = self.angles(injection_mw)
        across = angles[:, self.from_bus[: self.lines]] - angles[:, self.to_bus[: self.lines]]
        return (across - self.shift_rad) * self.mw_per_rad

    @cached_property
    def loop_flow_mw(self) -> Floats:
        """(lines,): what phase shifters drive round the grid when nothing is injected."""
        flows: Floats = self.line_flows(np.zeros((1, len(self.island))))[0]
        return flows

    def shift_factors(self, lines: Ints) -> Floats:
        """(these lines, buses): flow per MW injected at a bus and taken at its island's reference.

        Few lines ever bind, so a line's factors are computed when they are first asked for.
        """
        known = self._shift_factors
        if len(known) * len(self.island) > _REMEMBERED:
            known = self._shift_factors = {n: known[n] for n in lines.tolist() if n in known}
        if new := [line for line in lines.tolist() if line not in known]:
            free, factorised = self._susceptance
            factors = np.zeros((len(new), len(self.island)))
            across = self.incidence[new][:, free].toarray() * self.mw_per_rad[new, None]
            factors[:, free] = factorised.solve(across.T).T
            known.update(zip(new, np.where(np.abs(factors) < 1e-11, 0.0, factors), strict=True))
        return np.array([known[line] for line in lines.tolist()]).reshape(-1, len(self.island))
