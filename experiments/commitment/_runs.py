"""A study's schedules, each solved and tested on one core, several at once."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Annotated, Any, TypeVar

import numpy as np
import pandas as pd
import typer
from joblib import Parallel, delayed

from experiments.commitment._days import Day, timed_commit
from experiments.common.options import Out, Quick, Workers
from experiments.common.output import save_table
from markets import Case
from markets.commitment import Assessment, CommitmentSettings, Method, Problem

_Key = TypeVar("_Key")
_Size = TypeVar("_Size", bound=Any)  # a dataclass


@dataclass(frozen=True)
class Study:
    """The options of every study that tests its schedules."""

    out: Out
    quick: Quick = False
    trials: Annotated[int | None, typer.Option(min=2, help="Monte Carlo trials.")] = None
    gap: float | None = None
    time_limit: Annotated[float | None, typer.Option(help="Seconds for each solve.")] = None
    fast_start: Annotated[
        int, typer.Option(min=0, help="A trial may start units with at most this up-time, h.")
    ] = 3
    spread: Annotated[float, typer.Option(min=0, help="Scales the wind's errors.")] = 1.0
    symmetric: Annotated[bool, typer.Option(help="Take the skew out of those errors.")] = False
    workers: Workers = None

    def day(self, case: Case, case_day: int, trials: int) -> Day:
        return Day.draw(case, case_day, trials, self.quick).with_errors(self.spread, self.symmetric)

    def heading(self, size: Any) -> str:
        skew = "made symmetric" if self.symmetric else "with their own skew"
        return f"{size}. Wind errors times {self.spread:g}, {skew}."

    def sized(self, size: _Size, **own: Any) -> _Size:
        """A study's size, with the options that were given. Lists are put in rising order."""
        options = {"trials": self.trials, "gap": self.gap, "time_limit_s": self.time_limit, **own}
        given = {
            name: tuple(sorted(set(value))) if isinstance(value, list) else value
            for name, value in options.items()
            if value is not None
        }
        return replace(size, **given)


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

    def run(self, fast_start_h: int) -> Run:
        label = ", ".join(f"{name} {value}" for name, value in self.labels.items())
        schedule, row = timed_commit(label, self.problem, self.method, self.settings)
        test = self.day.test(self.problem, schedule, fast_start_h)
        return Run(self.labels | row | test.summary(), test)


def run_all(jobs: Mapping[_Key, Job], study: Study) -> dict[_Key, Run]:
    """`runs.csv` grows as they end, in order; `trials.csv` comes last."""
    runs: dict[_Key, Run] = {}
    workers = study.workers or (1 if study.quick else -1)
    pool = Parallel(workers, return_as="generator", batch_size=1, max_nbytes=None)
    with warnings.catch_warnings():
        # joblib replaces a worker that has grown, between two jobs. One that dies is an error.
        warnings.filterwarnings("ignore", "A worker stopped while some jobs")
        finished = pool(delayed(job.run)(study.fast_start) for job in jobs.values())
        for key, run in zip(jobs, finished, strict=True):
            runs[key] = run
            save_table(table_of(runs), study.out, "runs")
    save_table(pd.concat(_trials(jobs[key], run) for key, run in runs.items()), study.out, "trials")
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
