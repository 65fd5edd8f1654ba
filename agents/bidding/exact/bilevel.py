"""The owner and its markets as one mixed-integer program."""

from collections.abc import Sequence
from time import monotonic
from typing import Literal

import numpy as np
import pyomo.environ as pyo

from agents.bidding.exact.curves import Curves
from agents.bidding.exact.kkt import KktMarket, share_bids
from agents.bidding.exact.regions import RegionMarket, find_pieces
from agents.bidding.exact.settings import ExactSettings
from agents.bidding.exact.upper_level import OwnerBlock, tomorrow_value
from agents.bidding.fast.response import SCORING_SHARE
from agents.bidding.problem import BiddingProblem
from markets.arrays import Floats
from markets.lp.highs import Outcome
from markets.lp.pyomo_solver import PyomoSolver

Method = Literal["kkt", "regions"]


class Bilevel:
    """Every list has one entry a market, today's first. `start_mw` is a feasible plan."""

    def __init__(
        self,
        problem: BiddingProblem,
        settings: ExactSettings,
        start_mw: Sequence[Floats] | None,
    ) -> None:
        self._settings, self._warm = settings, start_mw is not None
        model = pyo.ConcreteModel()
        self._solver = PyomoSolver(model, settings.solver)  # a wrong name fails before the work
        indices = range(len(problem.markets))
        model.owner, model.market = pyo.Block(indices), pyo.Block(indices)
        model.bids, model.risk = pyo.Block(), pyo.Block()
        positions = [problem.position(market) for market in problem.markets]
        today = OwnerBlock(model.owner[0], positions[0], problem.devices)
        kept = problem.today.assets.stores.transition().kept[problem.devices]
        carried_mwh = (today.end_mwh - problem.morning_mwh) * kept
        self._schedules = [today] + [
            OwnerBlock(model.owner[index], positions[index], problem.devices, carried_mwh)
            for index in indices[1:]
        ]
        limits = problem.today.settings
        price_range = limits.lost_load_usd_mwh + limits.surplus_usd_mwh
        big_m, shared = settings.big_m_scale * price_range, settings.shares_bids(problem)
        deadline = monotonic() + settings.time_limit_s
        markets: list[KktMarket | RegionMarket] = []
        self._kkt: dict[int, KktMarket] = {}
        for index, market in enumerate(problem.markets):
            block, schedule = model.market[index], self._schedules[index]
            wanted = settings.price_regions and not (shared and index)
            if wanted and (pieces := find_pieces(positions[index], deadline)):
                markets.append(RegionMarket(block, pieces, schedule))
            else:
                curves = Curves(market, positions[index], big_m)
                self._kkt[index] = KktMarket(block, curves, schedule, price_range + big_m)
                markets.append(self._kkt[index])
        if shared:
            common = None if start_mw is None else start_mw[1]
            tomorrow = [self._kkt[index] for index in indices[1:]]
            share_bids(model.bids, self._schedules[1:], tomorrow, price_range + big_m, common)

        pairs = list(zip(markets, self._schedules, strict=True))
        self._profits = [market.revenue_usd - schedule.wear_usd for market, schedule in pairs]
        value = self._profits[0]
        if problem.tomorrow and problem.risk:
            value = value + tomorrow_value(model.risk, self._profits[1:], problem.risk)
        model.objective = pyo.Objective(expr=value, sense=pyo.maximize)
        for (response, schedule), mw in zip(pairs, start_mw or (), strict=False):
            schedule.suggest(mw)
            response.suggest(SCORING_SHARE * mw)

    @property
    def method(self) -> Method:
        """It is "regions" only if no market needed a big-M."""
        return "kkt" if self._kkt else "regions"

    def solve(self) -> Outcome:
        gap, seconds = self._settings.gap, self._settings.time_limit_s
        return self._solver.solve(gap=gap, time_limit_s=seconds, warm_start=self._warm)

    def positions(self) -> list[Floats]:
        return [schedule.found_mw() for schedule in self._schedules]

    def end_mwh(self) -> Floats:
        return np.array([pyo.value(mwh) for mwh in self._schedules[0].end_mwh])

    def wear_usd(self) -> list[float]:
        return [pyo.value(schedule.wear_usd) for schedule in self._schedules]

    def profits_usd(self) -> Floats:
        """At the program's own prices."""
        return np.array([pyo.value(profit) for profit in self._profits])

    def beyond_big_m(self, positions: Sequence[Floats]) -> bool:
        """Whether a true market has duals at this plan that the program cannot reach."""
        return any(
            market.beyond_big_m(SCORING_SHARE * positions[index])
            for index, market in self._kkt.items()
        )
