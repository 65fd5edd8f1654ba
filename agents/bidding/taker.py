"""What charge is worth at midnight to an owner that takes tomorrow's prices as given."""

from agents.bidding.problem import BiddingProblem
from markets.formulation.merit_order import start_program
from markets.operation.look_ahead import OpeningCharge, Outlook


def outlook_taking_prices(problem: BiddingProblem) -> Outlook:
    """In each scenario, the owner trades at the prices of the market without its storage."""
    assert problem.risk
    mornings = []
    for market in problem.tomorrow:
        position = problem.position(market)
        prices = position.prices(start_program(position.market).solve())
        mornings.append(OpeningCharge(position.trading_at(prices), market, problem.devices))
    return Outlook(problem.devices, problem.morning_mwh, mornings, problem.risk)
