"""TOML that is safe to pass on: whatever would overflow a later step is refused here."""

import tomllib
from typing import Any

from markets.errors import InputError

MAX_DEPTH = 50
_MAX_BITS = 1000  # a larger whole number is no float, and soon cannot even be printed


class NotTomlError(InputError):
    """Text that breaks TOML's grammar."""


def parse_toml(text: str, subject: object) -> dict[str, Any]:
    try:
        table = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise NotTomlError(f"{subject} is not valid TOML: {error}.") from None
    except RecursionError:
        raise _too_deep(subject) from None
    except ValueError:  # Python's own limit on digits
        raise _too_long(subject) from None
    check_plain(table, subject)
    return table


def check_plain(value: object, subject: object, depth: int = 0) -> None:
    """Refuse nested data that is too deep, or that holds an enormous whole number."""
    if depth > MAX_DEPTH:
        raise _too_deep(subject)
    if isinstance(value, dict | list | tuple):
        for inner in value.values() if isinstance(value, dict) else value:
            check_plain(inner, subject, depth + 1)
    elif isinstance(value, int) and value.bit_length() > _MAX_BITS:
        raise _too_long(subject)


def _too_deep(subject: object) -> InputError:
    return InputError(f"{subject} nests its tables or lists more than {MAX_DEPTH} deep.")


def _too_long(subject: object) -> InputError:
    return InputError(f"{subject} holds a whole number of more than 300 digits.")
