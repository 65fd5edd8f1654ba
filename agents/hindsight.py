"""What a thermal owner would have earned with other offers, had everyone else done as they did."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from markets.arrays import Bools, Floats, Ints
from markets.core.market import Market
from markets.core.offers import Offers
from markets.core.settlement import Settlement
from markets.operation.auction import Auction


class Hindsight:
    """Of one closed day. `settle` runs all of that day again on other offers."""

    def __init__(
        self,
        offers: Offers,
        settlement: Settlement,
        auction: Auction,
        settle: Callable[[Offers], Settlement],
    ) -> None:
        self._offers, self._settlement, self._auction = offers, settlement, auction
        self._settle, self._market = settle, auction.clearing.market
        self._count = len(self._market.assets.generators)

    def profit_usd(self, generators: Ints, offers: Offers) -> float:
        """Of these generators with these offers, through every stage and payment of the day."""
        changed = self._offers.replacing(self._count, generators, offers)
        return float(self._settled(changed).profit_usd[generators].sum())

    @cached_property
    def benchmark_usd(self) -> Floats:
        """(generators,): the profits had all offered at cost."""
        market = self._market
        if market.on is None and not (self._settlement.real_time or market.reserves):
            return self._auction.at_cost()
        return self._settled(Offers()).profit_usd[: self._count]

    def quick_gain_usd(self, generators: Ints) -> float:
        """What their offers earned over offers at cost, from one warm solve of the day ahead.

        Under a commitment or a real-time market this is an estimate. Rivals' commitment and all
        real-time deviations stay, and hours that a markup cost a unit count at the same prices.
        """
        settlement = self._settlement
        market = self._market.offering(Offers(), generators)
        if _same(market.offers, self._market.offers, self._count):
            return 0.0
        unmoved = np.zeros(self._count), settlement.day_ahead.lmp_usd_mwh
        change_usd, prices = self._auction.again(market) or unmoved
        if market.on is None:
            return -float(change_usd[generators].sum())
        at_cost = (settlement.profit_usd - settlement.uplift_usd)[generators]
        at_cost += change_usd[generators]
        at_cost += [_priced_out_usd(self._market, market, prices, unit) for unit in generators]
        made_whole = np.maximum(at_cost, 0.0)
        return float((settlement.profit_usd[generators] - made_whole).sum())

    def _settled(self, offers: Offers) -> Settlement:
        unchanged = _same(offers, self._offers, self._count)
        return self._settlement if unchanged else self._settle(offers)


def _same(one: Offers, other: Offers, units: int) -> bool:
    return all(map(np.array_equal, one.by_hour(units), other.by_hour(units)))


def _priced_out_usd(offered: Market, at_cost: Market, prices: Floats, unit: int) -> float:
    """The profit of the further hours that are worth running at cost, but not on its offers."""
    assert offered.on is not None
    data, on = offered.generators[unit].commitment, offered.on[:, unit]
    if data is None or on[1:].all():
        return 0.0
    price = prices[:, offered.assets.fleet.bus[unit]]
    costs = offered.switching_costs
    coldest_usd = costs.startup_usd[:, unit, -1]
    true, asked = (
        _margin_usd(market, unit, price) - costs.no_load_usd_h[:, unit] * offered.step_h
        for market in (at_cost, offered)
    )

    def worth_usd(margin_usd: Floats) -> float:
        runs = _best_hours(margin_usd, on, coldest_usd)
        return float(true @ runs[1:] - coldest_usd @ (runs[1:] & ~runs[:-1]))

    return worth_usd(true) - worth_usd(asked)


def _margin_usd(market: Market, unit: int, price_usd_mwh: Floats) -> Floats:
    """(steps,): the most that the unit earns over its offers while it is on."""
    fleet = market.assets.fleet
    own = fleet.block_unit == unit
    least, most = (fleet.blocks_at(mw)[..., own] for mw in (fleet.pmin_mw, market.offered_mw()))
    margin = price_usd_mwh[:, None] - market.offer_usd_mwh[:, own]
    return np.asarray((margin * np.where(margin > 0, most, least)).sum(axis=1) * market.step_h)


def _best_hours(margin_usd: Floats, on: Bools, startup_usd: Floats) -> Bools:
    """The schedule that earns most and covers `on`, which like it begins with the step before.

    Minimum times are left out, and a tie goes to standing still.
    """
    resting, running = ((-np.inf if on[0] != state else 0.0, [state]) for state in (False, True))
    steps = zip(margin_usd.tolist(), startup_usd.tolist(), on[1:].tolist(), strict=True)
    for usd, start_usd, must in steps:
        stop = running if running[0] > resting[0] + 1e-6 else resting
        start = resting[0] - start_usd, resting[1]
        go = running if running[0] >= start[0] else start
        resting = -np.inf if must else stop[0], [*stop[1], False]
        running = go[0] + usd, [*go[1], True]
    return np.array(running[1] if running[0] > resting[0] + 1e-6 else resting[1])
