"""How thermal owners choose their multipliers.

A learner's reward is what its multiplier earned over its own offer at cost on the same day, with
everyone else as they were. So it is zero at cost, and free of the weather and of rivals' markups.
Each reward costs a solve, so owners take turns to experiment. In its turn a learner tries each
multiplier twice, and then draws from a normal belief about each one's mean reward. On other days it
offers the best multiplier whose mean is 2.5 standard errors above zero, or else the nearest to
cost. Experience fades by `memory` a day.

Under a commitment or a real-time market, the exact hindsight runs the whole day again for a reward,
and is the default with up to four owners. The quick one is an estimate from the day-ahead LP, in
which hours that a markup cost a unit count at the same prices.
"""

from typing import Any

import numpy as np

from agents.information.observation import ThermalObservation
from agents.protocols import Stateless, Statement, ThermalStrategy
from agents.settings import ThermalOwnerSettings
from markets.arrays import Floats
from markets.settings import MarketSettings

_GOLDEN = 0.6180339887498949
_PROOF = 2.5  # standard errors by which a multiplier must have paid
_EXPERIMENTS = 4  # a day, by default, over all owners: each costs a solve
_FEW_OWNERS = 4  # for whom, by default, the whole day is run again


class ScheduledMarkups(Stateless):
    def __init__(self, multipliers: tuple[float, ...]) -> None:
        self._multipliers = multipliers

    def offer(self, observation: ThermalObservation) -> float:
        return self._multipliers[observation.day % len(self._multipliers)]


class Random(ScheduledMarkups):
    def offer(self, observation: ThermalObservation) -> float:
        return self._multipliers[observation.rng.integers(len(self._multipliers))]


class BestResponse(ScheduledMarkups):
    """Tries each multiplier against yesterday's rival orders. A tie goes to the nearest to cost."""

    def offer(self, observation: ThermalObservation) -> float:
        choices = sorted(self._multipliers, key=lambda multiplier: abs(multiplier - 1))
        profits = [observation.what_if(multiplier).profit_usd for multiplier in choices]
        return next(m for m, usd in zip(choices, profits, strict=True) if usd > max(profits) - 0.01)


class Learning(ThermalStrategy):
    """Thompson sampling with fading memory, on the days on which it is its turn to experiment.

    The reward is what a multiplier earned over the owner's own offer at cost on the same day. On
    other days it offers the best multiplier that has proved to pay, or else the nearest to cost.
    """

    def __init__(
        self,
        multipliers: tuple[float, ...],
        memory: float,
        exploration: float = 1.0,
        phase: float = 0.0,
        exact: bool = False,
    ) -> None:
        self._multipliers, self._memory = np.array(multipliers), memory
        self._exploration, self._phase, self._exact = exploration, phase, exact
        self._weight = np.zeros(len(multipliers))  # faded count of the days on which each was tried
        self._mean, self._variance = np.zeros((2, len(multipliers)))
        self._at_cost = self._multipliers == 1  # whose reward is known to be zero
        self._usual, self._trying = self._proven(), -1

    def offer(self, observation: ThermalObservation) -> float:
        # The golden ratio spreads the turns evenly, and in step with no day of the week.
        if (self._phase + observation.day * _GOLDEN) % 1 >= self._exploration:
            self._trying = -1
            return float(self._multipliers[self._usual])
        draws = observation.rng.standard_normal(len(self._mean))
        untried = (self._weight <= 1) & ~self._at_cost  # two tries give a first idea of the noise
        # Among multipliers that have never made a difference, the draws' last cent decides.
        hopes = self._mean + draws * (self._error() + 0.01)
        self._trying = int(np.argmax(np.where(untried, draws, -np.inf) if untried.any() else hopes))
        return float(self._multipliers[self._trying])

    @property
    def experimenting(self) -> bool:
        """Whether its last offer was not the one that it believes in."""
        return self._trying not in (-1, self._usual)

    def learn(self, statement: Statement) -> None:
        if (arm := self._trying) < 0:
            return
        # A turn stands for the days since the last. Fading stops short of one day's weight, so
        # that only a new learner counts as untried.
        faded = np.maximum(self._weight * self._memory ** (1 / self._exploration), 1.001)
        self._weight = np.where(self._weight > 1, faded, self._weight)
        if not self._at_cost[arm]:
            reward = round(statement.gain_usd if self._exact else statement.quick_gain_usd, 2)
            self._weight[arm] += 1
            share, surprise = 1 / self._weight[arm], reward - self._mean[arm]
            self._mean[arm] += share * surprise
            self._variance[arm] = (1 - share) * (self._variance[arm] + share * surprise**2)
        self._usual = self._proven()

    def _error(self) -> Floats:
        """The standard error of each mean. A few rewards that agree may do so by chance."""
        weight = np.maximum(self._weight, 1.0)
        return np.asarray(np.sqrt((self._variance + self._mean**2 / weight) / weight))

    def _proven(self) -> int:
        paying = self._mean > _PROOF * self._error()
        if paying.any():
            return int(np.argmax(np.where(paying, self._mean, -np.inf)))
        return int(np.argmin(np.abs(self._multipliers - 1)))

    def save_state(self) -> Any:
        arrays = {"weight": self._weight, "mean": self._mean, "squares": self._variance}
        return {key: values.tolist() for key, values in arrays.items()}

    def load_state(self, state: Any) -> None:
        # Format 1 held one number here, and rewards that mixed in the rivals' markups.
        if isinstance(state["squares"], list):
            keys = ("weight", "mean", "squares")
            self._weight, self._mean, self._variance = (np.array(state[key]) for key in keys)
            self._usual = self._proven()


def built_in_policy(
    settings: ThermalOwnerSettings, market: MarketSettings, place: int, owners: int
) -> ThermalStrategy:
    """For the owner in this place among so many."""
    match settings.policy:
        case "fixed":
            return ScheduledMarkups((settings.multiplier,))
        case "schedule":
            return ScheduledMarkups(settings.multipliers)
        case "random":
            return Random(settings.multipliers)
        case "best-response":
            return BestResponse(settings.multipliers)
        case _:
            share = settings.exploration or min(_EXPERIMENTS / owners, 1.0)
            staged = market.commitment != "none" or bool(market.real_time)
            hindsight = settings.hindsight or (
                "exact" if staged and owners <= _FEW_OWNERS else "quick"
            )
            return Learning(
                settings.multipliers, settings.memory, share, place / owners, hindsight == "exact"
            )
