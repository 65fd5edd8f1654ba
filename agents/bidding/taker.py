"""The plan of an owner that takes the prices of a market without it as given."""

from dataclasses import replace

import numpy as np

from agents.bidding.problem import BiddingProblem, Plan
from markets.arrays import Floats
from markets.day import MarketDay
from markets.directions import best_directions, opposed
from markets.horizon import Morning, Outlook, converge
from markets.merit import start_program
from markets.program import Program


def plan_taking_prices(problem: BiddingProblem) -> Plan:
    assert problem.risk
    at, devices, stores = problem.today.layout, problem.devices, problem.today.assets.stores
    prices = [_prices(problem, market) for market in problem.markets]
    today, *later = [
        _arbitrage(problem, market, price)
        for market, price in zip(problem.markets, prices, strict=True)
    ]
    mornings = [
        Morning(program, market, devices)
        for program, market in zip(later, problem.tomorrow, strict=True)
    ]
    tomorrow = Outlook(devices, problem.morning_mwh, mornings, problem.risk).attach(today, at)
    solution, gap = converge(today, [tomorrow])
    status = "round_limit" if gap else "optimal"
    if opposed(solution.x[:, at.discharge], -solution.x[:, at.charge]).any():
        solution, status = best_directions(today, at, stores, solution)[1], "heuristic"
        tomorrow.refine(solution)
    later_usd = tomorrow.estimates_usd(tomorrow.tonight_mwh(solution))
    return Plan(
        net_mw=(solution.x[:, at.discharge] + solution.x[:, at.charge])[:, devices],
        profit_usd=-solution.cost,
        objective_usd=problem.objective_usd(-solution.cost, later_usd),
        engine="price-taker",
        status=status,
        tomorrow_usd=tuple(later_usd.tolist()),
    )


def _prices(problem: BiddingProblem, market: MarketDay) -> Floats:
    """(hours, every device)"""
    solution = start_program(market.matrix(), market.layout).solve()
    return market.layout.prices(solution.duals)[:, market.assets.stores.bus]


def _arbitrage(problem: BiddingProblem, market: MarketDay, prices: Floats) -> Program:
    """The owner's part of the market's matrix, with the rest replaced by fixed prices."""
    lp, at = problem.matrix(market), market.layout
    own = np.zeros(lp.cost.shape, dtype=bool)
    cost = lp.cost.copy()
    for side in (at.discharge, at.charge, at.soc):
        own[:, side.start + problem.devices] = True
    cost[:, at.discharge] -= prices
    cost[:, at.charge] -= prices
    kept = np.arange(lp.row_lower.shape[1]) >= at.energy.start
    alone = replace(
        lp,
        cost=cost,
        lower=np.where(own, lp.lower, 0.0),
        upper=np.where(own, lp.upper, 0.0),
        row_lower=np.where(kept, lp.row_lower, -np.inf),
        row_upper=np.where(kept, lp.row_upper, np.inf),
    )
    return Program(alone, np.zeros_like(cost), own)
