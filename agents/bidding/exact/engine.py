"""The exact engine: the bidding problem as one mixed-integer program, which gives a bound.

The engine starts from the fast engine's plan, and returns the best of that plan, the solver's and
idleness. It values them by clearing the markets again at 0.9999 of the schedule. The time limit is
the solver's. Building the program is extra, and so is the search for price regions, which gets the
same limit.

The saving bound is the objective if the owner were paid all that it can save the market. It takes
only LPs and always holds, but it is loose wherever the owner moves prices.

With `tomorrow_bids = "shared"`, all scenarios clear one set of orders: a direction, a quantity and
a price for each hour and device. Objective and bound then belong to that restricted problem. The
fast plan is in general not feasible there, so the floor is its schedule for today, followed in all
scenarios by the best single one of its schedules for tomorrow. Tomorrow's profits are at the
program's prices, since a shared order can itself set a price.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from agents.bidding.exact.saving import saving_bound_usd
from agents.bidding.exact.settings import ExactSettings
from agents.bidding.fast.response import Candidate, PriceResponse
from agents.bidding.fast.search import Search
from agents.bidding.problem import BiddingProblem, Plan, best_of
from markets.arrays import Floats
from markets.errors import InputError, SolveError


@dataclass(frozen=True, eq=False)
class Proof:
    plan: Plan
    method: Literal["kkt", "regions"]  # a bound from "kkt" holds if the big-M is large enough


def plan_exact(problem: BiddingProblem, settings: ExactSettings, start: Plan | None = None) -> Plan:
    """The best plan found, never worse than `start`, with the solver's status and bound.

    Where the solver has no better bound, or its big-M binds, the bound is `saving_bound_usd`.

    Shared bids cannot in general carry out `start`, whose schedule differs by scenario. The floor
    is then its schedule for today, followed in every scenario by the best one of its schedules for
    tomorrow. Objective and bound are those of the shared problem, and may lie below `start`'s.

    Args:
        problem: An owner's day, with or without scenarios of tomorrow.
        settings: The solver, its limits and the form of the program.
        start: A plan to begin from, such as the fast engine's.

    Example:
        >>> problem = load_results("results").bidding_problem(day=0, owner="storage")
        >>> plan = plan_exact(problem, ExactSettings(), start=plan_fast(problem))
    """
    return prove(problem, settings, start).plan


def prove(problem: BiddingProblem, settings: ExactSettings, start: Plan | None = None) -> Proof:
    """`plan_exact`, and which program gave the bound.

    Args:
        problem: An owner's day, with or without scenarios of tomorrow.
        settings: The solver, its limits and the form of the program.
        start: A plan to begin from, such as the fast engine's.

    Example:
        >>> problem = load_results("results").bidding_problem(day=0, owner="storage")
        >>> proof = prove(problem, ExactSettings())
    """
    from agents.bidding.exact.bilevel import Bilevel  # Pyomo is slow to import

    long_storage = problem.today.planned | problem.today.assets.stores.spills
    if long_storage[problem.devices].any():
        raise InputError(
            "The exact engine cannot bid a reservoir, or storage that has a value at midnight. Use "
            "the fast engine or, without inflow, set market.long_storage = 'daily'."
        )
    scorer, shared = _Scorer(problem), settings.shares_bids(problem)
    if start is not None and shared:
        start = best_of([scorer.sharing(start, mw) for mw in start.tomorrow_mw])
    program = Bilevel(problem, settings, None if start is None else scorer.positions(start))
    outcome = program.solve()
    known = ([scorer.idle()] if problem.may_idle else []) + ([] if start is None else [start])
    if outcome.objective is not None:
        positions = program.positions()
        profits_usd = scorer.profits_usd(positions, program.wear_usd())
        if shared:  # such orders can hold a price below the one that the schedule alone would get
            profits_usd[1:] = program.profits_usd()[1:].tolist()
        calm = scorer.calmed(positions[0], program.end_mwh())
        if calm.profit_usd >= profits_usd[0] - 1e-4:
            positions[0], profits_usd[0] = calm.mw, calm.profit_usd
        known.append(problem.plan(positions, profits_usd, "exact", "unsolved"))
    if not known:
        advice = "time_limit_s" if outcome.status == "time_limit" else "big_m_scale"
        raise SolveError(
            f"The exact engine found no plan (status '{outcome.status}'). Raise its {advice}."
        )

    best = best_of(known)
    bound = np.inf if outcome.bound is None else outcome.bound
    disproved = outcome.status == "infeasible" or exceeds(best.objective_usd, bound)
    status: str = outcome.status
    if disproved or any(program.beyond_big_m(scorer.positions(plan)) for plan in known):
        status += "_big_m_binds" if program.method == "kkt" else "_bound_disproved"
        bound = np.inf
    if status != "optimal":
        bound = min(bound, saving_bound_usd(problem))
    bound = max(bound, best.objective_usd)
    return Proof(replace(best, engine="exact", status=status, bound_usd=bound), program.method)


def exceeds(objective_usd: float, bound_usd: float) -> bool:
    """Scoring just inside the price steps can add about a ten-thousandth, and this is more."""
    return objective_usd > bound_usd + 1e-3 * abs(bound_usd) + 0.01


class _Scorer:
    """Values schedules by clearing the true markets, as the fast engine does."""

    def __init__(self, problem: BiddingProblem) -> None:
        self._problem = problem
        self._responses = [PriceResponse(problem, market) for market in problem.markets]

    def positions(self, plan: Plan) -> list[Floats]:
        return [plan.position_mw(i, each.position) for i, each in enumerate(self._responses)]

    def profits_usd(self, positions: Sequence[Floats], wear_usd: Sequence[float]) -> list[float]:
        markets = zip(self._responses, positions, wear_usd, strict=True)
        return [response.revenue_usd(mw) - wear for response, mw, wear in markets]

    def calmed(self, mw: Floats, end_mwh: Floats) -> Candidate:
        """One step of the fast engine from today's position drops cycles that earn nothing."""
        self._responses[0].end_between(end_mwh, end_mwh)
        return Search().run(self._responses[0], mw)

    def idle(self) -> Plan:
        found = [response.idle() for response in self._responses]
        profits_usd = [each.profit_usd for each in found]
        return self._problem.plan([each.mw for each in found], profits_usd, "exact", "unsolved")

    def sharing(self, plan: Plan, net_mw: Floats) -> Plan:
        """The plan's today, and then this one schedule of the devices in every scenario."""
        positions, profits_usd = self.positions(plan)[:1], [plan.profit_usd]
        for response in self._responses[1:]:
            positions.append(mw := response.idle_mw.copy())
            mw[:, response.position.devices] = net_mw
            profits_usd.append(response.profit_usd(mw))
        return self._problem.plan(positions, profits_usd, "exact", "unsolved")
