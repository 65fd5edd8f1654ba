"""One commitment's dispatch as a warm LP, to be solved for many courses of wind and load."""

from dataclasses import dataclass, replace

import numpy as np

from markets.arrays import Bools, Floats
from markets.commitment.dive import bound_on, program_of
from markets.commitment.operation import Operation
from markets.commitment.problem import Problem
from markets.commitment.schedule import Dispatch


@dataclass(frozen=True, eq=False)
class Trial:
    cost_usd: float  # with start-up and no-load costs, and penalties
    on: Floats  # (hours, units); may be fractional where the unit was left free
    dispatch: Dispatch
    wind_usd_mwh: Floats  # (hours, farms): what one more MWh of available wind adds to the cost


class Redispatch:
    """Units run where they `must`, and may be started, by fractions, where they `may`."""

    def __init__(self, problem: Problem, must: Bools, may: Bools) -> None:
        self._problem, self._must, self._may = problem, must, may
        self._operation = Operation(problem, must, may)
        self._program = program_of(self._operation.under(problem.wind_mw))

    def solve(
        self, wind_mw: Floats, load_mw: Floats | None = None, must: Bools | None = None
    ) -> Trial:
        """`load_mw` may differ from the problem's only where both are positive or zero."""
        problem, operation, program = self._problem, self._operation, self._program
        bound_on(program, self._must if must is None else must, self._may)
        program.set_bounds(operation.wind, 0.0, wind_mw)
        extra_mw, extra_usd = np.zeros_like(problem.load_mw), 0.0
        if load_mw is not None:  # the columns hold lost load less extra load, so no row changes
            extra_mw, lost = load_mw - problem.load_mw, program.at.columns("lost")
            loaded = problem.market.load_buses
            program.set_bounds(lost, -extra_mw[:, loaded], program.lp.upper[lost])
            extra_usd = problem.lost_load_usd_mwh * float(extra_mw.sum())
        solution = program.solve()
        dispatch = operation.read(solution.x, wind_mw)
        reduced = program.lp.cost[operation.wind] - solution.worth[operation.wind]
        return Trial(
            solution.cost + operation.spillable_usd(wind_mw) + extra_usd,
            solution.value("on"),
            replace(dispatch, lost_mw=dispatch.lost_mw + extra_mw),
            np.minimum(reduced, 0.0) + problem.spillage_usd_mwh,
        )
