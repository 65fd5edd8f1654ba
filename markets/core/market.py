"""A market over one window: its system and conditions, its offers and bids, and its components."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from markets.arrays import HOURS, Bools, Floats, Ints
from markets.core.charge_limits import ChargeLimits
from markets.core.component import Component, compose
from markets.core.ledger import DAY_AHEAD, REAL_TIME
from markets.core.merit_order import start_program
from markets.core.offers import Offers
from markets.core.orders import DispatchRequest, Orders, Submissions, reserve_at_cost
from markets.core.quantities import Quantities
from markets.core.ramp_relief import relief_mw
from markets.core.state import MarketState
from markets.core.switching_costs import SwitchingCosts
from markets.errors import InputError
from markets.lp.program import Program
from markets.lp.staircase import Staircase
from markets.settings import MarketSettings
from markets.system.assets import Assets
from markets.system.case import Generator
from markets.system.conditions import Conditions
from markets.system.grid import Network
from markets.system.prices import NodePrices
from markets.system.products import ReserveProducts
from markets.system.storage import Transition


@dataclass(frozen=True, eq=False, kw_only=True)
class Market:
    """All that the ISO clears at once. Its window has a step for each row of `load_mw`.

    Power is in MW and prices are per MWh, at any length of step.
    """

    components: tuple[Component, ...]
    assets: Assets
    settings: MarketSettings
    stage: str = DAY_AHEAD
    step_h: float = 1.0
    start_h: float = 0.0  # from the start of day 0

    # What the system is like in this window.
    network: Network
    conditions: Conditions = field(default_factory=Conditions)
    load_mw: Floats  # (steps, buses)
    available_mw: Floats  # (steps, wind farms and then other plants)
    fixed_mw: Floats | None = None  # (steps, buses): net injections that the ISO does not choose
    node_prices: NodePrices | None = None  # where the rest of the market is known only by these
    reserves: ReserveProducts | None = None
    reserve_mw: Floats | None = None  # (equal parts of the day, products): required besides shares

    # Where it starts from.
    state: MarketState | None = None  # at the start of its day, if that is known
    initial_mw: Floats  # (generators,): output in the step before; NaN for no ramp limit
    opening_mw: Floats | None = None  # (steps, generators): before each, if they cleared one by one
    recharged_mwh: Floats | None = None  # (devices, depths), for wear; default: from the state
    may_draw_mwh: Floats | None = None  # (devices,), under warranties; default: the day's allowance

    # What the owners and the ISO have decided.
    multipliers: Floats  # offer over true cost: (generators,), or (24, generators) by hour of day
    withheld_mw: Floats | None = None  # (24, generators), by hour of day: capacity not offered
    plant_offer_mw: Floats | None = None  # (24, farms and plants), by hour of day: the most offered
    orders: Orders  # of every device
    wear_priced: Bools | None = None  # (devices,): those whose wear by depth the program prices
    charge_limits: ChargeLimits | None = None  # of the devices whose charge the program tracks
    on: Bools | None = None  # (1 + steps, generators): commitment, from the step before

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

    @property
    def steps(self) -> int:
        return len(self.load_mw)

    @property
    def duration_h(self) -> float:
        return self.steps * self.step_h

    @property
    def transition(self) -> Transition:
        """Of the devices' charge, over the whole window."""
        return self.assets.stores.transition(self.step_h).repeated(self.steps)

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

    @cached_property
    def hours(self) -> Ints:
        """(steps,): the hour in which each falls, from the start of day 0."""
        return (self.start_h + (np.arange(self.steps) + 0.5) * self.step_h).astype(np.intp)

    @cached_property
    def hour_of_day(self) -> Ints:
        """(steps,). Past midnight, a window takes the day's thermal offers to repeat."""
        return self.hours % HOURS

    @property
    def generators(self) -> tuple[Generator, ...]:
        """With today's minimum times."""
        return self.conditions.generators or self.assets.generators

    @cached_property
    def left_mw(self) -> Floats:
        """(steps, units): capacity in service, infinite where all is."""
        if self.conditions.left_mw is None:
            return np.broadcast_to(np.inf, (self.steps, len(self.assets.units)))
        return self.conditions.pick(self.conditions.left_mw, self.hours)

    @property
    def out(self) -> Bools:
        """(steps, generators): where an outage keeps a unit from being committed."""
        fleet, left_mw = self.assets.fleet, self.left_mw[:, self.assets.thermal_units]
        return np.asarray((left_mw < fleet.pmin_mw) | ((left_mw == 0) & fleet.switches))

    def in_service_mw(self, available_mw: Floats) -> Floats:
        """Of (..., steps, the first so many renewables): half the turbines make half as much."""
        if self.conditions.left_mw is None:
            return available_mw
        return np.asarray(
            available_mw * self._share_left(self.assets.renewable_units[: available_mw.shape[-1]])
        )

    def _share_left(self, units: Ints) -> Floats:
        capacity_mw = np.maximum(self.assets.unit_capacity_mw[units], 1e-9)
        return np.asarray(np.minimum(self.left_mw[:, units] / capacity_mw, 1.0))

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
    def storage_limits_mw(self) -> tuple[Floats, Floats]:
        """The most that each device can discharge, and charge, each (steps, devices)."""
        stores, share = self.assets.stores, self._share_left(self.assets.storage_units)
        return share * stores.discharge_mw, share * stores.charge_mw

    @cached_property
    def capacity_mwh(self) -> Floats:
        """(devices,): as far as each has faded by this morning."""
        stores = self.assets.stores
        if self.state is None or not stores.has_warranty:
            return stores.energy_mwh
        return stores.faded_mwh(self.state.life_used)

    @cached_property
    def allowance_mwh(self) -> Floats:
        """(devices,): the most that each may draw from its store in this window."""
        stores = self.assets.stores
        if self.may_draw_mwh is not None:
            return self.may_draw_mwh
        if self.state is None or not stores.has_warranty:
            return stores.allowed_mwh(max(self.duration_h // HOURS, 1))
        return np.asarray(stores.allowed_mwh(1) + self.state.unused_mwh)

    @cached_property
    def possible_orders(self) -> Orders:
        """The orders, as far as the devices could follow them."""
        orders, (sell_mw, buy_mw) = self.orders, self.storage_limits_mw
        sell_mw, buy_mw = np.minimum(orders.sell_mw, sell_mw), np.minimum(orders.buy_mw, buy_mw)
        return replace(orders, sell_mw=sell_mw, buy_mw=buy_mw)

    @property
    def rating_share(self) -> Floats:
        """(steps or 1, branches): of the day's limits."""
        if (share := self.conditions.rating_share) is None:
            return np.ones((1, len(self.network.limit_mw)))
        return self.conditions.pick(share, self.hours)

    @property
    def emergency_mw(self) -> Floats:
        """(steps, lines): the most flow after the loss of another line."""
        network = self.network
        limit_mw = network.emergency_mw * self.rating_share[:, : network.lines]
        return np.broadcast_to(limit_mw, (self.steps, network.lines))

    @property
    def flow_limits_mw(self) -> tuple[Floats, Floats]:
        """The least and the most flow, each (steps or 1, branches)."""
        share = self.rating_share
        return self.network.least_mw * share, self.network.limit_mw * share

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
    def cost_usd_mwh(self) -> Floats:
        """(steps, blocks): true marginal costs, with fuel and carbon at their prices."""
        fleet, fuel = self.assets.fleet, self.conditions.fuel_usd_mwh
        cost = fleet.block_usd_mwh + self.settings.carbon_usd_t * fleet.co2_t_mwh[fleet.block_unit]
        if fuel is not None:
            return np.asarray(cost + self.conditions.pick(fuel, self.hours))
        return np.broadcast_to(cost, (self.steps, len(cost)))

    @cached_property
    def switching_costs(self) -> SwitchingCosts:
        if (rise := self.conditions.fuel_rise_usd_mmbtu) is not None:
            rise = self.conditions.pick(rise, self.hours)
        return SwitchingCosts.of(self.assets.fleet, self.steps, rise)

    @cached_property
    def offer_usd_mwh(self) -> Floats:
        """(steps, blocks)"""
        times = (
            self.multipliers[self.hour_of_day] if self.multipliers.ndim > 1 else self.multipliers
        )
        return self.assets.fleet.offer_usd_mwh(self.cost_usd_mwh, times)

    def true_cost_usd(self, output_mw: Floats) -> Floats:
        """(steps, generators)"""
        return self.assets.fleet.cost_usd(output_mw, self.cost_usd_mwh) * self.step_h

    def offered_cost_usd(self, output_mw: Floats) -> Floats:
        """(steps, generators): what these outputs cost at the offered prices."""
        return self.assets.fleet.cost_usd(output_mw, self.offer_usd_mwh) * self.step_h

    def _in_service(self, level_mw: Floats) -> Floats:
        """(steps, generators): a level of output, as far as outages allow it."""
        if self.conditions.left_mw is None:
            return level_mw[None].repeat(self.steps, axis=0)
        left_mw = self.left_mw[:, self.assets.thermal_units]
        return np.clip(level_mw, -left_mw, left_mw)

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
            market = replace(market, plant_offer_mw=np.column_stack(offered))
        return replace(market, orders=orders)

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

    def _ramps_mw(self) -> tuple[Floats, Floats]:
        fleet = self.assets.fleet
        scale = np.full((self.steps, len(fleet.bus)), self.settings.ramp_scale * self.step_h)
        scale[0, np.isnan(self.initial_mw)] = np.inf
        with np.errstate(invalid="ignore"):  # an unlimited scale on a ramp of zero
            up, down = scale * fleet.ramp_up_mw_h, scale * fleet.ramp_down_mw_h
        free = np.isinf(scale) | (not self.settings.ramps)
        up[free] = down[free] = np.inf
        return up, down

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

    def ramp_relief_mw(self, committed: bool) -> tuple[Floats, Floats]:
        """What losses of capacity add to the ramp limits, up and down, each (steps, generators)."""
        fleet, conditions = self.assets.fleet, self.conditions
        none = np.zeros((self.steps, len(fleet.bus)))
        if conditions.left_mw is None:
            return none, none
        (up, down), most = self._ramps_mw(), self._in_service(fleet.pmax_mw)
        least = self._in_service(fleet.pmin_mw if committed else fleet.floor_mw)
        if committed:
            out = self.out
            least, most = np.where(out, 0.0, least), np.where(out, 0.0, most)
            down = np.where(out, self.switching_ramp_mw(fleet.shutdown_ramp_mw, down), down)
        sudden = none > 0
        if conditions.sudden is not None:
            sudden = conditions.pick(conditions.sudden, self.hours)
        before = self.initial_mw[None] if self.opening_mw is None else self.opening_mw
        relief = partial(relief_mw, sudden=sudden, one_by_one=self.opening_mw is not None)
        more_down = relief(least_mw=least, most_mw=most, ramp_mw=down, before_mw=before)
        more_up = relief(least_mw=-most, most_mw=-least, ramp_mw=up, before_mw=-before)
        if committed:  # a unit comes back by a start, which always reaches its minimum output
            more_up = more_up * (fleet.pmin_mw < 0)
        return more_up, more_down

    def switching_ramp_mw(self, stated_mw: Floats, usual_mw: Floats) -> Floats:
        """The most output just after a start, or before a stop: never less than the minimum."""
        if self.settings.ramps:
            usual_mw = np.where(np.isnan(stated_mw), usual_mw, stated_mw * self.settings.ramp_scale)
        return np.maximum(usual_mw, self.assets.fleet.pmin_mw)

    @property
    def withdrawal_mw(self) -> Floats:
        """(steps, buses): what is taken out of the network whatever the price."""
        withdrawal_mw = self.load_mw if self.fixed_mw is None else self.load_mw - self.fixed_mw
        if (stores := self.assets.stores).has_warranty:
            buses = self.load_mw.shape[1]
            return np.asarray(withdrawal_mw + np.bincount(stores.bus, stores.auxiliary_mw, buses))
        return withdrawal_mw

    @cached_property
    def load_buses(self) -> Ints:
        """Those at which load can be shed."""
        if self.fixed_mw is None:
            return self.assets.load_bus
        return np.union1d(self.assets.load_bus, np.flatnonzero((self.fixed_mw < 0).any(axis=0)))

    @cached_property
    def sheddable_mw(self) -> tuple[Floats, Floats]:
        """Flexible load, (steps, bids, load buses), and firm load, (steps, load buses)."""
        load_mw = np.maximum(self.load_mw[:, self.load_buses], 0.0)
        if self.fixed_mw is not None:
            load_mw += np.maximum(-self.fixed_mw[:, self.load_buses], 0.0)
        shares = np.array([bid.share for bid in self.settings.flexible_load], dtype=float)
        return load_mw[:, None, :] * shares[:, None], load_mw * max(1 - shares.sum(), 0.0)

    @cached_property
    def requirement_mw(self) -> Floats:
        """(steps, products)"""
        if self.reserves is None:
            return np.zeros((self.steps, 0))
        shares_mw = self.reserves.shares_mw(self.load_mw, self.available_mw)
        if self.reserve_mw is None:
            return shares_mw
        middle_h = (self.start_h + (np.arange(self.steps) + 0.5) * self.step_h) % HOURS
        part = (middle_h * len(self.reserve_mw) / HOURS).astype(np.intp)
        return np.asarray(self.reserve_mw[part] + shares_mw)

    def in_real_time(self) -> "Market":
        """Without plants' day-ahead offers, and without the reserves that are released."""
        market = replace(self, stage=REAL_TIME, plant_offer_mw=None)
        if self.reserves is None or self.reserve_mw is None:
            return market
        held_mw = self.reserve_mw * self.reserves.real_time
        return replace(market, reserves=self.reserves.in_real_time, reserve_mw=held_mw)

    @property
    def ramp_scale(self) -> float:
        return self.settings.ramp_scale if self.settings.ramps else np.inf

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
