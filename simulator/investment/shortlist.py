"""Which candidates to simulate, and on which days. Both choices are heuristics.

The shortlist takes the best of each size, and then goes on in rounds of four. Each candidate is
expected to keep the same share of its screened profit as simulated ones with like prices.
Representative weeks stand in for a period of more than twice `investment.weeks`. They are picked at
even steps of the price-taker's profit, and each starts afresh.
"""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from markets.arrays import Floats

_ROUND = 4  # simulated at once, however many workers there are, so that the answer repeats
_OPTIMISM = 0.25


def representative_weeks(usd: Floats, weeks: int) -> dict[range, float]:
    """Stretches of these days, each with the weight that scales it to all of them.

    Weeks are sorted by their value, and picked at even steps of its running sum. So the few weeks
    that bring much of the profit are neither missed nor overrated.
    """
    if not weeks or len(usd) <= 2 * 7 * weeks:
        return {range(len(usd)): 1.0}
    spans = [range(d[0], d[-1] + 1) for d in np.array_split(np.arange(len(usd)), len(usd) // 7)]
    value = np.array([max(usd[span].sum(), 0.0) for span in spans])
    value += 0.01 * value.mean() + 1e-9  # a worthless week still counts for others' figures
    order = np.argsort(value, kind="stable")
    steps = (np.arange(weeks) + 0.5) / weeks * value.sum()
    picked, times = np.unique(order[value[order].cumsum().searchsorted(steps)], return_counts=True)
    return {
        spans[w]: n * value.sum() / weeks / value[w] for w, n in zip(picked, times, strict=True)
    }


def next_round(
    sizes: Sequence[str],
    price: Floats,
    screened_usd: Floats,
    simulated_usd: Mapping[int, float],
    npv: Callable[[int, float], float],
    room: int,
) -> list[int]:
    """The most promising candidates that have not been simulated. `price` is (hours, candidates).

    Each is expected to keep the same share of its price-taker's profit as the simulated ones of its
    size at buses with like prices, and gets the benefit of the doubt where none is alike. The best
    of each size comes first.
    """
    swing = np.abs(price - price.mean(axis=0)).mean(axis=0) + 1e-9
    picked: list[int] = []

    def promise(index: int) -> tuple[bool, float]:
        apart = {
            other: float(np.abs(price[:, index] - price[:, other]).mean() / swing[index])
            for other in (*simulated_usd, *picked)
            if sizes[other] == sizes[index]
        }
        known = [other for other in apart if other in simulated_usd and screened_usd[other] > 0]
        kept = [simulated_usd[other] / screened_usd[other] for other in known]
        nearness = [1 / (apart[other] + 0.01) ** 2 for other in known]
        share = np.average(kept, weights=nearness) if known else 0.5
        doubt = _OPTIMISM * min([*apart.values(), 1.0])
        return not apart, npv(index, float(screened_usd[index] * (share + doubt)))

    left = [index for index in range(len(sizes)) if index not in simulated_usd]
    if len(left) <= room:
        return left
    for _ in range(min(_ROUND, room)):
        picked.append(max(left, key=promise))
        left.remove(picked[-1])
    return picked
