"""The transport (Kantorovich) distance between two scenario sets."""

from itertools import pairwise

import numpy as np

from scenarios.arrays import Floats, Ints, one_thread
from scenarios.errors import ScenarioError
from scenarios.sets import ScenarioSet

UNMOVED = 1e-12  # probability that may be left where it is


def transport_distance(one: ScenarioSet, other: ScenarioSet) -> float:
    """The least expected Euclidean distance over which `one` can be moved onto `other`.

    Exact, by successive shortest paths among the members of the smaller set. As a linear program,
    10,000 scenarios onto 100 take minutes. POT solves that as fast, but in twice the memory.

    Args:
        one: A set of scenarios.
        other: Another, over the same hours and farms.

    Example:
        >>> drawn = ScenarioSet(np.random.default_rng(1).uniform(0, 100, (50, 24, 1)))
        >>> round(transport_distance(drawn, drawn), 3)
        0.0
    """
    from scipy.spatial.distance import cdist

    if one.values.shape[1:] != other.values.shape[1:]:
        raise ScenarioError(
            f"Scenarios shaped {one.values.shape[1:]} and {other.values.shape[1:]} do not compare."
        )
    (sinks, demand), (sources, supply) = map(_likely, sorted((one, other), key=len))
    lengths = cdist(sources, sinks)
    with one_thread():
        prices = _rough_prices(lengths, supply, demand)
    # All mass goes where length less price is least, which is optimal for what each sink then has.
    flow = np.zeros(lengths.shape, order="F")
    flow[np.arange(len(sources)), (lengths - prices).argmin(axis=1)] = supply
    surplus = flow.sum(axis=0) - demand
    detours = [_detours(lengths, flow, sink) for sink in range(len(sinks))]
    while surplus.max() > UNMOVED and surplus.min() < 0:
        path, rise = _shortest_path(detours, prices, surplus)
        prices += rise
        steps = [(detours[a][1][b], a, b) for a, b in pairwise(path)]
        amount = min(surplus[path[0]], -surplus[path[-1]], *(flow[i, a] for i, a, _ in steps))
        for source, a, b in steps:
            flow[source, a] -= amount
            flow[source, b] += amount
        surplus[[path[0], path[-1]]] += (-amount, amount)
        for sink in path:
            detours[sink] = _detours(lengths, flow, sink)
    return float(np.einsum("ij,ij->", flow, lengths))


def _likely(scenarios: ScenarioSet) -> tuple[Floats, Floats]:
    likely = scenarios.probabilities > 0
    weights = scenarios.probabilities[likely]
    return scenarios.values[likely].reshape(len(weights), -1), weights / weights.sum()


def _rough_prices(lengths: Floats, supply: Floats, demand: Floats) -> Floats:
    """The sinks' dual prices, nearly, by Sinkhorn's scaling: a start that leaves few paths."""
    prices = np.zeros(len(demand))
    for blur in np.geomspace(0.1, 0.001, 8) * (lengths.std() or 1.0):
        slack = prices - lengths
        kernel = np.exp(np.maximum((slack - slack.max(axis=1, keepdims=True)) / blur, -60))
        pull = np.ones(len(demand))
        for _ in range(100):
            pull = (demand / ((supply / (kernel @ pull)) @ kernel)).clip(1e-20, 1e20)
        prices += blur * np.log(pull)
    return prices


def _detours(lengths: Floats, flow: Floats, sink: int) -> tuple[Floats, Ints]:
    """To each sink, the least extra length for mass that now goes to this one, and its source."""
    sources = np.flatnonzero(flow[:, sink] > 0)
    if not len(sources):
        return np.full(flow.shape[1], np.inf), sources
    extra = lengths[sources] - lengths[sources, sink, None]
    return extra.min(axis=0), sources[extra.argmin(axis=0)]


def _shortest_path(
    detours: list[tuple[Floats, Ints]], prices: Floats, surplus: Floats
) -> tuple[list[int], Floats]:
    """Dijkstra from the fullest sink to one that lacks mass, and the prices' rise that pays it."""
    distance, before = np.full(len(prices), np.inf), np.full(len(prices), -1)
    waiting = np.ones(len(prices), dtype=bool)
    sink = int(surplus.argmax())
    distance[sink] = 0
    while surplus[sink] >= 0:
        waiting[sink] = False
        onward = distance[sink] + detours[sink][0] + prices[sink] - prices
        shorter = waiting & (onward < distance)
        distance[shorter], before[shorter] = onward[shorter], sink
        sink = int(np.where(waiting, distance, np.inf).argmin())
    path = [sink]
    while before[path[-1]] >= 0:
        path.append(int(before[path[-1]]))
    return path[::-1], np.minimum(distance, distance[sink])
