"""How thermal owners choose their multipliers."""

from math import sqrt
from typing import Any

from agents.protocols import Stateless, Statement, ThermalObservation, ThermalStrategy
from agents.settings import ThermalOwnerSettings


class Schedule(Stateless):
    def __init__(self, multipliers: tuple[float, ...]) -> None:
        self._multipliers = multipliers

    def offer(self, observation: ThermalObservation) -> float:
        return self._multipliers[observation.day % len(self._multipliers)]


class Random(Schedule):
    def offer(self, observation: ThermalObservation) -> float:
        return self._multipliers[observation.rng.integers(len(self._multipliers))]


class BestResponse(Schedule):
    """Tries each multiplier against yesterday's rival orders. A tie goes to the nearest to cost."""

    def offer(self, observation: ThermalObservation) -> float:
        choices = sorted(self._multipliers, key=lambda multiplier: abs(multiplier - 1))
        profits = [observation.what_if(multiplier).profit_usd for multiplier in choices]
        return next(m for m, usd in zip(choices, profits, strict=True) if usd > max(profits) - 0.01)


class Learning(ThermalStrategy):
    """Thompson sampling with fading memory.

    The reward is profit less the at-cost benchmark of the same day, which takes out the weather.
    """

    def __init__(self, multipliers: tuple[float, ...], memory: float) -> None:
        self._multipliers, self._memory = multipliers, memory
        self._weight = [0.0] * len(multipliers)  # faded count of the days on which each was tried
        self._mean = [0.0] * len(multipliers)
        self._squares = 0.0  # faded sum of squared surprises, over all multipliers
        self._choice = 0

    def offer(self, observation: ThermalObservation) -> float:
        draws = observation.rng.standard_normal(len(self._mean)).tolist()
        arms = range(len(draws))
        # Two tries each, in random order, give a first measure of the noise.
        fewest = min(self._weight)
        if fewest <= 1:
            self._choice = max((a for a in arms if self._weight[a] <= 1), key=draws.__getitem__)
        else:
            noise = sqrt(self._squares / sum(self._weight))
            hopes = [self._mean[a] + draws[a] * noise / sqrt(self._weight[a]) for a in arms]
            self._choice = max(arms, key=hopes.__getitem__)
        return self._multipliers[self._choice]

    def learn(self, statement: Statement) -> None:
        reward = round(statement.profit_usd - statement.benchmark_usd, 2)
        # Fading stops short of one day's weight, so that only a new learner counts as untried.
        self._weight = [max(w * self._memory, 1.001) if w > 1 else w for w in self._weight]
        arm = self._choice
        self._weight[arm] += 1
        surprise = reward - self._mean[arm]
        self._mean[arm] += surprise / self._weight[arm]
        self._squares = self._squares * self._memory + surprise * (reward - self._mean[arm])

    def save_state(self) -> Any:
        return {"weight": list(self._weight), "mean": list(self._mean), "squares": self._squares}

    def load_state(self, state: Any) -> None:
        self._weight, self._mean = list(state["weight"]), list(state["mean"])
        self._squares = state["squares"]


def built_in_policy(settings: ThermalOwnerSettings) -> ThermalStrategy:
    match settings.policy:
        case "fixed":
            return Schedule((settings.multiplier,))
        case "schedule":
            return Schedule(settings.multipliers)
        case "random":
            return Random(settings.multipliers)
        case "best-response":
            return BestResponse(settings.multipliers)
        case _:
            return Learning(settings.multipliers, settings.memory)
