"""Writes a results folder as the days pass.

Tables gain a part every few days, and only then does `checkpoint.json` move on. Whatever lies
beyond the checkpoint is thrown away on resuming, so a run can be killed at any moment. A new run
begins in a folder of its own, and takes the place of an earlier one only once it has saved a day.

Nothing but a run's own files is removed. A folder in which no day was finished counts as empty, and
one that has lost its `checkpoint.json` does not. A table with a missing or doubled part is refused.
Only one process at a time can write to a folder.
"""

import platform
import warnings
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

from markets.errors import InputError
from simulator.common.files import LOCK, json_digest, read_json, remove, write_json
from simulator.config.cases import save_case
from simulator.model import MarketModel
from simulator.results.changes import allowed_changes, with_fixes
from simulator.results.migrations import upgrade_state
from simulator.results.parts import Part, days_in, part_name, write_part
from simulator.results.reader import CASE, CHECKPOINT, MANIFEST, SUMMARY, Results, read_manifest
from simulator.results.rows import Rows
from simulator.results.schema import FORMAT_VERSION, SCHEMAS, tables_of
from simulator.results.stored_rules import described
from simulator.results.tables import as_table, day_rows
from simulator.results.valued import (
    FIGURE,
    has_valued_profit,
    storage_valued_usd,
    with_valued_profit,
)
from simulator.summary import Totals

CHECKPOINT_DAYS = 10
_REPORT, _STARTING = "report.html", ".starting"
_LIBRARIES = ("gridbid", "highspy", "mesa", "numpy", "pyarrow", "pyomo", "scikit-learn", "scipy")
_FIGURES = (CHECKPOINT, SUMMARY, *(f"{name}.parquet" for name in SCHEMAS))
# The checkpoint goes first and the manifest last, so that a half-cleared folder is still known.
OWN_FILES = (*_FIGURES, _REPORT, "market_power", CASE, MANIFEST)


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
        self._parts: list[Part] = []
        self._resumed: Results | None = None  # until it has gained a day
        self._manifest = _manifest(model)
        self._initial = model._save_state()  # a strategy that cannot be saved is refused at once
        _move_in(folder)
        if not (folder / MANIFEST).exists():
            _refuse_strangers(folder, tolerant=resume or overwrite)
        elif resume and (folder / CHECKPOINT).exists():
            self._home = folder
            self._resume()
            return
        else:
            read_manifest(folder)  # another program's folder is never replaced
            if not overwrite and any((folder / name).exists() for name in _FIGURES):
                raise _already_there(folder)
            if Path(model.config.case).resolve().is_relative_to((folder / CASE).resolve()):
                raise InputError(f"This run would replace its own input, {folder / CASE}.")
        self._home = folder / _STARTING
        self._home.mkdir()
        write_json(self._home / MANIFEST, self._manifest)
        save_case(model.case, self._home / CASE, model.config.case)

    @property
    def saved_days(self) -> int:
        return sum(part["days"] for part in self._parts)

    def add_day(self) -> None:
        """Take the day that the model has just finished."""
        model, record = self._model, self._model._record
        assert record
        rows = list(day_rows(record, model._inventory_usd_mwh))
        if has_valued_profit(self._manifest):
            settlement = record.cleared.settlement
            rows = list(with_valued_profit(rows, settlement))
            model._totals.sums[FIGURE] += storage_valued_usd(settlement)
        self._waiting.append(_Finished(record.day, rows, model._save_state()))
        if len(self._waiting) >= CHECKPOINT_DAYS:
            self.flush()

    def flush(self) -> None:
        """Save the finished days. If this is interrupted, it can be called again."""
        first = self._model.days.start + self.saved_days
        waiting = [finished for finished in self._waiting if finished.day >= first]
        if waiting:
            self._save(waiting)
        if self._parts and self._home != self._folder:
            self._home = self._folder
            _move_in(self._folder)

    def stop(self, failed_strategy: str | None) -> None:
        """Save what is finished, and note the owner whose strategy may be fixed for a resume."""
        self.flush()
        _move_in(self._folder)
        if failed_strategy and self._parts:
            checkpoint = read_json(self._folder / CHECKPOINT)
            failed = sorted({*checkpoint.get("failed", ()), failed_strategy})
            del checkpoint["digest"]
            self._write_checkpoint({"initial": self._initial} | checkpoint | {"failed": failed})

    def _save(self, waiting: list[_Finished]) -> None:
        pieces: dict[str, list[tuple[int, Any]]] = {name: [] for name in SCHEMAS}
        for finished in waiting:
            for name, columns in finished.rows:
                if len(columns[0]):
                    pieces[name].append((finished.day, columns))
        names, parts = tables_of(self._model.config), self._parts
        if self._resumed and self._resumed._version != FORMAT_VERSION:
            # Parts only gain columns, so they still pass the old checkpoint's checks.
            read, parts = self._resumed._open().read, []
            for old in self._parts:
                tables = {name: read(name, old) for name in names}
                parts.append(write_part(self._home, days_in(old), tables, first=not parts))
        valued = has_valued_profit(self._manifest)
        tables = {name: as_table(name, pieces[name], valued) for name in names}
        days, state = range(waiting[0].day, waiting[-1].day + 1), waiting[-1].state
        parts = [*parts, write_part(self._home, days, tables, first=not parts)]
        if self._resumed:
            write_json(self._home / MANIFEST, self._manifest)
        self._write_checkpoint(
            {"manifest": json_digest(self._manifest), "parts": parts, "state": state}
        )
        self._parts, self._waiting, self._resumed = parts, [], None
        write_json(self._home / SUMMARY, Totals(state["totals"]).summary())

    def _write_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        write_json(self._home / CHECKPOINT, checkpoint | {"digest": json_digest(checkpoint)}, None)

    def _resume(self) -> None:
        folder, model, now = self._folder, self._model, self._manifest
        self._resumed = results = Results(folder)
        stored, checkpoint, day = results.manifest, results._checkpoint, results.days.stop
        failed = checkpoint.get("failed", [])
        changes = allowed_changes(folder, stored, now, failed, model.case)
        faults = results._damage() or [
            f"the table '{name}' has been repacked into other files"
            for name in results.tables
            if not results.complete and results._open().repacked(name, part_name(day))
        ]
        if faults:
            raise InputError(f"{folder} cannot be resumed: {faults[0]}.")
        self._parts = checkpoint["parts"]
        state = with_fixes(checkpoint, stored, self._initial) if changes else checkpoint["state"]
        model._load_state(upgrade_state(state, results._version))
        new: dict[str, Any] = {}
        if changes:
            note = f"On day {day} the strategy of {' and '.join(failed)} failed. From that day on, "
            notes = [*stored["notes"], note + "; ".join(changes) + "."]
            new |= {"config": now["config"], "inputs": now["inputs"], "notes": notes}
        if results._version != FORMAT_VERSION:
            upgraded = stored.get("upgraded", {}) | {str(results._version): day}
            new |= {"format_version": FORMAT_VERSION, "upgraded": upgraded}
        self._manifest = stored | new | {"earlier": stored} if new else stored
        if model.running:
            for name in SCHEMAS:
                remove((folder / f"{name}.parquet").glob(f"*{part_name(day)}*"))
            remove([folder / _REPORT])
            _warn_of_export(folder)
        write_json(folder / SUMMARY, model.summary)


def _already_there(folder: Path) -> InputError:
    start = f"{folder} already holds results. Choose another folder, or pass"
    if (folder / CHECKPOINT).exists():
        return InputError(f"{start} --resume to finish them or --overwrite to replace them.")
    return InputError(f"{start} --overwrite to replace them. They have lost their {CHECKPOINT}.")


def _move_in(folder: Path) -> None:
    """A new run that has saved a day replaces the old one, and any other is dropped. If this is
    interrupted, the next call finishes it."""
    new = folder / _STARTING
    if (new / CHECKPOINT).exists():
        if (new / MANIFEST).exists() and (folder / MANIFEST).exists():
            remove(folder / name for name in OWN_FILES)
        for name in reversed(OWN_FILES):
            if (new / name).exists():
                (new / name).rename(folder / name)
        _warn_of_export(folder)
    remove([new])


def _warn_of_export(folder: Path) -> None:
    """It may have been edited since, so it is not removed."""
    if (folder / "csv").exists():
        warnings.warn(
            f"{folder / 'csv'} is from before this run, and is out of date.", stacklevel=2
        )


def _refuse_strangers(folder: Path, tolerant: bool) -> None:
    """Files that no run wrote are never replaced, and are joined only on request."""
    names = {path.name for path in folder.iterdir()} - {LOCK, f".{MANIFEST}.partial"}
    if in_the_way := sorted(names.intersection(OWN_FILES) if tolerant else names):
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
    rules = described(model.iso.post(model.day).market)
    return {
        **({"rules": rules} if rules else {}),
        "format_version": FORMAT_VERSION,
        "config": model.config.with_settings({"days": len(model.days)}).to_dict(),
        "inputs": model._inputs(),
        "versions": versions,
        "notes": list(model.notes),
    }
