"""Scenario reduction: a few members of a set, with the probabilities of all.

Every method but `importance` gives each dropped scenario's probability to the nearest kept one. The
transport distance is exact for the probabilities returned. Up to 2.4 GB of distances are held in
memory, which is all of them for 24,000 scenarios, and the rest are computed again when needed.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from scenarios.arrays import Floats, Ints, numbers, one_thread, whole_number
from scenarios.distances import Distances, nearest
from scenarios.errors import ScenarioError
from scenarios.reduction import selection
from scenarios.reduction.transport import transport_distance
from scenarios.sets import ScenarioSet
from scenarios.settings import Method

METHODS: tuple[Method, ...] = get_args(Method)
ROUNDING = 1e-7  # the similarity that a copy of a kept scenario may seem to add


@dataclass(frozen=True, eq=False)
class Reduction:
    """What a reduction kept. `submodular` and `forward` list it by rank, the best first."""

    indices: Ints  # (kept,): rows of the full set
    scenarios: ScenarioSet
    gains: Floats | None  # (kept,): the summed similarity that each added; `submodular` only
    _distance: Callable[[], float] = field(repr=False)

    @property
    def probabilities(self) -> Floats:
        return self.scenarios.probabilities

    @cached_property
    def transport_distance(self) -> float:
        """The least expected Euclidean distance that turns the full set into the reduced one."""
        return self._distance()


def reduce(
    scenarios: ScenarioSet | ArrayLike,
    keep: int | None = None,
    method: Method = "submodular",
    *,
    cost: ArrayLike | None = None,
    width: float | None = None,
    penalty: float | None = None,
    lazy: bool = True,
    seed: int | np.random.Generator = 0,
) -> Reduction:
    """Choose a few scenarios to stand for many.

    `submodular` maximises the summed similarity of all scenarios to their nearest kept one (3.33).

    Args:
        scenarios: A set, or an array of (scenarios, hours, farms).
        keep: How many to keep. All are kept if there are no more.
        method: How to choose them.
        cost: Of each scenario, which `importance` needs.
        width: The distance over which similarity falls by a factor of e. The default is the root
            mean square distance between scenarios.
        penalty: The beta of (3.35): `submodular` stops at the first scenario that gains no more
            than this. With no `keep` it is 1.
        lazy: False makes `submodular` and `forward` renew every gain at every step.
        seed: For the methods that draw at random.

    Example:
        >>> drawn = ScenarioSet(np.random.default_rng(1).uniform(0, 100, (50, 24, 1)))
        >>> reduction = reduce(drawn, keep=5)
    """
    full = scenarios if isinstance(scenarios, ScenarioSet) else ScenarioSet(scenarios)
    _check_options(method, keep, cost, width, penalty)
    size = len(full) if keep is None else min(whole_number(keep, "keep", 1), len(full))
    rng = np.random.default_rng(
        seed if isinstance(seed, np.random.Generator) else whole_number(seed, "seed", 0)
    )
    if cost is not None:
        return _by_importance(full, size, cost, rng)
    if keep is None and penalty is None:
        penalty = 1.0
    points = full.values.reshape(len(full), -1)
    with one_thread():
        matrix = Distances(points, full.probabilities, similar=method == "submodular", width=width)
        kept, gains = _select(matrix, full.probabilities, size, method, penalty, lazy, rng)
        owner = nearest(points, kept)
    reduced = ScenarioSet(full.values[kept], np.bincount(owner, full.probabilities, len(kept)))

    def moved() -> float:
        return float(np.linalg.norm(points - points[kept[owner]], axis=1) @ full.probabilities)

    return Reduction(kept, reduced, gains, moved)


def shortfall_cost(scenarios: ScenarioSet) -> Floats:
    """A stand-in for operating cost: 1 for the windiest scenario, rising to 2 for the calmest.

    Args:
        scenarios: Of wind.

    Example:
        >>> drawn = ScenarioSet(np.random.default_rng(1).uniform(0, 100, (50, 24, 1)))
        >>> reduction = reduce(drawn, 5, "importance", cost=shortfall_cost(drawn))
    """
    totals = scenarios.values.reshape(len(scenarios), -1).sum(axis=1)
    cost: Floats = 1 + (totals.max() - totals) / (np.ptp(totals) or 1.0)
    return cost


def _check_options(
    method: str, keep: int | None, cost: object, width: float | None, penalty: float | None
) -> None:
    if method not in METHODS:
        raise ScenarioError(f"No reduction is named '{method}'. Choose: {', '.join(METHODS)}.")
    if method == "importance" and cost is None:
        raise ScenarioError("Importance sampling needs the cost of each scenario.")
    if method != "importance" and cost is not None:
        raise ScenarioError(f"Only importance sampling uses a cost; '{method}' does not.")
    if method != "submodular" and keep is None:
        raise ScenarioError(f"Say how many scenarios to keep: '{method}' cannot choose that.")
    if method != "submodular" and (width is not None or penalty is not None):
        raise ScenarioError(f"Only 'submodular' has a width and a penalty; '{method}' does not.")
    if width is not None and not 0 < width < np.inf:
        raise ScenarioError(f"The width must be a number above zero, not {width}.")
    if penalty is not None and not 0 <= penalty < np.inf:
        raise ScenarioError(f"The penalty must be a number of at least zero, not {penalty}.")


def _select(
    matrix: Distances,
    weights: Floats,
    size: int,
    method: Method,
    penalty: float | None,
    lazy: bool,
    rng: np.random.Generator,
) -> tuple[Ints, Floats | None]:
    if method == "submodular":
        least_gain = -np.inf if penalty is None else max(penalty, ROUNDING * matrix.count)
        # (3.33) counts each of N equally likely scenarios as one.
        return selection.greedy(matrix, weights * matrix.count, size, least_gain, lazy=lazy)
    if method == "forward":
        return selection.greedy(matrix, weights, size, -np.inf, lazy=lazy)[0], None
    if size == matrix.count:
        return np.arange(size), None
    if method == "backward":
        return selection.backward(matrix, weights, size), None
    return selection.medoids(matrix, weights, size, rng), None


def _filled(kept: Ints, size: int, count: int) -> Ints:
    """Once everything that matters is kept, the first of the others make up the number."""
    return np.concatenate([kept, np.setdiff1d(np.arange(count), kept)[: size - len(kept)]])


def _by_importance(
    full: ScenarioSet, size: int, cost: ArrayLike, rng: np.random.Generator
) -> Reduction:
    costs = numbers(cost, "The cost")
    if costs.shape != (len(full),):
        raise ScenarioError(f"{len(full)} scenarios need {len(full)} costs, not {costs.shape}.")
    if costs.min() <= 0:
        raise ScenarioError(
            f"Scenario {costs.argmin()} costs {costs.min():g}, so it could never be drawn. "
            "Importance sampling needs costs above zero: add a constant to all."
        )
    likely = np.flatnonzero(full.probabilities > 0)
    if size >= len(likely):
        kept = _filled(likely, size, len(full))
        whole = ScenarioSet(full.values[kept], full.probabilities[kept])
        return Reduction(kept, whole, None, lambda: 0.0)
    picks, weights = selection.by_importance(full.probabilities[likely], costs[likely], size, rng)
    reduced = ScenarioSet(full.values[likely[picks]], weights)
    return Reduction(likely[picks], reduced, None, lambda: transport_distance(full, reduced))
