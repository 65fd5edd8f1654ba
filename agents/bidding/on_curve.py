"""An owner's plan where the curve of prices is known, so that one linear program gives it.

It is a heuristic in one respect: the owner expects the rest of the fleet to do as it does, in
proportion to their power. A price-maker then counts what its own last MW takes off the price of its
other sales, and a price-taker does not.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from agents.bidding.position import TIE_USD
from agents.bidding.problem import BiddingProblem, Plan
from markets.arrays import Floats
from markets.components.given_prices import GivenPrices
from markets.components.rest_of_market import (
    STEPS_EACH_WAY,
    RestOfMarket,
    far_mw,
    node_prices,
    price_after_usd_mwh,
)
from markets.core.market import Market
from markets.core.orders import Orders, ReserveOffer, reserve_at_cost
from markets.lp.program import Program
from markets.lp.staircase import Solution
from markets.operation.directions import round_directions
from markets.operation.look_ahead import Cut, EndOfDayValue, OpeningCharge, converge
from markets.operation.price_taking import device_cost_usd, device_revenue_usd, whole_program

ENGINE = "curve"
_OF_THE_DEPTH = 0.999  # a fleet that held all of a reserve would take its price down to nothing
_NOISE_MW = 1e-9


@dataclass(frozen=True, eq=False)
class _AsExpected(RestOfMarket):
    """The rest of the market and the owner's rivals, at what each MW adds to its takings."""

    own_mw: float
    crowd: float  # the fleet's power over its own
    price_maker: bool

    def curve(self, market: Market) -> tuple[Floats, Floats]:
        sold_mw = np.linspace(1, -1, 2 * STEPS_EACH_WAY + 1) * self.own_mw
        middles_mw, width_mw = (sold_mw[1:] + sold_mw[:-1]) / 2, sold_mw[0] - sold_mw[1]
        usd_mwh = price_after_usd_mwh(market, self.crowd * middles_mw)
        if self.price_maker:
            rise = -np.diff(price_after_usd_mwh(market, self.crowd * sold_mw)) / width_mw
            usd_mwh += middles_mw * rise / self.crowd
        # Far out, a curve that flattens would make later MW seem to add more than earlier ones.
        selling = np.minimum.accumulate(usd_mwh[:, STEPS_EACH_WAY - 1 :: -1], axis=1)[:, ::-1]
        buying = np.maximum.accumulate(usd_mwh[:, STEPS_EACH_WAY:], axis=1)
        edges_mw = np.insert(-sold_mw, STEPS_EACH_WAY, 0.0)  # the middle block is empty
        edges_mw[[0, -1]] = -far_mw(market), far_mw(market)
        if not node_prices(market).impact:
            edges_mw = np.sign(edges_mw) * far_mw(market)
        return edges_mw, np.hstack([selling, buying[:, :1], buying])


def plan_on_curve(problem: BiddingProblem, price_maker: bool = True) -> Plan:
    today, devices = problem.today, problem.devices
    own_mw = float(today.assets.stores.power_mw[devices].sum()) or 1.0
    others = _AsExpected(own_mw, max(node_prices(today).fleet_mw / own_mw, 1.0), price_maker)
    alone = replace(
        problem,
        today=_alone(today, others),
        tomorrow=tuple(_alone(market, others) for market in problem.tomorrow[:1]),
    )
    program, tomorrows = _program(alone, alone.today), []
    if problem.tomorrow:
        assert problem.risk
        later = _program(alone, alone.tomorrow[0])  # the scenarios differ only in their prices
        opening = OpeningCharge(later, alone.tomorrow[0], devices)
        cuts = [partial(_cut, later, opening, others.curve(each)[1]) for each in problem.tomorrow]
        tomorrows.append(EndOfDayValue(program, devices, cuts, problem.risk))
        tomorrows[0].restart(problem.morning_mwh)
    solution, gap = converge(program, tomorrows)
    solution = round_directions(program, today.assets.stores, solution)

    net_mw = solution.value("storage")[:, devices]
    held_mw = np.zeros((today.steps, 0))
    if today.reserves and problem.reserves:
        of_all = solution.value("device_reserve").reshape(today.steps, len(today.reserves), -1)
        held_mw = of_all[..., devices].reshape(today.steps, -1)
    tomorrow_usd = [
        float(usd) for each in tomorrows for usd in each.estimates_usd(each.end_mwh(solution))
    ]
    return problem.plan(
        [np.hstack([net_mw, held_mw])],
        [_profit_usd(alone.today, solution, others.crowd), *tomorrow_usd],
        ENGINE,
        "round_limit" if gap else "heuristic",
    )


def firm_orders(problem: BiddingProblem, plan: Plan) -> Orders:
    """The plan as a self-schedule, which clears at whatever prices come. Reserve asks its wear."""
    market, devices = problem.today, problem.devices
    sell_mw, buy_mw = (np.where(mw > _NOISE_MW, mw, 0.0) for mw in (plan.net_mw, -plan.net_mw))
    least, most = (np.full_like(sell_mw, each) for each in market.settings.firm_prices_usd_mwh)
    reserve = {}
    if problem.reserves and plan.further_mw:
        held_mw = plan.further_mw[0].reshape(market.steps, -1, len(devices)).clip(0.0)
        at_cost = reserve_at_cost(market.reserves, market.assets.stores)
        for index, (name, offer) in enumerate(at_cost.items()):
            reserve[name] = ReserveOffer(held_mw[:, index], offer.usd_mw[:, devices])
    return Orders(sell_mw, least, buy_mw, most, reserve=reserve)


def _alone(market: Market, others: _AsExpected) -> Market:
    share = _OF_THE_DEPTH / others.crowd
    return replace(
        market.replacing(RestOfMarket, others),
        orders=Orders.idle(len(market.assets.storage), market.steps),
        charge_limits=None,
        reserve_mw=None if market.reserve_mw is None else share * market.reserve_mw,
    )


def _program(problem: BiddingProblem, market: Market) -> Program:
    lp = problem.matrix(market)
    lp.limit("balance", 0.0, 0.0)  # auxiliary load is no part of the choice
    lp.offer("surplus", 0.0, 0.0)
    lp.cost[lp.at.columns("discharge")] += TIE_USD
    if market.reserves:
        lp.cost[lp.at.columns("device_reserve")] += TIE_USD
    return whole_program(lp)


def _cut(program: Program, opening: OpeningCharge, usd_mwh: Floats, soc_mwh: Floats) -> Cut:
    program.set_cost(program.at.columns("outside"), usd_mwh)
    return opening.solve_from(soc_mwh)


def _profit_usd(market: Market, solution: Solution, crowd: float) -> float:
    sold_mw = crowd * solution.value("storage").sum(axis=1, keepdims=True)
    usd_mwh = price_after_usd_mwh(market, sold_mw).repeat(len(market.assets.units), axis=1)
    prices = GivenPrices(usd_mwh, node_prices(market).reserve_usd_mw)
    usd = device_revenue_usd(market, solution, prices) - device_cost_usd(market, solution)
    return float(usd.sum())
