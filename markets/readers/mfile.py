"""The literal data of a MATPOWER `.m` file. It is parsed, never run."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from math import isinf, isnan, nan
from pathlib import Path

from markets import limits
from markets.errors import InputError
from markets.readers.files import read_text
from markets.readers.findings import Findings

_TEXT_OR_COMMENT = re.compile(r"""'[^'\n]*'|"[^"\n]*"|[%#].*|\.\.\..*""")
_FUNCTION = re.compile(r"function\s+\[?\s*(\w+)\s*\]?\s*=.*")
_ASSIGNMENT = re.compile(
    r"(\w+)\.([\w.]+)\s*=\s*(\[[^\[\]]*\]|\{[^{}]*\}|[^\s;,\[{]+)[ \t]*(?=[;,\n])"
)
_IDLE = re.compile(r"(?:[\s;,]|\b(?:end|endfunction|return|define_constants)\b)*")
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
        try:
            value = float(self.cells[position - 1].replace("d", "e").replace("D", "e"))
        except ValueError:
            value = nan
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
        self._fields = {name: (line, value) for name, line, value in self._assignments(code)}

    def has(self, name: str) -> bool:
        return name in self._fields

    def _assignments(self, code: str) -> Iterator[tuple[str, int, str]]:
        position, line, struct = 0, 1, "mpc"
        while (start := _IDLE.match(code, position).end()) < len(code):  # type: ignore[union-attr]
            line += _breaks(code[position:start])
            if found := _FUNCTION.match(code, start):
                struct = found[1]
            elif (found := _ASSIGNMENT.match(code, start)) and found[1] == struct:
                yield found[2], line + _breaks(code[start : found.start(3)]), found[3]
            else:
                raise self._not_data(line, code[start : start + 60].splitlines()[0].strip())
            line, position = line + _breaks(found[0]), found.end()

    def _not_data(self, line: int, statement: str) -> InputError:
        # Skipping it would be worse: many feeders convert their ohms and kW in such statements.
        return InputError(
            f"{self.path}, line {line}: {statement!r} is not a complete, plain assignment of data "
            "in MATPOWER's format 2, and gridbid runs no MATLAB code. If the file is whole, load "
            "it in MATPOWER and write it out again with savecase."
        )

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
        widths = Counter(len(row.cells) for row in rows)
        if len(widths) > 1 and not ragged:
            usual = widths.most_common(1)[0][0]
            for row in (row for row in rows if len(row.cells) != usual):
                row.problem(None, f"the row has {len(row.cells)} values, and others have {usual}")
        return rows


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
