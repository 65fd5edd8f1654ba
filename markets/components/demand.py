"""How load gives way: it stays away above its bid, is lost, or takes a surplus.

Load that is not served counts as supply at its bus, and surplus as negative supply. An infinite
price forbids lost load, or surplus.
"""

from collections.abc import Hashable, Iterator

import numpy as np

from markets.arrays import Floats
from markets.core.checks import MARGIN_USD_MWH, MW, Check, allowance, outside
from markets.core.clearing import Clearing
from markets.core.component import Component
from markets.core.ledger import COST, LOAD, Ledger, Payment
from markets.core.market import Market
from markets.core.quantities import Quantities
from markets.core.settlement import Settlement
from markets.lp.builder import Builder, Term, grouping
from markets.lp.staircase import Solution, Staircase

SLACKS = ("lost_load", "flexible_load", "surplus")  # its products in the ledger


class Demand(Component):
    needs_network = True

    def shape(self, market: Market) -> Hashable:
        buses, bids = len(market.network.island), len(market.settings.flexible_load)
        return market.load_buses.tobytes(), buses, bids

    def declare(self, build: Builder, market: Market) -> None:
        buses = len(market.network.island)
        for name, bus in (
            ("flexible", np.tile(market.load_buses, len(market.settings.flexible_load))),
            ("lost", market.load_buses),
            ("surplus", np.arange(buses)),
        ):
            build.columns(name, len(bus))
            build.sum(f"{name}_at_bus", Term(name, grouping(bus, buses)))
            build.sum("injection", Term(f"{name}_at_bus"))

    def fill(self, lp: Staircase, market: Market) -> None:
        settings, step_h = market.settings, market.step_h
        flexible_mw, firm_mw = market.sheddable_mw
        prices = [bid.price_usd_mwh for bid in settings.flexible_load]
        bid_usd_mwh = np.repeat(prices, len(market.load_buses))
        lp.offer("flexible", 0.0, flexible_mw.reshape(market.steps, -1), bid_usd_mwh * step_h)
        lp.offer("lost", 0.0, firm_mw, settings.lost_load_usd_mwh * step_h)
        lp.offer("surplus", -np.inf, 0.0, -settings.surplus_usd_mwh * step_h)

    def read(self, solution: Solution, market: Market) -> dict[str, Floats]:
        return {
            "flexible_mw": solution.value("flexible_at_bus"),
            "lost_mw": solution.value("lost_at_bus"),
            "surplus_mw": -solution.value("surplus"),
        }

    def quantities(self, market: Market) -> Iterator[Quantities]:
        yield Quantities(
            table="unserved",
            by={"bus": market.network.grid.buses},
            columns={name: name for name in ("lost_mw", "flexible_mw", "surplus_mw")},
            sparse=True,
        )

    def check_limits(self, cleared: Clearing) -> Iterator[Check]:
        market, names = cleared.market, cleared.market.network.grid.buses
        flexible_mw, firm_mw = market.sheddable_mw
        beyond_mw = outside(
            cleared.flexible_mw, 0.0, _at_all_buses(market, flexible_mw.sum(axis=1))
        )
        yield Check("more load stays away than is flexible", beyond_mw, names)
        beyond_mw = outside(cleared.lost_mw, 0.0, _at_all_buses(market, firm_mw))
        yield Check("more load is lost than there is", beyond_mw, names)
        yield Check("surplus is negative", -cleared.surplus_mw - MW, names)

    def check_prices(self, cleared: Clearing) -> Iterator[Check]:
        market, price, settings = cleared.market, cleared.lmp_usd_mwh, cleared.market.settings
        names, at_load = market.network.grid.buses, price[:, market.load_buses]
        below = -settings.surplus_usd_mwh - price - MARGIN_USD_MWH
        yield Check("the price is below the surplus price", below, names)

        flexible_mw, firm_mw = market.sheddable_mw
        best_usd = np.maximum(at_load - settings.lost_load_usd_mwh, 0.0) * firm_mw
        for index, bid in enumerate(settings.flexible_load):
            best_usd += np.maximum(at_load - bid.price_usd_mwh, 0.0) * flexible_mw[:, index]
        saved_usd = price * (cleared.flexible_mw + cleared.lost_mw - cleared.surplus_mw)
        achieved_usd = saved_usd - sum(_slack_costs_usd_h(cleared))
        allowed_usd = allowance(price, market.load_mw, market.assets.scale)
        lost_usd = _at_all_buses(market, best_usd) - achieved_usd - allowed_usd
        yield Check("load could do better at these prices", lost_usd, names)

    def payments(self, day: Settlement, so_far: Ledger) -> Iterator[Payment]:
        market = day.final.market
        for product, usd_h in zip(SLACKS, _slack_costs_usd_h(day.final), strict=True):
            yield Payment(product, LOAD, -usd_h.sum(axis=1) * market.step_h, market.stage, COST)


def _at_all_buses(market: Market, values: Floats) -> Floats:
    """(steps, buses), from (steps, buses with load)."""
    whole = np.zeros(market.load_mw.shape)
    whole[:, market.load_buses] = values
    return whole


def _slack_costs_usd_h(cleared: Clearing) -> tuple[Floats, Floats, Floats]:
    """In the order of `SLACKS`, each (steps, buses)."""
    market, settings = cleared.market, cleared.market.settings
    prices = [bid.price_usd_mwh for bid in settings.flexible_load]
    left_mw = cleared.flexible_mw[:, market.load_buses]
    bid_usd_h = np.zeros_like(left_mw)
    for bid in np.argsort(prices):  # the load that bids least stays away first
        away_mw = np.minimum(left_mw, market.sheddable_mw[0][:, bid])
        bid_usd_h += away_mw * prices[bid]
        left_mw = left_mw - away_mw
    return (
        cleared.lost_mw * settings.lost_load_usd_mwh,
        _at_all_buses(market, bid_usd_h),
        cleared.surplus_mw * settings.surplus_usd_mwh,
    )
