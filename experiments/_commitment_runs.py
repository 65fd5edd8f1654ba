"""A study's schedules, each solved and tested on one core, several at once."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from experiments._commitment import Day, timed_commit
from experiments._output import save_table
from markets.commitment import Assessment, CommitmentSettings, Method, Problem

_Key = TypeVar("_Key")


@dataclass(frozen=True, eq=False)
class Run:
    """A schedule and its Monte Carlo test."""

    row: dict[str, Any]
    test: Assessment

    @property
    def cost_usd(self) -> float:
        return float(self.row["objective_usd"])

    @property
    def bound_usd(self) -> float:
        return float(np.nan_to_num(self.row["bound_usd"], nan=-np.inf))

    @property
    def gap_usd(self) -> float:
        return self.cost_usd - self.bound_usd


@dataclass(frozen=True, eq=False)
class Job:
    labels: dict[str, Any]
    day: Day
    problem: Problem
    method: Method
    settings: CommitmentSettings
    fast_start_h: int

    def run(self) -> Run:
        label = ", ".join(f"{name} {value}" for name, value in self.labels.items())
        schedule, row = timed_commit(label, self.problem, self.method, self.settings)
        test = self.day.test(self.problem, schedule, self.fast_start_h)
        return Run(self.labels | row | test.summary(), test)


def run_all(jobs: Mapping[_Key, Job], workers: int | None, out: Path) -> dict[_Key, Run]:
    """`runs.csv` grows as they end, in order; `trials.csv` comes last."""
    runs: dict[_Key, Run] = {}
    pool = Parallel(workers or -1, return_as="generator", batch_size=1, max_nbytes=None)
    with warnings.catch_warnings():
        # joblib replaces a worker that has grown, between two jobs. One that dies is an error.
        warnings.filterwarnings("ignore", "A worker stopped while some jobs")
        for key, run in zip(jobs, pool(delayed(job.run)() for job in jobs.values()), strict=True):
            runs[key] = run
            save_table(table_of(runs), out, "runs")
    save_table(pd.concat(_trials(jobs[key], run) for key, run in runs.items()), out, "trials")
    return runs


def table_of(runs: Mapping[_Key, Run]) -> pd.DataFrame:
    return pd.DataFrame(run.row for run in runs.values())


def grid(table: pd.DataFrame, figure: str, rows: str, columns: str) -> pd.DataFrame:
    """One figure of each run. The last column names those in the row that met the time limit."""
    limited = table[table.status == "time_limit"].groupby(rows)[columns].agg(", ".join)
    figures = table.pivot_table(figure, rows, columns, sort=False)
    return figures.assign(time_limit=limited).reset_index()


def effort(table: pd.DataFrame) -> str:
    limited = table[table.status == "time_limit"]
    text = f"{len(table)} schedules took {table.cpu_s.sum():.0f} s of CPU."
    if limited.empty:
        return f"{text} All reached the gap."
    gaps = ("no bound" if np.isnan(gap) else f"{100 * gap:.2f} %" for gap in limited.gap)
    return f"{text} {len(limited)} met the time limit, at these gaps: {', '.join(gaps)}."


def _trials(job: Job, run: Run) -> pd.DataFrame:
    figures = {field.name: getattr(run.test, field.name) for field in fields(run.test)}
    by_trial = {name: values for name, values in figures.items() if np.ndim(values)}
    return pd.DataFrame(job.labels | {"trial": range(run.test.trials)} | by_trial)
