"""What storage sends to the market."""

from dataclasses import dataclass, fields

import numpy as np

from markets.arrays import HOURS, Floats, Ints
from markets.assets import Stores


@dataclass(frozen=True, eq=False)
class Orders:
    """One offer to sell and one bid to buy for each hour and device; each is (hours, devices).

    Quantities are zero or more, and the ISO may accept any part of them.
    """

    sell_mw: Floats
    sell_usd_mwh: Floats  # sells at this price or above
    buy_mw: Floats
    buy_usd_mwh: Floats  # buys at this price or below

    @classmethod
    def idle(cls, devices: int, hours: int = HOURS) -> "Orders":
        return cls(*np.zeros((4, hours, devices)))

    @classmethod
    def at_cost(cls, stores: Stores, hours: int = HOURS) -> "Orders":
        """Full power both ways at the operating cost: for use with the devices' charge limits."""
        power, cost = (np.tile(each, (hours, 1)) for each in (stores.power_mw, stores.cost_usd_mwh))
        return cls(power, cost, power, -cost)

    def arrays(self) -> list[Floats]:
        return [getattr(self, field.name) for field in fields(self)]

    def of(self, devices: Ints) -> "Orders":
        """The orders of these devices alone."""
        return Orders(*(values[:, devices] for values in self.arrays()))

    def replacing(self, devices: Ints, orders: "Orders") -> "Orders":
        """These orders, with `orders` in the place of those of `devices`."""
        merged = np.array(self.arrays())
        merged[:, :, devices] = orders.arrays()
        return Orders(*merged)

    def first(self, hours: int) -> "Orders":
        return Orders(*(values[:hours] for values in self.arrays()))
