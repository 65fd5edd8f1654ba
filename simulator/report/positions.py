"""Where to draw each bus. Cases have no coordinates, so distance on the page counts lines."""

import networkx as nx
import numpy as np
from scipy.sparse.csgraph import shortest_path

from markets.arrays import Floats, Ints
from markets.grid import Grid

_REFINED_BUSES = 150  # refining costs the square of the buses
_PIVOTS = 50


def bus_positions(grid: Grid) -> Floats:
    """(buses, 2), with the long side of the grid along the first axis."""
    buses = len(grid.buses)
    if buses < 3:
        return np.column_stack([np.arange(buses), np.zeros(buses)])
    adjacency = nx.to_scipy_sparse_array(grid.graph(), grid.buses, weight=None, dtype=float)
    small = buses <= _REFINED_BUSES
    pivots = np.linspace(0, buses - 1, buses if small else _PIVOTS).round().astype(int)
    hops = shortest_path(adjacency, unweighted=True, indices=pivots).T  # (buses, pivots)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1  # islands lie just out of reach
    # Classical scaling. The jitter parts buses that have the same neighbours.
    places = _principal(hops**2 - (hops**2).mean(axis=1, keepdims=True))
    places += np.random.default_rng(0).normal(0, 0.005, places.shape)
    if small:
        distances = {bus: dict(enumerate(row)) for bus, row in enumerate(hops)}
        refined = nx.kamada_kawai_layout(nx.empty_graph(buses), distances, dict(enumerate(places)))
        places = _principal(np.array(list(refined.values())))
        _clear_of_lines(places, *adjacency.nonzero())
    return places


def _clear_of_lines(places: Floats, start: Ints, end: Ints) -> None:
    """Moves buses off the lines that pass them by, which would seem to stop there."""
    room = 0.45 / np.sqrt(len(places))
    for _ in range(30):
        along = places[end] - places[start]  # (lines, 2)
        offset = places[:, None] - places[start]  # (buses, lines, 2)
        share = (offset * along).sum(axis=2) / np.maximum((along**2).sum(axis=1), 1e-12)
        aside = offset - share[..., None] * along
        distance = np.maximum(np.linalg.norm(aside, axis=2), 1e-12)
        push = np.maximum(room - distance, 0.0) * ((share > 0.05) & (share < 0.95))
        places += 0.1 * (aside * (push / distance)[..., None]).sum(axis=1)


def _principal(points: Floats) -> Floats:
    left, spread, _ = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)
    places: Floats = left[:, :2] * spread[:2]
    return places / float(np.abs(places).max())
