"""What storage sends to the market."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from markets.arrays import HOURS, Bools, Floats, Ints
from markets.errors import InputError
from markets.system.products import ReserveProducts
from markets.system.storage import Storage, Stores

MOST_PRICE_USD_MWH = 1e7
_ENERGY = ("sell_mw", "sell_usd_mwh", "buy_mw", "buy_usd_mwh")


class ReserveOffer(NamedTuple):
    """Of one product. Each is (hours, devices)."""

    mw: Floats
    usd_mw: Floats  # holds it for an hour at this price or above


@dataclass(frozen=True, eq=False)
class Orders:
    """One offer to sell and one bid to buy for each hour and device; each is (hours, devices).

    Quantities are zero or more, and the ISO may accept any part of them.
    """

    sell_mw: Floats
    sell_usd_mwh: Floats  # sells at this price or above
    buy_mw: Floats
    buy_usd_mwh: Floats  # buys at this price or below
    reserve: Mapping[str, ReserveOffer] = field(default_factory=dict, kw_only=True)  # by product

    # By name, the most that a farm or plant of the owner offers in each hour. Default: all.
    plant_mw: Mapping[str, Floats] = field(default_factory=dict, kw_only=True)
    # Made by `stacked`. Each holds from what quantity on the price is worse, and by how much.
    rises: tuple["Orders", ...] = field(default=(), kw_only=True)

    firm: ClassVar[bool] = False  # whether they are meant to clear in full

    @classmethod
    def idle(cls, devices: int, hours: int = HOURS) -> "Orders":
        return Orders(*np.zeros((4, hours, devices)))

    @classmethod
    def at_cost(cls, stores: Stores, hours: int = HOURS) -> "Orders":
        """Full power both ways at the operating cost: for use with the devices' charge limits."""
        prices = stores.wear_usd(0.0, 1.0), -stores.wear_usd(1.0, 0.0)
        power, sell, buy = (np.tile(each, (hours, 1)) for each in (stores.power_mw, *prices))
        return cls(power, sell, power, buy)

    @classmethod
    def stacked(cls, steps: Sequence["Orders"]) -> "Orders":
        """Orders with several price steps, whose quantities add up. Reserve offers and plants'
        offers are those of the first."""
        try:
            arrays = np.array([each.arrays() for each in steps], dtype=float).swapaxes(0, 1)
        except (AttributeError, TypeError, ValueError):
            raise InputError("`Orders.stacked` takes a list of `Orders` of one shape.") from None
        if arrays.ndim != 4 or np.isnan(arrays).any() or (arrays[::2] < 0).any():
            raise InputError("Each step needs arrays of (hours, devices), with no negative MW.")
        whole, rises = [], []
        for mw, price, sign in ((*arrays[:2], 1.0), (*arrays[2:], -1.0)):
            order = np.argsort(np.where(mw > 0, sign * price, np.inf), axis=0, kind="stable")
            reached = np.take_along_axis(mw, order, 0).cumsum(axis=0)
            asked = np.maximum.accumulate(np.take_along_axis(sign * price, order, 0))
            whole += [reached[-1], sign * asked[0]]
            rises += [reached[:-1], np.diff(asked, axis=0) * (reached[:-1] < reached[-1])]
        more = tuple(Orders(*each) for each in zip(*rises, strict=True))
        return Orders(*whole, reserve=steps[0].reserve, plant_mw=steps[0].plant_mw, rises=more)

    def _rise(self, number: int) -> "Orders":
        return self.rises[number] if number < len(self.rises) else self.idle(*self.sell_mw.T.shape)

    @classmethod
    def joined(cls, orders: Sequence["Orders"]) -> "Orders":
        """One after the other in time."""
        names = list({name: None for each in orders for name in each.reserve})
        mw, price = np.concatenate([each.reserve_arrays(names) for each in orders], axis=1)
        reserve = {name: ReserveOffer(mw[:, at], price[:, at]) for at, name in enumerate(names)}
        count = max(len(each.rises) for each in orders)
        rises = tuple(cls.joined([each._rise(at) for each in orders]) for at in range(count))
        arrays = np.concatenate([each.arrays() for each in orders], axis=1)
        return Orders(*arrays, reserve=reserve, rises=rises)

    def arrays(self) -> list[Floats]:
        return [self.sell_mw, self.sell_usd_mwh, self.buy_mw, self.buy_usd_mwh]

    @property
    def holding(self) -> Bools:
        """(devices,): those that offer any reserve."""
        return np.asarray(self.reserve_arrays(list(self.reserve))[0].any(axis=(0, 1)))

    def reserve_arrays(self, products: Sequence[str]) -> tuple[Floats, Floats]:
        """Quantities and prices, each (hours, products, devices); zero where nothing is offered."""
        hours, devices = self.sell_mw.shape
        both = np.zeros((2, hours, len(products), devices))
        for index, name in enumerate(products):
            if name in self.reserve:
                both[:, :, index] = self.reserve[name]
        return both[0], both[1]

    def mapped(self, change: Callable[[Floats], Floats]) -> "Orders":
        """The devices' plain orders, with every array changed alike."""
        reserve = {name: ReserveOffer(*map(change, own)) for name, own in self.reserve.items()}
        rises = tuple(each.mapped(change) for each in self.rises)
        return Orders(*map(change, self.arrays()), reserve=reserve, rises=rises)

    def of(self, devices: Ints) -> "Orders":
        """The orders of these devices alone."""
        return self.mapped(lambda values: values[:, devices])

    def replacing(self, devices: Ints, orders: "Orders") -> "Orders":
        """These orders, with `orders` in the place of those of `devices`."""
        merged, reserve = np.array(self.arrays()), {}
        merged[:, :, devices] = orders.arrays()
        for name in {**self.reserve, **orders.reserve}:
            offer = np.array(self.reserve.get(name, np.zeros_like(merged[:2])))
            offer[:, :, devices] = orders.reserve.get(name, 0.0)
            if offer[0].any():
                reserve[name] = ReserveOffer(*offer)
        count = max(len(self.rises), len(orders.rises))
        rises = tuple(self._rise(at).replacing(devices, orders._rise(at)) for at in range(count))
        return Orders(*merged, reserve=reserve, rises=rises)

    def asking_at_most(self, usd_mwh: float) -> Self:
        """These orders, with no step of the offer to sell above this price."""
        asked_usd_mwh = first_usd_mwh = np.minimum(self.sell_usd_mwh, usd_mwh)
        rises = []
        for rise in self.rises:
            rise_usd_mwh = np.minimum(rise.sell_usd_mwh, usd_mwh - asked_usd_mwh)
            rises.append(replace(rise, sell_usd_mwh=rise_usd_mwh))
            asked_usd_mwh = asked_usd_mwh + rise_usd_mwh
        return replace(self, sell_usd_mwh=first_usd_mwh, rises=tuple(rises))

    def first(self, hours: int) -> "Orders":
        return self.mapped(lambda values: values[:hours])


Submissions = Sequence[tuple[Ints, Orders]]  # each with the devices that it is for


def reserve_at_cost(
    products: ReserveProducts | None, stores: Stores, hours: int = HOURS
) -> dict[str, ReserveOffer]:
    """All that each device could hold, from full power one way to the other, at its wear."""
    if products is None:
        return {}
    wear, swing_mw = products.wear_usd_mw(stores), 2 * stores.power_mw * products.devices
    return {
        name: ReserveOffer(np.tile(mw, (hours, 1)), np.tile(usd, (hours, 1)))
        for name, mw, usd in zip(products.names, swing_mw, wear, strict=True)
    }


@dataclass(frozen=True)
class PriceMargin:
    """How far beyond an expected price a limit is set: this share of it, and at least so much."""

    share: float
    least_usd_mwh: float

    def orders(self, net_mw: Floats, price_usd_mwh: Floats) -> Orders:
        """Orders for these injections that clear unless the price turns out much worse."""
        margin = np.maximum(self.share * np.abs(price_usd_mwh), self.least_usd_mwh)
        sell, buy = np.where(net_mw > 1e-9, net_mw, 0.0), np.where(net_mw < -1e-9, -net_mw, 0.0)
        return Orders(sell, price_usd_mwh - margin, buy, price_usd_mwh + margin)


@dataclass(frozen=True, eq=False)
class DispatchRequest(Orders):
    """Orders with which the ISO tracks the devices' charge.

    Their prices come on top of the worth of that charge, which the auction finds. Without a
    look-ahead, the day ends at `end_of_day_mwh`, or else at the devices' initial charge. Long
    storage then ends where its value at midnight leads.
    """

    look_ahead: tuple[int, float] | None  # hours of tomorrow, and their discount
    margin: PriceMargin  # of the limit orders as which the schedule is published
    end_of_day_mwh: Floats | None = field(default=None, kw_only=True)  # (devices,); NaN: as if none


def checked_orders(
    orders: Orders,
    devices: Sequence[Storage],
    products: Sequence[str] = (),
    hours: int = HOURS,
    plants: Sequence[str] = (),
) -> Orders:
    """A copy of one owner's orders as arrays of floats, or an `InputError` that names the fault."""
    if not isinstance(orders, Orders):
        raise InputError(f"`bid` must return `Orders`, not {type(orders).__name__}.")
    shape, power = (hours, len(devices)), np.array([device.power_mw for device in devices])

    def checked(name: str, given: Any, least: float, most: Floats | float, beyond: str) -> Floats:
        try:
            values = np.array(given, dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"`{name}` is not an array of numbers.") from None
        if values.shape != shape:
            raise InputError(f"`{name}` has the shape {values.shape}, and needs {shape}.")
        for where, fault in (
            (np.isnan(values), "NaN"),
            (values < least - 1e-6, f"beyond {beyond}" if least else "negative"),
            (values > most + 1e-6, f"beyond {beyond}"),
        ):
            if where.any():
                hour, device = np.argwhere(where)[0]
                whose = f"for '{devices[device].name}' in hour {hour}"
                raise InputError(f"{whose}, `{name}` is {fault}.")
        return np.asarray(np.clip(values, least, most))

    dearest = MOST_PRICE_USD_MWH, f"{MOST_PRICE_USD_MWH:g}"
    bounds: list[Any] = [(0.0, power, "the power rating"), (-MOST_PRICE_USD_MWH, *dearest)] * 2
    arrays: dict[str, Any] = {
        name: checked(name, getattr(orders, name), *each)
        for name, each in zip(_ENERGY, bounds, strict=True)
    }
    reserve = {}
    if not isinstance(orders.reserve, Mapping):
        raise InputError("`reserve` is a dict from a product's name to a `ReserveOffer`.")
    for name, offer in orders.reserve.items():
        if name not in products:
            bought = ", ".join(products) or "none"
            raise InputError(f"it may offer no reserve named {name!r}. It may offer: {bought}.")
        if not isinstance(offer, tuple) or len(offer) != 2:
            raise InputError(f"`reserve[{name!r}]` must be a `ReserveOffer(mw, usd_mw)`.")
        reserve[name] = ReserveOffer(
            checked(f"reserve[{name!r}].mw", offer[0], 0.0, 2 * power, "twice the power rating"),
            checked(f"reserve[{name!r}].usd_mw", offer[1], 0.0, *dearest),
        )
    for rise in orders.rises:
        for name, values in zip(_ENERGY, rise.arrays(), strict=True):
            checked(f"a step's {name}", values, 0.0, 2 * MOST_PRICE_USD_MWH, dearest[1])
    return replace(orders, **arrays, reserve=reserve, plant_mw=_plant_offers(orders, plants, hours))


def _plant_offers(orders: Orders, plants: Sequence[str], hours: int) -> dict[str, Floats]:
    if not isinstance(orders.plant_mw, Mapping):
        raise InputError("`plant_mw` is a dict from a farm's or plant's name to its hourly MW.")
    offers = {}
    for name, mw in orders.plant_mw.items():
        if name not in plants:
            own = ", ".join(plants) or "none"
            raise InputError(f"it cannot offer for {name!r}. Its farms and plants here: {own}.")
        try:
            offers[name] = np.array(mw, dtype=float)
        except (TypeError, ValueError):
            offers[name] = np.zeros(0)
        if offers[name].shape != (hours,) or not (offers[name] >= 0).all():
            raise InputError(f"`plant_mw[{name!r}]` needs {hours} numbers of 0 or more.")
    return offers
