"""A simulated day as rows of the results' tables."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from agents.information.observation import PlannedOrders
from agents.sources import FAN_LEVELS, WindDraw
from markets.arrays import HOURS, Floats
from markets.formulation.market import Market
from markets.formulation.offers import daily_mean
from markets.formulation.orders import Orders
from markets.formulation.reserves import limit_names
from markets.operation.clearing import Clearing
from markets.operation.settlement import Settlement
from simulator.model import DayRecord
from simulator.results.migrations import schema_of
from simulator.results.rows import Rows, every_step, names_of, nonzero, picked, tiled
from simulator.results.schema import SCHEMAS
from simulator.summary import adjusted_profit_usd, daily_figures


def as_table(
    name: str, pieces: Sequence[tuple[int, Sequence[Any]]], valued: bool = False
) -> pa.Table:
    """Join pieces of (day, columns)."""
    schema = schema_of(name, valued)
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
    assets = cleared.settlement.final.market.assets
    yield from market_rows(cleared.settlement, inventory_usd_mwh)
    if commitment := cleared.commitment:
        yield (
            "commitment",
            every_step([names_of(assets.generators)], commitment.on[1:], commitment.cost_usd),
        )
        yield (
            "commitment_solves",
            [[commitment.status], [commitment.objective_usd], [commitment.bound_usd]],
        )
    if (cost_usd := cleared.real_time_commitment_usd) is not None:
        yield "real_time_commitment", _ran(cleared.settlement.final.market, cost_usd)
    for event in cleared.interventions:
        yield "events", [[event.kind], [event.unit], [event.value]]
    for kind, status in record.solver_events:
        yield "events", [[kind], [status], [np.nan]]
    for mitigated in cleared.mitigated:
        yield "mitigated", [[value] for value in mitigated]
    for owner, orders in record.planned.items():
        yield from _plan_rows(owner, orders)
    if rivalry := record.rivalry:
        for owner, gain in rivalry.gain_usd.items():
            yield "rivalry", [[owner], [rivalry.status], [rivalry.rounds], [gain]]
    if record.wind:
        yield from _wind_rows(record.wind, names_of(assets.farms))


def _ran(final: Market, cost_usd: Floats) -> list[Any]:
    """A row for each hour and unit, with the minute from which it was on."""
    assert final.on is not None
    by_step = final.on[1:].reshape(HOURS, final.steps // HOURS, -1)
    minute = by_step.argmax(axis=1) * round(60 * final.step_h)
    return every_step([names_of(final.assets.generators)], by_step[:, -1], cost_usd, minute)


def market_rows(settlement: Settlement, inventory_usd_mwh: Floats) -> Iterator[Rows]:
    """The tables that follow from the settlement alone."""
    market = settlement.day_ahead.market
    assets = market.assets
    yield from _clearing_rows(settlement.day_ahead)
    if final := settlement.real_time:
        for name, columns in _clearing_rows(final):
            yield _real_time(name, columns, final.market.steps // HOURS)
    units = names_of(assets.units)
    for source, usd in settlement.revenue_by_source.items():
        paid = np.flatnonzero((usd != 0) | (source == "energy"))
        yield "revenue", [picked(units, paid), [source] * len(paid), usd[paid]]
    yield "offers", [tiled(names_of(assets.generators)), daily_mean(market.multipliers)]
    if hourly := _hourly_offers(market):
        yield "hourly_offers", hourly
    if market.plant_offer_mw is not None:
        hour, plant = np.nonzero(np.isfinite(market.plant_offer_mw))
        offered = picked(names_of(assets.renewables), plant), market.plant_offer_mw[hour, plant]
        yield "plant_offers", [hour, *offered]
    if market.conditions.left_mw is not None:
        hour, unit = np.nonzero(np.isfinite(left_mw := np.hstack(market.left_mw)))
        yield "outages", [hour, picked(units, unit), left_mw[hour, unit]]
    yield "wear", [tiled(names_of(assets.storage)), settlement.rainflow[0], settlement.wear_usd]
    by_unit = (
        settlement.revenue_usd,
        settlement.cost_usd,
        settlement.profit_usd,
        adjusted_profit_usd(settlement, inventory_usd_mwh),
        settlement.real_time_usd,
        settlement.uplift_usd,
        settlement.reserve_usd.sum(axis=0),
    )
    labels = [tiled(each) for each in zip(*assets.accounts, strict=True)]
    yield "ledger", [*labels, *(np.bincount(assets.unit_account, usd) for usd in by_unit)]
    yield "daily", [[value] for value in daily_figures(settlement, inventory_usd_mwh).values()]


def _real_time(name: str, columns: Sequence[Any], per_hour: int) -> Rows:
    """With the step in the first column written as an hour and a minute."""
    if "minute" in SCHEMAS[name := f"real_time_{name}"].names:
        hour, within = np.divmod(columns[0], per_hour)
        columns = [hour, *columns[1:], within * 60 // per_hour]
    return name, columns


def _clearing_rows(c: Clearing) -> Iterator[Rows]:
    assets, network = c.market.assets, c.market.network
    buses, branches, devices = (
        network.grid.buses,
        names_of(network.grid.branches),
        names_of(assets.storage),
    )
    yield (
        "prices",
        every_step([buses], c.lmp_usd_mwh, c.energy_usd_mwh, c.lmp_usd_mwh - c.energy_usd_mwh),
    )
    at = tuple(unit.bus for unit in assets.units)
    yield "dispatch", every_step([names_of(assets.units), assets.unit_kind, at], c.injection_mw)
    if network.enabled:
        limits = np.broadcast_to(c.market.flow_limits_mw[1], c.flow_mw.shape)
        yield "flows", every_step([branches], c.flow_mw, limits, c.line_shadow_usd_mwh)
    value = np.where(c.limits.tracked, c.energy_value_usd_mwh, np.nan)
    yield "storage", every_step([devices], c.charge_mw, c.discharge_mw, c.soc_mwh, value)
    yield "orders", _orders(c.submitted, devices, c.market.orders)

    for number, rise in enumerate(c.submitted.rises):
        for side, (from_mw, usd) in (("sell", rise.arrays()[:2]), ("buy", rise.arrays()[2:])):
            hour, unit, usd, from_mw = nonzero([devices], usd, from_mw)
            yield (
                "order_steps",
                [hour, unit, [side] * len(hour), 0 * hour + number + 1, from_mw, usd],
            )
    slacks = (c.lost_mw, c.flexible_mw, c.surplus_mw)
    hour, bus = np.nonzero(np.any(slacks, axis=0))
    yield "unserved", [hour, picked(buses, bus), *(mw[hour, bus] for mw in slacks)]
    generators = names_of(assets.generators)
    for kind, names, shadow in (
        ("line", branches, c.intact_shadow_usd_mwh),
        ("ramp_up", generators, c.ramp_shadow_usd_mwh),
        ("ramp_down", generators, -c.ramp_shadow_usd_mwh),
        ("connection_out", assets.connections.names, c.connection_shadow_usd_mwh[:, 0]),
        ("connection_in", assets.connections.names, c.connection_shadow_usd_mwh[:, 1]),
        ("wear", devices, c.wear_usd_mwh),
    ):
        hour, index = np.nonzero(shadow > 0)
        found = picked(names, index), shadow[hour, index], ["none"] * len(hour)
        yield "binding", [hour, [kind] * len(hour), *found]
    if len(after := c.outage_shadow_usd_mwh):
        found = picked(branches, after.line), after.value, picked(branches, after.outage)
        yield "binding", [after.step, ["contingency"] * len(after), *found]
    tracked = np.flatnonzero(c.limits.tracked)
    tonight = c.limits.least_tonight_mwh[tracked], c.limits.most_tonight_mwh[tracked]
    yield "charge_limits", [picked(devices, tracked), *tonight]
    if c.foreseen:
        foreseen = np.hstack(c.foreseen)
        yield "foreseen", nonzero([generators + devices], foreseen)
    if products := c.market.reserves:
        prices = c.market.requirement_mw, c.reserve_shortfall_mw, c.reserve_usd_mw
        yield "reserve_prices", every_step([products.names], *prices)
        yield "reserve_awards", nonzero([products.names, names_of(assets.units)], c.reserve_mw)
        yield "reserve_offers", _reserve_offers(c.market)
        labels = limit_names(products), names_of(assets.units)
        yield "reserve_limits", nonzero(labels, c.reserve_shadow)


def _reserve_offers(market: Market) -> list[Any]:
    products = market.reserves.names if market.reserves else ()
    offered = market.orders.reserve_arrays(products)
    return nonzero([products, names_of(market.assets.storage)], *offered)


def _plan_rows(owner: str, planned: PlannedOrders) -> Iterator[Rows]:
    plan, today = planned.plan, planned.beliefs.today
    assets = today.assets
    figures = (owner, plan.engine, plan.status, plan.profit_usd, plan.objective_usd, plan.bound_usd)
    yield "plans", [[value] for value in figures]
    generators = names_of(assets.generators)
    believed = daily_mean(today.multipliers)
    yield "beliefs", [[owner] * len(generators), tiled(generators), believed]
    if hourly := _hourly_offers(today):
        yield "believed_hourly_offers", [[owner] * len(hourly[0]), *hourly]
    dispatched = picked(names_of(assets.storage), np.flatnonzero(planned.beliefs.dispatched))
    yield "believed_dispatch", [[owner] * len(dispatched), dispatched]
    for about, orders in (("today", today.orders), ("tomorrow", planned.beliefs.rivals_tomorrow)):
        columns = _orders(orders, names_of(assets.storage))
        yield "believed_orders", [[owner] * len(columns[0]), [about] * len(columns[0]), *columns]
    if today.reserves:
        columns = _reserve_offers(today)
        yield "believed_reserve_offers", [[owner] * len(columns[0]), *columns]
    if today.on is not None:
        yield (
            "believed_commitment",
            [[owner] * today.on[1:].size, *every_step([generators], today.on[1:])],
        )


def _wind_rows(wind: WindDraw, farms: tuple[str, ...]) -> Iterator[Rows]:
    values = wind.kept.values
    scenario, hour, _ = np.indices(values.shape).reshape(3, -1)
    names = tiled(farms, len(values) * HOURS)
    yield "scenarios", [scenario, wind.kept.probabilities[scenario], hour, names, values.ravel()]
    level, hour = np.indices(wind.fan_mw.shape).reshape(2, -1)
    yield "wind_fan", [np.array(FAN_LEVELS)[level], hour, wind.fan_mw.ravel()]


def _hourly_offers(market: Market) -> list[Any] | None:
    """Every hour of the units that one multiplier does not describe, if there are any."""
    if market.multipliers.ndim == 1 and market.withheld_mw is None:
        return None
    multipliers, withheld_mw = market.offers.by_hour(len(market.assets.generators))
    units = np.flatnonzero(((multipliers != multipliers[0]) | (withheld_mw > 0)).any(axis=0))
    names = tuple(picked(names_of(market.assets.generators), units))
    return every_step([names], multipliers[:, units], withheld_mw[:, units])


def _orders(orders: Orders, devices: tuple[str, ...], left_open: Orders | None = None) -> list[Any]:
    mw = np.stack([orders.sell_mw, orders.buy_mw], axis=-1)
    values = [mw, np.stack([orders.sell_usd_mwh, orders.buy_usd_mwh], axis=-1)]
    if left_open:
        values.append(np.stack([left_open.sell_mw, left_open.buy_mw], axis=-1))
    hour, device, side = placed = np.nonzero(mw > 0)
    labels = picked(devices, device), picked(("sell", "buy"), side)
    return [hour, *labels, *(each[placed] for each in values)]
