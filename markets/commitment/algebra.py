"""Pyomo variables in arrays, and their values."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike, NDArray

from markets.arrays import Floats

Expression: TypeAlias = Any  # a Pyomo variable, a linear expression of them, or a number
Variables: TypeAlias = NDArray[np.object_]
Reader: TypeAlias = Callable[[Variables], Floats]


class Algebra:
    """A Pyomo model that is written a few variables and one row at a time."""

    def __init__(self) -> None:
        self.model = pyo.ConcreteModel()
        self.model.variables = pyo.VarList()
        self.model.rows = pyo.ConstraintList()
        self.model.cost = pyo.Objective(expr=0.0)

    def variable(self, lower: float, upper: float) -> Expression:
        """A continuous variable. Its value stays near 0 if no row or cost ever mentions it."""
        variable = self.model.variables.add()
        variable.bounds = lower, upper
        variable.value = min(max(0.0, lower), upper)
        return variable

    def variables(self, lower: ArrayLike, upper: ArrayLike) -> Variables:
        """Variables in the shape of their bounds; a plain number stands in where those meet."""
        low, high = np.broadcast_arrays(np.asarray(lower, float), np.asarray(upper, float))
        made = np.empty(low.size, dtype=object)
        for index, (a, b) in enumerate(
            zip(low.ravel().tolist(), high.ravel().tolist(), strict=True)
        ):
            made[index] = a if a == b else self.variable(a, b)
        return made.reshape(low.shape)

    def require(self, relation: Expression) -> None:
        """Add a row. One between plain numbers has already been decided."""
        if relation is not True:
            self.model.rows.add(self._impossible() if relation is False else relation)

    def _impossible(self) -> Expression:
        return self.variable(0.0, 1.0) >= 2.0

    def minimise(self, cost: Expression) -> None:
        # Solvers refuse a model without a variable, which a day with no choices would be.
        self.model.cost.expr = cost + self.variable(0.0, 1.0)


def total(terms: Any) -> Expression:
    return pyo.quicksum(terms)


def priced(price: ArrayLike, variables: Variables) -> Expression:
    """The sum of price times variable. An infinite price belongs to a slack that is shut."""
    prices = np.broadcast_to(price, variables.shape).ravel().tolist()
    pairs = zip(prices, variables.flat, strict=True)
    return total(price * variable for price, variable in pairs if 0 < abs(price) < np.inf)


def values(variables: Variables) -> Floats:
    """The variables' values in the solution that was loaded last."""
    found = [item if isinstance(item, float) else item.value for item in variables.ravel().tolist()]
    return np.array(found, dtype=float).reshape(variables.shape)
