"""The names of figures, as people read them."""

from math import isnan

from simulator.common.wording import fixed

_UNITS = {"_usd_mwh": "$/MWh", "_usd": "$", "_mwh": "MWh", "_t": "t"}
_NAMES = {
    "storage_profit_adjusted": "Adjusted storage profit",
    "storage_profit": "Storage profit in cash",
    "load_payment": "Cost to load",
    "mean_lmp": "Mean price",
    "real_time_mean_lmp": "Mean real-time price",
    "other_profit": "Other plants' profit",
    "demand_bid": "Bought by demand bids",
    "demand_bid_profit": "Buyers' surplus",
    "virtual_profit": "Virtual traders' profit",
    "no_load_cost": "No-load cost",
    "reserve_cost": "Cost of holding reserve",
    "slack_cost": "Cost of lost load and surplus",
}


def label(figure: str) -> str:
    """`load_payment_usd` is "Cost to load, $"."""
    suffix = next((each for each in _UNITS if figure.endswith(each)), "")
    stem = figure.removesuffix(suffix)
    name = _NAMES.get(stem, stem.replace("_", " ").capitalize())
    return f"{name}, {_UNITS[suffix]}" if suffix else name


def amount(figure: str, value: float) -> str:
    return fixed(value, 2 * figure.endswith("_usd_mwh"))


def with_interval(figure: str, value: float, low: float, high: float) -> str:
    ends = "" if isnan(low) else f" [{amount(figure, low)} to {amount(figure, high)}]"
    return amount(figure, value) + ends
