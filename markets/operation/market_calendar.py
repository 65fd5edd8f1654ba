"""Each day's market before anyone has bid, and its series as they turn out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from markets.arrays import HOURS
from markets.formulation.market import Market
from markets.formulation.orders import Orders
from markets.formulation.part import Part
from markets.settings import MarketSettings
from markets.system.assets import Assets
from markets.system.case import Case
from markets.system.derating import NetworkCalendar
from markets.system.operating_calendar import OperatingCalendar
from markets.system.procurement import Procurement


@dataclass(frozen=True, eq=False)
class MarketCalendar:
    """It knows the future, so only the ISO may hold it."""

    case: Case
    assets: Assets
    settings: MarketSettings
    networks: NetworkCalendar
    operation: OperatingCalendar
    procurement: Procurement
    rules: Sequence[Callable[[Market], Part]] = ()

    def market(self, day: int, today: int | None = None) -> Market:
        """With offers at cost, storage idle and no first ramp limit, as known on `today`."""
        units, available_mw = len(self.assets.generators), self.case.available_mw(day)
        market = Market(
            self.assets,
            self.networks.on(day),
            self.settings,
            self.case.load_on(day),
            available_mw,
            np.ones(units),
            np.full(units, np.nan),
            Orders.idle(len(self.assets.storage)),
            start_h=day * HOURS,
            rules=tuple(self.rules),
            reserves=self.procurement.products,
            reserve_mw=self.procurement.on(day),
            conditions=self.operation.on(day, day if today is None else today),
        )
        return market.with_weather(available_mw)

    def actual(self, ahead: Market, step_minutes: int | None) -> Market:
        """With the actual series in these steps, or else with the actual wind by the hour."""
        day, ahead = round(ahead.start_h / HOURS), replace(ahead, plant_offer_mw=None)
        if step_minutes is None:
            return ahead.with_weather(self.case.available_mw(day, actual=True))
        actual = self.case.actual(day, step_minutes)
        stepped = replace(ahead, load_mw=actual.load_mw, step_h=step_minutes / 60)
        return stepped.with_weather(actual.available_mw)
