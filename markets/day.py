"""One day's market, (5.45)-(5.59), and its matrix form."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from markets.arrays import Bools, Floats, Ints
from markets.assets import Assets
from markets.grid import Network
from markets.layout import Layout, layout_of
from markets.orders import Orders
from markets.settings import MarketSettings
from markets.staircase import Staircase


@dataclass(frozen=True, eq=False)
class ChargeLimits:
    """The devices whose state of charge the LP respects. Each array is (devices,)."""

    tracked: Bools
    morning_mwh: Floats
    least_tonight_mwh: Floats
    most_tonight_mwh: Floats

    @classmethod
    def untracked(cls, morning_mwh: Floats) -> "ChargeLimits":
        devices = len(morning_mwh)
        return cls(np.zeros(devices, dtype=bool), morning_mwh, *np.zeros((2, devices)))

    def tracking(
        self, devices: Ints, morning_mwh: Floats, least_mwh: Floats, most_mwh: Floats
    ) -> "ChargeLimits":
        """These limits, and those of further devices."""
        tracked = self.tracked.copy()
        tracked[devices] = True
        values = np.array([self.morning_mwh, self.least_tonight_mwh, self.most_tonight_mwh])
        values[:, devices] = morning_mwh, least_mwh, most_mwh
        return ChargeLimits(tracked, *values)


@dataclass(frozen=True, eq=False)
class MarketDay:
    """All that the ISO clears. A look-ahead window may have fewer than 24 hours."""

    assets: Assets
    network: Network
    settings: MarketSettings
    load_mw: Floats  # (hours, buses)
    available_mw: Floats  # (hours, wind farms and then other plants)
    multipliers: Floats  # (generators,): offer price over true cost
    initial_mw: Floats  # (generators,): output in the hour before; NaN for no ramp limit
    orders: Orders  # of every device
    on: Bools | None = None  # (1 + hours, generators): commitment, from the hour before

    @property
    def hours(self) -> int:
        return len(self.load_mw)

    @cached_property
    def layout(self) -> Layout:
        return layout_of(self.assets, self.network, len(self.settings.flexible_load))

    @property
    def offer_usd_mwh(self) -> Floats:
        """(blocks,)"""
        fleet = self.assets.fleet
        offers: Floats = fleet.block_usd_mwh * self.multipliers[fleet.block_unit]
        return offers

    def dispatching(self, devices: Ints) -> "MarketDay":
        """This market, with these devices at the ISO's disposal at their operating cost."""
        at_cost = Orders.at_cost(self.assets.stores, self.hours).of(devices)
        return replace(self, orders=self.orders.replacing(devices, at_cost))

    def output_limits_mw(self) -> tuple[Floats, Floats]:
        """Least and most output, each (hours, generators)."""
        fleet = self.assets.fleet
        if self.on is None:
            return np.tile(fleet.floor_mw, (self.hours, 1)), np.tile(fleet.pmax_mw, (self.hours, 1))
        running = self.on[1:].astype(float)
        return running * fleet.pmin_mw, running * fleet.pmax_mw

    def ramp_limits_mw(self) -> tuple[Floats, Floats]:
        """The most that output may rise and fall into each hour, each (hours, generators)."""
        fleet = self.assets.fleet
        scale = np.full((self.hours, len(fleet.bus)), self.settings.ramp_scale)
        scale[0, np.isnan(self.initial_mw)] = np.inf
        with np.errstate(invalid="ignore"):  # an unlimited scale on a ramp of zero
            up, down = scale * fleet.ramp_up_mw_h, scale * fleet.ramp_down_mw_h
        free = np.isinf(scale) | (not self.settings.ramps)
        up[free] = down[free] = np.inf
        if self.on is not None:  # a unit can always start to, and stop from, its minimum output
            up = np.where(self.on[1:] & ~self.on[:-1], np.maximum(up, fleet.pmin_mw), up)
            down = np.where(self.on[:-1] & ~self.on[1:], np.maximum(down, fleet.pmin_mw), down)
        return up, down

    def sheddable_mw(self) -> tuple[Floats, Floats]:
        """Flexible load, (hours, steps, loaded buses), and firm load, (hours, loaded buses)."""
        load = np.maximum(self.load_mw[:, self.assets.load_bus], 0.0)
        shares = np.array([step.share for step in self.settings.flexible_load], dtype=float)
        return load[:, None, :] * shares[:, None], load * max(1 - shares.sum(), 0.0)

    def matrix(self, limits: ChargeLimits | None = None) -> Staircase:
        """The LP that minimises the cost of the accepted offers, less the accepted bids."""
        at, network, settings = self.layout, self.network, self.settings
        cost, lower, upper = np.zeros((3, self.hours, at.width))
        cost[:, at.block] = self.offer_usd_mwh
        least, most = self.output_limits_mw()
        lower[:, at.block] = self.assets.fleet.blocks_at(least)
        upper[:, at.block] = self.assets.fleet.blocks_at(most)
        upper[:, at.renewable] = self.available_mw
        flexible, upper[:, at.lost] = self.sheddable_mw()
        upper[:, at.flexible] = flexible.reshape(self.hours, -1)
        bids = [step.price_usd_mwh for step in settings.flexible_load]
        cost[:, at.flexible] = np.repeat(bids, len(self.assets.load_bus))
        cost[:, at.lost] = settings.lost_load_usd_mwh
        cost[:, at.surplus], lower[:, at.surplus] = -settings.surplus_usd_mwh, -np.inf
        cost[:, at.discharge], upper[:, at.discharge] = (
            self.orders.sell_usd_mwh,
            self.orders.sell_mw,
        )
        cost[:, at.charge], lower[:, at.charge] = self.orders.buy_usd_mwh, -self.orders.buy_mw
        upper[:, at.link] = network.limit_mw[network.lines :] if network.enabled else 0.0
        lower[:, at.link] = -upper[:, at.link]

        row_upper = np.full((self.hours, at.energy.stop), np.inf)
        row_lower = -row_upper
        withdrawn = self.load_mw @ at.by_bus.T
        row_lower[:, at.balance] = row_upper[:, at.balance] = withdrawn[:, at.balance]
        centre = withdrawn[:, at.line] - network.loop_flow_mw[at.limited]
        row_lower[:, at.line] = centre - network.limit_mw[at.limited]
        row_upper[:, at.line] = centre + network.limit_mw[at.limited]
        up, down = self.ramp_limits_mw()
        row_lower[:, at.ramp], row_upper[:, at.ramp] = -down, up
        for bound in (row_lower, row_upper):
            bound[0, at.ramp] += np.nan_to_num(self.initial_mw)
        if limits is not None:
            tracked = np.flatnonzero(limits.tracked)
            rows, soc = at.energy.start + tracked, at.soc.start + tracked
            row_lower[:, rows] = row_upper[:, rows] = 0.0
            row_lower[0, rows] = row_upper[0, rows] = limits.morning_mwh[tracked]
            upper[:, soc] = self.assets.stores.energy_mwh[tracked]
            lower[-1, soc] = limits.least_tonight_mwh[tracked]
            upper[-1, soc] = limits.most_tonight_mwh[tracked]
        return Staircase(at.current, at.previous, cost, lower, upper, row_lower, row_upper)
