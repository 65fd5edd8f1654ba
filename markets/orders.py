"""What storage sends to the market."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from markets.arrays import HOURS, Floats, Ints
from markets.assets import Stores
from markets.case import Storage
from markets.errors import InputError

MOST_PRICE_USD_MWH = 1e7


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
        return [self.sell_mw, self.sell_usd_mwh, self.buy_mw, self.buy_usd_mwh]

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


def checked_orders(orders: Orders, devices: Sequence[Storage]) -> Orders:
    """A copy of one owner's orders as arrays of floats, or an `InputError` that names the fault."""
    if not isinstance(orders, Orders):
        raise InputError(f"`bid` must return `Orders`, not {type(orders).__name__}.")
    arrays, shape = {}, (HOURS, len(devices))

    def refuse(where: np.ndarray, fault: str) -> None:
        if where.any():
            hour, device = np.argwhere(where)[0]
            raise InputError(f"for '{devices[device].name}' in hour {hour}, {fault}.")

    for field in fields(Orders):
        try:
            values = arrays[field.name] = np.array(getattr(orders, field.name), dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"`{field.name}` is not an array of numbers.") from None
        if values.shape != shape:
            raise InputError(f"`{field.name}` has the shape {values.shape}, and needs {shape}.")
        refuse(np.isnan(values), f"`{field.name}` is NaN")
    power = np.array([device.power_mw for device in devices])
    for side in ("sell", "buy"):
        mw, price = arrays[f"{side}_mw"], arrays[f"{side}_usd_mwh"]
        refuse(mw < -1e-6, f"`{side}_mw` is negative")
        refuse(mw > power + 1e-6, f"`{side}_mw` is beyond the power rating")
        refuse(
            np.abs(price) > MOST_PRICE_USD_MWH, f"`{side}_usd_mwh` is beyond {MOST_PRICE_USD_MWH:g}"
        )
        np.clip(mw, 0.0, power, out=mw)
    return replace(orders, **arrays)
