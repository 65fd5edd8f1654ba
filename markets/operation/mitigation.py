"""Remedies for market power: the ISO caps offers, or tests their conduct and their impact.

The reference of storage is its opportunity cost at the day's prices: wear, plus the cheapest way to
make up for a MWh in another hour. If it held energy back at a price beyond the limit on that, and
the ISO would have sold more, the ISO dispatches it for the day, to the same charge at midnight.
Under `conduct-impact` the price must have risen too.

The reference of a device's reserve is its wear, since the auction itself adds what the device gives
up in energy. Under `cap`, the ISO cuts the price to the limit and adds what was left out. Under
`conduct-impact` it puts the reference in the offer's place, if the reserve's price had risen beyond
the same thresholds.

A price-maker that bids curves keeps its prices for reserve within the limit. One that orders its
plan tries a few steps from it towards the ISO's dispatch, and bids the one that earns most under
the rule, which is a heuristic.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from markets.arrays import Bools, Floats, Ints
from markets.core.charge_limits import ChargeLimits
from markets.core.clearing import Clearing
from markets.core.market import Market
from markets.core.offers import Offers
from markets.core.orders import ReserveOffer
from markets.operation.auction import Auction
from markets.operation.opportunity_cost import NEGLIGIBLE, opportunity_cost_usd_mwh
from markets.settings import MitigationSettings

_NOISE = 1e-6


class Cleared(Protocol):
    @property
    def clearing(self) -> Clearing: ...


C = TypeVar("C", bound=Cleared)


class Mitigated(NamedTuple):
    """A unit whose offer was changed. Prices are of the hour in which they lay furthest apart."""

    unit: str
    rule: str
    hours: int  # in which it was beyond the limit
    asked_usd_mwh: float  # for storage, the price at which it held energy back
    reference_usd_mwh: float
    withheld_mwh: float


@dataclass(frozen=True, eq=False)
class Mitigation:
    rule: str  # "cap" or "conduct-impact"
    settings: MitigationSettings
    watched: Bools  # (devices,): those that are in the market, and so must offer
    holding: Bools  # (devices,): those of them that must offer reserves too

    def clear(
        self, market: Market, limits: ChargeLimits, clear: Callable[[Market, ChargeLimits], C]
    ) -> tuple[C, tuple[Mitigated, ...]]:
        """The day ahead under the rule. `clear` is how it would be cleared without one."""
        result, market, cases = self.thermal(market, lambda other: clear(other, limits))
        result, held_back = self.storage(market, limits, result, clear)
        return result, (*cases, *held_back)

    def storage(
        self,
        market: Market,
        limits: ChargeLimits,
        result: C,
        clear: Callable[[Market, ChargeLimits], C],
    ) -> tuple[C, list[Mitigated]]:
        """The must-offer rule: the ISO takes all of each device's reserve within the limit on its
        price, and dispatches each device that held energy back. `result` is without the rule."""
        result, market, cases = self._reserves(market, result, lambda other: clear(other, limits))
        if held_back := self.withholding(result.clearing, limits):
            result = clear(*handed_over(market, limits, result.clearing, np.array(list(held_back))))
        return result, [*cases, *held_back.values()]

    def _reserves(
        self, market: Market, result: C, clear: Callable[[Market], C]
    ) -> tuple[C, Market, list[Mitigated]]:
        """An offer of reserve fails if it is for less than the device has, or if its price is
        beyond the limit on its wear. The auction itself adds what the device gives up for it."""
        if market.reserves is None:
            return result, market, []
        names, every = market.reserves.names, np.arange(len(self.holding))
        mw, asked = market.orders.reserve_arrays(names)
        whole_mw, reference = market.dispatching(every, reserves=True).orders.reserve_arrays(names)
        limit = self.limit_usd_mwh(reference)
        dear, short = (mw > 0) & (asked > limit + _NOISE), mw < whole_mw - _NOISE
        failing = (dear | short) & self.holding  # (hours, products, devices)
        if not failing.any():
            return result, market, []
        standing = np.where(mw > 0, np.minimum(asked, limit), reference)
        if self.rule == "conduct-impact":
            standing = np.where(dear, reference, standing)
        mw, standing = np.where(failing, (whole_mw, standing), (mw, asked))
        offers = {name: ReserveOffer(mw[:, at], standing[:, at]) for at, name in enumerate(names)}
        changed = replace(market, orders=replace(market.orders, reserve=offers))
        other = clear(changed)
        offered, replaced = result.clearing, other.clearing
        withheld_mw = np.maximum(replaced.device_reserve_mw - offered.device_reserve_mw, 0.0)
        failing &= dear | (withheld_mw > NEGLIGIBLE * market.assets.stores.power_mw)
        if self.rule == "conduct-impact":
            failing &= self._beyond(offered.reserve_usd_mw, replaced.reserve_usd_mw)[..., None]
        if not failing.any():
            return result, market, []
        price = np.where(dear, asked, offered.reserve_usd_mw[..., None])
        cases = []
        for device in np.flatnonzero(failing.any(axis=(0, 1))):
            own, name = failing[..., device], market.assets.storage[device].name
            hours = own.any(axis=1)
            paid, due = (np.where(own, usd[..., device], 0.0)[hours] for usd in (price, reference))
            cases.append(self._case(name, paid, due, withheld_mw[..., device][own].sum()))
        return other, changed, cases

    def limit_usd_mwh(self, reference: Floats) -> Floats:
        """The most that may be asked for what has this reference price."""
        own, size = self.settings, np.abs(reference)
        if self.rule == "conduct-impact":
            return reference + np.maximum(own.conduct_share * size, own.conduct_usd_mwh)
        by_price = np.maximum(np.inf if own.cap_usd_mwh is None else own.cap_usd_mwh, reference)
        if own.multiple is None:
            return by_price
        return np.minimum(by_price, reference + (own.multiple - 1) * size)

    def thermal(
        self, market: Market, clear: Callable[[Market], C]
    ) -> tuple[C, Market, list[Mitigated]]:
        """The result, the market with the generators' offers that stand, and those that did not."""
        fleet, at_cost = market.assets.fleet, market.offering(Offers())
        asked, reference = market.offer_usd_mwh, at_cost.offer_usd_mwh
        limit = self.limit_usd_mwh(reference)
        dear, withheld_mw = asked > limit + _NOISE, at_cost.offered_mw() - market.offered_mw()
        failing = (dear @ fleet.membership > 0) | (withheld_mw > _NOISE)  # (hours, generators)
        if not failing.any():
            return clear(market), market, []
        # The share of its markup that a unit keeps.
        kept: Floats = np.where(failing, float(self.rule == "cap"), 1.0)
        hour, block = np.nonzero(dear)
        room = (limit - reference)[dear] / (asked - reference)[dear]
        np.minimum.at(kept, (hour, fleet.block_unit[block]), room)
        changed = _reduced(market, failing, kept)
        result = clear(changed)
        if self.rule == "conduct-impact":
            as_offered = clear(market)
            guilty = self._impact(as_offered.clearing, result.clearing, dear, withheld_mw > _NOISE)
            if not guilty.any():
                return as_offered, market, []
            if (failing & ~guilty).any():
                failing &= guilty
                result = clear(changed := _reduced(market, failing, kept))
        cases = []
        for unit in np.flatnonzero(failing.any(axis=0)):
            own = np.ix_(failing[:, unit], fleet.block_unit == unit)
            name, withheld_mwh = market.assets.generators[unit].name, withheld_mw[:, unit].sum()
            cases.append(self._case(name, asked[own], reference[own], withheld_mwh))
        return result, changed, cases

    def withholding(self, cleared: Clearing, limits: ChargeLimits) -> dict[int, Mitigated]:
        """By device: it held energy back at a price beyond the limit on its opportunity cost, and
        the ISO would have sold more of it. Under `conduct-impact` that also raised the price."""
        market, stores = cleared.market, cleared.market.assets.stores
        price, reference = cleared.lmp_usd_mwh[:, stores.bus], opportunity_cost_usd_mwh(cleared)
        possible = np.isfinite(reference) & self.watched & ~_at_disposal(cleared, limits)
        failing = possible & (price > self.limit_usd_mwh(np.where(possible, reference, 0.0)) + 0.01)
        if not failing.any():
            return {}
        devices = np.flatnonzero(failing.any(axis=0))
        other = Auction(*handed_over(market, cleared.limits, cleared, devices)).clearing
        withheld_mw = (other.storage_mw - cleared.storage_mw) * failing
        failing &= withheld_mw > NEGLIGIBLE * stores.power_mw
        if self.rule == "conduct-impact":
            failing &= self._raised(cleared, other)[:, stores.bus]
        return {
            device: self._case(
                market.assets.storage[device].name,
                price[hours, device],
                reference[hours, device],
                withheld_mw[hours, device].sum(),
            )
            for device, hours in enumerate(failing.T)
            if hours.any()
        }

    def _impact(self, offered: Clearing, replaced: Clearing, dear: Bools, held: Bools) -> Bools:
        """(generators,): the price at its bus rose beyond the thresholds while an offer of its own
        stood in the way, rather than far below the price or above it even at cost."""
        fleet = offered.market.assets.fleet
        bus = fleet.bus[fleet.block_unit]
        wanted = replaced.market.offer_usd_mwh < offered.lmp_usd_mwh[:, bus] - _NOISE
        refused = dear & (offered.market.offer_usd_mwh > replaced.lmp_usd_mwh[:, bus] + _NOISE)
        raised = self._raised(offered, replaced)[:, bus]
        blocks = raised & wanted & (refused | held[:, fleet.block_unit])
        return np.asarray(blocks.any(axis=0) @ fleet.membership > 0)

    def _raised(self, offered: Clearing, replaced: Clearing) -> Bools:
        """(hours, buses)"""
        return self._beyond(offered.lmp_usd_mwh, replaced.lmp_usd_mwh)

    def _beyond(self, price: Floats, competitive: Floats) -> Bools:
        own = self.settings
        threshold = np.maximum(own.impact_share * np.abs(competitive), own.impact_usd_mwh)
        return np.asarray(price - competitive > threshold + _NOISE)

    def _case(self, unit: str, asked: Floats, reference: Floats, withheld_mwh: float) -> Mitigated:
        """`asked` and `reference` have a row for each hour that failed."""
        worst = np.argmax(asked - reference)
        prices = float(asked.flat[worst]), float(reference.flat[worst])
        return Mitigated(unit, self.rule, len(asked), *prices, float(withheld_mwh))


def handed_over(
    market: Market, limits: ChargeLimits, cleared: Clearing, devices: Ints
) -> tuple[Market, ChargeLimits]:
    """With these devices' energy at the ISO's disposal, to end the day as they did in `cleared`."""
    taken = market.dispatching(devices)
    orders = replace(taken.orders, reserve=market.orders.reserve)
    limits = limits.ending_at(devices, cleared.soc_mwh[-1, devices])
    return replace(taken, orders=orders), limits


def _reduced(market: Market, failing: Bools, kept: Floats) -> Market:
    multipliers, withheld_mw = market.offers.by_hour(failing.shape[1])
    lower = np.round(1 + kept * (multipliers - 1), 12)
    return market.offering(Offers(np.where(failing, lower, multipliers), withheld_mw * ~failing))


def _at_disposal(cleared: Clearing, limits: ChargeLimits) -> Bools:
    """(devices,): those whose owners handed them to the ISO in full, and at cost or better."""
    sent = cleared.submitted
    best = cleared.market.dispatching(np.arange(len(limits.tracked))).orders
    whole = (sent.sell_mw >= best.sell_mw) & (sent.buy_mw >= best.buy_mw)
    cheap = (sent.sell_usd_mwh <= best.sell_usd_mwh) & (sent.buy_usd_mwh >= best.buy_usd_mwh)
    for rise in sent.rises:
        cheap &= (rise.sell_usd_mwh == 0) & (rise.buy_usd_mwh == 0)
    return np.asarray(limits.tracked & (whole & cheap).all(axis=0))
