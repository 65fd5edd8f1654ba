"""What the day picker shows of one day."""

from typing import Any

import numpy as np

from markets.arrays import HOURS, Floats, Ints
from markets.clearing import BINDING_USD_MWH, Clearing
from markets.grid import Network
from markets.settlement import Settlement
from simulator.report.packing import numbers
from simulator.stream import Walk

_NOISE_MW = 1e-4
_MOST_SCENARIOS = 30
_FACTOR_SCALE = 1e6  # shift factors go to the page in millionths


def mean_price(cleared: Clearing) -> Floats:
    """(hours,): weighted by load, or the plain mean in an hour without any."""
    load = np.maximum(cleared.market.load_mw, 0.0)
    weights = np.where(load.any(axis=1, keepdims=True), load, 1.0)
    mean: Floats = np.average(cleared.lmp_usd_mwh, axis=1, weights=weights)
    return mean


def day_view(walk: Walk, day: int, settlement: Settlement) -> dict[str, Any]:
    ahead, case = settlement.day_ahead, walk.assets.case
    on = ahead.market.on
    return {
        "day": day,
        "load": numbers(ahead.market.load_mw.sum(axis=1), 1),
        "morning": numbers(ahead.limits.morning_mwh),
        "committed": None if on is None else on[1:].sum(axis=1).tolist(),
        "markets": [_market(each) for each in (ahead, settlement.real_time) if each],
        "events": [[e["kind"], e["unit"]] for e in walk.rows("events", day).to_pylist()],
        "wind": _wind(walk, day) if case.farms else None,
    }


def _market(cleared: Clearing) -> dict[str, Any]:
    """Arrays have the hour last. Sparse things are rows that begin with the hour and an index."""
    market, orders = cleared.market, cleared.market.orders
    slacks = (cleared.lost_mw, cleared.flexible_mw, cleared.surplus_mw)
    ramps = cleared.ramp_shadow_usd_mwh
    return {
        "lmp": numbers(cleared.lmp_usd_mwh.T),
        "mean": numbers(mean_price(cleared)),
        "thermal": numbers(cleared.output_mw.sum(axis=1), 1),
        "renewable": numbers(cleared.renewable_mw.sum(axis=1), 1),
        "available": numbers(market.available_mw.sum(axis=1), 1),
        "award": numbers(cleared.storage_mw.T),
        "soc": numbers(cleared.soc_mwh.T, 1),
        "dispatched": cleared.limits.tracked.tolist(),
        "sell": _where(orders.sell_mw > 0, orders.sell_mw, orders.sell_usd_mwh),
        "buy": _where(orders.buy_mw > 0, orders.buy_mw, orders.buy_usd_mwh),
        "ramps": _where(np.abs(ramps) > BINDING_USD_MWH, ramps),
        "unserved": _where(sum(slacks, np.zeros(1)) > _NOISE_MW, *slacks),
        "marginal": _marginal(cleared),
        **_congestion(cleared),
    }


def _where(chosen: np.ndarray, *values: Floats) -> list[Any]:
    hour, index = np.nonzero(chosen)
    columns = (numbers(each[hour, index]) for each in values)
    return list(zip(hour.tolist(), index.tolist(), *columns, strict=True))


def _marginal(cleared: Clearing) -> list[Any]:
    """Rows of (hour, unit, offer) for the units that could move at the price of their bus."""
    market, assets = cleared.market, cleared.market.assets
    fleet, offers = assets.fleet, market.offer_usd_mwh
    least, most = (fleet.blocks_at(limit) for limit in market.output_limits_mw())
    blocks, price = fleet.blocks_at(cleared.output_mw), cleared.lmp_usd_mwh[:, assets.unit_bus]
    partly = (blocks > least + _NOISE_MW) & (blocks < most - _NOISE_MW)
    at_price = np.abs(price[:, fleet.block_unit] - offers) < 1e-4
    used = cleared.renewable_mw
    curtailed = (used > _NOISE_MW) & (used < market.available_mw - _NOISE_MW)
    setting = np.hstack([(partly & at_price) @ fleet.membership > 0, curtailed])
    return _where(setting, price)


def _congestion(cleared: Clearing) -> dict[str, Any]:
    """The branches that bind, and what is needed to split each price among them.

    A line adds `shadow * sign(flow) * (centre - factor[bus])` to a bus's price, where `centre` is
    the load-weighted mean of its shift factors. A DC link has no factors: it is an injection.
    """
    network, shadow = cleared.market.network, cleared.line_shadow_usd_mwh
    binding = shadow > BINDING_USD_MWH
    lines = np.flatnonzero(binding[:, : network.lines].any(axis=0))
    centres, factors = np.full(shadow.shape, np.nan), {}
    load = np.maximum(cleared.market.load_mw, 0.0)
    for line, factor in zip(lines.tolist(), _shift_factors(network, lines), strict=True):
        island = network.island == network.island[network.from_bus[line]]
        weights = np.where(load[:, island].any(axis=1, keepdims=True), load[:, island], 1.0)
        centres[:, line] = weights @ factor[island] / weights.sum(axis=1)
        factors[line] = numbers(np.where(island, factor, np.nan) * _FACTOR_SCALE, 0)
    return {
        "lines": _where(binding, cleared.flow_mw, shadow, centres * _FACTOR_SCALE),
        "factors": factors,
    }


def _shift_factors(network: Network, lines: Ints) -> Floats:
    """A few rows, by the symmetry of the susceptance matrix: all of them may not fit in memory."""
    ends = np.zeros((len(lines) + 1, len(network.island)))  # the last row injects nothing
    ends[np.arange(len(lines)), network.from_bus[lines]] = 1.0
    ends[np.arange(len(lines)), network.to_bus[lines]] = -1.0
    angles = network.angles(ends)
    factors: Floats = (angles[:-1] - angles[-1]) * network.mw_per_rad[lines, None]
    return factors


def _wind(walk: Walk, day: int) -> dict[str, Any] | None:
    """Tomorrow's wind as the bidders saw it, in total over the farms."""
    case, fan, kept = walk.assets.case, walk.rows("wind_fan", day), walk.rows("scenarios", day)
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
