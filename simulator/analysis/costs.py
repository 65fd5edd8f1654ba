"""Where a run's cost comes from, as rows for the terminal and the pages."""

from collections.abc import Mapping
from typing import Any

from simulator.common.wording import Table, whole

PRODUCTION = {
    "fuel_cost_usd": "fuel",
    "no_load_cost_usd": "no-load",
    "start_cost_usd": "starts",
    "wear_cost_usd": "storage wear",
    "reserve_cost_usd": "holding reserve",
    "link_cost_usd": "links",
}
SHORTFALLS = {
    "reserve_shortfall_cost_usd": "Reserve shortfall",
    "lost_load_cost_usd": "Lost load",
    "flexible_load_cost_usd": "Load that stayed away",
    "surplus_cost_usd": "Dumped energy",
}
# Shown only where they cost something, since most markets have none of them.
_RARE = (
    *("reserve_cost_usd", "link_cost_usd", "flexible_load_cost_usd", "rest_of_market_cost_usd"),
    *("demand_bid_value_usd", "redispatch_cost_usd"),
)


def cost_table(summaries: Mapping[str, Mapping[str, Any]]) -> Table:
    """A column for each run, by its heading. Shortfalls count at their penalty prices."""
    labels = {
        "production_cost_usd": "Production cost",
        **{key: f"  of which {part}" for key, part in PRODUCTION.items()},
        **SHORTFALLS,
        "rest_of_market_cost_usd": "Change in the costs of all others",
        "demand_bid_value_usd": "Less the value of demand bids",
        "system_cost_usd": "System cost",
        "redispatch_cost_usd": "  of which redispatch",
    }
    rows = []
    for key, label in labels.items():
        usd = [summary[key] for summary in summaries.values()]
        if key not in _RARE or any(abs(each) > 0 for each in usd):
            rows.append([label, *map(whole, usd)])
    return Table(["Cost, $", *summaries], rows)
