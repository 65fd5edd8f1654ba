"""The market rules under which the days of formats 1 and 2 were simulated.

A stored day is rebuilt from its case as well as its tables. It keeps the figures that it has only
if it is rebuilt under its own rules, so those that have been corrected since are recorded here. No
day is simulated under them.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from markets.arrays import HOURS, Bools, Floats
from markets.core.clearing import Clearing
from markets.core.market import Market
from markets.core.switching_costs import SwitchingCosts
from markets.operation.market_calendar import MarketCalendar
from markets.system.actuals import Series
from markets.system.case import Case
from markets.system.procurement import Procurement
from simulator.config.settings import Config

LAST_FORMAT = 2
_COVERED = 0.95  # the share of hours whose forecast error the default flexible reserve covered


@dataclass(frozen=True, eq=False)
class EarlierCalendar(MarketCalendar):
    @classmethod
    def of(cls, calendar: MarketCalendar, config: Config) -> "EarlierCalendar":
        case, design = calendar.case, config.market.design
        procurement = Procurement(case, config.reserves, design, _flexible_wind_share(case))
        return replace(cls(**vars(calendar)), procurement=procurement)

    def _course_mw(self, series: Series, day: int, per_hour: int) -> Floats:
        """A series that was coarser than the step was held flat."""
        return self.case.course_mw(series, day, per_hour)

    def opening_mw(self, ahead: Clearing, step_minutes: int) -> Floats:
        return ahead.market.initial_mw

    def market(self, day: int, today: int | None = None) -> Market:
        market = super().market(day, today)
        return _EarlierMarket(**{each.name: getattr(market, each.name) for each in fields(market)})


def _flexible_wind_share(case: Case) -> float:
    """The share of the wind that was lost within an hour, beyond what was forecast, in all but the
    worst hours of the whole case."""
    if case.wind_actual_mw is None or not case.farms:
        return 0.0
    hours = min(len(case.wind_mw), len(case.wind_actual_mw))
    actual = case.wind_actual_mw[:hours].sum(axis=1)
    lost = np.diff(case.wind_mw[:hours].sum(axis=1) - actual)
    if not actual[:-1].any():
        return 0.0
    share = np.clip(lost / np.maximum(actual[:-1], 1e-9), 0.0, 1.0)
    return round(float(np.quantile(share, _COVERED, weights=actual[:-1], method="inverted_cdf")), 2)


@dataclass(frozen=True, eq=False)
class _EarlierMarket(Market):
    @property
    def emergency_mw(self) -> Floats:
        """Ratings by the hour did not count after a contingency."""
        return np.broadcast_to(self.network.emergency_mw, (self.steps, self.network.lines))

    @cached_property
    def switching_costs(self) -> SwitchingCosts:
        """Fuel for starts and no load was bought at the day's mean price."""
        if (rise := self.conditions.fuel_rise_usd_mmbtu) is not None:
            rise = rise[1 : 1 + HOURS].mean(axis=0)
        return SwitchingCosts.of(self.assets.fleet, self.steps, rise)

    def ramp_relief_mw(self, committed: bool) -> tuple[Floats, Floats]:
        none = np.zeros((self.steps, len(self.generators)))
        return none, none

    def _ramps_mw(self) -> tuple[Floats, Floats]:
        up, down = super()._ramps_mw()
        if self.conditions.left_mw is not None:
            free = self._interrupted(self.conditions.left_mw[:, : len(self.generators)])
            up[:, free] = down[:, free] = np.inf
        return up, down

    def _interrupted(self, left_mw: Floats) -> Bools:
        """(generators,): those that an outage stopped or cut quickly had no ramps all day."""
        fleet = self.assets.fleet
        most, least = np.minimum(left_mw, fleet.pmax_mw), np.minimum(left_mw, fleet.floor_mw)
        stops = (left_mw < fleet.pmin_mw) | (left_mw == 0)
        falls = np.diff(most, axis=0) < -fleet.ramp_down_mw_h
        rises = np.diff(np.maximum(least, -left_mw), axis=0) != 0
        return np.asarray((falls | rises).any(axis=0) | stops.any(axis=0))
