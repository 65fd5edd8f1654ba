"""A reduction that keeps the worst tenth of a set apart, so that its CVaR survives."""

from collections.abc import Callable

import numpy as np

from scenarios.arrays import Floats
from scenarios.sets import ScenarioSet

TAIL = 0.1
KEPT_FOR_EACH_IN_TAIL = 5
TROUGH_HOURS = 8


def trough_mw(wind: ScenarioSet, load_mw: Floats) -> Floats:
    """Each scenario's load less wind, as a mean over its lowest hours. `load_mw` is (24,).

    Storage fills in those hours, so it earns least where this is highest.
    """
    net_mw = np.sort(load_mw - wind.values.sum(axis=2), axis=1)
    return np.asarray(net_mw[:, :TROUGH_HOURS].mean(axis=1))


def keeping_tail(
    full: ScenarioSet, keep: int, harm: Floats, reduce: Callable[[ScenarioSet, int], ScenarioSet]
) -> ScenarioSet:
    """Reduces the tenth with the most `harm` to a fifth of `keep`, and the rest to the rest.

    Each part keeps its probability. With fewer than five to keep, the set is reduced whole.
    """
    order = np.argsort(-harm, kind="stable")
    count = int((np.cumsum(full.probabilities[order]) <= TAIL + 1e-9).sum())
    few = min(keep // KEPT_FOR_EACH_IN_TAIL, count)
    if not few or keep >= len(full) or not full.probabilities[order[:count]].any():
        return reduce(full, keep)
    values, probabilities = [], []
    for part, size in ((order[:count], few), (order[count:], keep - few)):
        part, share = np.sort(part), full.probabilities[part].sum()
        kept = reduce(ScenarioSet(full.values[part], full.probabilities[part] / share), size)
        values.append(kept.values)
        probabilities.append(share * kept.probabilities)
    return ScenarioSet(np.concatenate(values), np.concatenate(probabilities))
