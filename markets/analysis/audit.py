"""Checks a result without the solver, the shift factors or the matrix that produced it.

A feasible dispatch is optimal, and its prices right, if every participant does as well as it
could at those prices and the prices differ across the network only as binding limits allow.
"""

from collections.abc import Iterator
from typing import Protocol, runtime_checkable

import numpy as np

from markets.analysis.checks import MW, USD, Check, allowance, forgone, outside
from markets.analysis.commitment_checks import commitment_faults
from markets.analysis.reserve_checks import reserve_checks
from markets.analysis.storage_checks import connection_checks, forgone_in_steps, wear_checks
from markets.arrays import Floats
from markets.errors import AuditError
from markets.operation.clearing import Clearing
from markets.operation.settlement import Settlement
from markets.system.security_check import priced_limits, worst_overload_mw


@runtime_checkable
class Audited(Protocol):
    """What a further part of the market tells the audit, from the result alone."""

    def checks(self, cleared: Clearing) -> Iterator[Check]:
        """That its limits hold, and that it has a price only where they bind."""

    def surcharge_usd_mwh(self, cleared: Clearing) -> Floats:
        """(steps, units): what its prices add to the cost of injecting a MWh."""


def audit(settlement: Settlement) -> None:
    """Raise an `AuditError` that lists every check that fails."""
    faults = find_faults(settlement.day_ahead)
    if settlement.real_time:
        faults += [f"in real time, {fault}" for fault in find_faults(settlement.real_time)]
    faults += commitment_faults(settlement)
    paid, rent = settlement.load_payment_usd, settlement.congestion_rent_usd
    missing = paid - rent - settlement.revenue_usd.sum()
    if not abs(missing) <= USD + 1e-7 * np.abs(settlement.revenue_usd).sum():
        faults.append(
            f"load's payment differs from revenues plus congestion rent by {missing:,.2f} $"
        )
    if faults:
        raise AuditError("The audit failed: " + "; ".join(faults) + ".")


def find_faults(clearing: Clearing) -> list[str]:
    arrays = {name: each for name, each in vars(clearing).items() if isinstance(each, np.ndarray)}
    faults = [
        f"{name} is not finite" for name, each in arrays.items() if not np.isfinite(each).all()
    ]
    further = [part.checks for part in _audited(clearing)]
    optional = reserve_checks, wear_checks, connection_checks
    for checks in (_network, _generators, _renewables, _load, _storage, *optional, *further):
        for what, excess, names in checks(clearing):
            if not excess.max(initial=0.0) <= 0:  # written so that NaN fails
                *step, thing = np.unravel_index(np.argmax(excess), excess.shape)
                when = f" in hour {step[0] * clearing.market.step_h:g}" if step else ""
                faults.append(f"{what} at '{names[int(thing)]}'{when}, by {excess.max():.4g}")
    return faults


def _audited(c: Clearing) -> list[Audited]:
    return [part for part in c.market.further_parts if isinstance(part, Audited)]


def _net_prices(c: Clearing) -> list[Floats]:
    """What a MWh earns generators, farms and plants, and devices, after any surcharge, and after
    the worth of the room for reserve that it uses up."""
    assets = c.market.assets
    price = c.lmp_usd_mwh[:, assets.unit_bus] - sum(p.surcharge_usd_mwh(c) for p in _audited(c))
    price = price - c.reserve_shadow[:, 0] + c.reserve_shadow[:, 1]
    out, into = c.connection_shadow_usd_mwh.swapaxes(0, 1)
    price -= (out - into) @ assets.connections.members
    return np.split(price, [len(assets.generators), assets.first_storage], axis=1)


def _network(c: Clearing) -> Iterator[Check]:
    network, assets = c.market.network, c.market.assets
    buses, lines = network.grid.buses, network.lines
    injection = -c.served_mw
    np.add.at(injection.T, assets.unit_bus, c.injection_mw.T)
    if not network.enabled:
        yield "supply differs from demand", np.abs(injection.sum(axis=1))[:, None] - MW, ["system"]
        yield (
            "prices differ with no network",
            np.abs(c.lmp_usd_mwh - c.lmp_usd_mwh[:, :1]) - 1e-6,
            buses,
        )
        return
    names = [branch.name for branch in network.grid.branches]
    yield "power does not balance", np.abs(injection - c.flow_mw @ network.incidence) - MW, buses
    if len(names) > lines:
        injection -= c.flow_mw[:, lines:] @ network.incidence[lines:]
    from_angles = network.line_flows(injection)
    yield "flow does not follow the angles", np.abs(c.flow_mw[:, :lines] - from_angles) - MW, names
    least, most = c.market.flow_limits_mw
    yield "flow exceeds its limit", outside(c.flow_mw, least, most), names

    shadow = c.intact_shadow_usd_mwh * np.where(most - c.flow_mw < c.flow_mw - least, 1.0, -1.0)
    yield "a shadow price is negative", -c.intact_shadow_usd_mwh - 1e-6, names
    unused = forgone(shadow, c.flow_mw, least, most)
    yield "a line that is not full has a shadow price", unused - USD - 1e-6 * np.abs(shadow), names
    if len(network.contingencies) or len(c.outage_shadow_usd_mwh):
        emergency_mw = c.market.emergency_mw
        over, pair = worst_overload_mw(network, c.flow_mw, emergency_mw)
        yield "flow after an outage exceeds its limit", over - MW, pair
        charge, unused, pairs = priced_limits(
            network, c.flow_mw, emergency_mw, c.outage_shadow_usd_mwh
        )
        unused -= USD + 1e-6 * c.outage_shadow_usd_mwh.value
        yield "a limit after an outage that is not reached has a shadow price", unused, pairs
        shadow = shadow + charge
    unexplained = (c.spread_usd_mwh - shadow) * network.in_service
    allowed = 1e-5 + 1e-8 * np.abs(c.lmp_usd_mwh).max()
    yield (
        "a link's price spread is unexplained",
        np.abs(unexplained[:, lines:]) - allowed,
        names[lines:],
    )
    # Turning one bus's angle must gain nothing, once the binding limits are paid for.
    pull = np.zeros_like(unexplained)
    pull[:, :lines] = unexplained[:, :lines] * network.mw_per_rad
    stiffness = np.abs(network.mw_per_rad).max(initial=1.0)
    gain = np.abs(pull @ network.incidence) / stiffness
    yield "prices do not follow from the binding limits", gain - allowed, buses


def _generators(c: Clearing) -> Iterator[Check]:
    market, fleet = c.market, c.market.assets.fleet
    names = [unit.name for unit in market.assets.generators]
    least, most = market.output_limits_mw()
    yield "output is beyond its limits", outside(c.output_mw, least, most), names
    up, down = market.ramp_limits_mw()
    before_mw = market.initial_mw if market.opening_mw is None else market.opening_mw[0]
    step = np.diff(c.output_mw, axis=0, prepend=np.nan_to_num(before_mw)[None])
    yield "a ramp limit is broken", outside(step, -down, up), names

    # Whatever the ramp shadow prices are, this bounds the profit that a unit passed up.
    price, shadow = _net_prices(c)[0], c.ramp_shadow_usd_mwh
    margin = (price - shadow + c.ahead()[0])[:, fleet.block_unit] - market.offer_usd_mwh
    blocks = forgone(margin, *(fleet.blocks_at(mw) for mw in (c.output_mw, least, most)))
    lost = blocks.sum(axis=0) @ fleet.membership + forgone(shadow, step, -down, up).sum(axis=0)
    yield "a generator could earn more at these prices", lost - allowance(price, most), names


def _renewables(c: Clearing) -> Iterator[Check]:
    assets, most = c.market.assets, c.market.renewable_offer_mw
    names = [plant.name for plant in assets.renewables]
    yield "output is beyond what is available", outside(c.renewable_mw, 0.0, most), names
    price = _net_prices(c)[1] - assets.renewable_usd_mwh
    lost = forgone(price, c.renewable_mw, 0.0, most) - allowance(price, most)
    yield "a plant could earn more at these prices", lost, names


def _load(c: Clearing) -> Iterator[Check]:
    market, price, settings = c.market, c.lmp_usd_mwh, c.market.settings
    names, loaded = market.network.grid.buses, market.assets.load_bus
    steps, firm = market.demand.sheddable_mw()
    most_flexible, most_lost = np.zeros((2, *price.shape))
    most_flexible[:, loaded], most_lost[:, loaded] = steps.sum(axis=1), firm
    yield (
        "more load stays away than is flexible",
        outside(c.flexible_mw, 0.0, most_flexible),
        names,
    )
    yield "more load is lost than there is", outside(c.lost_mw, 0.0, most_lost), names
    yield "surplus is negative", -c.surplus_mw - MW, names
    yield "the price is below the surplus price", -settings.surplus_usd_mwh - price - 1e-5, names

    best = np.maximum(price - settings.lost_load_usd_mwh, 0.0) * most_lost
    for index, step in enumerate(settings.flexible_load):
        best[:, loaded] += np.maximum(price[:, loaded] - step.price_usd_mwh, 0.0) * steps[:, index]
    achieved = (
        price * (c.flexible_mw + c.lost_mw - c.surplus_mw) - c.slack_cost_usd() / market.step_h
    )
    yield (
        "load could do better at these prices",
        best - achieved - allowance(price, market.load_mw),
        names,
    )


def _storage(c: Clearing) -> Iterator[Check]:
    stores, orders, limits = c.market.assets.stores, c.market.possible_orders, c.limits
    names = [device.name for device in c.market.assets.storage]
    for mw, ordered in ((c.discharge_mw, orders.sell_mw), (c.charge_mw, orders.buy_mw)):
        yield "storage is beyond its order or rating", outside(mw, 0.0, ordered), names
    yield (
        "storage charges and discharges at once",
        np.minimum(c.charge_mw, c.discharge_mw) - MW,
        names,
    )
    least = np.zeros_like(c.soc_mwh)
    most = least + stores.energy_mwh
    least[-1, limits.tracked] = limits.least_tonight_mwh[limits.tracked]
    most[-1, limits.tracked] = limits.most_tonight_mwh[limits.tracked]
    least = np.maximum(least, stores.least_mwh)
    yield "the state of charge is beyond its limits", outside(c.soc_mwh, least, most), names

    price, value = _net_prices(c)[2], c.energy_value_usd_mwh * limits.tracked
    kept = (c.ahead()[1] + c.cover_usd_mwh("end")) * limits.tracked
    selling = price - orders.sell_usd_mwh - (value + c.wear_usd_mwh) / stores.discharge_efficiency
    buying = orders.buy_usd_mwh - price + (value + c.wear_usd_mwh) * stores.charge_efficiency
    rises = [each.arrays() for each in orders.rises]
    lost = (
        forgone_in_steps(selling, c.discharge_mw, orders.sell_mw, [each[:2] for each in rises])
        + forgone_in_steps(buying, c.charge_mw, orders.buy_mw, [each[2:] for each in rises])
        + forgone(kept - value, c.soc_mwh, least, most) / c.market.step_h
    )
    allowed = allowance(np.abs(price) + np.abs(value), stores.power_mw)
    yield "storage could do better on its orders", lost.sum(axis=0) - allowed, names
