"""Time and memory of a simulated year, against PyPSA's competitive dispatch of the same case.

Each job has a fresh process, one thread and an empty wind cache. Run it on an idle machine.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from importlib.util import find_spec
from typing import Annotated, Any

import pandas as pd
import typer

from experiments._output import save_summary, save_table
from experiments.cli import Out, Quick
from simulator import AuditError, InputError, SolveError

PARTS = ("year", "scaling", "decade")
_COMPETITIVE = {"storage.strategy": "competitive"}


def main(
    out: Out,
    quick: Quick = False,
    only: Annotated[
        list[str] | None, typer.Option(help=f"One of {', '.join(PARTS)}. Repeatable.")
    ] = None,
    baseline_days: Annotated[int, typer.Option(min=1, help="Days that PyPSA is timed on.")] = 30,
) -> None:
    if unknown := set(only or ()) - set(PARTS):
        raise InputError(f"--only takes {', '.join(PARTS)}, not {unknown.pop()!r}.")
    parts = only or (("year",) if quick else PARTS)
    year, sample = (2, 1) if quick else (365, 20)
    jobs: dict[str, dict[str, Any]] = {}
    lines = []
    if "year" in parts and find_spec("pypsa") is None:
        lines.append("PyPSA is not installed, so there is no baseline: pip install '.[benchmark]'.")
    elif "year" in parts:
        lines.append(_same_cost())
        jobs["PyPSA"] = {"days": 1 if quick else baseline_days}
    if "year" in parts:
        jobs["competitive"] = _run(year, _COMPETITIVE, report=False)
    if {"year", "decade"} & set(parts):
        jobs["default"] = _run(year, {})
    if "scaling" in parts:
        for name, settings in (
            ("rts24", {}),
            ("rts73", {"case": "rts73"}),
            ("100 scenarios", {"wind.keep": 100}),
        ):
            jobs[name] = _run(sample, {"start_day": 90, **settings}, report=False)
    if "decade" in parts:
        jobs["decade"] = _run(10 * year, {})

    table = pd.DataFrame({name: _measure(job) for name, job in jobs.items()}).T.drop(
        columns="costs_usd"
    )
    table["wall_s_per_day"] = table["wall_s"] / table["days"]
    save_table(table.rename_axis("job").reset_index(), out, "speed")
    save_summary(["# Speed", "", *(f"- {line}" for line in (*lines, *_findings(table)))], out)


def _run(days: int, settings: dict[str, Any], report: bool = True) -> dict[str, Any]:
    return {"settings": {"days": days, **settings}, "report": report}


def _measure(job: dict[str, Any]) -> dict[str, Any]:
    print(f"Timing {job}", file=sys.stderr)
    one_thread = dict.fromkeys(
        ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "POLARS_MAX_THREADS"), "1"
    )
    with tempfile.TemporaryDirectory() as cache:
        done = subprocess.run(
            [sys.executable, "-m", "experiments._speed_job", json.dumps(job)],
            env=os.environ | one_thread | {"GRIDBID_CACHE": cache},
            capture_output=True,
            text=True,
        )
    if done.returncode:
        raise SolveError(f"The job {job} failed:\n{done.stderr}")
    return dict(json.loads(done.stdout.splitlines()[-1]))


def _same_cost() -> str:
    at_cost = _run(1, _COMPETITIVE | {"thermal.policy": "fixed"}, report=False)
    ours, theirs = (_measure(job)["costs_usd"][0] for job in (at_cost, {"days": 1}))
    line = f"On day 0 gridbid finds a cost of {ours:,.2f} $, and PyPSA {theirs:,.2f} $."
    if abs(ours - theirs) > 1e-6 * ours:
        raise AuditError(f"{line} Their times cannot be compared.")
    return line


def _findings(table: pd.DataFrame) -> Iterator[str]:
    for name, job in table.iterrows():
        yield (
            f"{name}: {job['days']:.0f} days in {job['wall_s']:.1f} s ({job['cpu_s']:.1f} s CPU), "
            f"{1000 * job['wall_s_per_day']:.1f} ms a day, {job['peak_mb']:.0f} MB at most."
        )
    for one, other, column, claim in (
        ("PyPSA", "default", "wall_s_per_day", "A default day is {:.1f} times as fast as PyPSA's."),
        ("PyPSA", "competitive", "wall_s_per_day", "A competitive day is {:.0f} times as fast."),
        ("rts73", "rts24", "wall_s_per_day", "An rts73 day costs {:.1f} times an rts24 day."),
        ("100 scenarios", "rts24", "wall_s_per_day", "100 scenarios cost {:.1f} times what 10 do."),
        ("decade", "default", "peak_mb", "Ten times the days take {:.2f} times the memory."),
    ):
        if {one, other} <= set(table.index):
            yield claim.format(table.loc[one, column] / table.loc[other, column])
