"""Array types, the checks that several modules share, and arithmetic on one thread."""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from threadpoolctl import ThreadpoolController

from scenarios.errors import ScenarioError

Floats: TypeAlias = NDArray[np.float64]
Singles: TypeAlias = NDArray[np.float32]
Ints: TypeAlias = NDArray[np.intp]
Bools: TypeAlias = NDArray[np.bool_]

HOURS = 24


def numbers(values: ArrayLike, name: str, *, gaps: bool = False) -> Floats:
    """As read-only floats, copied unless they are that already. With `gaps`, NaN is allowed."""
    frozen = isinstance(values, np.ndarray) and values.flags.owndata and not values.flags.writeable
    try:
        array = np.array(values, dtype=np.float64, order="C", copy=None if frozen else True)
    except (TypeError, ValueError) as error:
        raise ScenarioError(f"{name} must be a rectangular array of numbers.") from error
    if array.size == 0:
        raise ScenarioError(f"{name} is empty.")
    bad = np.isinf(array) if gaps else ~np.isfinite(array)
    if bad.any():
        where = tuple(np.argwhere(bad)[0].tolist())
        raise ScenarioError(f"{name} holds {array[where]} at position {where}.")
    array.setflags(write=False)
    return array


def probabilities_of(count: int, probabilities: ArrayLike | None) -> Floats:
    """Checked probabilities of `count` scenarios; equal ones when none are given."""
    if probabilities is None:
        return numbers(np.full(count, 1 / count), "probabilities")
    given = numbers(probabilities, "probabilities")
    if given.shape != (count,):
        raise ScenarioError(f"{count} scenarios need {count} probabilities, not {given.shape}.")
    if given.min() < 0:
        raise ScenarioError(f"Scenario {given.argmin()} has a negative probability.")
    if abs(given.sum() - 1) > 1e-6:
        raise ScenarioError(f"The probabilities add up to {given.sum():.8g}, not to 1.")
    return given


def whole_number(value: object, name: str, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise ScenarioError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


@cache
def _thread_pools(fitting: bool) -> Any:
    # A controller knows only the libraries loaded before it, and takes milliseconds to build.
    if fitting:
        import sklearn.ensemble  # noqa: F401
    return ThreadpoolController()


def one_thread(*, fitting: bool = False) -> AbstractContextManager[object]:
    """Threads reorder sums, which would make the last bits depend on the machine's cores."""
    limit: AbstractContextManager[object] = _thread_pools(fitting).limit(limits=1)
    return limit
