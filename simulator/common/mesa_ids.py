"""Mesa 3.3 keeps every model alive for good, beside its counter of agents' ids."""

from collections.abc import Iterator
from contextlib import contextmanager

import mesa


@contextmanager
def freeing_models() -> Iterator[None]:
    """A model made in here can be collected even if it fails or never reaches its last day."""
    counters = getattr(mesa.Agent, "_ids", {})
    before = set(counters)
    try:
        yield
    finally:
        for model in set(counters) - before:
            del counters[model]
