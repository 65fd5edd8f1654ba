"""Tables for other programs: CSV that is safe to open in a spreadsheet, and JSON."""

import re
from pathlib import Path
from typing import Any

import pandas as pd

from simulator.common.files import write_atomically

# Spreadsheets skip blanks before a formula, and some read the full-width signs as one too.
_FORMULA = re.compile(r"\s*[=+\-@\uff1d\uff0b\uff0d\uff20]|[\t\r\n]")


def csv_text(table: pd.DataFrame, header: bool = True) -> str:
    """Every CSV file for a spreadsheet is made here. Text that begins like a formula gets an
    apostrophe before it, in the header too. Numbers stay numbers."""
    names = [_as_text(name) for name in table.columns]
    table = table.set_axis(range(len(names)), axis="columns")  # two may have the same name
    for place, column in table.items():
        if column.dtype.kind in "OU":
            risky = [cell for cell in column.dropna().unique() if _is_formula(cell)]
            if risky:
                table[place] = column.astype(object).replace(risky, list(map(_as_text, risky)))
    # With this line ending, a name that holds either half of it is quoted.
    return str(table.to_csv(index=False, header=names if header else False, lineterminator="\r\n"))


def _is_formula(cell: object) -> bool:
    return isinstance(cell, str) and _FORMULA.match(cell) is not None


def _as_text(cell: object) -> object:
    return f"'{cell}" if _is_formula(cell) else cell


def write_csv(table: pd.DataFrame, path: Path) -> None:
    write_atomically(path, csv_text(table).encode())


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """The rows as JSON data, which has no NaN."""
    return list(table.astype(object).where(table.notna(), None).to_dict("records"))
