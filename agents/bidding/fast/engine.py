"""The fast engine: a local search by pairs of warm LPs, which gives a plan but no proof."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from agents.bidding.fast.response import Candidate, PriceResponse
from agents.bidding.fast.search import LEAST_D, Search, path
from agents.bidding.problem import BiddingProblem, Plan, best_of
from markets.arrays import Floats, Ints
from markets.core.market import Market
from markets.operation.look_ahead import EndOfDayValue

Thoroughness = Literal["quick", "standard", "thorough"]

_TAIL_SHARE = 0.2  # a scenario counts as in the tail from this share of the largest weight
_LARGE_STEP = 0.02  # as a share of the median offer; on the RTS it is under 0.005
_THIN_USD_MW = 0.25  # of the owner's fleet; a usual day on the RTS earns about 15


@dataclass(frozen=True)
class Effort:
    daily: tuple[Search, ...]
    joint_paths: tuple[tuple[float, ...], ...]  # of all markets together, to set the final charge
    stride: int  # scenarios outside the tail take only every so many of those steps
    cut_rounds: int  # at each d
    today: Search  # these three run with the final charge held
    tail: Search
    rest: Search
    thin_paths: tuple[tuple[float, ...], ...] = ()  # more joint paths, if the others earn little


_RESTARTS = tuple(path(start, 4) for start in (0.5, 0.25, 0.1, 0.03))
_REDIRECT = ((LEAST_D,),)
_REDIRECT_WIDELY = ((1, 0.3, 0.1, 0.03, LEAST_D), (0.03, LEAST_D), (LEAST_D,))
_ONE_PATH = Search(paths=(path(1, 12),), score_all=True, redirections=_REDIRECT)
_FULL = Search(
    paths=(path(1, 24), *_RESTARTS),
    repeats=4,
    score_all=True,
    perturbations=1,
    redirections=_REDIRECT,
)
_FULLEST = Search(
    paths=(path(1, 48), path(1, 8), *_RESTARTS),
    repeats=6,
    score_all=True,
    perturbations=4,
    perturb_widely=True,
    redirections=_REDIRECT_WIDELY,
)
_QUICK = Effort(
    daily=(_ONE_PATH,),
    joint_paths=(path(1, 5),),
    stride=2,
    cut_rounds=6,
    today=Search(paths=(path(1, 8),), redirections=_REDIRECT),
    tail=Search(),
    rest=Search(),
)
_STANDARD = Effort(
    daily=(_FULL,),
    joint_paths=(path(0.7, 6),),
    stride=1,
    cut_rounds=8,
    today=Search(paths=(path(1, 20), path(0.25, 4)), repeats=2, redirections=_REDIRECT),
    tail=Search(paths=(path(1, 8),)),
    rest=Search(paths=(path(0.3, 3),)),
    thin_paths=(path(0.05, 2),),
)
_STANDARD_ON_LARGE_STEPS = Effort(
    daily=(_ONE_PATH, _FULLEST),
    joint_paths=(path(1, 12), path(0.3, 6), path(0.05, 2)),
    stride=1,
    cut_rounds=12,
    today=_FULL,
    tail=_FULL,
    rest=Search(paths=(path(1, 8),)),
)
_THOROUGH = Effort(
    daily=(_ONE_PATH, _FULLEST),
    joint_paths=(path(1, 24), path(1, 8), path(0.3, 10), path(0.05, 3)),
    stride=1,
    cut_rounds=30,
    today=_FULL,
    tail=_FULL,
    rest=Search(paths=(path(1, 16),), repeats=2),
)


def has_large_steps(market: Market) -> bool:
    """Whether the offers' typical price step is so large that one path often misses the best."""
    offers = np.unique(market.offer_usd_mwh)
    if len(offers) < 3:
        return True
    return bool(np.median(np.diff(offers)) > _LARGE_STEP * np.median(np.abs(offers)))


def plan_fast(problem: BiddingProblem, search: Thoroughness = "standard") -> Plan:
    """A price-maker's plan, by a heuristic search that proves nothing.

    Args:
        problem: An owner's day, with or without scenarios of tomorrow.
        search: "quick", "standard" or "thorough".

    Example:
        >>> problem = load_results("results").bidding_problem(day=0, owner="storage")
        >>> plan = plan_fast(problem, "thorough")
    """
    standard = _STANDARD_ON_LARGE_STEPS if has_large_steps(problem.today) else _STANDARD
    effort = {"quick": _QUICK, "standard": standard, "thorough": _THOROUGH}[search]
    if problem.tomorrow:
        return _LookAhead(problem, effort).best()
    response = PriceResponse(problem, problem.today)
    plans = [_plan(problem, [each.run(response)]) for each in effort.daily]
    if problem.may_idle:
        plans.insert(0, _plan(problem, [response.idle()]))
    return best_of(plans)


def _plan(problem: BiddingProblem, found: list[Candidate]) -> Plan:
    profits = [each.profit_usd for each in found]
    return problem.plan([each.mw for each in found], profits, "fast", "heuristic")


class _LookAhead:
    """Tomorrow only sets the value of the final charge. So all markets follow one coarse path
    together, which settles that charge, and each is then searched alone with the charge held."""

    def __init__(self, problem: BiddingProblem, effort: Effort) -> None:
        assert problem.risk
        self._problem, self._effort, self._risk = problem, effort, problem.risk
        self._today, self._scenarios = PriceResponse(problem, problem.today), list[PriceResponse]()
        for market in problem.tomorrow:
            likely = self._scenarios[-1].needed_rows if self._scenarios else False
            self._scenarios.append(PriceResponse(problem, market, likely))
        self._responses = [self._today, *self._scenarios]
        limits, devices = problem.limits(problem.today), problem.devices
        self._end_range_mwh = limits.least_end_mwh[devices], limits.most_end_mwh[devices]
        cuts = [response.cut for response in self._scenarios]
        self._tomorrow = EndOfDayValue(self._today.planner, devices, cuts, self._risk)

    def best(self) -> Plan:
        problem, plans = self._problem, list(map(self._follow, self._effort.joint_paths))
        if problem.may_idle:
            idle = _plan(problem, [response.idle() for response in self._responses])
            if best_of([idle, *plans]) is idle:  # tomorrow may still earn from the charge in hand
                plans = [idle, self._finish(problem.morning_mwh)]
        fleet_mw = problem.today.assets.stores.power_mw[problem.devices].sum()
        if best_of(plans).objective_usd < _THIN_USD_MW * fleet_mw:
            plans += map(self._follow, self._effort.thin_paths)
        return best_of(plans)

    def _follow(self, ds: tuple[float, ...]) -> Plan:
        self._today.end_between(*self._end_range_mwh)
        for response in self._responses:
            response.mw = response.idle_mw
        end_mwh = self._problem.morning_mwh
        for index, d in enumerate(ds):
            due = np.arange(len(self._scenarios))
            if index % self._effort.stride:
                due = due[
                    self._risk.significant(self._tomorrow.estimates_usd(end_mwh), _TAIL_SHARE)
                ]
            end_mwh = self._step(end_mwh, d, due)
        return self._finish(end_mwh)

    def _step(self, end_mwh: Floats, d: float, scenarios: Ints) -> Floats:
        for response in (self._today, *(self._scenarios[index] for index in scenarios)):
            response.linearise(response.mw, d)
        self._tomorrow.restart(end_mwh, d, scenarios)
        for _ in range(self._effort.cut_rounds):
            solution = self._today.solve()
            if self._tomorrow.refine(solution, _TAIL_SHARE) < 1.0:
                break
        return self._tomorrow.end_mwh(solution)

    def _finish(self, end_mwh: Floats) -> Plan:
        effort = self._effort
        self._today.end_between(end_mwh, end_mwh)
        today = effort.today.run(self._today, self._today.mw)
        found = []
        for response in self._scenarios:
            response.start_from(end_mwh)
            found.append(effort.rest.run(response, response.mw))
        # Improving the worst scenario can put another in the tail.
        searched = np.zeros(len(found), dtype=bool)
        while True:
            profits = np.array([each.profit_usd for each in found])
            due = np.flatnonzero(~searched & self._risk.significant(profits, _TAIL_SHARE))
            if not len(due):
                return _plan(self._problem, [today, *found])
            for index in due:
                again = effort.tail.run(self._scenarios[index], found[index].mw)
                found[index] = max(found[index], again, key=lambda each: each.profit_usd)
            searched[due] = True
