"""Checks a result without the solver, the shift factors or the matrix that produced it.

A feasible dispatch is optimal, and its prices right, if every participant does as well as it
could at those prices and the prices differ across the network only as binding limits allow.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from markets.arrays import Floats
from markets.clearing import Clearing
from markets.errors import AuditError
from markets.settlement import Settlement

MW = 1e-4  # tolerance on power and energy
USD = 0.01  # on money; a millionth of the sums at stake is added to it

# What is checked, by how much it is exceeded (..., things), and the names of the things.
Check = tuple[str, Floats, Sequence[str]]


def audit(settlement: Settlement) -> None:
    """Raise an `AuditError` that lists every check that fails."""
    faults = find_faults(settlement.day_ahead)
    if settlement.real_time:
        faults += [f"in real time, {fault}" for fault in find_faults(settlement.real_time)]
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
    for checks in (_network, _generators, _renewables, _load, _storage):
        for what, excess, names in checks(clearing):
            if not excess.max(initial=0.0) <= 0:  # written so that NaN fails
                *hour, thing = np.unravel_index(np.argmax(excess), excess.shape)
                when = f" in hour {hour[0]}" if hour else ""
                faults.append(f"{what} at '{names[int(thing)]}'{when}, by {excess.max():.4g}")
    return faults


def _outside(value: Floats, least: Floats | float, most: Floats | float) -> Floats:
    return np.maximum(value - most, least - value) - MW


def _forgone(margin: Floats, mw: Floats, least: Floats | float, most: Floats | float) -> Floats:
    """What moving each quantity to its best bound would earn at this margin."""
    best = np.where(margin > 0, most, least)
    with np.errstate(invalid="ignore"):
        return np.where(np.abs(margin) > 1e-5, margin * (best - mw), 0.0)


def _allowance(price: Floats, mw: Floats) -> Floats:
    allowed: Floats = USD + 1e-6 * np.abs(price * mw).sum(axis=0)
    return allowed


def _later(values: Floats) -> Floats:
    """Each hour's value of the next hour; nothing follows the last."""
    return np.concatenate([values[1:], np.zeros_like(values[:1])])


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
    yield "flow exceeds its limit", _outside(c.flow_mw, -network.limit_mw, network.limit_mw), names

    shadow = c.line_shadow_usd_mwh * np.sign(c.flow_mw)
    yield "a shadow price is negative", -c.line_shadow_usd_mwh - 1e-6, names
    unused = _forgone(shadow, c.flow_mw, -network.limit_mw, network.limit_mw)
    yield "a line that is not full has a shadow price", unused - USD - 1e-6 * np.abs(shadow), names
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
    names = [unit.name for unit in market.assets.case.generators]
    least, most = market.output_limits_mw()
    yield "output is beyond its limits", _outside(c.output_mw, least, most), names
    up, down = market.ramp_limits_mw()
    step = np.diff(c.output_mw, axis=0, prepend=np.nan_to_num(market.initial_mw)[None])
    yield "a ramp limit is broken", _outside(step, -down, up), names

    # Whatever the ramp shadow prices are, this bounds the profit that a unit passed up.
    price, shadow = c.lmp_usd_mwh[:, fleet.bus], c.ramp_shadow_usd_mwh
    margin = (price - shadow + _later(shadow))[:, fleet.block_unit] - market.offer_usd_mwh
    blocks = _forgone(margin, *(fleet.blocks_at(mw) for mw in (c.output_mw, least, most)))
    forgone = blocks.sum(axis=0) @ fleet.membership + _forgone(shadow, step, -down, up).sum(axis=0)
    yield "a generator could earn more at these prices", forgone - _allowance(price, most), names


def _renewables(c: Clearing) -> Iterator[Check]:
    assets, most = c.market.assets, c.market.available_mw
    names = [plant.name for plant in assets.renewables]
    yield "output is beyond what is available", _outside(c.renewable_mw, 0.0, most), names
    price = c.lmp_usd_mwh[:, assets.renewable_bus]
    forgone = _forgone(price, c.renewable_mw, 0.0, most) - _allowance(price, most)
    yield "a plant could earn more at these prices", forgone, names


def _load(c: Clearing) -> Iterator[Check]:
    market, price, settings = c.market, c.lmp_usd_mwh, c.market.settings
    names, loaded = market.network.grid.buses, market.assets.load_bus
    steps, firm = market.sheddable_mw()
    most_flexible, most_lost = np.zeros((2, *price.shape))
    most_flexible[:, loaded], most_lost[:, loaded] = steps.sum(axis=1), firm
    yield (
        "more load stays away than is flexible",
        _outside(c.flexible_mw, 0.0, most_flexible),
        names,
    )
    yield "more load is lost than there is", _outside(c.lost_mw, 0.0, most_lost), names
    yield "surplus is negative", -c.surplus_mw - MW, names
    yield "the price is below the surplus price", -settings.surplus_usd_mwh - price - 1e-5, names

    best = np.maximum(price - settings.lost_load_usd_mwh, 0.0) * most_lost
    for index, step in enumerate(settings.flexible_load):
        best[:, loaded] += np.maximum(price[:, loaded] - step.price_usd_mwh, 0.0) * steps[:, index]
    achieved = price * (c.flexible_mw + c.lost_mw - c.surplus_mw) - c.slack_cost_usd()
    yield (
        "load could do better at these prices",
        best - achieved - _allowance(price, market.load_mw),
        names,
    )


def _storage(c: Clearing) -> Iterator[Check]:
    stores, orders, limits = c.market.assets.stores, c.market.orders, c.limits
    names = [device.name for device in c.market.assets.case.storage]
    for mw, ordered in ((c.discharge_mw, orders.sell_mw), (c.charge_mw, orders.buy_mw)):
        yield (
            "storage is beyond its order or rating",
            _outside(mw, 0.0, np.minimum(ordered, stores.power_mw)),
            names,
        )
    yield (
        "storage charges and discharges at once",
        np.minimum(c.charge_mw, c.discharge_mw) - MW,
        names,
    )
    least, most = np.zeros_like(c.soc_mwh), np.tile(stores.energy_mwh, (c.market.hours, 1))
    least[-1, limits.tracked] = limits.least_tonight_mwh[limits.tracked]
    most[-1, limits.tracked] = limits.most_tonight_mwh[limits.tracked]
    yield "the state of charge is beyond its limits", _outside(c.soc_mwh, least, most), names

    price, value = c.lmp_usd_mwh[:, stores.bus], c.energy_value_usd_mwh * limits.tracked
    selling = price - orders.sell_usd_mwh - value / stores.discharge_efficiency
    buying = orders.buy_usd_mwh - price + value * stores.charge_efficiency
    forgone = (
        _forgone(selling, c.discharge_mw, 0.0, orders.sell_mw)
        + _forgone(buying, c.charge_mw, 0.0, orders.buy_mw)
        + _forgone(_later(value) - value, c.soc_mwh, least, most)
    )
    allowed = _allowance(np.abs(price) + np.abs(value), stores.power_mw)
    yield "storage could do better on its orders", forgone.sum(axis=0) - allowed, names
