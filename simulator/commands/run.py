"""`gridbid run`"""

from pathlib import Path
from typing import Annotated

import typer

from simulator.commands._shared import ConfigFile, Days, Json, Seed, Set, configured


def command(
    config: ConfigFile = None,
    out: Annotated[Path | None, typer.Option(help="Results folder. Default: a new one.")] = None,
    days: Days = None,
    seed: Seed = None,
    assignments: Set = None,
    resume: Annotated[bool, typer.Option("--resume", help="Finish an interrupted run.")] = False,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace earlier results.")
    ] = False,
    report: Annotated[bool, typer.Option(help="Write report.html.")] = True,
    as_json: Json = False,
) -> None:
    """Simulate a market day by day. With no arguments: a year of the IEEE RTS."""
    from simulator.commands._running import simulate

    settings = configured(config, assignments, days=days, seed=seed)
    simulate(settings, out, resume, overwrite, report, as_json)
