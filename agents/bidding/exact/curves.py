"""A market's optimality conditions as a set of step curves.

Give each limit a slack column, so that the LP reads `matrix @ x + owned @ q = demand`. With duals
y, a column is worth `matrix.T @ y`. It is optimal at its lower bound while it is worth less than
its cost, at its upper bound while it is worth more, and anywhere between at its cost: a step curve
of quantity against worth. Columns with equal coefficients, such as the blocks of a unit, have equal
worth and join into one curve. A solution is optimal exactly when it lies on every curve.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from agents.bidding.position import Position
from markets.arrays import Bools, Floats, Ints
from markets.core.market import Market
from markets.lp.highs import Entries, Highs

_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class Curve:
    """Segments in order. A flat one adds MW at one price, and a riser adds $/MWh at one quantity.

    Each is filled from `least` to `least + length`. Only a first riser has a `least` below zero,
    so that the origin is a real offer and no big-M enters the constants.
    """

    origin_mw: float
    origin_usd_mwh: float
    flat: Bools  # (segments,)
    least: Floats
    length: Floats
    level: Floats  # a flat segment's price, or a riser's quantity

    @property
    def worth_range(self) -> tuple[float, float]:
        lowest = self.origin_usd_mwh + self.least[0]
        return lowest, lowest + self.length[~self.flat].sum()

    def passed(self, mw: float, usd_mwh: float) -> Bools:
        """Which of the corners between segments lie at or before this point of the curve."""
        along = mw - self.origin_mw + usd_mwh - self.worth_range[0]
        return np.cumsum(self.length)[:-1] <= along + _TOLERANCE


def _curve(cost: Floats, lower: Floats, upper: Floats, ends: Bools, big_m: float) -> Curve:
    """`ends` says whether the lower and the upper end can bind, and so needs a riser."""
    prices, step = np.unique(cost, return_inverse=True)
    widths = np.bincount(step, upper - lower)
    count = 2 * len(prices) + 1
    least, length, level = np.zeros((3, count))
    least[0] = -big_m
    length[::2], length[1::2] = [big_m, *np.diff(prices), big_m], widths
    level[::2], level[1::2] = lower.sum() + np.cumsum([0.0, *widths]), prices
    kept = slice(0 if ends[0] else 1, count if ends[1] else count - 1)
    flat = np.arange(count) % 2 == 1
    return Curve(lower.sum(), prices[0], flat[kept], least[kept], length[kept], level[kept])


class Curves:
    """One market, given the owner's position q, flattened.

    Left out, since they provably change nothing: fixed columns, limits that the columns' bounds
    cannot reach, and the riser at the end of a curve that cannot be reached.
    """

    def __init__(self, market: Market, position: Position, big_m_usd_mwh: float) -> None:
        lp, own = position.market, position.columns
        owned = np.zeros(lp.cost.shape, dtype=bool)
        owned[own] = True
        lower, upper, closed = _finite_bounds(market, position)
        cost, free = lp.cost.ravel(), (lower < upper) & ~owned.ravel()
        whole, row_lower, row_upper = lp.written_out(lower, upper)
        whole = whole.tocsc()

        least = whole.maximum(0) @ lower + whole.minimum(0) @ upper
        most = whole.maximum(0) @ upper + whole.minimum(0) @ lower
        equal = row_lower == row_upper
        binds = np.array([row_lower > least + _TOLERANCE, row_upper < most - _TOLERANCE])
        rows = np.flatnonzero(equal | binds.any(axis=0))
        whole, limits = whole[rows], np.flatnonzero(~equal[rows])
        whole.sort_indices()
        fixed = whole @ np.where(lower < upper, 0.0, lower)
        self.demand: Floats = np.where(equal, row_lower, 0.0)[rows] - fixed
        flat = np.arange(owned.size).reshape(owned.shape)
        self.owned = sparse.csr_array(whole[:, flat[own].ravel()])

        groups = _equal_columns(whole, np.flatnonzero(free))
        self.curves = [
            _curve(cost[g], lower[g], upper[g], np.min(closed[:, g], axis=1), big_m_usd_mwh)
            for g in groups
        ]
        reach = np.array([np.maximum(row_lower, least), np.minimum(row_upper, most)])
        self.curves += [
            _curve(np.zeros(1), reach[0, [row]], reach[1, [row]], binds[:, row], big_m_usd_mwh)
            for row in rows[limits]
        ]
        slacks = -sparse.eye_array(len(rows), format="csc")[:, limits]
        self.matrix = sparse.hstack([whole[:, [g[0] for g in groups]], slacks], format="csr")
        self._market_lp = (whole, cost, lp.lower.ravel(), lp.upper.ravel(), free)
        self._row_bounds = row_lower[rows] - fixed, row_upper[rows] - fixed
        self._groups, self._limits, self._fixed = groups, limits, fixed

    def clear(self, net_mw: Floats) -> tuple[Floats, Floats]:
        """Each curve's quantity and worth in the true market, which knows no big-M."""
        whole, cost, lower, upper, free = self._market_lp
        highs, entries = Highs(), whole[:, free].tocsr().tocoo()
        highs.add_columns(cost[free], lower[free], upper[free])
        injected = self.owned @ net_mw.ravel()
        least, most = (bound - injected for bound in self._row_bounds)
        highs.add_rows(least, most, Entries(entries.row, entries.col, entries.data))
        x = np.zeros(len(cost))
        x[free], duals = highs.solve()
        activity = (whole @ x + injected + self._fixed)[self._limits]
        return np.array([*(x[g].sum() for g in self._groups), *activity]), self.matrix.T @ duals

    def beyond_big_m(self, net_mw: Floats) -> bool:
        """Whether the true market's duals at these injections lie off the ends of a curve."""
        worth = self.clear(net_mw)[1]
        least, most = np.array([curve.worth_range for curve in self.curves]).T
        return bool(((worth < least - 1e-4) | (worth > most + 1e-4)).any())


def _finite_bounds(market: Market, position: Position) -> tuple[Floats, Floats, Bools]:
    """Flat bounds with the owner's whole range, and (2, columns): which of them are real."""
    lp = position.market.copy()
    lower, upper = lp.lower, lp.upper
    lower[position.columns], upper[position.columns] = position.least_mw, position.most_mw
    closed = np.isfinite([lower.ravel(), upper.ravel()])
    # Surplus cannot exceed all that could be injected. Anything else without a bound, such as a
    # link without a rating, gets ample room.
    supply = upper[lp.at.columns("block", "renewable", "flexible", "lost", "discharge")]
    spare = np.maximum(supply.sum(axis=1) - market.load_mw.sum(axis=1), 0.0)[:, None] + 1.0
    reach = np.zeros_like(upper) + 10 * (spare + np.abs(market.load_mw).sum(axis=1, keepdims=True))
    reach[lp.at.columns("surplus")] = spare
    if market.reserves:
        steps = 1 + market.reserves.curve_share.shape[1]
        reach[lp.at.columns("shortfall")] = market.requirement_mw.repeat(steps, axis=1) + 1.0
    lower, upper = np.where(np.isinf(lower), -reach, lower), np.where(np.isinf(upper), reach, upper)
    return lower.ravel(), upper.ravel(), closed


def _equal_columns(matrix: sparse.csc_array, columns: Ints) -> list[list[int]]:
    groups: dict[tuple[bytes, bytes], list[int]] = {}
    for column in columns.tolist():
        span = slice(*matrix.indptr[column : column + 2])
        key = matrix.indices[span].tobytes(), matrix.data[span].tobytes()
        groups.setdefault(key, []).append(column)
    return list(groups.values())
