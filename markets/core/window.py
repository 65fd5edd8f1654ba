"""The system over some steps, before anyone has offered: its conditions, limits and costs."""

from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from markets.arrays import HOURS, Bools, Floats, Ints
from markets.core.ledger import DAY_AHEAD
from markets.core.ramp_relief import relief_mw
from markets.core.state import MarketState
from markets.core.switching_costs import SwitchingCosts
from markets.settings import MarketSettings
from markets.system.assets import Assets
from markets.system.case import Generator
from markets.system.conditions import Conditions
from markets.system.grid import Network
from markets.system.prices import NodePrices
from markets.system.products import ReserveProducts
from markets.system.storage import Transition


@dataclass(frozen=True, eq=False, kw_only=True)
class Window:
    """It has a step for each row of `load_mw`.

    Power is in MW and prices are per MWh, at any length of step.
    """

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
        left_mw = self.conditions.pick(self.conditions.left_mw, self.hours)
        left_mw[:, self.assets.thermal_units] = np.where(
            self.tripped, 0.0, left_mw[:, self.assets.thermal_units]
        )
        return left_mw

    @cached_property
    def tripped(self) -> Bools:
        """(steps, generators): from the step in which a unit fails by surprise."""
        if self.conditions.trip_h is None:
            return np.zeros((self.steps, len(self.assets.generators)), dtype=bool)
        ends_h = self.start_h + self.step_h * np.arange(1, self.steps + 1)
        return np.asarray(self.conditions.trip_h < ends_h[:, None])

    @property
    def inflow_mw(self) -> Floats:
        """(steps, devices)"""
        if self.conditions.inflow_mw is None:
            return np.zeros((self.steps, len(self.assets.storage)))
        return self.conditions.pick(self.conditions.inflow_mw, self.hours)

    def charge_path_mwh(
        self, opening_mwh: Floats, charge_mw: Floats, discharge_mw: Floats
    ) -> Floats:
        """(steps, devices), at each step's end. A reservoir spills only what it cannot hold."""
        stores = self.assets.stores
        step = stores.transition(self.step_h)
        if not stores.spills.any():
            return step.path_mwh(opening_mwh, charge_mw, discharge_mw)
        full_mwh, path_mwh = np.where(stores.spills, self.capacity_mwh, np.inf), []
        for inflow_mw, *mw in zip(self.inflow_mw, charge_mw, discharge_mw, strict=True):
            opening_mwh = np.minimum(
                step.end_mwh(opening_mwh, *mw) + inflow_mw * self.step_h, full_mwh
            )
            path_mwh.append(opening_mwh)
        return np.array(path_mwh)

    @property
    def must_run_mw(self) -> Floats:
        """(steps, generators), as far as outages allow it; -inf for a unit with no such series."""
        if self.conditions.must_run_mw is None:
            return np.full((self.steps, len(self.assets.generators)), -np.inf)
        least_mw = self.conditions.pick(self.conditions.must_run_mw, self.hours)
        most_mw = np.where(self.out, 0.0, self._in_service(self.assets.fleet.pmax_mw))
        return np.minimum(least_mw, most_mw)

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

    def true_cost_usd(self, output_mw: Floats) -> Floats:
        """(steps, generators)"""
        return self.assets.fleet.cost_usd(output_mw, self.cost_usd_mwh) * self.step_h

    def _in_service(self, level_mw: Floats) -> Floats:
        """(steps, generators): a level of output, as far as outages allow it."""
        if self.conditions.left_mw is None:
            return level_mw[None].repeat(self.steps, axis=0)
        left_mw = self.left_mw[:, self.assets.thermal_units]
        return np.clip(level_mw, -left_mw, left_mw)

    def _ramps_mw(self) -> tuple[Floats, Floats]:
        fleet = self.assets.fleet
        scale = np.full((self.steps, len(fleet.bus)), self.settings.ramp_scale * self.step_h)
        scale[0, np.isnan(self.initial_mw)] = np.inf
        with np.errstate(invalid="ignore"):  # an unlimited scale on a ramp of zero
            up, down = scale * fleet.ramp_up_mw_h, scale * fleet.ramp_down_mw_h
        free = np.isinf(scale) | (not self.settings.ramps)
        up[free] = down[free] = np.inf
        return up, down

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
        sudden = self.tripped
        if conditions.sudden is not None:
            sudden = sudden | conditions.pick(conditions.sudden, self.hours)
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

    @property
    def ramp_scale(self) -> float:
        return self.settings.ramp_scale if self.settings.ramps else np.inf
