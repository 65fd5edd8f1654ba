"""`gridbid sweep`"""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from simulator.commands._shared import Json, Set, progress_bars
from simulator.commands._what_if import Replications, exit_on_failures

if TYPE_CHECKING:
    from simulator.sweeps import SweepResults

_ROWS_SHOWN = 24
_FIGURES = ("storage_profit_adjusted_usd", "production_cost_usd")


def command(
    file: Annotated[
        Path, typer.Argument(metavar="SWEEP.toml", help="A configuration with a `sweep` table.")
    ],
    out: Annotated[Path, typer.Option(help="Folder for the tables, report and points.")],
    workers: Annotated[
        int | None, typer.Option(help="Local processes. Default: one for each core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Use this Dask scheduler's workers.")
    ] = None,
    assignments: Set = None,
    replications: Replications = None,
    keep: Annotated[
        str, typer.Option(help="Of each point: all, summary, or tables such as daily,prices.")
    ] = "all",
    resume: Annotated[bool, typer.Option("--resume", help="Run only what is missing.")] = False,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace an earlier sweep.")
    ] = False,
    report: Annotated[bool, typer.Option(help="Write report.html.")] = True,
    as_json: Json = False,
) -> None:
    """Run a grid or a list of settings, in parallel."""
    from simulator.config.dotted import parse_assignments
    from simulator.sweeps import sweep

    with progress_bars("points checked", "points") as (checking, progress):
        results = sweep(
            file,
            out,
            settings=parse_assignments(assignments or ()),
            replications=replications,
            keep=[name.strip() for name in keep.split(",")],
            workers=workers,
            scheduler=scheduler,
            resume=resume,
            overwrite=overwrite,
            report=report,
            progress=progress,
            checking=checking,
        )
    counts = {"points": len(results.table), "failed": len(results.failed)}
    print(json.dumps(counts | {"folder": str(out)}) if as_json else _overview(results))
    exit_on_failures(results)


def _overview(results: "SweepResults") -> str:
    from simulator.sweeps.text import brief

    table = results.table[results.keys].map(brief).join(results.table[["status", *_FIGURES]])
    text = table.to_string(
        index=False,
        max_rows=_ROWS_SHOWN,
        max_colwidth=60,
        na_rep="",
        formatters=dict.fromkeys(_FIGURES, "{:,.0f}".format),
    )
    parts = results._text.parts()[1:] if len(results.differences) else []
    return "\n\n".join([text, *map(str, parts), f"Results are in {results.folder}"])
