"""The options that every study takes, and a way for several studies to share more."""

import inspect
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from simulator import InputError

Out = Annotated[Path, typer.Option(help="Folder for the tables, figures and summary.")]
Quick = Annotated[bool, typer.Option("--quick", help="A small version that takes seconds.")]
Workers = Annotated[int | None, typer.Option(min=1, help="Processes. Default: one for each core.")]


def with_options(group: type, **defaults: Any) -> Callable[[Callable[..., None]], Any]:
    """Makes a flag of each field of the dataclass `group`, which `main` gets as its first argument.

    Its other arguments remain flags of its own. `defaults` replace those of the fields.
    """
    shared = [
        flag.replace(default=defaults.get(name, flag.default))
        for name, flag in inspect.signature(group).parameters.items()
    ]

    def decorate(main: Callable[..., None]) -> Any:
        def command(**given: Any) -> None:
            main(group(**{flag.name: given.pop(flag.name) for flag in shared}), **given)

        _, *own = inspect.signature(main).parameters.values()
        command.__signature__ = inspect.Signature([*shared, *own])  # type: ignore[attr-defined]
        return command

    return decorate


def require_known(kind: str, given: Iterable[str] | None, known: Sequence[str]) -> None:
    if unknown := set(given or ()) - set(known):
        raise InputError(f"No {kind} is named '{min(unknown)}'. Choose: {', '.join(known)}.")
