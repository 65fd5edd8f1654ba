"""Today's day-ahead market, run on an owner's beliefs to see what its orders would bring."""

from dataclasses import dataclass
from functools import cached_property, partial

from agents.bidding.trial import BidTrial
from agents.information.beliefs import Beliefs
from agents.information.day_ahead import Submissions
from agents.information.public import PublicInformation
from markets.formulation.market import Market
from markets.formulation.orders import Orders
from markets.formulation.storage import ChargeLimits
from markets.operation.clearing import Clearing


@dataclass(frozen=True, eq=False)
class Rehearsal:
    public: PublicInformation
    beliefs: Beliefs
    at_cost: Orders  # the owner's devices, handed to the ISO
    rivals: Submissions = ()  # requests that the owner has seen, in place of those at cost

    def clear(self, orders: Orders) -> Clearing:
        """As the ISO would run the day: with its own commitment, and with any mitigation."""
        sent, market, limits = self._receiving(orders)
        clear = partial(self.public.day_ahead.clear, sent)
        result = clear(market, limits)
        if mitigation := self.public.mitigation:
            result = mitigation.storage(market, limits, result, clear)[0]
        return result.clearing

    def trial_usd(self, orders: Orders) -> float:
        """What the owner earns with a request, free of the luck of the commitment's rounding."""
        _, market, limits = self._receiving(orders)
        return self._trial.profit_usd(market, limits, self.beliefs.devices, self.beliefs.plants)

    @cached_property
    def _trial(self) -> BidTrial:
        _, market, limits = self._receiving(self.at_cost)
        return self.public.bid_trial(market, limits)

    def _receiving(self, orders: Orders) -> tuple[Submissions, Market, ChargeLimits]:
        sent = [*self.rivals, (self.beliefs.devices, orders)]
        market, limits = self.beliefs.receiving(sent)
        return sent, market, self.public.day_ahead.charge_limits(market, sent, limits)
