"""What bidders expect of prices, in a case that is a file of them."""

from dataclasses import dataclass, replace

import numpy as np

from markets.arrays import HOURS, Floats
from markets.core.market import Market
from markets.system.price_calendar import PriceCalendar
from markets.system.prices import NodePrices
from scenarios import PriceForecaster


@dataclass(frozen=True, eq=False)
class PriceScenarios:
    prices: tuple[NodePrices, ...]
    probabilities: Floats


class ExpectedPrices:
    """It holds the future, so only the ISO may hold it. What it hands out rests on the day-ahead
    prices up to yesterday's, which were published before today's bids were due."""

    def __init__(self, calendar: PriceCalendar) -> None:
        self._calendar = calendar
        self._energy = PriceForecaster(calendar.history.day_ahead_usd_mwh.reshape(-1, HOURS))
        by_product = calendar.reserve_usd_mw.T
        self._reserves = [PriceForecaster(each.reshape(-1, HOURS)) for each in by_product]

    def today(self, market: Market, day: int) -> Market:
        """This market, with forecasts in the place of its prices."""
        assert market.node_prices
        by_product = [each.expected(day) for each in self._reserves]
        expected = NodePrices(
            usd_mwh=self._energy.expected(day),
            reserve_usd_mw=np.reshape(by_product, (len(by_product), HOURS)).T.copy(),
            impact=self._calendar.expected_impact(day),
            fleet_mw=market.node_prices.fleet_mw,
        )
        return replace(market, node_prices=expected)

    def tomorrow(self, expected: Market, day: int) -> PriceScenarios:
        """From the market that `today` gave."""
        assert expected.node_prices
        drawn = self._energy.scenarios(day, days_later=1, keep=self._calendar.settings.scenarios)
        prices = [replace(expected.node_prices, usd_mwh=each[:, 0].copy()) for each in drawn.values]
        return PriceScenarios(tuple(prices), drawn.probabilities)
