"""How the market studies run their variants on the same days, as one sweep."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, TypeAlias

import pandas as pd
import typer

from experiments.common.options import Out, Quick, Workers
from experiments.common.output import save_table
from simulator import Config, SolveError, sweep
from simulator.commands._shared import progress_bar
from simulator.sweeps import SweepResults

Settings: TypeAlias = Mapping[str, Any]
Variants: TypeAlias = Mapping[Any, Settings]  # by a tuple of labels
Curves = Annotated[bool, typer.Option(help="Also make the runs that only the figures need.")]

PROFIT = "storage_profit_adjusted_usd"
BURN_IN_DAYS = 2
# The dissertation's rivals offer at cost, and its bidder knows their offers.
DISSERTATION = {"thermal.policy": "fixed", "storage.information": "perfect"}
NO_LIMITS = {"network.enabled": False, "market.ramps": False}
_SMALL_WIND = {
    "wind.scenarios": 20,
    "wind.keep": 2,
    "wind.ensemble": {"learners": ["forest"], "members": 1, "trees": 2, "max_rows": 200},
}


def look_ahead(discount: float = 0.75, cvar_weight: float = 0.75, hours: int = 24) -> Settings:
    if discount == 0:  # tomorrow has no weight, so one scenario serves as well as ten
        return {"storage.discount": 0.0, "wind.model": "perfect"}
    return {
        "storage.discount": discount,
        "storage.cvar_weight": cvar_weight,
        "storage.lookahead_hours": hours,
    }


@dataclass(frozen=True)
class Calendar:
    """Stretches of days. Each is one run, whose first days are not counted."""

    start_days: Sequence[int]
    burn_in_days: int
    counted_days: int

    @classmethod
    def spread(cls, weeks: int, quick: bool) -> "Calendar":
        """The middle week of each of `weeks` equal parts of the year, or else one whole year."""
        if quick:
            return cls([21], 0, 1)
        if weeks == 52:
            return cls([0], BURN_IN_DAYS, 364)
        return cls([7 * int((part + 0.5) * 52 / weeks) for part in range(weeks)], BURN_IN_DAYS, 7)

    def __str__(self) -> str:
        firsts = ", ".join(str(day + self.burn_in_days) for day in self.start_days)
        each = "each of days" if len(self.start_days) > 1 else "day"
        burn_in = f", after {self.burn_in_days} days of burn-in" if self.burn_in_days else ""
        return f"{self.counted_days} days from {each} {firsts}{burn_in}"


@dataclass(frozen=True)
class Study:
    """The options of every market study."""

    out: Out
    quick: Quick = False
    weeks: Annotated[int, typer.Option(min=1, max=52, help="Weeks of the year to count.")] = 52
    search: Annotated[
        str, typer.Option(help="The bidder's search: quick, standard or thorough.")
    ] = "standard"
    workers: Workers = None
    runs: Annotated[
        Path | None, typer.Option(help="Keeps and reuses the runs. Default: OUT/runs.")
    ] = None

    def base(self, calendar: Calendar) -> dict[str, Any]:
        days = calendar.burn_in_days + calendar.counted_days
        if self.quick:
            return {"days": days, "storage.search": "quick", **_SMALL_WIND}
        return {"days": days, "storage.search": self.search}

    def run(
        self,
        common: Settings,
        labels: Sequence[str],
        variants: Variants,
        tables: Sequence[str] = ("storage", "orders"),
        calendar: Calendar | None = None,
    ) -> "Runs":
        """Run each variant on each stretch, or reuse its run. `labels` name the keys' parts."""
        calendar = calendar or Calendar.spread(self.weeks, self.quick)
        with progress_bar("runs") as progress:
            results = sweep(
                Config().with_settings(self.base(calendar) | dict(common)),
                self.runs or self.out / "runs",
                {"start_day": calendar.start_days},
                points=list(variants.values()),
                keep=["daily", *tables],
                workers=self.workers or (1 if self.quick else None),
                resume=True,
                report=False,
                progress=progress,
            )
        save_table(results.table, self.out, "runs")
        if len(results.failed):
            raise SolveError(f"A run of the study failed: {results.failed['error'].iloc[0]}")
        keys = list(variants)
        return Runs(self, calendar, results, pd.DataFrame(keys, columns=labels), keys)


@dataclass(frozen=True)
class Runs:
    """The counted days of each variant."""

    study: Study
    calendar: Calendar
    _results: SweepResults
    _labels: pd.DataFrame  # a row a variant
    _keys: Sequence[Hashable]
    left_out: Sequence[int] = ()  # days that count as nothing in `daily`

    @cached_property
    def _daily(self) -> pd.DataFrame:
        return self.rows("daily")

    def rows(self, table: str) -> pd.DataFrame:
        """A table of the results without the burn-in, and with each variant's labels."""
        calendar, rows = self.calendar, self._results.rows(table)
        first = rows["point"].map(self._results.table["start_day"]) + calendar.burn_in_days
        rows = rows.assign(variant=rows["point"] // len(calendar.start_days))[rows["day"] >= first]
        labelled = self._labels.rename_axis("variant").reset_index()
        return labelled.merge(rows.drop(columns="point"), on="variant")

    def folders(self, *key: Any) -> list[Path]:
        """One variant's runs, a stretch each."""
        count, table = len(self.calendar.start_days), self._results.table
        first = self._keys.index(key) * count
        return [self._results.folder / name for name in table["folder"][first : first + count]]

    def daily(self, *key: Any, figure: str = PROFIT) -> pd.Series:
        """One variant's figure, by day."""
        rows = self._daily[self._daily["variant"] == self._keys.index(key)]
        by_day = rows.set_index("day")[figure]
        return by_day.mask(by_day.index.isin(self.left_out), 0.0)

    def totals(self) -> pd.DataFrame:
        """A row a variant: its labels, and its figures over the counted days."""
        days = self._daily.drop(columns=[*self._labels, "day"])
        means = [name for name in days if name.endswith("_usd_mwh")]
        days[means] = days[means].mul(days["load_mwh"], axis=0)
        sums = days.groupby("variant").sum()
        sums[means] = sums[means].div(sums["load_mwh"], axis=0)
        return self._labels.join(sums)

    def method(self) -> str:
        table = self._results.table.drop_duplicates("folder")
        search = self.study.base(self.calendar)["storage.search"]
        warned = (table["warnings"] != "").sum()
        return (
            f"Counted: {self.calendar}. Search: {search}. {len(table)} runs, "
            f"{warned} with warnings (see runs.csv), {table['cpu_s'].sum():,.0f} s of CPU."
            + " This is the quick version: its figures mean nothing."
            * self.study.quick
        )
