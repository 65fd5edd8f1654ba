"""What crosses midnight, and what the ISO posts in the morning."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from agents.beliefs import NextDay
from markets.arrays import Bools, Floats, Ints
from markets.assets import Assets
from markets.auction import OfferTrial
from markets.commitment import initial_hours
from markets.day import MarketDay
from markets.orders import Orders


@dataclass(frozen=True, eq=False)
class Midnight:
    """The market's whole memory. Strategies keep their own."""

    output_mw: Floats  # (generators,), in the last hour; NaN before a first hour with no limit
    hours_on: Ints  # (generators,): on (+) or off (-), under unit commitment
    soc_mwh: Floats  # (devices,)
    multipliers: Floats  # (generators,), as last published
    orders: Orders  # as last published
    lmp_usd_mwh: Floats | None  # (24, buses)

    @classmethod
    def initial(cls, assets: Assets) -> "Midnight":
        """Before the first day, all expect offers at cost and idle storage."""
        return cls(
            assets.fleet.initial_mw,
            initial_hours(assets.case.generators),
            assets.stores.initial_soc_mwh,
            np.ones(len(assets.fleet.bus)),
            Orders.idle(len(assets.stores.bus)),
            None,
        )

    def to_json(self) -> dict[str, Any]:
        arrays = {field.name: getattr(self, field.name) for field in fields(self)}
        arrays["orders"] = np.array(self.orders.arrays())
        return {key: None if value is None else value.tolist() for key, value in arrays.items()}

    @classmethod
    def from_json(cls, saved: dict[str, Any]) -> "Midnight":
        arrays: dict[str, Any] = {
            key: None if value is None else np.array(value) for key, value in saved.items()
        }
        arrays["orders"] = Orders(*arrays["orders"])
        return cls(**arrays)


@dataclass(frozen=True, eq=False)
class Posting:
    day: int
    market: MarketDay  # today, with everyone's orders of yesterday
    next_day: NextDay
    state: Midnight
    expect_commitment: Callable[[Floats], Bools | None]

    @cached_property
    def trial(self) -> OfferTrial:
        on = self.expect_commitment(self.market.multipliers)
        return OfferTrial(replace(self.market, on=on))
