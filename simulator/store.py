"""Writes a results folder as the days pass.

Tables gain a part every few days, and only then does `checkpoint.json` move on. Whatever lies
beyond the checkpoint is thrown away on resuming, so a run can be killed at any moment.
"""

import platform
import shutil
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from markets.errors import InputError
from simulator.cases import save_case
from simulator.config import Config
from simulator.dotted import flatten
from simulator.figures import Totals
from simulator.files import LOCK, json_digest, read_json, table_digest, write_atomically, write_json
from simulator.model import MarketModel
from simulator.results import CASE, CHECKPOINT, MANIFEST, SUMMARY, Results, read_manifest
from simulator.schema import FORMAT_VERSION, SCHEMAS
from simulator.tables import Rows, as_table, day_rows

CHECKPOINT_DAYS = 10
_REPORT = "report.html"
_LIBRARIES = ("gridbid", "highspy", "mesa", "numpy", "pyarrow", "pyomo", "scikit-learn", "scipy")
# The checkpoint goes first and the manifest last, so that a half-cleared folder is still known.
_OWN = (
    CHECKPOINT,
    SUMMARY,
    _REPORT,
    "market_power",
    CASE,
    *(f"{name}.parquet" for name in SCHEMAS),
    MANIFEST,
)


@dataclass(frozen=True)
class _Finished:
    day: int
    rows: list[Rows]
    state: dict[str, Any]


class Store:
    """Opens the folder for a model that has not stepped yet. The caller holds the folder's lock."""

    def __init__(self, folder: Path, model: MarketModel, resume: bool, overwrite: bool) -> None:
        self._folder, self._model = folder, model
        self._waiting: list[_Finished] = []
        self._parts: list[dict[str, Any]] = []
        self._manifest = _manifest(model)
        model._save_state()  # a strategy that cannot be saved is refused before any work
        if (folder / MANIFEST).exists():
            stored, finished = read_manifest(folder), (folder / CHECKPOINT).exists()
            if finished and not (resume or overwrite):
                raise InputError(
                    f"{folder} already holds results. Choose another folder, "
                    "or pass --resume to finish them or --overwrite to replace them."
                )
            if finished and resume:
                _refuse_changes(folder, stored, self._manifest)
                self._manifest = stored
                self._resume()
                return
            if Path(model.config.case).resolve().is_relative_to((folder / CASE).resolve()):
                raise InputError(f"This run would replace its own input, {folder / CASE}.")
            _remove(folder / name for name in _OWN)
            _warn_of_export(folder)
        _refuse_strangers(folder, tolerant=resume or overwrite)
        write_json(folder / MANIFEST, self._manifest)
        save_case(model.case, folder / CASE, model.config.case)

    @property
    def saved_days(self) -> int:
        return sum(part["days"] for part in self._parts)

    def add_day(self) -> None:
        """Take the day that the model has just finished."""
        model, record = self._model, self._model._record
        assert record
        rows = list(day_rows(record, model._inventory_usd_mwh))
        self._waiting.append(_Finished(record.day, rows, model._save_state()))
        if len(self._waiting) >= CHECKPOINT_DAYS:
            self.flush()

    def flush(self) -> None:
        """Save the finished days. If this is interrupted, it can be called again."""
        first = self._model.days.start + self.saved_days
        waiting = [finished for finished in self._waiting if finished.day >= first]
        if not waiting:
            return
        pieces: dict[str, list[tuple[int, Any]]] = {name: [] for name in SCHEMAS}
        for finished in waiting:
            for name, columns in finished.rows:
                if len(columns[0]):
                    pieces[name].append((finished.day, columns))
        real_time, digests = self._model.config.market.real_time, {}
        for name, rows in pieces.items():
            # A first part, even an empty one, lets every table open.
            if rows or (not self._parts and (real_time or not name.startswith("real_time_"))):
                table = as_table(name, rows)
                _write_part(self._folder / f"{name}.parquet" / _part_name(first), table)
                digests[name] = table_digest(table)
        parts = [*self._parts, {"first_day": first, "days": len(waiting), "tables": digests}]
        state = waiting[-1].state
        checkpoint = {"manifest": json_digest(self._manifest), "parts": parts, "state": state}
        write_json(
            self._folder / CHECKPOINT, checkpoint | {"digest": json_digest(checkpoint)}, None
        )
        self._parts, self._waiting = parts, []
        write_json(self._folder / SUMMARY, Totals(state["totals"]).summary())

    def _resume(self) -> None:
        folder, model = self._folder, self._model
        if faults := Results(folder)._damage():
            raise InputError(f"{folder} cannot be resumed: {faults[0]}.")
        checkpoint = read_json(folder / CHECKPOINT)
        self._parts = checkpoint["parts"]
        model._load_state(checkpoint["state"])
        for name in SCHEMAS:
            parts = (folder / f"{name}.parquet").glob("*part-*")
            _remove([p for p in parts if p.name.startswith(".") or p.name >= _part_name(model.day)])
        if model.running:
            _remove([folder / _REPORT])
            _warn_of_export(folder)
        write_json(folder / SUMMARY, model.summary)


def _part_name(first_day: int) -> str:
    return f"part-{first_day:05d}.parquet"


def _write_part(path: Path, table: pa.Table) -> None:
    labels = [field.name for field in table.schema if field.type != pa.float64()]
    sink = pa.BufferOutputStream()
    pq.write_table(table, sink, use_dictionary=labels, write_statistics=["day"], store_schema=False)
    path.parent.mkdir(exist_ok=True)
    write_atomically(path, memoryview(sink.getvalue()))


def _remove(paths: Iterable[Path]) -> None:
    for path in paths:
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)


def _warn_of_export(folder: Path) -> None:
    """It may have been edited since, so it is not removed."""
    if (folder / "csv").exists():
        warnings.warn(
            f"{folder / 'csv'} is from before this run, and is out of date.", stacklevel=2
        )


def _refuse_strangers(folder: Path, tolerant: bool) -> None:
    """Files that no run wrote are never replaced, and are joined only on request."""
    names = {path.name for path in folder.iterdir()} - {LOCK, f".{MANIFEST}.partial"}
    if in_the_way := sorted(names.intersection(_OWN) if tolerant else names):
        raise InputError(
            f"{folder} holds '{in_the_way[0]}' and is no results folder. Choose a new or empty one."
        )


def _manifest(model: MarketModel) -> dict[str, Any]:
    versions = {"python": platform.python_version()}
    for name in _LIBRARIES:
        try:
            versions[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            versions[name] = "not installed"
    return {
        "format_version": FORMAT_VERSION,
        "config": model.config.with_settings({"days": len(model.days)}).to_dict(),
        "inputs": model._inputs(),
        "versions": versions,
        "notes": list(model.notes),
    }


def _refuse_changes(folder: Path, stored: dict[str, Any], now: dict[str, Any]) -> None:
    # Through Config, so that a setting newer than the stored run counts at its default.
    before, after = flatten(Config(**stored["config"]).to_dict()), flatten(now["config"])
    changes = [
        f"{key} was {before.get(key, 'not set')!r} and is now {after.get(key, 'not set')!r}"
        for key in sorted(before | after)
        if before.get(key) != after.get(key) and key != "case"  # a case may move, if it is the same
    ]
    changes += [
        f"the input '{key}' differs"
        for key in sorted(stored["inputs"] | now["inputs"])
        if stored["inputs"].get(key) != now["inputs"].get(key)
    ]
    if changes:
        raise InputError(f"{folder} cannot be resumed, since " + "; ".join(changes) + ".")
    if newer := [
        name for name, version in now["versions"].items() if stored["versions"].get(name) != version
    ]:
        warnings.warn(
            f"This run began under other versions of {', '.join(newer)}, so its remaining days may "
            "differ from those of an unbroken run.",
            stacklevel=2,
        )
