"""The tables of a results folder, in today's format. `migrations` holds the earlier ones."""

from collections.abc import Callable
from fnmatch import fnmatchcase

import pyarrow as pa

from markets.core.ledger import DAY_AHEAD, REAL_TIME, REDISPATCH
from simulator.config.settings import Config
from simulator.summary import DAILY

FORMAT_VERSION = 3
NO_UNIT = "none"  # in `payments`, the kind of the accounts of load and of congestion

# Those that every stage has. A later stage's begin with its name, and also have the minute.
STAGE_TABLES = {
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
    "rest_of_market": "hour product mw observed_usd",
    "inflows": "hour storage inflow_mw spill_mw",
    "link_losses": "hour line forward_mw back_mw loss_mw",
    "rules": "hour rule quantity name value",
    "foreseen": "hour unit shadow_usd_mwh",
}
_COLUMNS = {
    **{name: columns for name, columns in STAGE_TABLES.items() if name != "foreseen"},
    **{
        f"real_time_{name}": f"{columns} minute" if "hour" in columns else columns
        for name, columns in STAGE_TABLES.items()
    },
    **{
        f"redispatch_{name}": columns
        for name, columns in STAGE_TABLES.items()
        if name not in ("foreseen", "rest_of_market")
    },
    "reliability_commitment": "hour unit",
    "virtual_bids": "hour unit mw price_usd_mwh",
    "midnight": "storage target_mwh short_usd_mwh beyond_usd_mwh",
    "long_plan": "hour storage tomorrow_mw",
    "payments": "stage account kind category product usd",
    "revenue": "unit source usd",
    "offers": "unit multiplier",
    "hourly_offers": "hour unit multiplier withheld_mw",
    "ledger": "owner kind revenue_usd cost_usd profit_usd "
    "adjusted_profit_usd real_time_usd uplift_usd reserve_usd",
    "wear": "storage life_used wear_usd",
    "warranty": "storage capacity_mwh life_used unused_mwh",
    "mitigated": "unit rule hours asked_usd_mwh reference_usd_mwh withheld_mwh",
    "plant_offers": "hour unit mw",
    "outages": "hour unit available_mw",
    "daily": " ".join(DAILY),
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
# A run has a table if it meets the condition of every pattern that the table's name fits.
_ONLY_WITH: dict[str, Callable[[Config], object]] = {
    "real_time_*": lambda config: config.market.real_time,
    "redispatch_*": lambda config: config.market.pricing == "zonal",
    "reliability_commitment": lambda config: config.market.pricing == "zonal" or config.virtual,
    "virtual_bids": lambda config: config.virtual,
    "*reserve_*": lambda config: config.reserves or config.market.design != "dissertation",
}
_TYPES = {
    **dict.fromkeys(("day", "hour", "minute", "scenario", "rounds", "step", "hours"), pa.int64()),
    **dict.fromkeys(("bus", "unit", "line", "storage", "farm", "owner", "name"), pa.string()),
    **dict.fromkeys(("kind", "side", "engine", "status", "about"), pa.string()),
    **dict.fromkeys(("product", "limit", "source", "rule", "contingency"), pa.string()),
    **dict.fromkeys(("quantity", "stage", "account", "category"), pa.string()),
    "on": pa.bool_(),
}

SCHEMAS = {
    name: pa.schema(
        [(column, _TYPES.get(column, pa.float64())) for column in ["day", *columns.split()]]
    )
    for name, columns in _COLUMNS.items()
}


def stage_table(stage: str, name: str) -> str:
    return name if stage == DAY_AHEAD else f"{stage}_{name}"


def stages_of(config: Config) -> list[str]:
    """Those that settle, of which the last is what physically happened."""
    later = {REDISPATCH: config.market.pricing == "zonal", REAL_TIME: config.market.real_time}
    return [DAY_AHEAD, *(stage for stage, runs in later.items() if runs)]


def final_table(config: Config, name: str) -> str:
    return stage_table(stages_of(config)[-1], name)


def tables_of(config: Config) -> list[str]:
    lacking = [pattern for pattern, wanted in _ONLY_WITH.items() if not wanted(config)]
    return [name for name in SCHEMAS if not any(fnmatchcase(name, each) for each in lacking)]
