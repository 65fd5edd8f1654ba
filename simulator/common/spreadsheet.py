"""Tables for other programs: CSV that is safe to open in a spreadsheet, and JSON."""

import re
from pathlib import Path
from typing import Any

import pandas as pd

from simulator.common.files import write_atomically

# Spreadsheets skip blanks before a formula, and some read the full-width signs as one too.
_FORMULA = re.compile(r"\s*[=+\-@\uff1d\uff0b\uff0d\uff20]|[\t\r\n]")


def csv_text(table: pd.DataFrame, header: bool = True) -> str:
    """Text that begins like a formula gets an apostrophe before it. Numbers stay numbers."""
    table = table.copy(deep=False)
    for column in table.columns:
        if pd.api.types.is_string_dtype(table[column].dtype):
            names = table[column].dropna().unique()
            if risky := {name: f"'{name}" for name in names if _FORMULA.match(str(name))}:
                table[column] = table[column].replace(risky)
    # With this line ending, a name that holds either half of it is quoted.
    return str(table.to_csv(index=False, header=header, lineterminator="\r\n"))


def write_csv(table: pd.DataFrame, path: Path) -> None:
    write_atomically(path, csv_text(table).encode())


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """The rows as JSON data, which has no NaN."""
    return list(table.astype(object).where(table.notna(), None).to_dict("records"))
