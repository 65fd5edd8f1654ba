"""A sweep's folder. A point's own folder appears whole or not at all."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from markets.errors import InputError
from simulator.common.files import claim, read_json, remove, write_atomically, write_json
from simulator.results import schema
from simulator.results.migrations import upgrade_summary
from simulator.results.reader import stored_config
from simulator.summary import DAILY
from simulator.sweeps.grid import Point, run_key
from simulator.sweeps.job import Outcome, owners_totals

MARKER, POINTS, RECORD = "sweep.json", "points", "point.json"
TABLE, MEANS, REPORT = "sweep.csv", "means.csv", "report.html"
ESTIMATES = ("comparison", "owners", "differences")  # each a CSV file
FORMAT_VERSION = 1


def first_format_in(path: Path) -> int:
    """The format of the oldest point in a sweep's folder."""
    versions = [schema.FORMAT_VERSION]
    for record in (path / POINTS).glob(f"*/{RECORD}"):
        with suppress(InputError):  # a damaged point counts as missing
            versions.append(read_json(record).get("format_version", 1))
    return min(each for each in versions if each in range(1, schema.FORMAT_VERSION + 1))


def read_record(folder: Path) -> dict[str, Any]:
    """A point's record, in the present format."""
    record = read_json(folder / RECORD)
    version = record.setdefault("format_version", 1)
    if record["status"] == "ok":
        record["summary"] = upgrade_summary(record["summary"], version)
        if "owners" not in record and (folder / "ledger.parquet").exists():
            record["owners"] = owners_totals(pd.read_parquet(folder / "ledger.parquet"))
    return record


class SweepFolder:
    """The caller holds the folder's lock. `tables` are those to keep; None keeps all results."""

    def __init__(
        self, path: Path, tables: tuple[str, ...] | None, resume: bool, overwrite: bool
    ) -> None:
        self.path, self._tables = path, tables
        self.records: dict[str, dict[str, Any]] = {}  # by run key; "folder" is where each lies
        self._replaced: list[Path] = []  # earlier points, which stay until a new one is saved
        if claim(path, "a sweep", MARKER, resume, overwrite):
            self._reopen(resume)
        write_json(path / MARKER, {"format_version": FORMAT_VERSION})
        for name in (TABLE, MEANS, REPORT, *(f"{e}.csv" for e in ESTIMATES)):  # of the last grid
            (path / name).unlink(missing_ok=True)
        (path / POINTS).mkdir(exist_ok=True)

    def _reopen(self, resume: bool) -> None:
        if read_json(self.path / MARKER).get("format_version") != FORMAT_VERSION:
            raise InputError(f"{self.path / MARKER} is damaged, or needs a newer gridbid.")
        for folder in sorted((self.path / POINTS).glob("*/")):
            if folder.name.endswith(".partial"):
                remove([folder])
            elif not resume and (folder / RECORD).exists():
                self._replaced.append(folder)
            elif found := self._finished(folder):
                self.records[found[0]] = found[1] | {"folder": f"{POINTS}/{folder.name}"}

    def _finished(self, folder: Path) -> tuple[str, dict[str, Any]] | None:
        """A point that failed, is damaged or kept too little counts as missing."""
        try:
            record = read_record(folder)
            kept, wanted = record["tables"], self._tables
            usable = (
                record["status"] == "ok"
                and set(DAILY) <= set(record["summary"])
                and (kept is None or (wanted is not None and set(wanted) <= set(kept)))
                and all((folder / name).stat().st_size == n for name, n in record["bytes"].items())
            )
            # Through Config, so that a setting newer than the stored point counts at its default.
            key = run_key(stored_config(record), record["inputs"])
        except (InputError, OSError, ValueError, KeyError, TypeError, AttributeError):
            return None
        return (key, record) if usable else None

    def save(self, point: Point, outcome: Outcome) -> None:
        if self._replaced and outcome.record["status"] != "ok":
            self.records[point.key] = outcome.record
            return
        final = self.path / POINTS / point.key
        draft = final.with_name(f"{point.key}.partial")
        draft.mkdir()
        for name, content in outcome.files.items():
            (draft / name).parent.mkdir(parents=True, exist_ok=True)
            write_atomically(draft / name, content)
        record = outcome.record | {
            "format_version": schema.FORMAT_VERSION,
            "config": point.config.to_dict(),
            "inputs": point.inputs,
            "wind_days": point.wind_days,
            "tables": self._tables,
            "bytes": {name: len(content) for name, content in outcome.files.items()},
        }
        write_json(draft / RECORD, record)
        remove([*self._replaced, final])
        self._replaced = []
        draft.rename(final)
        self.records[point.key] = record | {"folder": f"{POINTS}/{point.key}"}
