"""What a strategy answers, and what it gets back."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeVar

from agents.information.observation import Outcome, StorageObservation, ThermalObservation
from markets.arrays import Floats
from markets.core.offers import Offers
from markets.core.orders import Orders

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Statement(Outcome):
    """The ISO's settlement with an owner. Prices are day-ahead, and `mw` is what really ran."""

    day: int
    revenue_usd: float
    cost_usd: float
    _benchmark: Callable[[], float] | None = field(default=None, repr=False)
    _what_if: Callable[[float | Floats | Offers], float] | None = field(default=None, repr=False)
    _quick_gain: Callable[[], float] | None = field(default=None, repr=False)

    @property
    def benchmark_usd(self) -> float:
        """For a thermal owner: its profit had every generator offered at cost."""
        return _thermal(self._benchmark, "a benchmark")()

    def what_if(self, offer: float | Floats | Offers) -> float:
        """For a thermal owner: its profit with this offer, by running the whole day again."""
        return _thermal(self._what_if, "`what_if`")(offer)

    @property
    def gain_usd(self) -> float:
        """For a thermal owner: what it earned over its own offer at cost."""
        return self.profit_usd - self.what_if(1.0)

    @property
    def quick_gain_usd(self) -> float:
        """The same from one warm solve: an estimate under a commitment or a real-time market."""
        return _thermal(self._quick_gain, "a gain")()


def _thermal(member: T | None, what: str) -> T:
    if member is None:
        raise AttributeError(f"Only a thermal owner's statement has {what}.")
    return member


class Strategy(Protocol):
    """Subclass a protocol to inherit these three methods, which suit most strategies."""

    def learn(self, statement: Statement) -> None:
        """Called after each day's settlement."""
        return

    def save_state(self) -> Any:
        """All that the strategy remembers, as JSON data and arrays. By default, its attributes."""
        return dict(vars(self))

    def load_state(self, state: Any) -> None:
        """Take back what `save_state` gave, when a run resumes."""
        vars(self).update(state)


class StorageStrategy(Strategy, Protocol):
    def bid(self, observation: StorageObservation) -> Orders:
        """Today's orders, each array (24, devices)."""


class ThermalStrategy(Strategy, Protocol):
    def offer(self, observation: ThermalObservation) -> float | Floats | Offers:
        """Today's offer prices over true costs: one for all the owner's units, one each, or
        (24, units). `Offers` can also withhold capacity."""


class Stateless(Strategy):
    """A built-in strategy that remembers nothing from day to day."""

    def save_state(self) -> Any:
        return None

    def load_state(self, state: Any) -> None:
        return
