"""A battery as it is warranted: a limit on its cycles, its auxiliary load, and fading capacity.

Each day adds `cycles_per_day` to a device's allowance. What it leaves unused it may use later in
the same year, and it can borrow none. So no stretch from a year's start exceeds the mean.
"""

from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np

from markets.arrays import HOURS, Bools, Floats
from markets.components.wear import life_used
from markets.core.checks import MARGIN_USD_MWH, MW, USD, Check
from markets.core.clearing import Clearing
from markets.core.component import Component
from markets.core.ledger import ENERGY, LOAD, Ledger, Payment
from markets.core.market import Market
from markets.core.quantities import Quantities
from markets.core.settlement import Settlement
from markets.core.tables import binding
from markets.lp.builder import Builder, Term
from markets.lp.staircase import Solution, Staircase
from markets.system.assets import Assets

AUXILIARY = "auxiliary"  # its product in the ledger
_YEAR_DAYS = 365


class Warranty(Component):
    def initial_state(self, assets: Assets) -> dict[str, Any]:
        none = np.zeros(len(assets.storage))
        return {"life_used": none, "unused_mwh": none}

    def has_rows(self, market: Market) -> bool:
        return bool(np.isfinite(market.assets.stores.cycles_per_day).any())

    def shape(self, market: Market) -> Hashable:
        return market.assets

    def declare(self, build: Builder, market: Market) -> None:
        out_mwh_mw = market.assets.stores.transition(market.step_h).out_mwh_mw
        build.columns("drawn", len(market.assets.storage))  # since the window's start
        build.rows(
            "drawn_so_far",
            Term("drawn"),
            Term("drawn", -1.0, lag=1),
            Term("discharge", -out_mwh_mw),
            local=True,
        )

    def fill(self, lp: Staircase, market: Market) -> None:
        if market.charge_limits is None:
            return
        limited = _limited(market, market.charge_limits.tracked)
        allowed_mwh = np.where(limited, market.allowance_mwh, 0.0)
        most_mwh = np.tile(allowed_mwh + market.assets.stores.energy_mwh, (market.steps, 1))
        most_mwh[-1] = allowed_mwh  # only this bound can bind, so the limit has one price
        lp.offer("drawn", -most_mwh * limited - limited, most_mwh * limited)
        leeway = np.where(limited, 0.0, np.inf)
        lp.limit("drawn_so_far", -leeway, leeway)

    def read(self, solution: Solution, market: Market) -> dict[str, Floats]:
        """What one more MWh of the allowance would earn."""
        return {"allowance_usd_mwh": solution.dual("drawn_so_far")}

    def quantities(self, market: Market) -> Iterator[Quantities]:
        yield binding("cycles", market.assets.storage_names, "allowance_usd_mwh")

    def check_limits(self, cleared: Clearing) -> Iterator[Check]:
        beyond_mwh = cleared.drawn_mwh - cleared.market.allowance_mwh - MW
        names = cleared.market.assets.storage_names
        yield Check("storage cycles more than its warranty allows", beyond_mwh, names)

    def check_prices(self, cleared: Clearing) -> Iterator[Check]:
        market, price = cleared.market, cleared.allowance_usd_mwh
        names = market.assets.storage_names
        yield Check("a limit on cycles has a negative price", -price - MARGIN_USD_MWH, names)
        if market.opening_mw is None:  # else each step had a window, and a price, of its own
            yield Check(
                "a limit on cycles has two prices", np.ptp(price, 0) - MARGIN_USD_MWH, names
            )
            spare_mwh = np.minimum(market.allowance_mwh - cleared.drawn_mwh, 1 / MW) - MW
            yield Check("a slack limit on cycles has a price", price[0] * spare_mwh - USD, names)

    def payments(self, day: Settlement, so_far: Ledger) -> Iterator[Payment]:
        """Auxiliary load is bought a day ahead with all other load, and the owner pays for it."""
        ahead, stores = day.day_ahead, day.assets.stores
        if stores.auxiliary_mw.any():
            usd = stores.auxiliary_mw * ahead.lmp_usd_mwh[:, stores.bus] * ahead.market.step_h
            yield Payment(AUXILIARY, day.assets.storage_units, -usd, ahead.market.stage, ENERGY)
            yield Payment(AUXILIARY, LOAD, usd.sum(axis=1), ahead.market.stage, ENERGY)

    def state_after(self, day: Settlement) -> dict[str, Any]:
        """Charge that no longer fits into the faded capacity is lost."""
        market, stores = day.day_ahead.market, day.assets.stores
        life = self.carried(market, "life_used") + life_used(day)
        unused_mwh = np.maximum(market.allowance_mwh - day.final.drawn_mwh, 0.0)
        year_goes_on = (round(market.start_h / HOURS) + 1) % _YEAR_DAYS != 0
        return {
            "life_used": life,
            "unused_mwh": np.where(np.isfinite(unused_mwh) & year_goes_on, unused_mwh, 0.0),
            "soc_mwh": np.minimum(day.final.soc_mwh[-1], stores.faded_mwh(life)),
        }


def _limited(market: Market, tracked: Bools) -> Bools:
    return np.asarray(tracked & np.isfinite(market.assets.stores.cycles_per_day))
