"""The market-power measures of each day as rows, and their yearly summaries."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from markets.analysis import concentration, conduct
from markets.arrays import HOURS, Floats
from markets.core.market import Market
from markets.core.settlement import Settlement
from markets.system.assets import Assets
from simulator.results.reader import Results
from simulator.summary import adjusted_profit_usd, inventory_prices

YEAR_DAYS = 365
_TRIED_DAYS = 30  # of a longer run, about so many a year are tried for what owners could gain
_HHI = ("hhi_sales", "hhi_capacity")
_STORAGE_COLUMNS = (
    "year owner cycles captured_spread_usd_mwh risk_level var_usd cvar_usd adjusted_var_usd "
    "adjusted_cvar_usd"
)
BUS_COLUMNS = ["year", "owner", "bus", "load_impact_usd"]
LINE_COLUMNS = ["year", "owner", "line", "hours", "load_impact_usd", "extra_profit_usd"]
MARKUP_COLUMNS = ["day", "owner", "multiplier", "gain_usd"]


class PowerTables:
    def __init__(self, results: Results, assets: Assets) -> None:
        self._config, self._assets = results.config, assets
        self._owners = conduct.holdings(assets)
        self._storing = [owner for owner in self._owners if len(owner.devices)]
        self._inventory_usd_mwh = inventory_prices(results.config, assets)
        # For each year and each figure, its value on each day.
        self._years: dict[int, dict[str, list[Any]]] = defaultdict(lambda: defaultdict(list))
        self._where: dict[str, dict[tuple[int, str], Any]] = {"buses": {}, "lines": {}}
        self._markups: list[tuple[int, str, float, float]] = []
        stride = max(min(len(results.days), YEAR_DAYS) // _TRIED_DAYS, 1)
        self._stride, self.inexact = stride + (stride % 7 == 0), 0

    def add(self, day: int, settlement: Settlement, tomorrow: Market) -> tuple[pa.Table, pa.Table]:
        """The day's rows by hour and owner, and by hour."""
        actual, owners = settlement.day_ahead, self._owners
        others = conduct.Counterfactuals.of(settlement, tomorrow)
        each, by_bus = zip(*map(others.conduct, owners), strict=True)
        sums = {key: np.column_stack([own[key] for own in each]) for key in each[0]}
        load = np.maximum(actual.market.load_mw, 0.0).sum(axis=1, keepdims=True)
        rsi = concentration.residual_supply_index(actual, owners)
        pivotal = concentration.pivotal_mw(actual, owners)
        held_mw = concentration.by_owner(concentration.capacity_mw(actual), owners)
        hhi = dict(zip(_HHI, map(concentration.hhi, (sums["sold_mwh"], held_mw)), strict=True))

        number, within = divmod(day - self._config.start_day, YEAR_DAYS)
        year = self._years[number]
        if not within % self._stride:
            best = list(map(others.best_markup, owners))
            year["potential_usd"].append([usd for _, usd in best])
            self._markups += [
                (day, owner.owner, multiplier, usd)
                for owner, (multiplier, usd) in zip(owners, best, strict=True)
                if usd
            ]
        self.inexact += others.inexact
        for owner, own, usd in zip(owners, each, by_bus, strict=True):
            hourly_usd = np.ones(HOURS), own["load_impact_usd"], own["extra_profit_usd"]
            for name, values in (("buses", usd), ("lines", hourly_usd @ others.behind(owner))):
                totals = self._where[name]
                totals[number, owner.owner] = totals.get((number, owner.owner), 0.0) + values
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

    def _storage_day(self, settlement: Settlement, owner: conduct.Holding) -> list[float]:
        units = self._assets.storage_units[owner.devices]
        adjusted = adjusted_profit_usd(settlement, self._inventory_usd_mwh)
        trade = conduct.storage_trade(settlement.day_ahead, owner.devices)
        return [settlement.profit_usd[units].sum(), adjusted[units].sum(), *trade]

    def _places(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        grid = self._assets.grid
        buses = [
            (*key, grid.buses[bus], usd[bus])
            for key, usd in self._where["buses"].items()
            for bus in np.flatnonzero(np.abs(usd) > 0.005)
        ]
        lines = [
            (*key, grid.lines[line].name, *sums[:, line])
            for key, sums in self._where["lines"].items()
            for line in np.flatnonzero(sums[0])
        ]
        return pd.DataFrame(buses, columns=BUS_COLUMNS), pd.DataFrame(lines, columns=LINE_COLUMNS)

    def summaries(self) -> tuple[pd.DataFrame, ...]:
        """By year: of owners, storage owners and the market, and of owners by bus and by line.
        Then the best markups."""
        owners, storage, years = [], [], []
        for year, lists in self._years.items():
            daily = {key: np.array(values) for key, values in lists.items()}
            owners.append(self._owners_year(year, daily))
            for place, owner in enumerate(self._storing):
                storage.append([year, *self._storage_year(owner.owner, daily["storage"][:, place])])
            hhi = {key: pd.Series(daily[key].ravel()).mean() for key in _HHI}
            hours = daily["any_pivotal"]
            years.append({"year": year, "days": len(hours), **hhi, "pivotal_hours": hours.sum()})
        return (
            pd.concat(owners, ignore_index=True),
            pd.DataFrame(storage, columns=_STORAGE_COLUMNS.split()),
            pd.DataFrame(years),
            *self._places(),
            pd.DataFrame(self._markups, columns=MARKUP_COLUMNS),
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
                "potential_profit_usd": np.where(
                    [len(owner.generators) > 0 for owner in self._owners],
                    daily["potential_usd"].mean(axis=0) * len(daily["least_rsi"]),
                    np.nan,
                ),
                "exercised": (sums["load_impact_usd"] >= 0.5) & (sums["extra_profit_usd"] >= 0.5),
            }
        )

    def _storage_year(self, owner: str, daily: Floats) -> list[Any]:
        sold, earned, bought, paid, cycles = daily[:, 2:].sum(axis=0)
        spread = float(conduct.ratio(earned, sold) - conduct.ratio(paid, bought))
        level = self._config.storage.of(owner).cvar_level
        cash, adjusted = (conduct.value_at_risk(profit, level) for profit in daily[:, :2].T)
        return [owner, cycles, spread, level, *cash, *adjusted]


def _measures(sums: dict[str, Floats], load_mwh: Floats) -> dict[str, Floats]:
    """The same for an hour and for a year: a ratio is one of sums, never a mean of ratios."""
    return {
        "sold_mwh": sums["sold_mwh"],
        "lerner": conduct.ratio(sums["markup_usd"], sums["sales_usd"]),
        "withheld_mwh": sums["withheld_mwh"],
        "price_impact_usd_mwh": conduct.ratio(sums["load_impact_usd"], load_mwh),
        "load_impact_usd": sums["load_impact_usd"],
        "extra_profit_usd": sums["extra_profit_usd"],
    }
