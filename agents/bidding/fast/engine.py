"""The fast engine: a local search by pairs of warm LPs, which gives a plan but no proof.

With a look-ahead, today and all scenarios follow one path together. The scenarios are solved apart,
and joined to today by cuts on the charge at midnight, on which the CVaR rows (5.29)-(5.31) are
written. Then today is searched alone, with that charge held.

Searching tomorrow's scenarios to the end would change no order. So where a day clearly pays, a run
stops there, and its plan has the status `estimate` and an objective that values tomorrow by the
cuts. `plan_fast` and `gridbid certify` do search each scenario, so their objective can be earned.
So does a day that pays little: if idleness does better there, the markets are searched again from
the morning's charge. On a day that earns under 0.25 $ a MW, a long path can miss the one small
trade that pays, so the standard search adds a short one.

For one day, `quick` follows one path of 13 steps. `standard` follows a path of 25 steps and four
short paths from idleness, and tries each active hour at zero and at full power. `thorough` adds
paths, and tries idle hours and single devices too. For a look-ahead, `quick` follows a joint path
of 2 steps and a path for today. `standard` follows a joint path at d of 0.4, 0.1 and 0.01, and then
two paths for today. `thorough` follows four joint paths, each with the standard one-day search of
today and the tail.

One path is not enough on a coarse supply curve. Where the median gap between offer prices is above
2 % of the median offer, `standard` uses the thorough one-day search, and for a look-ahead three
joint paths with the standard one-day search.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from agents.bidding.fast.response import Candidate, PriceResponse
from agents.bidding.fast.search import LEAST_D, Search, path
from agents.bidding.problem import ESTIMATE, BiddingProblem, Plan, best_of
from markets.arrays import Floats
from markets.core.market import Market
from markets.operation.look_ahead import EndOfDayValue

Thoroughness = Literal["quick", "standard", "thorough"]

_TAIL_SHARE = 0.2  # a scenario counts as in the tail from this share of the largest weight
_LARGE_STEP = 0.02  # as a share of the median offer; on the RTS it is under 0.005
_CLEARLY = 8  # a day that gains so many times a thin one needs no other plan to be compared
_THIN_USD_MW = 0.25  # of the owner's fleet; a usual day on the RTS earns about 15


@dataclass(frozen=True)
class Effort:
    daily: tuple[Search, ...]
    joint_paths: tuple[tuple[float, ...], ...]  # of all markets together, to set the final charge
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
    joint_paths=((0.4, 0.1),),
    cut_rounds=6,
    today=Search(paths=(path(1, 8),), redirections=_REDIRECT),
    tail=Search(),
    rest=Search(),
)
_STANDARD = Effort(
    daily=(_FULL,),
    joint_paths=((0.4, 0.1, 0.01),),
    cut_rounds=8,
    today=Search(paths=(path(1, 20), path(0.25, 4)), repeats=2, redirections=_REDIRECT),
    tail=Search(paths=(path(1, 8),)),
    rest=Search(paths=(path(0.3, 3),)),
    thin_paths=(path(0.05, 2),),
)
_STANDARD_ON_LARGE_STEPS = Effort(
    daily=(_ONE_PATH, _FULLEST),
    joint_paths=(path(1, 12), path(0.3, 6), path(0.05, 2)),
    cut_rounds=12,
    today=_FULL,
    tail=_FULL,
    rest=Search(paths=(path(1, 8),)),
)
_THOROUGH = Effort(
    daily=(_ONE_PATH, _FULLEST),
    joint_paths=(path(1, 24), path(1, 8), path(0.3, 10), path(0.05, 3)),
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


def plan_fast(
    problem: BiddingProblem, search: Thoroughness = "standard", estimate: bool = False
) -> Plan:
    """A price-maker's plan, by a heuristic search that proves nothing.

    Args:
        problem: An owner's day, with or without scenarios of tomorrow.
        search: "quick", "standard" or "thorough".
        estimate: Where tomorrow's scenarios need not be searched to the end to decide today, leave
            them. The plan for today is the same, and its status is then "estimate".

    Example:
        >>> problem = load_results("results").bidding_problem(day=0, owner="storage")
        >>> plan = plan_fast(problem, "thorough")
    """
    standard = _STANDARD_ON_LARGE_STEPS if has_large_steps(problem.today) else _STANDARD
    effort = {"quick": _QUICK, "standard": standard, "thorough": _THOROUGH}[search]
    if problem.tomorrow:
        return _LookAhead(problem, effort).best(estimate)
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
            last = self._scenarios[-1] if self._scenarios else None
            self._scenarios.append(PriceResponse(problem, market, like=last))
        self._responses = [self._today, *self._scenarios]
        limits, devices = problem.limits(problem.today), problem.devices
        self._end_range_mwh = limits.least_end_mwh[devices], limits.most_end_mwh[devices]
        cuts = [response.cut for response in self._scenarios]
        self._tomorrow = EndOfDayValue(self._today.planner, devices, cuts, self._risk)

    def best(self, estimate: bool = False) -> Plan:
        problem, (first, *others) = self._problem, self._effort.joint_paths
        thin_usd = _THIN_USD_MW * problem.today.assets.stores.power_mw[problem.devices].sum()
        end_mwh = self._follow(first)
        today = self._search_today(end_mwh)
        if not others and self._gain_usd(today, end_mwh) > _CLEARLY * thin_usd:
            return self._estimated(today, end_mwh) if estimate else self._finish(today, end_mwh)
        plans = [self._finish(today, end_mwh), *map(self._along, others)]
        if problem.may_idle:
            idle = _plan(problem, [response.idle() for response in self._responses])
            if best_of([idle, *plans]) is idle:  # tomorrow may still earn from the charge in hand
                plans = [idle, self._ending_at(problem.morning_mwh)]
        if best_of(plans).objective_usd < thin_usd:
            plans += map(self._along, self._effort.thin_paths)
        return best_of(plans)

    def _gain_usd(self, today: Candidate, end_mwh: Floats) -> float:
        """Over resting on both days, as far as the cuts know tomorrow."""
        idle = _plan(self._problem, [response.idle() for response in self._responses])
        return self._estimated(today, end_mwh).objective_usd - idle.objective_usd

    def _estimated(self, today: Candidate, end_mwh: Floats) -> Plan:
        """The cuts value each scenario at R_d, which is somewhat above its profit."""
        profits_usd = [today.profit_usd, *self._tomorrow.estimates_usd(end_mwh)]
        positions = [today.mw, *(response.mw for response in self._scenarios)]
        return self._problem.plan(positions, profits_usd, "fast", ESTIMATE)

    def _along(self, ds: tuple[float, ...]) -> Plan:
        return self._ending_at(self._follow(ds))

    def _ending_at(self, end_mwh: Floats) -> Plan:
        return self._finish(self._search_today(end_mwh), end_mwh)

    def _follow(self, ds: tuple[float, ...]) -> Floats:
        """The final charge at which this joint path ends."""
        self._today.end_between(*self._end_range_mwh)
        for response in self._responses:
            response.mw = response.idle_mw
        end_mwh = self._problem.morning_mwh
        for d in ds:
            end_mwh = self._step(end_mwh, d)
        return end_mwh

    def _step(self, end_mwh: Floats, d: float) -> Floats:
        for response in self._responses:
            response.linearise(response.mw, d)
        self._tomorrow.restart(end_mwh, d)
        for _ in range(self._effort.cut_rounds):
            solution = self._today.solve()
            if self._tomorrow.refine(solution, _TAIL_SHARE) < 1.0:
                break
        return self._tomorrow.end_mwh(solution)

    def _search_today(self, end_mwh: Floats) -> Candidate:
        self._today.end_between(end_mwh, end_mwh)
        return self._effort.today.run(self._today, self._today.mw)

    def _finish(self, today: Candidate, end_mwh: Floats) -> Plan:
        """Search each scenario from the final charge, so that the objective can be earned."""
        effort = self._effort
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
