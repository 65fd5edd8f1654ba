"""Units that are due to stop after a short window, and must already be on their way down."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass

import numpy as np

from markets.arrays import Floats
from markets.core.checks import MW, SIGN_USD_MWH, USD, Check
from markets.core.clearing import Clearing
from markets.core.component import Component
from markets.core.market import Market
from markets.lp.builder import Builder, Term
from markets.lp.staircase import LAST, Solution, Staircase


@dataclass(frozen=True, eq=False)
class ComingStops(Component):
    """It limits only the window's last step. The steps before feel that through the ramps."""

    most_mw: Floats  # (generators,); infinite for a unit that is not due to stop

    def shape(self, market: Market) -> Hashable:
        return market.assets

    def declare(self, build: Builder, market: Market) -> None:
        build.rows("before_stop", Term("output"), local=True)

    def fill(self, lp: Staircase, market: Market) -> None:
        lp.row_upper[lp.at.rows("before_stop", steps=LAST)] = self.most_mw

    def read(self, solution: Solution, market: Market) -> dict[str, Floats]:
        return {"stop_shadow_usd_mwh": -solution.dual("before_stop") / market.step_h}

    def surcharge_usd_mwh(self, cleared: Clearing) -> Floats:
        surcharge = np.zeros_like(cleared.injection_mw)
        surcharge[:, cleared.market.assets.thermal_units] = cleared.stop_shadow_usd_mwh
        return surcharge

    def check_limits(self, cleared: Clearing) -> Iterator[Check]:
        above_mw = cleared.output_mw[-1] - self.most_mw - MW
        yield Check("a unit cannot stop in time", above_mw, cleared.market.assets.generator_names)

    def check_prices(self, cleared: Clearing) -> Iterator[Check]:
        assets, shadow = cleared.market.assets, cleared.stop_shadow_usd_mwh[-1]
        names = assets.generator_names
        yield Check("a coming stop has a negative price", -shadow - SIGN_USD_MWH, names)
        room_mw = np.minimum(self.most_mw - cleared.output_mw[-1], assets.fleet.pmax_mw) - MW
        yield Check("a coming stop has a price but does not bind", shadow * room_mw - USD, names)
