"""Each day's market before anyone has bid, and its series as they turn out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from markets.arrays import HOURS, Floats
from markets.components import components_of
from markets.components.price_gaps import PriceGaps
from markets.core.clearing import Clearing
from markets.core.component import Component
from markets.core.market import Market
from markets.settings import MarketSettings, NetworkSettings
from markets.system.actuals import Series
from markets.system.assets import Assets
from markets.system.case import Case
from markets.system.derating import NetworkCalendar
from markets.system.operating_calendar import OperatingCalendar
from markets.system.price_calendar import PriceCalendar
from markets.system.procurement import Procurement
from markets.system.smoothing import smooth_course_mw


@dataclass(frozen=True, eq=False)
class MarketCalendar:
    """It knows the future, so only the ISO may hold it."""

    case: Case
    assets: Assets
    settings: MarketSettings
    networks: NetworkCalendar
    operation: OperatingCalendar
    procurement: Procurement
    first_day: int = 0  # of the run
    rules: Sequence[Component] = ()  # the user's own
    prices: PriceCalendar | None = None  # if the case is a file of them
    records_gaps: bool = False  # between the two markets' prices, for those who arbitrage them

    @classmethod
    def plain(cls, case: Case) -> "MarketCalendar":
        """For energy alone, with every setting at its default."""
        assets, network = Assets(case), NetworkSettings()
        operation = OperatingCalendar(case, assets, network)
        bought = Procurement(case, {}, "dissertation")
        return cls(
            case, assets, MarketSettings(), NetworkCalendar(case, network), operation, bought
        )

    @property
    def components(self) -> tuple[Component, ...]:
        built_in = components_of(self.assets, self.prices is not None, self.zonal)
        if self.records_gaps:
            built_in += (PriceGaps(),)
        return (*built_in, *self.rules)

    @property
    def zonal(self) -> bool:
        return self.settings.pricing == "zonal"

    def market(self, day: int, today: int | None = None) -> Market:
        """With offers at cost, storage idle and no first ramp limit, as known on `today`."""
        available_mw = self.case.available_mw(day)
        market = Market.at_cost(
            self.components,
            self.assets,
            self.networks.by_zones(day) if self.zonal else self.networks.on(day),
            self.settings,
            self.case.load_on(day),
            available_mw,
        )
        market = replace(
            market,
            start_h=day * HOURS,
            reserves=self.procurement.products,
            reserve_mw=self.procurement.on(day),
            conditions=self.operation.on(day, day if today is None else today),
        )
        if self.prices:
            market = replace(market, node_prices=self.prices.day_ahead(day))
            if market.reserve_mw is not None and today is None:
                bought_mw = market.reserve_mw * self.prices.buys_reserve(day)
                market = replace(market, reserve_mw=bought_mw)
        return market.with_weather(available_mw)

    def actual(self, ahead: Market, step_minutes: int | None) -> Market:
        """With the actual series in these steps, or else with the actual wind by the hour."""
        day = round(ahead.start_h / HOURS)
        if self.prices:
            return self._at_real_time_prices(ahead, day, 60 // (step_minutes or 60))
        ahead = replace(ahead, conditions=self.operation.as_it_turns_out(ahead.conditions, day))
        if step_minutes is None:
            return ahead.in_real_time().with_weather(self.case.available_mw(day, actual=True))
        per_hour = 60 // step_minutes
        load_mw, wind_mw, plant_mw = (
            self._course_mw(series, day, per_hour) for series in ("load", "wind", "plant")
        )
        stepped = replace(ahead, load_mw=load_mw, step_h=1 / per_hour)
        if ahead.reserves:
            stepped = replace(stepped, reserve_mw=self.procurement.actual_mw(day, per_hour))
        return stepped.in_real_time().with_weather(np.hstack([wind_mw, plant_mw]))

    def _at_real_time_prices(self, ahead: Market, day: int, per_hour: int) -> Market:
        assert self.prices
        assert ahead.node_prices
        usd_mwh, reserve_mw = self.prices.real_time_usd_mwh(day, per_hour), ahead.reserve_mw
        stepped = replace(
            ahead,
            node_prices=replace(ahead.node_prices, usd_mwh=usd_mwh),
            load_mw=ahead.load_mw.repeat(per_hour, axis=0),
            available_mw=ahead.available_mw.repeat(per_hour, axis=0),
            reserve_mw=None if reserve_mw is None else reserve_mw.repeat(per_hour, axis=0),
            step_h=1 / per_hour,
        )
        return stepped.in_real_time()

    def _course_mw(self, series: Series, day: int, per_hour: int) -> Floats:
        return smooth_course_mw(self.case, series, day, per_hour, first=day == self.first_day)

    def opening_mw(self, ahead: Clearing, step_minutes: int) -> Floats:
        """(generators,): the output from which real time's first step ramps.

        A case's initial output is the mean of the hour before. So in shorter steps, a run opens
        with its units already on their way to the day-ahead schedule.
        """
        market, fleet = ahead.market, self.assets.fleet
        if step_minutes == 60 or market.start_h != self.first_day * HOURS:
            return market.initial_mw
        opening_mw = ahead.output_mw[0]
        if market.on is not None:
            opening_mw = np.where(market.on[0], np.maximum(opening_mw, fleet.pmin_mw), 0.0)
        return np.where(np.isnan(market.initial_mw), np.nan, opening_mw)
