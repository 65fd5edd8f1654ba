"""A simulated day as rows of the results' tables."""

from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa

from agents.rivalry import Bid
from agents.sources import FAN_LEVELS, WindDraw
from agents.strategies import PlannedOrders
from markets.arrays import HOURS, Floats, Ints
from markets.clearing import Clearing
from markets.orders import Orders
from markets.settlement import Settlement
from simulator.figures import adjusted_profit_usd, daily_figures
from simulator.model import DayRecord
from simulator.schema import SCHEMAS

# A table's name, and its columns after `day`, in the order of its schema.
Rows: TypeAlias = tuple[str, Sequence[Any]]
Named: TypeAlias = Iterable[Any]  # things with a name


def as_table(name: str, pieces: Sequence[tuple[int, Sequence[Any]]]) -> pa.Table:
    """Join pieces of (day, columns)."""
    schema = SCHEMAS[name]
    if not pieces:
        return schema.empty_table()
    arrays = [np.repeat([day for day, _ in pieces], [len(columns[0]) for _, columns in pieces])]
    for index, kind in enumerate(schema.types[1:]):
        parts = [columns[index] for _, columns in pieces]
        if kind == pa.string():
            arrays.append(
                pa.concat_arrays(
                    [p if isinstance(p, pa.Array) else pa.array(p, kind) for p in parts]
                )
            )
        else:
            arrays.append(np.concatenate(parts))
    return pa.table(arrays, schema=schema)


def day_rows(record: DayRecord, inventory_usd_mwh: Floats) -> Iterator[Rows]:
    cleared = record.cleared
    case = cleared.settlement.final.market.assets.case
    yield from market_rows(cleared.settlement, inventory_usd_mwh)
    if commitment := cleared.commitment:
        yield (
            "commitment",
            _hourly([_names(case.generators)], commitment.on[1:], commitment.cost_usd),
        )
        yield (
            "commitment_solves",
            [[commitment.status], [commitment.objective_usd], [commitment.bound_usd]],
        )
    for event in cleared.interventions:
        yield "events", [[event.kind], [event.unit], [event.value]]
    for bid in record.bids:
        yield from _bid_rows(bid)
    if rivalry := record.rivalry:
        for owner, gain in rivalry.gain_usd.items():
            yield "rivalry", [[owner], [rivalry.status], [rivalry.rounds], [gain]]
    if record.wind:
        yield from _wind_rows(record.wind, _names(case.farms))


def market_rows(settlement: Settlement, inventory_usd_mwh: Floats) -> Iterator[Rows]:
    """The tables that follow from the settlement alone."""
    market = settlement.day_ahead.market
    assets = market.assets
    yield from _clearing_rows(settlement.day_ahead)
    if settlement.real_time:
        for name, columns in _clearing_rows(settlement.real_time):
            yield f"real_time_{name}", columns
    yield "offers", [_tiled(_names(assets.case.generators), 1), market.multipliers]
    by_unit = (
        settlement.revenue_usd,
        settlement.cost_usd,
        settlement.profit_usd,
        adjusted_profit_usd(settlement, inventory_usd_mwh),
        settlement.real_time_usd,
        settlement.uplift_usd,
    )
    labels = [_tiled(each, 1) for each in zip(*assets.accounts, strict=True)]
    yield "ledger", [*labels, *(np.bincount(assets.unit_account, usd) for usd in by_unit)]
    yield "daily", [[value] for value in daily_figures(settlement, inventory_usd_mwh).values()]


def _clearing_rows(c: Clearing) -> Iterator[Rows]:
    assets, network = c.market.assets, c.market.network
    buses, branches, devices = (
        network.grid.buses,
        _names(network.grid.branches),
        _names(assets.case.storage),
    )
    yield (
        "prices",
        _hourly([buses], c.lmp_usd_mwh, c.energy_usd_mwh, c.lmp_usd_mwh - c.energy_usd_mwh),
    )
    at = tuple(unit.bus for unit in assets.units)
    yield "dispatch", _hourly([_names(assets.units), assets.unit_kind, at], c.injection_mw)
    if network.enabled:
        limits = np.broadcast_to(network.limit_mw, c.flow_mw.shape)
        yield "flows", _hourly([branches], c.flow_mw, limits, c.line_shadow_usd_mwh)
    value = np.where(c.limits.tracked, c.energy_value_usd_mwh, np.nan)
    yield "storage", _hourly([devices], c.charge_mw, c.discharge_mw, c.soc_mwh, value)
    yield "orders", _orders(c.submitted, devices, c.market.orders)

    slacks = (c.lost_mw, c.flexible_mw, c.surplus_mw)
    hour, bus = np.nonzero(np.any(slacks, axis=0))
    yield "unserved", [hour, _picked(buses, bus), *(mw[hour, bus] for mw in slacks)]
    generators = _names(assets.case.generators)
    for kind, names, shadow in (
        ("line", branches, c.line_shadow_usd_mwh),
        ("ramp_up", generators, c.ramp_shadow_usd_mwh),
        ("ramp_down", generators, -c.ramp_shadow_usd_mwh),
    ):
        hour, index = np.nonzero(shadow > 0)
        yield "binding", [hour, [kind] * len(hour), _picked(names, index), shadow[hour, index]]
    tracked = np.flatnonzero(c.limits.tracked)
    tonight = c.limits.least_tonight_mwh[tracked], c.limits.most_tonight_mwh[tracked]
    yield "charge_limits", [_picked(devices, tracked), *tonight]


def _bid_rows(bid: Bid) -> Iterator[Rows]:
    if not isinstance(bid.orders, PlannedOrders):
        return
    owner, plan, today = bid.agent.name, bid.orders.plan, bid.beliefs.today
    case = today.assets.case
    figures = (owner, plan.engine, plan.status, plan.profit_usd, plan.objective_usd, plan.bound_usd)
    yield "plans", [[value] for value in figures]
    generators = _names(case.generators)
    yield "beliefs", [[owner] * len(generators), _tiled(generators, 1), today.multipliers]
    for about, orders in (("today", today.orders), ("tomorrow", bid.beliefs.rivals_tomorrow)):
        columns = _orders(orders, _names(case.storage))
        yield "believed_orders", [[owner] * len(columns[0]), [about] * len(columns[0]), *columns]
    if today.on is not None:
        yield (
            "believed_commitment",
            [[owner] * today.on[1:].size, *_hourly([generators], today.on[1:])],
        )


def _wind_rows(wind: WindDraw, farms: tuple[str, ...]) -> Iterator[Rows]:
    values = wind.kept.values
    scenario, hour, _ = np.indices(values.shape).reshape(3, -1)
    names = _tiled(farms, len(values) * HOURS)
    yield "scenarios", [scenario, wind.kept.probabilities[scenario], hour, names, values.ravel()]
    level, hour = np.indices(wind.fan_mw.shape).reshape(2, -1)
    yield "wind_fan", [np.array(FAN_LEVELS)[level], hour, wind.fan_mw.ravel()]


def _orders(orders: Orders, devices: tuple[str, ...], left_open: Orders | None = None) -> list[Any]:
    mw = np.stack([orders.sell_mw, orders.buy_mw], axis=-1)
    values = [mw, np.stack([orders.sell_usd_mwh, orders.buy_usd_mwh], axis=-1)]
    if left_open:
        values.append(np.stack([left_open.sell_mw, left_open.buy_mw], axis=-1))
    hour, device, side = placed = np.nonzero(mw > 0)
    labels = _picked(devices, device), _picked(("sell", "buy"), side)
    return [hour, *labels, *(each[placed] for each in values)]


def _hourly(labels: Sequence[tuple[str, ...]], *values: np.ndarray) -> list[Any]:
    """Columns for (hours, things) arrays: the hour, the things' labels, then the values."""
    hours = np.arange(HOURS).repeat(len(labels[0]))
    return [hours, *(_tiled(each, HOURS) for each in labels), *(each.ravel() for each in values)]


def _names(things: Named) -> tuple[str, ...]:
    return tuple(thing.name for thing in things)


def _picked(names: tuple[str, ...], index: Ints) -> list[str]:
    return [names[each] for each in index.tolist()]


@lru_cache(maxsize=32)
def _tiled(labels: tuple[str, ...], times: int) -> pa.Array:
    return pa.array(labels * times, pa.string())
