"""Time the four methods of unit commitment, the Monte Carlo test, and PGLib-UC against Egret.

Times are CPU seconds on one core. They cover building, solving and checking, but not the wind
scenarios. Egret is in the `benchmark` extra.
"""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
import typer

from experiments.commitment._days import METHODS, Day, timed_commit
from experiments.commitment._pglib import instances_in, race
from experiments.common.options import Out, Quick, require_known
from experiments.common.output import markdown, save_summary, save_table
from experiments.common.timing import timed
from markets import load_case
from markets.commitment import CommitmentSettings, Method, wind_bounds
from scenarios import reduce
from simulator.commands._shared import valid

DAYS = {"rts24": (0, 120, 240), "rts73": (0,)}


def main(
    out: Out,
    quick: Quick = False,
    case: Annotated[
        list[str] | None,
        typer.Option(help="A case to time; may be repeated. Default: rts24 and rts73."),
    ] = None,
    method: Annotated[
        list[str] | None, typer.Option(help="A method to time; may be repeated. Default: all.")
    ] = None,
    pglib: Annotated[
        Path | None,
        typer.Option(help="Time the PGLib-UC files in this folder, and no default case."),
    ] = None,
    gap: float = 0.01,
    time_limit: Annotated[float, typer.Option(help="Wall-clock seconds for each solve.")] = 600.0,
) -> None:
    settings = valid(CommitmentSettings, gap=gap, time_limit_s=time_limit)
    require_known("method", method, METHODS)
    methods = [name for name in METHODS if name in (method or METHODS)]
    instances = [] if pglib is None else instances_in(pglib)
    cases = case or ([] if instances else ["rts24"] if quick else list(DAYS))
    lines = [f"# Speed of unit commitment, to a gap of {100 * gap:g} %", ""]
    rows: list[dict[str, Any]] = []
    for name in cases:
        for day in DAYS.get(name, (0,))[: 1 if quick else None]:
            for row in _time_day(name, day, methods, settings, quick):
                rows.append({"case": name, "day": day, **row})
                save_table(pd.DataFrame(rows), out, "methods")
    if rows:
        lines += _shown(pd.DataFrame(rows))
    if instances:
        table = pd.DataFrame([row for path in instances for row in race(path, settings)])
        save_table(table, out, "pglib")
        lines += _shown(table)
        totals = table.groupby("tool").cpu_s.sum()
        lines += [f"In all, {tool} took {seconds:.1f} s." for tool, seconds in totals.items()]
        lines += [] if "egret" in totals else ["Egret is not installed, and was not timed."]
    save_summary(lines, out)


def _time_day(
    name: str, number: int, methods: list[Method], settings: CommitmentSettings, quick: bool
) -> Iterator[dict[str, Any]]:
    trials = 5 if quick else 1000
    day = Day.draw(load_case(name), number, trials, quick)
    kept = reduce(day.planning_mw, 2 if quick else 10).scenarios
    problem = replace(
        day.problem,
        scenarios_mw=kept.values,
        probabilities=kept.probabilities,
        bounds_mw=wind_bounds(day.planning_mw, settings.interval_level),
    )
    if quick:
        settings = settings.model_copy(update={"space_budget": 1, "time_budget": 1})
    for method in methods:
        schedule, row = timed_commit(f"{name}, day {number}, {method}", problem, method, settings)
        yield {"task": method, **row}
        if method == "deterministic" and name == "rts24":
            _, cpu_s = timed(day.test, problem, schedule, fast_start_h=0)
            yield {"task": f"{trials} trials", "status": "done", "cpu_s": cpu_s}


def _shown(table: pd.DataFrame) -> list[str]:
    shown = table.assign(gap=100 * table.gap).rename(columns={"gap": "gap_percent"})
    return markdown(shown, ",.2f")
