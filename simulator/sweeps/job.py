"""One point, as a worker runs it. All that it reads and writes travels with the job."""

import gc
import hashlib
import tempfile
import threading
import time
import traceback
import warnings
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from markets.errors import InputError, cause_of
from markets.system.case import Case
from simulator.common.files import LOCK
from simulator.common.mesa_ids import freeing_models
from simulator.config.settings import Config, own_classes
from simulator.results.reader import Results
from simulator.runner import run
from simulator.sweeps.estimates import OWNERS_MEASURES

# Warning filters and thread limits belong to the process, so its threads take turns.
_ONE_AT_A_TIME = threading.Lock()
_COLLECT_EVERY_S = 3.0
_collected_at_s = 0.0


@dataclass(frozen=True)
class Job:
    config: dict[str, Any]
    inputs: dict[str, str]  # the hashes that the client saw
    own_files: dict[str, bytes]  # of strategies and rules, by their path on the client
    tables: tuple[str, ...] | None  # to send back; None: the whole results folder

    def __call__(self, case: Case | None) -> "Outcome":
        """`case` is None for a built-in one, which every worker has."""
        with _ONE_AT_A_TIME, tempfile.TemporaryDirectory(prefix="gridbid-") as scratch:
            try:
                with freeing_models():
                    return _simulate(self, case, Path(scratch))
            except (Exception, SystemExit) as error:  # a user's strategy may raise anything
                return failure(cause_of(error), traceback.format_exc())
            finally:
                _collect_garbage()


@dataclass(frozen=True)
class Outcome:
    record: dict[str, Any]
    files: dict[str, bytes] = field(default_factory=dict)  # by their path in the point's folder


def failure(cause: str, trace: str = "") -> Outcome:
    return Outcome({"status": "failed", "error": cause, "traceback": trace})


def _collect_garbage() -> None:
    """A model is a cycle, and Python cannot see how large its solvers are. A collection takes a
    tenth of a second, so short points share one."""
    global _collected_at_s
    if time.process_time() - _collected_at_s > _COLLECT_EVERY_S:
        gc.collect()
        _collected_at_s = time.process_time()


def _simulate(job: Job, case: Case | None, scratch: Path) -> Outcome:
    started = time.process_time()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        results = run(_local_config(job, scratch), scratch / "results", report=False, case=case)
    if results.manifest["inputs"] != job.inputs:
        raise InputError("The worker's case or strategy differs from the one that was checked.")
    files = _files(results, job.tables)
    record = {
        "currency": results.config.currency,
        "status": "ok",
        "summary": results.summary,
        "owners": owners_totals(results.ledger),
        "warnings": list(dict.fromkeys(str(each.message) for each in caught)),
        "cpu_s": time.process_time() - started,
        "versions": results.manifest["versions"] | {"gridbid's code": code_digest()},
    }
    return Outcome(record, files)


def owners_totals(ledger: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """By owner, what it owns and its profit from all of that."""
    owners = ledger.groupby("owner", sort=False)
    kinds = owners["kind"].unique().map(" and ".join)
    return dict(owners[OWNERS_MEASURES].sum().assign(kind=kinds).to_dict("index"))


def _files(results: Results, tables: tuple[str, ...] | None) -> dict[str, bytes]:
    if tables is not None:
        held = [name for name in tables if name in results.tables]
        return {f"{name}.parquet": results.table(name).to_parquet(index=False) for name in held}
    paths = (path for path in results.folder.rglob("*") if path.is_file() and path.name != LOCK)
    return {path.relative_to(results.folder).as_posix(): path.read_bytes() for path in paths}


def _local_config(job: Job, scratch: Path) -> Config:
    """Points at copies of the user's files, unless this machine has the very same ones."""
    config = Config(**job.config).to_dict()
    for table, key in own_classes(config):
        file, _, name = table[key].rpartition(":")
        source = job.own_files.get(file)
        if source is not None and not _holds(Path(file), source):
            copy = scratch / f"strategy-{hashlib.sha256(source).hexdigest()[:16]}.py"
            copy.write_bytes(source)
            table[key] = f"{copy}:{name}"
    return Config(**config)


def _holds(path: Path, content: bytes) -> bool:
    try:
        return path.read_bytes() == content
    except OSError:
        return False


@cache
def code_digest() -> str:
    """Tells two working copies apart that carry the same version number."""
    root, digest = Path(__file__).parents[2], hashlib.sha256()
    for package in ("agents", "markets", "scenarios", "simulator"):
        for path in sorted((root / package).rglob("*.py"), key=Path.as_posix):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]
