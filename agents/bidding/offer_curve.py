"""A price-maker's bid as a curve: all that it has is for sale, and it chooses the prices.

The search for those prices is a heuristic. Its first candidate is the offer at cost, and it leaves
that only for a bid that earns more in a trial.

The plan is made on the commitment that the owner expects with all storage idle. It sets the charge
at midnight and the energy that is offered at cost. The owner tries these bids in turn, and leaves
one only for another that earns 1 % more:

1. Everything at cost.
2. Every reserve at a rising price: just under what a generator asks for it, plus a markup on upward
   reserve. The markup starts at 5 % of the median offer of energy, and doubles until two in a row
   do not pay.
3. Reserve just under the prices of the plan, with a markup on energy beyond the plan.
4. The best of those prices for reserve, with a large and then a small markup on energy beyond the
   plan.

An owner with rivals tries markups on all its energy alike, by 5 and by 15 % of the range of the
planned prices. Its plan counts on the rivals to give way in the hours that it picks, and if all
held to such plans they would crowd into those hours. It expects the rivals to offer at cost, so
that owners do not chase each other's orders from day to day.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from markets.arrays import Floats
from markets.core.market import Market
from markets.core.orders import Orders, ReserveOffer
from markets.operation.mitigation import Mitigation

_UNDERCUT = 0.999  # of a rival's price, so that the owner is preferred to it
_FIRST_MARKUP = 0.05  # on reserve, as a share of the median offer of energy
_MARKUP_FACTOR = 2.0  # from one markup to the next
_MOST_SETBACKS = 2  # markups in a row that may earn less than the best, before the search ends
# Markups on energy, as shares of the range of the planned prices.
_BEYOND_PLAN, _ON_ALL_ENERGY = (1.0, 0.2), (0.05, 0.15)
_WORTH_WHILE = 0.01  # a markup must add this share of the profit; less is within a trial's error


@dataclass(frozen=True, eq=False)
class OfferCurves:
    """The bids among which an owner chooses.

    A plan made beside rivals counts on them to give way in the hours that it picks. If all held to
    such plans they would crowd into those hours. So an owner with rivals marks up all its energy
    alike, and leaves the hours to the ISO.
    """

    market: Market
    at_cost: Orders  # all of the owner's power and reserves
    planned: Orders  # the quantities of its plan
    planned_usd_mwh: Floats  # (hours, devices): the prices that the plan expects
    planned_usd_mw: Floats  # (hours, products, devices)
    mitigation: Mitigation | None
    has_rivals: bool

    def best(self, profit_usd: Callable[[Orders], float]) -> Orders:
        """The bid that earns most by this measure."""
        best = self._bid(self._reserve_at_cost(), energy_markup_usd_mwh=0.0)
        best_usd = profit_usd(best)
        least_gain_usd = _WORTH_WHILE * abs(best_usd) + 1e-6

        def consider(bid: Orders) -> bool:
            nonlocal best, best_usd
            usd = profit_usd(bid)
            better = usd > best_usd + least_gain_usd
            if better:
                best, best_usd = bid, usd
            return better

        if self.at_cost.reserve:
            setbacks = 0
            for prices in self._reserve_ladder():
                setbacks = 0 if consider(self._bid(prices, 0.0)) else setbacks + 1
                if setbacks == _MOST_SETBACKS:
                    break
            markup_usd_mwh = 0.0 if self.has_rivals else self._price_range_usd_mwh
            consider(self._bid(_UNDERCUT * self.planned_usd_mw, markup_usd_mwh))
        reserve_usd_mw = best.reserve_arrays(self._products)[1]
        for share in _ON_ALL_ENERGY if self.has_rivals else _BEYOND_PLAN:
            consider(self._bid(reserve_usd_mw, share * self._price_range_usd_mwh))
        return best

    @property
    def _products(self) -> tuple[str, ...]:
        return self.market.reserves.names if self.at_cost.reserve and self.market.reserves else ()

    @property
    def _price_range_usd_mwh(self) -> float:
        """With this markup, no trade beyond the plan pays at the planned prices."""
        return float(np.ptp(self.planned_usd_mwh) + _FIRST_MARKUP * self._usual_usd_mwh)

    @property
    def _usual_usd_mwh(self) -> float:
        offers = np.abs(self.market.offer_usd_mwh)
        return float(np.median(offers[offers > 0])) if offers.any() else 1.0

    @cached_property
    def _most_usd_mw(self) -> Floats:
        """(hours, products, devices): the most that the ISO would pay, or let it ask."""
        most_usd_mw = np.zeros_like(self._reserve_at_cost())
        if self.market.reserves and self._products:
            most_usd_mw += _UNDERCUT * self.market.reserves.shortfall_usd_mw[:, None]
        if self.mitigation is None:
            return most_usd_mw
        return np.minimum(most_usd_mw, self.mitigation.limit_usd_mwh(self._reserve_at_cost()))

    def _reserve_at_cost(self) -> Floats:
        return self.at_cost.reserve_arrays(self._products)[1]

    def _reserve_ladder(self) -> Iterator[Floats]:
        """Rising prices, (products, 1). Each lies just under what a generator asks, if the room
        that the generator needs for the reserve costs so much."""
        products = self.market.reserves
        assert products
        markup = _FIRST_MARKUP * self._usual_usd_mwh
        while True:
            rival_usd_mw = products.usual_usd_mw + markup * products.up
            yield _UNDERCUT * rival_usd_mw[:, None]
            if (markup >= self._most_usd_mw).all():
                return
            markup *= _MARKUP_FACTOR

    def _bid(self, reserve_usd_mw: Floats, energy_markup_usd_mwh: float) -> Orders:
        """All reserve at these prices, and energy at this markup: beyond the plan, if alone."""
        cost_usd_mw = self._reserve_at_cost()
        asked = np.maximum(np.minimum(reserve_usd_mw, self._most_usd_mw), cost_usd_mw)
        reserve = {
            name: ReserveOffer(offer.mw, asked[:, self._products.index(name)])
            for name, offer in self.at_cost.reserve.items()
        }
        if not energy_markup_usd_mwh:
            return replace(self.at_cost, reserve=reserve)
        markup = np.full_like(self.planned.sell_mw, energy_markup_usd_mwh)
        if self.has_rivals:
            on_all = Orders(0 * markup, markup, 0 * markup, markup)
            return replace(self.at_cost, reserve=reserve, rises=(on_all,))
        beyond_plan = Orders(self.planned.sell_mw, markup, self.planned.buy_mw, markup)
        plant_mw = self.planned.plant_mw
        return replace(self.at_cost, reserve=reserve, rises=(beyond_plan,), plant_mw=plant_mw)
