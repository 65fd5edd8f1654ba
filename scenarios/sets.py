"""A set of scenarios with their probabilities."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from scenarios.arrays import Floats, numbers, probabilities_of
from scenarios.errors import ScenarioError


def _checked(values: ArrayLike) -> Floats:
    if isinstance(values, np.ndarray) and values.ndim == 3 and len(values) and not values.shape[2]:
        return values.astype(float)  # the wind of a system without farms
    return numbers(values, "The scenario set")


@dataclass(frozen=True, eq=False, init=False)
class ScenarioSet:
    """Read-only scenarios, equally likely unless probabilities are given."""

    values: Floats  # (scenarios, ...); wind is (scenarios, 24, farms) in MW
    probabilities: Floats  # (scenarios,)

    def __init__(self, values: ArrayLike, probabilities: ArrayLike | None = None) -> None:
        checked = _checked(values)
        if checked.ndim == 0:
            raise ScenarioError("A scenario set needs one row for each scenario.")
        object.__setattr__(self, "values", checked)
        object.__setattr__(self, "probabilities", probabilities_of(len(checked), probabilities))

    def __len__(self) -> int:
        return len(self.values)

    def mean(self) -> Floats:
        """The expected value, shaped like one scenario."""
        mean: Floats = np.einsum("s,s...->...", self.probabilities, self.values)
        return mean

    def total(self) -> "ScenarioSet":
        """The sum over the last axis: of wind scenarios, the fleet's output."""
        return ScenarioSet(self.values.sum(axis=-1), self.probabilities)

    def quantile(self, level: ArrayLike) -> Floats:
        """The least value that is not exceeded with probability `level`, for each entry."""
        levels = numbers(level, "The quantile level")
        if levels.min() < 0 or levels.max() > 1:
            raise ScenarioError(f"A quantile level lies between 0 and 1, not at {levels}.")
        likely = self.probabilities > 0
        # Without the nudge, rounding in the summed probabilities could skip a scenario.
        nudged = np.where(levels < 1, np.maximum(levels - 1e-12, 0), 1)
        values, weights = self.values[likely], self.probabilities[likely]
        return np.asarray(
            np.quantile(values, nudged, axis=0, weights=weights, method="inverted_cdf")
        )

    def bands(self, coverage: float = 0.9) -> tuple[Floats, Floats]:
        """Lower and upper bounds of the central interval; a coverage of 1 gives the envelope."""
        if not 0 <= coverage <= 1:
            raise ScenarioError(f"A band's coverage lies between 0 and 1, not at {coverage}.")
        lower, upper = self.quantile([(1 - coverage) / 2, (1 + coverage) / 2])
        return lower, upper
