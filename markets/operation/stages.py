"""A day is a list of stages. Each takes the day as the last one left it, and adds to it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Protocol

from markets.commitment.dive import Commitment
from markets.core.charge_limits import ChargeLimits
from markets.core.clearing import Clearing
from markets.core.market import Market
from markets.core.orders import Submissions
from markets.operation.auction import Auction, Intervention
from markets.operation.mitigation import Mitigated, Mitigation


@dataclass(frozen=True, eq=False)
class Day:
    market: Market  # of the day ahead, with every offer and order
    limits: ChargeLimits
    sent: Submissions  # the orders of storage, by owner
    commitment: Commitment | None = None
    auction: Auction | None = None  # of the day ahead, which can be solved again
    clearings: tuple[Clearing, ...] = ()  # of each stage that settles
    interventions: tuple[Intervention, ...] = ()
    mitigated: tuple[Mitigated, ...] = ()

    @property
    def clearing(self) -> Clearing:
        """The latest."""
        return self.clearings[-1]

    def with_clearing(self, cleared: Clearing, interventions: Iterable[Intervention]) -> "Day":
        return replace(
            self,
            clearings=(*self.clearings, cleared),
            interventions=(*self.interventions, *interventions),
        )


class Stage(Protocol):
    def run(self, day: Day) -> Day: ...


def run_stages(stages: Iterable[Stage], day: Day) -> Day:
    for stage in stages:
        day = stage.run(day)
    return day


@dataclass(frozen=True, eq=False)
class UnderMitigation:
    """Runs some stages again on the offers that the ISO puts in place of those that fail."""

    mitigation: Mitigation
    stages: list[Stage]
    thermal: bool = True  # whether generators' offers are still to be tested, besides storage's

    def run(self, day: Day) -> Day:
        def clear(market: Market, limits: ChargeLimits) -> Day:
            return run_stages(self.stages, replace(day, market=market, limits=limits))

        if self.thermal:
            cleared, cases = self.mitigation.clear(day.market, day.limits, clear)
            return replace(cleared, mitigated=cases)
        as_offered = clear(day.market, day.limits)
        cleared, held_back = self.mitigation.storage(day.market, day.limits, as_offered, clear)
        return replace(cleared, mitigated=tuple(held_back))
