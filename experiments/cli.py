"""The `gridbid-study` command.

A study is a module in a subpackage other than `common`, whose name does not begin with an
underscore. Its docstring's first line describes it, and `main(out, quick, ...)`, with Typer
annotations, runs it.
"""

import ast
import importlib
import sys
from collections.abc import Sequence
from pathlib import Path

import typer

from simulator.cli import at_home, run_plainly


def studies() -> dict[str, Path]:
    """Each study's file, by its name on the command line."""
    paths = sorted(Path(__file__).parent.glob("*/[!_]*.py"), key=lambda path: path.stem)
    return {path.stem.replace("_", "-"): path for path in paths if path.parent.name != "common"}


def _description(path: Path) -> str:
    """Read without importing the study, which would take seconds."""
    return str(ast.get_docstring(ast.parse(path.read_bytes()))).partition("\n")[0]


def main(arguments: Sequence[str] | None = None) -> None:
    name, *rest = (sys.argv[1:] if arguments is None else arguments) or ["--help"]
    known = studies()
    if name in ("--help", "-h"):
        print("Usage: gridbid-study NAME --out DIR [--quick]\n")
        print(*(f"  {study:22}{_description(path)}" for study, path in known.items()), sep="\n")
        return
    if name not in known:
        print(f"Error: no study is named '{name}'. Choose: {', '.join(known)}.", file=sys.stderr)
        raise SystemExit(2)
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)
    study = importlib.import_module(f"experiments.{known[name].parent.name}.{known[name].stem}")
    app.command(help=study.__doc__)(study.main)
    run_plainly(lambda: app(at_home(rest), prog_name=f"gridbid-study {name}"))
