"""A market over one window: its offers and bids, and its components."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from markets.arrays import HOURS, Bools, Floats, Ints
from markets.core.charge_limits import ChargeLimits
from markets.core.component import Component, compose
from markets.core.ledger import REAL_TIME
from markets.core.merit_order import start_program
from markets.core.midnight import Midnight
from markets.core.offers import Offers
from markets.core.orders import DispatchRequest, Orders, Submissions, reserve_at_cost
from markets.core.quantities import Quantities
from markets.core.state import MarketState
from markets.core.window import Window
from markets.errors import InputError
from markets.lp.program import Program
from markets.lp.staircase import Staircase
from markets.settings import MarketSettings
from markets.system.assets import Assets
from markets.system.grid import Network


@dataclass(frozen=True, eq=False, kw_only=True)
class Market(Window):
    """All that the ISO clears at once."""

    components: tuple[Component, ...]

    # What the owners and the ISO have decided.
    multipliers: Floats  # offer over true cost: (generators,), or (24, generators) by hour of day
    withheld_mw: Floats | None = None  # (24, generators), by hour of day: capacity not offered
    plant_offer_mw: Floats | None = None  # (24, farms and plants), by hour of day: the most offered
    orders: Orders  # of every device
    wear_priced: Bools | None = None  # (devices,): those whose wear by depth the program prices
    charge_limits: ChargeLimits | None = None  # of the devices whose charge the program tracks
    on: Bools | None = None  # (1 + steps, generators): commitment, from the step before
    reliability_on: Bools | None = None  # like `on`, with the units that the ISO added after it
    virtual_orders: Floats | None = None  # (2, 24, virtual units): MW, negative to buy, and price
    midnight: Midnight | None = None  # where long storage is planned

    @classmethod
    def at_cost(
        cls,
        components: Sequence[Component],
        assets: Assets,
        network: Network,
        settings: MarketSettings,
        load_mw: Floats,
        available_mw: Floats,
    ) -> "Market":
        """With generators offered at cost, storage idle, and no ramp limit in the first step."""
        return cls(
            components=tuple(components),
            assets=assets,
            settings=settings,
            network=network,
            load_mw=load_mw,
            available_mw=available_mw,
            initial_mw=np.full(len(assets.generators), np.nan),
            multipliers=np.ones(len(assets.generators)),
            orders=Orders.idle(len(assets.storage), len(load_mw)),
        )

    @cached_property
    def quantities(self) -> list[Quantities]:
        """All that its components declare."""
        return [group for component in self.components for group in component.quantities(self)]

    def __getstate__(self) -> dict[str, Any]:
        """The declarations hold functions that cannot be pickled, and are made again on demand."""
        return {name: value for name, value in vars(self).items() if name != "quantities"}

    @property
    def morning(self) -> MarketState:
        """The state at the start of its day. If none was given, that before a first day."""
        return self.state or MarketState.initial(self.assets, self.components)

    def starting_from(self, state: MarketState) -> "Market":
        return replace(self, state=state, initial_mw=state.output_mw)

    def with_weather(self, available_mw: Floats) -> "Market":
        return replace(self, available_mw=self.in_service_mw(available_mw))

    def differs_only_in_weather(self, other: "Market") -> bool:
        names = (each.name for each in fields(self) if each.name != "available_mw")
        return all(getattr(self, name) is getattr(other, name) for name in names)

    @property
    def renewable_offer_mw(self) -> Floats:
        """(steps, farms and plants)"""
        if self.plant_offer_mw is None:
            return self.available_mw
        return np.minimum(self.available_mw, self.plant_offer_mw[self.hour_of_day])

    @cached_property
    def possible_orders(self) -> Orders:
        """The orders, as far as the devices could follow them."""
        orders, (sell_mw, buy_mw) = self.orders, self.storage_limits_mw
        sell_mw, buy_mw = np.minimum(orders.sell_mw, sell_mw), np.minimum(orders.buy_mw, buy_mw)
        return replace(orders, sell_mw=sell_mw, buy_mw=buy_mw)

    @property
    def hourly_on(self) -> Bools | None:
        """(hours, generators), at the end of each hour. Within one, units start but never stop."""
        per_hour = round(1 / self.step_h)
        return None if self.on is None else self.on[per_hour::per_hour]

    @property
    def offers(self) -> Offers:
        return Offers(self.multipliers, 0.0 if self.withheld_mw is None else self.withheld_mw)

    def offering(self, offers: Offers, generators: Ints | None = None) -> "Market":
        """This market with these offers from all generators, or from some."""
        count = len(self.assets.generators)
        if generators is not None:
            offers = self.offers.replacing(count, generators, offers)
        multipliers, withheld_mw = offers.compact(count)
        return replace(self, multipliers=multipliers, withheld_mw=withheld_mw)

    @cached_property
    def offer_usd_mwh(self) -> Floats:
        """(steps, blocks)"""
        times = (
            self.multipliers[self.hour_of_day] if self.multipliers.ndim > 1 else self.multipliers
        )
        return self.assets.fleet.offer_usd_mwh(self.cost_usd_mwh, times)

    def offered_cost_usd(self, output_mw: Floats) -> Floats:
        """(steps, generators): what these outputs cost at the offered prices."""
        return self.assets.fleet.cost_usd(output_mw, self.offer_usd_mwh) * self.step_h

    def offered_mw(self) -> Floats:
        """(steps, generators): the most output of a unit that is on.

        No unit can withhold its minimum output, or what it has not had the time to ramp down from.
        """
        fleet = self.assets.fleet
        most = self._in_service(fleet.pmax_mw)
        if self.withheld_mw is None:
            return most
        least = fleet.floor_mw if self.settings.commitment == "none" else fleet.pmin_mw
        down = self._ramps_mw()[1] + self.ramp_relief_mw(committed=False)[1]
        falling = np.nan_to_num(self.initial_mw) - np.cumsum(down, axis=0)
        if self.opening_mw is not None:
            falling = np.nan_to_num(self.opening_mw) - down
        kept = np.maximum(fleet.pmax_mw - self.withheld_mw[self.hour_of_day], least)
        kept = np.maximum(kept, self.must_run_mw)
        return np.asarray(np.minimum(most, np.maximum(kept, falling)))

    def dispatching(self, devices: Ints, reserves: bool = False) -> "Market":
        """This market, with these devices at the ISO's disposal at their operating cost."""
        stores, products = self.assets.stores, self.reserves if reserves else None
        held = reserve_at_cost(products, stores, self.steps)
        at_cost = replace(Orders.at_cost(stores, self.steps), reserve=held).of(devices)
        return replace(self, orders=self.orders.replacing(devices, at_cost)).pricing_wear(devices)

    def accepted(self, sent: Submissions) -> Submissions:
        """These orders as the market's rules let them stand."""
        for rule in self.components:
            sent = [(devices, rule.accept(own, devices, self)) for devices, own in sent]
            if not all(isinstance(own, Orders) for _, own in sent):
                raise InputError(f"`accept` of the rule '{rule.name}' must return `Orders`.")
        return sent

    def receiving(self, sent: Submissions) -> "Market":
        """With these orders, each for some devices, and with every other device idle."""
        market, orders = self, Orders.idle(len(self.assets.storage), self.steps)
        for devices, own in sent:
            orders = orders.replacing(devices, own)
            if isinstance(own, DispatchRequest):
                market = market.pricing_wear(devices)
        offers = {name: mw for _, own in sent for name, mw in own.plant_mw.items()}
        if offers:
            whole = np.full(HOURS, np.inf)
            offered = [offers.get(plant.name, whole) for plant in self.assets.renewables]
            posted_mw = np.inf if self.plant_offer_mw is None else self.plant_offer_mw
            market = replace(market, plant_offer_mw=np.minimum(np.column_stack(offered), posted_mw))
        return replace(market, orders=orders)

    @property
    def planned(self) -> Bools:
        """(devices,): those whose charge has a value at midnight, and so may end anywhere."""
        if self.midnight is None:
            return np.zeros(len(self.assets.storage), dtype=bool)
        return self.midnight.planned

    def pricing_wear(self, devices: Ints) -> "Market":
        if not self.assets.stores.has_curve[devices].any():
            return self
        priced = np.isin(np.arange(len(self.assets.storage)), devices)
        if self.wear_priced is not None:
            priced |= self.wear_priced
        return replace(self, wear_priced=priced)

    def output_limits_mw(self) -> tuple[Floats, Floats]:
        """Least and most output, each (steps, generators)."""
        fleet = self.assets.fleet
        if self.on is None:
            return self._in_service(fleet.floor_mw), self.offered_mw()
        running, least = self.on[1:].astype(float), self._in_service(fleet.pmin_mw)
        return running * least, running * np.maximum(self.offered_mw(), least)

    @property
    def startable_mw(self) -> Floats:
        """(steps, generators): the capacity of those that are off, and may hold reserve then."""
        if self.on is None or self.reserves is None or not self.reserves.offline.any():
            return np.zeros((self.steps, len(self.assets.generators)))
        waiting = ~self.on[1:] & ~self.out & self.reserves.offline.any(axis=0)
        return np.asarray(waiting * self.offered_mw())

    def ramp_limits_mw(self) -> tuple[Floats, Floats]:
        """The most that output may rise and fall into each step, each (steps, generators)."""
        fleet, (up, down) = self.assets.fleet, self._ramps_mw()
        if self.on is not None:
            starting, stopping = self.on[1:] & ~self.on[:-1], self.on[:-1] & ~self.on[1:]
            up = np.where(starting, self.switching_ramp_mw(fleet.startup_ramp_mw, up), up)
            down = np.where(stopping, self.switching_ramp_mw(fleet.shutdown_ramp_mw, down), down)
        if self.conditions.left_mw is None:
            return up, down
        more_up, more_down = self.ramp_relief_mw(committed=self.on is not None)
        return up + more_up, down + more_down

    def in_real_time(self) -> "Market":
        """Without what holds a day ahead alone, such as the reserves that are released."""
        market = replace(
            self, stage=REAL_TIME, plant_offer_mw=None, virtual_orders=None, midnight=None
        )
        if self.reserves is None or self.reserve_mw is None:
            return market
        held_mw = self.reserve_mw * self.reserves.real_time
        return replace(market, reserves=self.reserves.in_real_time, reserve_mw=held_mw)

    def replacing(self, kind: type[Component], *others: Component) -> "Market":
        """With these components in the place of the one of that kind."""
        components = [
            new for old in self.components for new in (others if isinstance(old, kind) else (old,))
        ]
        return replace(self, components=tuple(components))

    def matrix(self, limits: ChargeLimits | None = None) -> Staircase:
        """Its linear program, in which the charge of these devices is tracked too."""
        if limits is None:
            return compose(self)
        market = copy(self)  # which keeps all that has been worked out
        own = self.charge_limits
        vars(market)["charge_limits"] = limits if own is None else limits.joined(own)
        return compose(market)

    def program(self, limits: ChargeLimits | None = None) -> Program:
        return start_program(self.matrix(limits))
