"""The search for the cheapest commitment of a model, which all four methods share.

HiGHS is slow to find good schedules by itself. So the search solves the linear relaxation, keeps
the decisions that are already whole, and solves for the rest. Only if that is not within the gap
of the relaxation's bound does it solve the full program, starting from that schedule.
"""

from dataclasses import dataclass
from math import inf
from time import monotonic

import numpy as np
import pyomo.environ as pyo

from markets.arrays import Bools, Floats
from markets.commitment.algebra import Algebra, values
from markets.commitment.operation import Operation
from markets.commitment.problem import Problem
from markets.commitment.reserve import Reserve
from markets.commitment.schedule import Dispatch, gap_of
from markets.commitment.settings import CommitmentSettings
from markets.commitment.switching import Switching, forced
from markets.errors import SolveError
from markets.pyomo_solver import Outcome, PyomoSolver

_WHOLE = 1e-6
_GAP_NOISE = 1e-9


@dataclass(frozen=True, eq=False)
class Found:
    """A commitment, with its best dispatches within every line limit."""

    on: Bools  # (hours, units)
    cost_usd: float
    dispatches: tuple[Dispatch, ...]


def _cheaper(first: Found | None, second: Found | None) -> Found | None:
    return min(filter(None, (first, second)), key=lambda found: found.cost_usd, default=None)


class Search:
    """A model to which a method adds its operations and its objective."""

    def __init__(self, problem: Problem, settings: CommitmentSettings) -> None:
        self._deadline = monotonic() + (settings.time_limit_s or inf)
        self._problem = problem
        self.algebra = Algebra()
        self._solver = PyomoSolver(self.algebra.model, settings.solver)
        self.switching = Switching(
            self.algebra, problem.units, *forced(problem.units, problem.hours)
        )
        self.operations: list[Operation] = []
        self.bound_usd = -inf  # stays true as long as changes to the model only raise its cost
        self.timed_out = False

    def operate(self, available_mw: Floats, reserve: Reserve | None = None) -> Operation:
        operation = Operation(self.algebra, self._problem, self.switching, available_mw, reserve)
        self.operations.append(operation)
        return operation

    def scale_by_largest_entries(self) -> None:
        """On 40 scenarios, HiGHS's default scaling takes three or more times as long."""
        self._solver.highs_options["simplex_scale_strategy"] = 4

    def closes(self, cost_usd: float, gap: float) -> bool:
        return gap_of(cost_usd, self.bound_usd) <= gap + _GAP_NOISE

    def run(self, gap: float) -> Found:
        """The best commitment found, within the gap unless time has run out."""
        relaxed = self.relax()
        best = None if relaxed is None else self.round(relaxed, gap)
        if relaxed is not None and not self._done(best, gap):
            # Whole units often need a peaker's help in hours where fractions of units did not.
            peakers = np.array([unit.data.min_up_h <= 1 for unit in self._problem.units], bool)
            best = _cheaper(best, self.round(relaxed, gap, peakers & self.switching.may))
        return self.branch(best, gap)

    def relax(self) -> Floats | None:
        """Raise the bound to the relaxation's cost, and give its (hours, units) in time."""
        self._restrict(self.switching.must, self.switching.may, whole=False)
        while (outcome := self._solve()).status == "optimal":
            self._learn(outcome)
            if not self._watch_lines(self._dispatches()):
                return values(self.switching.on)
        return None

    def round(self, relaxed: Floats, gap: float, spare: Bools | bool = False) -> Found | None:
        """The best commitment that keeps the relaxation's whole decisions, or adds a `spare`."""
        self._restrict(relaxed > 1 - _WHOLE, (relaxed > _WHOLE) | spare, whole=True)
        outcome = self._solve(gap=gap / 2, target=self._target_usd(gap), may_fail=True)
        found = None if outcome.objective is None else self.price(values(self.switching.on) > 0.5)
        return _cheaper(found, self._round_up(relaxed)) if self.timed_out else found

    def _round_up(self, relaxed: Floats) -> Found | None:
        """For when time has run out: run every unit of which the relaxation runs a part."""
        while (np.abs(relaxed - relaxed.round()) > _WHOLE).any():
            self._restrict(relaxed > _WHOLE, self.switching.may, whole=False)
            if self._solver.solve().objective is None:
                return None
            relaxed = values(self.switching.on)
        return self.price(relaxed > 0.5)

    def branch(self, best: Found | None, gap: float) -> Found:
        """Solve the full program, until the gap closes with every line limit met."""
        while not self._done(best, gap):
            self._restrict(self.switching.must, self.switching.may, whole=True, start=best)
            outcome = self._solve(gap=gap, target=self._target_usd(gap), warm=best is not None)
            self._learn(outcome)
            if outcome.objective is None:
                continue
            rows = len(self.algebra.model.rows)
            found = self.price(values(self.switching.on) > 0.5)
            if found is None:
                raise SolveError("The solver's schedule cannot be dispatched.")
            best = _cheaper(best, found)
            if len(self.algebra.model.rows) == rows:  # the solver's own verdict holds
                break
        # With every unit on as soon as it may be, the slacks always allow a dispatch.
        best = best or self.price(self.switching.may)
        if best is None:
            raise SolveError("The time limit passed before any schedule was found.")
        return best

    def price(self, on: Bools) -> Found | None:
        """Dispatch one commitment, however long that takes; None if it has no dispatch."""
        self._restrict(on, on, whole=False)
        while (outcome := self._solver.solve()).objective is not None:
            dispatches = self._dispatches()
            if not self._watch_lines(dispatches):
                return Found(on, outcome.objective, dispatches)
        return None

    def _done(self, best: Found | None, gap: float) -> bool:
        return self.timed_out or (best is not None and self.closes(best.cost_usd, gap))

    def _solve(
        self,
        gap: float = 0.0,
        target: float | None = None,
        warm: bool = False,
        may_fail: bool = False,
    ) -> Outcome:
        left_s = self._deadline - monotonic()
        outcome = Outcome("time_limit", None, None)
        if left_s > 0:
            limit = left_s if left_s < inf else None
            outcome = self._solver.solve(
                gap=gap, time_limit_s=limit, warm_start=warm, target=target
            )
        if outcome.status == "infeasible" and not may_fail:
            raise SolveError(
                "No schedule meets the constraints: the solver's status is infeasible."
            )
        self.timed_out |= outcome.status == "time_limit"
        return outcome

    def _learn(self, outcome: Outcome) -> None:
        if outcome.bound is not None:
            self.bound_usd = max(self.bound_usd, outcome.bound)

    def _target_usd(self, gap: float) -> float | None:
        """A cost that would close the gap."""
        return self.bound_usd / (1 - gap) if self.bound_usd > 0 else None

    def _restrict(self, must: Bools, may: Bools, whole: bool, start: Found | None = None) -> None:
        for place in zip(*np.nonzero(self.switching.may & ~self.switching.must), strict=True):
            variable = self.switching.on[place]
            variable.domain = pyo.Binary if whole else pyo.Reals
            variable.bounds = float(must[place]), float(may[place])
            variable.value = float(must[place] if start is None else start.on[place])

    def _dispatches(self) -> tuple[Dispatch, ...]:
        return tuple(operation.read(values) for operation in self.operations)

    def _watch_lines(self, dispatches: tuple[Dispatch, ...]) -> bool:
        """If a line is overloaded, add its limit and those that may be next. True if so."""
        loadings = [
            operation.loading(dispatch)
            for operation, dispatch in zip(self.operations, dispatches, strict=True)
        ]
        if not any(over.any() for over, _ in loadings):
            return False
        for operation, (_, near) in zip(self.operations, loadings, strict=True):
            operation.watch(near)
        return True
