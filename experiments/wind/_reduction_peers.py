"""Submodular selection beside other packages, and its memory in a process of its own."""

import multiprocessing
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist
from threadpoolctl import threadpool_limits

from experiments.common.timing import timed
from markets.arrays import Floats
from scenarios import reduce


def mean_distance(points: Floats, kept: Floats) -> float:
    """From each point to its nearest kept one, worked out apart from the library."""
    return float(cdist(points, kept).min(axis=1).mean())


def beside_peers(points: Floats, keep: int) -> pd.DataFrame:
    """Each from raw scenarios to its selection. A package that is not installed has no row."""
    runs: dict[str, Callable[[Floats], Floats]] = {
        "submodular": lambda some: reduce(some, keep).scenarios.values,
        "forward": lambda some: reduce(some, keep, "forward").scenarios.values,
    }
    if find_spec("apricot"):
        runs["apricot-select"] = lambda some: _apricot(some, keep)
    if find_spec("ScenarioReducer"):
        runs["ScenarioReducer"] = lambda some: _scenario_reducer(some, keep)
    rows = []
    for name, run in runs.items():
        small = points[: 2 * keep].copy()
        run(small)
        with threadpool_limits(1):
            # apricot compiles again in every fit. A fit to a tiny set is all compile time.
            compile_s = timed(run, small)[1] if name == "apricot-select" else 0.0
            kept, seconds = timed(run, points.copy())
        distance = mean_distance(points, kept)
        rows.append({"tool": name, "cpu_s": seconds - compile_s, "transport_distance": distance})
    return pd.DataFrame(rows)


def _apricot(points: Floats, keep: int) -> Floats:
    from apricot import FacilityLocationSelection

    selector = FacilityLocationSelection(keep, metric="euclidean", optimizer="lazy")
    kept: Floats = points[selector.fit(points).ranking]
    return kept


def _scenario_reducer(points: Floats, keep: int) -> Floats:
    from ScenarioReducer import Fast_forward

    kept: Floats = Fast_forward(points.T, np.full(len(points), 1 / len(points))).reduce(2, keep)[0]
    return kept.T


def in_own_process(points: Floats, keep: int) -> dict[str, float]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measure, points, keep).result()


def _measure(points: Floats, keep: int) -> dict[str, float]:
    _, seconds = timed(reduce, points, keep)
    return {"N": len(points), "K": keep, "cpu_s": seconds, "peak_gb": _peak_gb()}


def _peak_gb() -> float:
    """The whole process's resident peak, on Linux. `getrusage` would report its parent's."""
    status = Path("/proc/self/status")
    lines = status.read_text().splitlines() if status.exists() else []
    peaks = [int(line.split()[1]) * 1024 / 1e9 for line in lines if line.startswith("VmHWM")]
    return peaks[0] if peaks else np.nan
