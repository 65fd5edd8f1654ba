"""Fitted wind forecasts on disk, so that a sweep or a second run pays for them once."""

import os
import re
import tempfile
import warnings
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from platformdirs import user_cache_path

from markets.readers.paths import user_path
from scenarios.errors import ScenarioError

MAX_BYTES = 500_000_000
# The folder may be one that the user keeps other files in; only these are ever deleted.
_OWN_FILE = re.compile(r"wind-\w+\.npz(\.\w+\.part)?")
_CONTENTS = "_contents"


def default_folder() -> Path:
    """$GRIDBID_CACHE, or else `gridbid` in the user's cache folder."""
    if chosen := os.environ.get("GRIDBID_CACHE"):
        return user_path(chosen)
    return user_cache_path("gridbid", appauthor=False, opinion=False)


class DiskCache:
    """One file of plain arrays for each key. The least recently used go when it is full.

    Any number of processes may share a folder: an entry appears whole or not at all.
    """

    def __init__(self, folder: Path | str | None = None, max_bytes: int = MAX_BYTES) -> None:
        self._folder = None if folder is None else user_path(folder)
        self._max_bytes = max_bytes
        self._warned = False

    def get(self, key: str) -> dict[str, NDArray[Any]] | None:
        """The arrays, or None if the entry is absent or damaged."""
        name = _file_name(key)
        try:
            path = (self._folder or default_folder()) / name
            with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
                arrays = {name: archive[name] for name in archive.files}
            if arrays.pop(_CONTENTS).tolist() != _contents(key, arrays):
                return None
        except Exception:
            # Damage shows as a failed checksum or as any of a dozen other errors. All mean refit.
            return None
        with suppress(OSError):
            os.utime(path)
        return arrays

    def put(self, key: str, arrays: Mapping[str, NDArray[Any]]) -> None:
        name = _file_name(key)
        entry: dict[str, Any] = {**arrays, _CONTENTS: np.array(_contents(key, arrays))}
        try:
            folder = self._folder or default_folder()
            _write_whole(folder / name, entry)
            self._trim(folder)
        except (OSError, RuntimeError) as error:  # RuntimeError: the user has no home folder
            if not self._warned:
                self._warned = True
                warnings.warn(
                    f"The wind cache cannot be written ({error}). Results are the same, but the "
                    "next run will fit again. Set GRIDBID_CACHE to a folder with room.",
                    stacklevel=2,
                )

    def _trim(self, folder: Path) -> None:
        entries = []
        for path in folder.iterdir():
            if _OWN_FILE.fullmatch(path.name):
                with suppress(OSError):  # another process may be trimming too
                    status = path.stat()
                    entries.append((status.st_mtime_ns, status.st_size, path))
        held = 0
        for _, size, path in sorted(entries, reverse=True):
            held += size
            if held > self._max_bytes:
                with suppress(OSError):
                    path.unlink()


def _file_name(key: str) -> str:
    if not re.fullmatch(r"\w{1,128}", key, re.ASCII):
        raise ScenarioError(f"A cache key is made of letters and digits, unlike {key!r}.")
    return f"wind-{key}.npz"


def _contents(key: str, arrays: Mapping[str, NDArray[Any]]) -> list[str]:
    """Kept in each entry, since a zip file's checksums do not cover its list of members."""
    return [key, *(f"{name} {arrays[name].dtype} {arrays[name].shape}" for name in sorted(arrays))]


def _write_whole(path: Path, arrays: dict[str, Any]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    handle, draft = tempfile.mkstemp(".part", f"{path.name}.", path.parent)
    try:
        with os.fdopen(handle, "wb") as file:
            np.savez(file, **arrays)
        Path(draft).replace(path)
    finally:
        Path(draft).unlink(missing_ok=True)
