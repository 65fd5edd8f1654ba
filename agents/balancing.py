"""The stage in which the ISO runs the day itself, once the day-ahead market has cleared."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from markets.analysis.audit import find_faults
from markets.arrays import HOURS, Floats, Ints
from markets.core.clearing import Clearing
from markets.core.market import Market
from markets.core.orders import Orders
from markets.errors import AuditError
from markets.operation.auction import Intervention
from markets.operation.market_calendar import MarketCalendar
from markets.operation.real_time.hindsight import with_hindsight
from markets.operation.real_time.rolling import Present, RollingMarket
from markets.operation.real_time.settings import RealTimeSettings
from markets.operation.stages import Day

# From a step's window, every device's charge, and the last step's prices: some devices' orders.
StepOrders = Callable[[Market, Floats, Floats | None], tuple[Ints, Orders]]
Trader = Callable[[Clearing], StepOrders]  # from the day-ahead result


@dataclass(frozen=True, eq=False)
class RealTime:
    calendar: MarketCalendar
    settings: RealTimeSettings
    traders: Sequence[Trader]
    perfect_forecast: bool  # the ISO then dispatches the whole day at once

    def run(self, day: Day) -> Day:
        ahead = day.clearing
        cleared, events = self._at_once(ahead) if self.perfect_forecast else self._by_steps(ahead)
        named = (replace(each, kind=f"real_time_{each.kind}") for each in events)
        return day.with_clearing(cleared, (*named, *_failures(cleared.market)))

    def _at_once(self, ahead: Clearing) -> tuple[Clearing, list[Intervention]]:
        actual = self.calendar.actual(ahead.market_after, None)
        auction = with_hindsight(ahead, ahead.market.morning.hours_on, actual)
        return auction.clearing, auction.interventions

    def _by_steps(self, ahead: Clearing) -> tuple[Clearing, list[Intervention]]:
        """Each window is audited whole, since only its first step is kept."""
        actual = self.calendar.actual(ahead.market_after, self.settings.step_minutes)
        opening_mw = self.calendar.opening_mw(ahead, self.settings.step_minutes)
        rolling = RollingMarket(ahead, ahead.market.morning.hours_on, self.settings, opening_mw)
        bidders, last_usd_mwh = [trader(ahead) for trader in self.traders], None
        for step in range(actual.steps):
            market = rolling.open(Present.of(actual, step))
            sent = [bid(market, rolling.soc_mwh, last_usd_mwh) for bid in bidders]
            cleared = rolling.clear(market, sent)
            if faults := find_faults(cleared):
                window = f"the real-time window from hour {market.start_h % HOURS:g}"
                raise AuditError(f"The audit failed in {window}: {'; '.join(faults)}.")
            last_usd_mwh = cleared.lmp_usd_mwh[0]
        return rolling.result()


def _failures(market: Market) -> Iterator[Intervention]:
    """Each with the hour of the day at which its step began."""
    for unit in np.flatnonzero(market.tripped[-1]):
        hour = market.tripped[:, unit].argmax() * market.step_h
        yield Intervention("unit_failed", market.assets.generator_names[unit], float(hour))
