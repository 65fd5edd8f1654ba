"""A stored day-ahead market, run again on other offers from its commitment on."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from markets.arrays import Floats, Ints
from markets.components.wear import WEAR_BY_DEPTH
from markets.core.charge_limits import ChargeLimits
from markets.core.clearing import Clearing
from markets.core.ledger import ENERGY, Ledger
from markets.core.market import Market
from markets.core.settlement import Settlement
from markets.operation.auction import Auction
from markets.operation.unit_commitment import commit_fast


@dataclass(frozen=True, eq=False)
class Rerun:
    """A day-ahead result with all its payments. The day's uplift is spread over its hours."""

    clearing: Clearing
    inexact: bool = False  # whether a search of the auction stopped at its limit

    @cached_property
    def _ledger(self) -> Ledger:
        """A rainflow count is of no single hour."""
        return Settlement(self.clearing).ledger.without(product=WEAR_BY_DEPTH)

    @cached_property
    def profit_usd(self) -> Floats:
        """(hours, units), at true costs."""
        return self._ledger.by_step_usd(self.clearing.market.steps)

    @property
    def load_usd(self) -> Floats:
        """(hours, buses): the price of all load, with its share of reserves and uplift."""
        cleared = self.clearing
        load_mw = np.maximum(cleared.market.load_mw, 0.0)
        beside_energy = self._ledger.cash.without(category=ENERGY)
        shared_usd = beside_energy.by_step_usd(cleared.market.steps).sum(axis=1)
        share = load_mw / np.maximum(load_mw.sum(axis=1, keepdims=True), 1e-9)
        return np.asarray(load_mw * cleared.lmp_usd_mwh + share * shared_usd[:, None])


def auctioned(market: Market, limits: ChargeLimits) -> Rerun:
    auction = Auction(market, limits)
    inexact = any(each.kind.endswith("_limit") for each in auction.interventions)
    return Rerun(auction.clearing, inexact)


@dataclass(frozen=True, eq=False)
class Recommitment:
    """By the fast method, whichever the run used. Rivals' limit orders count at their awards."""

    actual: Clearing
    hours_on: Ints  # before the day
    tomorrow: Market

    def __call__(self, market: Market, limits: ChargeLimits) -> Rerun:
        market, loose = replace(market, on=None), np.flatnonzero(~limits.tracked)
        sold_mw, bought_mw = self.actual.discharge_mw, self.actual.charge_mw
        awards = replace(market.orders, sell_mw=sold_mw, buy_mw=bought_mw, rises=()).of(loose)
        expected = replace(market, orders=market.orders.replacing(loose, awards))
        commitment = commit_fast(expected, self.tomorrow, self.hours_on, limits)
        return auctioned(replace(market, on=commitment.on), limits)
