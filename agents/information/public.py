"""What the ISO posts in the morning. Nothing in it refers to the case or to the model."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from markets.arrays import Bools
from markets.commitment import CommitmentSettings
from markets.commitment.dive import Commitment
from markets.formulation.market import Market
from markets.formulation.offers import Offers
from markets.formulation.orders import Orders
from markets.formulation.storage import ChargeLimits
from markets.operation.auction import Auction, OfferTrial
from markets.operation.mitigation import Mitigation
from markets.operation.state import MarketState
from markets.operation.unit_commitment import commit_fast, commit_market
from scenarios import ScenarioSet


@dataclass(frozen=True, eq=False)
class NextDay:
    """Tomorrow's network, load and certain plants. Its wind is known only by the scenarios."""

    market: Market  # with NaN for the wind
    wind: Callable[[], ScenarioSet]

    @classmethod
    def hiding_wind(cls, tomorrow: Market, wind: Callable[[], ScenarioSet]) -> "NextDay":
        """Its first hour has no ramp limit, since today's last output is not yet known."""
        available_mw = tomorrow.available_mw.copy()
        available_mw[:, : len(tomorrow.assets.farms)] = np.nan
        return cls(replace(tomorrow, available_mw=available_mw), wind)

    def markets(self, offers: Offers, orders: Orders, hours: int) -> tuple[Market, ...]:
        """The first hours of tomorrow, once for each scenario. They are for energy alone: with no
        unit committed yet, reserve would seem free."""
        base, scenarios = (
            self.market.offering(offers),
            self.market.in_service_mw(self.wind().values),
        )
        plants = base.available_mw[:, scenarios.shape[2] :]
        orders = Orders(*orders.first(hours).arrays())
        window = replace(base, load_mw=base.load_mw[:hours], orders=orders, reserves=None)
        return tuple(
            replace(window, available_mw=np.hstack([wind, plants])[:hours]) for wind in scenarios
        )


@dataclass(frozen=True, eq=False)
class PublicInformation:
    day: int
    market: Market  # today, with everyone's offers and orders of yesterday
    next_day: NextDay
    state: MarketState
    commitment: CommitmentSettings
    mitigation: Mitigation | None = None
    _expected: dict[bytes, Bools] = field(default_factory=dict, init=False)

    def commit_fast(self, market: Market, limits: ChargeLimits) -> Commitment:
        return commit_fast(market, self.next_day.market, self.state, limits)

    def standing(self, offers: Offers) -> Offers:
        """What any mitigation would leave of these, given yesterday's orders of storage."""
        if self.mitigation is None:
            return offers
        market = replace(self.market.offering(offers), on=self._usual_commitment)
        limits = ChargeLimits.untracked(self.state.soc_mwh)
        return self.mitigation.thermal(market, lambda other: Auction(other, limits))[1].offers

    def expected_commitment(self, offers: Offers) -> Bools | None:
        """The fast or the deterministic commitment at these offers, with all storage idle."""
        if self.market.settings.commitment == "none":
            return None
        key = np.array(offers.by_hour(len(self.state.hours_on))).tobytes()
        if key not in self._expected:
            idle = Orders.idle(len(self.state.soc_mwh))
            market = replace(self.market, orders=idle).offering(offers)
            limits = ChargeLimits.untracked(self.state.soc_mwh)
            if market.settings.commitment == "fast":
                found = self.commit_fast(market, limits)
            else:
                found = commit_market(market, self.state, limits, self.commitment)
            self._expected[key] = found.on
        return self._expected[key]

    @property
    def _usual_commitment(self) -> Bools | None:
        return self.expected_commitment(self.market.offers)

    @cached_property
    def trial(self) -> OfferTrial:
        return OfferTrial(replace(self.market, on=self._usual_commitment))
