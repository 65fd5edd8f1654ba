"""Checks the stored plans of a run against the exact engine."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from pydantic import ValidationError

from agents.bidding.exact.engine import exceeds, prove
from agents.bidding.exact.settings import ExactSettings
from agents.bidding.fast.engine import plan_fast
from agents.bidding.problem import ESTIMATE
from markets.errors import InputError
from simulator.results.reader import Results

_ZERO_USD = 0.01


@dataclass(frozen=True)
class Certificate:
    """One owner's day. An objective is today's profit, plus the value of tomorrow if any."""

    day: int
    owner: str
    planned_profit_usd: float  # today's, as stored
    planned_objective_usd: float  # as stored, or where that was an estimate, what the plan can earn
    best_objective_usd: float  # found now
    bound_usd: float
    gap: float  # from the planned objective to the bound, as a share of the larger of the two
    status: str
    method: str

    @property
    def contradicted(self) -> bool:
        """Whether the stored objective is more than any plan can reach."""
        return exceeds(self.planned_objective_usd, self.bound_usd)


def parse_days(words: Iterable[str], stored: range) -> list[int]:
    """The days that words such as `3`, `3,7`, `10-12` or `all` name."""
    days: set[int] = set()
    for word in (part.strip() for each in words for part in each.split(",")):
        found = re.fullmatch(r"(\d{1,9})(?:-(\d{1,9}))?", word)
        named = range(int(found[1]), int(found[2] or found[1]) + 1) if found else range(0)
        if word == "all":
            named = stored
        if not named:
            raise InputError(f"--days takes days such as 3, 3,7, 10-12 or all, not '{word}'.")
        for day in (named[0], named[-1]):
            if day not in stored:
                raise InputError(f"The run holds days {stored[0]} to {stored[-1]}, not day {day}.")
        days.update(named)
    return sorted(days)


def certify(
    results: Results,
    days: Iterable[int],
    owner: str | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Iterator[Certificate]:
    """Solve each price-maker's problem again. `settings` override the run's `[storage.exact]`.

    Bad input is refused before the first solve. The folder is only read.
    """
    plans = [plan for day in days for plan in results.table("plans", day).itertuples()]
    plans = [plan for plan in plans if plan.engine in ("fast", "exact")]
    if not plans:
        raise InputError(
            "No price-maker planned on those days: only the storage strategies 'daily' and "
            "'lookahead' can be certified."
        )
    owners = sorted({plan.owner for plan in plans})
    if owner is not None and owner not in owners:
        raise InputError(f"No price-maker is named '{owner}'. Choose: {', '.join(owners)}.")
    chosen = [plan for plan in plans if owner in (None, plan.owner)]
    jobs = [(plan, _settings(results, plan, settings or {})) for plan in chosen]
    return (_certificate(results, *job) for job in jobs)


def _settings(results: Results, stored: Any, changes: Mapping[str, Any]) -> ExactSettings:
    values = results.config.storage.of(stored.owner).exact.model_dump() | {"price_regions": True}
    if stored.engine == "fast":  # it never shares bids, whatever the unused table says
        values["tomorrow_bids"] = "per-scenario"
    try:
        return ExactSettings(**(values | dict(changes)))
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(f"{fault['loc'][0]} = {fault['input']!r}: {fault['msg']}.") from None


def _certificate(results: Results, stored: Any, settings: ExactSettings) -> Certificate:
    problem = results.bidding_problem(stored.day, stored.owner)
    proof = prove(problem, settings, plan_fast(problem, "thorough"))
    planned, bound = float(stored.objective_usd), proof.plan.bound_usd
    if stored.status == ESTIMATE:  # search tomorrow to the end, from the same decision
        search = results.config.storage.of(stored.owner).search
        estimated = plan_fast(problem, search, estimate=True)
        planned += plan_fast(problem, search).objective_usd - estimated.objective_usd
    short = bound - planned
    return Certificate(
        day=int(stored.day),
        owner=stored.owner,
        planned_profit_usd=float(stored.planned_profit_usd),
        planned_objective_usd=planned,
        best_objective_usd=proof.plan.objective_usd,
        bound_usd=bound,
        gap=short / max(abs(bound), abs(planned)) if abs(short) > _ZERO_USD else 0.0,
        status=proof.plan.status,
        method=proof.method,
    )
