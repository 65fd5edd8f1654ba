"""The reserves that a market buys, as arrays."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from markets.arrays import Bools, Floats, protect
from markets.system.assets import Fleet
from markets.system.storage import Stores


@dataclass(frozen=True, eq=False)
class ReserveProducts:
    """What stays the same from day to day. Each array has a row a product."""

    names: tuple[str, ...]
    up: Bools
    response_h: Floats
    hold_h: Floats  # for how long a device must be able to deliver
    throughput: Floats  # MWh that a device moves for each MW held for an hour
    thermal_usd_mw: Floats  # a generator's cost, and its offer, for an hour
    shortfall_usd_mw: Floats
    load_share: Floats  # (products, buses)
    wind_share: Floats  # (products, farms and plants)
    generators: Bools  # (products, generators): which may offer
    devices: Bools  # (products, devices)
    real_time: Bools  # false for one that is bought a day ahead, and then released

    def __post_init__(self) -> None:
        protect(*vars(self).values())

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
        """(products, devices): the charge, or the free room, that a MW of each must have."""
        hold_h = self.hold_h[:, None]
        giving, taking = -stores.stored_mwh(0.0, hold_h), stores.stored_mwh(hold_h, 0.0)
        return np.where(self.up[:, None], giving, taking)

    def wear_usd_mw(self, stores: Stores) -> Floats:
        """(products, devices): what holding a MW for an hour costs a device."""
        up, moved_mwh = self.up[:, None], self.throughput[:, None]
        return stores.wear_usd(moved_mwh * ~up, moved_mwh * up)

    def shares_mw(self, load_mw: Floats, available_mw: Floats) -> Floats:
        """(steps, products): the part of each requirement that follows load and wind."""
        return np.maximum(load_mw, 0.0) @ self.load_share.T + available_mw @ self.wind_share.T
