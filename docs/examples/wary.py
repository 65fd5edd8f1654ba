import numpy as np

from simulator import StorageStrategy


class Wary(StorageStrategy):
    """Judges tomorrow by its mean, but by its worst scenario alone after a poor week."""

    def __init__(self, floor_usd=10_000):
        self.floor_usd, self.profits = floor_usd, np.zeros(0)

    def bid(self, observation):
        if len(self.profits) == 7 and self.profits.sum() < self.floor_usd:
            problem = observation.look_ahead_problem(cvar_weight=1, cvar_level=0.9999)
        else:
            problem = observation.look_ahead_problem(cvar_weight=0)
        return observation.orders_for(problem, observation.solve(problem))

    def learn(self, statement):
        self.profits = np.append(self.profits, statement.profit_usd)[-7:]
