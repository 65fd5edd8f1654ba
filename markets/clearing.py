"""What a cleared market gives: quantities, prices, and the duals that prove them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from markets.arrays import Floats
from markets.day import ChargeLimits, MarketDay
from markets.orders import Orders
from markets.program import Solution

BINDING_USD_MWH = 1e-6


@dataclass(frozen=True, eq=False)
class Clearing:
    """Every array has one row an hour."""

    market: MarketDay  # with the orders as far as the ISO left them open
    submitted: Orders  # as the owners sent them
    limits: ChargeLimits  # `morning_mwh` is filled in for every device
    output_mw: Floats  # (hours, generators)
    renewable_mw: Floats  # (hours, farms and plants)
    charge_mw: Floats  # (hours, devices)
    discharge_mw: Floats
    flexible_mw: Floats  # (hours, buses): price-responsive load that stayed away
    lost_mw: Floats  # (hours, buses)
    surplus_mw: Floats  # (hours, buses)
    flow_mw: Floats  # (hours, branches), positive from `from_bus`
    lmp_usd_mwh: Floats  # (hours, buses)
    line_shadow_usd_mwh: Floats  # (hours, branches): the saving from one more MW of limit
    ramp_shadow_usd_mwh: Floats  # (hours, generators): likewise; negative for the limit downward
    energy_value_usd_mwh: Floats  # (hours, devices): worth of a stored MWh, where it is tracked

    @cached_property
    def soc_mwh(self) -> Floats:
        """(hours, devices), at each hour's end."""
        stores = self.market.assets.stores
        soc = stores.soc_mwh(self.limits.morning_mwh, self.charge_mw, self.discharge_mw)
        # Rounding error must not show as a charge beyond the limits, and a real breach must.
        within = np.clip(soc, 0.0, stores.energy_mwh)
        return np.where(np.abs(soc - within) < 1e-5, within, soc)

    @property
    def storage_mw(self) -> Floats:
        return self.discharge_mw - self.charge_mw

    @cached_property
    def injection_mw(self) -> Floats:
        """(hours, units): generators, then farms and plants, then storage."""
        return np.hstack([self.output_mw, self.renewable_mw, self.storage_mw])

    def slack_cost_usd(self) -> Floats:
        """(hours, buses): what lost load, flexible load and surplus cost at their prices."""
        settings, loaded = self.market.settings, self.market.assets.load_bus
        cost = (
            self.lost_mw * settings.lost_load_usd_mwh + self.surplus_mw * settings.surplus_usd_mwh
        )
        prices = [step.price_usd_mwh for step in settings.flexible_load]
        steps, left = self.market.sheddable_mw()[0], self.flexible_mw[:, loaded]
        for step in np.argsort(prices):  # the load that bids least stays away first
            away = np.minimum(left, steps[:, step])
            cost[:, loaded] += away * prices[step]
            left = left - away
        return cost

    @cached_property
    def served_mw(self) -> Floats:
        """(hours, buses): what settles as load, surplus included."""
        return self.market.load_mw - self.flexible_mw - self.lost_mw + self.surplus_mw

    @cached_property
    def energy_usd_mwh(self) -> Floats:
        """(hours, buses): the island's load-weighted mean price, or its plain mean with no load."""
        network = self.market.network
        members = np.eye(network.islands)[network.island]
        weights = np.maximum(self.market.load_mw, 0.0)
        weights = np.where((weights @ members)[:, network.island] > 0, weights, 1.0)
        mean = ((weights * self.lmp_usd_mwh) @ members) / (weights @ members)
        return mean[:, network.island]

    @property
    def spread_usd_mwh(self) -> Floats:
        """(hours, branches): the price at `to_bus` less that at `from_bus`."""
        network = self.market.network
        return self.lmp_usd_mwh[:, network.to_bus] - self.lmp_usd_mwh[:, network.from_bus]

    @property
    def congestion_rent_usd(self) -> float:
        return float(np.vdot(self.flow_mw, self.spread_usd_mwh))


def read_clearing(market: MarketDay, limits: ChargeLimits, solution: Solution) -> Clearing:
    at, assets, network = market.layout, market.assets, market.network
    # Adding 0.0 turns the solver's -0.0 into 0.0.
    x, duals = np.where(np.abs(solution.x) < 1e-9, 0.0, solution.x), solution.duals + 0.0
    flexible, lost = np.zeros((2, *market.load_mw.shape))
    steps = x[:, at.flexible].reshape(
        market.hours, len(market.settings.flexible_load), len(assets.load_bus)
    )
    flexible[:, assets.load_bus], lost[:, assets.load_bus] = steps.sum(axis=1), x[:, at.lost]

    injection = -market.load_mw
    np.add.at(injection.T, at.bus, x[:, : len(at.bus)].T)
    np.add.at(injection.T, network.to_bus[network.lines :], x[:, at.link].T)
    np.subtract.at(injection.T, network.from_bus[network.lines :], x[:, at.link].T)
    flow = np.hstack([injection @ network.shift_factors.T + network.loop_flow_mw, x[:, at.link]])

    lmp = at.prices(duals) + 0.0
    shadow = np.abs(lmp[:, network.to_bus] - lmp[:, network.from_bus]) * network.in_service
    shadow[:, : network.lines] = 0.0
    shadow[:, at.limited] = np.abs(duals[:, at.line])
    return Clearing(
        market=market,
        submitted=market.orders,
        limits=limits,
        output_mw=x[:, at.block] @ assets.fleet.membership,
        renewable_mw=x[:, at.renewable],
        charge_mw=0.0 - x[:, at.charge],
        discharge_mw=x[:, at.discharge],
        flexible_mw=flexible,
        lost_mw=lost,
        surplus_mw=0.0 - x[:, at.surplus],
        flow_mw=flow,
        lmp_usd_mwh=lmp,
        line_shadow_usd_mwh=np.where(shadow > 1e-9, shadow, 0.0),
        ramp_shadow_usd_mwh=np.where(np.abs(duals[:, at.ramp]) > 1e-9, -duals[:, at.ramp], 0.0),
        energy_value_usd_mwh=0.0 - duals[:, at.energy],
    )
