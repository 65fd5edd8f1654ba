"""Where each offer and each limit of an hour stands in the market's matrix."""

from functools import lru_cache
from itertools import accumulate, pairwise

import numpy as np

from markets.arrays import Floats, Ints
from markets.assets import Assets
from markets.grid import Network
from markets.limits import check_size

MAX_COEFFICIENTS = 250_000_000  # 2 GB, and about 7,000 buses


def _slices(*sizes: int) -> list[slice]:
    return [slice(start, stop) for start, stop in pairwise(accumulate(sizes, initial=0))]


class Layout:
    """The coefficients of (5.46) and (5.52)-(5.57), and of the state of charge (5.6).

    Every column but `link` and `soc` is an injection at one bus, so `surplus` and `charge` are
    zero or negative, and load that stays away (`flexible`, `lost`) counts as supply.
    """

    def __init__(self, assets: Assets, network: Network, flexible_steps: int) -> None:
        fleet, stores = assets.fleet, assets.stores
        buses, devices = len(network.island), len(stores.bus)
        injecting = [
            fleet.bus[fleet.block_unit],
            assets.renewable_bus,
            np.tile(assets.load_bus, flexible_steps),
            assets.load_bus,
            np.arange(buses),
            stores.bus,
            stores.bus,
        ]
        columns = _slices(*map(len, injecting), len(network.grid.links), devices)
        self.block, self.renewable, self.flexible, self.lost, self.surplus = columns[:5]
        self.discharge, self.charge, self.link, self.soc = columns[5:]
        self.width = self.soc.stop
        self.bus: Ints = np.concatenate(injecting)  # of each injecting column

        self.limited: Ints = np.flatnonzero(
            (network.in_service & np.isfinite(network.limit_mw))[: network.lines]
        )
        rows = _slices(network.islands, len(self.limited), len(fleet.bus), devices)
        self.balance, self.line, self.ramp, self.energy = rows
        # The matrix is dense, and a few are kept.
        size = self.energy.stop * self.width
        check_size(
            "An hour of this market", size, MAX_COEFFICIENTS, "coefficients (limits x offers)"
        )
        self.network_rows = slice(0, self.line.stop)
        # (balance and line rows, buses): what a MW injected at each bus adds to each row
        self.by_bus: Floats = np.eye(network.islands)[network.island].T
        if len(self.limited):
            self.by_bus = np.vstack([self.by_bus, network.shift_factors[self.limited]])

        self.current = np.zeros((self.energy.stop, self.width))
        self.current[self.network_rows, : len(self.bus)] = self.by_bus[:, self.bus]
        self.current[self.network_rows, self.link] = (
            self.by_bus[:, network.to_bus[network.lines :]]
            - self.by_bus[:, network.from_bus[network.lines :]]
        )
        self.current[self.ramp, self.block] = fleet.membership.T
        self.current[self.energy, self.soc] = np.eye(devices)
        self.previous = -self.current[self.ramp.start :]
        self.current[self.energy, self.discharge] = np.diag(1 / stores.discharge_efficiency)
        self.current[self.energy, self.charge] = np.diag(stores.charge_efficiency)

    def prices(self, duals: Floats) -> Floats:
        """Nodal prices, (periods, buses), from the rows' duals."""
        return duals[:, self.network_rows] @ self.by_bus


@lru_cache(maxsize=3)
def layout_of(assets: Assets, network: Network, flexible_steps: int) -> Layout:
    return Layout(assets, network, flexible_steps)
