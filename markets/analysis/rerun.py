"""A stored day-ahead market, run again on other offers from its commitment on."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from markets.arrays import Floats, Ints
from markets.formulation.market import Market
from markets.formulation.storage import ChargeLimits
from markets.operation.auction import Auction
from markets.operation.clearing import Clearing
from markets.operation.settlement import Settlement
from markets.operation.unit_commitment import commit_fast


@dataclass(frozen=True, eq=False)
class Rerun:
    """A day-ahead result with all its payments. The day's uplift is spread over its hours."""

    clearing: Clearing
    commitment_usd: Floats | None = None  # (hours, generators): start-up and no-load costs
    inexact: bool = False  # whether a search of the auction stopped at its limit

    @cached_property
    def _uplift_usd(self) -> Floats:
        """(units,), in each hour."""
        daily_usd = None if self.commitment_usd is None else self.commitment_usd.sum(axis=0)
        return Settlement(self.clearing, None, daily_usd).uplift_usd / self.clearing.market.steps

    @cached_property
    def profit_usd(self) -> Floats:
        """(hours, units), at true costs."""
        if self.commitment_usd is None:
            return self.clearing.profit_usd
        profit_usd = self.clearing.profit_usd + self._uplift_usd
        profit_usd[:, : self.commitment_usd.shape[1]] -= self.commitment_usd
        return profit_usd

    @property
    def load_usd(self) -> Floats:
        """(hours, buses): the price of all load, with its share of reserves and uplift."""
        cleared = self.clearing
        load_mw = np.maximum(cleared.market.load_mw, 0.0)
        shared_usd = (cleared.procured_mw * cleared.reserve_usd_mw).sum(axis=1)
        if self.commitment_usd is not None:
            shared_usd += self._uplift_usd.sum()
        share = load_mw / np.maximum(load_mw.sum(axis=1, keepdims=True), 1e-9)
        return np.asarray(load_mw * cleared.lmp_usd_mwh + share * shared_usd[:, None])


def auctioned(market: Market, limits: ChargeLimits, commitment_usd: Floats | None = None) -> Rerun:
    auction = Auction(market, limits)
    inexact = any(each.kind.endswith("_limit") for each in auction.interventions)
    return Rerun(auction.clearing, commitment_usd, inexact)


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
        return auctioned(replace(market, on=commitment.on), limits, commitment.cost_usd)
