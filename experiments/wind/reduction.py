"""Section 3.3: submodular reduction against fast forward selection, Tables 3.11 to 3.16.

The scenarios are ARMA draws of one day at three RTS-GMLC sites, per unit: 72 values each.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from experiments.common.options import Out, Quick
from experiments.common.output import (
    panels,
    save_figure,
    save_summary,
    section,
)
from experiments.common.timing import timed
from experiments.wind._history import rts_gmlc, verdict
from experiments.wind._reduction_peers import beside_peers, in_own_process, mean_distance
from markets.arrays import Floats
from scenarios import METHODS, Arma, ScenarioSet, reduce, shortfall_cost

WIDTHS = (0.5, 2.5, 10.0)
DAY = 90


@dataclass(frozen=True)
class Sizes:
    timed_sets: tuple[int, ...] = (1000, 2000, 5000, 10_000)
    timed_keeps: tuple[int, ...] = (20, 100, 1000)
    compared_set: int = 5000
    compared_keeps: tuple[int, ...] = (10, 20, 50, 100, 500, 1000, 2500)
    benchmark_keep: int = 100
    largest_set: int = 50_000


QUICK = Sizes((100, 300), (5, 20), 200, (5, 20, 50), 10, 600)


def main(out: Out, quick: Quick = False) -> None:
    sizes = QUICK if quick else Sizes()
    points = _scenarios(sizes.largest_set)
    benchmark, keep = points[: sizes.timed_sets[-1]], sizes.benchmark_keep
    fresh = points[-sizes.compared_set :]
    tables = {
        "table_3_11": ("Table 3.11: CPU seconds", _times(points, sizes)),
        "table_3_11_own_size": ("Table 3.11: own size, width 2.5", _own_sizes(points, sizes)),
        **_comparisons(points[: sizes.compared_set], sizes.compared_keeps),
        "methods": ("All five methods", _methods(points[: sizes.timed_sets[0]], fresh)),
    }
    targets = []
    if not quick:
        peers = beside_peers(benchmark, keep)
        memory = pd.DataFrame(in_own_process(some, keep) for some in (benchmark, points))
        tables["peers"] = (f"N = {len(benchmark)}, K = {keep}", peers)
        tables["memory"] = ("Submodular selection in a process of its own", memory)
        targets = ["## Targets", "", *_targets(peers.set_index("tool"), memory.peak_gb.tolist())]
    lines = ["# Scenario reduction", ""]
    for name, (title, table) in tables.items():
        lines += section(out, name, title, table, ".3f")
    _gain_curve(points[: sizes.compared_set], out)
    save_summary([*lines, *targets], out)


def _scenarios(count: int) -> Floats:
    history = rts_gmlc(forecast=True, sites=3)
    drawn = Arma().fit(history.take(range(DAY))).sample(history, DAY, count)
    return history.per_unit(drawn.values).reshape(count, -1)


def _times(points: Floats, sizes: Sizes) -> pd.DataFrame:
    """`forward_plain` renews every gain at every step, as fast forward selection was published."""
    return pd.DataFrame(
        {
            "N": size,
            "K": keep,
            "forward_plain": timed(reduce, points[:size], keep, "forward", lazy=False)[1],
            "forward_lazy": timed(reduce, points[:size], keep, "forward")[1],
            "submodular": timed(reduce, points[:size], keep, width=2.5)[1],
        }
        for size in sizes.timed_sets
        for keep in sizes.timed_keeps
    )


def _own_sizes(points: Floats, sizes: Sizes) -> pd.DataFrame:
    runs = {size: timed(reduce, points[:size], width=2.5) for size in sizes.timed_sets}
    return pd.DataFrame(
        {"N": size, "K_chosen": len(kept.indices), "cpu_s": seconds}
        for size, (kept, seconds) in runs.items()
    )


def _comparisons(points: Floats, keeps: tuple[int, ...]) -> dict[str, tuple[str, pd.DataFrame]]:
    """Both methods rank, so each smaller selection is the start of the largest."""
    ranks = {f"width {w:g}": reduce(points, keeps[-1], width=w).indices for w in WIDTHS}
    ranks["forward"] = forward = reduce(points, keeps[-1], "forward").indices
    nearest = {}
    for name, ranking in ranks.items():
        distances = cdist(points, points[ranking])
        nearest[name] = {f"K={keep}": distances[:, :keep].min(axis=1) for keep in keeps}
    shared = [
        {
            "selection": name,
            **{f"K={k}": len(np.intersect1d(ranks[name][:k], forward[:k])) for k in keeps},
            "K_chosen": len(reduce(points, width=width).indices),
        }
        for name, width in zip(ranks, WIDTHS, strict=False)
    ]
    summed = [
        {"selection": name, **{column: row.sum() for column, row in rows.items()}}
        for name, rows in nearest.items()
    ]
    tables = {
        "table_3_12": (f"Table 3.12: chosen by both, of {len(points)}", pd.DataFrame(shared)),
        "table_3_13": ("Table 3.13: summed distance to the nearest kept", pd.DataFrame(summed)),
    }
    for number, width in enumerate(WIDTHS, start=14):
        rows = [
            {
                "selection": name,
                **{k: np.exp(-row / width).sum() for k, row in nearest[name].items()},
            }
            for name in (f"width {width:g}", "forward")
        ]
        title = f"Table 3.{number}: objective (3.33), width {width:g}"
        tables[f"table_3_{number}"] = (title, pd.DataFrame(rows))
    return tables


def _methods(points: Floats, fresh: Floats) -> pd.DataFrame:
    """`fresh_distance` is from scenarios that the method never saw to their nearest kept one."""
    full, rows = ScenarioSet(points), []
    for method in METHODS:
        cost = shortfall_cost(full) if method == "importance" else None
        kept, seconds = timed(reduce, full, 10, method, cost=cost)
        rows.append(
            {
                "method": method,
                "N": len(full),
                "K": len(kept.indices),
                "cpu_s": seconds,
                "transport_distance": kept.transport_distance,
                "fresh_distance": mean_distance(fresh, kept.scenarios.values),
            }
        )
    return pd.DataFrame(rows)


def _targets(peers: pd.DataFrame, peak_gb: list[float]) -> list[str]:
    ours = peers.loc["submodular"]
    excess = ours.transport_distance / peers.loc["forward"].transport_distance - 1
    lines = [verdict("Distance within 1 % of fast forward's", f"{excess:+.2%}", excess <= 0.01)]
    for tool, least in (("apricot-select", 1), ("ScenarioReducer", 5)):
        if tool in peers.index:
            ratio = peers.loc[tool].cpu_s / ours.cpu_s
            claim = f"At least {least} times as fast as {tool}"
            lines.append(verdict(claim, f"{ratio:.1f} times", ratio >= least))
        else:
            lines.append(f"- {tool} is not installed, so it was not measured.")
    for size, peak, most in zip(("10,000", "50,000"), peak_gb, (1, 4), strict=True):
        if np.isnan(peak):
            lines.append(f"- Memory at N = {size} is measured on Linux only.")
        else:
            lines.append(verdict(f"N = {size} within {most} GB", f"{peak:.2f} GB", peak < most))
    return lines


def _gain_curve(points: Floats, out: Path) -> None:
    figure, (panel,) = panels()
    for width in WIDTHS:
        gains = reduce(points, len(points) // 5, width=width).gains
        assert gains is not None
        panel.loglog(np.arange(len(gains)) + 1, gains, label=f"width {width:g}")
    panel.axhline(1, color="grey", ls=":", label="penalty 1")
    panel.set(xlabel=f"Rank among {len(points):,} scenarios", ylabel="Gain in (3.33)")
    panel.legend(frameon=False)
    save_figure(figure, out, "figure_3_4")
