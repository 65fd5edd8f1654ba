"""Finding a file, and getting its text whatever program saved it."""

import gzip
import zlib
from math import inf
from pathlib import Path

from charset_normalizer import CharsetMatch, from_bytes

from markets.errors import InputError
from markets.system import size_limits as limits

# In order of preference. The library's own ranking takes some UTF-8 with a euro sign for cp1252.
_ENCODINGS = ["utf_32", "utf_16", "utf_8", "cp1252", "utf_16_le", "utf_16_be"]
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def locate(folder: Path, relative: str) -> Path:
    """The path under `folder`, matching letter case loosely as Windows and macOS do."""
    path = folder
    for part in relative.replace("\\", "/").split("/"):
        if not (path / part).exists() and path.is_dir():
            alike = sorted(p.name for p in path.iterdir() if p.name.casefold() == part.casefold())
            if len(alike) > 1:
                raise InputError(f"{path} holds both {alike[0]} and {alike[1]}: keep one.")
            part = alike[0] if alike else part
        path = path / part
    return path


def read_text(path: Path, limit_bytes: int | None = None) -> str:
    """The file's text with plain line ends. It may be gzipped."""
    return decoded(read_bytes(path, limit_bytes or limits.MAX_FILE_BYTES), path)


def decoded(data: bytes, path: Path) -> str:
    if data.startswith(_WORKBOOK_MARKS):
        raise InputError(f"{path} is a workbook or an archive, not text: save it as CSV.")
    readings = from_bytes(data, cp_isolation=_ENCODINGS, threshold=inf, preemptive_behaviour=False)
    texts = map(str, sorted(readings, key=_preference))
    if (text := next((each for each in texts if _is_text(each, data)), None)) is None:
        raise InputError(
            f"{path} holds binary data, or text in an unknown encoding: save it as UTF-8."
        )
    if "\r" in text:
        # Python's csv module doubles the carriage return on Windows unless told not to.
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").rstrip("\x1a")


def read_bytes(path: Path, limit_bytes: int) -> bytes:
    try:
        if not path.is_file():
            raise InputError(f"{path} {'is not a file' if path.exists() else 'does not exist'}.")
        limits.check_size(path, path.stat().st_size, limit_bytes, "bytes")
        data = path.read_bytes()
        if data.startswith(b"\x1f\x8b"):
            with gzip.open(path) as packed:
                data = packed.read(limit_bytes + 1)
            limits.check_size(path, len(data), limit_bytes, "or more bytes when unpacked")
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path} cannot be read: {error}.") from error
    return data


def _preference(reading: CharsetMatch) -> int:
    return min(map(_ENCODINGS.index, reading.could_be_from_charset))


def _is_text(text: str, data: bytes) -> bool:
    """Almost any bytes decode as UTF-16, but their line ends are then lost."""
    return "\x00" not in text and ("\n" in text or b"\n" not in data)
