"""`gridbid export`"""

import json
from pathlib import Path
from typing import Annotated

import typer

from simulator.commands._shared import Json, ResultsFolder


def command(
    folder: ResultsFolder,
    out: Annotated[
        Path | None, typer.Option(help="Folder for the files. Default: DIR/csv.")
    ] = None,
    table: Annotated[
        list[str] | None, typer.Option(help="Only this table; repeat it. Default: all.")
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace earlier files.")] = False,
    as_json: Json = False,
) -> None:
    """Write the tables of a run, or of every run of a comparison, as CSV files."""
    from simulator.comparison import runs_in
    from simulator.export import export_csv

    out = out or folder / "csv"
    paths = [
        str(path)
        for name, results in runs_in(folder).items()
        for path in export_csv(results, out / name, tables=table or None, overwrite=overwrite)
    ]
    print(json.dumps({"files": paths}) if as_json else f"CSV files written to {out}: {len(paths)}")
