"""Reads a results folder. Nothing in it is ever executed or unpickled."""

from functools import cached_property
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from markets.case import Case
from markets.errors import InputError
from markets.readers import load_case
from markets.validation import suggestion
from simulator.cases import fingerprints
from simulator.config import Config
from simulator.files import json_digest, read_json, table_digest
from simulator.replay import Replay
from simulator.schema import FORMAT_VERSION, SCHEMAS

if TYPE_CHECKING:
    from agents.bidding.problem import BiddingProblem
    from markets.settlement import Settlement

MANIFEST, SUMMARY, CHECKPOINT, CASE = "manifest.json", "summary.json", "checkpoint.json", "case"
_BLOCK_DAYS = 60  # read at a time, when a table is walked day by day


def load_results(folder: str | Path) -> "Results":
    """Open the finished days of a run."""
    return Results(Path(folder))


def read_manifest(folder: Path) -> dict[str, Any]:
    if not (folder / MANIFEST).is_file():
        raise InputError(f"{folder} is no results folder: it has no {MANIFEST}.")
    manifest = read_json(folder / MANIFEST)
    version = manifest.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(f"{folder} has format version {version}: it needs a newer gridbid.")
    tables = ("config", "inputs", "versions")
    if version != FORMAT_VERSION or not all(isinstance(manifest.get(key), dict) for key in tables):
        raise InputError(f"{folder / MANIFEST} is damaged, or is not the manifest of a run.")
    return manifest


class Results:
    """Each table is an attribute, such as `results.prices`, read from disk on each use."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.manifest = read_manifest(folder)
        self.config = Config(**self.manifest["config"])
        if not (folder / CHECKPOINT).exists():
            raise InputError(f"{folder} holds no finished day: it has no {CHECKPOINT}.")
        self._checkpoint = read_json(folder / CHECKPOINT)
        try:
            finished = sum(part["days"] for part in self._checkpoint["parts"])
            self.days = range(self.config.start_day, self.config.start_day + finished)
        except (KeyError, TypeError):
            raise InputError(f"{folder / CHECKPOINT} is damaged.") from None
        self._blocks: dict[str, tuple[range, pa.Table]] = {}

    def __repr__(self) -> str:
        return f"<Results of {len(self.days)} of {self.config.days} days in {self.folder}>"

    @property
    def complete(self) -> bool:
        """Whether every day that was asked for is there."""
        return len(self.days) == self.config.days

    @cached_property
    def summary(self) -> dict[str, Any]:
        return read_json(self.folder / SUMMARY)

    @cached_property
    def case(self) -> Case:
        """As it was simulated, with the configuration's changes made."""
        return load_case(self.folder / CASE)

    @property
    def tables(self) -> list[str]:
        real_time = self.config.market.real_time
        return [name for name in SCHEMAS if real_time or not name.startswith("real_time_")]

    def table(self, name: str, day: int | None = None) -> pd.DataFrame:
        """All of a table, or its rows of one day."""
        if name not in self.tables:
            raise InputError(
                f"These results have no table {name!r}{suggestion(name, self.tables)}."
            )
        if day is None:
            return self._read(name, self.days).to_pandas()
        return self._rows(name, range(self._known(day), day + 1)).to_pandas()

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
        return Replay(
            self.config, self.case, lambda name, day: self._rows(name, range(day, day + 1))
        )

    def _known(self, day: int) -> int:
        if not isinstance(day, Integral) or day not in self.days:
            raise InputError(
                f"{self.folder} holds days {self.days[0]} to {self.days[-1]}, not day {day!r}."
            )
        return int(day)

    def _rows(self, name: str, days: range) -> pa.Table:
        held, table = self._blocks.get(name, (range(0), None))
        if table is None or days[0] not in held or days[-1] not in held:
            held = range(days.start - 1, max(days.stop, days.start + _BLOCK_DAYS))
            self._blocks[name] = held, (table := self._read(name, held))
        first, last = table["day"].to_numpy().searchsorted([days.start, days.stop])
        return table.slice(first, last - first)

    def _read(self, name: str, days: range) -> pa.Table:
        path, schema = self.folder / f"{name}.parquet", SCHEMAS[name]
        wanted = (pc.field("day") >= days.start) & (pc.field("day") < days.stop)
        try:
            table = pq.read_table(path, columns=schema.names, filters=wanted, use_threads=False)
            return table.cast(schema).sort_by("day").combine_chunks()
        except (OSError, pa.ArrowException) as error:
            cause = "it is missing" if not path.exists() else str(error).splitlines()[0]
            raise InputError(f"The table {path} cannot be read: {cause}") from None

    def _damage(self) -> list[str]:
        """How the folder differs from what the run wrote, by its checksums."""
        checkpoint = dict(self._checkpoint)
        if checkpoint.pop("digest", None) != json_digest(checkpoint):
            return [f"{CHECKPOINT} has been changed"]
        faults = []
        if checkpoint["manifest"] != json_digest(self.manifest):
            faults.append(f"{MANIFEST} has been changed")
        for part, digest in fingerprints(self.case).items():
            if self.manifest["inputs"].get(part) != digest:
                faults.append(f"the stored case has been changed, in '{part}'")
        for name in self.tables:
            for part in checkpoint["parts"]:
                days = range(part["first_day"], part["first_day"] + part["days"])
                rows = self._rows(name, days)
                if table_digest(rows) != part["tables"].get(name, table_digest(rows.slice(0, 0))):
                    faults.append(
                        f"the table '{name}' has been changed in days {days[0]} to {days[-1]}"
                    )
                    break
        return faults
