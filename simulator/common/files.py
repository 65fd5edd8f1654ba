"""Writing and reading that a crash cannot leave half done."""

import hashlib
import json
import os
import shutil
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

import pyarrow as pa
from filelock import FileLock, Timeout

from markets.errors import InputError
from markets.readers.paths import writing

LOCK = ".lock"
_MAX_JSON_BYTES = 200_000_000
_PAUSES_S = (0.01, 0.02, 0.05, 0.1, 0.3, 1.0)

Result = TypeVar("Result")


def _patiently(action: Callable[[], Result]) -> Result:
    """Windows refuses to replace a file that is being read, and to read one being replaced."""
    for pause_s in _PAUSES_S:
        with suppress(PermissionError):
            return action()
        time.sleep(pause_s)
    return action()


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Gives a file to write bit by bit, which takes the place of `path` only once it is whole."""
    partial = path.with_name(f".{path.name}.partial")  # Parquet readers skip names with a dot
    try:
        with writing(path):
            yield partial
            _patiently(lambda: partial.replace(path))
    finally:
        partial.unlink(missing_ok=True)


def write_atomically(path: Path, content: bytes | memoryview) -> None:
    """Afterwards the file holds either all of the content or whatever it held before."""
    with replacing(path) as partial, partial.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def remove(paths: Iterable[Path]) -> None:
    for path in paths:
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)


def write_json(path: Path, data: Any, indent: int | None = 2) -> None:
    write_atomically(path, (json.dumps(data, indent=indent) + "\n").encode())


def read_json(path: Path) -> dict[str, Any]:
    try:
        if path.stat().st_size > _MAX_JSON_BYTES:
            raise ValueError("it is too large")
        data = json.loads(_patiently(path.read_bytes))
        if not isinstance(data, dict):
            raise ValueError("it holds no JSON object")
    except (OSError, ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is missing or damaged: {getattr(error, 'strerror', error)}."
        ) from None
    return data


@contextmanager
def sole_writer(folder: Path) -> Iterator[None]:
    """Holds a lock that the operating system frees even if the process is killed."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder / LOCK, timeout=0)
        lock.acquire()
    except Timeout:
        raise InputError(f"Another process is writing to {folder}.") from None
    except (FileExistsError, NotADirectoryError, PermissionError, FileNotFoundError) as error:
        raise InputError(f"{folder} cannot be a results folder: {error.strerror}.") from None
    try:
        yield
    finally:
        lock.release()


def claim(folder: Path, kind: str, marker: str, resume: bool, overwrite: bool) -> bool:
    """Whether a folder already holds work of this kind, such as "a sweep", as its `marker` shows.

    It is refused if it holds anything else, or holds such work that is not to be touched.
    """
    if (folder / marker).exists():
        if resume or overwrite:
            return True
        raise InputError(
            f"{folder} already holds {kind}. Choose another folder, or pass --resume to run what "
            "is missing or --overwrite to replace it."
        )
    own = {LOCK, f".{marker}.partial", Path(marker).parts[0]}
    if strangers := {path.name for path in folder.iterdir()} - own:
        raise InputError(
            f"{folder} holds '{min(strangers)}' and is no {kind.split()[-1]}. "
            "Choose a new or empty folder."
        )
    return False


def json_digest(data: Any) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()[:16]


def table_digest(table: pa.Table) -> str:
    """A hash of the values, whatever files or encodings they were stored in."""
    digest = hashlib.sha256()
    for column in table.columns if len(table) else ():
        if column.type == pa.string():
            _, offsets, text = pa.concat_arrays([pa.array([""]), *column.chunks]).buffers()
            ends = memoryview(offsets).cast("B")[: 4 * (len(column) + 2)]
            digest.update(ends)
            digest.update(memoryview(text)[: ends.cast("i")[-1]])
        else:
            digest.update(column.to_numpy().tobytes())
    return digest.hexdigest()[:16]
