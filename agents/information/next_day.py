"""What is known of tomorrow on the morning of today."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from agents.information.expected_prices import PriceScenarios
from markets.arrays import Floats
from markets.core.market import Market
from markets.core.midnight import Midnight
from markets.core.offers import Offers
from markets.core.orders import Orders
from scenarios import ScenarioSet


@dataclass(frozen=True, eq=False)
class NextDay:
    """Tomorrow's network, load and certain plants. Its wind is known only by the scenarios, and
    so are its prices in a case that is a file of them."""

    market: Market  # with NaN for the wind
    wind: Callable[[], ScenarioSet]
    prices: PriceScenarios | None = None

    @classmethod
    def hiding_wind(cls, tomorrow: Market, wind: Callable[[], ScenarioSet]) -> "NextDay":
        """Its first hour has no ramp limit, since today's last output is not yet known."""
        available_mw = tomorrow.available_mw.copy()
        available_mw[:, : len(tomorrow.assets.farms)] = np.nan
        return cls(replace(tomorrow, available_mw=available_mw), wind)

    def with_long_storage(self, plan: Midnight | None) -> "NextDay":
        """Planned devices are out of tomorrow's market, and inject what the plan says."""
        if plan is None:
            return self
        market, assets = self.market, self.market.assets
        fixed_mw = np.zeros_like(market.load_mw)
        np.add.at(fixed_mw.T, assets.stores.bus, plan.tomorrow_mw.T)
        left_mw = market.conditions.left_mw
        left_mw = np.full((1, len(assets.units)), np.inf) if left_mw is None else left_mw.copy()
        left_mw[:, assets.storage_units[plan.planned]] = 0.0
        conditions = replace(market.conditions, left_mw=left_mw, least_mwh=None, most_mwh=None)
        return replace(self, market=replace(market, fixed_mw=fixed_mw, conditions=conditions))

    def expecting(self, prices: PriceScenarios) -> "NextDay":
        return replace(self, market=replace(self.market, node_prices=None), prices=prices)

    @property
    def probabilities(self) -> Floats:
        return (self.prices or self.wind()).probabilities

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
        if base.fixed_mw is not None:
            window = replace(window, fixed_mw=base.fixed_mw[:hours])
        if self.prices:
            window = replace(window, available_mw=base.available_mw[:hours])
            return tuple(replace(window, node_prices=each) for each in self.prices.prices)
        return tuple(
            replace(window, available_mw=np.hstack([wind, plants])[:hours]) for wind in scenarios
        )
