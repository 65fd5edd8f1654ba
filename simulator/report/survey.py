"""One pass over a run's days, which gathers all that its charts need."""

from functools import partial
from typing import Any

import numpy as np

from markets.arrays import HOURS, Floats
from markets.core.clearing import BINDING_USD_MWH
from markets.core.ledger import (
    CONGESTION,
    DAY_AHEAD,
    ENERGY,
    LOAD,
    REAL_TIME,
    REDISPATCH,
    RESERVE,
    UPLIFT,
    Ledger,
)
from markets.core.offers import daily_mean
from markets.core.settlement import Settlement
from simulator.report.day import day_view, mean_price
from simulator.report.deviations import Deviations
from simulator.report.operation import Operation
from simulator.report.packing import numbers, pack
from simulator.report.picker import Picker
from simulator.results.reader import Results
from simulator.results.stream import Walk

PAYMENTS = ("day_ahead", "redispatch", "real_time", "reserves", "uplift", "rules")
_MOST_COLUMNS = 750  # of a chart over days; a longer run is shown in groups of days
_MOST_OWNERS = 8  # of one kind in a chart
_MOST_GENERATORS = 40
_CURVE_POINTS = 400
_BINS = 40
_LEAST_REACH_USD_MWH = 10.0  # of a colour scale, beyond the usual prices


class Survey:
    def __init__(self, results: Results, picker_bytes: int) -> None:
        self.results, walk = results, Walk(results)
        self.assets = assets = walk.assets
        days, grid = len(results.days), assets.grid
        self._largest = np.sort(np.argsort(-assets.fleet.pmax_mw, kind="stable")[:_MOST_GENERATORS])
        markets = 1 + bool(results.config.market.real_time)
        # The mean, the highest and the lowest price, each as a mean over every hour's steps.
        self.prices = np.zeros((markets, 3, days, HOURS))
        self.paid_usd = np.zeros((len(PAYMENTS), len(assets.accounts)))
        self.load_usd, self.congestion_usd = np.zeros((2, len(PAYMENTS)))
        self.cost_usd = np.zeros(len(assets.accounts))
        self.binding_hours = np.zeros(len(grid.branches))
        self.full_hours = np.zeros(len(grid.branches))  # the others bind after an outage
        self._shadow_usd_mwh = np.zeros(len(grid.branches))
        self.bus_usd_mwh = np.zeros(len(grid.buses))
        self._profit_usd = np.zeros((days, len(assets.accounts)))
        self.multipliers = np.zeros((days, len(self._largest) + 1))  # the last is the mean
        self._step = -(-days // _MOST_COLUMNS)

        self.operation = Operation(days)
        free_kinds = dict.fromkeys(assets.unit_kind[unit] for unit in assets.renewable_units)
        self.deviations = [Deviations(assets, kind) for kind in free_kinds if markets > 1]
        picker = Picker(results.days, picker_bytes)
        for row, (day, settlement) in enumerate(walk.settlements()):
            self._add(row, settlement)
            for each in self.deviations:
                each.add(day, settlement)
            picker.offer(day, self.prices[:, :, row], partial(_packed_day, walk, day, settlement))
        self.picked = picker.kept()

    def _add(self, row: int, settlement: Settlement) -> None:
        ahead, fleet = settlement.day_ahead, self.assets.fleet
        self.minutes = round(60 * settlement.final.market.step_h)
        for prices, cleared in zip(self.prices, (ahead, settlement.final), strict=False):
            lmp = cleared.lmp_usd_mwh
            by_step = np.array([mean_price(cleared), lmp.max(axis=1), lmp.min(axis=1)])
            prices[:, row] = by_step.reshape(3, HOURS, -1).mean(axis=2)
        self.operation.add(row, settlement)
        account = self.assets.unit_account
        for column, ledger in enumerate(_by_kind_of_payment(settlement.ledger)):
            self.paid_usd[column] += np.bincount(account, ledger.by_unit_usd())
            self.load_usd[column] += ledger.account_usd(LOAD)
            self.congestion_usd[column] += ledger.account_usd(CONGESTION)
        self.cost_usd += np.bincount(account, settlement.cost_usd)
        self._profit_usd[row] = np.bincount(account, settlement.profit_usd)
        self.binding_hours += (ahead.line_shadow_usd_mwh > BINDING_USD_MWH).sum(axis=0)
        self.full_hours += (ahead.intact_shadow_usd_mwh > BINDING_USD_MWH).sum(axis=0)
        self._shadow_usd_mwh += ahead.line_shadow_usd_mwh.sum(axis=0)
        self.bus_usd_mwh += ahead.lmp_usd_mwh.mean(axis=0) / len(self.results.days)
        multipliers, capacity = daily_mean(ahead.market.multipliers), np.maximum(fleet.pmax_mw, 0.0)
        mean = multipliers @ capacity / (capacity.sum() or 1.0)
        self.multipliers[row] = [*multipliers[self._largest], mean]

    def heat(self, market: int) -> tuple[Floats, float, float]:
        """The load-weighted price, (days, 24), and the two ends of its colour scale. A few spikes
        must not leave every other hour in one colour."""
        prices = self.prices[market, 0]
        low, high = np.quantile(prices, [0.1, 0.9])
        reach = max(high - low, _LEAST_REACH_USD_MWH)
        least = max(prices.min(), low - reach)
        return prices, least, max(min(prices.max(), high + reach), least + 0.1)

    def duration_curves(self) -> Floats:
        """(markets, mean or highest or lowest, hours), each from its dearest hour down."""
        return -np.sort(-self.prices.reshape(len(self.prices), 3, -1))

    def charts(self) -> dict[str, Any]:
        """For the page, which gets a long run in groups of days."""
        days, case = self.results.days, self.results.case
        shares = (1 - np.cos(np.linspace(0, np.pi, _CURVE_POINTS))) / 2  # densest at the ends
        curves = self.duration_curves()
        heat = [self.heat(market) for market in range(len(self.prices))]
        multipliers = self._grouped(self.multipliers).T
        return {
            "days": list(days[:: self._step]),
            "lastDays": [min(day + self._step, days.stop) - 1 for day in days[:: self._step]],
            "step": self._step,
            "minutes": self.minutes,
            "picked": list(self.picked),
            "firstPick": max(self.picked, key=lambda d: self.prices[:, 1, d - days.start].max()),
            "busPrice": numbers(self.bus_usd_mwh),
            "bindingHours": numbers(self.binding_hours, 0),
            "meanShadow": numbers(self._shadow_usd_mwh / np.maximum(self.binding_hours, 1)),
            "heat": [numbers(self._grouped(prices).T) for prices, _, _ in heat],
            "heatScale": [numbers(scale) for _, *scale in heat],
            "shares": numbers(100 * shares, 4),
            "duration": numbers(curves[..., np.rint(shares * (curves.shape[-1] - 1)).astype(int)]),
            "profit": [self._profit(kind) for kind in self.kinds],
            **self.operation.charts(self._grouped),
            "generators": [case.generators[unit].name for unit in self._largest],
            "multipliers": numbers(multipliers[:-1], 3),
            "meanMultiplier": numbers(multipliers[-1], 4),
        }

    @property
    def kinds(self) -> list[str]:
        """Storage first."""
        return sorted(dict.fromkeys(self.assets.unit_kind), key=lambda kind: kind != "storage")

    def daily_profit_usd(self, kind: str) -> tuple[list[str], Floats]:
        """The most profitable owners of a kind, and their (days, owners) cash."""
        owners, kinds = zip(*self.assets.accounts, strict=True)
        accounts = np.flatnonzero(np.array(kinds) == kind)
        accounts = accounts[np.argsort(-self._profit_usd[:, accounts].sum(axis=0), kind="stable")]
        shown, rest = accounts[:_MOST_OWNERS], accounts[_MOST_OWNERS:]
        names, daily = [owners[account] for account in shown], self._profit_usd[:, shown]
        if len(rest):
            names.append(f"{len(rest)} more, together")
            daily = np.column_stack([daily, self._profit_usd[:, rest].sum(axis=1)])
        return names, daily

    def _profit(self, kind: str) -> dict[str, Any]:
        names, daily = self.daily_profit_usd(kind)
        usd = daily.sum(axis=1)
        margin = max(0.01 * np.abs(usd).max(), 1.0)  # days that are all alike still need a scale
        span = (usd.min() - margin, usd.max() + margin)
        counts, edges = np.histogram(usd, min(_BINS, 5 + len(usd) // 4), span)
        totals = np.add.reduceat(daily, np.arange(0, len(daily), self._step)).cumsum(axis=0)
        return {
            "kind": kind,
            "owners": names,
            "cumulative": numbers(totals.T, 0),
            "counts": counts.tolist(),
            "edges": numbers(edges),
        }

    def _grouped(self, daily: Floats) -> Floats:
        """Means over each group of days."""
        starts = np.arange(0, len(daily), self._step)
        means: Floats = np.add.reduceat(daily, starts) / np.diff([*starts, len(daily)])[:, None]
        return means


def _by_kind_of_payment(ledger: Ledger) -> list[Ledger]:
    """In the order of `PAYMENTS`."""
    energy = ledger.only(category=ENERGY)
    return [
        energy.only(stage=DAY_AHEAD),
        ledger.only(category=REDISPATCH).joined(energy.only(stage=REDISPATCH)),
        energy.only(stage=REAL_TIME),
        ledger.only(category=RESERVE),
        ledger.only(category=UPLIFT),
        ledger.cash.without(category=ENERGY)
        .without(category=RESERVE)
        .without(category=UPLIFT)
        .without(category=REDISPATCH),
    ]


def _packed_day(walk: Walk, day: int, settlement: Settlement) -> str:
    return pack(day_view(walk, day, settlement))
