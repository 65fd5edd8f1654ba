"""What the market carries over midnight."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from markets.arrays import Bools, protect
from markets.core.component import Component
from markets.core.orders import Orders, ReserveOffer
from markets.system.assets import Assets

if TYPE_CHECKING:
    from markets.core.settlement import Settlement


@dataclass(frozen=True, eq=False)
class MarketState:
    """The market's whole memory, all of which is published. Strategies keep their own.

    What the built-in components carry is also an attribute: `output_mw`, `multipliers` and
    `hours_on` of the generators, `soc_mwh` and `turns` of the devices, and `lmp_usd_mwh`.
    """

    carried: Mapping[str, Any]  # by each component's `key`
    orders: Orders  # yesterday's, of every device
    dispatched: Bools  # (devices,): those that their owners handed to the ISO yesterday

    def __post_init__(self) -> None:
        offers = sum(self.orders.reserve.values(), ())
        protect(*self.carried.values(), self.dispatched, *self.orders.arrays(), *offers)

    def __getattr__(self, name: str) -> Any:
        try:
            return vars(self)["carried"][name]
        except KeyError:
            raise AttributeError(f"The market's state has no {name!r}.") from None

    @classmethod
    def initial(cls, assets: Assets, components: Sequence[Component]) -> MarketState:
        """Before the first day, all expect offers at cost and idle storage."""
        carried = {
            component.key(name): value
            for component in components
            for name, value in component.initial_state(assets).items()
        }
        devices = len(assets.storage)
        return cls(carried, Orders.idle(devices), dispatched=np.zeros(devices, dtype=bool))

    def after(self, day: Settlement, orders: Orders, dispatched: Bools) -> MarketState:
        changed = {
            component.key(name): value
            for component in day.day_ahead.market.components
            for name, value in component.state_after(day).items()
        }
        return MarketState({**self.carried, **changed}, orders, dispatched)

    def to_json(self) -> dict[str, Any]:
        offers = self.orders.reserve.items()
        return {name: _as_json(value) for name, value in self.carried.items()} | {
            "orders": np.array(self.orders.arrays()).tolist(),
            "reserve": {name: np.array(offer).tolist() for name, offer in offers},
            "dispatched": self.dispatched.tolist(),
        }

    def restored(self, saved: Mapping[str, Any]) -> MarketState:
        """A state like this one, from what `to_json` gave."""
        reserve = {name: ReserveOffer(*np.array(x)) for name, x in saved["reserve"].items()}
        return MarketState(
            {name: _from_json(saved[name], like) for name, like in self.carried.items()},
            Orders(*np.array(saved["orders"]), reserve=reserve),
            np.array(saved["dispatched"], dtype=bool),
        )


def _as_json(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_as_json(each) for each in value]
    return np.asarray(value).tolist()


def _from_json(value: Any, like: Any) -> Any:
    if not isinstance(value, list):
        return value
    if isinstance(like, tuple):
        return tuple(_from_json(each, like=()) for each in value)
    return np.array(value)
