"""A rival to the built-in price-makers: their own orders, with all reserve offered at cost."""

from dataclasses import replace

from agents.information.observation import StorageObservation
from agents.protocols import Stateless
from agents.strategies.storage import BUILT_IN
from markets.core.orders import Orders


class SpareReserve(Stateless):
    def __init__(self, strategy: str) -> None:
        self._strategy = strategy

    def bid(self, observation: StorageObservation) -> Orders:
        orders = BUILT_IN[self._strategy]().bid(observation)
        return replace(orders, reserve=observation.dispatch_request().reserve)
