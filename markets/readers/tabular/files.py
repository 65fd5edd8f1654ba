"""Finding a file, and getting its text whatever program saved it."""

import codecs
import gzip
import zlib
from pathlib import Path

from markets.errors import InputError
from markets.system import size_limits as limits

# UTF-32 comes first, since its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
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
    data = _read_bytes(path, limit_bytes or limits.MAX_FILE_BYTES)
    if data.startswith(_WORKBOOK_MARKS):
        raise InputError(f"{path} is a workbook or an archive, not text: save it as CSV.")
    try:
        text = _decode(data)
    except UnicodeDecodeError as error:
        raise InputError(f"{path} is not text in a known encoding: save it as UTF-8.") from error
    if "\x00" in text:
        raise InputError(f"{path} holds binary data, not text: it may be damaged.")
    if "\r" in text:
        # Python's csv module doubles the carriage return on Windows unless told not to.
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").rstrip("\x1a")


def _read_bytes(path: Path, limit_bytes: int) -> bytes:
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


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    if data[:4].count(0) == 2:  # UTF-16 with no mark
        return data.decode("utf-16-le" if data[0] else "utf-16-be")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.decode("cp1252")
