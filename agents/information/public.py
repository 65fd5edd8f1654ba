"""What the ISO posts in the morning. Nothing in it refers to the case or to the model."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from agents.bidding.trial import BidTrial
from agents.information.day_ahead import DayAheadAuction, UnitCommitment, WithWind
from agents.information.next_day import NextDay
from markets.arrays import Bools
from markets.commitment import CommitmentSettings
from markets.core.charge_limits import ChargeLimits
from markets.core.market import Market
from markets.core.offers import Offers
from markets.core.orders import Orders
from markets.core.state import MarketState
from markets.operation.auction import Auction, OfferTrial
from markets.operation.mitigation import Mitigation
from markets.operation.stages import Stage, UnderMitigation


@dataclass(frozen=True, eq=False)
class PublicInformation:
    """What follows from it alone is worked out once, and shared among the owners."""

    day: int
    market: Market  # today, with everyone's offers and orders of yesterday
    next_day: NextDay
    state: MarketState
    commitment: CommitmentSettings
    mitigation: Mitigation | None = None
    curves: bool = False  # whether price-makers offer curves, and not just their plans
    _commitments: dict[bytes, Bools] = field(default_factory=dict, init=False)
    _bid_trials: dict[bytes, BidTrial] = field(default_factory=dict, init=False)

    def day_ahead_stages(
        self, with_wind: WithWind | None = None, thermal_offers_stand: bool = False
    ) -> list[Stage]:
        stages: list[Stage] = [DayAheadAuction(self.next_day)]
        if self.market.settings.commitment != "none":
            stages.insert(0, UnitCommitment(self.next_day, self.commitment, with_wind))
        if self.mitigation is None:
            return stages
        return [UnderMitigation(self.mitigation, stages, thermal=not thermal_offers_stand)]

    def standing(self, offers: Offers) -> Offers:
        """What any mitigation would leave of these, given yesterday's orders of storage."""
        if self.mitigation is None:
            return offers
        market = replace(self.market.offering(offers), on=self._usual_commitment)
        limits = ChargeLimits.untracked(self.state.soc_mwh)
        return self.mitigation.thermal(market, lambda other: Auction(other, limits))[1].offers

    def expected_commitment(self, offers: Offers) -> Bools | None:
        """The fast or the deterministic commitment at these offers, with all storage idle."""
        idle = Orders.idle(len(self.state.soc_mwh))
        market = replace(self.market, orders=idle).offering(offers)
        return self._commitment_of(market, ChargeLimits.untracked(self.state.soc_mwh))

    def bid_trial(self, at_cost: Market, limits: ChargeLimits) -> BidTrial:
        """For trying bids in a market in which the owner's devices are now offered at cost."""
        key = _fingerprint(at_cost, limits)
        if key not in self._bid_trials:
            on = self._commitment_of(at_cost, limits)
            self._bid_trials[key] = BidTrial(on, self.state.hours_on)
        return self._bid_trials[key]

    def _commitment_of(self, market: Market, limits: ChargeLimits) -> Bools | None:
        if market.settings.commitment == "none":
            return None
        key = _fingerprint(market, limits)
        if key not in self._commitments:
            self._commitments[key] = (
                UnitCommitment(self.next_day, self.commitment).commit(market, limits).on
            )
        return self._commitments[key]

    @property
    def _usual_commitment(self) -> Bools | None:
        return self.expected_commitment(self.market.offers)

    @cached_property
    def trial(self) -> OfferTrial:
        return OfferTrial(replace(self.market, on=self._usual_commitment))


def _fingerprint(market: Market, limits: ChargeLimits) -> bytes:
    """Of what owners' beliefs about today can differ in."""
    products = market.reserves.names if market.reserves else ()
    arrays = (
        *market.offers.by_hour(len(market.assets.generators)),
        *market.orders.arrays(),
        *market.orders.reserve_arrays(products),
        limits.tracked,
    )
    return b"".join(np.ascontiguousarray(each).tobytes() for each in arrays)
