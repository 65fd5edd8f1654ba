"""How near the fast bidding engine comes to proven bounds.

Also what shared bids for tomorrow change, and how well the kept scenarios give the CVaR.
"""

import sys
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pandas as pd
import typer

from agents.bidding import BiddingProblem, ExactSettings, Thoroughness, plan_fast
from experiments.benchmarks._quality_bounds import Bounds
from experiments.benchmarks._quality_problems import (
    day_alone,
    one_device,
    random_case,
    random_look_ahead,
    with_negative_prices,
    with_portfolio,
    with_reserves,
)
from experiments.benchmarks._quality_risk import cvar_table
from experiments.common.options import Out, Quick, require_known
from experiments.common.output import (
    markdown,
    panels,
    save_figure,
    save_summary,
    save_table,
    section,
)
from markets import load_case
from scenarios import WindSettings

SEARCHES: tuple[Thoroughness, ...] = ("quick", "standard", "thorough")
GAP = 2e-4
DAY_TARGET, LOOK_AHEAD_TARGET = (99.8, 97.0), (99.0, -np.inf)  # percent: summed, and worst
WIDER_TARGET = (99.5, 95.0)  # with reserves, a portfolio or negative prices
_ZERO_USD = 0.01


@dataclass(frozen=True)
class Group:
    build: Callable[[int], BiddingProblem]  # from a day or a seed
    instances: Sequence[int]
    time_limit_s: float
    target: tuple[float, float] | None

    def settings(self, **more: Any) -> ExactSettings:
        return ExactSettings(gap=GAP, time_limit_s=self.time_limit_s, price_regions=True, **more)


def groups(quick: bool, first_seed: int = 0) -> dict[str, Group]:
    four = load_case("rts24")
    one = one_device(four)
    days = [3] if quick else range(3, 364, 14)
    seeds = range(first_seed, first_seed + (1 if quick else 60))
    few = seeds[:20]
    hours, short = (5, 2) if quick else (24, 4)

    def random_days(ramps: bool) -> Group:
        return Group(lambda s: day_alone(random_case(s, hours), 0, ramps), seeds, 300, DAY_TARGET)

    def random_ahead(length: int, ramps: bool) -> Group:
        return Group(lambda s: random_look_ahead(s, length, ramps), few, 120, LOOK_AHEAD_TARGET)

    def wider(build: Callable[[int, int], BiddingProblem]) -> Group:
        return Group(lambda s: build(s, 3 if quick else 12), seeds[:30], 120, WIDER_TARGET)

    chosen = {
        "random": random_days(False),
        "random-ramps": random_days(True),
        "reserves": wider(with_reserves),
        "portfolio": wider(with_portfolio),
        "negative": wider(with_negative_prices),
        "ahead": random_ahead(hours, False),
        "ahead-ramps": random_ahead(short, True),
        "rts24-one": Group(lambda day: day_alone(one, day, False), days, 30, DAY_TARGET),
    }
    if not quick:
        chosen["rts24-four"] = Group(lambda day: day_alone(four, day, False), days, 30, DAY_TARGET)
        chosen["rts24-ramps"] = Group(lambda d: day_alone(four, d, True), (17, 129, 213), 60, None)
    return chosen


def main(
    out: Out,
    quick: Quick = False,
    bounds: Annotated[
        Path | None,
        typer.Option(help="The bounds.csv of an earlier run. Only the missing bounds are proven."),
    ] = None,
    only: Annotated[
        list[str] | None,
        typer.Option(help="Run this part alone: a group of problems, shared or cvar. Repeatable."),
    ] = None,
    first_seed: Annotated[int, typer.Option(min=0, help="Of the random systems.")] = 0,
) -> None:
    known = groups(quick, first_seed)
    parts = [*known, "shared", "cvar"]
    require_known("part", only, parts)
    parts, proven = only or parts, Bounds(out, bounds)
    lines = ["# Quality of the fast engine", ""]
    rows = [row for name in known if name in parts for row in _measure(name, known[name], proven)]
    if rows:
        table = pd.DataFrame(rows)
        save_table(table, out, "instances")
        _draw(table, out)
        summary = pd.DataFrame(
            summarise(name, part, known[name].target)
            for name, part in table.groupby("group", sort=False)
        )
        save_table(summary, out, "quality")
        lines += ["Percent of the proven bound, summed and on the worst instance. The targets are"]
        lines += ["for the standard search.", "", *markdown(summary, ".2f")]
    if "shared" in parts:
        table = _shared_bids(known["ahead-ramps"], proven)
        save_table(table, out, "shared_bids")
        lines += ["## Shared bids for tomorrow", "", *_describe_shared(table), ""]
    if "cvar" in parts:
        wind = WindSettings(model="arma", scenarios=8, keep=2) if quick else WindSettings()
        table = cvar_table(load_case("rts24"), [17] if quick else range(17, 365, 28), wind)
        title = f"Tomorrow's profit over {wind.keep} and {wind.scenarios} scenarios"
        lines += section(out, "cvar", title, table, ",.0f")
    proven.save()
    save_summary(lines, out)


def _measure(name: str, group: Group, proven: Bounds) -> list[dict[str, Any]]:
    print(f"{name}: {len(group.instances)} problems", file=sys.stderr)
    rows = []
    for instance in group.instances:
        problem = group.build(instance)
        found = {f"{search}_usd": plan_fast(problem, search).objective_usd for search in SEARCHES}
        bound = proven.of(problem, group.settings())
        rows.append({"group": name, "instance": instance, **found, **asdict(bound)})
    return rows


def _percent(found_usd: pd.Series, bound_usd: pd.Series) -> pd.Series:
    """Where nothing can be earned, earning nothing is all of it. No bound gives NaN."""
    return (100 * found_usd / bound_usd).mask(bound_usd - found_usd < _ZERO_USD, 100.0)


def summarise(name: str, part: pd.DataFrame, target: tuple[float, float] | None) -> dict[str, Any]:
    """An instance that did not close counts against its bound all the same."""
    row: dict[str, Any] = {"group": name, "instances": len(part)}
    row["closed"] = int((part.status == "optimal").sum())
    for search in (*SEARCHES, "best"):
        found = part[f"{search}_usd"]
        row[f"{search}_sum"] = 100 * found.sum() / part.bound_usd.sum(skipna=False)
        row[f"{search}_worst"] = _percent(found, part.bound_usd).min(skipna=False)
    row["target"] = "none"
    if target:
        met = row["standard_sum"] >= target[0] and row["standard_worst"] >= target[1]
        row["target"] = "met" if met else "missed"
    return row


def _shared_bids(group: Group, proven: Bounds) -> pd.DataFrame:
    rows = []
    for seed in group.instances:
        problem = group.build(seed)
        row = {"seed": seed, "capacity_mwh": problem.today.assets.stores.energy_mwh.sum()}
        for name, bids in (("apart", "per-scenario"), ("shared", "shared")):
            bound = proven.of(problem, group.settings(tomorrow_bids=bids))
            row |= {f"{name}_{key}": value for key, value in asdict(bound).items()}
        rows.append(row)
    return pd.DataFrame(rows)


def _describe_shared(table: pd.DataFrame) -> list[str]:
    closed = table[(table.apart_status == "optimal") & (table.shared_status == "optimal")]
    lines = [f"Both programs closed on {len(closed)} of {len(table)} instances."]
    if len(closed):
        lost = 100 - _percent(closed.shared_best_usd, closed.apart_best_usd)
        total = 100 * (1 - closed.shared_best_usd.sum() / closed.apart_best_usd.sum())
        moved = (closed.shared_end_mwh - closed.apart_end_mwh).abs() / closed.capacity_mwh
        lines += [
            f"Sharing lowers the objective by {total:.2f} % in sum and {lost.max():.2f} % at most.",
            f"It moves the charge at midnight by {100 * moved.mean():.2f} % of capacity on "
            f"average and {100 * moved.max():.2f} % at most.",
        ]
    return lines


def _draw(table: pd.DataFrame, out: Path) -> None:
    figure, axes = panels(table.group.nunique())
    for panel, (name, part) in zip(axes, table.groupby("group", sort=False), strict=True):
        for search, style in zip(SEARCHES, (".-", "o-", "x:"), strict=True):
            share = np.sort(_percent(part[f"{search}_usd"], part.bound_usd))
            panel.plot(np.arange(1, len(share) + 1), share, style, markersize=4, label=search)
        panel.set(title=name, xlabel="Instances, worst first", ylabel="% of the proven bound")
        panel.locator_params(axis="x", integer=True)
        panel.ticklabel_format(axis="y", useOffset=False)
    axes[0].legend(title="Search", frameon=False)
    save_figure(figure, out, "quality")
