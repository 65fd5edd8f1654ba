"""The clock of the studies that report CPU time."""

import time
from collections.abc import Callable
from typing import TypeVar

Result = TypeVar("Result")


def timed(
    work: Callable[..., Result], *arguments: object, **options: object
) -> tuple[Result, float]:
    """The result, and the CPU seconds it took."""
    start = time.process_time()
    result = work(*arguments, **options)
    return result, time.process_time() - start
