"""Which units run in real time: all that were committed a day ahead, and those started since.

At the top of each hour the ISO may start more, by the fast commitment. Within an hour it may start
a unit that needs no notice, and may bring one forward that is due within half an hour. Units stop
only at the top of an hour, unless they fail. The broken hour does not count towards a minimum
up-time, unless that time runs past midnight.
"""

from dataclasses import replace

import numpy as np

from markets.arrays import HOURS, Bools, Floats, Ints
from markets.commitment.dive import dive, units_of
from markets.core.charge_limits import ChargeLimits
from markets.core.clearing import Clearing
from markets.core.market import Market
from markets.core.units import each, hours_after


class RealTimeCommitment:
    """The day's commitment, by the hour. What is not yet firm may be revised.

    A unit that starts within an hour is on in that hour, less the steps that it has missed.
    """

    def __init__(self, ahead: Market, hours_on: Ints, per_hour: int = 1) -> None:
        assert ahead.on is not None
        self._hours_on, self._units = hours_on, units_of(ahead, hours_on)
        self.on = ahead.on.copy()  # (1 + 24, generators), from yesterday's last hour
        self._per_hour, self._missed = per_hour, np.zeros(self.on.shape, dtype=np.intp)
        # A unit with an outage today keeps to its schedule.
        self._whole: Bools = np.asarray(~ahead.out.any(axis=0))
        self._ahead, self._firm = ahead.on, ahead.on.copy()
        self._up_h, self._down_h = (
            np.ceil(each(self._units, f"data.min_{way}_h")).astype(np.intp)
            for way in ("up", "down")
        )
        self._notice_h = np.ceil(each(self._units, "data.needed_notice_h"))
        self._out = ahead.out
        self._failed = np.zeros(self.on.shape, dtype=bool)  # from the hour in which a unit fails
        self._last_steps: dict[int, range] = {}  # by failed unit: those that it ran in that hour

    def fail(self, units: Ints, step: int) -> None:
        """These units are off from this step until midnight."""
        hour = step // self._per_hour
        for unit in set(units.tolist()) - self._last_steps.keys():
            first = hour * self._per_hour + self._missed[1 + hour, unit]
            self._last_steps[unit] = range(first, step if self.on[1 + hour, unit] else first)
            self._failed[1 + hour :, unit], self._whole[unit] = True, False
            self._ahead, self._out = self._ahead & ~self._failed, self._out | self._failed[1:]
            self._mend()

    def by_step(self, step: int, steps: int) -> Bools:
        """(1 + steps, generators), from the step before."""
        hour, within = np.divmod(np.arange(step - 1, step + steps), self._per_hour)
        on: Bools = self.on[1 + hour] & (within[:, None] >= self._missed[1 + hour])
        for unit, ran in self._last_steps.items():
            on[:, unit] |= np.isin(hour * self._per_hour + within, ran)
        return on

    def by_hour(self, step: int, hours: int) -> Bools:
        """(1 + hours, generators): the step before, and then this step's hour and those after."""
        hour = step // self._per_hour
        return np.vstack([self.by_step(step, 0), self.on[1 + hour : 1 + hour + hours]])

    def _may(self, hour: int, hours: int) -> Bools:
        """(hours, generators). A unit needs no notice to stay on."""
        later = np.arange(hours)[:, None]
        running = self._firm[hour : hour + 1 + hours]
        last = np.maximum.accumulate(np.where(running, np.arange(-1, hours)[:, None], -np.inf))
        able = (later - last[1:] <= self._down_h) | (later >= self._notice_h)
        return np.asarray(running[1:] | (able & self._whole))

    def could_improve(self, cleared: Clearing, hour: int) -> bool:
        """Whether a unit that is off might profit at this window's prices, or any is only
        expected to run. If neither, no other commitment can lower the window's cost."""
        market = cleared.market
        assert market.on is not None
        may = self._may(hour, round(market.duration_h)).repeat(round(1 / market.step_h), axis=0)
        loose = market.on[1:] & ~self._firm[1 + market.hour_of_day]
        return bool(_would_profit(cleared, may).any() or loose.any())

    def _startable(self, step: int) -> Bools:
        """(generators,): those that can start within this hour. They need no notice, or are due
        to start within half an hour anyway."""
        hour, within = divmod(step, self._per_hour)
        able = self._notice_h == 0
        if 2 * within >= self._per_hour and hour + 1 < HOURS:
            able |= self._ahead[2 + hour]
        hours_off = -hours_after(self.on[1 : 1 + hour], self._hours_on)
        return np.asarray(able & self._whole & ~self.on[1 + hour] & (hours_off >= self._down_h))

    def could_start_now(self, cleared: Clearing, step: int) -> bool:
        """Whether a unit that can start within this hour might profit from what is left of it."""
        hour, within = divmod(step, self._per_hour)
        this_hour = cleared.market.hour_of_day == hour
        stands_for = (self._per_hour - within) / this_hour.sum()  # a window may end sooner
        weights = stands_for * (this_hour[:, None] & self._startable(step))
        return bool(_would_profit(cleared, weights).any())

    def start_now(self, market: Market, limits: ChargeLimits, step: int) -> None:
        """Start units within an hour, by an hourly window that opens with the rest of it."""
        hour, within = divmod(step, self._per_hour)
        planned, startable = self.on[1 + hour : 1 + hour + market.steps], self._startable(step)
        before, through = (hours_after(self.on[1 : end + hour], self._hours_on) for end in (1, 2))
        hours_on = np.where(startable | (within == 0), before, through)
        found = self._dive(market, limits, hours_on, planned, planned | startable)
        for unit in np.flatnonzero(found[1] & startable):
            # A broken hour does not count towards its minimum up-time.
            hours = max(self._up_h[unit] + (within > 0), 1)
            self._firm[1 + hour : 1 + hour + hours, unit] = True
            self._missed[1 + hour, unit] = within
        self._mend()

    def revise(self, market: Market, limits: ChargeLimits, hour: int) -> None:
        """Commit again over an hourly window that starts at this hour."""
        span, before = slice(1 + hour, 1 + hour + market.steps), self.on[1 : 1 + hour]
        hours_on, may = hours_after(before, self._hours_on), self._may(hour, market.steps)
        found = self._dive(market, limits, hours_on, self._firm[span], may)
        self.on = self._firm.copy()
        self.on[span] = found[1:]
        due = np.arange(market.steps)[:, None] == self._notice_h
        self._firm[span] |= found[1:] & ~found[:-1] & due
        self._mend()

    def _dive(
        self, market: Market, limits: ChargeLimits, hours_on: Ints, must: Bools, may: Bools
    ) -> Bools:
        """A unit that has failed counts as off already."""
        failed = self._failed[-1]
        market = replace(market, on=None, initial_mw=np.where(failed, 0.0, market.initial_mw))
        return dive(market, limits, np.where(failed, -1, hours_on), must, may).on

    def begin(self, hour: int) -> None:
        """What runs in this hour can no longer change."""
        if (self.on[1 + hour] != self._firm[1 + hour]).any():
            self._firm[1 + hour] = self.on[1 + hour]
            self._mend()

    def wait_for_ramps(self, market: Market, step: int) -> None:
        """Put off each stop that a unit could not reach from its output before this step."""
        if not market.settings.ramps:
            return
        per_hour, (fall_mw, last_mw) = self._per_hour, _way_down_mw(market)
        with np.errstate(invalid="ignore", divide="ignore"):
            above_mw = market.initial_mw - last_mw - 1e-8
            steps = np.where(above_mw > 0, np.maximum(np.ceil(above_mw / fall_mw), 1), 0)
        hours = np.arange(HOURS)[:, None]
        needed = (hours >= step // per_hour) & (hours * per_hour < step + steps) & (steps > 0)
        needed &= ~np.logical_or.accumulate(self._out & (hours >= step // per_hour))
        if (needed & ~self.on[1:]).any():
            self.on[1:] |= needed
            self._mend()

    def most_before_stops_mw(self, market: Market, step: int) -> Floats:
        """(generators,): the most output in the window's last step from which each unit can still
        reach its next stop. One that an outage forces needs no ramp."""
        if not market.settings.ramps:
            return np.full(self.on.shape[1], np.inf)
        last = step + market.steps - 1
        hours = np.arange(HOURS)[:, None]
        stops = self.on[:-1] & ~self.on[1:] & ~self._out & (hours * self._per_hour > last)
        stops &= self.on[1 + last // self._per_hour]
        steps_left = np.where(stops, hours * self._per_hour - 1 - last, np.inf).min(axis=0)
        fall_mw, last_mw = _way_down_mw(market)
        with np.errstate(invalid="ignore"):
            most_mw = last_mw + steps_left * fall_mw
        return np.where(most_mw < market.assets.fleet.pmax_mw, most_mw, np.inf)

    def _mend(self) -> None:
        """Keep each added unit on for its minimum time, and through any rest that is too short."""
        for on in (self._firm, self.on):
            on |= self._firm
            for unit in np.flatnonzero((on != self._ahead).any(axis=0)):
                own, stopped = on[:, unit], -np.inf
                for row in range(1, len(own)):
                    if own[row] and not own[row - 1]:
                        if row - stopped < self._down_h[unit]:
                            own[int(stopped) : row] = True
                        else:
                            own[row : row + self._up_h[unit]] = True
                    elif own[row - 1] and not own[row]:
                        stopped = row
            on &= ~self._failed


def _way_down_mw(market: Market) -> tuple[Floats, Floats]:
    """(generators,): how far each can fall in a step, and its most output just before a stop."""
    fleet = market.assets.fleet
    fall_mw = fleet.ramp_down_mw_h * market.settings.ramp_scale * market.step_h
    return fall_mw, market.switching_ramp_mw(fleet.shutdown_ramp_mw, fall_mw)


def _would_profit(cleared: Clearing, may: Bools | Floats) -> Bools:
    """(generators,): those that might earn their start at this window's prices, in the steps in
    which they are off and `may` run. A number there counts a step so many times."""
    market, fleet = cleared.market, cleared.market.assets.fleet
    assert market.on is not None
    price, most = cleared.net_price_usd_mwh[:, market.assets.thermal_units], market.offered_mw()
    margin = price[:, fleet.block_unit] - market.offer_usd_mwh
    blocks = fleet.blocks_at(most)
    least = fleet.blocks_at(np.minimum(fleet.pmin_mw, most))
    gain = (margin * np.where(margin > 0, blocks, least)) @ fleet.membership
    if products := market.reserves:
        worth = np.maximum(cleared.reserve_usd_mw[..., None] - products.generator_usd_mw, 0.0)
        needs_start = products.generators & ~products.offline
        gain = gain + (worth * products.reach_mw(fleet, market.ramp_scale) * needs_start).sum(
            axis=1
        )
    costs = market.switching_costs
    fee = np.where(market.on.any(axis=0), 0.0, costs.startup_usd[..., 0].min(axis=0))
    hoped = np.maximum(gain - costs.no_load_usd_h, 0.0) * may * ~market.on[1:]
    return np.asarray(hoped.sum(axis=0) * market.step_h > fee + 1e-6)
