"""What each earlier format held, and how it reads as the next. A migration only ever adds."""

from collections.abc import Iterator, Mapping
from copy import deepcopy
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from simulator.config.dotted import assign, flatten
from simulator.config.settings import Config
from simulator.results.schema import FORMAT_VERSION, SCHEMAS
from simulator.results.valued import COLUMNS as VALUED_COLUMNS


@dataclass(frozen=True)
class Migration:
    """Each addition is a value, or a function of the old row, whose columns it gets by name.

    A new table needs no entry: it reads as empty.
    """

    tables: Mapping[str, str]  # the old format's columns after `day`; frozen
    columns: Mapping[str, Any]  # by "table.column", where the table may hold a *
    figures: Mapping[str, Any]  # of `daily`, the summary and the checkpoint's totals at once
    state: Mapping[str, Any]  # by dotted path in the checkpoint's state, where a step may be *
    defaults: Mapping[str, Any] = field(default_factory=dict)  # of settings, where they changed


_CLEARING_1 = {
    "prices": "hour bus lmp_usd_mwh energy_usd_mwh congestion_usd_mwh",
    "dispatch": "hour unit kind bus mw",
    "flows": "hour line flow_mw limit_mw shadow_usd_mwh",
    "storage": "hour storage charge_mw discharge_mw soc_mwh value_usd_mwh",
    "orders": "hour unit side mw price_usd_mwh open_mw",
    "unserved": "hour bus lost_mw flexible_mw surplus_mw",
    "binding": "hour kind name shadow_usd_mwh",
    "charge_limits": "storage least_tonight_mwh most_tonight_mwh",
}
_TABLES_1 = {
    **_CLEARING_1,
    **{f"real_time_{name}": columns for name, columns in _CLEARING_1.items()},
    "offers": "unit multiplier",
    "ledger": "owner kind revenue_usd cost_usd profit_usd "
    "adjusted_profit_usd real_time_usd uplift_usd",
    "daily": "production_cost_usd load_payment_usd congestion_rent_usd thermal_profit_usd "
    "wind_profit_usd other_profit_usd storage_profit_usd storage_profit_adjusted_usd uplift_usd "
    "slack_cost_usd load_mwh lost_load_mwh flexible_load_mwh surplus_mwh wind_mwh curtailed_mwh "
    "storage_charged_mwh storage_discharged_mwh congested_hours mean_lmp_usd_mwh",
    "plans": "owner engine status planned_profit_usd objective_usd bound_usd",
    "commitment": "hour unit on cost_usd",
    "commitment_solves": "status objective_usd bound_usd",
    "scenarios": "scenario probability hour farm mw",
    "wind_fan": "level hour mw",
    "beliefs": "owner unit multiplier",
    "believed_orders": "owner about hour unit side mw price_usd_mwh",
    "believed_commitment": "owner hour unit on",
    "rivalry": "owner status rounds gain_usd",
    "events": "kind unit value",
}
_CLEARING_2 = {
    "prices": "hour bus lmp_usd_mwh energy_usd_mwh congestion_usd_mwh",
    "dispatch": "hour unit kind bus mw",
    "flows": "hour line flow_mw limit_mw shadow_usd_mwh",
    "storage": "hour storage charge_mw discharge_mw soc_mwh value_usd_mwh",
    "orders": "hour unit side mw price_usd_mwh open_mw",
    "order_steps": "hour unit side step from_mw rise_usd_mwh",
    "unserved": "hour bus lost_mw flexible_mw surplus_mw",
    "binding": "hour kind name shadow_usd_mwh contingency",
    "charge_limits": "storage least_tonight_mwh most_tonight_mwh",
    "reserve_prices": "hour product requirement_mw shortfall_mw price_usd_mw",
    "reserve_awards": "hour product unit mw",
    "reserve_offers": "hour product unit mw price_usd_mw",
    "reserve_limits": "hour limit unit shadow_usd",
    "commitment": "hour unit on cost_usd",
}
_TABLES_2 = {
    **_CLEARING_2,
    **{f"real_time_{name}": f"{columns} minute" for name, columns in _CLEARING_2.items()},
    "real_time_charge_limits": _CLEARING_2["charge_limits"],
    "real_time_foreseen": "hour unit shadow_usd_mwh minute",
    "revenue": "unit source usd",
    "offers": "unit multiplier",
    "hourly_offers": "hour unit multiplier withheld_mw",
    "ledger": "owner kind revenue_usd cost_usd profit_usd adjusted_profit_usd real_time_usd "
    "uplift_usd reserve_usd valued_profit_usd",
    "wear": "storage life_used wear_usd",
    "mitigated": "unit rule hours asked_usd_mwh reference_usd_mwh withheld_mwh",
    "plant_offers": "hour unit mw",
    "outages": "hour unit available_mw",
    "daily": "production_cost_usd load_payment_usd congestion_rent_usd thermal_profit_usd "
    "wind_profit_usd other_profit_usd storage_profit_usd storage_profit_adjusted_usd "
    "uplift_usd slack_cost_usd load_mwh lost_load_mwh flexible_load_mwh surplus_mwh "
    "wind_mwh curtailed_mwh storage_charged_mwh storage_discharged_mwh congested_hours "
    "mean_lmp_usd_mwh real_time_mean_lmp_usd_mwh reserve_payment_usd "
    "reserve_shortfall_mwh storage_wear_usd storage_profit_valued_usd co2_t",
    "plans": "owner engine status planned_profit_usd objective_usd bound_usd",
    "commitment_solves": "status objective_usd bound_usd",
    "scenarios": "scenario probability hour farm mw",
    "wind_fan": "level hour mw",
    "beliefs": "owner unit multiplier",
    "believed_hourly_offers": "owner hour unit multiplier withheld_mw",
    "believed_orders": "owner about hour unit side mw price_usd_mwh",
    "believed_reserve_offers": "owner hour product unit mw price_usd_mw",
    "believed_commitment": "owner hour unit on",
    "believed_dispatch": "owner storage",
    "rivalry": "owner status rounds gain_usd",
    "events": "kind unit value",
}


def _cost_if_none(quantity: str, row: Mapping[str, Any]) -> Any:
    """A row does not hold the price of a shortfall, so its cost is known only if there was none."""
    return np.where(row[quantity] == 0, 0.0, np.nan)[()]


# Settings that formats 1 and 2 lacked, at the values that say how their runs behaved.
NEWER_SETTINGS = {
    "market.long_storage": "daily",
    "forced_outages.surprise": False,
    "wind.offer": "forecast",
}

# By the version that each starts from.
MIGRATIONS = {
    1: Migration(
        _TABLES_1,
        columns={
            "real_time_*.minute": 0,
            "ledger.reserve_usd": 0.0,
            "*binding.contingency": "none",
        },
        figures={
            "real_time_mean_lmp_usd_mwh": np.nan,
            "reserve_payment_usd": 0.0,
            "reserve_shortfall_mwh": 0.0,
            "storage_wear_usd": 0.0,
            "co2_t": 0.0,
        },
        state={
            "midnight.reserve": {},
            "midnight.dispatched": lambda midnight: [False] * len(midnight["soc_mwh"]),
            "midnight.turns": lambda midnight: [[mwh] for mwh in midnight["soc_mwh"]],
        },
    ),
    2: Migration(
        _TABLES_2,
        columns={},
        figures={
            "fuel_cost_usd": np.nan,
            "no_load_cost_usd": np.nan,
            "start_cost_usd": np.nan,
            "wear_cost_usd": np.nan,
            "reserve_cost_usd": np.nan,
            "reserve_shortfall_cost_usd": partial(_cost_if_none, "reserve_shortfall_mwh"),
            "lost_load_cost_usd": partial(_cost_if_none, "lost_load_mwh"),
            "flexible_load_cost_usd": partial(_cost_if_none, "flexible_load_mwh"),
            "surplus_cost_usd": partial(_cost_if_none, "surplus_mwh"),
            "system_cost_usd": lambda row: (
                row["production_cost_usd"]
                + row["slack_cost_usd"]
                + row["reserve_shortfall_cost_usd"]
            ),
            "rest_of_market_cost_usd": 0.0,
            "link_cost_usd": 0.0,
            "redispatch_cost_usd": 0.0,
            "spilled_mwh": 0.0,
            "demand_bid_mwh": 0.0,
            "demand_bid_value_usd": 0.0,
            "demand_bid_profit_usd": 0.0,
            "virtual_profit_usd": 0.0,
        },
        state={},
        defaults={
            "storage.inventory_usd_mwh": 20.0,
            "case_order": "rows",
            "market.design": "dissertation",
            **NEWER_SETTINGS,
        },
    ),
}


def schema_of(name: str, valued: bool) -> pa.Schema:
    """As a table is read and written today, in a run with or without format 2's valued profit."""
    if valued and name in VALUED_COLUMNS:
        return SCHEMAS[name].append(pa.field(VALUED_COLUMNS[name], pa.float64()))
    return SCHEMAS[name]


def stored_columns(name: str, version: int, valued: bool = False) -> list[str]:
    """A table's columns in a format. There are none if the format had no such table."""
    if version == FORMAT_VERSION:
        return list(schema_of(name, valued).names)
    columns = MIGRATIONS[version].tables.get(name)
    return ["day", *columns.split()] if columns else []


def with_defaults_of(version: int, settings: Mapping[str, Any]) -> dict[str, Any]:
    """Nested settings, in which one that is left at its default takes the one of that format."""
    given, today = flatten(settings), flatten(Config().to_dict())
    then: dict[str, Any] = {}
    for step in reversed(_steps(version)):
        then |= step.defaults
    unset = [key for key in then if given.get(key, today[key]) == today[key]]
    return assign(settings, {key: then[key] for key in unset})


def upgrade_table(name: str, table: pa.Table, version: int) -> pa.Table:
    schema = schema_of(name, valued=VALUED_COLUMNS.get(name) in table.column_names)
    if not len(table):
        return schema.empty_table()
    for step in _steps(version):
        added = {f"daily.{key}": new for key, new in step.figures.items()} | dict(step.columns)
        for key, new in added.items():
            pattern, _, column = key.partition(".")
            if fnmatchcase(name, pattern) and column not in table.column_names:
                if callable(new):
                    new = new({each: table[each].to_numpy() for each in table.column_names})
                table = table.append_column(column, pa.array(np.full(len(table), new)))
    table = table.select(schema.names)
    return table if table.schema == schema else table.cast(schema)


def upgrade_summary(summary: dict[str, Any], version: int) -> dict[str, Any]:
    for step in _steps(version):
        summary = _with(summary, step.figures)
    return summary


def upgrade_state(state: dict[str, Any], version: int) -> dict[str, Any]:
    for step in _steps(version):
        state = _with(state | {"totals": _with(state["totals"], step.figures)}, step.state)
    return state


def _with(state: dict[str, Any], added: Mapping[str, Any]) -> dict[str, Any]:
    state = deepcopy(state)
    for path, new in added.items():
        *steps, key = path.split(".")
        for row in _at(state, steps):
            row.setdefault(key, new(row) if callable(new) else deepcopy(new))
    return state


def _steps(version: int) -> list[Migration]:
    return [MIGRATIONS[each] for each in range(version, FORMAT_VERSION)]


def _at(state: Any, path: list[str]) -> Iterator[dict[str, Any]]:
    if isinstance(state, dict) and path:
        for key in (key for key in state if fnmatchcase(key, path[0])):
            yield from _at(state[key], path[1:])
    elif isinstance(state, dict):
        yield state
