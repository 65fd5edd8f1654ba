"""The `gridbid` command: its subcommands, and the exit status that each kind of failure gets."""

import atexit
import gc
import importlib
import pkgutil
import re
import sys
import warnings
from collections.abc import Callable, Sequence

import typer

from simulator import commands


def _app() -> typer.Typer:
    app = typer.Typer(
        help="Simulate nodal electricity markets with strategic storage.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    for module in pkgutil.iter_modules(commands.__path__):
        if not module.name.startswith("_"):
            command = importlib.import_module(f"{commands.__name__}.{module.name}").command
            if isinstance(command, typer.Typer):
                app.add_typer(command, name=module.name)
            else:
                app.command(module.name)(command)
    return app


def _exit_status(error: Exception) -> int | None:
    """2 for bad input, 1 for a failed run, and None for a bug, which keeps its traceback."""
    from markets.errors import AuditError, InputError, SolveError
    from scenarios.errors import ScenarioError

    if isinstance(error, InputError | ScenarioError):
        return 2
    if isinstance(error, SolveError | AuditError | OSError):
        return 1
    return None


def run_plainly(program: Callable[[], object]) -> None:
    """Run a command-line program, showing warnings and expected failures as plain messages."""
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: print(
            f"Warning: {message}", file=sys.stderr
        )
        try:
            program()
        except Exception as error:
            status = _exit_status(error)
            if status is None:
                raise
            print(f"Error: {error}", *getattr(error, "__notes__", ()), sep="\n", file=sys.stderr)
            raise SystemExit(status) from None


def at_home(arguments: Sequence[str]) -> list[str]:
    """With `~` expanded, which a shell leaves as it is after `--out=`, in quotes or on Windows."""

    def expanded(argument: str) -> str:
        found = re.fullmatch(r"(--[\w-]+=)?((\.[/\\])?~.*)", argument, re.DOTALL)
        if not found:
            return argument
        from markets.readers.paths import user_path

        return f"{found[1] or ''}{user_path(found[2])}"

    return list(map(expanded, arguments))


def main(arguments: Sequence[str] | None = None) -> None:
    if arguments is None:  # the process is ours, and searches for garbage slow its start and end
        gc.set_threshold(50_000)
        atexit.register(gc.freeze)
    given = sys.argv[1:] if arguments is None else arguments
    run_plainly(lambda: _app()(at_home(given), prog_name="gridbid"))
