"""Scenarios with no model, for a history that is too short to fit one."""

import numpy as np

from scenarios.arrays import Floats


def borrow_errors(errors: Floats, count: int, rng: np.random.Generator) -> Floats:
    """(count, 24, farms) from the errors of a few days, (days, 24, farms).

    Each draw blends two days, so that draws seldom repeat. The squares of the two weights add up
    to one, which keeps the days' mean and their covariance across hours and farms.
    """
    mean = errors.mean(axis=0)
    first, second = (errors - mean)[rng.integers(len(errors), size=(2, count))]
    angle = rng.uniform(0, np.pi / 2, (count, 1, 1))
    drawn: Floats = mean + np.cos(angle) * first + np.sin(angle) * second
    return drawn
