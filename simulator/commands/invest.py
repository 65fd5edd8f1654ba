"""`gridbid invest`"""

import json
from pathlib import Path
from typing import Annotated

import typer

from simulator.commands._shared import ConfigFile, Days, Json, Seed, Set, configured, progress_bars


def command(
    sizes: Annotated[str, typer.Option(metavar="100x2,100x4", help="Each as MW x hours.")],
    config: ConfigFile = None,
    out: Annotated[Path, typer.Option(help="Folder of the appraisal.")] = Path("investment"),
    buses: Annotated[str | None, typer.Option(metavar="A,B", help="Default: every bus.")] = None,
    entry: Annotated[
        bool, typer.Option("--entry", help="Build the best and ask again, while that pays.")
    ] = False,
    days: Days = None,
    seed: Seed = None,
    assignments: Set = None,
    workers: Annotated[int | None, typer.Option(help="Runs at once. Default: the cores.")] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Reuse the folder's runs.")] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace an earlier one.")] = False,
    report: Annotated[bool, typer.Option(help="Write report.html.")] = True,
    as_json: Json = False,
) -> None:
    """Find where a new storage device pays best, and how big it should be."""
    from simulator.common.spreadsheet import records
    from simulator.investment import invest

    settings = configured(config, assignments, days=days, seed=seed)
    with progress_bars("days", "candidates screened") as (progress, screening):
        answer = invest(
            settings,
            out,
            sizes,
            buses=buses,
            entry=entry,
            workers=workers,
            resume=resume,
            overwrite=overwrite,
            report=report,
            progress=progress,
            screening=screening,
        )
    if as_json:
        names = ("candidates", "entry", "cash_flow", "percentiles")
        tables = {name: getattr(answer, name) for name in names}
        found = {name: records(table) for name, table in tables.items() if table is not None}
        print(
            json.dumps(
                {
                    "verdict": answer.verdict,
                    **found,
                    "assumptions": settings.investment.model_dump(),
                }
            )
        )
    else:
        print(
            f"{answer}\n\nResults are in {out}",
            end="; open report.html there.\n" if report else "\n",
        )
