"""A market's response to the owner as mixed-integer constraints: its optimality conditions.

They are (5.60)-(5.87), derived from the matrix that the ISO clears, so they also cover DC links,
islands, flexible load, rivals' orders and a given commitment. A binary at each corner of a step
curve makes its segments fill in order, and the owner's revenue is linear by strong duality. Fixed
offers, and limits that the offers' bounds cannot reach, are left out. Ties between prices break the
owner's way. Unlike (5.37), bid prices may be negative.

Only the two ends of a curve need a big-M. It limits how far a price may lie beyond the curve's
offers, and `big_m_scale` counts it in multiples of the price of lost load plus that of surplus. The
engine reports a binding big-M if the program is infeasible, if a plan beats its bound, or if the
true market's duals exceed it at the solver's plan, the starting plan or idleness. It cannot see a
better plan that lies wholly beyond the big-M.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from agents.bidding.exact.curves import Curve, Curves
from agents.bidding.exact.upper_level import OwnerBlock, dot, times, variables
from markets.arrays import Floats


class KktMarket:
    """Adds to `block` the conditions under which the market is cleared, given the schedule.

    The segments of each curve fill in order, with a binary at each corner. That is complementary
    slackness, with a big-M only in the risers at a curve's two ends.
    """

    def __init__(
        self, block: Any, curves: Curves, schedule: OwnerBlock, most_usd_mwh: float
    ) -> None:
        self._block, self._curves, position = block, curves, schedule.position
        block.rows = pyo.ConstraintList()
        block.fill, block.passed = pyo.VarList(), pyo.VarList(domain=pyo.Binary)
        block.dual, block.mw = pyo.VarList(), pyo.VarList()
        duals = variables(block.dual, -np.inf, np.full(len(curves.demand), np.inf))
        mw = variables(block.mw, -np.inf, np.full(len(curves.curves), np.inf))
        net = schedule.mw.ravel()
        for supplied, owned, demand in zip(
            times(curves.matrix, mw), times(curves.owned, net), curves.demand, strict=True
        ):
            if not pyo.is_constant(supplied + owned):  # an island on which nothing can move
                block.rows.add(supplied + owned == demand)
        paid = [
            self._follow(*each)
            for each in zip(curves.curves, mw, times(curves.matrix.T, duals), strict=True)
        ]
        # Strong duality: the owner gets what demand pays and the others do not get.
        revenue_usd = dot(curves.demand, duals) - pyo.quicksum(paid)
        self.revenue_usd = revenue_usd - dot(position.offered_usd, schedule.mw)
        prices = np.array(times(curves.owned.T, duals), dtype=object)
        self.prices_usd_mwh = prices.reshape(schedule.mw.shape)

        # A plant is offered at its cost, so the market takes its output at no lower price.
        self._plants, own = position.plants, (slice(None), position.plants)
        block.running = pyo.VarList(domain=pyo.Binary)
        self._running = variables(block.running, 0, np.ones(position.most_mw[own].shape))
        margin = self.prices_usd_mwh[own] - position.offered_usd[own]
        for place, running in np.ndenumerate(self._running):
            block.rows.add(schedule.mw[own][place] <= position.most_mw[own][place] * running)
            block.rows.add(margin[place] >= -most_usd_mwh * (1 - running))

    def _follow(self, curve: Curve, mw: Any, worth: Any) -> Any:
        """Keep (mw, worth) on the curve, and return their product, which is linear along it."""
        block, flat = self._block, curve.flat
        fill = variables(block.fill, curve.least, curve.least + curve.length)
        for before in range(len(fill) - 1):
            passed = block.passed.add()
            block.rows.add(fill[before] >= curve.least[before] + curve.length[before] * passed)
            block.rows.add(fill[before + 1] <= curve.length[before + 1] * passed)
        block.rows.add(mw == curve.origin_mw + pyo.quicksum(fill[flat]))
        block.rows.add(worth == curve.origin_usd_mwh + pyo.quicksum(fill[~flat]))
        return curve.origin_mw * curve.origin_usd_mwh + dot(curve.level, fill)

    def suggest(self, net_mw: Floats) -> None:
        """Set the binaries as the market clears at this position."""
        points = zip(self._curves.curves, *self._curves.clear(net_mw), strict=True)
        passed = np.concatenate([curve.passed(mw, worth) for curve, mw, worth in points])
        for binary, value in zip(self._block.passed.values(), passed, strict=True):
            binary.set_value(int(value))
        for place, running in np.ndenumerate(self._running):
            running.set_value(int(net_mw[:, self._plants][place] > 0))

    def beyond_big_m(self, net_mw: Floats) -> bool:
        return self._curves.beyond_big_m(net_mw)


def share_bids(
    block: Any,
    schedules: Sequence[OwnerBlock],
    markets: Sequence[KktMarket],
    most_usd_mwh: float,
    start_mw: Floats | None,
) -> None:
    """Make every scenario's schedule the award of one set of orders.

    Order prices lie within +-`most_usd_mwh`. `start_mw` is a schedule that all scenarios share.
    """
    block.rows = pyo.ConstraintList()
    block.order, block.binary = pyo.VarList(), pyo.VarList(domain=pyo.Binary)
    first, span = schedules[0], 2 * most_usd_mwh
    for place in np.ndindex(first.sell.shape):
        power = first.sell[place].ub
        for schedule in schedules[1:]:
            block.rows.add(schedule.selling[place] == first.selling[place])
        for sign in (1, -1):
            mw, limit = variables(block.order, [0, -most_usd_mwh], [power, most_usd_mwh])
            for schedule, market in zip(schedules, markets, strict=True):
                award = (schedule.sell if sign > 0 else schedule.buy)[place]
                margin = sign * (market.prices_usd_mwh[place] - limit)
                taken, whole = block.binary.add(), block.binary.add()
                block.rows.add(award <= mw)
                block.rows.add(award <= power * taken)
                block.rows.add(margin >= -span * (1 - taken))
                block.rows.add(mw - award <= power * (1 - whole))
                block.rows.add(margin <= span * whole)
                if start_mw is not None:
                    taken.set_value(1)
                    whole.set_value(1)
