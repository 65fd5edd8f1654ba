"""The transport (Kantorovich) distance between two scenario sets."""

import numpy as np

from scenarios.arrays import Bools, Floats
from scenarios.errors import ScenarioError
from scenarios.sets import ScenarioSet

TOLERANCE = 1e-7  # of the longest distance
FIRST_ROUTES = 3


def transport_distance(one: ScenarioSet, other: ScenarioSet) -> float:
    """The least expected Euclidean distance over which `one` can be moved onto `other`.

    An exact linear program. Few of its routes are used, so they are added as they prove useful.
    """
    from scipy.spatial.distance import cdist

    if one.values.shape[1:] != other.values.shape[1:]:
        raise ScenarioError(
            f"Scenarios shaped {one.values.shape[1:]} and {other.values.shape[1:]} do not compare."
        )
    one, other = sorted((one, other), key=len, reverse=True)
    lengths = cdist(one.values.reshape(len(one), -1), other.values.reshape(len(other), -1))
    longest = float(lengths.max()) or 1.0
    lengths /= longest
    supply, demand = (len(one) * s.probabilities / s.probabilities.sum() for s in (one, other))
    rows = np.arange(len(one))
    routes = _some_feasible_routes(supply, demand)
    routes[rows[:, None], np.argsort(lengths, axis=1)[:, :FIRST_ROUTES]] = True
    while True:
        total, prices = _cheapest(lengths, routes, supply, demand)
        saving = np.where(routes, 0, prices[: len(one), None] + prices[len(one) :] - lengths)
        if saving.max() <= TOLERANCE:
            return total * longest / len(one)
        best = saving.argmax(axis=1)
        routes[rows, best] |= saving[rows, best] > TOLERANCE


def _some_feasible_routes(supply: Floats, demand: Floats) -> Bools:
    """The north-west corner rule: pair those whose stretches of the summed mass overlap."""
    sent, taken = np.cumsum(supply)[:, None], np.cumsum(demand)
    overlap: Bools = (sent - supply[:, None] <= taken + 1e-6) & (taken - demand <= sent + 1e-6)
    return overlap


def _cheapest(
    lengths: Floats, routes: Bools, supply: Floats, demand: Floats
) -> tuple[float, Floats]:
    from scipy.optimize import linprog
    from scipy.sparse import csc_array

    source, sink = np.nonzero(routes)
    ends = np.concatenate([source, len(supply) + sink]), np.tile(np.arange(len(source)), 2)
    balance = csc_array((np.ones(2 * len(source)), ends), (len(supply) + len(demand), len(source)))
    result = linprog(lengths[source, sink], A_eq=balance, b_eq=np.concatenate([supply, demand]))
    if result.status != 0:
        raise ScenarioError(f"The transport distance could not be found: {result.message}")
    return float(result.fun), result.eqlin.marginals
