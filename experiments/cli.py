"""The `gridbid-study` command.

A study is a module of this package whose name does not begin with an underscore. Its docstring's
first line describes it, and `main(out, quick, ...)`, with Typer annotations, runs it.
"""

import ast
import importlib
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from simulator.cli import run_plainly

Out = Annotated[Path, typer.Option(help="Folder for the tables, figures and summary.")]
Quick = Annotated[bool, typer.Option("--quick", help="A small version that takes seconds.")]
Workers = Annotated[int | None, typer.Option(min=1, help="Processes. Default: one for each core.")]


def studies() -> dict[str, str]:
    """Each study's name and description, read without importing it."""
    paths = sorted(Path(__file__).parent.glob("[!_]*.py"))
    return {
        path.stem.replace("_", "-"): str(ast.get_docstring(ast.parse(path.read_bytes()))).split(
            "\n"
        )[0]
        for path in paths
        if path.stem != "cli"
    }


def main(arguments: Sequence[str] | None = None) -> None:
    name, *rest = (sys.argv[1:] if arguments is None else arguments) or ["--help"]
    known = studies()
    if name in ("--help", "-h"):
        print("Usage: gridbid-study NAME --out DIR [--quick]\n")
        print(*(f"  {study:22}{about}" for study, about in known.items()), sep="\n")
        return
    if name not in known:
        print(f"Error: no study is named '{name}'. Choose: {', '.join(known)}.", file=sys.stderr)
        raise SystemExit(2)
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)
    study = importlib.import_module(f"experiments.{name.replace('-', '_')}")
    app.command(help=study.__doc__)(study.main)
    run_plainly(lambda: app(rest, prog_name=f"gridbid-study {name}"))
