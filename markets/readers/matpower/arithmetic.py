"""The arithmetic with which MATPOWER's feeders convert their ohms and kW.

It knows numbers, names, the cells of the case's matrices, + - * / ^ and a few functions of one
number. It has no loop, no condition and no way to reach anything outside the case.
"""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from markets.arrays import Floats, Ints

_COLUMNS = {
    "idx_bus": "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q "
    "MU_VMAX MU_VMIN",
    "idx_brch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX "
    "PF QF PT QT MU_SF MU_ST MU_ANGMIN MU_ANGMAX",
    "idx_gen": "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN PC1 PC2 QC1MIN QC1MAX QC2MIN "
    "QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF MU_PMAX MU_PMIN MU_QMAX MU_QMIN",
    "idx_cost": "MODEL STARTUP SHUTDOWN NCOST COST",
}
_CONSTANTS = {
    name: number
    for names in (*_COLUMNS.values(), "PQ PV REF NONE", "PW_LINEAR POLYNOMIAL")
    for number, name in enumerate(names.split(), start=1)
}
# What each function returns, in an order that is not always that of the columns.
_RETURNED = {
    "idx_bus": (*range(1, 5), *range(1, 18)),
    "idx_brch": (*range(1, 12), *range(14, 20), 12, 13, 20, 21),
    "idx_gen": (*range(1, 11), *range(22, 26), *range(11, 22)),
    "idx_cost": (1, 2, *range(1, 6)),
}
_FUNCTIONS: dict[str, Any] = {
    **{name: getattr(np, name) for name in ("sqrt", "abs", "sin", "cos", "tan")},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan")},
}
_OPERATORS: dict[str, Any] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
}
_TOKEN = re.compile(r"(?:\d+(?:\.(?![*/^])\d*)?|\.\d+)(?:[eE][-+]?\d+)?|\w+(?:\.\w+)*|\.?\S")
_MAX_TOKENS = 200  # this also bounds the depth of brackets


class NotArithmeticError(Exception):
    """A statement outside this small language. The message says why."""


class Arithmetic:
    """Every value is a matrix, (rows, columns), as in MATLAB."""

    def __init__(self, matrix: Callable[[str], Floats | None] = lambda _: None) -> None:
        """`matrix` gives a field of the case, such as `mpc.bus`, to read or change in place."""
        self._matrix = matrix
        self._names = {"pi": _scalar(np.pi), "Inf": _scalar(np.inf), "inf": _scalar(np.inf)}
        self._tokens: list[str] = []

    def value(self, text: str) -> float:
        """An expression that gives one number."""
        self._start(text)
        value = self._rest()
        if value.size != 1:
            raise NotArithmeticError("it is not one number")
        return float(value[0, 0])

    def apply(self, statement: str) -> None:
        self._start(statement)
        target = self._take()
        if target == "define_constants" and not self._tokens:
            self._names |= {name: _scalar(number) for name, number in _CONSTANTS.items()}
        elif target == "[":
            self._name_columns()
        elif (matrix := self._matrix(target)) is not None:
            cells = np.ix_(*self._cells(matrix))
            self._take("=")
            value = self._rest()
            if value.size != 1 and value.shape != matrix[cells].shape:
                raise NotArithmeticError("its two sides differ in size")
            matrix[cells] = value
        elif target.isidentifier() and self._next_is("="):
            self._names[target] = self._rest()
        else:
            raise NotArithmeticError("it assigns to no name and to no matrix of the case")

    def _start(self, text: str) -> None:
        self._tokens = _TOKEN.findall(text)[::-1]
        if len(self._tokens) > _MAX_TOKENS:
            raise NotArithmeticError("it is too long")

    def _take(self, expected: str | None = None) -> str:
        if not self._tokens:
            raise NotArithmeticError("it ends too soon")
        if expected not in (None, token := self._tokens.pop()):
            raise NotArithmeticError(f"{token!r} stands where {expected!r} should")
        return token

    def _next_is(self, *options: str) -> str | None:
        return self._tokens.pop() if self._tokens and self._tokens[-1] in options else None

    def _name_columns(self) -> None:
        """`[PQ, PV, ...] = idx_bus` gives its numbers by position, whatever the names."""
        names = [token for token in iter(self._take, "]") if token != ","]
        self._take("=")
        numbers = _RETURNED.get(self._take(), ())
        if self._tokens[::-1] not in ([], ["(", ")"]) or len(names) > len(numbers):
            raise NotArithmeticError(f"only {', '.join(_RETURNED)} give several values")
        self._names.update(zip(names, map(_scalar, numbers), strict=False))

    def _rest(self) -> Floats:
        with np.errstate(all="ignore"):  # a cell that is not finite is refused where it is used
            value = self._sum()
        if self._tokens:
            raise NotArithmeticError(f"{self._tokens[-1]!r} is not understood")
        return value

    def _sum(self) -> Floats:
        value = self._product()
        while operator := self._next_is("+", "-"):
            value = _combined(value, operator, self._product())
        return value

    def _product(self) -> Floats:
        value = self._signed(self._power)
        while operator := self._next_is("*", "/", ".*", "./"):
            value = _combined(value, operator, self._signed(self._power))
        return value

    def _signed(self, operand: Callable[[], Floats]) -> Floats:
        if sign := self._next_is("+", "-"):
            return self._signed(operand) * (-1 if sign == "-" else 1)
        return operand()

    def _power(self) -> Floats:
        value = self._operand()
        while operator := self._next_is("^", ".^"):
            value = _combined(value, operator, self._signed(self._operand))
        return value

    def _operand(self) -> Floats:
        token = self._take()
        if token == "(":
            value = self._sum()
            self._take(")")
            return value
        if token in self._names:
            return self._names[token]
        if token in _FUNCTIONS and self._tokens[-1:] == ["("]:
            return np.asarray(_FUNCTIONS[token](self._operand()))
        if (matrix := self._matrix(token)) is not None:
            return matrix[np.ix_(*self._cells(matrix))]
        try:
            return _scalar(float(token))
        except ValueError:
            raise NotArithmeticError(f"{token!r} is not known") from None

    def _cells(self, matrix: Floats) -> tuple[Ints, Ints]:
        """The rows and columns in the brackets that follow, or all of them."""
        if not self._next_is("("):
            return np.arange(matrix.shape[0]), np.arange(matrix.shape[1])
        rows = self._positions(matrix.shape[0])
        self._take(",")
        columns = self._positions(matrix.shape[1])
        self._take(")")
        return rows, columns

    def _positions(self, size: int) -> Ints:
        if self._next_is(":"):
            return np.arange(size)
        if not self._next_is("["):
            return self._span(size)
        spans = [self._span(size)]
        while not self._next_is("]"):
            self._next_is(",")
            spans.append(self._span(size))
        return np.concatenate(spans)

    def _span(self, size: int) -> Ints:
        first = self._position(size)
        return np.arange(first - 1, self._position(size) if self._next_is(":") else first)

    def _position(self, size: int) -> int:
        value = _scalar(size) if self._next_is("end") else self._operand()
        if value.size != 1 or not 1 <= value[0, 0] <= size or value[0, 0] % 1:
            raise NotArithmeticError(f"an index is not a whole number from 1 to {size}")
        return int(value[0, 0])


def _scalar(number: float) -> Floats:
    return np.full((1, 1), float(number))


def _combined(left: Floats, operator: str, right: Floats) -> Floats:
    one_left, one_right = left.size == 1, right.size == 1
    by_cell = {"*": one_left or one_right, "/": one_right, "^": one_left and one_right}
    if not by_cell.get(operator, one_left or one_right or left.shape == right.shape):
        raise NotArithmeticError(f"{operator!r} does not work cell by cell on these sizes")
    return np.asarray(_OPERATORS[operator[-1]](left, right))
