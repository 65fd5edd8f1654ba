"""Today's day-ahead market, run on an owner's beliefs to see what its orders would bring."""

from dataclasses import dataclass
from functools import cached_property

from agents.bidding.trial import BidTrial
from agents.information.beliefs import Beliefs
from agents.information.day_ahead import opening_day
from agents.information.public import PublicInformation
from markets.core.clearing import Clearing
from markets.core.orders import Orders, Submissions
from markets.operation.stages import Day, run_stages


@dataclass(frozen=True, eq=False)
class Rehearsal:
    public: PublicInformation
    beliefs: Beliefs
    at_cost: Orders  # the owner's devices, handed to the ISO
    rivals: Submissions = ()  # requests that the owner has seen, in place of those at cost

    def clear(self, orders: Orders) -> Clearing:
        """As the ISO would run the day: with its own commitment, and with any mitigation."""
        stages = self.public.day_ahead_stages(thermal_offers_stand=True)
        return run_stages(stages, self._opening_day(orders)).clearing

    def trial_usd(self, orders: Orders) -> float:
        """What the owner earns with a request, free of the luck of the commitment's rounding."""
        day, beliefs = self._opening_day(orders), self.beliefs
        return self._trial.profit_usd(day.market, day.limits, beliefs.devices, beliefs.plants)

    @cached_property
    def _trial(self) -> BidTrial:
        day = self._opening_day(self.at_cost)
        return self.public.bid_trial(day.market, day.limits)

    def _opening_day(self, orders: Orders) -> Day:
        sent = self.beliefs.posted.accepted([*self.rivals, (self.beliefs.devices, orders)])
        market, rivals = self.beliefs.receiving(sent)
        return opening_day(market, sent, rivals)
