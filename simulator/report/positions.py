"""Where to draw each bus. Without coordinates, distance on the page counts lines."""

from collections.abc import Mapping

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import laplacian, shortest_path
from scipy.sparse.linalg import spsolve

from markets.arrays import Floats, Ints
from markets.system.grid import Grid

_REFINED_BUSES = 150  # refining costs the square of the buses
_PIVOTS = 50
_ROOM = 1.15  # between buses on a map that is 2 wide, times the root of their number
_MOST_ROOM = 0.14  # which is enough for a mark and its name


Coordinates = Mapping[str, tuple[float, float]]


def is_mapped(grid: Grid, coordinates: Coordinates) -> bool:
    """Whether enough buses have coordinates, and different ones, to place the rest by."""
    known = [tuple(coordinates[bus]) for bus in grid.buses if bus in coordinates]
    return 2 * len(known) >= len(grid.buses) and len(set(known)) > 1


def bus_positions(grid: Grid, coordinates: Coordinates | None = None) -> Floats:
    """(buses, 2), within -1 and 1."""
    if coordinates and is_mapped(grid, coordinates):
        return _on_the_map(grid, coordinates)
    return _by_connections(grid)


def _on_the_map(grid: Grid, coordinates: Coordinates) -> Floats:
    """A bus with no coordinates lies amid its neighbours. Buses too close are moved apart."""
    places = np.array([coordinates.get(bus, (np.nan, np.nan)) for bus in grid.buses], dtype=float)
    known = ~np.isnan(places[:, 0])
    if (np.abs(places[known]) <= (180, 90)).all():  # degrees, which narrow towards the poles
        places[:, 0] *= np.cos(np.radians(places[known, 1].mean()))
    places -= (places[known].min(axis=0) + places[known].max(axis=0)) / 2
    if not known.all():
        pulls = sparse.csr_array(laplacian(_adjacency(grid)))[~known]
        tied = pulls[:, ~known] + 1e-9 * sparse.eye_array((~known).sum())  # an island: the centre
        places[~known] = spsolve(tied.tocsc(), -pulls[:, known] @ places[known])
    places /= np.abs(places).max()
    _, first, spot = np.unique(places.round(4), axis=0, return_index=True, return_inverse=True)
    later = np.flatnonzero(first[spot] != np.arange(len(places)))
    turn = 2.4 * later  # the golden angle, which never comes round to the same side
    places[later] += 0.3 / np.sqrt(len(places)) * np.column_stack([np.cos(turn), np.sin(turn)])
    if len(places) <= _REFINED_BUSES:
        _move_apart(places)
    return np.asarray(places / np.abs(places).max())


def _move_apart(places: Floats) -> None:
    """Pushes on each pair of buses whose marks would overlap, until all have room."""
    room = min(_ROOM / np.sqrt(len(places)), _MOST_ROOM)
    for _ in range(200):
        offset = places[:, None] - places  # (buses, buses, 2)
        distance = np.maximum(np.linalg.norm(offset, axis=2), 1e-12)
        overlap = np.maximum(room - distance, 0.0)
        places += 0.25 * (offset * (overlap / distance)[..., None]).sum(axis=1)


def _adjacency(grid: Grid) -> sparse.csr_array:
    joined = nx.to_scipy_sparse_array(grid.graph(), grid.buses, weight=None, dtype=float)
    # The graph routines of SciPy 1.14 take no wider index.
    index = joined.indices.astype(np.int32), joined.indptr.astype(np.int32)
    return sparse.csr_array((joined.data, *index), shape=joined.shape)


def _by_connections(grid: Grid) -> Floats:
    """With the long side of the grid along the first axis."""
    buses = len(grid.buses)
    if buses < 3:
        return np.column_stack([np.arange(buses), np.zeros(buses)])
    adjacency = _adjacency(grid)
    small = buses <= _REFINED_BUSES
    pivots = np.linspace(0, buses - 1, buses if small else _PIVOTS).round().astype(int)
    hops = shortest_path(adjacency, unweighted=True, indices=pivots).T  # (buses, pivots)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1  # islands lie just out of reach
    # Classical scaling. The jitter parts buses that have the same neighbours.
    places = _principal(hops**2 - (hops**2).mean(axis=1, keepdims=True))
    places += np.random.default_rng(0).normal(0, 0.005, places.shape)
    if small:
        places = _principal(_least_stress(places, hops))
        _clear_of_lines(places, *adjacency.nonzero())
    return places


def _least_stress(places: Floats, hops: Floats) -> Floats:
    """Kamada and Kawai's layout, by majorisation. NetworkX's own takes long to import."""
    weights = np.where(hops > 0, np.maximum(hops, 1.0) ** -2, 0.0)
    inverse = np.linalg.pinv(laplacian(weights))
    for _ in range(300):
        apart = np.linalg.norm(places[:, None] - places, axis=2)
        pulls = weights * hops / np.maximum(apart, 1e-12)
        places = inverse @ (pulls.sum(axis=1, keepdims=True) * places - pulls @ places)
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
