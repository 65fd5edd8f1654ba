"""Buses and lines, and the DC model of a day's network."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from math import inf

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from markets.arrays import Bools, Floats, Ints
from markets.errors import InputError

BASE_MVA = 100.0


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
    """A lossless DC link, whose flow the ISO chooses in either direction."""

    name: str
    from_bus: str
    to_bus: str
    rating_mw: float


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
    """

    def __init__(self, grid: Grid, factors: Floats | None = None, enabled: bool = True) -> None:
        branches = grid.branches
        factors = np.ones(len(branches)) if factors is None else factors
        self.grid = grid
        self.enabled = enabled
        self.lines = len(grid.lines)
        self.from_bus = grid.locate(branch.from_bus for branch in branches)
        self.to_bus = grid.locate(branch.to_bus for branch in branches)
        self.in_service: Bools = (factors > 0) & enabled
        ratings = np.array([branch.rating_mw for branch in branches], dtype=float)
        self.limit_mw: Floats = np.full(len(branches), 0.0 if enabled else inf)
        np.multiply(ratings, factors, out=self.limit_mw, where=self.in_service)
        self.limit_mw.setflags(write=False)  # users' strategies see it
        reactance = np.array([line.x_pu for line in grid.lines], dtype=float)
        self.mw_per_rad: Floats = self.in_service[: self.lines] * BASE_MVA / reactance
        self.shift_rad: Floats = np.radians([line.shift_deg for line in grid.lines])
        self.island = self._islands()  # (buses,), numbered from 0; links do not join islands
        self.islands = int(self.island.max()) + 1

    def __getstate__(self) -> dict[str, object]:
        """A factorisation cannot be pickled or copied, so the copy makes its own."""
        return {name: value for name, value in vars(self).items() if name != "_susceptance"}

    def _islands(self) -> Ints:
        island = np.zeros(len(self.grid.buses), dtype=np.intp)
        if self.enabled:
            graph = self.grid.graph()
            for index, branch in enumerate(self.grid.branches):
                if index >= self.lines or not self.in_service[index]:
                    graph.remove_edge(branch.from_bus, branch.to_bus, key=branch.name)
            for number, buses in enumerate(nx.connected_components(graph)):
                island[self.grid.locate(buses)] = number
        return island

    @cached_property
    def incidence(self) -> sparse.csr_array:
        """(branches, buses): +1 at a branch's from bus and -1 at its to bus."""
        count = len(self.from_bus)
        rows, buses = np.tile(np.arange(count), 2), np.concatenate([self.from_bus, self.to_bus])
        signs = np.repeat([1.0, -1.0], count)
        return sparse.csr_array((signs, (rows, buses)), shape=(count, len(self.island)))

    @cached_property
    def _susceptance(self) -> tuple[Ints, "sparse.linalg.SuperLU"]:
        """The buses that are no island's reference, and their factorised susceptance matrix."""
        references = np.unique(self.island, return_index=True)[1]
        free = np.setdiff1d(np.arange(len(self.island)), references)
        incidence = self.incidence[: self.lines][:, free]
        try:
            return free, splu((incidence.T @ (incidence * self.mw_per_rad[:, None])).tocsc())
        except RuntimeError as error:
            raise InputError(
                "The lines' reactances cancel, so flows are undefined: check the negative ones."
            ) from error

    def angles(self, injection_mw: Floats) -> Floats:
        """Bus angles in radians, (hours, buses), for net injections of the same shape."""
        angles = np.zeros_like(injection_mw)
        if self.mw_per_rad.any():
            free, factorised = self._susceptance
            if self.shift_rad.any():
                shifted = self.incidence[: self.lines].T @ (self.mw_per_rad * self.shift_rad)
                injection_mw = injection_mw + shifted
            angles[:, free] = factorised.solve(injection_mw[:, free].T).T
        return angles

    def line_flows(self, injection_mw: Floats) -> Floats:
        """Flows on the AC lines, (hours, lines), from the angles."""
        angles = self.angles(injection_mw)
        across = angles[:, self.from_bus[: self.lines]] - angles[:, self.to_bus[: self.lines]]
        return (across - self.shift_rad) * self.mw_per_rad

    @cached_property
    def loop_flow_mw(self) -> Floats:
        """(lines,): what phase shifters drive round the grid when nothing is injected."""
        flows: Floats = self.line_flows(np.zeros((1, len(self.island))))[0]
        return flows

    @cached_property
    def shift_factors(self) -> Floats:
        """(lines, buses): flow per MW injected at a bus and taken at its island's reference."""
        factors = (self.line_flows(np.eye(len(self.island))) - self.loop_flow_mw).T
        return np.where(np.abs(factors) < 1e-11, 0.0, factors)
