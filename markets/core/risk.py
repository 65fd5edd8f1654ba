"""The blend of mean and CVaR with which tomorrow's profit is judged."""

from dataclasses import dataclass

import numpy as np

from markets.arrays import Bools, Floats


def tail_weights(profit_usd: Floats, probabilities: Floats, level: float) -> Floats:
    """The weights, summing to 1, of the worst `1 - level` of outcomes."""
    order = profit_usd.argsort(kind="stable")
    reached = np.minimum(probabilities[order].cumsum(), 1 - level)
    reached[1:] -= reached[:-1].copy()
    weights = np.empty(len(order))
    weights[order] = reached / (1 - level)
    return weights


@dataclass(frozen=True, eq=False)
class Risk:
    probabilities: Floats  # (scenarios,)
    discount: float
    cvar_weight: float = 0.0
    cvar_level: float = 0.9

    def weights(self, profit_usd: Floats) -> Floats:
        """What a dollar in each scenario is worth today, at these profits."""
        tail = tail_weights(profit_usd, self.probabilities, self.cvar_level)
        mean = (1 - self.cvar_weight) * self.probabilities
        return self.discount * (self.cvar_weight * tail + mean)

    def significant(self, profit_usd: Floats, least_share: float) -> Bools:
        """The scenarios with this share of the largest weight or more. A tie counts for both."""
        nudge = 1e-6 * np.arange(len(profit_usd))
        weights = np.maximum(self.weights(profit_usd + nudge), self.weights(profit_usd - nudge))
        chosen: Bools = weights >= least_share * weights.max()
        return chosen

    def value_usd(self, profit_usd: Floats) -> float:
        """What these profits of tomorrow are worth today."""
        return float(self.weights(profit_usd) @ profit_usd)

    def as_program(self) -> tuple[Floats, Floats, Floats]:
        """`value_usd` as the most of `gain @ x`, given `x >= lower` and `rows @ x <= 0`.

        `x` is each scenario's profit, then its shortfall from the value at risk, then that value
        (Rockafellar and Uryasev). Returns `gain`, `lower` and `rows`.
        """
        count = len(self.probabilities)
        mean = (1 - self.cvar_weight) * self.probabilities
        tail = self.cvar_weight * self.probabilities / (1 - self.cvar_level)
        gain = self.discount * np.concatenate([mean, -tail, [self.cvar_weight]])
        lower = np.concatenate([np.full(count, -np.inf), np.zeros(count), [-np.inf]])
        return gain, lower, np.hstack([-np.eye(count), -np.eye(count), np.ones((count, 1))])
