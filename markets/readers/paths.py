"""Paths as users type them, and writes that say which file failed."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def user_path(path: str | Path) -> Path:
    """With `~` as the home folder, unless only a folder that is really named so has the path."""
    written = Path(path)
    if not str(written).startswith("~"):
        return written
    home = Path(os.path.expanduser(written))  # noqa: PTH111 - Path's own raises for "~$book.csv"
    literal = os.fspath(path).startswith(".") or (written.exists() and not home.exists())
    return written.absolute() if literal else home


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """A full disk's error names no file, and that of a draft names the wrong one."""
    try:
        yield
    except OSError as error:
        if error.errno is None:
            raise OSError(f"{path} cannot be written: {error}") from error
        if error.filename is None or path.name in Path(str(error.filename)).name:
            raise OSError(error.errno, os.strerror(error.errno), str(path)) from error
        raise
