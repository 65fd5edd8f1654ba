"""What a strategy sees, answers and gets back. The built-in strategies use nothing else."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from markets.arrays import Floats
from markets.case import Generator, Storage
from markets.grid import Network
from markets.orders import Orders
from scenarios import ScenarioSet


@dataclass(frozen=True, eq=False)
class Outcome:
    """An owner's result in a market. Arrays are (24, its units)."""

    mw: Floats  # injections; negative while charging
    price_usd_mwh: Floats
    profit_usd: float


@dataclass(frozen=True, eq=False)
class Statement(Outcome):
    """The ISO's settlement with an owner. Prices are day-ahead, and `mw` is what really ran."""

    day: int
    revenue_usd: float
    cost_usd: float
    _benchmark: Callable[[], float] | None = field(default=None, repr=False)

    @property
    def benchmark_usd(self) -> float:
        """For a thermal owner: its day-ahead profit had every generator offered at cost."""
        if self._benchmark is None:
            raise AttributeError("Only a thermal owner's statement has a benchmark.")
        return self._benchmark()


@dataclass(frozen=True, eq=False, kw_only=True)
class Observation:
    day: int
    owner: str
    network: Network
    load_mw: Floats  # (24, buses)
    wind_mw: Floats  # (24, farms), the day-ahead forecast
    last_price_usd_mwh: Floats | None  # (24, the owner's units), yesterday; None on the first day
    _rng: Callable[[], np.random.Generator] = field(repr=False)

    @cached_property
    def rng(self) -> np.random.Generator:
        """The random stream of this seed, owner and day."""
        return self._rng()


@dataclass(frozen=True, eq=False, kw_only=True)
class ThermalObservation(Observation):
    units: tuple[Generator, ...]
    # Clears today with these multipliers, and with everyone else's orders of yesterday.
    what_if: Callable[[float | Floats], Outcome] = field(repr=False)


@dataclass(frozen=True, eq=False, kw_only=True)
class StorageObservation(Observation):
    devices: tuple[Storage, ...]
    soc_mwh: Floats  # (devices,), this morning
    # Clears today with these orders, and with the orders that the owner expects from the rest.
    what_if: Callable[[Orders], Outcome] = field(repr=False)
    # The kept scenarios of tomorrow's wind, (scenarios, 24, farms).
    wind_tomorrow: Callable[[], ScenarioSet] = field(repr=False)
    _beliefs: Any = field(repr=False)  # agents.beliefs.Beliefs, in the form that the engines read


class Strategy(Protocol):
    """Subclass a protocol to inherit these three methods, which suit most strategies."""

    def learn(self, statement: Statement) -> None:
        """Called after each day's settlement."""
        return

    def save_state(self) -> Any:
        """All that the strategy remembers, as JSON data. The default is its attributes."""
        return dict(vars(self))

    def load_state(self, state: Any) -> None:
        """Take back what `save_state` gave, when a run resumes."""
        vars(self).update(state)


class StorageStrategy(Strategy, Protocol):
    def bid(self, observation: StorageObservation) -> Orders:
        """Today's orders, each array (24, devices)."""


class ThermalStrategy(Strategy, Protocol):
    def offer(self, observation: ThermalObservation) -> float | Floats:
        """Today's offer prices over true costs: one for all the owner's units, or one each."""


class Stateless(Strategy):
    """A built-in strategy that remembers nothing from day to day."""

    def save_state(self) -> Any:
        return None

    def load_state(self, state: Any) -> None:
        return
