"""The agents that bring the load and the wind."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Self
from weakref import WeakKeyDictionary, ref

import mesa
import numpy as np

from agents.arbitrage import hedged
from markets.arrays import HOURS, Floats
from markets.core.market import Market
from markets.errors import InputError
from markets.system.case import Case
from scenarios import ArrayCache, ScenarioSet, WindForecaster, WindSettings

FAN_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
_HEDGING_SCENARIOS = 200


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


class _Request:
    """Gives one day's scenarios of tomorrow when called.

    Strategies hold it, so it has no attributes: the wind agent knows the true future.
    """

    __slots__ = ("__weakref__",)

    def __call__(self) -> ScenarioSet:
        source, day = _REQUESTS.get(self, (None, 0))
        if source is None or (agent := source()) is None:
            raise InputError("The model that made this observation is gone, and its wind with it.")
        return agent.tomorrow(day)

    def __deepcopy__(self, memo: object) -> Self:
        return self


_REQUESTS: WeakKeyDictionary[_Request, tuple["ref[WindAgent]", int]] = WeakKeyDictionary()


class WindAgent(mesa.Agent):  # type: ignore[misc]
    """Offers every farm's day-ahead forecast, or less if it `hedges`, and draws scenarios."""

    def __init__(
        self,
        model: mesa.Model,
        case: Case,
        settings: WindSettings,
        seed: int,
        cache: ArrayCache | None,
        hedges: bool = False,
    ) -> None:
        super().__init__(model)
        self._hedges = hedges
        self._case, self.settings, self._seed, self._cache = case, settings, seed, cache
        # The forecaster sees the farms in the order of their names, so that of the rows is nothing.
        self._order = np.array(sorted(range(len(case.farms)), key=self._name_of), np.intp)
        self._drawn: dict[int, WindDraw] = {}

    def _name_of(self, farm: int) -> list[str]:
        """Sorts w2 before w10."""
        name = self._case.farms[farm].name
        return [re.sub(r"\d+", lambda digits: digits[0].zfill(20), name), name]

    def _as_in_case(self, scenarios: ScenarioSet) -> ScenarioSet:
        """A copy, since a view could lead to the whole series."""
        values = scenarios.values[..., np.argsort(self._order)]
        return ScenarioSet(np.ascontiguousarray(values), scenarios.probabilities.copy())

    @cached_property
    def forecaster(self) -> WindForecaster:
        case, order = self._case, self._order
        actual_mw, outlook_mw = (
            mw if mw is None else mw[:, order] for mw in (case.wind_actual_mw, case.wind_outlook_mw)
        )
        return WindForecaster(
            self.settings,
            capacity_mw=[case.farms[farm].capacity_mw for farm in order],
            day_ahead_mw=case.wind_mw[:, order],
            actual_mw=actual_mw,
            outlook_mw=outlook_mw,
            seed=self._seed,
            cache=self._cache,
        )

    def available_mw(self, day: int, actual: bool = False) -> Floats:
        """(24, farms and plants)"""
        return self._case.available_mw(day, actual)

    def offering(self, market: Market, day: int) -> Market:
        if not self._hedges:
            return market
        drawn = self.forecaster.actual(day, _HEDGING_SCENARIOS, "hedge")
        return hedged(market, self._as_in_case(drawn))

    def request(self, day: int) -> Callable[[], ScenarioSet]:
        _REQUESTS[request := _Request()] = ref(self), day
        return request

    def tomorrow(self, day: int) -> ScenarioSet:
        """The kept scenarios. They are drawn only on days when someone asks for them."""
        if not self._case.farms:
            return ScenarioSet(np.zeros((1, HOURS, 0)))
        if day not in self._drawn:
            full = self.forecaster.tomorrow(day)
            fan = full.total().quantile(FAN_LEVELS)
            load_mw = self._case.load_on(day + 1).sum(axis=1)
            kept = self._as_in_case(self.forecaster.reduce_for_bidding(full, load_mw, day))
            self._drawn = {day: WindDraw(kept, fan)}
        return self._drawn[day].kept

    def drawn(self, day: int) -> WindDraw | None:
        return self._drawn.get(day)

    def actual_scenarios(self, day: int) -> ScenarioSet:
        """The full set of scenarios of today's actual wind, for unit commitment."""
        return self._as_in_case(self.forecaster.actual(day, self.settings.scenarios, "commitment"))
