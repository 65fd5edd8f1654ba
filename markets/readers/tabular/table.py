"""The one table reader: columns by loosely spelt name, as text or as numbers."""

import re
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from difflib import get_close_matches
from functools import cached_property
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import compute

from markets.arrays import Bools, Floats
from markets.readers.tabular.findings import Findings
from markets.readers.tabular.layout import Cells, read_layout
from markets.readers.tabular.spelling import EITHER_WAY, NUMBER, header_key, parse_number
from markets.system.currency import IN_HEADER, sign_of
from markets.system.faults import listed

Column = str | int  # a header, or a position


class Table:
    """A table's cells. Its problems go to `findings`, and reading carries on to find the rest."""

    def __init__(self, path: Path, findings: Findings, expected: Sequence[str] = ()) -> None:
        self.file = path.name
        self.findings = findings
        self._layout = read_layout(path, expected, findings)
        self.header = self._layout.header
        self.rows = self._layout.rows
        self._positions: dict[str, list[int]] = {}
        for position, header in enumerate(self.header):
            self._positions.setdefault(header_key(header), []).append(position)
        self._asked: set[str] = set()

    def __len__(self) -> int:
        return len(self.rows)

    def take_any_currency(self) -> set[str]:
        """Find a column such as `cost_eur_mwh` as `cost_usd_mwh`. Gives the signs that it met."""
        signs, self._positions = set(), {}
        for position, header in enumerate(self.header):
            signs |= {sign_of(found[0]) for found in IN_HEADER.finditer(header)}
            self._positions.setdefault(header_key(IN_HEADER.sub("usd", header)), []).append(
                position
            )
        return signs

    @property
    def keys(self) -> Collection[str]:
        """Of its columns, as `header_key` spells them."""
        return self._positions.keys()

    def has(self, name: str) -> bool:
        self._asked.add(name)
        return header_key(name) in self._positions

    def position(self, column: Column, required: bool = True) -> int | None:
        if isinstance(column, int):
            return column
        if not self.has(column):
            if required:
                self.header_problem(column, "the header lacks this column")
            return None
        first, *others = self._positions[header_key(column)]
        if others:
            self.header_problem(first, "the header has this column twice")
        return first

    def _label(self, column: Column | None) -> str | None:
        """The column as the file spells it."""
        if isinstance(column, str):
            column = self._positions.get(header_key(column), [column])[0]
        return self.header[column] or f"#{column + 1}" if isinstance(column, int) else column

    def header_problem(self, column: Column | None, cause: str) -> None:
        self.findings.add(self.file, self._layout.header_row, self._label(column), cause)

    def problem(self, index: int | None, column: Column | None, cause: str) -> None:
        """A problem with the record at `index`, or with the whole table."""
        if isinstance(column, str) and header_key(column) not in self._positions and self.findings:
            return  # it follows from the missing column, which has its own message
        row = None if index is None else int(self.rows[index])
        self.findings.add(self.file, row, self._label(column), cause)

    def problems(self, wrong: Bools, column: Column, cause: Callable[[int], str]) -> None:
        for index, text in listed(wrong, cause):
            self.problem(index, column, text)

    def text(self, column: Column, required: bool = True) -> list[str]:
        """The column's cells; all empty if there is no such column."""
        position = self.position(column, required)
        return [""] * len(self) if position is None else self._layout.columns[position].to_pylist()

    def head(self, position: int, count: int) -> list[str]:
        """The column's first cells."""
        cells: list[str] = self._layout.columns[position][:count].to_pylist()
        return cells

    def keep(self, kept: Bools) -> None:
        """Drop the other records."""
        self.rows = self.rows[kept]
        columns = [cells.filter(kept) for cells in self._layout.columns]
        self._layout = replace(self._layout, rows=self.rows, columns=columns)

    def erase(self, position: int, pattern: str) -> None:
        """Take what matches a regular expression out of a column's cells."""
        columns = self._layout.columns
        columns[position] = compute.replace_substring_regex(columns[position], pattern, "")

    def numbers(self, column: Column, default: float | None = None, gaps: bool = False) -> Floats:
        """(records,). With a `default`, the column is optional and an empty cell takes it.

        A cell like `NaN` or `NA` is a problem, unless `gaps` lets it, and an empty one, be NaN.
        """
        position = self.position(column, required=default is None)
        if position is None:
            return np.full(len(self), np.nan if default is None else default)
        cells = self._layout.columns[position]
        values, causes = self._parse(cells)
        wrong = np.isnan(values)
        if wrong.any():
            texts = cells.to_pylist()
            if gaps:
                wrong &= np.array([text in causes for text in texts])
            if default is not None:
                empty = np.array([not text for text in texts])
                values[empty], wrong = default, wrong & ~empty
            causes[""] = "the cell is empty"
            self.problems(
                wrong, position, lambda i: causes.get(texts[i], f"{texts[i]!r} is not a number")
            )
        return values

    def peek(self, position: int) -> Floats:
        """The column as numbers, with NaN and no complaint for whatever is none."""
        return self._parse(self._layout.columns[position])[0]

    def is_empty(self, position: int) -> bool:
        return not compute.max(compute.binary_length(self._layout.columns[position])).as_py()

    def _parse(self, cells: Cells) -> tuple[Floats, dict[str, str]]:
        """The values, and for each text that is neither a number nor missing, why."""
        column_mark = self._decimal_mark or _shown_mark([cells])
        mark, plain = column_mark, cells
        if mark == "," and not _any(compute.match_substring(cells, ".")):
            mark, plain = ".", compute.replace_substring(cells, ",", ".")
        if mark == ".":
            with suppress(pa.ArrowInvalid):  # the slow way below finds the cell and the cause
                return np.array(compute.cast(plain, pa.float64())).copy(), {}  # or it is read-only
        texts = cells.to_pylist()
        values, causes = dict.fromkeys(texts, np.nan), {}
        for text in values:
            try:
                values[text] = parse_number(text, column_mark)
            except ValueError as error:
                causes[text] = str(error)
        return np.array([values[text] for text in texts], dtype=float), causes

    @cached_property
    def _decimal_mark(self) -> str | None:
        """What the numbers show it to be, or else what the delimiter implies; None if in doubt."""
        layout = self._layout
        if layout.delimiter == "," and not layout.quoted:
            return "."
        if any(_shows(cells, mark) for cells in layout.columns for mark in ".,"):
            return _shown_mark(layout.columns)
        usual, other = {",": (".", ","), ";": (",", ".")}.get(layout.delimiter, (None, None))
        doubt = other and any(
            _any(compute.and_(_matches(cells, EITHER_WAY), compute.match_substring(cells, other)))
            for cells in layout.columns
        )
        return None if doubt else usual

    def note_unused(self, tolerated: Collection[str] = ()) -> None:
        """Note the columns that nobody asked for, but refuse what looks like a misspelt one.

        A header that is like one of the `tolerated` only gets a hint.
        """
        asked = {header_key(name): name for name in self._asked}
        absent = [key for key in asked if key not in self._positions]
        key_at = {position: key for key, own in self._positions.items() for position in own}
        unused = []
        for position, header in enumerate(self.header):
            key = key_at[position]
            if key in asked or self.is_empty(position) or self.is_index(position):
                continue
            near = get_close_matches(key, absent, n=1, cutoff=0.75)
            near += [name for name in absent if len(key) > 3 and key in name]
            if strict := [asked[name] for name in near if asked[name] not in tolerated]:
                cause = f"unknown column: rename it to {strict[0]!r} if that is meant"
                self.header_problem(position, f"{cause}, or else to something unlike it")
            elif near:
                unused.append(f"{header} (did you mean {asked[near[0]]!r}?)")
            else:
                unused.append(header or f"#{position + 1}")
        self.note_ignored(unused)

    def note_ignored(self, headers: Collection[str]) -> None:
        if headers:
            self.note(f"ignored columns: {', '.join(headers)}")

    def note(self, text: str) -> None:
        """Tell the user how the table was taken."""
        self.findings.notes.append(f"{self.file}: {text}.")

    def is_index(self, position: int) -> bool:
        """Whether this is a column of row numbers with no name, as pandas and R write one."""
        if position or not re.fullmatch(r"(unnamed\d*)?", header_key(self.header[0])):
            return False
        return bool((np.diff(self.peek(0)) == 1).all())


def _any(flags: Cells) -> bool:
    return bool(compute.any(flags).as_py())


def _matches(cells: Cells, pattern: str) -> Cells:
    return compute.match_substring_regex(cells, f"^(?:{pattern})$")


def _shows(cells: Cells, mark: str) -> bool:
    """Whether some cell is a number with this decimal mark, and can be nothing else."""
    marked = cells.filter(compute.match_substring(cells, mark))
    return _any(compute.and_not(_matches(marked, NUMBER[mark]), _matches(marked, EITHER_WAY)))


def _shown_mark(columns: Sequence[Cells]) -> str | None:
    """The decimal mark, if the cells show one and not the other."""
    shown = [mark for mark in ".," if any(_shows(cells, mark) for cells in columns)]
    return shown[0] if len(shown) == 1 else None


def read_numbers(path: str | Path) -> tuple[tuple[str, ...], Floats]:
    """The header and the values, (rows, columns), of a table that holds only finite numbers."""
    findings = Findings(str(path))
    table = Table(Path(path), findings)
    kept = [
        position
        for position, header in enumerate(table.header)
        if header or not (table.is_empty(position) or table.is_index(position))
    ]
    if not len(table):
        table.problem(None, None, "it has no rows under its header")
    if _is_data([table.header[position] for position in kept]):
        table.header_problem(None, "this row holds values: put a header of names above it")
    columns = [finite_numbers(table, position) for position in kept]
    findings.raise_problems()
    return tuple(table.header[position] for position in kept), np.column_stack(columns)


def _is_data(header: Sequence[str]) -> bool:
    """Numbers can head columns only if they count them, as hours do."""
    try:
        numbers = np.array([parse_number(cell, ".") for cell in header])
    except ValueError:
        return False
    steps = np.diff(numbers)
    return not (numbers[0] in (0, 1) and (steps > 0).all() and np.allclose(steps, steps[:1]))


def finite_numbers(table: Table, column: Column, gaps: bool = False) -> Floats:
    values = table.numbers(column, gaps=gaps)
    table.problems(np.isinf(values), column, lambda i: f"{values[i]} is not a finite number")
    return values
