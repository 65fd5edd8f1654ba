"""What the units behind one connection send and take together, with any reserve that they hold."""

from collections.abc import Hashable, Iterator

import numpy as np

from markets.arrays import Floats
from markets.core.checks import MW, SIGN_USD_MWH, USD, Check
from markets.core.clearing import Clearing
from markets.core.component import Component
from markets.core.market import Market
from markets.core.quantities import Quantities
from markets.core.tables import binding
from markets.lp.builder import Builder, Term
from markets.lp.staircase import Solution, Staircase


class SharedConnections(Component):
    def has_rows(self, market: Market) -> bool:
        return bool(market.assets.connections)

    def shape(self, market: Market) -> Hashable:
        return market.assets, market.reserves

    def declare(self, build: Builder, market: Market) -> None:
        assets, members = market.assets, market.assets.connections.members
        plants_hold = market.reserves and market.reserves.plants.any()
        for name, room in (("export", "headroom"), ("import", "footroom")):
            plants = f"renewable_with_{room}" if plants_hold else "renewable"
            devices = f"storage_with_{room}" if market.reserves else "storage"
            build.rows(name, Term(plants, members[:, assets.renewable_units]), local=True)
            build.rows(name, Term(devices, members[:, assets.storage_units]))

    def fill(self, lp: Staircase, market: Market) -> None:
        lp.limit("export", -np.inf, market.assets.connections.most_mw)
        lp.limit("import", market.assets.connections.least_mw, np.inf)

    def read(self, solution: Solution, market: Market) -> dict[str, Floats]:
        return {
            "export_shadow_usd_mwh": -solution.dual("export") / market.step_h,
            "import_shadow_usd_mwh": solution.dual("import") / market.step_h,
        }

    def quantities(self, market: Market) -> Iterator[Quantities]:
        if names := market.assets.connections.names:
            yield binding("connection_out", names, "export_shadow_usd_mwh")
            yield binding("connection_in", names, "import_shadow_usd_mwh")

    def surcharge_usd_mwh(self, cleared: Clearing) -> Floats | float:
        if not (shared := cleared.market.assets.connections):
            return 0.0
        return (cleared.export_shadow_usd_mwh - cleared.import_shadow_usd_mwh) @ shared.members

    def check_limits(self, cleared: Clearing) -> Iterator[Check]:
        if shared := cleared.market.assets.connections:
            for room_mw in _room_mw(cleared):
                yield Check("a connection is beyond its limit", -room_mw - MW, shared.names)

    def check_prices(self, cleared: Clearing) -> Iterator[Check]:
        if not (shared := cleared.market.assets.connections):
            return
        shadows = cleared.export_shadow_usd_mwh, cleared.import_shadow_usd_mwh
        for room_mw, shadow in zip(_room_mw(cleared), shadows, strict=True):
            yield Check("a connection has a negative price", -shadow - SIGN_USD_MWH, shared.names)
            idle_usd = shadow * (room_mw - MW)
            yield Check("a connection with room has a price", idle_usd - USD, shared.names)


def _room_mw(cleared: Clearing) -> tuple[Floats, Floats]:
    """For more export and for more import, each (steps, connections)."""
    shared, products = cleared.market.assets.connections, cleared.market.reserves
    highest_mw = lowest_mw = cleared.injection_mw
    if products:
        highest_mw = highest_mw + cleared.reserve_mw[:, products.up].sum(axis=1)
        lowest_mw = lowest_mw - cleared.reserve_mw[:, ~products.up].sum(axis=1)
    through = shared.members.T
    return shared.most_mw - highest_mw @ through, lowest_mw @ through - shared.least_mw
