"""A record of the solves that did not go as they should, whoever made them."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_RECORD: ContextVar[list[tuple[str, str]] | None] = ContextVar("solver_events", default=None)


@contextmanager
def solver_events() -> Iterator[list[tuple[str, str]]]:
    """Collects each one's kind, such as `second_attempt`, and the status that caused it."""
    token = _RECORD.set(events := list[tuple[str, str]]())
    try:
        yield events
    finally:
        _RECORD.reset(token)


def record(kind: str, status: str) -> None:
    if (events := _RECORD.get()) is not None:
        events.append((kind, status))
