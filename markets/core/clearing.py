"""What a cleared market gives: quantities, prices, and the duals that prove them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from markets.arrays import Bools, Floats
from markets.core.charge_limits import ChargeLimits
from markets.core.market import Market
from markets.core.orders import Orders
from markets.lp.staircase import Solution
from markets.system.contingencies import AfterOutage

BINDING_USD_MWH = 1e-6
_NOISE = 1e-9  # of the solver's values and duals
_ROUNDING_MWH = 1e-5  # of a charge that is added up over a day


@dataclass(frozen=True, eq=False)
class Clearing:
    """Each quantity that a component declares is an attribute, such as `lmp_usd_mwh`.

    Every array has a row for each step.
    """

    market: Market  # with the orders as far as the ISO left them open
    submitted: Orders  # as the owners sent them
    limits: ChargeLimits  # `morning_mwh` is filled in for every device
    quantities: Mapping[str, Any]  # by each component's `key`

    def __post_init__(self) -> None:
        vars(self).update(self.quantities)

    def __getattr__(self, name: str) -> Floats:
        """A quantity that was not read, since its component has no rows in this market."""
        if "market" in vars(self):  # not so while it is being copied
            for group in self.market.quantities:
                if name in group.columns.values():
                    values: Floats = vars(self).setdefault(name, group.missing(self))
                    return values
        raise AttributeError(f"No component of the market has the quantity {name!r}.")

    def changed(self, **quantities: Any) -> "Clearing":
        return replace(self, quantities={**self.quantities, **quantities})

    @cached_property
    def injection_mw(self) -> Floats:
        """(steps, units)"""
        injection_mw = np.zeros((self.market.steps, len(self.market.assets.units)))
        for component in self.market.components:
            if own := component.injection_mw(self):
                units, mw = own
                injection_mw[:, units] = mw
        return injection_mw

    @property
    def bus_injection_mw(self) -> Floats:
        """(steps, buses): what the units inject, less the load that is served."""
        injection_mw = -self.served_mw
        np.add.at(injection_mw.T, self.market.assets.unit_bus, self.injection_mw.T)
        for component in self.market.components:
            if (taken_mw := component.withdrawal_mw(self)) is not None:
                injection_mw -= taken_mw
        return injection_mw

    @cached_property
    def net_price_usd_mwh(self) -> Floats:
        """(steps, units): what a MWh earns each unit, once it has paid for the limits it uses."""
        price = self.lmp_usd_mwh[:, self.market.assets.unit_bus]
        for component in self.market.components:
            price -= component.surcharge_usd_mwh(self)
        return price

    @property
    def ramp_shadow_usd_mwh(self) -> Floats:
        """(steps, generators): negative for the limit downward."""
        return self.ramp_up_shadow_usd_mwh - self.ramp_down_shadow_usd_mwh

    @property
    def storage_mw(self) -> Floats:
        return self.discharge_mw - self.charge_mw

    @cached_property
    def soc_mwh(self) -> Floats:
        """(steps, devices), at each step's end."""
        stores = self.market.assets.stores
        soc = self.market.charge_path_mwh(
            self.limits.morning_mwh, self.charge_mw, self.discharge_mw
        )
        # Rounding error must not show as a charge beyond the limits, and a real breach must.
        within = np.clip(soc, stores.least_mwh, self.market.capacity_mwh)
        return np.where(np.abs(soc - within) < _ROUNDING_MWH, within, soc)

    @property
    def opening_mwh(self) -> Floats:
        """(steps, devices), at each step's start."""
        return np.vstack([self.limits.morning_mwh, self.soc_mwh[:-1]])

    @property
    def spill_mw(self) -> Floats:
        """(steps, devices): what a full reservoir lets go."""
        market, stores = self.market, self.market.assets.stores
        step = stores.transition(market.step_h)
        kept_mwh = self.soc_mwh - step.end_mwh(self.opening_mwh, self.charge_mw, self.discharge_mw)
        spill_mw = market.inflow_mw - kept_mwh / market.step_h
        return np.where(stores.spills & (spill_mw > _ROUNDING_MWH), spill_mw, 0.0)

    @property
    def cycled_mwh(self) -> Floats:
        """(steps, devices): what charging and discharging add to the charge."""
        stores, step_h = self.market.assets.stores, self.market.step_h
        return stores.stored_mwh(self.charge_mw * step_h, self.discharge_mw * step_h)

    @property
    def drawn_mwh(self) -> Floats:
        """(devices,): what discharging takes from each store over the window."""
        sold_mwh = self.discharge_mw.sum(axis=0) * self.market.step_h
        return np.asarray(sold_mwh / self.market.assets.stores.discharge_efficiency)

    @property
    def device_reserve_mw(self) -> Floats:
        """(steps, products, devices)"""
        return self.reserve_mw[..., self.market.assets.storage_units]

    @property
    def undeliverable(self) -> Bools:
        """(devices,): those whose awards, called in full, would take their charge too far, or that
        break their warranty."""
        stores, soc = self.market.assets.stores, self.soc_mwh
        beyond = (soc < stores.least_mwh) | (soc > self.market.capacity_mwh)
        if stores.has_warranty:
            beyond |= self.drawn_mwh > self.market.allowance_mwh + _ROUNDING_MWH
        if products := self.market.reserves:
            held_mwh = self.device_reserve_mw * products.cover_mwh(stores)
            least_mwh = stores.least_mwh + held_mwh[:, products.up].sum(axis=1)
            most_mwh = self.market.capacity_mwh - held_mwh[:, ~products.up].sum(axis=1)
            for each in (self.opening_mwh, soc):
                beyond |= (each < least_mwh - _ROUNDING_MWH) | (each > most_mwh + _ROUNDING_MWH)
        return np.asarray(beyond.any(axis=0))

    @property
    def procured_mw(self) -> Floats:
        """(steps, products): from the case's own units."""
        if self.market.reserves and self.market.reserves.nested:
            return np.asarray(self.reserve_mw.sum(axis=2))
        by_others_mw: Floats | float = self.quantities.get("outside_reserve_mw", 0.0)
        return self.market.requirement_mw - self.reserve_shortfall_mw - by_others_mw

    @property
    def market_after(self) -> Market:
        """What later stages start from, with any units added for reliability. Where reserves are
        known only by their prices, they are traded no further, and devices hold what they sold."""
        market, prices = self.market, self.market.node_prices
        if market.reliability_on is not None:
            market = replace(market, on=market.reliability_on, reliability_on=None)
        if prices is None or market.reserves is None:
            return market
        prices = replace(prices, reserve_usd_mw=np.full_like(prices.reserve_usd_mw, np.inf))
        return replace(market, node_prices=prices, reserve_mw=self.device_reserve_mw.sum(axis=2))

    @cached_property
    def served_mw(self) -> Floats:
        """(steps, buses): what settles as load, surplus included."""
        unserved_mw = self.flexible_mw + self.lost_mw + self.quantities.get("outside_mw", 0.0)
        return np.asarray(self.market.withdrawal_mw - unserved_mw + self.surplus_mw)

    @cached_property
    def energy_usd_mwh(self) -> Floats:
        """(steps, buses): the island's load-weighted mean price, or its plain mean with no load."""
        network = self.market.network
        weights = np.maximum(self.market.load_mw, 0.0)
        weights = np.where(network.by_island(weights)[:, network.island] > 0, weights, 1.0)
        mean = network.by_island(weights * self.lmp_usd_mwh) / network.by_island(weights)
        return mean[:, network.island]

    @property
    def after_outage(self) -> AfterOutage:
        """The post-outage limits that bind. `line_shadow_usd_mwh` counts them too."""
        return self.quantities.get("outage_shadow_usd_mwh") or AfterOutage.none()

    @cached_property
    def intact_shadow_usd_mwh(self) -> Floats:
        """(steps, branches): the shadow prices of the limits on the flows as they are."""
        shadow, after = self.line_shadow_usd_mwh.copy(), self.after_outage
        scale = self.market.network.emergency_scale
        np.subtract.at(shadow, (after.step, after.line), scale * after.value)
        return _without_noise(shadow)

    @property
    def spread_usd_mwh(self) -> Floats:
        """(steps, branches): the price at `to_bus` less that at `from_bus`."""
        network = self.market.network
        return self.lmp_usd_mwh[:, network.to_bus] - self.lmp_usd_mwh[:, network.from_bus]


def read_clearing(market: Market, limits: ChargeLimits, solution: Solution) -> Clearing:
    quantities = {}
    for component in market.components:
        if not component.has_rows(market):
            continue
        for name, values in component.read(solution, market).items():
            is_array = isinstance(values, np.ndarray)
            quantities[component.key(name)] = _without_noise(values) if is_array else values
    return Clearing(market, market.orders, limits, quantities)


def _without_noise(values: Floats) -> Floats:
    """Rounding noise, and the solver's -0.0, read as zero."""
    return np.where(np.abs(values) < _NOISE, 0.0, values)
