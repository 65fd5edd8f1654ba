"""What a sweep found: a row a point, and means over seeds."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from markets.errors import InputError
from simulator.figures import DAILY
from simulator.sweeps.grid import Point, shown

LEVEL = 0.95


class SweepResults:
    """`table` is `sweep.csv`, in the order of the points, and `means` is `means.csv`."""

    def __init__(
        self, folder: Path, points: Sequence[Point], records: Mapping[str, Mapping[str, Any]]
    ) -> None:
        self.folder = folder
        self.keys = list(points[0].settings)
        self.table = pd.DataFrame([_row(point, records.get(point.key, {})) for point in points])
        self.means = means_over_seeds(self.table, self.keys)

    def __repr__(self) -> str:
        return f"<Sweep of {len(self.table)} points, {len(self.failed)} failed, in {self.folder}>"

    @property
    def failed(self) -> pd.DataFrame:
        """The rows of `table` whose point failed. The column `error` says why."""
        return self.table[self.table["status"] == "failed"]

    def rows(self, name: str) -> pd.DataFrame:
        """One table of every finished point. The column `point` is the row of `table`."""
        parts = {}
        for point, folder in self.table.query("status == 'ok'")["folder"].items():
            path = self.folder / folder / f"{name}.parquet"
            if not path.exists():
                raise InputError(f"{path.parent} has no table {name!r}; see the option `keep`.")
            parts[point] = pd.read_parquet(path)
        if not parts:
            raise InputError(f"No point of {self.folder} has finished.")
        return pd.concat(parts, names=["point"]).reset_index(level=0).reset_index(drop=True)


def _row(point: Point, record: Mapping[str, Any]) -> dict[str, Any]:
    settings = {
        key: shown(value) if isinstance(value, list | dict) else value
        for key, value in point.settings.items()
    }
    summary = record.get("summary", {})
    return {
        **settings,
        "status": record.get("status", "pending"),
        "days": point.config.days,
        **{key: summary.get(key, np.nan) for key in DAILY},
        "error": record.get("error", ""),
        "warnings": " ".join(record.get("warnings", ())),
        "cpu_s": record.get("cpu_s", np.nan),
        "folder": record.get("folder", ""),
    }


def means_over_seeds(table: pd.DataFrame, keys: Sequence[str]) -> pd.DataFrame:
    """A row for each setting and figure, with Student's interval. One seed gives no interval."""
    others = [key for key in keys if key != "seed"]
    # A run that is listed twice is still one sample.
    finished = table[table["status"] == "ok"].drop_duplicates([*others, "folder"])
    values = finished.melt(others, list(DAILY), var_name="figure")
    groups = values.groupby([*others, "figure"], sort=False, dropna=False)["value"]
    means = groups.agg(seeds="count", mean="mean", error="sem").reset_index()
    half = means.pop("error") * stats.t.ppf((1 + LEVEL) / 2, means["seeds"] - 1)
    return means.assign(low=means["mean"] - half, high=means["mean"] + half)
