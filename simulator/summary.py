"""The headline figures of a day, and their summary over a run."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from markets.arrays import Floats
from markets.operation.clearing import Clearing
from markets.operation.settlement import Settlement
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
)
_MEANS = ("mean_lmp_usd_mwh", "real_time_mean_lmp_usd_mwh")  # weighted by load


def inventory_prices(config: Config, assets: Assets) -> Floats:
    """(devices,): the stated value of stored energy, or NaN where the device's prices count."""
    owners = [device.owner for device in assets.storage]
    stated = [config.storage.of(owner).inventory_usd_mwh for owner in owners]
    return np.array(stated, dtype=float)


def adjusted_profit_usd(settlement: Settlement, inventory_usd_mwh: Floats) -> Floats:
    """(units,): profit with the change in stored energy counted."""
    profit = settlement.profit_usd
    profit[settlement.final.market.assets.first_storage :] += np.where(
        np.isnan(inventory_usd_mwh),
        settlement.stock_gain_usd,
        settlement.stored_mwh * inventory_usd_mwh,
    )
    return profit


def daily_figures(settlement: Settlement, inventory_usd_mwh: Floats) -> dict[str, float]:
    final, profit = settlement.final, settlement.profit_usd
    market, assets = final.market, final.market.assets
    thermal, farms, storage = len(assets.fleet.bus), len(assets.farms), assets.first_storage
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
    }
    shortfalls = _shortfall_costs(final)
    figures = {
        "production_cost_usd": settlement.cost_usd.sum(),
        "load_payment_usd": settlement.load_payment_usd,
        "congestion_rent_usd": settlement.congestion_rent_usd,
        "thermal_profit_usd": profit[:thermal].sum(),
        "wind_profit_usd": profit[thermal : thermal + farms].sum(),
        "other_profit_usd": profit[thermal + farms : storage].sum(),
        "storage_profit_usd": profit[storage:].sum(),
        "storage_profit_adjusted_usd": adjusted_profit_usd(settlement, inventory_usd_mwh)[
            storage:
        ].sum(),
        "uplift_usd": settlement.uplift_usd.sum(),
        "slack_cost_usd": settlement.slack_cost_usd,
        **{key: mw.sum() * market.step_h for key, mw in energy_mw.items()},
        "congested_hours": settlement.congested_hours,
        "mean_lmp_usd_mwh": _mean_price(settlement.day_ahead),
        "real_time_mean_lmp_usd_mwh": _mean_price(final),
        "reserve_payment_usd": settlement.reserve_payment_usd,
        "storage_wear_usd": settlement.wear_usd.sum(),
        "co2_t": (final.output_mw.clip(0.0) @ assets.fleet.co2_t_mwh).sum() * market.step_h,
        **_production_costs(settlement),
        **shortfalls,
        "system_cost_usd": settlement.cost_usd.sum() + sum(shortfalls.values()),
    }
    return {key: float(figures[key]) for key in DAILY}


def _production_costs(settlement: Settlement) -> dict[str, float]:
    """The parts of production cost."""
    final, storage = settlement.final, settlement.final.market.assets.first_storage
    holding_usd = final.reserve_cost_usd[:, :storage].sum()
    switching_usd = 0.0 if settlement.commitment_usd is None else settlement.commitment_usd.sum()
    no_load_usd = settlement.no_load_usd
    return {
        "fuel_cost_usd": final.cost_usd[:, :storage].sum() - holding_usd,
        "no_load_cost_usd": no_load_usd,
        "start_cost_usd": switching_usd - no_load_usd,
        "wear_cost_usd": settlement.cost_usd[storage:].sum(),
        "reserve_cost_usd": holding_usd,
    }


def _shortfall_costs(final: Clearing) -> dict[str, float]:
    """What was not delivered, or not absorbed, at the prices that the ISO puts on it."""
    settings, products, step_h = final.market.settings, final.market.reserves, final.market.step_h
    missing_usd_h = final.reserve_shortfall_mw * (products.shortfall_usd_mw if products else 0.0)
    return {
        "reserve_shortfall_cost_usd": missing_usd_h.sum() * step_h,
        "lost_load_cost_usd": final.lost_mw.sum() * settings.lost_load_usd_mwh * step_h,
        "flexible_load_cost_usd": final.flexible_cost_usd().sum(),
        "surplus_cost_usd": final.surplus_mw.sum() * settings.surplus_usd_mwh * step_h,
    }


def _mean_price(cleared: Clearing) -> float:
    load = np.maximum(cleared.market.load_mw, 0.0)
    return float(np.vdot(load, cleared.lmp_usd_mwh) / (load.sum() or 1.0))


class Totals:
    """Running sums, which are all that a summary needs."""

    def __init__(self, sums: Mapping[str, float] | None = None) -> None:
        self.sums = dict(sums or dict.fromkeys(("days", *DAILY), 0.0))

    def add(self, figures: Mapping[str, float]) -> None:
        weighted = {key: figures[key] * figures["load_mwh"] for key in _MEANS}
        for key, value in {**figures, "days": 1, **weighted}.items():
            self.sums[key] = self.sums.get(key, 0.0) + value

    def summary(self) -> dict[str, Any]:
        sums = self.sums
        return sums | {
            "days": round(sums["days"]),
            "congested_hours": round(sums["congested_hours"]),
            **{key: sums[key] / (sums["load_mwh"] or 1.0) for key in _MEANS},
        }
