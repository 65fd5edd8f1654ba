"""Section 3.2: scenario reduction and interval widths in unit commitment, Tables 3.1 to 3.10.

Two days of `rts24` without storage, each with a central forecast of about 20 % wind: on one the
wind follows the load, and on the other it runs against it. Options override the chosen size.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Annotated

import numpy as np
import pandas as pd
import typer

from experiments.commitment import _claims as claims
from experiments.commitment._days import central_forecasts
from experiments.commitment._runs import Job, Run, Study, effort, grid, run_all, table_of
from experiments.common.options import with_options
from experiments.common.output import markdown, save_summary, save_table, section
from markets import Case, load_case
from markets.commitment import (
    CommitmentSettings,
    Method,
    MonteCarloSettings,
    assess,
    commit,
    wind_bounds,
)
from scenarios import METHODS, reduce
from simulator.commands._shared import valid

DAYS = ("positive", "negative")  # by the correlation of wind with load
WIND_SHARE = (0.18, 0.22)
REDUCERS = ("forward", "backward", "kmedoids", "importance")
SPILLAGE_USD_MWH = 35.0

Key = tuple[str, str, int]  # correlation, reducer or "interval", and size
Runs = dict[Key, Run]


@dataclass(frozen=True)
class Size:
    keep: tuple[int, ...] = (5, 10, 20, 40)
    discard_percent: tuple[int, ...] = (30, 20, 10, 1)  # at each end
    reducers: tuple[str, ...] = REDUCERS
    trials: int = 1000
    gap: float = 0.002
    time_limit_s: float | None = 300.0


QUICK = Size((1, 2), (30, 1), ("forward", "importance"), 4, 0.05, None)
FULL = Size(gap=0.001, time_limit_s=None)


@with_options(Study)
def main(
    study: Study,
    full: Annotated[
        bool, typer.Option("--full", help="A gap of 0.1 %, and no time limit.")
    ] = False,
    keep: Annotated[
        list[int] | None, typer.Option(min=1, help="Scenarios to keep; may be repeated.")
    ] = None,
    submodular: Annotated[bool, typer.Option(help="Add submodular reduction.")] = False,
) -> None:
    out, quick = study.out, study.quick
    size = QUICK if quick else FULL if full else Size()
    size = study.sized(size, keep=keep)
    size = replace(size, reducers=size.reducers + ("submodular",) * submodular)
    case = replace(load_case("rts24"), storage=())
    days = _days(case, quick)
    save_table(days, out, "days")
    jobs: dict[Key, Job] = {}
    for correlation, case_day in zip(DAYS, days.case_day, strict=True):
        jobs.update(_jobs(case, correlation, case_day, size, study))
    runs = run_all(jobs, study)
    table = table_of(runs)
    lines = [
        "# Scenario reduction in unit commitment",
        "",
        study.heading(size),
        "",
        effort(table),
        "",
    ]
    lines += markdown(days, ".2f")
    for number, title, part in sorted(_tables(table), key=lambda entry: entry[0]):
        lines += section(out, f"table_3_{number}", f"Table 3.{number}: {title}", part)
    lines += section(out, "claims", "Claims", claims.judged(_claims(runs, size)))
    save_summary(lines, out)


def _days(case: Case, quick: bool) -> pd.DataFrame:
    """Of the days with about 20 % wind, those most and least correlated with the load."""
    wind_mw, load_mw = map(pd.DataFrame, central_forecasts(case, quick))
    share = wind_mw.sum(axis=1) / load_mw.sum(axis=1)
    fit = wind_mw[share.between(*WIND_SHARE)].corrwith(load_mw, axis=1)
    chosen = [fit.idxmax(), fit.idxmin()]
    figures = {"wind_percent": 100 * share[chosen], "coefficient": fit[chosen]}
    return pd.DataFrame({"correlation": DAYS, "case_day": chosen, **figures})


def _jobs(
    case: Case, correlation: str, case_day: int, size: Size, study: Study
) -> Iterator[tuple[Key, Job]]:
    settings = valid(CommitmentSettings, gap=size.gap, time_limit_s=size.time_limit_s)
    day = study.day(case, case_day, size.trials)
    day = day.centred(spillage_usd_mwh=SPILLAGE_USD_MWH)
    # Importance sampling weighs each scenario by its cost under the deterministic schedule.
    each = MonteCarloSettings(trials=len(day.planning_mw), fast_start_h=0)
    cost_usd = assess(day.problem, commit(day.problem), day.planning_mw, None, each).cost_usd
    problems = {}
    for reducer in (name for name in METHODS if name in size.reducers):
        for count in size.keep:
            cost = cost_usd if reducer == "importance" else None
            kept = reduce(day.planning_mw, count, reducer, cost=cost).scenarios
            problems[str(reducer), count] = replace(
                day.problem, scenarios_mw=kept.values, probabilities=kept.probabilities
            )
    for percent in size.discard_percent:
        bounds_mw = wind_bounds(day.planning_mw, 1 - 2 * percent / 100)
        problems["interval", percent] = replace(day.problem, bounds_mw=bounds_mw)
    for (name, count), problem in problems.items():
        labels = {"correlation": correlation, "technique": name, "size": count}
        method: Method = "interval" if name == "interval" else "stochastic"
        yield (correlation, name, count), Job(labels, day, problem, method, settings)


def _tables(table: pd.DataFrame) -> Iterator[tuple[int, str, pd.DataFrame]]:
    """Each pair of tables has the positively correlated day first."""
    figures = {
        "objective_usd": "DAC",
        "expected_usd": "E(AOC)",
        "margin_usd": "95 % margin",
        "std_usd": "sd(AOC)",
        "corrective_usd": "E(corrective)",
        "startup_usd": "E(start-up)",
        "startup_std_usd": "sd(start-up)",
    }
    actual = [*list(figures.values())[1:], "status"]
    table = table.assign(**{name: table[column] / 1000 for column, name in figures.items()})
    for offset, correlation in enumerate(DAYS):
        day = table[table.correlation == correlation]
        interval = day[day.technique == "interval"].rename(columns={"size": "discarded %"})
        stochastic = day[day.technique != "interval"].rename(columns={"size": "scenarios"})
        dac, seconds = (
            grid(stochastic, column, "scenarios", "technique") for column in ("DAC", "cpu_s")
        )
        by_count = stochastic.sort_values("scenarios", kind="stable")
        for number, title, part in (
            (1, "stochastic day-ahead cost, k$", dac),
            (3, "interval day-ahead cost, k$", interval[["discarded %", "DAC", "cpu_s", "status"]]),
            (5, "stochastic CPU seconds", seconds),
            (7, "stochastic actual cost, k$", by_count[["scenarios", "technique", *actual]]),
            (9, "interval actual cost, k$", interval[["discarded %", *actual]]),
        ):
            yield number + offset, f"{title}, {correlation} correlation", part


def _claims(runs: Runs, size: Size) -> dict[str, list[int]]:
    sets = [(day, reducer) for day in DAYS for reducer in size.reducers]
    more = [(runs[*s, b], runs[*s, a]) for s in sets for a, b in pairwise(size.keep)]
    rivals = [
        (runs[day, reducer, count], runs[day, "forward", count])
        for day, reducer in sets
        for count in size.keep
        if reducer != "forward"
    ]
    widths = {day: [runs[day, "interval", p] for p in size.discard_percent] for day in DAYS}
    wider = [(wide, narrow) for day in DAYS for narrow, wide in pairwise(widths[day])]
    stochastic = [(day, runs[day, reducer, count]) for day, reducer in sets for count in size.keep]
    middle = [count for count in size.keep if count in (10, 20)]
    return {
        "The day-ahead cost rises with the number of scenarios": [
            claims.planned_above(*pair) for pair in more
        ],
        "The reducers' day-ahead costs lie within 1 % of each other": [
            _within_one_percent([runs[day, reducer, count] for reducer in size.reducers])
            for day in DAYS
            for count in size.keep
        ],
        "The interval's day-ahead cost rises with its width": [
            claims.planned_above(*pair) for pair in wider
        ],
        "The narrowest interval has a lower day-ahead cost than any stochastic schedule": [
            claims.planned_above(run, widths[day][0]) for day, run in stochastic
        ],
        "The interval method solves faster than the stochastic one with the most scenarios": [
            claims.slower(runs[day, reducer, size.keep[-1]], run)
            for day, reducer in sets
            for run in widths[day]
        ],
        "Fast forward selection solves fastest": [claims.slower(*pair) for pair in rivals],
        "Importance sampling solves slowest": [
            claims.slower(runs[day, "importance", count], runs[day, reducer, count])
            for day, reducer in sets
            for count in size.keep
            if reducer != "importance"
        ],
        "Fast forward selection has the least actual cost": [
            claims.actual_above(*pair) for pair in rivals
        ],
        "The actual cost is least with 10 or 20 scenarios": [
            max(claims.actual_above(runs[*s, count], runs[*s, best]) for best in middle)
            for s in sets
            for count in size.keep
            if middle and count not in middle
        ],
        "The spread of the actual cost falls with more scenarios": [
            -claims.spread_above(*pair) for pair in more
        ],
        "The interval's actual cost rises with its width": [
            claims.actual_above(*pair) for pair in wider
        ],
        "The widest interval has a higher actual cost than any stochastic schedule": [
            claims.actual_above(widths[day][-1], run) for day, run in stochastic
        ],
        "The widest interval needs the least corrective cost of the intervals": [
            claims.corrective_above(run, widths[day][-1])
            for day in DAYS
            for run in widths[day][:-1]
        ],
    }


def _within_one_percent(runs: list[Run]) -> int:
    costs, bounds = np.array([(run.cost_usd, run.bound_usd) for run in runs]).T
    return claims.sign_of(1.01 * bounds.min() - costs.max(), 1.01 * costs.min() - bounds.max())
