"""The price-region program: an exact form with no big-M for markets whose hours are independent.

An hour's least cost is convex in the owner's position q, with a few linear pieces. On each piece
the prices are constant, so revenue is linear once a binary has picked the piece.

The pieces are found by clearing the market at the corners of those known so far, until no corner
shows a new one. A market falls back to the KKT program if a ramp limit is finite, the owner has
more than six devices, an hour has more than 300 pieces, the network cannot take the devices' full
power, the search fails or runs out of time, or the market is a scenario under shared bids.
"""

from dataclasses import dataclass
from time import monotonic
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy.spatial import HalfspaceIntersection, QhullError

from agents.bidding.exact.upper_level import OwnerBlock, dot, variables
from agents.bidding.position import Position
from markets.arrays import Bools, Floats
from markets.core.merit_order import start_program
from markets.lp.highs import InfeasibleError

MOST_ENTRIES = 6  # of an hour's position: the corners of its range double with each
MOST_PIECES = 300  # in one hour
_TOLERANCE_USD = 1e-4


@dataclass(frozen=True, eq=False)
class Pieces:
    """One hour's least cost: the largest of `cost_usd - prices_usd_mwh @ q`."""

    cost_usd: Floats  # (pieces,)
    prices_usd_mwh: Floats  # (pieces, entries)
    adjacent: Bools  # (pieces, pieces)


class _Envelope:
    """The pieces found so far. They are all when the market agrees with them at every corner."""

    def __init__(self, least_mw: Floats, most_mw: Floats) -> None:
        self._middle_mw, self._reach_mw = (most_mw + least_mw) / 2, (most_mw - least_mw) / 2
        self._cost, self._prices = np.zeros(0), np.zeros((0, len(most_mw)))
        self._seen: set[bytes] = set()
        self._corners = self._middle_mw[None]
        self._waiting, self._stale = list(self._corners), False

    def next_corner(self) -> Floats | None:
        if not self._waiting and self._stale:
            self._corners, self._stale = self._find_corners(), False
            fresh = {_key(corner): corner for corner in self._corners}
            self._waiting = [corner for key, corner in fresh.items() if key not in self._seen]
        return self._waiting.pop() if self._waiting else None

    def learn(self, net_mw: Floats, cost_usd: float, prices: Floats) -> None:
        self._seen.add(_key(net_mw))
        if cost_usd > (self._cost - self._prices @ net_mw).max(initial=-np.inf) + _TOLERANCE_USD:
            self._cost = np.append(self._cost, cost_usd + prices @ net_mw)
            self._prices, self._stale = np.vstack([self._prices, prices]), True

    def __len__(self) -> int:
        return len(self._cost)

    def _find_corners(self) -> Floats:
        """Those of the body above the envelope, scaled to about a unit cube for Qhull's sake."""
        count = len(self._reach_mw)
        slopes = (self._prices - self._prices[0]) * self._reach_mw
        scale = max(np.abs(slopes).sum(axis=1).max(), 1.0)
        at_middle = self._cost - self._prices @ self._middle_mw
        heights = (at_middle - at_middle[0]) / scale
        planes = np.column_stack([-slopes / scale, -np.ones(len(self)), heights])
        walls = np.zeros((2 * count + 1, count + 2))
        walls[:-1, :count], walls[:-1, -1] = np.vstack([np.eye(count), -np.eye(count)]), -1.0
        walls[-1, -2:] = 1.0, -3.0  # a lid, well above the envelope
        inside = np.append(np.zeros(count), 1.5)
        corners = HalfspaceIntersection(np.vstack([planes, walls]), inside).intersections
        net_mw: Floats = corners[corners[:, -1] < 2.0, :-1].clip(-1.0, 1.0) * self._reach_mw
        return net_mw + self._middle_mw

    def pieces(self) -> Pieces:
        values = self._cost[:, None] - self._prices @ self._corners.T
        touches = (values >= values.max(axis=0) - 100 * _TOLERANCE_USD) * 1.0
        # Two pieces that share a face share at least as many corners as there are entries.
        adjacent = touches @ touches.T >= len(self._reach_mw)
        np.fill_diagonal(adjacent, False)
        return Pieces(self._cost - self._cost[0], self._prices, adjacent)


def _key(net_mw: Floats) -> bytes:
    return (net_mw.round(6) + 0.0).tobytes()


def find_pieces(position: Position, deadline: float) -> list[Pieces] | None:
    """Each hour's pieces, or None where the method does not apply or does not finish.

    It needs hours that nothing links, and a market that can take any position.
    `deadline` is on the clock of `time.monotonic`.
    """
    lp, net_mw = position.market.copy(), np.zeros_like(position.most_mw)
    if lp.links_steps or net_mw.shape[1] > MOST_ENTRIES:
        return None
    if "requirement" in lp.at.row_spans:  # reserve beyond it is taken, and earns nothing
        lp.row_upper[lp.at.rows("requirement")] = np.inf
    program, hours = start_program(lp), list(map(_Envelope, position.least_mw, position.most_mw))
    try:
        while monotonic() < deadline and max(map(len, hours)) <= MOST_PIECES:
            corners = [envelope.next_corner() for envelope in hours]
            asked = [hour for hour, corner in enumerate(corners) if corner is not None]
            if not asked:
                return [envelope.pieces() for envelope in hours]
            net_mw[asked] = [corners[hour] for hour in asked]
            position.hold(program, net_mw)
            solution = program.solve()
            costs = (solution.x * program.lp.cost).sum(axis=1)
            prices = position.prices(solution)
            for hour in asked:
                hours[hour].learn(net_mw[hour], costs[hour], prices[hour])
    except (InfeasibleError, QhullError):
        return None
    return None


class RegionMarket:
    """Picks one piece an hour, with a copy of the awards for each piece (the convex-hull form)."""

    def __init__(self, block: Any, hours: list[Pieces], schedule: OwnerBlock) -> None:
        block.rows = pyo.ConstraintList()
        block.share, block.picked = pyo.VarList(), pyo.VarList(domain=pyo.Binary)
        self._hours, self._picked, revenues = hours, [], []
        for hour, pieces in enumerate(hours):
            least, most = schedule.position.least_mw[hour], schedule.position.most_mw[hour]
            picked = variables(block.picked, 0, np.ones(len(pieces.cost_usd)))
            net = variables(block.share, least, np.tile(most, (len(picked), 1)))
            block.rows.add(pyo.quicksum(picked) == 1)
            for column, total in zip(net.T, schedule.mw[hour], strict=True):
                block.rows.add(pyo.quicksum(column) == total)
            for (piece, entry), share in np.ndenumerate(net):
                block.rows.add(share <= most[entry] * picked[piece])
                block.rows.add(share >= least[entry] * picked[piece])
            # A device that sells in one piece and buys in another still pays for both.
            for device in range(schedule.sell.shape[1]):
                sell = variables(block.share, 0.0, np.full(len(picked), most[device]))
                block.rows.add(pyo.quicksum(sell) == schedule.sell[hour, device])
                for sold, share in zip(sell, net[:, device], strict=True):
                    block.rows.add(sold >= share)
            for piece, other in np.argwhere(pieces.adjacent):
                lead = pieces.cost_usd[piece] - pieces.cost_usd[other]
                slope = pieces.prices_usd_mwh[piece] - pieces.prices_usd_mwh[other]
                size = np.abs(slope).max()  # so that the row is in MW
                block.rows.add(dot(slope / size, net[piece]) <= lead / size * picked[piece])
            self._picked.append(picked)
            revenues.append(dot(pieces.prices_usd_mwh, net))
        self.revenue_usd = pyo.quicksum(revenues)

    def suggest(self, net_mw: Floats) -> None:
        for pieces, picked, mw in zip(self._hours, self._picked, net_mw, strict=True):
            highest = np.argmax(pieces.cost_usd - pieces.prices_usd_mwh @ mw)
            for piece, binary in enumerate(picked):
                binary.set_value(int(piece == highest))
