"""What a result on observed prices is set against: perfect foresight, and a plain mean."""

from dataclasses import asdict
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from markets.arrays import HOURS, Floats
from markets.components.given_prices import GivenPrices
from markets.components.warranty import AUXILIARY
from markets.operation.foresight import foresight_usd, scheduled_usd
from scenarios import PriceForecaster
from simulator.config.cases import calendar_of
from simulator.results.reader import Results

BENCHMARKS = ("storage_foresight_usd", "storage_weekly_mean_usd", "hours_without_price")
_MOST_STEPS = 366 * HOURS  # in one program


class Benchmarks:
    """Neither moves a price. Arrays are (devices,), in cash, with the payments that trading does
    not change: those of users' rules, and for auxiliary load."""

    def __init__(self, results: Results) -> None:
        self._results, self._calendar = results, calendar_of(results.config, results.case)
        assert self._calendar.prices
        self._prices, self._assets = self._calendar.prices, self._calendar.assets
        history, days = self._prices.history, results.days
        self._forecaster = PriceForecaster(history.day_ahead_usd_mwh.reshape(-1, HOURS))
        self._hours = slice(days.start * HOURS, days.stop * HOURS)

    @classmethod
    def of(cls, results: Results) -> "Benchmarks":
        """They take seconds, and the summary, the report and the terminal all ask."""
        if "_benchmarks" not in vars(results):
            vars(results)["_benchmarks"] = cls(results)
        benchmarks: Benchmarks = vars(results)["_benchmarks"]
        return benchmarks

    @cached_property
    def figures(self) -> dict[str, Any]:
        """The keys that such a run adds to its summary."""
        scores = asdict(self._forecaster.scores(self._results.days))
        return {
            "storage_foresight_usd": float(self.foresight_usd.sum()),
            "storage_weekly_mean_usd": float(self.weekly_mean_usd.sum()),
            "hours_without_price": int(self._prices.closed[self._hours].sum()),
            **{f"{key}_usd_mwh": None if np.isnan(usd) else usd for key, usd in scores.items()},
        }

    @cached_property
    def foresight_usd(self) -> Floats:
        """From the run's first charge to its last. Beyond a year of hours, the charge is also that
        of the run wherever one program ends and the next begins."""
        config, assets, days = self._results.config, self._assets, self._results.days
        per_hour = (
            60 // config.real_time.step_minutes if config.market.real_time == "rolling" else 1
        )
        total_usd, first_mwh = self._fixed_usd.copy(), assets.stores.initial_soc_mwh
        length = _MOST_STEPS // (HOURS * per_hour)
        for part in (
            days[at : at + length] for at in range(0, len(days), length) if assets.storage
        ):
            hours = slice(part.start * HOURS, part.stop * HOURS)
            reserve_usd_mw = np.nan_to_num(self._prices.reserve_usd_mw[hours])
            ahead = self._given(self._prices.history.day_ahead_usd_mwh[hours], reserve_usd_mw)
            later = None
            if config.market.real_time:
                usd_mwh = [self._prices.real_time_usd_mwh(day, per_hour) for day in part]
                later = self._given(
                    np.concatenate(usd_mwh), reserve_usd_mw.repeat(per_hour, axis=0)
                )
            ends_mwh = first_mwh, (first_mwh := self._last_mwh(part[-1]))
            left_mw = self._left_mw[hours.start - self._hours.start :][: len(part) * HOURS]
            products = self._calendar.procurement.products
            drawn_mwh, depth_mw = self._drawn_mwh(part), self._calendar.procurement.on(part.start)
            if depth_mw is not None:
                depth_mw = np.tile(depth_mw, (len(part), 1))
            total_usd += foresight_usd(
                assets.storage, products, left_mw, ends_mwh, ahead, later, drawn_mwh, depth_mw
            )
        return total_usd

    @cached_property
    def weekly_mean_usd(self) -> Floats:
        """In day-ahead energy alone, with each day scheduled on the mean of the seven before it."""
        if not self._assets.storage:
            return self._fixed_usd
        no_reserve = np.zeros((len(self._left_mw), 0))
        means = np.concatenate([self._forecaster.weekly_mean(day) for day in self._results.days])
        came = self._given(self._prices.history.day_ahead_usd_mwh[self._hours], no_reserve)
        expected = self._given(means, no_reserve)
        return self._fixed_usd + scheduled_usd(self._assets.storage, self._left_mw, expected, came)

    def _given(self, usd_mwh: Floats, reserve_usd_mw: Floats) -> GivenPrices:
        by_device = np.nan_to_num(usd_mwh)[:, None].repeat(len(self._assets.storage), axis=1)
        return GivenPrices(by_device, reserve_usd_mw)

    @cached_property
    def _steps(self) -> pd.DataFrame:
        """What the devices really did."""
        real_time = self._results.config.market.real_time
        return self._results.table("real_time_storage" if real_time else "storage")

    def _last_mwh(self, day: int) -> Floats:
        by_device = self._steps[self._steps["day"] == day].groupby("storage")
        return np.asarray(by_device["soc_mwh"].last()[list(self._assets.storage_names)])

    def _drawn_mwh(self, days: range) -> Floats:
        by_device = self._steps[self._steps["day"].between(days[0], days[-1])].groupby("storage")
        mean_mw = by_device["discharge_mw"].mean()[list(self._assets.storage_names)]
        return np.asarray(mean_mw * HOURS * len(days) / self._assets.stores.discharge_efficiency)

    @cached_property
    def _left_mw(self) -> Floats:
        """(hours, devices)"""
        rows, names = self._results.table("outages"), self._assets.storage_names
        left_mw = np.full((len(self._results.days) * HOURS, len(names)), np.inf)
        hours = rows["day"] * HOURS + rows["hour"] - self._hours.start
        left_mw[hours, [names.index(name) for name in rows["unit"]]] = rows["available_mw"]
        return left_mw

    @cached_property
    def _fixed_usd(self) -> Floats:
        rows = self._results.table("payments").query("kind == 'storage'")
        fixed = rows["category"].str.startswith("rules.") | (rows["product"] == AUXILIARY)
        by_device = rows[fixed].groupby("account")["usd"].sum()
        return np.array(by_device.reindex(self._assets.storage_names, fill_value=0.0), dtype=float)
