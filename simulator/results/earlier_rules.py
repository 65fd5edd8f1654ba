"""The market rules under which the days of formats 1 and 2 were simulated.

A stored day is rebuilt from its case as well as its tables. It keeps the figures that it has only
if it is rebuilt under its own rules, so those that have been corrected since are recorded here. No
day is simulated under them.
"""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from markets.arrays import HOURS, Bools, Floats
from markets.formulation.market import Market
from markets.formulation.switching_costs import SwitchingCosts
from markets.operation.market_calendar import MarketCalendar

LAST_FORMAT = 2


@dataclass(frozen=True, eq=False)
class EarlierCalendar(MarketCalendar):
    @classmethod
    def of(cls, calendar: MarketCalendar) -> "EarlierCalendar":
        return cls(**vars(calendar))

    def market(self, day: int, today: int | None = None) -> Market:
        market = super().market(day, today)
        return _EarlierMarket(**{each.name: getattr(market, each.name) for each in fields(market)})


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
