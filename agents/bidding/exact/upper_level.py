"""The owner's side of the exact programs, in Pyomo: its devices' physics, and its view of risk."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike
from scipy import sparse

from agents.bidding.position import Position
from markets.arrays import Floats, Ints
from markets.core.risk import Risk
from markets.lp.staircase import FIRST

Terms = Any  # a NumPy array of Pyomo's variables or expressions


def variables(pool: Any, lower: ArrayLike, upper: ArrayLike) -> Terms:
    """New members of a `VarList`, in the shape of their bounds."""
    lower, upper = np.broadcast_arrays(lower, upper)
    made: Terms = np.empty(lower.shape, dtype=object)
    for place in np.ndindex(lower.shape):
        made[place] = pool.add()
        made[place].bounds = float(lower[place]), float(upper[place])
    return made


def dot(weights: Floats, terms: Terms) -> Any:
    pairs = zip(weights.ravel().tolist(), terms.ravel(), strict=True)
    return pyo.quicksum(weight * term for weight, term in pairs if weight)


def times(matrix: Any, terms: Terms) -> list[Any]:
    rows = sparse.csr_array(matrix)
    spans = (slice(*rows.indptr[row : row + 2]) for row in range(rows.shape[0]))
    return [dot(rows.data[span], terms[rows.indices[span]]) for span in spans]


class OwnerBlock:
    """The owner's position in one market, as its physics allows.

    `carried_mwh` is added to the charge with which its program starts.
    """

    def __init__(
        self, block: Any, position: Position, devices: Ints, carried_mwh: Terms = 0.0
    ) -> None:
        self.position, lp = position, position.physics
        block.amount, block.selling = pyo.VarList(), pyo.VarList(domain=pyo.Binary)
        block.physics = pyo.ConstraintList()
        x: Terms = np.zeros(lp.cost.shape, dtype=object)
        x[position.own] = variables(block.amount, lp.lower[position.own], lp.upper[position.own])
        self.mw: Terms = position.of(x)
        self.sell, self.buy = x[position.columns][:, position.devices], -x[position.charging]
        self.selling = variables(block.selling, 0, np.ones(self.sell.shape))
        for place, selling in np.ndenumerate(self.selling):
            block.physics.add(self.sell[place] <= position.most_mw[place] * selling)
            block.physics.add(self.buy[place] <= -position.least_mw[place] * (1 - selling))

        rows = np.array(times(lp.whole_matrix(), x.ravel()), object).reshape(lp.row_lower.shape)
        rows[lp.at.rows("charge_balance", of=devices, steps=FIRST)] -= carried_mwh
        for row, least, most in zip(rows.flat, lp.row_lower.flat, lp.row_upper.flat, strict=True):
            if not pyo.is_constant(row) and (np.isfinite(least) or np.isfinite(most)):
                block.physics.add((float(least), row, float(most)))
        self.end_mwh: Terms = x[lp.at.columns("soc", of=devices)][-1]
        self.wear_usd = dot(lp.cost, x)

    def suggest(self, mw: Floats) -> None:
        for place, selling in np.ndenumerate(self.selling):
            selling.set_value(int(mw[place] > 0))

    def found_mw(self) -> Floats:
        """The solver's answer, without its rounding noise."""
        mw = np.vectorize(pyo.value, otypes=[float])(self.mw)
        mw = np.clip(mw, self.position.least_mw, self.position.most_mw)
        return np.where(np.abs(mw) < 1e-7, 0.0, mw)


def tomorrow_value(block: Any, profits_usd: Sequence[Any], risk: Risk) -> Any:
    """The discounted blend of the profits' mean and CVaR."""
    gain, lower, rows = risk.as_program()
    block.helpers, block.rows = pyo.VarList(), pyo.ConstraintList()
    x = np.array([*profits_usd, *variables(block.helpers, lower[len(rows) :], np.inf)], object)
    for row in times(rows, x):
        block.rows.add(row <= 0)
    return dot(gain, x)
