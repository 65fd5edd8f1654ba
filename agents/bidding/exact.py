"""The exact engine: the bidding problem as one mixed-integer program, which gives a bound."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from pydantic import Field

from agents.bidding.problem import BiddingProblem, Plan
from agents.bidding.saving import saving_bound_usd
from agents.bidding.stage import Stage
from markets.arrays import Floats
from markets.errors import SolveError
from markets.settings import Settings


class ExactSettings(Settings):
    solver: str = Field("highs", min_length=1, description="Any MILP solver that Pyomo knows.")
    gap: float = Field(1e-4, ge=0, lt=1, description="Stop at this relative gap to the bound.")
    time_limit_s: float = Field(
        60.0, gt=0, le=1e7, description="The solver's wall-clock seconds for each owner and day."
    )
    tomorrow_bids: Literal["per-scenario", "shared"] = Field(
        "per-scenario",
        description="Whether tomorrow's bids may differ by scenario. The dissertation shares them.",
    )
    big_m_scale: float = Field(
        4.0,
        gt=0,
        le=1000,
        description="The duals' big-M, in multiples of the lost-load price plus the surplus price.",
    )
    price_regions: bool = Field(
        False, description="Without ramps, use the faster price-region program, which has no big-M."
    )

    def shares_bids(self, problem: BiddingProblem) -> bool:
        """With one scenario there is nothing to share."""
        return self.tomorrow_bids == "shared" and len(problem.tomorrow) > 1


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
    """
    return prove(problem, settings, start).plan


def prove(problem: BiddingProblem, settings: ExactSettings, start: Plan | None = None) -> Proof:
    """`plan_exact`, and which program gave the bound."""
    from agents.bidding.bilevel import Bilevel  # Pyomo is slow to import

    scorer, shared = _Scorer(problem), settings.shares_bids(problem)
    if start is not None and shared:
        options = [[start.net_mw, *[mw] * len(problem.tomorrow)] for mw in start.tomorrow_mw]
        start = max(map(scorer.plan, options), key=_objective)
    program = Bilevel(problem, settings, None if start is None else _schedules(start))
    outcome = program.solve()
    known = [] if start is None else [start]
    if outcome.objective is not None:
        # Shared orders can hold a price below the one that the schedule alone would get.
        tomorrow_usd = program.profits_usd()[1:] if shared else None
        known.append(scorer.plan(program.net_mw(), tomorrow_usd))
    if problem.may_idle:
        idle = [np.zeros((market.hours, len(problem.devices))) for market in problem.markets]
        known.append(scorer.plan(idle))
    if not known:
        advice = "time_limit_s" if outcome.status == "time_limit" else "big_m_scale"
        raise SolveError(
            f"The exact engine found no plan (status '{outcome.status}'). Raise its {advice}."
        )

    best = max(known, key=_objective)
    bound = np.inf if outcome.bound is None else outcome.bound
    disproved = outcome.status == "infeasible" or exceeds(best.objective_usd, bound)
    status: str = outcome.status
    if disproved or any(program.beyond_big_m(_schedules(plan)) for plan in known):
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
        self._stages = [Stage(problem, market) for market in problem.markets]

    def plan(self, net_mw: Sequence[Floats], tomorrow_usd: Floats | None = None) -> Plan:
        today_usd = self._stages[0].profit_usd(net_mw[0])
        if tomorrow_usd is None:
            pairs = zip(self._stages[1:], net_mw[1:], strict=True)
            tomorrow_usd = np.array([stage.profit_usd(mw) for stage, mw in pairs])
        return Plan(
            net_mw=net_mw[0],
            profit_usd=today_usd,
            objective_usd=self._problem.objective_usd(today_usd, tomorrow_usd),
            engine="exact",
            status="unsolved",
            tomorrow_mw=tuple(net_mw[1:]),
            tomorrow_usd=tuple(tomorrow_usd.tolist()),
        )


def _schedules(plan: Plan) -> list[Floats]:
    return [plan.net_mw, *plan.tomorrow_mw]


def _objective(plan: Plan) -> float:
    return plan.objective_usd
