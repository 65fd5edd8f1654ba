"""The plan of an owner that takes the prices of a market without its storage as given."""

from agents.bidding.position import Position
from agents.bidding.problem import BiddingProblem, Plan
from markets.formulation.merit_order import start_program
from markets.lp.program import Program
from markets.operation.directions import best_directions, opposed
from markets.operation.look_ahead import OpeningCharge, Outlook, converge


def plan_taking_prices(problem: BiddingProblem) -> Plan:
    assert problem.risk
    devices, stores = problem.devices, problem.today.assets.stores
    positions = [problem.position(market) for market in problem.markets]
    today, *later = map(_arbitrage, positions)
    mornings = [
        OpeningCharge(program, market, devices)
        for program, market in zip(later, problem.tomorrow, strict=True)
    ]
    tomorrow = Outlook(devices, problem.morning_mwh, mornings, problem.risk).attach(today)
    solution, gap = converge(today, [tomorrow])
    status = "round_limit" if gap else "optimal"
    if opposed(solution).any():
        solution, status = best_directions(today, stores, solution)[1], "heuristic"
        tomorrow.refine(solution)
    later_usd = tomorrow.estimates_usd(tomorrow.tonight_mwh(solution))
    profit_usd = float((positions[0].tie_usd * solution.x).sum()) - solution.cost
    mw = positions[0].of(solution.x)
    return problem.plan([mw], [profit_usd, *later_usd.tolist()], "price-taker", status)


def _arbitrage(position: Position) -> Program:
    return position.trading_at(position.prices(start_program(position.market).solve()))
