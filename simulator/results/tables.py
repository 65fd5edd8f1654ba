"""A simulated day as rows of the results' tables."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from agents.information.observation import PlannedOrders
from agents.sources import FAN_LEVELS, WindDraw
from markets.arrays import HOURS, Floats, names_of
from markets.components.commitment import commitment_costs_usd
from markets.components.warranty import Warranty
from markets.components.wear import life_used
from markets.core.clearing import Clearing
from markets.core.ledger import ENERGY, REAL_TIME
from markets.core.market import Market
from markets.core.offers import daily_mean
from markets.core.settlement import Settlement
from simulator.model import DayRecord
from simulator.results.migrations import schema_of
from simulator.results.order_tables import (
    hourly_offers,
    offer_rows,
    order_columns,
    order_rows,
    reserve_offer_columns,
)
from simulator.results.posted_tables import posted_rows
from simulator.results.quantity_tables import quantity_rows
from simulator.results.rows import Rows, every_step, picked, tiled
from simulator.results.schema import NO_UNIT, SCHEMAS, stage_table
from simulator.results.stored_rules import surcharges
from simulator.summary import DAILY, adjusted_profit_usd

_TIME = ("day", "hour", "minute")
_LEAST_USD = 1e-9  # a smaller payment is rounding noise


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
    table = pa.table(arrays, schema=schema)
    if name.endswith("dispatch") and "hour" in schema.names:  # each kind of unit gave a piece
        return table.sort_by([(each, "ascending") for each in _TIME if each in schema.names])
    return table


def day_rows(record: DayRecord, inventory_usd_mwh: Floats) -> Iterator[Rows]:
    cleared = record.cleared
    assets = cleared.settlement.final.market.assets
    yield from market_rows(cleared.settlement, inventory_usd_mwh, record.figures)
    if commitment := cleared.commitment:
        solve = commitment.status, commitment.objective_usd, commitment.bound_usd
        yield "commitment_solves", [[value] for value in solve]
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


def market_rows(
    settlement: Settlement, inventory_usd_mwh: Floats, figures: Mapping[str, float]
) -> Iterator[Rows]:
    """The tables that follow from the settlement, whose `daily_figures` are given."""
    market, assets = settlement.day_ahead.market, settlement.assets
    for cleared in settlement.clearings:
        yield from _stage_rows(cleared, market)
    yield from offer_rows(market)
    yield from posted_rows(market)
    if market.conditions.left_mw is not None:
        hour, unit = np.nonzero(np.isfinite(market.left_mw))
        yield "outages", [hour, picked(assets.unit_names, unit), market.left_mw[hour, unit]]
    yield from _money_rows(settlement, inventory_usd_mwh)
    yield "daily", [[figures[key]] for key in DAILY]


def _stage_rows(cleared: Clearing, ahead: Market) -> Iterator[Rows]:
    market, per_hour = cleared.market, cleared.market.steps // HOURS
    quantities = quantity_rows(cleared, [*market.quantities, *surcharges(market)])
    for name, columns in (*quantities, *order_rows(cleared)):
        name = stage_table(market.stage, name)
        if "minute" in SCHEMAS[name].names:  # the step is written as an hour and a minute
            hour, within = np.divmod(columns[0], per_hour)
            columns = [hour, *columns[1:], within * 60 // per_hour]
        yield name, columns
    if market.on is not None:
        by_step = market.on[1:].reshape(HOURS, per_hour, -1)
        values = [by_step.max(axis=1), np.add(*commitment_costs_usd(ahead, market))]
        if market.stage == REAL_TIME:  # with the minute from which each unit was on
            values.append(by_step.argmax(axis=1) * 60 // per_hour)
        columns = every_step([market.assets.generator_names], *values)
        yield stage_table(market.stage, "commitment"), columns


def _money_rows(settlement: Settlement, inventory_usd_mwh: Floats) -> Iterator[Rows]:
    """The ledger's own rows, and its views by source and by owner."""
    assets = settlement.assets
    if payments := list(_payments(settlement)):
        yield "payments", list(zip(*payments, strict=True))
    for source, usd in settlement.revenue_by_source.items():
        paid = np.flatnonzero((usd != 0) | (source == ENERGY))
        yield "revenue", [picked(assets.unit_names, paid), [source] * len(paid), usd[paid]]
    life = life_used(settlement)
    yield "wear", [tiled(assets.storage_names), life, life * assets.stores.replacement_usd]
    if assets.stores.has_warranty:  # as it stands at the day's end
        after = Warranty().state_after(settlement)
        left = assets.stores.faded_mwh(after["life_used"]), after["life_used"], after["unused_mwh"]
        yield "warranty", [tiled(assets.storage_names), *left]
    by_unit = (
        settlement.revenue_usd,
        settlement.cost_usd,
        settlement.profit_usd,
        adjusted_profit_usd(settlement, inventory_usd_mwh),
        settlement.real_time_usd,
        settlement.uplift_usd,
        settlement.reserve_usd,
    )
    labels = [tiled(each) for each in zip(*assets.accounts, strict=True)]
    if labels:  # a file of prices may have no unit at all
        yield "ledger", [*labels, *(np.bincount(assets.unit_account, usd) for usd in by_unit)]


def _payments(settlement: Settlement) -> Iterator[tuple[Any, ...]]:
    names, kinds = settlement.assets.unit_names, settlement.assets.unit_kind
    for row in settlement.ledger.payments:
        if isinstance(row.to, str):
            accounts = [(row.to, NO_UNIT)]
        else:
            accounts = [(names[unit], kinds[unit]) for unit in np.asarray(row.to).tolist()]
        for account, usd in zip(accounts, np.ravel(row.total_usd).tolist(), strict=True):
            if abs(usd) > _LEAST_USD:
                yield row.stage, *account, row.category, row.product, usd


def _plan_rows(owner: str, planned: PlannedOrders) -> Iterator[Rows]:
    plan, today = planned.plan, planned.beliefs.today
    assets = today.assets
    figures = (owner, plan.engine, plan.status, plan.profit_usd, plan.objective_usd, plan.bound_usd)
    yield "plans", [[value] for value in figures]
    generators = names_of(assets.generators)
    believed = daily_mean(today.multipliers)
    yield "beliefs", [[owner] * len(generators), tiled(generators), believed]
    if hourly := hourly_offers(today):
        yield "believed_hourly_offers", [[owner] * len(hourly[0]), *hourly]
    dispatched = picked(names_of(assets.storage), np.flatnonzero(planned.beliefs.dispatched))
    yield "believed_dispatch", [[owner] * len(dispatched), dispatched]
    for about, orders in (("today", today.orders), ("tomorrow", planned.beliefs.rivals_tomorrow)):
        columns = order_columns(orders, names_of(assets.storage))
        yield "believed_orders", [[owner] * len(columns[0]), [about] * len(columns[0]), *columns]
    if today.reserves:
        columns = reserve_offer_columns(today)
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
