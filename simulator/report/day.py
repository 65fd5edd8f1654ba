"""What the day picker shows of one day."""

from typing import Any

import numpy as np

from markets.arrays import HOURS, Floats, Ints
from markets.components.rest_of_market import observed_usd_mwh
from markets.components.rule import limits_of
from markets.core.clearing import BINDING_USD_MWH, Clearing
from markets.core.settlement import Settlement
from markets.system.case import Case, day_of
from markets.system.contingencies import outage_factors
from markets.system.prices import WITHIN_LIMITS
from simulator.report.margin import NOISE_MW, marginal_bids, marginal_devices, marginal_units
from simulator.report.packing import numbers, sparse
from simulator.results.stream import Walk

_MOST_SCENARIOS = 30
_FACTOR_SCALE = 1e6  # shift factors go to the page in millionths


def mean_price(cleared: Clearing) -> Floats:
    """(steps,): weighted by load, or the plain mean in a step without any."""
    load = np.maximum(cleared.market.load_mw, 0.0)
    weights = np.where(load.any(axis=1, keepdims=True), load, 1.0)
    mean: Floats = np.average(cleared.lmp_usd_mwh, axis=1, weights=weights)
    return mean


def supply_mw(cleared: Clearing) -> dict[str, Floats]:
    """Totals by kind, and the load, each (steps,)."""
    market = cleared.market
    by_unit = {
        "thermal": cleared.output_mw,
        "renewable": cleared.renewable_mw,
        "storage": cleared.storage_mw,
        "bids": cleared.injection_mw[:, _bidding_units(cleared)],
        "curtailed": np.maximum(market.available_mw - cleared.renewable_mw, 0.0),
        "load": market.load_mw,
    }
    return {kind: mw.sum(axis=1) for kind, mw in by_unit.items()}


def _bidding_units(cleared: Clearing) -> Ints:
    return np.append(cleared.market.assets.demand_units, cleared.market.assets.virtual_units)


def day_view(walk: Walk, day: int, settlement: Settlement) -> dict[str, Any]:
    ahead, case = settlement.day_ahead, walk.case
    return {
        "day": day,
        "markets": [_market(each) for each in (ahead, settlement.real_time) if each],
        "events": [[e["kind"], e["unit"]] for e in walk.rows("events", day).to_pylist()],
        "unpriced": _unpriced_hours(case, day, settlement),
        "wind": wind_view(walk, day) if case.farms else None,
    }


def _unpriced_hours(case: Case, day: int, settlement: Settlement) -> list[int]:
    """Those of this day for which a file of prices has none."""
    if not case.prices:
        return []
    missing = case.prices.without_price(real_time=settlement.real_time is not None)
    return np.flatnonzero(day_of(missing.astype(float), day)).tolist()


def _market(cleared: Clearing) -> dict[str, Any]:
    """Arrays have the step last. Sparse things are rows that begin with the step and an index."""
    market, sent, left = cleared.market, cleared.submitted, cleared.market.orders
    slacks = (cleared.lost_mw, cleared.flexible_mw, cleared.surplus_mw)
    ramps, reserve_usd_mw = cleared.ramp_shadow_usd_mwh, cleared.reserve_usd_mw
    unavailable_mw = np.maximum(market.assets.unit_capacity_mw - market.left_mw, 0.0)
    return {
        "minutes": round(60 * market.step_h),
        **{kind: numbers(mw, 1) for kind, mw in supply_mw(cleared).items()},
        "morning": numbers(cleared.limits.morning_mwh),
        "committed": None if market.on is None else market.on[1:].sum(axis=1).tolist(),
        "lmp": numbers(cleared.lmp_usd_mwh.T),
        "mean": numbers(mean_price(cleared)),
        "award": numbers(cleared.storage_mw.T),
        "soc": numbers(cleared.soc_mwh.T, 1),
        "dispatched": cleared.limits.tracked.tolist(),
        "sell": sparse(sent.sell_mw > 0, sent.sell_mw, sent.sell_usd_mwh, left.sell_mw),
        "buy": sparse(sent.buy_mw > 0, sent.buy_mw, sent.buy_usd_mwh, left.buy_mw),
        "ramps": sparse(np.abs(ramps) > BINDING_USD_MWH, ramps),
        "unserved": sparse(sum(slacks, np.zeros(1)) > NOISE_MW, *slacks),
        "scarce": sparse(cleared.reserve_shortfall_mw > NOISE_MW, cleared.reserve_shortfall_mw),
        "unavailable": sparse(unavailable_mw > NOISE_MW, unavailable_mw),
        "reservePrices": sparse(reserve_usd_mw > BINDING_USD_MWH, reserve_usd_mw),
        "products": market.reserves.names if market.reserves else (),
        "marginal": marginal_units(cleared),
        "storing": marginal_devices(cleared),
        "bidding": marginal_bids(cleared),
        "zonal": market.network.zonal,
        "rules": _binding_rules(cleared),
        **_observed(cleared),
        **_congestion(cleared),
    }


def _observed(cleared: Clearing) -> dict[str, Any]:
    """Of a file of prices. They stay within `bounds`, so an order beyond is a self-schedule."""
    market, settings = cleared.market, cleared.market.settings
    if not market.node_prices:
        return {"observed": None}
    bounds = WITHIN_LIMITS * np.array([-settings.surplus_usd_mwh, settings.lost_load_usd_mwh])
    return {"observed": numbers(observed_usd_mwh(market)), "bounds": numbers(bounds)}


def _binding_rules(cleared: Clearing) -> list[Any]:
    """Rows of (step, name, price, excess) for the limits of users' rules that bind."""
    rows = []
    for rule in cleared.market.components:
        if names := limits_of(rule, cleared.market.assets).names:
            price, excess = rule.value(cleared, "price"), rule.value(cleared, "excess")
            for step, limit, *figures in sparse(price > BINDING_USD_MWH, price, excess):
                rows.append([step, f"{rule.name}: {names[limit]}", *figures])
    return rows


def _congestion(cleared: Clearing) -> dict[str, Any]:
    """The branches that bind, and what is needed to split each price among them.

    A line adds `shadow * sign(flow) * (centre - factor[bus])` to a bus's price, where `centre` is
    the load-weighted mean of its shift factors. A DC link has no factors: it is an injection.
    A limit after an outage does the same, with the flow and factors of the grid without that line.
    """
    network, shadow = cleared.market.network, cleared.line_shadow_usd_mwh
    binding = shadow > BINDING_USD_MWH
    lines = np.flatnonzero(binding[:, : network.passive].any(axis=0))
    centres, factors = np.full(shadow.shape, np.nan), {}
    load = np.maximum(cleared.market.load_mw, 0.0)

    def centre_of(key: str, line: int, factor: Floats) -> Floats:
        island = network.island == network.island[network.from_bus[line]]
        weights = np.where(load[:, island].any(axis=1, keepdims=True), load[:, island], 1.0)
        factors[key] = numbers(np.where(island, factor, np.nan) * _FACTOR_SCALE, 0)
        return np.asarray(weights @ factor[island] / weights.sum(axis=1) * _FACTOR_SCALE)

    for line, factor in zip(lines.tolist(), network.shift_factors(lines), strict=True):
        centres[:, line] = centre_of(str(line), line, factor)
    outages = []
    for step, line, lost, usd in cleared.after_outage.rows():
        pair = np.array([line, lost])
        weights = np.append(1.0, outage_factors(network).of(pair[:1], pair[1:]))
        centre = centre_of(f"{line}/{lost}", line, weights @ network.shift_factors(pair))[step]
        outages.append(
            [step, line, lost, *numbers([cleared.flow_mw[step, pair] @ weights, usd, centre])]
        )
    intact = cleared.intact_shadow_usd_mwh
    rows = sparse(binding, cleared.flow_mw, shadow, centres, intact)
    return {"lines": rows, "outages": outages, "factors": factors}


def wind_view(walk: Walk, day: int) -> dict[str, Any] | None:
    """Tomorrow's wind as the bidders saw it, in total over the farms."""
    case, fan, kept = walk.case, walk.rows("wind_fan", day), walk.rows("scenarios", day)
    if not len(kept):
        return None
    farms = len(case.farms)
    totals = kept["mw"].to_numpy().reshape(-1, HOURS, farms).sum(axis=2)
    probability = kept["probability"].to_numpy()[:: HOURS * farms]
    likeliest = np.argsort(-probability, kind="stable")[:_MOST_SCENARIOS]
    has_tomorrow = case.repeats or day + 1 < case.days
    return {
        "fan": numbers(fan["mw"].to_numpy().reshape(-1, HOURS), 0),
        "kept": numbers(totals[likeliest], 0),
        "probability": numbers(probability[likeliest], 3),
        "count": len(totals),
        "came": numbers(case.available_mw(day + 1)[:, :farms].sum(axis=1), 0)
        if has_tomorrow
        else None,
    }
