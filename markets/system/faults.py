"""What the rules of a case share: a broken rule, and the wording of its cause."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from math import inf
from numbers import Real

import numpy as np

from markets.arrays import Bools
from markets.errors import InputError
from markets.system import size_limits as limits

LISTED_IN_A_COLUMN = 20
LISTED_IN_ALL = 200

Faults = Iterator[tuple[str, str]]  # the field at fault, and the cause


@dataclass(frozen=True)
class Problem:
    """One broken rule, placed so that a reader can name the file, row and column."""

    part: str  # a field of the case or of its grid, such as "lines" or "wind_mw"
    index: int | None  # the item, or the hour of a series
    field: str | None  # as a case folder names the column; in a series, the bus, farm or plant
    cause: str


def suggestion(word: str, choices: Collection[str]) -> str:
    """A clause that offers the nearest of the choices, or nothing."""
    if word.isdigit() or len(choices) > 500:  # a similar number is no hint, and many are slow
        return ""
    nearest = get_close_matches(word, list(map(str, choices)), n=1)
    return f" (did you mean {nearest[0]!r}?)" if nearest else ""


def listed(wrong: Bools, cause: Callable[[int], str]) -> Iterator[tuple[int, str]]:
    """The first few wrong positions of a column with their causes; the last counts the rest."""
    positions = np.flatnonzero(wrong)
    rest = len(positions) - LISTED_IN_A_COLUMN
    for count, position in enumerate(positions[:LISTED_IN_A_COLUMN].tolist(), start=1):
        more = f" (and {rest:,} more like it)" if count == LISTED_IN_A_COLUMN and rest > 0 else ""
        yield position, cause(position) + more


def number_faults(
    field: str,
    value: object,
    *,
    least: float = -inf,
    above: float = -inf,
    most: float = inf,
    unlimited: bool = False,
    why: str = "",
) -> Faults:
    """A bound that is itself NaN passes, as it has a message of its own."""
    if not isinstance(value, Real) or value != value:
        yield field, f"{value!r} is not a number"
        return
    number, why = float(value), f" ({why})" if why else ""
    if abs(number) > limits.MAX_MAGNITUDE and not (unlimited and number > 0):
        yield field, f"{number:g} is beyond the limit of {limits.MAX_MAGNITUDE:g}"
    elif number < least - 1e-9 * abs(least):
        yield field, f"{number:.10g} is below {least:.10g}{why}"
    elif number <= above:
        yield field, f"{number:.10g} must be above {above:g}{why}"
    elif number > most + 1e-9 * abs(most):
        yield field, f"{number:.10g} is above {most:.10g}{why}"


def refusal(subject: str, messages: Sequence[str]) -> InputError:
    """One error for all the problems of a `subject`."""
    if len(messages) == 1:
        return InputError(f"{subject} cannot be used: {messages[0]}.")
    lines = [f"{subject} cannot be used:", *(f"- {line}" for line in messages[:LISTED_IN_ALL])]
    if len(messages) > LISTED_IN_ALL:
        lines.append(f"- and {len(messages) - LISTED_IN_ALL:,} more problems")
    return InputError("\n".join(lines))
