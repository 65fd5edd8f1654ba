"""What the market carries over midnight."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from markets.arrays import Bools, Floats, Ints, protect
from markets.commitment import initial_hours
from markets.formulation.orders import Orders, ReserveOffer
from markets.system.assets import Assets
from markets.system.rainflow_count import Turns, first_turns


@dataclass(frozen=True, eq=False)
class MarketState:
    """The market's whole memory, all of which is published. Strategies keep their own."""

    output_mw: Floats  # (generators,), in the last hour; NaN before a first hour with no limit
    hours_on: Ints  # (generators,): on (+) or off (-), under unit commitment
    soc_mwh: Floats  # (devices,)
    multipliers: Floats  # (generators,), yesterday's
    orders: Orders  # yesterday's, of every device
    lmp_usd_mwh: Floats | None  # (hours, buses), yesterday's; None on the first day
    dispatched: Bools  # (devices,): those that their owners handed to the ISO yesterday
    turns: Turns  # of each device's charge, whose cycles are still open

    def __post_init__(self) -> None:
        protect(*vars(self).values(), *self.orders.arrays(), *sum(self.orders.reserve.values(), ()))

    @classmethod
    def initial(cls, assets: Assets) -> "MarketState":
        """Before the first day, all expect offers at cost and idle storage."""
        return cls(
            assets.fleet.initial_mw,
            initial_hours(assets.generators),
            assets.stores.initial_soc_mwh,
            np.ones(len(assets.generators)),
            Orders.idle(len(assets.storage)),
            None,
            np.zeros(len(assets.storage), dtype=bool),
            first_turns(assets.stores),
        )

    def to_json(self) -> dict[str, Any]:
        arrays = {field.name: getattr(self, field.name) for field in fields(self)[:-1]}
        arrays["orders"] = np.array(self.orders.arrays())
        saved = {key: None if value is None else value.tolist() for key, value in arrays.items()}
        offers = self.orders.reserve.items()
        reserve = {name: np.array(offer).tolist() for name, offer in offers}
        return saved | {"reserve": reserve, "turns": list(map(list, self.turns))}

    @classmethod
    def from_json(cls, saved: dict[str, Any]) -> "MarketState":
        saved = dict(saved)
        turns = tuple(map(tuple, saved.pop("turns")))
        reserve = {name: ReserveOffer(*np.array(x)) for name, x in saved.pop("reserve", {}).items()}
        arrays: dict[str, Any] = {
            key: None if value is None else np.array(value) for key, value in saved.items()
        }
        arrays["orders"] = Orders(*arrays["orders"], reserve=reserve)
        arrays["dispatched"] = arrays["dispatched"].astype(bool)
        return cls(**arrays, turns=turns)
