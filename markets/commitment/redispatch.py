"""One commitment's dispatch as a warm LP, to be solved for many courses of wind and load.

The rows are those of the commitment model, compiled once to a matrix and handed to HiGHS.
"""

from dataclasses import dataclass, replace

import numpy as np
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat
from scipy import sparse

from markets.arrays import Bools, Floats, Ints
from markets.commitment.algebra import Algebra, Variables, values
from markets.commitment.operation import Operation
from markets.commitment.problem import Problem
from markets.commitment.schedule import Dispatch
from markets.commitment.switching import Switching
from markets.highs import Entries, Highs


@dataclass(frozen=True, eq=False)
class Trial:
    cost_usd: float  # with start-up and no-load costs, and penalties
    on: Floats  # (hours, units); may be fractional where the unit was left free
    dispatch: Dispatch


class Redispatch:
    """Units run where they `must`, and may be started, by fractions, where they `may`.

    `lines` (lines,) marks limits that are likely to bind. It is updated with any others that do.
    """

    def __init__(
        self, problem: Problem, must: Bools, may: Bools, lines: Bools | None = None
    ) -> None:
        self._problem, self._may = problem, may
        self._lines = np.zeros(problem.network.lines, dtype=bool) if lines is None else lines
        self._algebra = Algebra()
        self._switching = Switching(self._algebra, problem.units, must, may)
        # One MW stands in for the wind, which every solve sets through the variables' bounds.
        self._operation = Operation(
            self._algebra, problem, self._switching, np.ones_like(problem.wind_mw)
        )
        self._algebra.minimise(self._switching.cost_usd + self._operation.cost_usd)
        self._compile()

    def _compile(self) -> None:
        self._operation.watch(np.tile(self._lines, (self._problem.hours, 1)))
        form = LinearStandardFormCompiler().write(
            self._algebra.model, format=StandardFormFormat.MIXED_STANDARD_FORM
        )
        self._column = {id(variable): index for index, variable in enumerate(form.columns)}
        self._places: dict[int, tuple[Ints, Floats]] = {}
        self._cost, self._offset_usd = form.c.toarray()[0], float(form.c_offset[0])
        bounds = np.array([variable.bounds for variable in form.columns], dtype=float)
        matrix = sparse.csr_array(form.A)
        side, limit = np.array([row.bound_type for row in form.rows]), np.asarray(form.rhs, float)
        self._highs = Highs()
        self._highs.add_columns(
            self._cost,
            np.nan_to_num(bounds[:, 0], nan=-np.inf),
            np.nan_to_num(bounds[:, 1], nan=np.inf),
        )
        rows = np.repeat(np.arange(len(limit)), np.diff(matrix.indptr))
        self._highs.add_rows(
            np.where(side <= 0, limit, -np.inf),
            np.where(side >= 0, limit, np.inf),
            Entries(rows, matrix.indices, matrix.data),
        )
        self._wind_columns = self._locate(self._operation.wind)[0].ravel()
        self._wind_rows = matrix[:, self._wind_columns].T

    def _locate(self, variables: Variables) -> tuple[Ints, Floats]:
        """Each variable's column, or -1 and its constant value if it has none."""
        if id(variables) not in self._places:
            columns = [self._column.get(id(variable), -1) for variable in variables.flat]
            shaped = np.array(columns, dtype=np.intp).reshape(variables.shape)
            self._places[id(variables)] = shaped, values(variables)
        return self._places[id(variables)]

    def _bound(self, variables: Variables, lower: Floats, upper: Floats) -> None:
        columns, _ = self._locate(variables)
        real = columns >= 0
        self._highs.set_bounds(columns[real], lower[real], upper[real])

    def _read(self, variables: Variables) -> Floats:
        columns, constants = self._locate(variables)
        return np.where(columns >= 0, self._solution[columns], constants)

    def solve(
        self, wind_mw: Floats, load_mw: Floats | None = None, must: Bools | None = None
    ) -> Trial:
        """`load_mw` may differ from the problem's only where both are positive or zero."""
        problem, operation = self._problem, self._operation
        must = self._switching.must if must is None else must
        extra_mw = np.zeros_like(problem.load_mw) if load_mw is None else load_mw - problem.load_mw
        while True:
            self._bound(self._switching.on, must.astype(float), self._may.astype(float))
            self._bound(operation.wind, np.zeros_like(wind_mw), wind_mw)
            # The variable holds lost load less extra load, so that no row has to change.
            self._bound(operation.lost, -extra_mw, problem.sheddable_mw)
            self._solution, self._duals = self._highs.solve()
            dispatch = operation.read(self._read)
            overloaded, _ = operation.loading(dispatch)
            if not overloaded.any():
                break
            self._lines |= overloaded.any(axis=0)
            self._compile()
        cost_usd = self._cost @ self._solution + self._offset_usd
        cost_usd += problem.spillage_usd_mwh * (wind_mw - 1.0).sum()
        if extra_mw.any():
            cost_usd += problem.lost_load_usd_mwh * extra_mw.sum()
        dispatch = replace(dispatch, available_mw=wind_mw, lost_mw=dispatch.lost_mw + extra_mw)
        return Trial(float(cost_usd), self._read(self._switching.on), dispatch)

    def wind_usd_mwh(self) -> Floats:
        """(hours, farms): what one more MWh of available wind adds to the last trial's cost."""
        reduced = self._cost[self._wind_columns] - self._wind_rows @ self._duals
        slope: Floats = np.minimum(reduced, 0.0) + self._problem.spillage_usd_mwh
        return slope.reshape(self._problem.wind_mw.shape)
