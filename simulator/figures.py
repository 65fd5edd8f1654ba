"""The headline figures of a day, and their summary over a run."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from markets.arrays import Floats
from markets.assets import Assets
from markets.settlement import Settlement
from simulator.config import Config

# All but the mean price add up over days.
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
)


def inventory_prices(config: Config, assets: Assets) -> Floats:
    """(devices,): the value of stored energy in the adjusted profit."""
    owners = [device.owner for device in assets.case.storage]
    return np.array([config.storage.of(owner).inventory_usd_mwh for owner in owners], dtype=float)


def adjusted_profit_usd(settlement: Settlement, inventory_usd_mwh: Floats) -> Floats:
    """(units,): profit with the change in stored energy counted."""
    profit = settlement.profit_usd
    profit[settlement.final.market.assets.first_storage :] += (
        settlement.stored_mwh * inventory_usd_mwh
    )
    return profit


def daily_figures(settlement: Settlement, inventory_usd_mwh: Floats) -> dict[str, float]:
    final, profit = settlement.final, settlement.profit_usd
    market, assets = final.market, final.market.assets
    thermal, farms, storage = len(assets.fleet.bus), len(assets.case.farms), assets.first_storage
    load = np.maximum(market.load_mw, 0.0)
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
        "load_mwh": load.sum(),
        "lost_load_mwh": final.lost_mw.sum(),
        "flexible_load_mwh": final.flexible_mw.sum(),
        "surplus_mwh": final.surplus_mw.sum(),
        "wind_mwh": final.renewable_mw[:, :farms].sum(),
        "curtailed_mwh": np.maximum(market.available_mw - final.renewable_mw, 0.0).sum(),
        "storage_charged_mwh": final.charge_mw.sum(),
        "storage_discharged_mwh": final.discharge_mw.sum(),
        "congested_hours": settlement.congested_hours,
        "mean_lmp_usd_mwh": np.vdot(load, settlement.day_ahead.lmp_usd_mwh) / (load.sum() or 1.0),
    }
    return {key: float(figures[key]) for key in DAILY}


class Totals:
    """Running sums, which are all that a summary needs."""

    def __init__(self, sums: Mapping[str, float] | None = None) -> None:
        self.sums = dict(sums or dict.fromkeys(("days", *DAILY), 0.0))

    def add(self, figures: Mapping[str, float]) -> None:
        weighted = figures["mean_lmp_usd_mwh"] * figures["load_mwh"]
        for key, value in {**figures, "days": 1, "mean_lmp_usd_mwh": weighted}.items():
            self.sums[key] += value

    def summary(self) -> dict[str, Any]:
        sums = self.sums
        return sums | {
            "days": round(sums["days"]),
            "congested_hours": round(sums["congested_hours"]),
            "mean_lmp_usd_mwh": sums["mean_lmp_usd_mwh"] / (sums["load_mwh"] or 1.0),
        }
