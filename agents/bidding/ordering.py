"""From a plan to the position that is ordered, and the prices that it will meet.

A best plan sits exactly on price steps, and a real clearing need not break those ties the owner's
way. So the owner orders `order_share` of the plan, which is feasible too and by convexity secures
the planned revenue. It clears that schedule to find each hour's price p, and sets its limit at p
less (selling) or plus (buying) the larger of `price_margin` * |p| and `price_margin_usd_mwh`. The
margin lets orders clear when rivals' offers differ from its beliefs. The floor matters at prices of
zero, which are the best hours to charge. Orders under 0.1 MW are dropped, and devices that are
alike in all but their names share a plan evenly.
"""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from agents.bidding.position import Position
from agents.bidding.problem import BiddingProblem, Plan
from markets.arrays import Floats
from markets.components.wear import recharged_before
from markets.core.merit_order import start_program
from markets.core.orders import Orders, PriceMargin, ReserveOffer
from markets.lp.highs import InfeasibleError
from markets.lp.program import Program

# An order is too small to send below this size, or below this share of a small device's rating.
LEAST_ORDER_MW, LEAST_ORDER_SHARE = 0.1, 0.01
_SLIP_SHARE, _SLIP_USD = 1e-3, 0.01  # of its profit, an owner gives up so much for tidy orders


class Ordering:
    """Today's market, cleared at one position after another."""

    def __init__(self, problem: BiddingProblem) -> None:
        self._problem, self.position = problem, problem.position(problem.today)
        self._market = start_program(self.position.market)

    def prices(self, mw: Floats | None = None) -> Floats:
        """At this position, or with the devices idle."""
        if mw is not None:
            self.position.hold(self._market, mw)
        return self.position.prices(self._market.solve())

    def planned_mw(self, plan: Plan) -> Floats:
        """Today's position, shared evenly among devices that are alike in all but their names."""
        problem, position = self._problem, self.position
        mw, assets = plan.position_mw(0, position), problem.today.assets
        recharged_mwh = recharged_before(problem.today)
        count, alike = len(problem.devices), defaultdict(list)
        for own, device in enumerate(problem.devices):
            state = problem.morning_mwh[own], recharged_mwh[device]
            place = assets.connections.members[:, assets.storage_units[device]]
            limits = np.hstack([*state, place, position.most_mw[:, own]]).round(6).tobytes()
            alike[replace(assets.storage[device], name=""), limits].append(own)
        firsts = (0, *range(position.reserves.start, mw.shape[1], count))
        for group in map(np.array, alike.values()):
            if not ((mw[:, group].max(axis=1) > 1e-9) & (mw[:, group].min(axis=1) < -1e-9)).any():
                for first in firsts:
                    mw[:, first + group] = mw[:, first + group].mean(axis=1, keepdims=True)
        return mw

    def secured(self, plan: Plan, share: float) -> tuple[Floats, Floats]:
        """A price-maker's position, and its prices.

        The plan sits exactly on price steps. A share of it is feasible too, and is sure of them.
        Unless that spoils a price, tiny orders go, and plants that withhold nothing offer all.
        """
        position, plants = self.position, self.position.plants
        planned = self.planned_mw(plan)
        mw = share * planned
        least_usd = _SLIP_USD * position.market.scale
        prices, slip_usd = self.prices(mw), _SLIP_SHARE * abs(plan.profit_usd) + least_usd
        # Dropping them can tip an hour over its price step, so the second try keeps further off.
        for tidy in (self.without_tiny_orders(share**power * planned) for power in (1, 5)):
            if np.array_equal(tidy, mw):
                break
            try:
                met = self.prices(tidy)
            except InfeasibleError:
                continue
            if np.vdot(met - prices, tidy) >= -slip_usd:
                mw, prices = tidy, met
                break
        most = position.most_mw[:, plants]
        if (freely := (planned[:, plants] > most - 1e-6) | (prices[:, plants] < 1e-6)).any():
            opened = mw.copy()
            opened[:, plants] = np.where(freely, most, mw[:, plants])
            met = self.prices(opened)
            if np.vdot(met, opened) >= np.vdot(prices, mw) - least_usd:
                mw, prices = opened, met
        return mw, prices

    def orders(self, mw: Floats, prices: Floats, margin: PriceMargin) -> Orders:
        """Limit orders around these prices. Reserve is offered at its wear."""
        position, problem, assets = self.position, self._problem, self._problem.today.assets
        energy = margin.orders(mw[:, position.devices], prices[:, position.devices])
        names = problem.today.reserves.names if problem.today.reserves and problem.reserves else ()
        held_mw = self.by_product(np.where(mw > 1e-9, mw, 0.0))
        wear_usd = self.by_product(position.wear_usd[position.columns])
        reserve = {n: ReserveOffer(held_mw[:, at], wear_usd[:, at]) for at, n in enumerate(names)}
        offered, most = np.maximum(mw[:, position.plants], 0), position.most_mw[:, position.plants]
        plant_mw = {
            assets.renewables[plant].name: offered[:, at]
            for at, plant in enumerate(problem.plants)
            if (offered[:, at] < most[:, at]).any()
        }
        return replace(energy, reserve=reserve, plant_mw=plant_mw)

    def by_product(self, values: Floats) -> Floats:
        """(steps, products, devices): the reserves' part of a position, or of its prices."""
        own, devices = values[:, self.position.reserves], len(self._problem.devices)
        return own.reshape(len(own), own.shape[1] // devices, devices)

    def end_of_day_mwh(self, mw: Floats) -> Floats:
        """The charge that this position leaves. A day alone ends at its target."""
        problem = self._problem
        market, own = problem.today, problem.devices
        stores = market.assets.stores
        morning_mwh, net_mw = stores.initial_soc_mwh.copy(), np.zeros_like(market.orders.sell_mw)
        morning_mwh[own], net_mw[:, own] = problem.morning_mwh, mw[:, self.position.devices]
        left_mwh = market.charge_path_mwh(morning_mwh, (-net_mw).clip(0.0), net_mw.clip(0.0))[-1]
        left_mwh = np.clip(left_mwh, stores.least_mwh, stores.energy_mwh)[own]
        return np.where(market.planned[own] | bool(problem.tomorrow), left_mwh, problem.target_mwh)

    def without_tiny_orders(self, mw: Floats) -> Floats:
        """The most of this position that the devices can deliver without its tiny orders."""
        position = self.position
        tiny = np.abs(mw) < np.minimum(
            LEAST_ORDER_MW * position.market.scale, LEAST_ORDER_SHARE * position.most_mw
        )
        tiny[:, position.plants] = False
        if np.abs(mw[tiny]).max(initial=0.0) < 1e-9:
            return mw
        found = position.of(self._within(position, np.where(tiny, 0.0, mw)).solve().x)
        found[:, position.plants] = mw[:, position.plants]
        return found

    def _within(self, position: Position, mw: Floats) -> Program:
        lp, morning_mwh = position.physics.copy(), self._problem.morning_mwh
        lp.upper[position.columns] = np.maximum(mw, 0.0)
        lp.lower[position.charging] = np.minimum(mw[:, position.devices], 0.0)
        lp.cost[:] = -position.spread(np.sign(mw))
        soc = lp.at.columns("soc", of=self._problem.devices)  # the last may move a little
        idle_mwh = self._problem.today.transition.of(self._problem.devices).idle_mwh(morning_mwh)
        lp.lower[soc] = np.minimum(lp.lower[soc].min(axis=0), idle_mwh)
        lp.upper[soc] = np.maximum(lp.upper[soc].max(axis=0), morning_mwh)
        return Program(lp, np.zeros_like(lp.cost), position.own)
