"""Wind farms and other plants: output at a price of their own, up to what is available."""

from collections.abc import Hashable, Iterator

from markets.arrays import Floats, Ints
from markets.components.thermal import FUEL
from markets.core.checks import Check, allowance, forgone, outside
from markets.core.clearing import Clearing
from markets.core.component import Component, declare_injection
from markets.core.ledger import COST, Ledger, Payment
from markets.core.market import Market
from markets.core.quantities import Quantities
from markets.core.settlement import Settlement
from markets.core.tables import dispatch
from markets.lp.builder import Builder
from markets.lp.staircase import Solution, Staircase


class Renewables(Component):
    def shape(self, market: Market) -> Hashable:
        return market.assets

    def declare(self, build: Builder, market: Market) -> None:
        build.columns("renewable", len(market.assets.renewables))
        declare_injection(build, market, "renewable", market.assets.renewable_units)

    def fill(self, lp: Staircase, market: Market) -> None:
        cost_usd_mw = market.assets.renewable_usd_mwh * market.step_h
        lp.offer("renewable", 0.0, market.renewable_offer_mw, cost_usd_mw)

    def read(self, solution: Solution, market: Market) -> dict[str, Floats]:
        return {"renewable_mw": solution.value("renewable")}

    def quantities(self, market: Market) -> Iterator[Quantities]:
        yield dispatch(market, market.assets.renewable_names, columns={"mw": "renewable_mw"})

    def injection_mw(self, cleared: Clearing) -> tuple[Ints, Floats]:
        return cleared.market.assets.renewable_units, cleared.renewable_mw

    def check_limits(self, cleared: Clearing) -> Iterator[Check]:
        market = cleared.market
        beyond_mw = outside(cleared.renewable_mw, 0.0, market.renewable_offer_mw)
        yield Check("output is beyond what is available", beyond_mw, market.assets.renewable_names)

    def check_prices(self, cleared: Clearing) -> Iterator[Check]:
        assets, most_mw = cleared.market.assets, cleared.market.renewable_offer_mw
        margin = cleared.net_price_usd_mwh[:, assets.renewable_units] - assets.renewable_usd_mwh
        lost_usd = forgone(margin, cleared.renewable_mw, 0.0, most_mw) - allowance(
            margin, most_mw, assets.scale
        )
        yield Check("a plant could earn more at these prices", lost_usd, assets.renewable_names)

    def payments(self, day: Settlement, so_far: Ledger) -> Iterator[Payment]:
        market = day.final.market
        cost_usd = day.final.renewable_mw * day.assets.renewable_usd_mwh * market.step_h
        yield Payment(FUEL, day.assets.renewable_units, -cost_usd, market.stage, COST)
