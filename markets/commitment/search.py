"""The search for the cheapest commitment of a model, which all four methods share.

HiGHS is slow to find good schedules by itself. So the search solves the linear relaxation, keeps
the decisions that are already whole, and solves for the rest. Only if that is not within the gap
of the relaxation's bound does it solve the full program, starting from that schedule.

Before the full program it lets one-hour units join in. The model is tight: blocks are scaled by the
commitment, output is limited along the ramps after a start and before a stop, and starts are paired
with stops. Line limits are added when they are broken. Relaxations always use HiGHS. Building the
model and checking the last schedule may run past `time_limit_s`.
"""

from dataclasses import dataclass
from math import inf
from time import monotonic

import numpy as np

from markets.arrays import Bools, Floats
from markets.commitment.operation import PENALISED, SWITCHING, Operation
from markets.commitment.problem import Problem
from markets.commitment.reserve import Reserve
from markets.commitment.schedule import Dispatch, gap_of
from markets.commitment.settings import CommitmentSettings
from markets.errors import SolveError
from markets.lp.flat import Copy, Flat
from markets.lp.highs import Outcome

_WHOLE = 1e-6
_GAP_NOISE = 1e-9


@dataclass(frozen=True, eq=False)
class Found:
    """A commitment, with its best dispatches within every line limit."""

    on: Bools  # (hours, units)
    cost_usd: float
    dispatches: tuple[Dispatch, ...]
    values: Floats  # of the program's columns


def _cheaper(first: Found | None, second: Found | None) -> Found | None:
    return min(filter(None, (first, second)), key=lambda found: found.cost_usd, default=None)


class Search:
    """A program to which a method adds its dispatches and its objective."""

    def __init__(
        self, problem: Problem, settings: CommitmentSettings, reserve: Reserve | None = None
    ) -> None:
        self._deadline = monotonic() + (settings.time_limit_s or inf)
        self._problem, self.flat = problem, Flat(settings.solver)
        self._must, self._may = problem.forced
        self._operation = Operation(problem, self._must, self._may, reserve)
        self._on, self._values = self._operation.at.columns("on"), np.zeros(0)
        self.bound_usd = -inf  # stays true as long as changes to the model only raise its cost
        self.timed_out = False

    def operate(self, wind_mw: Floats) -> Copy:
        """A further dispatch of the one commitment."""
        operation = self._operation
        return self.flat.place(operation.under(wind_mw), operation.at.columns(*SWITCHING))

    def cost(self, copy: Copy) -> Floats:
        """Of the commitment with this dispatch, on the program's columns."""
        cost = self.flat.cost(copy, copy.lp.cost)
        cost[0] += self._operation.spillable_usd(copy.lp.upper[self._operation.wind])
        return cost

    def penalty(self, copy: Copy) -> Floats:
        """Of its slacks alone."""
        cost, slacks = np.zeros_like(copy.lp.cost), copy.lp.at.columns(*PENALISED)
        cost[slacks] = copy.lp.cost[slacks]
        return self.flat.cost(copy, cost)

    def closes(self, cost_usd: float, gap: float) -> bool:
        return gap_of(cost_usd, self.bound_usd) <= gap + _GAP_NOISE

    def run(self, gap: float) -> Found:
        """The best commitment found, within the gap unless time has run out."""
        relaxed = self.relax()
        best = None if relaxed is None else self.round(relaxed, gap)
        if relaxed is not None and not self._done(best, gap):
            # Whole units often need a peaker's help in hours where fractions of units did not.
            peakers = np.array([unit.data.min_up_h <= 1 for unit in self._problem.units], bool)
            best = _cheaper(best, self.round(relaxed, gap, peakers & self._may))
        return self.branch(best, gap)

    def relax(self) -> Floats | None:
        """Raise the bound to the relaxation's cost, and give its (hours, units) in time."""
        self._restrict(self._must, self._may)
        while (outcome := self._solve()).status == "optimal":
            self._learn(outcome)
            if not self.flat.watch(self._values):
                return self._running()
        return None

    def round(self, relaxed: Floats, gap: float, spare: Bools | bool = False) -> Found | None:
        """The best commitment that keeps the relaxation's whole decisions, or adds a `spare`."""
        self._restrict(relaxed > 1 - _WHOLE, (relaxed > _WHOLE) | spare)
        outcome = self._solve(gap / 2, self._target_usd(gap), may_fail=True)
        found = None if outcome.objective is None else self.price(self._running() > 0.5)
        return _cheaper(found, self._round_up(relaxed)) if self.timed_out else found

    def _round_up(self, relaxed: Floats) -> Found | None:
        """For when time has run out: run every unit of which the relaxation runs a part."""
        while (np.abs(relaxed - relaxed.round()) > _WHOLE).any():
            if self._dispatch(relaxed > _WHOLE, self._may) is None:
                return None
            relaxed = self._running()
        return self.price(relaxed > 0.5)

    def branch(self, best: Found | None, gap: float) -> Found:
        """Solve the full program, until the gap closes with every line limit met."""
        while not self._done(best, gap):
            self._restrict(self._must, self._may)
            self._learn(outcome := self._solve(gap, self._target_usd(gap), best))
            if outcome.objective is None:
                continue
            rows, found = self.flat.height, self.price(self._running() > 0.5)
            if found is None:
                raise SolveError("The solver's schedule cannot be dispatched.")
            best = _cheaper(best, found)
            if self.flat.height == rows:  # the solver's own verdict holds
                break
        # With every unit on as soon as it may be, the slacks always allow a dispatch.
        best = best or self.price(self._may)
        if best is None:
            raise SolveError("The time limit passed before any schedule was found.")
        return best

    def price(self, on: Bools) -> Found | None:
        """Dispatch one commitment, however long that takes; None if it has no dispatch."""
        while (cost_usd := self._dispatch(on, on)) is not None:
            if not self.flat.watch(values := self._values):
                read, wind = self._operation.read, self._operation.wind
                dispatches = (read(c.x(values), c.lp.upper[wind]) for c in self.flat.copies)
                return Found(on, cost_usd, tuple(dispatches), values)
        return None

    def _dispatch(self, must: Bools, may: Bools) -> float | None:
        self._restrict(must, may)
        outcome, self._values = self.flat.highs.solve_within(inf)
        return outcome.objective

    def _done(self, best: Found | None, gap: float) -> bool:
        return self.timed_out or (best is not None and self.closes(best.cost_usd, gap))

    def _solve(
        self,
        gap: float | None = None,
        target: float | None = None,
        start: Found | None = None,
        may_fail: bool = False,
    ) -> Outcome:
        """The relaxation, or with a `gap` the integer program."""
        left_s, index = self._deadline - monotonic(), self.flat.copies[0].index[self._on]
        if left_s <= 0:
            outcome = Outcome("time_limit", None, None)
        elif gap is None:
            outcome, self._values = self.flat.highs.solve_within(left_s)
        else:
            values = start.values if start else None
            whole = index[index > 0]
            outcome, self._values = self.flat.solve_whole(whole, gap, left_s, target, values)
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

    def _restrict(self, must: Bools, may: Bools) -> None:
        free = (index := self.flat.copies[0].index[self._on]) > 0
        self.flat.highs.set_bounds(index[free], must[free].astype(float), may[free].astype(float))

    def _running(self) -> Floats:
        return self.flat.copies[0].x(self._values)[self._on]
