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
    time: Annotated[
        bool, typer.Option("--time", help="Add time stamps, from the case's calendar.")
    ] = False,
    pypsa: Annotated[
        Path | None,
        typer.Option(metavar="OUT.nc", help="Write the case and its results as a PyPSA network."),
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace earlier files.")] = False,
    as_json: Json = False,
) -> None:
    """Write the tables of a run, or of every run of a comparison, as CSV files."""
    from simulator.analysis.comparison import runs_in
    from simulator.analysis.export import export_csv

    if pypsa:
        from markets.errors import InputError
        from simulator.analysis.pypsa_export import NOTE, export_pypsa

        if out or table or time:
            raise InputError(
                "--pypsa writes one whole network: leave out --out, --table and --time."
            )
        path = export_pypsa(folder, pypsa, overwrite=overwrite)
        print(json.dumps({"files": [str(path)]}) if as_json else f"Wrote {path}. {NOTE}")
        return
    out = out or folder / "csv"
    paths = [
        str(path)
        for name, results in runs_in(folder).items()
        for path in export_csv(
            results, out / name, tables=table or None, overwrite=overwrite, time=time
        )
    ]
    print(json.dumps({"files": paths}) if as_json else f"CSV files written to {out}: {len(paths)}")
