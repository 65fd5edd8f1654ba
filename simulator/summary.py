"""The headline figures of a day, and their summary over a run."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from markets.arrays import Floats
from markets.components.bids import BID_VALUE
from markets.components.commitment import NO_LOAD, START
from markets.components.demand import SLACKS
from markets.components.links import LINK_COST
from markets.components.redispatch import redispatch_cost_usd
from markets.components.reserves import HOLDING, SHORTFALL
from markets.components.rest_of_market import OUTSIDE
from markets.components.storage import WEAR
from markets.components.thermal import FUEL
from markets.components.wear import WEAR_BY_DEPTH
from markets.core.clearing import Clearing
from markets.core.settlement import Settlement
from markets.system.assets import Assets
from simulator.config.settings import Config

# All but the mean prices add up over days.
DAILY = (
    "production_cost_usd",
    "load_payment_usd",
    "congestion_rent_usd",
    "thermal_profit_usd",
    "wind_profit_usd",
    "other_profit_usd",
    "storage_profit_usd",
    "storage_profit_adjusted_usd",
    "uplift_usd",
    "slack_cost_usd",
    "load_mwh",
    "lost_load_mwh",
    "flexible_load_mwh",
    "surplus_mwh",
    "wind_mwh",
    "curtailed_mwh",
    "storage_charged_mwh",
    "storage_discharged_mwh",
    "congested_hours",
    "mean_lmp_usd_mwh",
    "real_time_mean_lmp_usd_mwh",
    "reserve_payment_usd",
    "reserve_shortfall_mwh",
    "storage_wear_usd",
    "co2_t",
    "fuel_cost_usd",
    "no_load_cost_usd",
    "start_cost_usd",
    "wear_cost_usd",
    "reserve_cost_usd",
    "reserve_shortfall_cost_usd",
    "lost_load_cost_usd",
    "flexible_load_cost_usd",
    "surplus_cost_usd",
    "system_cost_usd",
    "rest_of_market_cost_usd",
    "link_cost_usd",
    "redispatch_cost_usd",
    "spilled_mwh",
    "demand_bid_mwh",
    "demand_bid_value_usd",
    "demand_bid_profit_usd",
    "virtual_profit_usd",
)
_MEANS = ("mean_lmp_usd_mwh", "real_time_mean_lmp_usd_mwh")  # weighted by load
_PRICED_DAYS = "priced_days"  # their weight where there is no load
# The figures that add up costs of the ledger, and the products that each counts.
_COSTS = {
    "fuel_cost_usd": (FUEL,),
    "no_load_cost_usd": (NO_LOAD,),
    "start_cost_usd": (START,),
    "wear_cost_usd": (WEAR, WEAR_BY_DEPTH),
    "storage_wear_usd": (WEAR_BY_DEPTH,),
    "reserve_cost_usd": (HOLDING,),
    "reserve_shortfall_cost_usd": (SHORTFALL,),
    "rest_of_market_cost_usd": (OUTSIDE,),
    "link_cost_usd": (LINK_COST,),
    "slack_cost_usd": SLACKS,
    **{f"{slack}_cost_usd": (slack,) for slack in SLACKS},
}


def inventory_prices(config: Config, assets: Assets) -> Floats:
    """(devices,): the stated value of stored energy, or NaN where the device's prices count."""
    owners = [device.owner for device in assets.storage]
    stated = [config.storage.of(owner).inventory_usd_mwh for owner in owners]
    return np.array(stated, dtype=float)


def adjusted_profit_usd(settlement: Settlement, inventory_usd_mwh: Floats) -> Floats:
    """(units,): profit with the change in stored energy counted."""
    final, stores, profit_usd = settlement.final, settlement.assets.stores, settlement.profit_usd
    gained_mwh = final.soc_mwh[-1] - final.limits.morning_mwh
    profit_usd[settlement.assets.storage_units] += stores.discharge_efficiency * np.where(
        np.isnan(inventory_usd_mwh), _stock_gain_usd(settlement), gained_mwh * inventory_usd_mwh
    )
    return profit_usd


def stock_prices_usd_mwh(settlement: Settlement) -> Floats:
    """(devices,): the day's median day-ahead price at each one's bus."""
    today = settlement.day_ahead
    in_service = today.market.left_mw.any(axis=1)  # not so after a case's last hour
    prices = today.lmp_usd_mwh
    if in_service.any() and not today.market.node_prices:  # whose gaps tomorrow cannot see
        prices = prices[in_service]
    return np.asarray(np.median(prices[:, settlement.assets.stores.bus], axis=0))


def _stock_gain_usd(settlement: Settlement) -> Floats:
    """(devices,): the change in the worth of what each holds beyond its initial charge, at each
    day's stock price. Over a run, only the last price counts."""
    final, stores = settlement.final, settlement.assets.stores
    closing_usd_mwh = opening_usd_mwh = stock_prices_usd_mwh(settlement)
    if (last_prices := settlement.day_ahead.market.morning.lmp_usd_mwh) is not None:
        opening_usd_mwh = np.median(last_prices[:, stores.bus], axis=0)
    opening_usd = (final.limits.morning_mwh - stores.initial_soc_mwh) * opening_usd_mwh
    return np.asarray((final.soc_mwh[-1] - stores.initial_soc_mwh) * closing_usd_mwh - opening_usd)


def daily_figures(settlement: Settlement, inventory_usd_mwh: Floats) -> dict[str, float]:
    final, assets, profit_usd = settlement.final, settlement.assets, settlement.profit_usd
    market, farms = final.market, len(assets.farms)
    energy_mw = {
        "load_mwh": np.maximum(market.load_mw, 0.0),
        "lost_load_mwh": final.lost_mw,
        "flexible_load_mwh": final.flexible_mw,
        "surplus_mwh": final.surplus_mw,
        "wind_mwh": final.renewable_mw[:, :farms],
        "curtailed_mwh": np.maximum(market.available_mw - final.renewable_mw, 0.0),
        "storage_charged_mwh": final.charge_mw,
        "storage_discharged_mwh": final.discharge_mw,
        "reserve_shortfall_mwh": final.reserve_shortfall_mw,
        "spilled_mwh": final.spill_mw if assets.stores.spills.any() else np.zeros(0),
        "demand_bid_mwh": 0.0 - final.injection_mw[:, assets.demand_units],
    }
    cost_usd = dict.fromkeys((each for products in _COSTS.values() for each in products), 0.0)
    cost_usd[BID_VALUE] = 0.0
    for row in settlement.ledger.costs.payments:
        cost_usd[row.product] -= row.total_usd.sum()
    adjusted_usd = adjusted_profit_usd(settlement, inventory_usd_mwh)
    figures = {
        "production_cost_usd": settlement.cost_usd.sum()
        - cost_usd[BID_VALUE]
        + cost_usd[LINK_COST],
        "load_payment_usd": settlement.load_payment_usd,
        "congestion_rent_usd": settlement.congestion_rent_usd,
        "thermal_profit_usd": profit_usd[assets.thermal_units].sum(),
        "wind_profit_usd": profit_usd[assets.renewable_units[:farms]].sum(),
        "other_profit_usd": profit_usd[assets.renewable_units[farms:]].sum(),
        "storage_profit_usd": profit_usd[assets.storage_units].sum(),
        "storage_profit_adjusted_usd": adjusted_usd[assets.storage_units].sum(),
        "uplift_usd": settlement.uplift_usd.sum(),
        **{key: mw.sum() * market.step_h for key, mw in energy_mw.items()},
        "congested_hours": settlement.congested_hours,
        "mean_lmp_usd_mwh": _mean_price(settlement.day_ahead),
        "real_time_mean_lmp_usd_mwh": _mean_price(settlement.priced_by(final)),
        "redispatch_cost_usd": redispatch_cost_usd(settlement),
        "demand_bid_value_usd": 0.0 - cost_usd[BID_VALUE],
        "demand_bid_profit_usd": profit_usd[assets.demand_units].sum(),
        "virtual_profit_usd": profit_usd[assets.virtual_units].sum(),
        "reserve_payment_usd": settlement.reserve_payment_usd,
        "co2_t": (final.output_mw.clip(0.0) @ assets.fleet.co2_t_mwh).sum() * market.step_h,
        **{key: sum(cost_usd[each] for each in products) for key, products in _COSTS.items()},
        "system_cost_usd": sum(cost_usd.values()),
    }
    return {key: float(figures[key]) for key in DAILY}


def _mean_price(cleared: Clearing) -> float:
    load = np.maximum(cleared.market.load_mw, 0.0)
    if cleared.market.node_prices:  # over the hours that have a price
        load += cleared.market.left_mw.any(axis=1, keepdims=True) | (
            not cleared.market.assets.units
        )
    return float(np.vdot(load, cleared.lmp_usd_mwh) / (load.sum() or 1.0))


class Totals:
    """Running sums, which are all that a summary needs."""

    def __init__(self, sums: Mapping[str, float] | None = None) -> None:
        self.sums = dict(sums or dict.fromkeys(("days", *DAILY), 0.0))

    def add(self, figures: Mapping[str, float]) -> None:
        weighted = {key: figures[key] * figures["load_mwh"] for key in _MEANS}
        if not figures["load_mwh"] and figures["mean_lmp_usd_mwh"]:  # a day in a file of prices
            weighted = {key: figures[key] for key in _MEANS} | {_PRICED_DAYS: 1}
        for key, value in {**figures, "days": 1, **weighted}.items():
            self.sums[key] = self.sums.get(key, 0.0) + value

    def summary(self) -> dict[str, Any]:
        sums = dict(self.sums)
        weight = sums.pop(_PRICED_DAYS, 0.0) + sums["load_mwh"]
        return sums | {
            "days": round(sums["days"]),
            "congested_hours": round(sums["congested_hours"]),
            **{key: sums[key] / (weight or 1.0) for key in _MEANS},
        }
