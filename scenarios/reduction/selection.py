"""The ways of choosing scenarios. All are heuristics."""

import numpy as np

from scenarios.arrays import Floats, Ints, Singles
from scenarios.distances import Distances

FIRST_BATCH = 8
MEDOID_STARTS = 5


def greedy(
    matrix: Distances,
    weights: Floats,
    keep: int,
    least_gain: float,
    *,
    lazy: bool,
) -> tuple[Ints, Floats]:
    """Adds the scenario that gains most, again and again: the picks in order, and their gains.

    On similarities this is submodular selection (Algorithm 1); on distances, fast forward.
    A gain can only shrink, so an old one is a bound, and `lazy` renews only those that could win.
    The first pick is always kept. On distances its gain is minus the distance that it leaves.
    """
    similarities, shares = matrix.similar, weights.astype(np.float32)
    everyone = np.arange(matrix.count)
    sums = np.concatenate([block @ shares for block in matrix.blocks(everyone)])
    first = int(sums.argmax() if similarities else sums.argmin())
    picks, gains = [first], [weights.sum() + sums[first] if similarities else -sums[first]]
    best = matrix.row(first)

    def gains_of(block: Singles) -> Singles:
        np.subtract(*((block, best) if similarities else (best, block)), out=block)
        return np.maximum(block, zeros, out=block) @ shares

    zeros = np.zeros_like(best)  # numpy compares with an array much faster than with a number
    bounds = np.full(matrix.count, np.inf)
    bounds[first] = -np.inf
    while len(picks) < keep:
        queue = np.argsort(-bounds, kind="stable")[: matrix.count - len(picks)]
        done, batch, top = 0, FIRST_BATCH, -np.inf
        while done < len(queue) and (bounds[queue[done]] > top or not lazy):
            rows = queue[done : done + batch]
            bounds[rows] = gains_of(matrix.rows(rows))
            top = max(top, bounds[rows].max())
            done, batch = done + len(rows), min(2 * batch, matrix.block_rows)
        if top <= least_gain:
            break
        pick = int(queue[:done][bounds[queue[:done]] == top].min())
        picks.append(pick)
        gains.append(top)
        bounds[pick] = -np.inf
        best = (np.maximum if similarities else np.minimum)(best, matrix.row(pick))
    return np.array(picks), np.array(gains, dtype=np.float64)


def backward(matrix: Distances, weights: Floats, keep: int) -> Ints:
    """Simultaneous backward reduction: delete the scenario whose loss adds the least distance.

    That loss moves all that it stands for, deleted ones too, to their second nearest.
    """
    barred = np.zeros(matrix.count, dtype=np.float32)  # infinite once deleted
    closest = np.zeros((2, matrix.count), dtype=np.intp)
    detour = np.zeros(matrix.count)
    stale = np.arange(matrix.count)
    for _ in range(matrix.count - keep):
        for start in range(0, len(stale), matrix.block_rows):
            rows = stale[start : start + matrix.block_rows]
            block, each = matrix.rows(rows) + barred, np.arange(len(rows))
            closest[0, rows] = first = block.argmin(axis=1)
            shortest = block[each, first]
            block[each, first] = np.inf
            closest[1, rows] = second = block.argmin(axis=1)
            detour[rows] = weights[rows] * (block[each, second] - shortest)
        deleted = (np.bincount(closest[0], detour, matrix.count) + barred).argmin()
        barred[deleted] = np.inf
        stale = np.flatnonzero((closest == deleted).any(axis=0))
    return np.flatnonzero(barred == 0)


def medoids(matrix: Distances, weights: Floats, keep: int, rng: np.random.Generator) -> Ints:
    """The best of several k-means++ starts, each improved until no cluster's medoid moves."""
    runs = [
        _settled(matrix, weights, _spread_out(matrix, weights, keep, rng))
        for _ in range(MEDOID_STARTS)
    ]
    return np.sort(min(runs, key=lambda run: run[0])[1])


def _spread_out(matrix: Distances, weights: Floats, keep: int, rng: np.random.Generator) -> Ints:
    picks: list[int] = []
    gap = np.ones(matrix.count)
    for _ in range(keep):
        odds = weights * gap**2 + 1e-300  # so that scenarios of no probability can fill the set
        odds[picks] = 0
        picks.append(int(rng.choice(matrix.count, p=odds / odds.sum())))
        row = matrix.row(picks[-1]).astype(np.float64)
        gap = np.minimum(gap, row) if len(picks) > 1 else row
    return np.array(picks)


def _settled(matrix: Distances, weights: Floats, centres: Ints) -> tuple[float, Ints]:
    best = (np.inf, centres)
    while True:
        rows = matrix.rows(centres)
        distance = float(rows.min(axis=0) @ weights)
        if distance >= best[0]:
            return best
        best = (distance, centres)
        cluster = rows.argmin(axis=0)
        cluster[centres] = np.arange(len(centres))
        groups = (np.flatnonzero(cluster == index) for index in range(len(centres)))
        centres = np.array([_medoid(matrix, weights, group) for group in groups])


def _medoid(matrix: Distances, weights: Floats, group: Ints) -> int:
    sums = [block[:, group] @ weights[group] for block in matrix.blocks(group)]
    return int(group[np.concatenate(sums).argmin()])


def by_importance(
    probabilities: Floats, cost: Floats, keep: int, rng: np.random.Generator
) -> tuple[Ints, Floats]:
    """Draw without replacement in proportion to probability times cost, and undo that bias.

    The draw is systematic along the costs, so that cheap and dear scenarios both appear.
    """
    size = probabilities * cost
    order = np.argsort(cost, kind="stable")
    certain = np.zeros(len(size), dtype=bool)
    while True:
        rest = order[~certain[order]]
        places = keep - int(certain.sum())
        chance = places * size[rest] / size[rest].sum() if places else np.zeros(len(rest))
        if (chance < 1).all():
            break
        certain[rest[chance >= 1]] = True
    hit = np.searchsorted(np.cumsum(chance), rng.random() + np.arange(places), side="right")
    hit = np.minimum(hit, len(rest) - 1)
    kept = np.concatenate([np.flatnonzero(certain), rest[hit]])
    # Those drawn share the probability of the pool that they were drawn from.
    share = probabilities[rest[hit]] / chance[hit]
    share *= probabilities[rest].sum() / (share.sum() or 1)
    weights = np.concatenate([probabilities[certain], share])
    return kept, weights / weights.sum()
