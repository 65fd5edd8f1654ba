"""A run's tables as CSV files."""

from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path

import pandas as pd

from markets.errors import InputError
from markets.readers.paths import user_path
from markets.system.faults import suggestion
from simulator.analysis.market_power import stored_power
from simulator.common.files import replacing
from simulator.common.spreadsheet import csv_text
from simulator.results.reader import Results
from simulator.results.stream import opened
from simulator.results.times import first_moment, with_times


def export_csv(
    results: Results | str | Path,
    out: str | Path | None = None,
    *,
    tables: Iterable[str] | None = None,
    overwrite: bool = False,
    time: bool = False,
) -> list[Path]:
    """Write the summary and each table of a run as `NAME.csv`, by default into its folder `csv`.

    Args:
        results: A run, or its folder.
        out: The folder to write into.
        tables: The names of those to write. The default is all.
        overwrite: Replace files that are there.
        time: Begin each table that has days with a column of time stamps.

    Example:
        >>> paths = export_csv("results", "tables", tables=["prices"])
    """
    results = opened(results)
    start = first_moment(results.case.start) if time else None
    sources = {"summary": iter([pd.DataFrame([results.summary])])}
    for name in results.tables:
        sources[name] = (piece.to_pandas() for piece in results._open().pieces(name))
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
    folder = results.folder / "csv" if out is None else user_path(out)
    paths = [folder / f"{name}.csv" for name in wanted]
    if not overwrite and (taken := [path for path in paths if path.exists()]):
        raise InputError(f"{taken[0]} exists. Choose another folder, or pass --overwrite.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError, PermissionError) as error:
        raise InputError(f"{folder} cannot be a folder for CSV files: {error.strerror}.") from None
    with ExitStack() as stack:  # a damaged table leaves no half of an export behind
        for name, path in zip(wanted, paths, strict=True):
            partial = stack.enter_context(replacing(path))
            with partial.open("w", encoding="utf-8", newline="") as file:
                for number, frame in enumerate(sources[name]):
                    if start is not None and "day" in frame:
                        frame = with_times(name, frame, start).reset_index()
                    file.write(csv_text(frame, header=not number))
    return paths
