"""Options and displays that several commands use."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

if TYPE_CHECKING:
    from simulator.config.settings import Config

_Settings = TypeVar("_Settings")
_FLAGS = {"time_limit_s": "time_limit", "fast_start_h": "fast_start", "model": "wind_model"}

ConfigFile = Annotated[
    Path | None, typer.Argument(metavar="[CONFIG.toml]", help="Default: the built-in settings.")
]
Days = Annotated[int | None, typer.Option(help="Days to simulate. Default: a year.")]
Seed = Annotated[int | None, typer.Option(help="Seed of every random stream.")]
Set = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Change a setting, such as storage.discount=0.5."
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
ResultsFolder = Annotated[Path, typer.Argument(metavar="DIR", help="A results folder.")]


def configured(file: Path | None, assignments: list[str] | None, **options: int | None) -> "Config":
    """The file's settings, then those of --set, then the options that were given."""
    from simulator.config.dotted import parse_assignments
    from simulator.config.settings import Config

    settings = parse_assignments(assignments or ())
    settings |= {key: value for key, value in options.items() if value is not None}
    return Config.from_file(file, settings) if file else Config.from_table({}, settings)


def valid(kind: type[_Settings], **values: Any) -> _Settings:
    """Settings from options. A bad value is refused by the name of its flag."""
    from pydantic import ValidationError

    from markets.errors import InputError

    try:
        return kind(**values)
    except ValidationError as error:
        first = error.errors()[0]
        field = str(first["loc"][0])
        option = _FLAGS.get(field, field).replace("_", "-")
        raise InputError(f"--{option} {first['input']}: {first['msg']}.") from None


@contextmanager
def progress_bar(things: str) -> Iterator[Callable[[int, int], None]]:
    with progress_bars(things) as (show,):
        yield show


@contextmanager
def progress_bars(*things: str) -> Iterator[list[Callable[[int, int], None]]]:
    """A function of (done, total) for each. Off a terminal, it prints a line at each tenth."""
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    columns = (
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TextColumn("{task.description}"),
        progress.TimeRemainingColumn(),
        progress.TextColumn("left"),
    )
    bar = progress.Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    )
    tasks: dict[str, progress.TaskID] = {}
    tenths: dict[str, int] = {}

    def show(what: str, done: int, total: int) -> None:
        if what not in tasks:
            tasks[what] = bar.add_task(what, total=total, completed=done)
            tenths[what] = 10 * done // total
        bar.update(tasks[what], completed=done, total=total, visible=done < total)
        if not console.is_terminal and done < total and 10 * done // total > tenths[what]:
            tenths[what] = 10 * done // total
            left = bar.tasks[tasks[what]].time_remaining
            console.print(f"{done}/{total} {what}" + (f", {left:.0f} s left" if left else ""))

    with bar:
        yield [partial(show, what) for what in things]
