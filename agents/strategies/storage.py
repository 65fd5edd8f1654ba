"""The built-in storage strategies. Each reads its owner's settings from the observation."""

from dataclasses import replace

from agents.information.observation import StorageObservation
from agents.information.real_time import RealTimeObservation
from agents.protocols import Stateless, StorageStrategy
from markets.core.orders import Orders


class Idle(Stateless):
    def bid(self, observation: StorageObservation) -> Orders:
        return Orders.idle(len(observation.devices))

    def bid_real_time(self, observation: RealTimeObservation) -> Orders:
        return Orders.idle(len(observation.devices), observation.steps)


class Competitive(Stateless):
    def bid(self, observation: StorageObservation) -> Orders:
        request, credit = observation.dispatch_request(), observation.settings.charging_bid_usd_mwh
        return replace(request, buy_usd_mwh=request.buy_usd_mwh + credit)


class CompetitiveLookAhead(Stateless):
    def bid(self, observation: StorageObservation) -> Orders:
        return observation.dispatch_request(look_ahead=True)


class PriceTaker(Stateless):
    def bid(self, observation: StorageObservation) -> Orders:
        return observation.price_taking_orders(observation.look_ahead_problem())


class Daily(Stateless):
    def bid(self, observation: StorageObservation) -> Orders:
        problem = observation.daily_problem()
        return observation.orders_for(problem, observation.solve(problem))


class LookAhead(Stateless):
    def bid(self, observation: StorageObservation) -> Orders:
        problem = observation.look_ahead_problem()
        return observation.orders_for(problem, observation.solve(problem))


BUILT_IN: dict[str, type[StorageStrategy]] = {
    "none": Idle,
    "competitive": Competitive,
    "competitive-lookahead": CompetitiveLookAhead,
    "price-taker": PriceTaker,
    "daily": Daily,
    "lookahead": LookAhead,
}
