"""The fast engine: a local search by pairs of warm LPs, which gives a plan but no proof."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from agents.bidding.problem import BiddingProblem, Plan
from agents.bidding.search import Search, path
from agents.bidding.stage import Candidate, Stage
from markets.arrays import Floats
from markets.horizon import Tomorrow

Thoroughness = Literal["quick", "standard", "thorough"]

_TAIL_SHARE = 0.2  # a scenario counts as in the tail from this share of the largest weight


@dataclass(frozen=True)
class Effort:
    daily: Search
    joint_paths: tuple[tuple[float, ...], ...]  # of all markets together, to set tonight's charge
    cut_rounds: int  # at each d
    today: Search  # these three run with tonight's charge held
    tail: Search
    rest: Search


_RESTARTS = tuple(path(start, 4) for start in (0.5, 0.25, 0.1, 0.03))
_FULL = Search((path(1, 24), *_RESTARTS), repeats=4, score_all=True, kicks=1)
_FULLEST = Search((path(1, 48), path(1, 8), *_RESTARTS), repeats=6, score_all=True, kicks=4)
EFFORTS: dict[Thoroughness, Effort] = {
    "quick": Effort(
        Search((path(1, 12),), score_all=True),
        (path(1, 4),),
        6,
        Search((path(1, 8),)),
        Search(),
        Search(),
    ),
    "standard": Effort(
        _FULL, (path(1, 8),), 8, Search((path(1, 12),)), Search((path(1, 8),)), Search()
    ),
    "thorough": Effort(
        _FULLEST,
        (path(1, 24), path(1, 8), path(0.3, 10), path(0.05, 3)),
        30,
        _FULL,
        _FULL,
        Search((path(1, 16),), repeats=2),
    ),
}


def plan_fast(problem: BiddingProblem, search: Thoroughness = "standard") -> Plan:
    effort = EFFORTS[search]
    if not problem.tomorrow:
        best = effort.daily.run(Stage(problem, problem.today))
        plans = [_plan(problem, best, [])]
    else:
        look_ahead = _LookAhead(problem, effort)
        plans = [look_ahead.follow(ds) for ds in effort.joint_paths]
    if problem.may_idle:
        idle = [
            Candidate(np.zeros((market.hours, len(problem.devices))), 0.0)
            for market in problem.markets
        ]
        plans.insert(0, _plan(problem, idle[0], idle[1:]))
    return max(plans, key=lambda plan: plan.objective_usd)


def _plan(problem: BiddingProblem, today: Candidate, tomorrow: list[Candidate]) -> Plan:
    profits = [candidate.profit_usd for candidate in tomorrow]
    return Plan(
        net_mw=today.net_mw,
        profit_usd=today.profit_usd,
        objective_usd=problem.objective_usd(today.profit_usd, np.array(profits)),
        engine="fast",
        status="heuristic",
        tomorrow_mw=tuple(candidate.net_mw for candidate in tomorrow),
        tomorrow_usd=tuple(profits),
    )


class _LookAhead:
    """Tomorrow only sets the value of tonight's charge. So all markets follow one coarse path
    together, which settles that charge, and each is then searched alone with the charge held."""

    def __init__(self, problem: BiddingProblem, effort: Effort) -> None:
        assert problem.risk
        self._problem, self._effort, self._risk = problem, effort, problem.risk
        self._today, *self._scenarios = self._stages = [
            Stage(problem, market) for market in problem.markets
        ]
        self._today.clear(self._today.net_mw)  # its market is copied before the cuts' rows exist
        lp, columns = self._today.planner.lp, self._today.soc_columns
        self._tonight_range = lp.lower[-1, columns], lp.upper[-1, columns]
        cuts = [stage.cut for stage in self._scenarios]
        self._tomorrow = Tomorrow(self._today.planner, columns, cuts, self._risk)

    def follow(self, ds: tuple[float, ...]) -> Plan:
        self._today.end_between(*self._tonight_range)
        for stage in self._stages:
            stage.net_mw = np.zeros_like(stage.net_mw)
        tonight = self._problem.morning_mwh
        for d in ds:
            tonight = self._step(tonight, d)
        return self._finish(tonight)

    def _step(self, tonight_mwh: Floats, d: float) -> Floats:
        for stage in self._stages:
            stage.aim(stage.net_mw, d)
        self._tomorrow.restart(tonight_mwh, d)
        for _ in range(self._effort.cut_rounds):
            solution = self._today.solve()
            if self._tomorrow.refine(solution, _TAIL_SHARE) < 1.0:
                break
        return self._tomorrow.tonight_mwh(solution)

    def _finish(self, tonight_mwh: Floats) -> Plan:
        effort = self._effort
        self._today.end_between(tonight_mwh, tonight_mwh)
        today = effort.today.run(self._today, self._today.net_mw)
        found = []
        for stage in self._scenarios:
            stage.start_from(tonight_mwh)
            found.append(effort.rest.run(stage, stage.net_mw))
        # Improving the worst scenario can put another in the tail.
        searched = np.zeros(len(found), dtype=bool)
        while True:
            weights = self._risk.weights(np.array([each.profit_usd for each in found]))
            due = np.flatnonzero(~searched & (weights >= _TAIL_SHARE * weights.max()))
            if not len(due):
                return _plan(self._problem, today, found)
            for index in due:
                again = effort.tail.run(self._scenarios[index], found[index].net_mw)
                found[index] = max(found[index], again, key=lambda each: each.profit_usd)
            searched[due] = True
