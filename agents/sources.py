"""The agents that bring the load and the wind."""

from dataclasses import dataclass
from functools import cached_property

import mesa
import numpy as np

from markets.arrays import HOURS, Floats
from markets.case import Case
from scenarios import ArrayCache, ScenarioSet, WindForecaster, WindSettings

FAN_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)


class LoadAgent(mesa.Agent):  # type: ignore[misc]
    def __init__(self, model: mesa.Model, case: Case) -> None:
        super().__init__(model)
        self._case = case

    def load_mw(self, day: int) -> Floats:
        return self._case.load_on(day)


@dataclass(frozen=True, eq=False)
class WindDraw:
    """The scenarios of tomorrow that were drawn on one day."""

    kept: ScenarioSet
    fan_mw: Floats  # (FAN_LEVELS, 24): quantiles of the fleet's output in the full set


class WindAgent(mesa.Agent):  # type: ignore[misc]
    """Offers the day-ahead forecast of every farm and plant at no cost, and draws scenarios."""

    def __init__(
        self,
        model: mesa.Model,
        case: Case,
        settings: WindSettings,
        seed: int,
        cache: ArrayCache | None,
    ) -> None:
        super().__init__(model)
        self._case, self.settings, self._seed, self._cache = case, settings, seed, cache
        self._drawn: dict[int, WindDraw] = {}

    @cached_property
    def forecaster(self) -> WindForecaster:
        case = self._case
        return WindForecaster(
            self.settings,
            capacity_mw=[farm.capacity_mw for farm in case.farms],
            day_ahead_mw=case.wind_mw,
            actual_mw=case.wind_actual_mw,
            outlook_mw=case.wind_outlook_mw,
            seed=self._seed,
            cache=self._cache,
        )

    def available_mw(self, day: int, actual: bool = False) -> Floats:
        """(24, farms and plants)"""
        return self._case.available_mw(day, actual)

    def tomorrow(self, day: int) -> ScenarioSet:
        """The kept scenarios. They are drawn only on days when someone asks for them."""
        if not self._case.farms:
            return ScenarioSet(np.zeros((1, HOURS, 0)))
        if day not in self._drawn:
            full = self.forecaster.tomorrow(day)
            fan = full.total().quantile(FAN_LEVELS)
            self._drawn = {day: WindDraw(self.forecaster.reduce(full, day=day), fan)}
        return self._drawn[day].kept

    def drawn(self, day: int) -> WindDraw | None:
        return self._drawn.get(day)

    def actual_scenarios(self, day: int) -> ScenarioSet:
        """The full set of scenarios of today's actual wind, for unit commitment."""
        return self.forecaster.actual(day, self.settings.scenarios, "commitment")
