"""The one way in which gridbid hands a Pyomo model to a solver."""

import warnings
from math import inf, isfinite
from time import monotonic
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import ApplicationError
from pyomo.common.log import LoggingIntercept
from pyomo.contrib.solver.common.factory import SolverFactory as ModernFactory

from markets.arrays import Floats, Ints
from markets.errors import InputError, SolveError
from markets.lp.highs import Arrays, Outcome, Status, use_one_thread

# Pyomo's two generations of interfaces name the same endings differently.
_STATUS: dict[str, Status] = {
    "convergenceCriteriaSatisfied": "optimal",
    "optimal": "optimal",
    "maxTimeLimit": "time_limit",
    "objectiveLimit": "target",
    "provenInfeasible": "infeasible",
    "infeasible": "infeasible",
}
# What each solver with an older interface calls the relative gap, time limit and thread count.
_OPTIONS: dict[str, tuple[str, str, str | None]] = {
    "cbc": ("ratioGap", "seconds", None),
    "cplex": ("mip_tolerances_mipgap", "timelimit", "threads"),
    "glpk": ("mipgap", "tmlim", None),
    "gurobi": ("MIPGap", "TimeLimit", "Threads"),
    "highs": ("mip_rel_gap", "time_limit", "threads"),
    "scip": ("limits/gap", "limits/time", None),
    "xpress": ("miprelstop", "maxtime", "threads"),
}


class PyomoSolver:
    """Solves one linear or mixed-integer model on one thread, again and again as it changes.

    `name` is any solver that Pyomo knows. HiGHS keeps the model and its basis between solves.
    """

    def __init__(self, model: Any, name: str = "highs") -> None:
        # Pyomo's older interface to HiGHS counts its time limit across solves.
        self._model, self._name = model, (name := name.replace("appsi_highs", "highs"))
        self._modern = name in ModernFactory
        with LoggingIntercept():  # Pyomo logs a traceback for a name that it does not know
            self._solver = ModernFactory(name) if self._modern else pyo.SolverFactory(name)
            found = self._solver.available(*(() if self._modern else (False,)))
        if not found:
            raise InputError(f"Pyomo finds no solver named '{name}'. 'highs' is always installed.")
        self._highs_seconds = 0.0

    def solve(
        self,
        *,
        gap: float = 0.0,
        time_limit_s: float | None = None,
        warm_start: bool = False,
        target: float | None = None,
    ) -> Outcome:
        """Solve, and load the best solution found, if any, into the model's variables.

        `warm_start` offers the present values of the integer variables. `target` lets HiGHS stop
        at the first solution that good; other solvers run on. The limit is wall-clock time.
        Any ending that `Status` does not name raises `SolveError`.
        """
        seconds = inf if time_limit_s is None else max(time_limit_s, 0.0)
        try:
            if self._modern:
                return self._solve_modern(gap, seconds, warm_start, target)
            return self._solve_older(gap, seconds, warm_start)
        except ApplicationError as error:
            raise SolveError(f"The solver '{self._name}' failed: {error}") from error

    def _solve_modern(
        self, gap: float, seconds: float, warm_start: bool, target: float | None
    ) -> Outcome:
        wanted = {"rel_gap": gap, "warmstart_discrete_vars": warm_start}
        options: dict[str, Any] = {k: v for k, v in wanted.items() if k in self._solver.config}
        if self._name == "highs":
            # HiGHS keeps its options between solves, so each is set every time. Its LP solvers
            # count time from the object's first solve, and its branch and bound from this one.
            spent = 0.0 if self._has_integers() else self._highs_seconds
            if warm_start and self._highs_seconds > seconds / 2:
                # The LP that completes a start would run out of time, and the start be dropped.
                self._solver = ModernFactory(self._name)
            options["solver_options"] = {
                "output_flag": False,  # or it prints when the model next changes
                "time_limit": seconds + spent,
                "objective_target": -inf if target is None else target,
            }
        elif isfinite(seconds):
            options["time_limit"] = seconds
        options |= {"threads": 1, "load_solutions": False}
        if self._name == "highs":
            use_one_thread()
        results = self._solver.solve(
            self._model, raise_exception_on_nonoptimal_result=False, **options
        )
        self._highs_seconds = getattr(results.timing_info, "highs_time", 0.0)
        status = self._status(results.termination_condition.name)
        objective = _finite(results.incumbent_objective)
        if objective is not None:
            results.solution_loader.load_vars()
        return self._outcome(status, objective, _finite(results.objective_bound))

    def _solve_older(self, gap: float, seconds: float, warm_start: bool) -> Outcome:
        began = monotonic()
        capable = warm_start and self._solver.warm_start_capable()
        results = self._solver.solve(
            self._model,
            load_solutions=False,
            options=self._older_options(gap, seconds),
            **({"warmstart": True} if capable else {}),
        )
        ending = results.solver.termination_condition.name
        # GLPK says "feasible" at its gap and at its time limit, and CBC "intermediateNonInteger"
        # at the latter. SCIP says "other" at its gap.
        timed_out = isfinite(seconds) and monotonic() - began >= max(1, round(seconds))
        if timed_out and ending in ("feasible", "intermediateNonInteger"):
            status: Status = "time_limit"
        elif (ending == "feasible" and gap > 0) or "gap limit" in str(results.solver.message):
            status = "optimal"
        else:
            status = self._status(ending)
        goal = next(self._model.component_data_objects(pyo.Objective, active=True))
        objective = None
        if len(results.solution) and status != "infeasible" and ending != "intermediateNonInteger":
            with LoggingIntercept():  # it logs the early stop, which the status already carries
                self._model.solutions.load_from(results)
            objective = float(pyo.value(goal))
        problem = results.problem
        bound = problem.lower_bound if goal.sense == pyo.minimize else problem.upper_bound
        if status == "optimal" and not self._has_integers():
            bound = objective
        elif (proved := _finite(getattr(results.solver, "dual_bound", None))) is not None:
            bound = proved if abs(proved) < 1e19 else None  # SCIP's, which Pyomo does not pass on
        elif status == "optimal" and ending == "feasible" and objective is not None:
            bound = objective - int(goal.sense) * gap * abs(objective)  # GLPK gives none
        return self._outcome(status, objective, _finite(bound))

    def _older_options(self, gap: float, seconds: float) -> dict[str, float]:
        names = next((names for key, names in _OPTIONS.items() if key in self._name), None)
        if names is None:
            warnings.warn(
                f"The solver '{self._name}' runs with its own gap, time limit and threads.",
                stacklevel=2,
            )
            return {}
        gap_name, seconds_name, threads_name = names
        options = {gap_name: gap}
        if isfinite(seconds):
            options[seconds_name] = max(1, round(seconds))  # some take whole seconds only
        if threads_name:
            options[threads_name] = 1
        return options

    def _has_integers(self) -> bool:
        variables = self._model.component_data_objects(pyo.Var)
        return any(not variable.is_continuous() and not variable.fixed for variable in variables)

    def _status(self, ending: str) -> Status:
        if ending not in _STATUS:
            raise SolveError(f"The solver '{self._name}' ended with the status '{ending}'.")
        return _STATUS[ending]

    def _outcome(self, status: Status, objective: float | None, bound: float | None) -> Outcome:
        if status == "optimal" and objective is None:
            raise SolveError(f"The solver '{self._name}' claimed an optimum but gave no solution.")
        return Outcome(status, objective, None if status == "infeasible" else bound)


def solve_arrays(
    name: str, program: Arrays, whole: Ints, gap: float, seconds: float, start: Floats | None
) -> tuple[Outcome, Floats]:
    """Hand a solver this program, with its `whole` columns as integers."""
    model, matrix = pyo.ConcreteModel(), program.matrix
    first = np.clip(0.0 if start is None else start, *program.columns.T)
    first[whole] = first[whole].round()
    bounds = program.columns.tolist()
    model.x = pyo.Var(range(len(first)), bounds=lambda _, index: tuple(bounds[index]))
    model.x.set_values(dict(enumerate(first.tolist())))
    for index in whole.tolist():
        model.x[index].domain = pyo.Integers

    def total(columns: Ints, weights: Floats) -> Any:
        terms = zip(weights.tolist(), columns.tolist(), strict=True)
        return pyo.quicksum(weight * model.x[index] for weight, index in terms)

    model.rows = pyo.ConstraintList()
    for row, (lower, upper) in enumerate(program.rows.tolist()):
        own = slice(matrix.indptr[row], matrix.indptr[row + 1])
        model.rows.add((lower, total(matrix.indices[own], matrix.data[own]), upper))
    model.cost = pyo.Objective(expr=total(np.arange(len(first)), program.cost))
    solver = PyomoSolver(model, name)
    outcome = solver.solve(gap=gap, time_limit_s=seconds, warm_start=start is not None)
    return outcome, np.array([each.value for each in model.x.values()], dtype=float)


def _finite(value: float | None) -> float | None:
    return float(value) if value is not None and isfinite(value) else None
