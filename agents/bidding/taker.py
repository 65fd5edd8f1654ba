"""What charge is worth at midnight to an owner that takes tomorrow's prices as given."""

import numpy as np

from agents.bidding.problem import BiddingProblem
from markets.components.given_prices import GivenPrices
from markets.core.clearing import read_clearing
from markets.core.market import Market
from markets.operation.look_ahead import OpeningCharge, Outlook
from markets.operation.price_taking import taking_prices, whole_program


def outlook_taking_prices(problem: BiddingProblem) -> Outlook:
    """In each scenario, the owner trades at the prices of the market without its storage."""
    assert problem.risk
    scenarios = []
    for market in problem.tomorrow:
        alone = taking_prices(market, _prices(problem, market), problem.devices, problem.plants)
        program = whole_program(alone.matrix(problem.limits(market)))
        scenarios.append(OpeningCharge(program, market, problem.devices))
    return Outlook(problem.devices, problem.morning_mwh, scenarios, problem.risk)


def _prices(problem: BiddingProblem, market: Market) -> GivenPrices:
    """A scenario buys no reserves."""
    cleared = read_clearing(market, problem.limits(market), market.program().solve())
    return GivenPrices(cleared.net_price_usd_mwh, np.zeros((market.steps, 0)))
