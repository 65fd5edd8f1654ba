"""What a sweep found: a row a point, means, and differences from its first setting."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from markets.arrays import Floats
from markets.errors import InputError
from simulator.analysis import placebo
from simulator.analysis.bootstrap import LEAST_WEEKS
from simulator.analysis.comparison import with_welfare
from simulator.common.wording import as_html
from simulator.results.benchmarks import BENCHMARKS
from simulator.results.migrations import stored_columns, upgrade_table
from simulator.results.schema import SCHEMAS
from simulator.summary import DAILY
from simulator.sweeps.estimates import (
    OWNERS_MEASURES,
    POOLED,
    SYSTEM,
    means_by,
    means_over_seeds,
    paired_differences,
    with_weekly_intervals,
)
from simulator.sweeps.grid import Point, shown
from simulator.sweeps.replications import REPLICATION
from simulator.sweeps.text import SweepText

_MEASURES = [*DAILY, "welfare_usd"]
Twins: TypeAlias = Sequence[tuple[Point, Point]]  # a point, and its placebo


class SweepResults:
    """`table` is `sweep.csv`, in the order of the points. `means`, `comparison`, `owners` and
    `differences` are the CSV files of those names."""

    def __init__(
        self,
        folder: Path,
        points: Sequence[Point],
        records: Mapping[str, Mapping[str, Any]],
        twins: Twins = (),
    ) -> None:
        self._twins = [[records.get(point.key, {}) for point in pair] for pair in twins]
        self.folder = folder
        self.keys = list(points[0].settings)
        self._points, self._records = points, [records.get(point.key, {}) for point in points]
        self.table = pd.DataFrame(list(map(_row, points, self._records)))
        self.means = means_over_seeds(self.table, self.keys)
        self._varied = [key for key in self.keys if key not in POOLED]
        self._places = pd.DataFrame(
            {
                "variant": _numbered(points, self._varied),
                "sample": _numbered(points, [key for key in self.keys if key in POOLED]),
            }
        )
        firsts = self._places["variant"].drop_duplicates().index
        self._variants = self.table.loc[firsts, self._varied].reset_index(drop=True)

    def __repr__(self) -> str:
        return f"<Sweep of {len(self.table)} points, {len(self.failed)} failed, in {self.folder}>"

    def __str__(self) -> str:
        return "\n\n".join(map(str, self._text.parts()))

    def _repr_html_(self) -> str:
        return as_html(*self._text.parts())

    @cached_property
    def _text(self) -> SweepText:
        return SweepText(
            self._points,
            self._variants,
            self._reference,
            self._means,
            self._differences,
            self._kinds,
        )

    @property
    def _reference(self) -> int:
        """The variant that the others are set against: the first with a finished run."""
        return int(min(self._places["variant"][self._finished], default=0))

    @property
    def failed(self) -> pd.DataFrame:
        """The rows of `table` whose point failed. The column `error` says why."""
        return self.table[self.table["status"] == "failed"]

    @cached_property
    def comparison(self) -> pd.DataFrame:
        """A row for each combination of settings, with the mean of every figure."""
        own = self._means[self._means["measure"].isin(_MEASURES)]
        wide = own.pivot(index="variant", columns="measure", values="mean")
        counts = own.groupby("variant")["replications"].max()
        return self._variants.assign(replications=counts).join(wide.reindex(columns=_MEASURES))

    @cached_property
    def owners(self) -> pd.DataFrame:
        """Each owner's mean profit under each combination of settings, with its interval."""
        own = self._means[self._means["measure"].isin(OWNERS_MEASURES)]
        return self._named(own.assign(kind=own["owner"].map(self._kinds)))

    @cached_property
    def differences(self) -> pd.DataFrame:
        """Each combination of settings less the first that finished, for the system and owners."""
        columns = ["variant", "owner", "measure", "difference", "low", "high", "replications"]
        return self._named(self._differences[[*columns, "noise_floor", "undecided"]])

    @property
    def placebo_error(self) -> str:
        return " ".join(twin.get("error", "") for _, twin in self._twins)

    def rows(self, name: str) -> pd.DataFrame:
        """One table of every finished point. The column `point` is the row of `table`."""
        parts = {point: self._read(name, self._records[point]) for point in self._finished}
        if not parts:
            raise InputError(f"No point of {self.folder} has finished.")
        return pd.concat(parts, names=["point"]).reset_index(level=0).reset_index(drop=True)

    @property
    def _finished(self) -> list[int]:
        return list(self.table.index[self.table["status"] == "ok"])

    def _read(self, name: str, record: Mapping[str, Any]) -> pd.DataFrame:
        path, version = self.folder / record["folder"] / f"{name}.parquet", record["format_version"]
        if name in SCHEMAS and not stored_columns(name, version):
            return SCHEMAS[name].empty_table().to_pandas()
        if not path.exists():
            raise InputError(f"{path.parent} has no table {name!r}; see the option `keep`.")
        return upgrade_table(name, pq.read_table(path), version).to_pandas()

    def _named(self, rows: pd.DataFrame) -> pd.DataFrame:
        named = self._variants.loc[rows["variant"]].reset_index(drop=True)
        return named.join(rows.drop(columns="variant").reset_index(drop=True))

    @cached_property
    def _kinds(self) -> dict[str, str]:
        """What each owner owns, storage owners first."""
        owners = {k: v["kind"] for each in self._records for k, v in each.get("owners", {}).items()}
        return dict(sorted(owners.items(), key=lambda owner: "storage" not in owner[1]))

    @cached_property
    def _samples(self) -> pd.DataFrame:
        """Every figure of every run. An owner who is absent from a run earns nothing in it."""
        places = self._places.loc[self._finished].drop_duplicates()
        system = with_welfare(self.table)[_MEASURES].to_numpy()
        rows = []
        for point, *place in places.itertuples():
            rows += [
                (point, *place, SYSTEM, *x) for x in zip(_MEASURES, system[point], strict=True)
            ]
            if (own := self._records[point].get("owners")) is not None:
                rows += [
                    (point, *place, owner, measure, own.get(owner, {}).get(measure, 0.0))
                    for owner in self._kinds
                    for measure in OWNERS_MEASURES
                ]
        columns = ["point", "variant", "sample", "owner", "measure", "value"]
        return pd.DataFrame(rows, columns=columns).astype({"variant": int, "value": float})

    @cached_property
    def _means(self) -> pd.DataFrame:
        return means_by(self._samples, ["variant", "owner", "measure"], "replications")

    @cached_property
    def _differences(self) -> pd.DataFrame:
        differences = paired_differences(self._samples)
        days = self._points[0].config.days or 0
        if days >= 7 * LEAST_WEEKS and not self._places["sample"].any():
            differences = with_weekly_intervals(
                differences, self._daily_of_variant, self._reference
            )
        figures = pd.MultiIndex.from_frame(differences[["owner", "measure"]])
        # The noise of a mean falls with the root of the number of its runs.
        floors = self._noise_floor(figures) / np.sqrt(differences["replications"].to_numpy(float))
        undecided = list(map(placebo.within_noise, differences["difference"], floors))
        return differences.assign(noise_floor=floors, undecided=undecided)

    def _noise_floor(self, figures: pd.MultiIndex) -> Floats:
        """By (owner, measure). It is NaN without a placebo."""
        for pair in self._twins:
            if all(record.get("status") == "ok" for record in pair):
                kept = all(self._holds(record, "daily") for record in pair)
                actual, twin = map(self._daily if kept else _totals, pair)
                system = placebo.system_noise(twin[SYSTEM], actual[SYSTEM])
                noise = twin.sub(actual, fill_value=0.0).drop(columns=SYSTEM, level=0)
                noise = pd.concat([pd.concat({SYSTEM: system}, axis=1), noise], axis=1)
                return np.asarray(placebo.noise_floor(noise).reindex(figures))
        return np.full(len(figures), np.nan)

    def _daily_of_variant(self, variant: int) -> pd.DataFrame | None:
        record = self._records[self._places["variant"].tolist().index(variant)]
        return self._daily(record) if self._holds(record, "daily") else None

    def _daily(self, record: Mapping[str, Any]) -> pd.DataFrame:
        """A row a day, and a column for each (owner, measure)."""
        system = with_welfare(self._read("daily", record).set_index("day"))
        columns = [pd.concat({SYSTEM: system}, axis=1)]
        if self._holds(record, "ledger"):
            ledger = self._read("ledger", record)
            owners = ledger.pivot_table(OWNERS_MEASURES, "day", "owner", aggfunc="sum")
            columns.append(owners.swaplevel(axis=1))
        return pd.concat(columns, axis=1)

    def _holds(self, record: Mapping[str, Any], name: str) -> bool:
        folder = record.get("folder")
        return bool(folder) and (self.folder / str(folder) / f"{name}.parquet").exists()


def _totals(record: Mapping[str, Any]) -> pd.DataFrame:
    """The run as one row, with a column for each (owner, measure)."""
    frames = {SYSTEM: with_welfare(pd.DataFrame([record["summary"]], columns=DAILY, dtype=float))}
    for owner, own in record.get("owners", {}).items():
        frames.setdefault(owner, pd.DataFrame([own], columns=OWNERS_MEASURES))
    return pd.concat(frames, axis=1)


def _numbered(points: Sequence[Point], keys: Sequence[str]) -> list[int]:
    """For each point, which combination of these keys it has, in order of appearance."""
    seen: dict[str, int] = {}
    return [seen.setdefault(shown([p.settings[key] for key in keys]), len(seen)) for p in points]


def _row(point: Point, record: Mapping[str, Any]) -> dict[str, Any]:
    settings = {
        key: shown(value) if isinstance(value, list | dict) else value
        for key, value in point.settings.items()
    }
    if REPLICATION in settings:
        settings |= {"seed": point.config.seed, "wind.shift_days": point.config.wind.shift_days}
    summary = record.get("summary", {})
    return {
        **settings,
        "status": record.get("status", "pending"),
        "days": point.config.days,
        **{key: summary.get(key, np.nan) for key in DAILY},
        **{key: summary[key] for key in BENCHMARKS if key in summary},
        "error": record.get("error", ""),
        "warnings": " ".join(record.get("warnings", ())),
        "cpu_s": record.get("cpu_s", np.nan),
        "folder": record.get("folder", ""),
    }
