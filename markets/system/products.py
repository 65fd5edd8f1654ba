"""The reserves that a market buys, as arrays."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from markets.arrays import Bools, Floats, protect
from markets.system.assets import Assets, Fleet
from markets.system.storage import Stores


def _unstated() -> Any:
    return np.zeros(0)


@dataclass(frozen=True, eq=False)
class ReserveProducts:
    """What stays the same from day to day. Each array has a row a product."""

    names: tuple[str, ...]
    up: Bools
    response_h: Floats
    hold_h: Floats  # for how long a device must be able to deliver
    throughput: Floats  # MWh that a device moves for each MW held for an hour
    thermal_usd_mw: Floats  # a generator's usual cost, and its offer, for an hour
    shortfall_usd_mw: Floats
    load_share: Floats  # (products, buses)
    wind_share: Floats  # (products, farms and plants)
    generators: Bools  # (products, generators): which may offer
    devices: Bools  # (products, devices)
    real_time: Bools  # false for one that is bought a day ahead, and then released
    plants: Bools = field(default_factory=_unstated)  # (products, farms and plants)
    offline: Bools = field(default_factory=_unstated)  # (products, generators): also while off
    # (products, generators and then farms and plants): each one's own offer
    unit_usd_mw: Floats = field(default_factory=_unstated)
    unit_mw: Floats = field(default_factory=_unstated)
    # (products, products): whether the awards of the second count for the first one's requirement
    counts: Bools = field(default_factory=_unstated)
    # (products, steps of its demand curve): shares of the requirement that are worth less
    curve_share: Floats = field(default_factory=_unstated)
    curve_usd_mw: Floats = field(default_factory=_unstated)

    def __post_init__(self) -> None:
        none = np.zeros(self.wind_share.shape, dtype=bool)
        usd_mw = np.hstack([self.thermal_usd_mw[:, None] * np.ones(self.generators.shape), none])
        usual = {
            "plants": none,
            "offline": np.zeros_like(self.generators),
            "unit_usd_mw": usd_mw,
            "unit_mw": np.full_like(usd_mw, np.inf),
            "counts": np.eye(len(self), dtype=bool),
            "curve_share": np.zeros((len(self), 0)),
            "curve_usd_mw": np.zeros((len(self), 0)),
        }
        vars(self).update({key: usual[key] for key in usual if not getattr(self, key).size})
        protect(*vars(self).values())

    def for_devices_alone(self) -> "ReserveProducts":
        """In a market of one bus, with no other unit."""
        none = np.zeros((len(self), 0))
        return replace(
            self,
            load_share=np.zeros((len(self), 1)),
            wind_share=none,
            generators=none > 0,
            plants=none > 0,
            offline=none > 0,
            unit_usd_mw=none,
            unit_mw=none,
        )

    @property
    def generator_usd_mw(self) -> Floats:
        """(products, generators)"""
        return self.unit_usd_mw[:, : self.generators.shape[1]]

    @cached_property
    def usual_usd_mw(self) -> Floats:
        """(products,): the median of the generators' offers."""
        offers = zip(self.generator_usd_mw, self.generators, self.thermal_usd_mw, strict=True)
        return np.array([np.median(usd[may]) if may.any() else none for usd, may, none in offers])

    @cached_property
    def nested(self) -> bool:
        return bool(self.counts.sum() > len(self))

    def cost_usd_mw(self, assets: Assets) -> Floats:
        """(products, units): what holding a MW for an hour costs each."""
        usd_mw = np.zeros((len(self), len(assets.units)))
        usd_mw[:, : self.unit_usd_mw.shape[1]] = self.unit_usd_mw
        usd_mw[:, assets.storage_units] = self.wear_usd_mw(assets.stores)
        return usd_mw

    def shortfall_usd_h(self, requirement_mw: Floats, shortfall_mw: Floats) -> Floats:
        """(steps, products): the cost of what is missing. The cheapest part is given up first."""
        size_mw = requirement_mw[..., None] * self.curve_share
        missing_mw = np.clip(shortfall_mw[..., None] - size_mw.cumsum(axis=2) + size_mw, 0, size_mw)
        saved_usd = missing_mw * (self.shortfall_usd_mw[:, None] - self.curve_usd_mw)
        return np.asarray(shortfall_mw * self.shortfall_usd_mw - saved_usd.sum(axis=2))

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def in_real_time(self) -> "ReserveProducts":
        """A product that is released has no price there, so its holders keep their payment."""
        if self.real_time.all():
            return self
        return replace(
            self,
            shortfall_usd_mw=self.shortfall_usd_mw * self.real_time,
            curve_usd_mw=self.curve_usd_mw * self.real_time[:, None],
            load_share=self.load_share * self.real_time[:, None],
            wind_share=self.wind_share * self.real_time[:, None],
        )

    @cached_property
    def within(self) -> Bools:
        """(products, products): for each, those of its direction that are at least as fast."""
        alike = self.up[:, None] == self.up
        return np.asarray(alike & (self.response_h <= self.response_h[:, None]))

    def reach_mw(self, fleet: Fleet, ramp_scale: float) -> Floats:
        """(products, generators): how far a running unit can move within each response time."""
        span = np.broadcast_to(fleet.pmax_mw - fleet.floor_mw, self.generators.shape)
        if np.isinf(ramp_scale):
            return span
        ramp = np.where(self.up[:, None], fleet.ramp_up_mw_h, fleet.ramp_down_mw_h)
        return np.asarray(np.minimum(ramp * ramp_scale * self.response_h[:, None], span))

    def cover_mwh(self, stores: Stores) -> Floats:
        """(products, devices): the charge, or the free room, that a MW of each must have. A
        reservoir needs no room, as it can spill."""
        hold_h = self.hold_h[:, None]
        giving, taking = -stores.stored_mwh(0.0, hold_h), stores.stored_mwh(hold_h, 0.0)
        return np.where(self.up[:, None], giving, taking * ~stores.spills)

    def wear_usd_mw(self, stores: Stores) -> Floats:
        """(products, devices): what holding a MW for an hour costs a device."""
        up, moved_mwh = self.up[:, None], self.throughput[:, None]
        return stores.wear_usd(moved_mwh * ~up, moved_mwh * up)

    def shares_mw(self, load_mw: Floats, available_mw: Floats) -> Floats:
        """(steps, products): the part of each requirement that follows load and wind."""
        return np.maximum(load_mw, 0.0) @ self.load_share.T + available_mw @ self.wind_share.T
