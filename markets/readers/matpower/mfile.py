"""The data of a MATPOWER `.m` file, with its conversions of units. It is parsed, never run."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from math import isinf, isnan, nan
from pathlib import Path

import numpy as np

from markets.arrays import Floats
from markets.errors import InputError
from markets.readers.matpower.arithmetic import Arithmetic, NotArithmeticError
from markets.readers.tabular.files import read_text
from markets.readers.tabular.findings import Findings
from markets.system import size_limits as limits

_TEXT_OR_COMMENT = re.compile(r"""'[^'\n]*'|"[^"\n]*"|[%#].*|\.\.\..*""")
_FUNCTION = re.compile(r"function\s+\[?\s*(\w+)\s*\]?\s*=.*")
_ASSIGNMENT = re.compile(
    r"(\w+)\.([\w.]+)\s*=\s*(\[[^\[\]]*\]|\{[^{}]*\}|[^\s;,\[{]+)[ \t]*(?=[;,\n])"
)
_IDLE = re.compile(r"(?:[\s;,]|\b(?:end|endfunction)\b)*")
_STATEMENT = re.compile(r"[^;\n]*")
_WHOLE_FIELD = re.compile(r"(\w+)\.([\w.]+)\s*=(.*)")
_NUMERIC_FIELDS = ("baseMVA", "bus", "branch", "gen", "gencost", "dcline")
_MAX_STATEMENTS = 1000  # of arithmetic; each may pass over a whole matrix
_CONTINUED = "\v"  # stands for a line break that `...` cancels, so that lines can still be counted


@dataclass(frozen=True)
class Row:
    """One row of a matrix. Only the cells that are asked for must be numbers."""

    findings: Findings
    file: str
    matrix: str
    number: int  # within the matrix, from 1
    line: int
    cells: list[str]

    def problem(self, column: str | None, cause: str) -> None:
        self.findings.add(self.file, self.line, column, f"in mpc.{self.matrix}, {cause}")

    def value(self, position: int, column: str, unlimited: bool = False) -> float:
        """The cell at a `position` counted from 1, as in MATPOWER's manual; NaN if it is wrong."""
        if position > len(self.cells):
            self.problem(column, f"the row ends before column {position}")
            return nan
        value = _number(self.cells[position - 1])
        if isnan(value) or (isinf(value) and not unlimited):
            self.problem(column, f"{self.cells[position - 1]!r} is not a finite number")
            return nan
        if abs(value) > limits.MAX_MAGNITUDE and not unlimited:
            self.problem(column, f"{value:g} is beyond the limit of {limits.MAX_MAGNITUDE:g}")
            return nan
        return value


class MFile:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.findings = Findings(f"The MATPOWER case {path}", row_word="line")
        code = "".join(_code_lines(read_text(path, limits.MAX_MATPOWER_BYTES)))
        self._fields: dict[str, tuple[int, str]] = {}  # each one's first line, and its text
        self._matrices: dict[str, Floats] = {}  # those that arithmetic has read or changed
        self._struct = "mpc"
        self._arithmetic = Arithmetic(self._matrix)
        self.evaluated = 0  # statements of arithmetic
        self._read(code)

    def has(self, name: str) -> bool:
        return name in self._fields

    def _read(self, code: str) -> None:
        position, line = 0, 1
        while (start := _IDLE.match(code, position).end()) < len(code):  # type: ignore[union-attr]
            line += _breaks(code[position:start])
            if found := _FUNCTION.match(code, start):
                self._struct = found[1]
            elif (found := _ASSIGNMENT.match(code, start)) and self._is_literal(found):
                self._set(found[2], line + _breaks(code[start : found.start(3)]), found[3])
            else:
                found = _STATEMENT.match(code, start)
                assert found is not None
                if found[0].strip() == "return":
                    return
                self._evaluate(found[0].strip(), line)
            line, position = line + _breaks(found[0]), found.end()

    def _is_literal(self, assignment: re.Match[str]) -> bool:
        text = assignment[3]
        literal = text[0] in "[{'" or text in ("true", "false") or not isnan(_number(text))
        return assignment[1] == self._struct and (literal or assignment[2] not in _NUMERIC_FIELDS)

    def _set(self, name: str, line: int, text: str) -> None:
        self._fields[name] = line, text
        self._matrices.pop(name, None)

    def _evaluate(self, statement: str, line: int) -> None:
        self.evaluated += statement != "define_constants"
        limits.check_size(self.path, self.evaluated, _MAX_STATEMENTS, "or more lines of arithmetic")
        field = _WHOLE_FIELD.fullmatch(statement)
        try:
            if field and field[1] == self._struct and field[2] not in _NUMERIC_FIELDS[1:]:
                self._set(field[2], line, repr(self._arithmetic.value(field[3])))
            else:
                self._arithmetic.apply(statement)
        except NotArithmeticError as error:
            # Skipping it would be worse, as it may change the data.
            raise InputError(
                f"{self.path}, line {line}: {statement[:60].splitlines()[0]!r} is not a complete "
                f"assignment of data in MATPOWER's format 2, nor plain arithmetic ({error}), and "
                "gridbid runs no MATLAB code. If the file is whole, load it in MATPOWER and write "
                "it out again with savecase."
            ) from None

    def _matrix(self, reference: str) -> Floats | None:
        struct, _, name = reference.partition(".")
        if struct != self._struct or name not in self._fields:
            return None
        if name not in self._matrices:
            rows = [list(map(_number, row.cells)) for row in self.rows(name, ragged=True)]
            if len(set(map(len, rows))) != 1:
                raise NotArithmeticError(f"{reference} is empty, or its rows differ in length")
            self._matrices[name] = np.array(rows)
        return self._matrices[name]

    def rows(self, name: str, ragged: bool = False) -> list[Row]:
        if name not in self._fields:
            self.findings.add(self.path.name, None, None, f"it has no mpc.{name}")
            return []
        first_line, value = self._fields[name]
        rows: list[Row] = []
        for text in value.strip("[]").split("\n"):
            for part in text.split(";"):
                if cells := part.replace(",", " ").split():
                    place = (self.findings, self.path.name, name, len(rows) + 1, first_line)
                    rows.append(Row(*place, cells))
            first_line += 1 + text.count(_CONTINUED)
        if name in self._matrices:
            rows = list(map(_with_values, rows, self._matrices[name].tolist()))
        widths = Counter(len(row.cells) for row in rows)
        if len(widths) > 1 and not ragged:
            usual = widths.most_common(1)[0][0]
            for row in (row for row in rows if len(row.cells) != usual):
                row.problem(None, f"the row has {len(row.cells)} values, and others have {usual}")
        return rows


def _number(cell: str) -> float:
    """NaN if the cell is neither a number nor arithmetic on numbers, such as `12/sqrt(3)`."""
    with suppress(ValueError):
        return float(cell.replace("d", "e").replace("D", "e"))
    with suppress(NotArithmeticError):
        return Arithmetic().value(cell)
    return nan


def _with_values(row: Row, values: list[float]) -> Row:
    """A cell that never was a number keeps its text, for the message."""
    pairs = zip(row.cells, values, strict=True)
    return replace(row, cells=[c if isnan(v) and isnan(_number(c)) else repr(v) for c, v in pairs])


def _breaks(code: str) -> int:
    return code.count("\n") + code.count(_CONTINUED)


def _code_lines(text: str) -> Iterator[str]:
    """Each line with its ending, less its comment, and with every quoted text emptied."""

    def plain(found: re.Match[str]) -> str:
        return "''" if found[0][0] in "'\"" else _CONTINUED if found[0][0] == "." else ""

    depth = 0
    for line in text.split("\n"):
        depth += line.strip() == "%{"
        code = "" if depth else _TEXT_OR_COMMENT.sub(plain, line)
        depth -= bool(depth) and line.strip() == "%}"
        yield code if code.endswith(_CONTINUED) else code + "\n"
