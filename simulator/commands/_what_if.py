"""`gridbid compare --vary`, which is a sweep that prints its differences."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from simulator.commands._shared import progress_bars

if TYPE_CHECKING:
    from simulator.sweeps import SweepResults

_FAILURES_SHOWN = 5

Replications = Annotated[
    int | None,
    typer.Option(help="Runs of each setting, under other seeds and weather. Default: 1."),
]


def what_if(
    file: Path | None, out: Path, vary: list[str], given: list[str], as_json: bool, **options: Any
) -> None:
    from simulator.common.spreadsheet import records
    from simulator.config.dotted import parse_assignments
    from simulator.config.settings import Config
    from simulator.sweeps import sweep

    grid, settings = _grid(vary), parse_assignments(given)
    with progress_bars("runs checked", "runs") as (checking, progress):
        results = sweep(
            file or Config(),
            out,
            grid,
            settings=settings,
            progress=progress,
            checking=checking,
            **options,
        )
    if as_json:
        tables = ("comparison", "owners", "differences")
        print(json.dumps({name: records(getattr(results, name)) for name in tables}))
    else:
        page = "; open report.html there." if options["report"] else ""
        print(f"{results}\n\nResults are in {out}{page}")
    exit_on_failures(results)


def _grid(texts: list[str]) -> dict[str, list[Any]]:
    from markets.errors import InputError
    from simulator.config.dotted import parse_assignments

    grid: dict[str, list[Any]] = {}
    for text in texts:
        key, _, listed = (part.strip() for part in text.partition("="))
        values = _split(listed)
        if not key or len(values) < 2 or not all(values):
            raise InputError(
                f"--vary takes KEY=A,B,..., such as storage.discount=0.5,0.75, not {text!r}."
            )
        if key in grid:
            raise InputError(f"--vary names {key} twice.")
        if key == "seed":
            raise InputError("Seeds are pooled, not compared. Use --replications.")
        grid[key] = [parse_assignments([f"{key}={value}"])[key] for value in values]
    return grid


def _split(listed: str) -> list[str]:
    """At the commas that stand outside brackets and quotes."""
    values, depth, quote = [""], 0, ""
    for character in listed:
        if character == "," and not (depth or quote):
            values.append("")
            continue
        values[-1] += character
        if character in "\"'" and quote in ("", character):
            quote = "" if quote else character
        elif not quote:
            depth += (character in "[{") - (character in "]}")
    return [value.strip() for value in values]


def exit_on_failures(results: "SweepResults") -> None:
    from simulator.sweeps.grid import describe

    for row in results.failed.head(_FAILURES_SHOWN).to_dict("records"):
        at = describe({key: row[key] for key in results.keys})
        print(f"Error: at {at}: {row['error']}", file=sys.stderr)
    if len(results.failed):
        raise typer.Exit(1)
