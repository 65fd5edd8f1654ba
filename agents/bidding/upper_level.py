"""The owner's side of the exact programs, (5.27)-(5.44), in Pyomo."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike

from agents.bidding.problem import BiddingProblem
from markets.arrays import Floats
from markets.day import MarketDay
from markets.risk import Risk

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


class Schedule:
    """The owner's awards in one market, each (hours, owned devices), as their physics allows."""

    def __init__(
        self, block: Any, problem: BiddingProblem, market: MarketDay, morning_mwh: Terms
    ) -> None:
        stores, devices = market.assets.stores, problem.devices
        self.power_mw = np.tile(stores.power_mw[devices], (market.hours, 1))
        block.amount, block.selling = pyo.VarList(), pyo.VarList(domain=pyo.Binary)
        block.physics = pyo.ConstraintList()
        self.sell = variables(block.amount, 0.0, self.power_mw)
        self.buy = variables(block.amount, 0.0, self.power_mw)
        self.selling = variables(block.selling, 0, np.ones_like(self.power_mw))
        lp, columns = problem.matrix(market), market.layout.soc.start + devices
        soc = variables(block.amount, lp.lower[:, columns], lp.upper[:, columns])
        before = np.vstack([morning_mwh, soc[:-1]])
        gain, loss = stores.charge_efficiency[devices], 1 / stores.discharge_efficiency[devices]
        after = before + self.buy * gain - self.sell * loss
        for place, power in np.ndenumerate(self.power_mw):
            block.physics.add(soc[place] == after[place])
            block.physics.add(self.sell[place] <= power * self.selling[place])
            block.physics.add(self.buy[place] <= power * (1 - self.selling[place]))
        self.tonight_mwh: Terms = soc[-1]
        wear = np.tile(stores.cost_usd_mwh[devices], (market.hours, 1))
        self.wear_usd = dot(wear, self.sell + self.buy)

    def suggest(self, net_mw: Floats) -> None:
        for place, mw in np.ndenumerate(net_mw):
            self.selling[place].set_value(int(mw > 0))

    def net_mw(self) -> Floats:
        """The solver's answer, without its rounding noise."""
        net = np.vectorize(pyo.value, otypes=[float])(self.sell - self.buy)
        return np.where(np.abs(net) < 1e-7, 0.0, np.clip(net, -self.power_mw, self.power_mw))


def tomorrow_value(block: Any, profits_usd: Sequence[Any], risk: Risk) -> Any:
    """The discounted blend of mean and CVaR, (5.28)-(5.31)."""
    block.at_risk, block.losses, block.rows = pyo.Var(), pyo.VarList(), pyo.ConstraintList()
    losses = variables(block.losses, 0.0, np.full(len(profits_usd), np.inf))
    for loss, profit in zip(losses, profits_usd, strict=True):
        block.rows.add(loss >= block.at_risk - profit)
    cvar = block.at_risk - dot(risk.probabilities / (1 - risk.cvar_level), losses)
    mean = dot(risk.probabilities, np.array(profits_usd, dtype=object))
    return risk.discount * (risk.cvar_weight * cvar + (1 - risk.cvar_weight) * mean)
