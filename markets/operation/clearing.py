"""What a cleared market gives: quantities, prices, and the duals that prove them."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from markets.arrays import Bools, Floats
from markets.formulation.market import Market
from markets.formulation.orders import Orders
from markets.formulation.reserves import LIMITS
from markets.formulation.storage import ChargeLimits
from markets.lp.staircase import Solution
from markets.system.contingencies import AfterOutage

BINDING_USD_MWH = 1e-6
_NONE = np.zeros(0)


@dataclass(frozen=True, eq=False)
class Clearing:
    """Every array has one row a step."""

    market: Market  # with the orders as far as the ISO left them open
    submitted: Orders  # as the owners sent them
    limits: ChargeLimits  # `morning_mwh` is filled in for every device
    output_mw: Floats  # (steps, generators)
    renewable_mw: Floats  # (steps, farms and plants)
    charge_mw: Floats  # (steps, devices)
    discharge_mw: Floats
    flexible_mw: Floats  # (steps, buses): price-responsive load that stayed away
    lost_mw: Floats  # (steps, buses)
    surplus_mw: Floats  # (steps, buses)
    flow_mw: Floats  # (steps, branches), positive from `from_bus`
    lmp_usd_mwh: Floats  # (steps, buses)
    line_shadow_usd_mwh: Floats  # (steps, branches): the saving from one more MW of limit
    ramp_shadow_usd_mwh: Floats  # (steps, generators): likewise; negative for the limit downward
    energy_value_usd_mwh: Floats  # (steps, devices): worth of a stored MWh, where it is tracked
    further: dict[str, Floats] = field(default_factory=dict)  # what further parts have read
    reserve_mw: Floats = field(default_factory=_NONE.copy)  # (steps, products, units)
    reserve_shortfall_mw: Floats = field(default_factory=_NONE.copy)  # (steps, products)
    reserve_usd_mw: Floats = field(default_factory=_NONE.copy)  # (steps, products), for an hour
    reserve_shadow: Floats = field(default_factory=_NONE.copy)  # (steps, limits, units)
    # Where each step comes from a window of its own, what that window saw in its next step:
    # the ramp's shadow price, (steps, generators), and the worth of a MWh, (steps, devices).
    foreseen: tuple[Floats, Floats] | None = None
    # The post-outage limits that bind. `line_shadow_usd_mwh` counts them too.
    outage_shadow_usd_mwh: AfterOutage = field(default_factory=AfterOutage.none)
    # (steps, devices): the wear by depth of one more MWh drawn from the store, where it is priced.
    wear_usd_mwh: Floats = field(default_factory=_NONE.copy)
    # (steps, 2, connections): the saving from one more MW out through each, and in.
    connection_shadow_usd_mwh: Floats = field(default_factory=_NONE.copy)

    def __post_init__(self) -> None:
        if self.wear_usd_mwh.ndim == 1:
            vars(self)["wear_usd_mwh"] = np.zeros_like(self.charge_mw)
        if self.connection_shadow_usd_mwh.ndim == 1:
            shape = self.market.steps, 2, len(self.market.assets.connections)
            vars(self)["connection_shadow_usd_mwh"] = np.zeros(shape)
        if self.market.reserves is None:
            steps, units = self.market.steps, len(self.market.assets.units)
            none = np.zeros((steps, 0))
            vars(self).update(
                reserve_mw=np.zeros((steps, 0, units)),
                reserve_shortfall_mw=none,
                reserve_usd_mw=none,
                reserve_shadow=np.broadcast_to(0.0, (steps, len(LIMITS), units)),
            )

    def cover_usd_mwh(self, end: str) -> Floats:
        """(steps, devices): what a MWh at each step's "start" or "end" is worth to reserves."""
        charge, room = (LIMITS.index(f"{what}_at_{end}") for what in ("charge", "room"))
        shadow = self.reserve_shadow[..., self.market.assets.first_storage :]
        return np.asarray(shadow[:, charge] - shadow[:, room])

    def ahead(self) -> tuple[Floats, Floats]:
        """What `foreseen` holds, for any clearing."""
        if self.foreseen is not None:
            return self.foreseen
        opening = self.energy_value_usd_mwh + self.cover_usd_mwh("start")
        last = self.further.get("left_usd_mwh", np.zeros_like(opening))[-1:]
        ramp = self.ramp_shadow_usd_mwh
        return np.vstack([ramp[1:], np.zeros_like(ramp[:1])]), np.vstack([opening[1:], last])

    @cached_property
    def soc_mwh(self) -> Floats:
        """(steps, devices), at each step's end."""
        stores, step_h = self.market.assets.stores, self.market.step_h
        moved_mwh = self.charge_mw * step_h, self.discharge_mw * step_h
        soc = stores.soc_mwh(self.limits.morning_mwh, *moved_mwh)
        # Rounding error must not show as a charge beyond the limits, and a real breach must.
        within = np.clip(soc, stores.least_mwh, stores.energy_mwh)
        return np.where(np.abs(soc - within) < 1e-5, within, soc)

    @property
    def opening_mwh(self) -> Floats:
        """(steps, devices), at each step's start."""
        return np.vstack([self.limits.morning_mwh, self.soc_mwh[:-1]])

    @property
    def undeliverable(self) -> Bools:
        """(devices,): those whose awards, called in full, would take their charge too far."""
        assets, soc = self.market.assets, self.soc_mwh
        beyond = (soc < assets.stores.least_mwh) | (soc > assets.stores.energy_mwh)
        if products := self.market.reserves:
            held = self.reserve_mw[..., assets.first_storage :] * products.cover_mwh(assets.stores)
            giving, taking = held[:, products.up].sum(axis=1), held[:, ~products.up].sum(axis=1)
            giving += assets.stores.least_mwh
            for each in (self.opening_mwh, soc):
                beyond |= (each < giving - 1e-5) | (each + taking > assets.stores.energy_mwh + 1e-5)
        return np.asarray(beyond.any(axis=0))

    @property
    def procured_mw(self) -> Floats:
        """(steps, products)"""
        return self.market.requirement_mw - self.reserve_shortfall_mw

    @property
    def storage_mw(self) -> Floats:
        return self.discharge_mw - self.charge_mw

    @cached_property
    def injection_mw(self) -> Floats:
        """(steps, units): generators, then farms and plants, then storage."""
        return np.hstack([self.output_mw, self.renewable_mw, self.storage_mw])

    def slack_cost_usd(self) -> Floats:
        """(steps, buses): what lost load, flexible load and surplus cost at their prices."""
        settings = self.market.settings
        cost = (
            self.lost_mw * settings.lost_load_usd_mwh + self.surplus_mw * settings.surplus_usd_mwh
        )
        return cost * self.market.step_h + self.flexible_cost_usd()

    def flexible_cost_usd(self) -> Floats:
        """(steps, buses): what the load that stayed away had bid."""
        cost, loaded = np.zeros_like(self.flexible_mw), self.market.assets.load_bus
        prices = [step.price_usd_mwh for step in self.market.settings.flexible_load]
        steps, left = self.market.demand.sheddable_mw()[0], self.flexible_mw[:, loaded]
        for step in np.argsort(prices):  # the load that bids least stays away first
            away = np.minimum(left, steps[:, step])
            cost[:, loaded] += away * prices[step]
            left = left - away
        return cost * self.market.step_h

    @cached_property
    def cost_usd(self) -> Floats:
        """(steps, units): true running costs, with no multiplier, charging bid or wear by depth."""
        assets = self.market.assets
        thermal = assets.fleet.cost_usd(self.output_mw, self.market.cost_usd_mwh)
        plants = self.renewable_mw * assets.renewable_usd_mwh
        wear = assets.stores.wear_usd(self.charge_mw, self.discharge_mw)
        energy = np.hstack([thermal, plants, wear]) * self.market.step_h
        return np.asarray(energy + self.reserve_cost_usd)

    @cached_property
    def reserve_cost_usd(self) -> Floats:
        """(steps, units): what holding reserve costs, in generators' offers and devices' wear."""
        assets, cost_usd_mw = self.market.assets, np.zeros(self.reserve_mw.shape[1:])
        if products := self.market.reserves:
            cost_usd_mw[:, : len(assets.generators)] = products.thermal_usd_mw[:, None]
            cost_usd_mw[:, assets.first_storage :] = products.wear_usd_mw(assets.stores)
        return np.asarray((self.reserve_mw * cost_usd_mw).sum(axis=1) * self.market.step_h)

    def reserve_worth_usd(self, reserve_mw: Floats) -> Floats:
        """(steps, products, units): these awards at this market's prices."""
        return reserve_mw * self.reserve_usd_mw[:, :, None] * self.market.step_h

    def worth_usd(self, injection_mw: Floats) -> Floats:
        """(steps, units): these injections at this market's prices."""
        return injection_mw * self.lmp_usd_mwh[:, self.market.assets.unit_bus] * self.market.step_h

    @property
    def profit_usd(self) -> Floats:
        """(steps, units): in this market alone."""
        reserves = self.reserve_worth_usd(self.reserve_mw).sum(axis=1)
        return np.asarray(self.worth_usd(self.injection_mw) + reserves - self.cost_usd)

    @cached_property
    def served_mw(self) -> Floats:
        """(steps, buses): what settles as load, surplus included."""
        return self.market.load_mw - self.flexible_mw - self.lost_mw + self.surplus_mw

    @cached_property
    def energy_usd_mwh(self) -> Floats:
        """(steps, buses): the island's load-weighted mean price, or its plain mean with no load."""
        network = self.market.network
        weights = np.maximum(self.market.load_mw, 0.0)
        weights = np.where(network.by_island(weights)[:, network.island] > 0, weights, 1.0)
        mean = network.by_island(weights * self.lmp_usd_mwh) / network.by_island(weights)
        return mean[:, network.island]

    @cached_property
    def intact_shadow_usd_mwh(self) -> Floats:
        """(steps, branches): the shadow prices of the limits on the flows as they are."""
        shadow, after = self.line_shadow_usd_mwh.copy(), self.outage_shadow_usd_mwh
        scale = self.market.network.emergency_scale
        np.subtract.at(shadow, (after.step, after.line), scale * after.value)
        return np.where(np.abs(shadow) < 1e-9, 0.0, shadow)

    @property
    def spread_usd_mwh(self) -> Floats:
        """(steps, branches): the price at `to_bus` less that at `from_bus`."""
        network = self.market.network
        return self.lmp_usd_mwh[:, network.to_bus] - self.lmp_usd_mwh[:, network.from_bus]

    @property
    def congestion_rent_usd(self) -> float:
        return float(np.vdot(self.flow_mw, self.spread_usd_mwh)) * self.market.step_h


def read_clearing(market: Market, limits: ChargeLimits, solution: Solution) -> Clearing:
    read: dict[str, Any] = {}
    further: dict[str, Floats] = {}
    for part in market.parts(limits):
        for name, values in part.read(solution, market.window).items():
            # Rounding noise, and the solver's -0.0, read as zero.
            exact = np.where(np.abs(values) < 1e-9, 0.0, values)
            (read if name in Clearing.__annotations__ else further)[name] = exact
    if len(solution.pairs):
        read["outage_shadow_usd_mwh"] = market.flows.outage_shadows(solution, market.window)
    return Clearing(market, market.orders, limits, **read, further=further)
