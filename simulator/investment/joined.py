"""Several runs of one setting, on different days, read as one."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, TypeAlias

import pandas as pd

from markets.errors import InputError
from markets.system.case import Case
from simulator.results.reader import Results
from simulator.results.schema import SCHEMAS
from simulator.summary import DAILY, Totals


class JoinedResults:
    """Each table is an attribute, as of `Results`, with the rows of all the `runs` in turn."""

    def __init__(self, runs: Sequence[Results]) -> None:
        self.runs = list(runs)
        self.days = [day for run in runs for day in run.days]
        self.config, self.tables = runs[0].config, runs[0].tables

    def __repr__(self) -> str:
        return f"<Results of {len(self.days)} days in {len(self.runs)} runs>"

    def __getattr__(self, name: str) -> pd.DataFrame:
        if name in SCHEMAS:
            return self.table(name)
        raise AttributeError(f"Joined results have no {name!r}; each of their `runs` may.")

    @property
    def case(self) -> Case:
        return self.runs[0].case

    @cached_property
    def summary(self) -> dict[str, Any]:
        totals = Totals()
        for figures in self.table("daily")[list(DAILY)].to_dict("records"):
            totals.add(figures)
        return totals.summary()

    def table(self, name: str, day: int | None = None) -> pd.DataFrame:
        """All of a table, or its rows of one day."""
        if day is None:
            return pd.concat([run.table(name) for run in self.runs], ignore_index=True)
        for run in self.runs:
            if day in run.days:
                return run.table(name, day)
        raise InputError(f"None of these runs holds day {day!r}.")


Joined: TypeAlias = Results | JoinedResults


def joined(runs: Sequence[Results]) -> Joined:
    return runs[0] if len(runs) == 1 else JoinedResults(runs)
