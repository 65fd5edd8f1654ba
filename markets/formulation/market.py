"""A market over one window: its offers, bids and limits, and the parts that they make."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from markets.arrays import HOURS, Bools, Floats, Ints
from markets.formulation.connections import SharedConnections
from markets.formulation.demand import Demand
from markets.formulation.merit_order import start_program
from markets.formulation.network import Flows
from markets.formulation.offers import Offers
from markets.formulation.orders import DispatchRequest, Orders, reserve_at_cost
from markets.formulation.part import Part, Window, compose
from markets.formulation.price_steps import PriceSteps
from markets.formulation.ramp_relief import relief_mw
from markets.formulation.renewables import Renewables
from markets.formulation.reserves import Reserves
from markets.formulation.storage import ChargeLimits, Devices
from markets.formulation.switching_costs import SwitchingCosts
from markets.formulation.thermal import Thermal
from markets.formulation.wear import DEPTHS, Wear
from markets.lp.program import Program
from markets.lp.staircase import Solution, Staircase
from markets.settings import MarketSettings
from markets.system.assets import Assets
from markets.system.case import Generator
from markets.system.conditions import Conditions
from markets.system.grid import Network
from markets.system.products import ReserveProducts


@dataclass(frozen=True, eq=False)
class Market:
    """All that the ISO clears at once. Its window has a step for each row of `load_mw`."""

    assets: Assets
    network: Network
    settings: MarketSettings
    load_mw: Floats  # (steps, buses)
    available_mw: Floats  # (steps, wind farms and then other plants)
    multipliers: Floats  # offer over true cost: (generators,), or (24, generators) by hour of day
    initial_mw: Floats  # (generators,): output in the step before; NaN for no ramp limit
    orders: Orders  # of every device
    on: Bools | None = None  # (1 + steps, generators): commitment, from the step before
    step_h: float = 1.0
    start_h: float = 0.0
    rules: tuple[Callable[["Market"], Part], ...] = ()  # each makes a further part
    withheld_mw: Floats | None = None  # (24, generators), by hour of day: capacity not offered
    reserves: ReserveProducts | None = None
    reserve_mw: Floats | None = None  # (equal parts of the day, products): required besides shares
    opening_mw: Floats | None = None  # (steps, generators): before each, if they cleared one by one
    conditions: Conditions = field(default_factory=Conditions)
    plant_offer_mw: Floats | None = None  # (24, farms and plants), by hour of day: the most offered
    wearing: Bools | None = None  # (devices,): those whose wear by depth the program prices
    play_mwh: Floats | None = None  # (devices, depths), for that wear; default: halfway
    minded: ChargeLimits | None = None  # of rivals that a bidder expects the ISO to dispatch

    @property
    def steps(self) -> int:
        return len(self.load_mw)

    @cached_property
    def window(self) -> Window:
        return Window(self.steps, self.step_h, self.start_h, self.assets.scale)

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
    def left_mw(self) -> list[Floats]:
        """Capacity in service, infinite where all is: of generators, renewables and devices."""
        assets, given = self.assets, self.conditions.left_mw
        whole = np.broadcast_to(np.inf, (self.steps, len(assets.units)))
        left = whole if given is None else self.conditions.pick(given, self.hours)
        thermal, storage = len(assets.generators), assets.first_storage
        return [left[:, :thermal], left[:, thermal:storage], left[:, storage:]]

    @property
    def out(self) -> Bools:
        """(steps, generators): where an outage keeps a unit from being committed."""
        fleet, left = self.assets.fleet, self.left_mw[0]
        return np.asarray((left < fleet.pmin_mw) | ((left == 0) & fleet.switches))

    def in_service_mw(self, available_mw: Floats) -> Floats:
        """Of (..., steps, the first so many renewables): half the turbines make half as much."""
        if self.conditions.left_mw is None:
            return available_mw
        first, count = len(self.assets.generators), available_mw.shape[-1]
        capacity_mw = np.maximum(self.assets.unit_capacity_mw[first : first + count], 1e-9)
        return np.asarray(available_mw * np.minimum(self.left_mw[1][:, :count] / capacity_mw, 1.0))

    def with_weather(self, available_mw: Floats) -> "Market":
        return replace(self, available_mw=self.in_service_mw(available_mw))

    @property
    def renewable_offer_mw(self) -> Floats:
        """(steps, farms and plants)"""
        if self.plant_offer_mw is None:
            return self.available_mw
        return np.minimum(self.available_mw, self.plant_offer_mw[self.hour_of_day])

    @cached_property
    def storage_limits_mw(self) -> tuple[Floats, Floats]:
        """The most that each device can discharge, and charge, each (steps, devices)."""
        stores = self.assets.stores
        share = np.minimum(self.left_mw[2] / np.maximum(stores.power_mw, 1e-9), 1.0)
        return share * stores.discharge_mw, share * stores.charge_mw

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
        return np.clip(level_mw, -self.left_mw[0], self.left_mw[0])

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

    def receiving(self, sent: Sequence[tuple[Ints, Orders]]) -> "Market":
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
        wearing = np.isin(np.arange(len(self.assets.storage)), devices)
        return replace(self, wearing=wearing if self.wearing is None else wearing | self.wearing)

    @property
    def wear(self) -> Wear:
        stores = self.assets.stores
        wearing = np.zeros(len(stores.bus), dtype=bool) if self.wearing is None else self.wearing
        halfway = stores.energy_mwh[:, None] * DEPTHS / 2
        return Wear(stores, wearing, halfway if self.play_mwh is None else self.play_mwh)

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
    def demand(self) -> Demand:
        settings = self.settings
        prices = settings.lost_load_usd_mwh, settings.surplus_usd_mwh
        return Demand(self.assets.load_bus, self.load_mw, *prices, settings.flexible_load)

    @property
    def flows(self) -> Flows:
        return Flows(self.network, self.load_mw, self.rating_share, self.emergency_mw)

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
        market = replace(self, plant_offer_mw=None)
        if self.reserves is None or self.reserve_mw is None:
            return market
        held_mw = self.reserve_mw * self.reserves.real_time
        return replace(market, reserves=self.reserves.in_real_time, reserve_mw=held_mw)

    @property
    def ramp_scale(self) -> float:
        return self.settings.ramp_scale if self.settings.ramps else np.inf

    def _reserves(self, limits: ChargeLimits | None, switching: bool) -> list[Part]:
        if self.reserves is None:
            return []
        wanted = self.reserves, self.assets, self.requirement_mw, self.output_limits_mw()
        devices = self.storage_limits_mw, self.orders, limits
        return [Reserves(*wanted, self.ramp_scale, *devices, switching)]

    @cached_property
    def further_parts(self) -> list[Part]:
        return [rule(self) for rule in self.rules]

    def parts(self, limits: ChargeLimits | None = None, thermal: Sequence[Part] = ()) -> list[Part]:
        """`thermal` takes the place of the generators' own part, as a unit commitment's does."""
        assets, buses = self.assets, len(self.network.island)
        if (rivals := self.minded) is not None:
            limits = rivals if limits is None else limits.joined(rivals)
        optional = self._reserves(limits, switching=bool(thermal))
        if assets.stores.has_curve.any():
            optional.append(self.wear)
        if assets.connections:
            optional.append(SharedConnections(assets, self.reserves is not None))
        if self.orders.rises:
            optional.append(PriceSteps(self.orders))
        if not thermal:
            bounds = self.output_limits_mw(), self.ramp_limits_mw()
            thermal = [Thermal(assets.fleet, buses, self.offer_usd_mwh, *bounds, self.initial_mw)]
        return [
            *thermal,
            Renewables(
                assets.renewable_bus, buses, self.renewable_offer_mw, assets.renewable_usd_mwh
            ),
            self.demand,
            Devices(assets.stores, buses, self.possible_orders, limits),
            self.flows,
            *optional,
            *self.further_parts,
        ]

    def matrix(self, limits: ChargeLimits | None = None) -> Staircase:
        """The LP that minimises the cost of the accepted offers, less the accepted bids."""
        return compose(self.window, self.parts(limits))

    def program(self, limits: ChargeLimits | None = None) -> Program:
        return start_program(self.matrix(limits))

    def prices(self, solution: Solution) -> Floats:
        """(steps, buses)"""
        return self.flows.prices(solution, self.window)
