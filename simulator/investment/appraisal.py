"""One round: screen every candidate, simulate the best few, and run the leader on every day.

The screen is an LP a week, which looks a day beyond it and sells no reserves. At negative prices a
heuristic keeps it from running both ways. After the leader has run on every day, the other
simulated profits are corrected by the error of its representative weeks. If that puts another
first, it is run on every day too, so the pick has the highest NPV of the table.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from markets.arrays import HOURS, Floats
from markets.system.storage import Storage
from simulator.analysis import placebo
from simulator.analysis.bootstrap import paired_interval
from simulator.config.cases import YEAR_DAYS
from simulator.config.investment import InvestmentSettings
from simulator.config.settings import Config
from simulator.investment.candidates import Candidate
from simulator.investment.finance import CashFlow, capital_usd
from simulator.investment.joined import Joined, joined
from simulator.investment.period import Period
from simulator.investment.runs import Runs, daily_effects, noise_floor
from simulator.investment.screening import price_taker_usd
from simulator.investment.shortlist import next_round, representative_weeks
from simulator.sweeps.replications import replicated

Verdict: TypeAlias = Literal["build", "undecided", "nothing"]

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
    period: Period
    base: Joined
    built: Joined  # every day, with the pick
    effects: pd.DataFrame  # of the pick, a row a day
    noise_floor: pd.Series  # of its effects on others over the period; empty without a placebo
    weeks: int  # the representative ones, if any
    estimate_usd_year: float  # the pick's profit by those
    years_usd: Floats  # the pick's profit in each year of prices, or in each replication

    @cached_property
    def interval_usd_year(self) -> tuple[float, float]:
        """The 95 % interval of the pick's profit. Both ends are NaN if the period gives none."""
        if self.period.why_no_interval:
            return np.nan, np.nan
        daily_usd = self.effects["profit_usd"] * YEAR_DAYS / len(self.period)
        return paired_interval(daily_usd, 0 * daily_usd)[1:]

    @property
    def verdict(self) -> Verdict:
        (low, high), needed = self.interval_usd_year, self.table["break_even_usd_year"][0]
        if low > needed:
            return "build"
        return "nothing" if high < needed else "undecided"


class Round:
    """`name` is free for the device and its owner. `screening` is told the candidates done."""

    def __init__(
        self,
        config: Config,
        period: Period,
        costs: InvestmentSettings,
        candidates: Sequence[Candidate],
        name: str,
        runs: Runs,
        screening: Callable[[int, int], None] | None,
    ) -> None:
        self._config, self._period, self._costs = config, period, costs
        self._candidates, self._name, self._runs = candidates, name, runs
        self._days, self._yearly = range(len(period)), YEAR_DAYS / len(period)
        self._screening = screening
        (self._base,) = self._simulate([({}, self._days)])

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
        closed = np.zeros(len(self._price), dtype=bool)
        if history := self._base.case.prices:
            by_day = history.without_price(real_time=False).reshape(-1, HOURS)
            closed = by_day[list(self._base.days)].ravel()
        return price_taker_usd(devices, self._price, self._screening, closed)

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
        estimates, whole, built = found, dict[int, pd.Series](), dict[int, Joined]()
        # A correction can change the ranks, so it goes on until the leader has run on every day.
        while (best := self._leader(found)) not in built:
            (built[best],) = self._simulate([(self._with(best), self._days)])
            whole[best] = self._sum([daily_effects(built[best], self._base, self._name)], [1.0])
            found = _corrected(estimates, whole)
        return Appraisal(
            table=self._table(found, best, whole.keys(), sum(map(len, spans))),
            pick=self._candidates[best],
            period=self._period,
            base=self._base,
            built=built[best],
            effects=daily_effects(built[best], self._base, self._name),
            noise_floor=self._noise_floor(),
            weeks=len(spans.keys() - {self._days}),
            estimate_usd_year=estimates[best]["profit_usd_year"],
            years_usd=self._years_usd(best, built[best]),
        )

    def _years_usd(self, best: int, built: Joined) -> Floats:
        if built.case.prices:  # days that are spread over the file do not make years
            daily_usd = daily_effects(built, self._base, self._name)["profit_usd"].to_numpy()
            years = len(daily_usd) // YEAR_DAYS * (len(self._period.stretches) == 1)
            return np.asarray(daily_usd[: years * YEAR_DAYS].reshape(years, YEAR_DAYS).sum(axis=1))
        wind_days, asked = len(built.case.wind_mw) // HOURS * bool(built.case.farms), []
        for number in range(1, self._costs.replications):
            other = replicated(self._config, number, wind_days)
            weather = {"seed": other.seed, "wind.shift_days": other.wind.shift_days}
            asked.append((self._with(best) | weather, self._days))
        runs = [built, *(self._simulate(asked) if asked else ())]
        by_run = [daily_effects(each, self._base, self._name)["profit_usd"].sum() for each in runs]
        return np.asarray(np.array(by_run) * self._yearly)

    def _leader(self, found: dict[int, pd.Series]) -> int:
        return max(found, key=lambda index: self._figures(index, found[index])["npv_usd"])

    def _noise_floor(self) -> pd.Series:
        if not placebo.needs_placebo(self._base.config):
            return pd.Series(dtype=float)
        (twin,) = self._simulate([(placebo.placebo_settings(self._config), self._days)])
        return noise_floor(twin, self._base)

    def _with(self, index: int | None) -> dict[str, Any]:
        return (
            {} if index is None else with_device(self._name, self._candidates[index], self._costs)
        )

    def _simulate(self, asked: Sequence[tuple[dict[str, Any], range]]) -> list[Joined]:
        """Each of these settings, on those places of the period."""
        parts = [self._period.part(places) for _, places in asked]
        changes = [
            {"start_day": days.start, "days": len(days)} | settings
            for (settings, _), stretches in zip(asked, parts, strict=True)
            for days in stretches
        ]
        runs = iter(self._runs(self._config, changes))
        return [joined([next(runs) for _ in stretches]) for stretches in parts]

    def _estimates(self, picked: list[int], spans: dict[range, float]) -> dict[int, pd.Series]:
        asked = [(index, span) for index in (None, *picked) for span in spans]
        results = self._simulate([(self._with(index), span) for index, span in asked])
        runs = dict(zip(asked, results, strict=True))
        found = {}
        for index in picked:
            effects = [daily_effects(runs[index, s], runs[None, s], self._name) for s in spans]
            # The price-taker's profit is known for every day, and shows how these days err.
            taken = sum(weight * self._taken[span, index].sum() for span, weight in spans.items())
            scale = self._taken[:, index].sum() / taken if taken > 0 else 1.0
            found[index] = _scaled(self._sum(effects, list(spans.values())), scale)
        return found

    def _sum(self, effects: list[pd.DataFrame], weights: list[float]) -> pd.Series:
        by_span = pd.DataFrame([each.sum(min_count=1) for each in effects])
        total = by_span.mul(weights, axis=0).sum(min_count=1)
        return (total * self._yearly).add_suffix("_year")

    def _npv(self, index: int, usd_year: float) -> float:
        return CashFlow(self._candidates[index], self._costs, usd_year).npv_usd

    def _figures(self, index: int, yearly: pd.Series) -> dict[str, float]:
        profit, used = yearly["profit_usd_year"], yearly["life_used_year"]
        return dict(yearly) | CashFlow(self._candidates[index], self._costs, profit, used).figures()

    def _table(
        self, found: dict[int, pd.Series], best: int, whole: Collection[int], days: int
    ) -> pd.DataFrame:
        rows = []
        for index, device in enumerate(self._candidates):
            row = vars(device) | {
                "stage": "simulated" if index in found else "screened",
                "days_simulated": len(self._days) if index in whole else days * (index in found),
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


def _corrected(
    estimates: dict[int, pd.Series], whole: dict[int, pd.Series]
) -> dict[int, pd.Series]:
    """The weeks are taken to flatter or wrong the others as they did those that ran every day."""
    true_usd = sum(row["profit_usd_year"] for row in whole.values())
    estimated_usd = sum(estimates[index]["profit_usd_year"] for index in whole)
    factor = true_usd / estimated_usd if min(true_usd, estimated_usd) > 0 else 1.0
    return {index: _scaled(row, factor) for index, row in estimates.items()} | whole


def _scaled(yearly: pd.Series, factor: float) -> pd.Series:
    """With the device's own profit and wear scaled, and not what it does to others."""
    others = yearly.index.str.match("incumbent|load_usd|production_cost")
    return yearly.where(others, yearly * factor)
