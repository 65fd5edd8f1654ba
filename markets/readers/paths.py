"""Paths as users type them, and writes that say which file failed."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def user_path(path: str | Path) -> Path:
    """With `~` as the home folder. A folder that is really named so is written `./~`."""
    if os.fspath(path).startswith("./~"):  # which Path would shorten to the home folder
        return Path(path).absolute()
    return Path(os.path.expanduser(path))  # noqa: PTH111 - Path's own raises for "~$book.csv"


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
