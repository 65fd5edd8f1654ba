"""The market-power measures of each day as rows, and their yearly summaries."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from markets import power, structure
from markets.arrays import HOURS, Floats
from markets.assets import Assets
from markets.settlement import Settlement
from simulator.figures import adjusted_profit_usd, inventory_prices
from simulator.results import Results

YEAR_DAYS = 365
_STORAGE_COLUMNS = (
    "year owner cycles captured_spread_usd_mwh risk_level var_usd cvar_usd adjusted_var_usd "
    "adjusted_cvar_usd"
)


class PowerTables:
    def __init__(self, results: Results, assets: Assets) -> None:
        self._config, self._assets = results.config, assets
        self._owners = power.holdings(assets)
        self._storing = [owner for owner in self._owners if len(owner.devices)]
        self._inventory_usd_mwh = inventory_prices(results.config, assets)
        # For each year and each figure, its value on each day.
        self._years: dict[int, dict[str, list[Any]]] = defaultdict(lambda: defaultdict(list))
        self.inexact = 0

    def add(self, day: int, settlement: Settlement) -> tuple[pa.Table, pa.Table]:
        """The day's rows by hour and owner, and by hour."""
        actual, owners = settlement.day_ahead, self._owners
        others = power.Counterfactuals(actual)
        each = [others.conduct(owner) for owner in owners]
        self.inexact += others.inexact
        sums = {key: np.column_stack([own[key] for own in each]) for key in each[0]}
        load = np.maximum(actual.market.load_mw, 0.0).sum(axis=1, keepdims=True)
        rsi = structure.residual_supply_index(actual, owners)
        pivotal = structure.pivotal_mw(actual, owners)
        hhi = {
            "hhi_sales": structure.hhi(sums["sold_mwh"]),
            "hhi_capacity": structure.hhi(
                structure.by_owner(structure.capacity_mw(actual), owners)
            ),
        }

        year = self._years[(day - self._config.start_day) // YEAR_DAYS]
        counts = {"pivotal_hours": pivotal > 0, "rsi_below_1_hours": rsi < 1, "load_mwh": load}
        for key, values in (sums | counts).items():
            year[key].append(values.sum(axis=0))
        for key, values in hhi.items():
            year[key].append(values)
        year["least_rsi"].append(np.fmin.reduce(rsi))
        year["any_pivotal"].append((pivotal > 0).any(axis=1).sum())
        year["storage"].append([self._storage_day(settlement, owner) for owner in self._storing])

        hours = np.arange(HOURS)
        hourly = _measures(sums, load) | {"rsi": rsi, "pivotal": pivotal > 0, "pivotal_mw": pivotal}
        labels = {
            "day": np.full(pivotal.size, day),
            "hour": hours.repeat(len(owners)),
            "owner": [owner.owner for owner in owners] * HOURS,
        }
        return (
            pa.table(labels | {key: values.ravel() for key, values in hourly.items()}),
            pa.table({"day": np.full(HOURS, day), "hour": hours, **hhi}),
        )

    def _storage_day(self, settlement: Settlement, owner: power.Holding) -> list[float]:
        units = self._assets.first_storage + owner.devices
        adjusted = adjusted_profit_usd(settlement, self._inventory_usd_mwh)
        trade = power.storage_trade(settlement.day_ahead, owner.devices)
        return [settlement.profit_usd[units].sum(), adjusted[units].sum(), *trade]

    def summaries(self) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
        """By year and owner, by year and storage owner, and by year."""
        owners, storage, years = [], [], []
        for year, lists in self._years.items():
            daily = {key: np.array(values) for key, values in lists.items()}
            owners.append(self._owners_year(year, daily))
            for place, owner in enumerate(self._storing):
                storage.append([year, *self._storage_year(owner.owner, daily["storage"][:, place])])
            years.append(
                {
                    "year": year,
                    "days": len(daily["any_pivotal"]),
                    **{
                        key: pd.Series(daily[key].ravel()).mean()
                        for key in ("hhi_sales", "hhi_capacity")
                    },
                    "pivotal_hours": daily["any_pivotal"].sum(),
                }
            )
        return (
            pd.concat(owners, ignore_index=True),
            pd.DataFrame(storage, columns=_STORAGE_COLUMNS.split()),
            pd.DataFrame(years),
        )

    def _owners_year(self, year: int, daily: dict[str, Any]) -> pd.DataFrame:
        sums = {key: values.sum(axis=0) for key, values in daily.items()}
        return pd.DataFrame(
            {
                "year": year,
                "owner": [owner.owner for owner in self._owners],
                "kind": [owner.kind for owner in self._owners],
                **_measures(sums, sums["load_mwh"]),
                "least_rsi": np.fmin.reduce(daily["least_rsi"]),
                "rsi_below_1_hours": sums["rsi_below_1_hours"],
                "pivotal_hours": sums["pivotal_hours"],
            }
        )

    def _storage_year(self, owner: str, daily: Floats) -> list[Any]:
        sold, earned, bought, paid, cycles = daily[:, 2:].sum(axis=0)
        spread = float(power.ratio(earned, sold) - power.ratio(paid, bought))
        level = self._config.storage.of(owner).cvar_level
        cash, adjusted = (power.value_at_risk(profit, level) for profit in daily[:, :2].T)
        return [owner, cycles, spread, level, *cash, *adjusted]


def _measures(sums: dict[str, Floats], load_mwh: Floats) -> dict[str, Floats]:
    """The same for an hour and for a year: a ratio is one of sums, never a mean of ratios."""
    return {
        "sold_mwh": sums["sold_mwh"],
        "lerner": power.ratio(sums["markup_usd"], sums["sales_usd"]),
        "withheld_mwh": sums["withheld_mwh"],
        "price_impact_usd_mwh": power.ratio(sums["load_impact_usd"], load_mwh),
        "load_impact_usd": sums["load_impact_usd"],
        "extra_profit_usd": sums["extra_profit_usd"],
    }
