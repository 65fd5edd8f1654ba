"""A run's tables as CSV files."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import pandas as pd

from markets.errors import InputError
from markets.validation import suggestion
from simulator.power import stored_power
from simulator.results import Results
from simulator.schema import SCHEMAS
from simulator.spreadsheet import csv_text
from simulator.stream import opened, parts, replacing


def export_csv(
    results: Results | str | Path,
    out: str | Path | None = None,
    *,
    tables: Iterable[str] | None = None,
    overwrite: bool = False,
) -> list[Path]:
    """Write the summary and each table of a run as `NAME.csv`, by default into its folder `csv`."""
    results = opened(results)
    sources = {"summary": iter([pd.DataFrame([results.summary])])}
    sources |= {name: _frames(results, name) for name in results.tables}
    if power := stored_power(results):
        sources |= {f"market_power_{name}": frames for name, frames in power._frames().items()}
    wanted = list(
        dict.fromkeys(
            sources if tables is None else [tables] if isinstance(tables, str) else tables
        )
    )
    for name in wanted:
        if name not in sources:
            raise InputError(
                f"These results have no table {name!r}{suggestion(name, list(sources))}."
            )
    folder = results.folder / "csv" if out is None else Path(out)
    paths = [folder / f"{name}.csv" for name in wanted]
    if not overwrite and (taken := [path for path in paths if path.exists()]):
        raise InputError(f"{taken[0]} exists. Choose another folder, or pass --overwrite.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError, PermissionError) as error:
        raise InputError(f"{folder} cannot be a folder for CSV files: {error.strerror}.") from None
    for name, path in zip(wanted, paths, strict=True):
        with replacing(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
            for number, frame in enumerate(sources[name]):
                file.write(csv_text(frame, header=not number))
    return paths


def _frames(results: Results, name: str) -> Iterator[pd.DataFrame]:
    yield SCHEMAS[name].empty_table().to_pandas()  # a table with no rows still has its header
    for part in parts(results, name):
        yield part.to_pandas()
