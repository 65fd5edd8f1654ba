"""From the text of a table to its header and cells, past titles, empty rows and any delimiter."""

import csv
import io
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import compute
from pyarrow import csv as arrow_csv

from markets.arrays import Ints
from markets.errors import InputError
from markets.readers.tabular.files import read_text
from markets.readers.tabular.findings import Findings
from markets.readers.tabular.packed import PACKED, packed_texts
from markets.readers.tabular.spelling import header_key
from markets.system import size_limits as limits

DELIMITERS = ",;\t|"
HEADER_WITHIN_ROWS = 50

Cells = Any  # a pyarrow array of text


@dataclass(frozen=True)
class Layout:
    delimiter: str
    header_row: int  # rows count from 1, as a spreadsheet shows them
    header: tuple[str, ...]
    rows: Ints  # (records,)
    columns: list[Cells]  # each (records,), trimmed
    quoted: bool  # whether any cell below the header is


def read_layout(path: Path, expected: Sequence[str], findings: Findings) -> Layout:
    """The header is the first row with the most `expected` columns, or else the first full row."""
    packed = path.suffix.casefold() in PACKED
    text = _joined(packed_texts(path), expected, path.name, findings) if packed else read_text(path)
    if not text or text.isspace():
        raise InputError(f"{path} is empty: it needs at least its header.")
    try:
        delimiter, header_row, header = _find_header(text, expected)
        limits.check_size(path, len(header), limits.MAX_COLUMNS, "columns")
        lines = _Lines(text)
        list(islice(_records(lines, delimiter), header_row))
        body = text[lines.position :]
        del text, lines
        limits.check_size(path, body.count("\n") * len(header), limits.MAX_SERIES_VALUES, "cells")
        columns = None if '"' in body else _regular_columns(body, delimiter, len(header))
        if columns is None:
            columns = _any_columns(body, delimiter, len(header), header_row, path.name, findings)
    except csv.Error as error:
        raise InputError(f"{path} is not a table: {error}.") from error
    columns = [compute.utf8_trim_whitespace(column) for column in columns]
    filled = np.zeros(len(columns[0]), dtype=bool)
    for column in columns:
        filled |= np.asarray(compute.binary_length(column)) > 0
    if not filled.all():
        columns = [column.filter(filled) for column in columns]
    rows = np.flatnonzero(filled) + header_row + 1
    return Layout(delimiter, header_row, tuple(header), rows, columns, '"' in body)


def _joined(texts: dict[str, str], expected: Sequence[str], file: str, findings: Findings) -> str:
    """The sheets or files that have the header of the longest one, one below the other."""
    parts = {}
    for name, text in texts.items():
        with suppress(csv.Error):  # an empty one
            delimiter, header_row, header = _find_header(text, expected)
            lines = _Lines(text)
            list(islice(_records(lines, delimiter), header_row))
            parts[name] = (delimiter, list(map(header_key, header))), lines.position
    if not parts:
        return ""
    longest = max(parts, key=lambda name: len(texts[name]))
    alike = [name for name in parts if parts[name][0] == parts[longest][0]]
    if others := [name for name in parts if name not in alike]:
        findings.notes.append(f"{file}: not read, for their other columns: {', '.join(others)}.")
    bodies = (texts[name][parts[name][1] :].rstrip("\n") + "\n" for name in alike)
    return texts[longest][: parts[longest][1]] + "".join(bodies)


class _Lines:
    """The lines of a text, without a copy of it."""

    def __init__(self, text: str) -> None:
        self.text, self.position = text, 0

    def __iter__(self) -> Iterator[str]:
        while (start := self.position) < len(self.text):
            self.position = self.text.find("\n", start) + 1 or len(self.text)
            yield self.text[start : self.position]


def _records(lines: _Lines, delimiter: str) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _find_header(text: str, expected: Sequence[str]) -> tuple[str, int, list[str]]:
    """The delimiter, and the header's row and cells, under the delimiter that fits best."""
    keys = [header_key(name) for name in expected]
    candidates = []
    for delimiter in DELIMITERS:
        records: list[list[str]] = []
        with suppress(csv.Error):  # with the wrong delimiter, a wide row is one huge cell
            for record in islice(_records(_Lines(text), delimiter), HEADER_WITHIN_ROWS):
                records.append([cell.strip() for cell in record])
        if any(map(any, records)):
            row, matches = _header_among(records, keys)
            cells = "".join(header := records[row])
            # Decimal commas split the rows too, but not a header of words.
            worded = len(header) > 1 and any(map(str.isalpha, cells))
            split = len(header) > 2 and not any(other in cells for other in DELIMITERS)
            candidates.append(((matches, worded, split, -row, len(header)), delimiter, row, header))
    if not candidates:
        raise csv.Error(f"there is no header in its first {HEADER_WITHIN_ROWS} rows")
    _, delimiter, row, header = max(candidates, key=lambda candidate: candidate[0])
    # In a single column, a comma can only be part of the value.
    return delimiter if len(header) > 1 else ";", row + 1, header


def _header_among(records: list[list[str]], keys: list[str]) -> tuple[int, int]:
    """The header's position, and how many of the `keys` it has."""
    widths = [sum(map(bool, record)) for record in records]
    usual = Counter(filter(None, widths)).most_common(1)[0][0]
    full = max(usual - 1, min(usual, 2))  # the cell above an index column may be empty

    for row, record in enumerate(records[:-1]):
        # With one column of values, such a header is told from a title by the full row under it.
        if len(record) == usual == widths[row + 1] == 2 and record[1] and not record[0]:
            widths[row] = usual

    numeric_keys = not all(any(map(str.isalpha, key)) for key in keys)

    def cells(row: int) -> list[str]:
        """Those that could be a key. Most are plain numbers, which are quick to pass over."""
        return [c for c in records[row] if numeric_keys or c.strip("0123456789.,;- ")]

    def fit(row: int) -> tuple[int, bool, bool]:
        found = set(map(header_key, cells(row))).intersection(keys) if keys else set()
        return len(found), widths[row] >= full, not found.isdisjoint(keys[:1])

    row = max(range(len(records)), key=fit)
    return row, fit(row)[0]


def _regular_columns(body: str, delimiter: str, width: int) -> list[Cells] | None:
    """The fast way, for rows that are all as wide as the header."""
    names = [str(number) for number in range(width)]
    try:
        table = arrow_csv.read_csv(
            io.BytesIO(body.encode()),
            arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=1 << 24),
            arrow_csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    return list(table.columns)


def _any_columns(
    body: str, delimiter: str, width: int, header_row: int, file: str, findings: Findings
) -> list[Cells]:
    def padded() -> Iterator[list[str]]:
        records = _records(_Lines(body + "\n"), delimiter)
        for row, record in enumerate(records, start=header_row + 1):
            if any(cell.strip() for cell in record[width:]):
                cause = f"it has {len(record)} cells under a header of {width}"
                findings.add(file, row, None, f"{cause}: is there a stray {delimiter!r}?")
            elif record and record[-1].endswith("\n\n"):
                findings.add(file, row, None, "a quotation mark is never closed")
            yield record[:width] + [""] * (width - len(record))

    chunks: list[list[Cells]] = [[] for _ in range(width)]
    records = padded()
    while batch := list(islice(records, 1000)):  # Python's strings take eight times the memory
        for chunk, cells in zip(chunks, zip(*batch, strict=True), strict=True):
            chunk.append(pa.array(cells, pa.string()))
    return [pa.chunked_array(chunk, pa.string()) for chunk in chunks]
