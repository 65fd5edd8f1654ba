"""A short way to the same few columns of a program, for those who change them again and again."""

import numpy as np

from markets.arrays import Floats
from markets.lp.program import Program
from markets.lp.staircase import Solution, Where


class Handle:
    """Values are flat. It shows its columns to HiGHS, and is void once the program is pruned."""

    def __init__(self, program: Program, where: Where) -> None:
        lp, self._highs = program.lp, program.highs
        self._index = program.columns(where).ravel()
        self._flat = np.arange(lp.cost.size).reshape(lp.cost.shape)[where].ravel()
        self._cost, self._lower, self._upper = lp.cost.ravel(), lp.lower.ravel(), lp.upper.ravel()
        self._rest = program.rest.ravel()[self._flat]

    def set_cost(self, cost: Floats) -> None:
        self._cost[self._flat] = cost
        self._highs.set_costs(self._index, cost)

    def set_bounds(self, lower: Floats, upper: Floats) -> None:
        self._lower[self._flat], self._upper[self._flat] = lower, upper
        self._highs.set_bounds(self._index, lower - self._rest, upper - self._rest)

    def values(self, solution: Solution) -> Floats:
        return solution.x.ravel()[self._flat]
