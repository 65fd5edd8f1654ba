"""The built-in storage strategies."""

from dataclasses import dataclass

import numpy as np

from agents.beliefs import Beliefs
from agents.bidding.exact import plan_exact
from agents.bidding.fast import plan_fast
from agents.bidding.problem import BiddingProblem, Plan
from agents.bidding.taker import plan_taking_prices
from agents.protocols import Stateless, StorageObservation, StorageStrategy
from agents.settings import StorageOwnerSettings
from markets.arrays import Floats
from markets.orders import Orders


@dataclass(frozen=True, eq=False)
class PlannedOrders(Orders):
    plan: Plan


@dataclass(frozen=True, eq=False)
class DispatchRequest(Orders):
    """Orders that hand the devices to the ISO, which then minds their charge."""

    look_ahead: tuple[int, float] | None  # hours of tomorrow, and their discount


def limit_orders(net_mw: Floats, price_usd_mwh: Floats, settings: StorageOwnerSettings) -> Orders:
    """Orders for these injections that clear unless the price turns out much worse."""
    margin = np.maximum(
        settings.price_margin * np.abs(price_usd_mwh), settings.price_margin_usd_mwh
    )
    sell, buy = np.where(net_mw > 1e-9, net_mw, 0.0), np.where(net_mw < -1e-9, -net_mw, 0.0)
    return Orders(sell, price_usd_mwh - margin, buy, price_usd_mwh + margin)


def problem_of(beliefs: Beliefs, settings: StorageOwnerSettings) -> BiddingProblem:
    if settings.strategy == "daily":
        return beliefs.daily_problem()
    return beliefs.look_ahead_problem(
        settings.lookahead_hours, settings.discount, settings.cvar_weight, settings.cvar_level
    )


class _BuiltIn(Stateless):
    def __init__(self, settings: StorageOwnerSettings) -> None:
        self._settings = settings


class Idle(_BuiltIn):
    def bid(self, observation: StorageObservation) -> Orders:
        return Orders.idle(len(observation.devices))


class Competitive(_BuiltIn):
    def bid(self, observation: StorageObservation) -> Orders:
        settings, beliefs = self._settings, observation._beliefs
        sell_mw, sell, buy_mw, buy = (
            Orders.at_cost(beliefs.posted.assets.stores).of(beliefs.devices).arrays()
        )
        if settings.strategy == "competitive":
            return DispatchRequest(sell_mw, sell, buy_mw, buy + settings.charging_bid_usd_mwh, None)
        window = (settings.lookahead_hours, settings.discount)
        return DispatchRequest(sell_mw, sell, buy_mw, buy, window)


class PriceTaker(_BuiltIn):
    def bid(self, observation: StorageObservation) -> Orders:
        problem = problem_of(observation._beliefs, self._settings)
        plan = plan_taking_prices(problem)
        prices = problem.prices_given(0 * plan.net_mw)
        return PlannedOrders(**vars(limit_orders(plan.net_mw, prices, self._settings)), plan=plan)


class PriceMaker(_BuiltIn):
    def bid(self, observation: StorageObservation) -> Orders:
        settings = self._settings
        problem = problem_of(observation._beliefs, settings)
        plan = plan_fast(problem, settings.search)
        if settings.engine == "exact":
            plan = plan_exact(problem, settings.exact, plan)
        # The plan sits exactly on price steps. A little less is feasible too, and is sure of them.
        net_mw = settings.order_share * plan.net_mw
        orders = limit_orders(net_mw, problem.prices_given(net_mw), settings)
        return PlannedOrders(**vars(orders), plan=plan)


def built_in_strategy(settings: StorageOwnerSettings) -> StorageStrategy:
    match settings.strategy:
        case "none":
            return Idle(settings)
        case "competitive" | "competitive-lookahead":
            return Competitive(settings)
        case "price-taker":
            return PriceTaker(settings)
        case _:
            return PriceMaker(settings)
