"""A thin adapter to HiGHS that turns every bad return status into an error."""

import struct
from collections.abc import Callable
from dataclasses import dataclass
from math import inf, isfinite
from typing import Any, Literal, NamedTuple

import numpy as np
from highspy import HighsBasis, HighsBasisStatus, HighsModelStatus, HighsStatus, HighsVarType
from highspy._core import _Highs
from scipy import sparse

from markets.arrays import Floats, Ints
from markets.errors import SolveError
from markets.lp.attempts import record

_OPTIONS: dict[str, bool | int | float | str] = {
    "output_flag": False,
    "threads": 1,
    # Most programs are small, well scaled and solved many times, so set-up work does not pay.
    "presolve": "off",
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": 1,
    "simplex_strategy": 0,  # primal where only the costs have changed
}
_DUAL_SIMPLEX = 1  # the primal one can go in circles, and from cold would only do so again


class InfeasibleError(SolveError):
    """The solver proved that no solution exists."""


Status = Literal["optimal", "time_limit", "target", "infeasible"]
_ENDINGS: dict[HighsModelStatus, Status] = {
    HighsModelStatus.kOptimal: "optimal",
    HighsModelStatus.kTimeLimit: "time_limit",
    HighsModelStatus.kObjectiveTarget: "target",
    HighsModelStatus.kInfeasible: "infeasible",
}


@dataclass(frozen=True)
class Outcome:
    """How a solve ended. "optimal" means within the gap that was asked for."""

    status: Status
    objective: float | None  # None: no solution was found
    bound: float | None  # on the best objective, in the model's own sense; None: none is known


class Arrays(NamedTuple):
    """A whole program."""

    cost: Floats
    columns: Floats  # (columns, 2): lower and upper bounds
    rows: Floats  # (rows, 2)
    matrix: sparse.csr_array


@dataclass(frozen=True)
class Entries:
    """Matrix entries of new rows or columns: `major` counts the new ones from 0, in order."""

    major: Ints
    minor: Ints
    value: Floats

    @classmethod
    def of_rows(cls, columns: Ints, values: Floats) -> "Entries":
        """From two arrays of (rows, terms), or arrays that broadcast to that."""
        columns, values = np.broadcast_arrays(columns, values)
        row, term = np.nonzero(values)
        return cls(row, columns[row, term], values[row, term])

    def packed(self, count: int) -> tuple[int, Ints, Ints, Floats]:
        starts = np.searchsorted(self.major, np.arange(count))
        return len(self.value), starts, self.minor, self.value


NO_ENTRIES = Entries(np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros(0))


def _check(status: HighsStatus, action: str) -> None:
    if status == HighsStatus.kError:
        raise SolveError(f"HiGHS refused to {action}.")


def _array(values: list[float]) -> Floats:
    """Read-only, and three times as fast as NumPy's own ways."""
    return np.frombuffer(struct.pack(f"{len(values)}d", *values))


def use_one_thread() -> None:
    """HiGHS refuses one thread if other code in this process has started it with more."""
    _Highs.resetGlobalScheduler(True)


class Highs:
    """A minimisation that keeps its basis between solves."""

    def __init__(self) -> None:
        self._highs: Any = _Highs()  # its type stubs lack methods that it has
        self.set_options(**_OPTIONS)

    def set_options(self, **options: bool | int | float | str) -> None:
        for name, value in options.items():
            _check(self._highs.setOptionValue(name, value), f"set {name} to {value}")

    def copy(self) -> "Highs":
        """The same program and basis, to be changed apart."""
        twin = Highs()
        _check(twin._highs.passModel(self._highs.getLp()), "copy a program")
        basis = self._highs.getBasis()
        if basis.valid:
            _check(twin._highs.setBasis(basis), "copy a basis")
        return twin

    def add_columns(
        self, cost: Floats, lower: Floats, upper: Floats, entries: Entries = NO_ENTRIES
    ) -> Ints:
        first, count = self._highs.getNumCol(), len(cost)
        status = self._highs.addCols(count, cost, lower, upper, *entries.packed(count))
        _check(status, "add columns")
        return np.arange(first, first + count)

    def add_rows(self, lower: Floats, upper: Floats, entries: Entries) -> Ints:
        first, count = self._highs.getNumRow(), len(lower)
        _check(self._highs.addRows(count, lower, upper, *entries.packed(count)), "add rows")
        return np.arange(first, first + count)

    def delete_columns(self, columns: Ints) -> None:
        _check(self._highs.deleteCols(len(columns), columns), "delete columns")

    def set_costs(self, columns: Ints, cost: Floats) -> None:
        _check(self._highs.changeColsCost(len(columns), columns, cost), "change costs")

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        _check(self._highs.changeColsBounds(len(columns), columns, lower, upper), "change bounds")

    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        _check(self._highs.changeRowsBounds(len(rows), rows, lower, upper), "change row bounds")

    def make_integer(self, columns: Ints) -> None:
        kinds = np.full(len(columns), int(HighsVarType.kInteger), dtype=np.uint8)
        _check(self._highs.changeColsIntegrality(len(columns), columns, kinds), "set integrality")

    def make_basic(self, columns: Ints, rows: Ints) -> None:
        """Put these new, free columns into the basis, in the place of these new equations."""
        old, status = self._highs.getBasis(), HighsBasisStatus
        by_column = [status.kNonbasic] * self._highs.getNumCol()
        by_row = [status.kBasic] * self._highs.getNumRow()
        if old.valid:
            by_column, by_row = old.col_status, old.row_status
        by_column[len(by_column) - len(columns) :] = [status.kBasic] * len(columns)
        by_row[len(by_row) - len(rows) :] = [status.kLower] * len(rows)
        basis = HighsBasis()
        basis.col_status, basis.row_status, basis.alien = by_column, by_row, False
        _check(self._highs.setBasis(basis), "set a basis")

    def solve(self, recast: Callable[[], None] | None = None) -> tuple[Floats, Floats]:
        """The optimal column values and row duals; anything short of an optimum raises.

        After numerical trouble it starts afresh, with scaling and by the dual simplex, once
        `recast` has had the chance to put the program into a sounder form.
        """
        status = self._run()
        if status not in (HighsModelStatus.kOptimal, HighsModelStatus.kInfeasible):
            record("second_attempt", self._highs.modelStatusToString(status))
            self._highs.clearSolver()
            self.set_options(simplex_scale_strategy=2, simplex_strategy=_DUAL_SIMPLEX)
            if recast:
                recast()
            status = self._run()
            self.set_options(simplex_strategy=_OPTIONS["simplex_strategy"])
        if status != HighsModelStatus.kOptimal:
            raise self._failure(status)
        solution = self._highs.getSolution()
        return _array(solution.col_value), _array(solution.row_dual)

    def solve_mixed(self) -> tuple[Floats, float]:
        """The best column values found within the node limit, and their gap to the bound."""
        status, solution = self._run(), self._highs.getSolution()
        usable = (HighsModelStatus.kOptimal, HighsModelStatus.kSolutionLimit)
        if status not in usable or not solution.value_valid:
            raise self._failure(status)
        return np.array(solution.col_value), self.objective - self._highs.getInfo().mip_dual_bound

    def solve_within(self, seconds: float, start: Floats | None = None) -> tuple[Outcome, Floats]:
        """How a solve under a wall-clock limit ended, and the column values if it found any."""
        if start is not None:
            _check(self._highs.setSolution(len(start), np.arange(len(start)), start), "start")
        self.set_options(time_limit=self._highs.getRunTime() + seconds)  # it counts across solves
        if (status := self._run()) not in _ENDINGS:
            record("second_attempt", self._highs.modelStatusToString(status))
            self._highs.clearSolver()
            if (status := self._run()) not in _ENDINGS:
                raise self._failure(status)
        info, ending = self._highs.getInfo(), _ENDINGS[status]
        mixed = info.mip_node_count >= 0
        found = ending == "optimal" or (mixed and info.primal_solution_status == 2)
        bound = info.mip_dual_bound if mixed else self.objective if found else inf
        outcome = Outcome(
            ending, self.objective if found else None, bound if isfinite(bound) else None
        )
        return outcome, np.array(self._highs.getSolution().col_value)

    def arrays(self) -> Arrays:
        _check(self._highs.ensureColwise(), "order its matrix")
        lp = self._highs.getLp()
        entries = lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_
        return Arrays(
            np.array(lp.col_cost_),
            np.column_stack([lp.col_lower_, lp.col_upper_]),
            np.column_stack([lp.row_lower_, lp.row_upper_]),
            sparse.csc_array(entries, (lp.num_row_, lp.num_col_)).tocsr(),
        )

    @property
    def objective(self) -> float:
        return float(self._highs.getObjectiveValue())

    def _run(self) -> HighsModelStatus:
        failed = self._highs.run() == HighsStatus.kError
        if failed and self._highs.getModelStatus() == HighsModelStatus.kNotset:
            use_one_thread()
            failed = self._highs.run() == HighsStatus.kError
        return HighsModelStatus.kSolveError if failed else self._highs.getModelStatus()

    def _failure(self, status: HighsModelStatus) -> SolveError:
        error = InfeasibleError if status == HighsModelStatus.kInfeasible else SolveError
        return error(f"HiGHS ended with status '{self._highs.modelStatusToString(status)}'.")

    def infeasibility_proof(self) -> Floats | None:
        """Row multipliers that show the last solve to be infeasible, if HiGHS has them."""
        status, found, ray = self._highs.getDualRay()
        return np.asarray(ray, dtype=float) if found and status == HighsStatus.kOk else None
