"""PyPSA is an optional extra, and is imported only when it is needed."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from markets.errors import InputError


@contextmanager
def quiet_pypsa() -> Iterator[Any]:
    """The library, without its chatter and its check for a newer version."""
    logger, root = logging.getLogger("pypsa"), logging.getLogger()
    level, root_level, handlers = logger.level, root.level, list(root.handlers)
    with warnings.catch_warnings(action="ignore"):
        try:
            import pypsa
        except ImportError:
            raise InputError("A PyPSA network needs PyPSA: pip install 'gridbid[pypsa]'.") from None
        logger.setLevel(logging.ERROR)
        try:
            with pypsa.option_context("general.allow_network_requests", False):
                yield pypsa
        finally:
            logger.setLevel(level)
            root.setLevel(root_level)  # PyPSA sets up logging for the whole program
            root.handlers = handlers
