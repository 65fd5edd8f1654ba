"""Demand that bids a price, and virtual traders. Buying is a negative injection."""

from collections.abc import Hashable, Iterator

import numpy as np

from markets.arrays import Floats, Ints
from markets.core.checks import Check, allowance, forgone, outside
from markets.core.clearing import Clearing
from markets.core.component import Component, declare_injection
from markets.core.ledger import COST, Ledger, Payment
from markets.core.market import Market
from markets.core.quantities import Quantities
from markets.core.settlement import Settlement
from markets.core.tables import dispatch
from markets.lp.builder import Builder, Term, grouping
from markets.lp.staircase import Solution, Staircase
from markets.system.assets import Assets

BID_VALUE = "bid_value"  # in the ledger, a negative cost: what buyers' energy is worth to them


class _LimitOrders(Component):
    """One order for each unit and step, of which the ISO may take any part."""

    needs_network = True
    kind: str  # names its columns and its quantity

    def units(self, assets: Assets) -> Ints:
        raise NotImplementedError

    def orders(self, market: Market) -> tuple[Floats, Floats]:
        """The MW, negative to buy, and the limit price, each (steps, its units)."""
        raise NotImplementedError

    def shape(self, market: Market) -> Hashable:
        return market.assets

    def declare(self, build: Builder, market: Market) -> None:
        assets, units = market.assets, self.units(market.assets)
        build.columns(self.kind, len(units))
        declare_injection(build, market, self.kind, units)
        at_bus = grouping(assets.unit_bus[units], len(assets.grid.buses))
        build.sum("further_injection", Term(self.kind, at_bus))

    def fill(self, lp: Staircase, market: Market) -> None:
        mw, usd_mwh = self.orders(market)
        lp.offer(self.kind, np.minimum(mw, 0.0), np.maximum(mw, 0.0), usd_mwh * market.step_h)

    def read(self, solution: Solution, market: Market) -> dict[str, Floats]:
        return {f"{self.kind}_mw": solution.value(self.kind)}

    def quantities(self, market: Market) -> Iterator[Quantities]:
        yield dispatch(market, self._names(market.assets), columns={"mw": f"{self.kind}_mw"})

    def injection_mw(self, cleared: Clearing) -> tuple[Ints, Floats]:
        return self.units(cleared.market.assets), getattr(cleared, f"{self.kind}_mw")

    def check_limits(self, cleared: Clearing) -> Iterator[Check]:
        mw, _ = self.orders(cleared.market)
        beyond_mw = outside(self.injection_mw(cleared)[1], np.minimum(mw, 0), np.maximum(mw, 0))
        yield Check("an award is beyond its bid", beyond_mw, self._names(cleared.market.assets))

    def check_prices(self, cleared: Clearing) -> Iterator[Check]:
        (mw, usd_mwh), (units, awarded_mw) = self.orders(cleared.market), self.injection_mw(cleared)
        margin = cleared.net_price_usd_mwh[:, units] - usd_mwh
        lost_usd = forgone(margin, awarded_mw, np.minimum(mw, 0), np.maximum(mw, 0))
        names = self._names(cleared.market.assets)
        yield Check(
            "a bid could do better at these prices",
            lost_usd - allowance(margin, mw, cleared.market.assets.scale),
            names,
        )

    def _names(self, assets: Assets) -> tuple[str, ...]:
        return tuple(assets.unit_names[unit] for unit in self.units(assets))


class DemandBids(_LimitOrders):
    """They stand in every stage, so a buyer also answers the real-time price."""

    kind = "demand_bid"

    def units(self, assets: Assets) -> Ints:
        return assets.demand_units

    def orders(self, market: Market) -> tuple[Floats, Floats]:
        bids, conditions = market.assets.demand_bids, market.conditions
        mw, usd_mwh = np.array([(bid.mw, bid.price_usd_mwh) for bid in bids]).T[:, None]
        if conditions.bid_mw is not None:
            mw = conditions.pick(conditions.bid_mw, market.hours)
        if conditions.bid_usd_mwh is not None:
            usd_mwh = conditions.pick(conditions.bid_usd_mwh, market.hours)
        mw = np.minimum(mw, market.left_mw[:, market.assets.demand_units])
        return -mw, np.broadcast_to(usd_mwh, mw.shape)

    def payments(self, day: Settlement, so_far: Ledger) -> Iterator[Payment]:
        market = day.final.market
        worth_usd = -day.final.demand_bid_mw * self.orders(market)[1] * market.step_h
        yield Payment(BID_VALUE, day.assets.demand_units, worth_usd, market.stage, COST)


class VirtualBids(_LimitOrders):
    """They stand a day ahead alone, so real time settles their whole award at its own price."""

    kind = "virtual"

    def units(self, assets: Assets) -> Ints:
        return assets.virtual_units

    def orders(self, market: Market) -> tuple[Floats, Floats]:
        if market.virtual_orders is None:
            none = np.zeros((market.steps, len(market.assets.virtuals)))
            return none, none
        mw, usd_mwh = market.virtual_orders[:, market.hour_of_day]
        return mw, usd_mwh
