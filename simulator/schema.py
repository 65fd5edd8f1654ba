"""The tables of a results folder, in format version 1."""

import pyarrow as pa

from simulator.figures import DAILY

FORMAT_VERSION = 1

_CLEARING = {
    "prices": "hour bus lmp_usd_mwh energy_usd_mwh congestion_usd_mwh",
    "dispatch": "hour unit kind bus mw",
    "flows": "hour line flow_mw limit_mw shadow_usd_mwh",
    "storage": "hour storage charge_mw discharge_mw soc_mwh value_usd_mwh",
    "orders": "hour unit side mw price_usd_mwh open_mw",
    "unserved": "hour bus lost_mw flexible_mw surplus_mw",
    "binding": "hour kind name shadow_usd_mwh",
    "charge_limits": "storage least_tonight_mwh most_tonight_mwh",
}
_COLUMNS = {
    **_CLEARING,
    **{f"real_time_{name}": columns for name, columns in _CLEARING.items()},
    "offers": "unit multiplier",
    "ledger": "owner kind revenue_usd cost_usd profit_usd "
    "adjusted_profit_usd real_time_usd uplift_usd",
    "daily": " ".join(DAILY),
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
_TYPES = {
    **dict.fromkeys(("day", "hour", "scenario", "rounds"), pa.int64()),
    **dict.fromkeys(("bus", "unit", "line", "storage", "farm", "owner", "name"), pa.string()),
    **dict.fromkeys(("kind", "side", "engine", "status", "about"), pa.string()),
    "on": pa.bool_(),
}

SCHEMAS = {
    name: pa.schema(
        [(column, _TYPES.get(column, pa.float64())) for column in ["day", *columns.split()]]
    )
    for name, columns in _COLUMNS.items()
}
