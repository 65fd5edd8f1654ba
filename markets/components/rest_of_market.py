"""All other buyers and sellers, where a market is known only by its prices.

In each step they buy or sell any amount along a curve through the observed price, so with no trade
that price comes out. They also hold any reserve that storage does not, at its observed price. They
settle as load.

Where the curve is estimated, a line is fitted for each day to asinh(price / 10) against net load,
and each hour keeps its residual. Real-time prices take the same slope. A bidder knows only the
median slope of the past four weeks. The curve has ten steps each way, as far as the fleet's power.
"""

from collections.abc import Hashable, Iterator

import numpy as np

from markets.arrays import Floats
from markets.core.checks import MARGIN_USD_MWH, MW, Check, outside
from markets.core.clearing import Clearing
from markets.core.component import Component
from markets.core.ledger import COST, ENERGY, LOAD, Ledger, Payment
from markets.core.market import Market
from markets.core.quantities import Quantities
from markets.core.settlement import Settlement
from markets.lp.builder import Builder, Term
from markets.lp.staircase import Solution, Staircase
from markets.system.prices import WITHIN_LIMITS, NodePrices

OUTSIDE = "rest_of_market"  # its cost in the ledger, and its table
STEPS_EACH_WAY = 10  # of the curve, as far as the fleet's power
BLOCKS = 2 * STEPS_EACH_WAY + 1


class RestOfMarket(Component):
    needs_network = True

    def shape(self, market: Market) -> Hashable:
        return len(market.reserves or ())

    def declare(self, build: Builder, market: Market) -> None:
        build.columns("outside", BLOCKS)
        build.sum("injection", Term("outside", np.ones((1, BLOCKS))))
        if market.reserves:
            build.columns("outside_reserve", len(market.reserves))
            build.rows("requirement", Term("outside_reserve"))

    def curve(self, market: Market) -> tuple[Floats, Floats]:
        """Where its blocks meet, (BLOCKS + 1,) in MW that it supplies, and their prices, (steps,
        BLOCKS). The middle block is centred on no trade."""
        prices, reach_mw = node_prices(market), far_mw(market)
        middles_mw = np.linspace(-1, 1, BLOCKS) * (prices.fleet_mw or reach_mw / 2)
        edges_mw = np.r_[-reach_mw, (middles_mw[1:] + middles_mw[:-1]) / 2, reach_mw]
        if not prices.impact:  # the middle block is all that it needs
            edges_mw = np.sign(edges_mw) * reach_mw
        return edges_mw, price_after_usd_mwh(market, -middles_mw)

    def fill(self, lp: Staircase, market: Market) -> None:
        edges_mw, usd_mwh = self.curve(market)
        least_mw, most_mw = (_blocks_mw(edges_mw, each) for each in edges_mw[[0, -1]])
        lp.offer("outside", least_mw, most_mw, usd_mwh * market.step_h)
        if market.reserves:
            usd_mw = node_prices(market).reserve_usd_mw[market.hour_of_day]
            offered = np.isfinite(usd_mw)
            cost_usd = np.where(offered, usd_mw, 0.0) * market.step_h
            lp.offer("outside_reserve", 0.0, offered * (market.requirement_mw + 1), cost_usd)

    def read(self, solution: Solution, market: Market) -> dict[str, Floats]:
        read = {"outside_mw": solution.value("outside").sum(axis=1, keepdims=True)}
        if market.reserves:
            read["outside_reserve_mw"] = solution.value("outside_reserve")
        return read

    def quantities(self, market: Market) -> Iterator[Quantities]:
        yield Quantities(
            table=OUTSIDE,
            by={"product": (ENERGY,)},
            columns={"mw": "outside_mw"},
            derived={"observed_usd": lambda cleared: observed_usd_mwh(cleared.market)[:, None]},
        )
        if market.reserves:
            yield Quantities(
                table=OUTSIDE,
                by={"product": market.reserves.names},
                columns={"mw": "outside_reserve_mw"},
                derived={"observed_usd": _observed_usd_mw},
            )

    def check_limits(self, cleared: Clearing) -> Iterator[Check]:
        market = cleared.market
        beyond_mw = outside(cleared.outside_mw, -far_mw(market), far_mw(market))
        yield Check("the rest of the market is beyond its curve", beyond_mw, [ENERGY])
        if market.reserves:
            most_mw = np.where(np.isnan(_observed_usd_mw(cleared)), 0.0, np.inf)
            beyond_mw = outside(cleared.outside_reserve_mw, 0.0, most_mw)
            yield Check("others hold reserve beyond their offer", beyond_mw, market.reserves.names)

    def check_prices(self, cleared: Clearing) -> Iterator[Check]:
        market, (edges_mw, usd_mwh) = cleared.market, self.curve(cleared.market)
        near_mw = cleared.outside_mw + MW * market.assets.scale * np.array([-1.0, 1.0])
        blocks = np.searchsorted(edges_mw[1:-1], near_mw)
        least, most = np.hsplit(np.take_along_axis(usd_mwh, blocks, axis=1), 2)
        off = np.maximum(least - cleared.lmp_usd_mwh, cleared.lmp_usd_mwh - most) - MARGIN_USD_MWH
        yield Check("the price is off the curve through the observed one", off, [ENERGY])
        if market.reserves:
            above = np.nan_to_num(cleared.reserve_usd_mw - _observed_usd_mw(cleared))
            off = np.where(cleared.outside_reserve_mw > MW, np.abs(above), above) - MARGIN_USD_MWH
            yield Check("a reserve's price is not the observed one", off, market.reserves.names)

    def payments(self, day: Settlement, so_far: Ledger) -> Iterator[Payment]:
        """What the devices add to the costs of all others. It is negative where they save some."""
        final, ahead = day.final, day.day_ahead
        edges_mw, usd_mwh = self.curve(final.market)
        cost_usd_h = (_blocks_mw(edges_mw, final.outside_mw) * usd_mwh).sum(axis=1)
        yield Payment(OUTSIDE, LOAD, -cost_usd_h * final.market.step_h, final.market.stage, COST)
        if ahead.market.reserves:
            saved_usd = (ahead.procured_mw * _observed_usd_mw(ahead)).sum(axis=1)
            yield Payment(OUTSIDE, LOAD, saved_usd, ahead.market.stage, COST)


def node_prices(market: Market) -> NodePrices:
    assert market.node_prices is not None
    return market.node_prices


def observed_usd_mwh(market: Market) -> Floats:
    """(steps,)"""
    return node_prices(market).in_steps(market.start_h, market.step_h, market.steps)


def price_after_usd_mwh(market: Market, sold_mw: Floats) -> Floats:
    """(steps, quantities): the price once all devices together sell each of these."""
    usd_mwh = node_prices(market).impact.price_usd_mwh(observed_usd_mwh(market)[:, None], sold_mw)
    settings = market.settings
    least, most = -settings.surplus_usd_mwh, settings.lost_load_usd_mwh
    return np.clip(usd_mwh, WITHIN_LIMITS * least, WITHIN_LIMITS * most)


def far_mw(market: Market) -> float:
    """More than the devices could ever trade."""
    stores = market.assets.stores
    return 2 * float((stores.power_mw + stores.auxiliary_mw).sum()) or 1.0


def _blocks_mw(edges_mw: Floats, supplied_mw: Floats) -> Floats:
    """Each block's part of a quantity. They count outwards from no trade."""
    blocks_mw = np.clip(supplied_mw, edges_mw[:-1], edges_mw[1:])
    return np.asarray(blocks_mw - np.clip(0.0, edges_mw[:-1], edges_mw[1:]))


def _observed_usd_mw(cleared: Clearing) -> Floats:
    """(steps, products); NaN where nobody else would hold it."""
    usd_mw = node_prices(cleared.market).reserve_usd_mw[cleared.market.hour_of_day]
    return np.where(np.isfinite(usd_mw), usd_mw, np.nan)
