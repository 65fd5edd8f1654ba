"""Reads a results folder. Nothing in it is ever executed or unpickled."""

from collections.abc import Callable
from datetime import datetime
from functools import cached_property, partial
from math import isfinite
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import pyarrow as pa

from markets.errors import InputError
from markets.readers import load_case
from markets.readers.paths import user_path
from markets.system.case import Case
from markets.system.faults import suggestion
from simulator.common.files import json_digest, read_json
from simulator.common.wording import Table, as_html, fixed
from simulator.config.dotted import assign, flatten
from simulator.config.fingerprints import NEWER, fingerprints
from simulator.config.settings import Config, case_title
from simulator.results.migrations import NEWER_SETTINGS, upgrade_summary
from simulator.results.parts import StoredTables, days_in
from simulator.results.replay import Replay
from simulator.results.schema import FORMAT_VERSION, SCHEMAS, tables_of
from simulator.results.stored_rules import stored_rules
from simulator.results.times import first_moment, with_times
from simulator.results.valued import has_valued_profit

if TYPE_CHECKING:
    from agents.bidding.problem import BiddingProblem
    from markets.core.settlement import Settlement

MANIFEST, SUMMARY, CHECKPOINT, CASE = "manifest.json", "summary.json", "checkpoint.json", "case"


def load_results(folder: str | Path) -> "Results":
    """Open the finished days of a run.

    Args:
        folder: The one that `run` wrote, in this release or an earlier one.

    Example:
        >>> load_results("results").summary["days"]
        2
    """
    results = Results(user_path(folder))
    stored = results._open()
    for name in results.tables:  # one that was deleted whole is refused only if it is asked for
        if (results.folder / f"{name}.parquet").exists() and stored.repacked(name):
            for part in stored.parts:
                stored.read(name, part)
    return results


def read_manifest(folder: Path) -> dict[str, Any]:
    if not (folder / MANIFEST).is_file():
        raise InputError(f"{folder} is no results folder: it has no {MANIFEST}.")
    manifest = read_json(folder / MANIFEST)
    # A new manifest, which holds the one before it, counts only once the checkpoint names it.
    earlier = manifest.get("earlier")
    if isinstance(earlier, dict) and (folder / CHECKPOINT).exists():
        named = read_json(folder / CHECKPOINT).get("manifest")
        manifest = earlier if named == json_digest(earlier) else manifest
    version = manifest.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(f"{folder} has format version {version}: it needs a newer gridbid.")
    whole = all(isinstance(manifest.get(key), dict) for key in ("config", "inputs", "versions"))
    if not (whole and version in range(1, FORMAT_VERSION + 1)):
        raise InputError(f"{folder / MANIFEST} is damaged, or is not the manifest of a run.")
    return manifest


def first_format(manifest: dict[str, Any], day: int = 0) -> int:
    """The format under which a day was simulated, by default the first. Its figures of any later
    format come from a migration."""
    older = [int(version) for version, end in manifest.get("upgraded", {}).items() if day < end]
    return min([*older, int(manifest["format_version"])])


def stored_config(manifest: dict[str, Any]) -> Config:
    """Of a run or a sweep's point. Format 1 names no design: it had only the dissertation's."""
    stored = manifest["config"]
    market = {"design": "dissertation"} | stored.get("market", {})
    lacking = NEWER_SETTINGS.keys() - flatten(stored).keys()
    return Config(**assign(stored | {"market": market}, {k: NEWER_SETTINGS[k] for k in lacking}))


class Results:
    """Each table is an attribute, such as `results.prices`, read from disk on each use."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.manifest = read_manifest(folder)
        self.config = stored_config(self.manifest)
        if not (folder / CHECKPOINT).exists():
            raise InputError(f"{folder} has no {CHECKPOINT}: it was lost, or no day was finished.")
        self._checkpoint = read_json(folder / CHECKPOINT)
        try:
            finished = sum(part["days"] for part in self._checkpoint["parts"])
            self.days = range(self.config.start_day, self.config.start_day + finished)
        except (KeyError, TypeError):
            raise InputError(f"{folder / CHECKPOINT} is damaged.") from None
        self._version: int = self.manifest["format_version"]
        self._valued = has_valued_profit(self.manifest)
        self._rows = self._open().rows

    def __repr__(self) -> str:
        return f"<Results of {len(self.days)} of {self.config.days} days in {self.folder}>"

    def _repr_html_(self) -> str:
        rows = [
            [key, fixed(value, 2 * (abs(value) < 1000 and value != round(value)))]
            for key, value in self.summary.items()
            if isinstance(value, int | float) and isfinite(value)
        ]
        return as_html(
            f"{case_title(self.config)}, days {self.days[0]} to {self.days[-1]}"
            f"{'' if self.complete else ', unfinished'}, in {self.folder}",
            Table(["summary", ""], rows),
            f"Tables: {', '.join(self.tables)}",
        )

    @property
    def complete(self) -> bool:
        """Whether every day that was asked for is there."""
        return len(self.days) == self.config.days

    @cached_property
    def summary(self) -> dict[str, Any]:
        return upgrade_summary(read_json(self.folder / SUMMARY), self._version)

    @cached_property
    def case(self) -> Case:
        """As it was simulated, with the configuration's changes made."""
        return load_case(self.folder / CASE)

    @property
    def tables(self) -> list[str]:
        return tables_of(self.config)

    def table(self, name: str, day: int | None = None) -> pd.DataFrame:
        """All of a table, or its rows of one day."""
        if name not in self.tables:
            raise InputError(
                f"These results have no table {name!r}{suggestion(name, self.tables)}."
            )
        if day is None:
            return pa.concat_tables(self._open().pieces(name)).to_pandas()
        return self._rows(name, self._known(day)).to_pandas()

    def by_time(self, name: str, start: datetime | str | None = None) -> pd.DataFrame:
        """A table, indexed by time stamp. `start` dates day 0 in place of the case's calendar."""
        moment = first_moment(self.case.start, start)
        return with_times(name, self.table(name), moment)

    def __getattr__(self, name: str) -> pd.DataFrame:
        if name in SCHEMAS:
            return self.table(name)
        raise AttributeError(f"'Results' has no attribute or table {name!r}")

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.tables]

    def settlement(self, day: int) -> "Settlement":
        """A stored day as the ISO cleared and settled it, without solving anything."""
        return self._replay.settlement(self._known(day))

    def bidding_problem(self, day: int, owner: str) -> "BiddingProblem":
        """The problem that a storage owner faced on a stored day."""
        return self._replay.bidding_problem(self._known(day), owner)

    @cached_property
    def _replay(self) -> Replay:
        return self._replay_from(self._rows)

    def _replay_from(self, rows: Callable[[str, int], pa.Table]) -> Replay:
        format_of, rules = partial(first_format, self.manifest), stored_rules(self.manifest, rows)
        return Replay(self.config, self.case, rows, format_of, rules)

    def _known(self, day: int) -> int:
        if not isinstance(day, Integral) or day not in self.days:
            raise InputError(
                f"{self.folder} holds days {self.days[0]} to {self.days[-1]}, not day {day!r}."
            )
        return int(day)

    def _open(self) -> StoredTables:
        return StoredTables(self.folder, self._checkpoint["parts"], self._version, self._valued)

    def _damage(self) -> list[str]:
        """How the folder differs from what the run wrote, by its checksums."""
        checkpoint = dict(self._checkpoint)
        if checkpoint.pop("digest", None) != json_digest(checkpoint):
            return [f"{CHECKPOINT} has been changed"]
        faults = []
        if checkpoint["manifest"] != json_digest(self.manifest):
            faults.append(f"{MANIFEST} has been changed")
        hashes, inputs, stored = fingerprints(self.case), self.manifest["inputs"], self._open()
        for key in hashes | {key: "" for key in inputs if key.startswith(NEWER)}:
            if inputs.get(key) != hashes.get(key):
                faults.append(f"the stored case has been changed, in '{key}'")
        for name in self.tables:
            if days := next((days_in(p) for p in stored.parts if not stored.intact(name, p)), None):
                faults.append(
                    f"the table '{name}' has been changed in days {days[0]} to {days[-1]}"
                )
        return faults
