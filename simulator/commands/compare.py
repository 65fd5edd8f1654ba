"""`gridbid compare`"""

import json
from pathlib import Path
from typing import Annotated

import typer

from simulator.commands._shared import ConfigFile, Days, Json, Seed, Set, configured, progress_bar


def command(
    config: ConfigFile = None,
    out: Annotated[Path, typer.Option(help="Folder of the comparison.")] = Path("comparison"),
    days: Days = None,
    seed: Seed = None,
    assignments: Set = None,
    strategy: Annotated[
        list[str] | None,
        typer.Option(help="Compare this one, or file.py:Class; repeat it. Default: all built in."),
    ] = None,
    workers: Annotated[int | None, typer.Option(help="Runs at once. Default: the cores.")] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Finish an interrupted one.")] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace an earlier one.")] = False,
    market_power: Annotated[
        bool, typer.Option(help="Measure every owner's, in the price-makers' runs.")
    ] = True,
    report: Annotated[bool, typer.Option(help="Write report.html.")] = True,
    as_json: Json = False,
) -> None:
    """Run the same days under each storage strategy, and show who gains and who pays."""
    from agents.settings import STRATEGIES
    from simulator.comparer import compare
    from simulator.power import stored_power
    from simulator.spreadsheet import records

    settings = configured(config, assignments, days=days, seed=seed)
    with progress_bar("days") as progress:
        comparison = compare(
            settings,
            out,
            strategies=strategy or STRATEGIES,
            workers=workers,
            resume=resume,
            overwrite=overwrite,
            market_power=market_power,
            report=report,
            progress=progress,
        )
    if as_json:
        tables = {"strategies": comparison.table, "differences": comparison.differences}
        print(json.dumps({name: records(table) for name, table in tables.items()}))
        return
    print(comparison)
    for name, results in reversed(comparison.runs.items()):
        if power := stored_power(results):
            print(f"\nMarket power under {name}\n\n{power}")
            break
    print(f"\nResults are in {out}" + ("; open report.html there." if report else ""))
