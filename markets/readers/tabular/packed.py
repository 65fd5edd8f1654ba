"""The tables inside a workbook or a zip file, as text."""

import csv
import io
import zipfile
import zlib
from datetime import timedelta
from pathlib import Path
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook

from markets.errors import InputError
from markets.readers.tabular.files import decoded, read_bytes
from markets.system import size_limits as limits

WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")
PACKED = (*WORKBOOKS, ".zip")
TEXTS = (".csv", ".tsv", ".txt")


def packed_texts(path: Path) -> dict[str, str]:
    """Each sheet and each file of text, by its name."""
    try:
        return _unpacked(path, path.name, read_bytes(path, limits.MAX_FILE_BYTES))
    except (zipfile.BadZipFile, zlib.error, CalamineError, RuntimeError) as error:
        raise InputError(f"{path} cannot be read: {error}.") from error


def _unpacked(path: Path, name: str, data: bytes) -> dict[str, str]:
    suffix = Path(name).suffix.casefold()
    if suffix in TEXTS:
        return {name: decoded(data, path / name)}
    if suffix == ".xls":
        return _sheets(data)
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        limits.check_size(path, size, limits.MAX_FILE_BYTES, "bytes when unpacked")
        if suffix in WORKBOOKS:
            return _sheets(data)
        texts: dict[str, str] = {}
        for member in sorted(archive.namelist()):
            inner = Path(member)
            if inner.suffix.casefold() in (*TEXTS, *WORKBOOKS) and not inner.name.startswith("."):
                found = _unpacked(path, member, archive.read(member))
                texts |= {f"{member} {key}" if key != member else key: found[key] for key in found}
        return texts


def _sheets(data: bytes) -> dict[str, str]:
    workbook, texts = CalamineWorkbook.from_filelike(io.BytesIO(data)), {}
    for name in workbook.sheet_names:
        rows = workbook.get_sheet_by_name(name, load_merged_cells=False).to_python()
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(map(_cell, row) for row in rows)
        texts[name] = text.getvalue()
    return texts


def _cell(value: Any) -> str:
    if isinstance(value, timedelta):  # such as 24:00
        return "{:02}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)
