"""How a thing in a case declares its numbers.

A field that is annotated with a `Number` becomes a column of the case folder, is checked against
its bounds, and can be changed from the configuration. Nothing else needs to list it.
"""

from dataclasses import MISSING, dataclass, fields
from functools import cache
from math import inf
from typing import Any, get_type_hints

from markets.system.faults import Faults, number_faults


@dataclass(frozen=True, kw_only=True)
class Number:
    description: str
    least: float = -inf
    above: float = -inf
    most: float = inf
    unlimited: bool = False  # whether it may be infinite
    why: str = ""  # added to the message when a bound is broken
    rare: bool = False  # a written case has its column only if some value is not the default
    setting: bool = True  # whether the configuration can change it

    def faults(self, field: str, value: object) -> Faults:
        return number_faults(
            field,
            value,
            least=self.least,
            above=self.above,
            most=self.most,
            unlimited=self.unlimited,
            why=self.why,
        )


@cache
def declared(kind: type) -> dict[str, Number]:
    """The numbers of a dataclass, by the name of their field."""
    hints = get_type_hints(kind, include_extras=True)
    return {
        name: note
        for name, hint in hints.items()
        for note in getattr(hint, "__metadata__", ())
        if isinstance(note, Number)
    }


def defaults(kind: type) -> dict[str, float]:
    """Of those declared numbers that may be left out."""
    own = (field for field in fields(kind) if field.name in declared(kind))
    return {field.name: field.default for field in own if field.default is not MISSING}


def rare_defaults(kind: type) -> dict[str, float]:
    return {name: value for name, value in defaults(kind).items() if declared(kind)[name].rare}


def declared_faults(thing: Any) -> Faults:
    kind: type = type(thing)
    for name, number in declared(kind).items():
        yield from number.faults(name, getattr(thing, name))
