"""One round: screen every candidate, simulate the best few, and check the winner on every day."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from markets.arrays import Floats
from markets.system.case import Storage
from simulator.config.cases import YEAR_DAYS
from simulator.config.investment import InvestmentSettings
from simulator.config.settings import Config
from simulator.investment.candidates import Candidate
from simulator.investment.finance import appraise, capital_usd, npv_usd
from simulator.investment.runs import Runs, daily_effects
from simulator.investment.screening import price_taker_usd
from simulator.investment.shortlist import next_round, representative_weeks
from simulator.results.reader import Results

_FIRST = (
    "bus power_mw energy_mwh stage price_taker_usd_year profit_usd_year life_years npv_usd irr "
    "incumbents_usd_year load_usd_year payback_years"
)


def with_device(name: str, device: Candidate, costs: InvestmentSettings) -> dict[str, Any]:
    """The settings that add a device, half full, and a new owner of the same name."""
    own = costs.device() | vars(device) | {"owner": name}
    strategy = {f"storage.owners.{name}.strategy": costs.strategy} if costs.strategy else {}
    return {f"storage.devices.{name}.{key}": value for key, value in own.items()} | strategy


@dataclass(frozen=True, eq=False)
class Appraisal:
    table: pd.DataFrame  # the pick first, then the other simulated ones, then the screened
    pick: Candidate
    base: Results
    built: Results  # every day, with the pick
    effects: pd.DataFrame  # of the pick, a row a day
    weeks: list[range]  # the representative ones, if any
    estimate_usd_year: float  # the pick's profit by those


class Round:
    """`config` has its days set, and `name` is free for the device and its owner."""

    def __init__(
        self,
        config: Config,
        costs: InvestmentSettings,
        candidates: Sequence[Candidate],
        name: str,
        runs: Runs,
    ) -> None:
        self._config, self._costs, self._candidates = config, costs, candidates
        self._name, self._runs = name, runs
        (self._base,) = runs(config, [{}])
        self._days = range(len(self._base.days))
        self._yearly = YEAR_DAYS / len(self._days)

    @cached_property
    def _price(self) -> Floats:
        """(hours, candidates)"""
        wide = self._base.prices.pivot(index=["day", "hour"], columns="bus", values="lmp_usd_mwh")
        return np.asarray(wide[[each.bus for each in self._candidates]])

    @cached_property
    def _taken(self) -> Floats:
        """(days, candidates): a price-taker's profit."""
        devices = [
            Storage(
                str(c),
                c.bus,
                "",
                c.power_mw,
                c.energy_mwh,
                c.energy_mwh / 2,
                **self._costs.device(),
            )
            for c in self._candidates
        ]
        return price_taker_usd(devices, self._price)

    @cached_property
    def _screened(self) -> Floats:
        return np.asarray(self._taken.sum(axis=0) * self._yearly)

    def appraisal(self) -> Appraisal:
        sizes, costs = [each.size for each in self._candidates], self._costs
        most = min(max(costs.shortlist, len(set(sizes))), len(sizes))
        leaders = np.argsort(-self._screened, kind="stable")[:most]
        spans = representative_weeks(self._taken[:, leaders].mean(axis=1), costs.weeks * (most > 1))
        found: dict[int, pd.Series] = {}
        while room := most - len(found):
            profits = {index: row["profit_usd_year"] for index, row in found.items()}
            picked = next_round(sizes, self._price, self._screened, profits, self._npv, room)
            found |= self._estimates(picked, spans)
        best = max(found, key=lambda index: self._figures(index, found[index])["npv_usd"])
        (built,) = self._runs(self._config, [self._settings(best, self._days)])
        effects = daily_effects(built, self._base, self._name)
        whole, estimate = self._sum([effects], [1.0]), found[best]["profit_usd_year"]
        if min(estimate, whole["profit_usd_year"]) > 0:  # the weeks flatter or wrong all alike
            found = {
                i: _scaled(row, whole["profit_usd_year"] / estimate) for i, row in found.items()
            }
        table = self._table(found | {best: whole}, best, sum(map(len, spans)))
        weeks = [self._base.days[s.start : s.stop] for s in spans if s != self._days]
        return Appraisal(table, self._candidates[best], self._base, built, effects, weeks, estimate)

    def _settings(self, index: int | None, span: range) -> dict[str, Any]:
        period = {"start_day": self._base.days[span.start], "days": len(span)}
        if index is None:
            return period
        return period | with_device(self._name, self._candidates[index], self._costs)

    def _estimates(self, picked: list[int], spans: dict[range, float]) -> dict[int, pd.Series]:
        asked = [(index, span) for index in (None, *picked) for span in spans]
        runs = dict(
            zip(asked, self._runs(self._config, [self._settings(*x) for x in asked]), strict=True)
        )
        found = {}
        for index in picked:
            effects = [daily_effects(runs[index, s], runs[None, s], self._name) for s in spans]
            # The price-taker's profit is known for every day, and shows how these days err.
            taken = sum(weight * self._taken[span, index].sum() for span, weight in spans.items())
            scale = self._taken[:, index].sum() / taken if taken > 0 else 1.0
            found[index] = _scaled(self._sum(effects, list(spans.values())), scale)
        return found

    def _sum(self, effects: list[pd.DataFrame], weights: list[float]) -> pd.Series:
        total = pd.DataFrame([each.sum() for each in effects]).mul(weights, axis=0).sum()
        return (total * self._yearly).add_suffix("_year")

    def _npv(self, index: int, usd_year: float) -> float:
        return npv_usd(self._candidates[index], self._costs, usd_year, self._costs.life_years)

    def _figures(self, index: int, yearly: pd.Series) -> dict[str, float]:
        profit, used = yearly["profit_usd_year"], yearly["life_used_year"]
        return dict(yearly) | appraise(self._candidates[index], self._costs, profit, used)

    def _table(self, found: dict[int, pd.Series], best: int, days: int) -> pd.DataFrame:
        rows = []
        for index, device in enumerate(self._candidates):
            row = vars(device) | {
                "stage": "simulated" if index in found else "screened",
                "days_simulated": len(self._days) if index == best else days * (index in found),
                "capital_usd": capital_usd(device, self._costs),
                "price_taker_usd_year": self._screened[index],
                "price_taker_npv_usd": self._npv(index, self._screened[index]),
                "pick": index == best,
            }
            rows.append(row | (self._figures(index, found[index]) if index in found else {}))
        table = pd.DataFrame(rows).sort_values(
            ["pick", "npv_usd", "price_taker_npv_usd"], ascending=False, ignore_index=True
        )
        return table[list(dict.fromkeys([*_FIRST.split(), *table]))]


def _scaled(yearly: pd.Series, factor: float) -> pd.Series:
    """With the device's own profit and wear scaled, and not what it does to others."""
    others = yearly.index.str.match("incumbent|load_usd|production_cost")
    return yearly.where(others, yearly * factor)
