"""Generators that must give at least a series, such as run-of-river or heat-led plant.

A unit falls short of it only where it cannot follow: in an outage, beyond its ramps, or while its
minimum down-time keeps it off.
"""

from collections.abc import Hashable, Iterator

import numpy as np

from markets.arrays import Floats
from markets.core.checks import MARGIN_USD_MWH, MW, USD, Check
from markets.core.clearing import Clearing
from markets.core.component import Component
from markets.core.market import Market
from markets.core.quantities import Quantities
from markets.core.tables import binding
from markets.lp.builder import Builder, Term
from markets.lp.staircase import Solution, Staircase


class MustRun(Component):
    needs_network = True

    def shape(self, market: Market) -> Hashable:
        return len(market.assets.generators)

    def declare(self, build: Builder, market: Market) -> None:
        build.columns("not_run", len(market.assets.generators))
        build.rows("must_run", Term("output"), Term("not_run"), local=True)

    def fill(self, lp: Staircase, market: Market) -> None:
        least_mw = market.must_run_mw
        most_short_mw = np.where(np.isfinite(least_mw), np.inf, 0.0)
        lp.offer("not_run", 0.0, most_short_mw, _penalty_usd_mwh(market) * market.step_h)
        lp.limit("must_run", least_mw, np.inf)

    def read(self, solution: Solution, market: Market) -> dict[str, Floats]:
        return {"must_run_usd_mwh": solution.dual("must_run") / market.step_h}

    def quantities(self, market: Market) -> Iterator[Quantities]:
        yield binding("must_run", market.assets.generator_names, "must_run_usd_mwh")

    def surcharge_usd_mwh(self, cleared: Clearing) -> Floats:
        usd_mwh = np.zeros_like(cleared.injection_mw)
        usd_mwh[:, cleared.market.assets.thermal_units] = -cleared.must_run_usd_mwh
        return usd_mwh

    def check_prices(self, cleared: Clearing) -> Iterator[Check]:
        market, price = cleared.market, cleared.must_run_usd_mwh
        names, penalty = market.assets.generator_names, _penalty_usd_mwh(market)
        above_mw = np.clip(cleared.output_mw - market.must_run_mw, -1.0, 1.0)
        off = np.maximum(-price, price - penalty) - MARGIN_USD_MWH
        yield Check("the price of a must-run series is out of range", off, names)
        idle_usd = price.clip(0.0) * (above_mw - MW)
        yield Check("a must-run series that is exceeded has a price", idle_usd - USD, names)
        short_usd = (penalty - price).clip(0.0) * (-above_mw - MW)
        yield Check("a unit runs below its must-run series", short_usd - USD, names)


def _penalty_usd_mwh(market: Market) -> float:
    """Enough to make any unit run, even if its output must be dumped."""
    return market.settings.lost_load_usd_mwh + market.settings.surplus_usd_mwh
