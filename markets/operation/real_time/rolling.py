"""The rolling real-time market. Each step clears a window ahead of it, and only that step binds.

With steps of 5 or 15 minutes, the ISO clears the window in hourly steps at the top of each hour,
which starts units and values each device's charge. Each step is then dispatched over the next
`dispatch_minutes`, with units already on their way to any later stop.

A series that is coarser than the step moves in straight lines between the middles of its intervals,
also over midnight. So hourly load asks no unit to ramp faster than it did a day ahead. A run's
first short step ramps from the day-ahead schedule.
"""

from collections import Counter
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from markets.arrays import HOURS, Floats, Ints
from markets.components.coming_stops import ComingStops
from markets.components.left_charge import SLICES, LeftCharge, ValuedOrders
from markets.components.wear import recharged_after, recharged_before
from markets.core.charge_limits import ChargeLimits
from markets.core.clearing import Clearing
from markets.core.market import Market
from markets.core.orders import Orders, Submissions
from markets.lp.program import Program
from markets.operation.auction import Auction, Intervention
from markets.operation.real_time.coarse import (
    by_the_hour,
    first_steps,
)
from markets.operation.real_time.nowcast import Nowcast, PriceNowcast
from markets.operation.real_time.obligations import Obligations
from markets.operation.real_time.settings import SHORT_STEP_MINUTES, RealTimeSettings
from markets.operation.real_time.starts import RealTimeCommitment
from markets.system.conditions import Conditions


class Present(NamedTuple):
    """What the ISO learns at the start of a step."""

    load_mw: Floats  # (buses,)
    available_mw: Floats  # (farms and plants,)
    reserve_mw: Floats | None  # (products,)
    conditions: Conditions  # as they are now, and are expected to stay
    usd_mwh: float | None = None  # in the rest of the market, where that is known by its prices

    @classmethod
    def of(cls, actual: Market, step: int) -> "Present":
        reserve_mw = None if actual.reserve_mw is None else actual.reserve_mw[step]
        usd_mwh = actual.node_prices.usd_mwh[step] if actual.node_prices else None
        conditions = actual.conditions.known_at(actual.start_h + (step + 1) * actual.step_h)
        return cls(actual.load_mw[step], actual.available_mw[step], reserve_mw, conditions, usd_mwh)


class RollingMarket:
    """Call `open` and `clear` for each step in turn. It is told the present, and never more."""

    def __init__(
        self, ahead: Clearing, hours_on: Ints, settings: RealTimeSettings, opening_mw: Floats
    ) -> None:
        market, assets = ahead.market_after, ahead.market.assets
        self._ahead = replace(market.in_real_time(), wear_priced=None)
        self._per_hour, self._recharged_mwh = 60 // settings.step_minutes, recharged_before(market)
        self.steps, self._window = HOURS * self._per_hour, settings.window_hours * self._per_hour
        self.schedule = (
            None if market.on is None else RealTimeCommitment(market, hours_on, self._per_hour)
        )
        # A plant with nothing forecast for an hour, as solar at night, is not expected to run.
        windy = np.arange(len(assets.renewables)) < len(assets.farms)
        most_mw: Any = [plant.capacity_mw for plant in assets.renewables] * (
            windy | (market.available_mw > 0)
        ).repeat(self._per_hour, axis=0)
        self._load = Nowcast(market.load_mw, None, self._per_hour, settings.persistence)
        self._available = Nowcast(
            market.available_mw, most_mw, self._per_hour, settings.persistence
        )
        self._output_mw, self.soc_mwh = opening_mw, ahead.limits.morning_mwh
        if (hourly_mw := self._ahead.reserve_mw) is not None:
            hourly_mw = hourly_mw.repeat(self._per_hour, axis=0)
        self._reserve_mw = hourly_mw  # by step: actual up to the present, and planned beyond
        self._prices = market.node_prices  # likewise
        if self._prices:
            self._price = PriceNowcast(self._prices.usd_mwh, self._per_hour, settings.persistence)
        binding = market.node_prices and market.reserves
        self._obligations = Obligations(ahead, self._per_hour) if binding else None
        self._allowance_mwh = market.allowance_mwh  # what is left of it
        sold_mwh = ahead.discharge_mw.repeat(self._per_hour, axis=0) / self._per_hour
        self._to_draw_mwh = sold_mwh / assets.stores.discharge_efficiency  # by step, as sold
        self._dispatch_steps = self._window
        if settings.step_minutes <= SHORT_STEP_MINUTES:
            self._dispatch_steps = settings.dispatch_minutes // settings.step_minutes
        self._hourly: Clearing | None = None  # the latest look ahead
        self._valued = np.zeros(len(assets.storage), dtype=bool)  # whose charge it has valued
        self._programs: dict[tuple[float, int], Program] = {}  # the last of each shape
        self._cleared: list[Clearing] = []
        self._interventions = Counter[tuple[str, str]]()

    def open(self, present: Present) -> Market:
        """The next step's window, with storage idle."""
        step = len(self._cleared)
        steps = min(self._window, self.steps - step)
        if self._reserve_mw is not None:
            self._reserve_mw = self._reserve_mw.copy()
            self._reserve_mw[step] = present.reserve_mw
        if self._prices:
            assert present.usd_mwh is not None
            later = self._price.rest_of_day(step, present.usd_mwh)
            self._prices = replace(self._prices, usd_mwh=np.r_[self._prices.usd_mwh[:step], later])
        for_later_mwh = self._to_draw_mwh[step + steps :].sum(axis=0)
        return replace(
            self._ahead,
            node_prices=self._prices,
            may_draw_mwh=np.maximum(self._allowance_mwh - for_later_mwh, 0.0),
            load_mw=self._load.window(step, steps, present.load_mw),
            available_mw=self._available.window(step, steps, present.available_mw),
            conditions=present.conditions,
            reserve_mw=self._reserve_mw,
            initial_mw=self._output_mw,
            orders=Orders.idle(len(self.soc_mwh), steps),
            on=None,
            recharged_mwh=self._recharged_mwh,
            step_h=1 / self._per_hour,
            start_h=self._ahead.start_h + step / self._per_hour,
        )

    def clear(self, market: Market, sent: Submissions) -> Clearing:
        """The result of the steps that it dispatches, which may be fewer than the window's."""
        market, limits = self._with_orders(market, sent)
        if self.schedule and market.tripped.any():
            self.schedule.fail(
                np.flatnonzero(market.tripped[0] & market.out[0]), len(self._cleared)
            )
        if market.steps > self._dispatch_steps:
            auction = self._clear_first_steps(market, limits)
        else:
            auction = self._clear_whole(market, limits)
        if self.schedule:
            self.schedule.begin(len(self._cleared) // self._per_hour)
        cleared = auction.clearing
        least, most = cleared.market.output_limits_mw()
        self._output_mw = np.clip(cleared.output_mw[0], least[0], most[0])
        change_mwh, self.soc_mwh = cleared.cycled_mwh[:1], cleared.soc_mwh[0]
        self._recharged_mwh = recharged_after(market.assets.stores, self._recharged_mwh, change_mwh)
        self._cleared.append(_first_step(cleared))
        self._allowance_mwh = self._allowance_mwh - self._cleared[-1].drawn_mwh
        self._interventions.update((each.kind, each.unit) for each in auction.interventions)
        return cleared

    def _clear_whole(self, window: Market, limits: ChargeLimits) -> Auction:
        auction = self._auction(window, limits)
        if len(self._cleared) % self._per_hour:
            changed = self._start_now(window, auction.clearing, limits)
        else:
            changed = self._commit_again(window, auction.clearing, limits)
        return self._auction(window, limits) if changed else auction

    def _clear_first_steps(self, window: Market, limits: ChargeLimits) -> Auction:
        """Once an hour, a look ahead over the whole window starts units and values the charge."""
        if not len(self._cleared) % self._per_hour:
            self._hourly = self._look_ahead(window, limits)
            if self._commit_again(window, self._hourly, limits):
                self._hourly = self._look_ahead(window, limits)
        if self._hourly is None or (self._valued != limits.tracked).any():
            self._hourly = self._look_ahead(window, limits)  # an owner has changed its kind of bid
        short = first_steps(window, self._dispatch_steps, self._hourly, limits.tracked)
        auction = self._auction(short, limits, stops_beyond=True)
        if self._start_now(window, auction.clearing, limits):
            return self._auction(short, limits, stops_beyond=True)
        return auction

    def _look_ahead(self, window: Market, limits: ChargeLimits) -> Clearing:
        hourly, self._valued = by_the_hour(window), limits.tracked
        if self.schedule:
            step = len(self._cleared)
            self.schedule.wait_for_ramps(window, step)
            hourly = replace(hourly, on=self.schedule.by_hour(step, hourly.steps))
        return self._solved(hourly, limits).clearing

    def _commit_again(self, window: Market, cleared: Clearing, limits: ChargeLimits) -> bool:
        """At the top of an hour, over the whole window. Whether the schedule has changed."""
        schedule, hour = self.schedule, len(self._cleared) // self._per_hour
        if schedule is None or not schedule.could_improve(cleared, hour):
            return False
        before = schedule.on.copy()
        worst = cleared if cleared.market.step_h == window.step_h else None
        schedule.revise(by_the_hour(window, worst), self._all_tracked(limits), hour)
        return bool((schedule.on != before).any())

    def _start_now(self, window: Market, cleared: Clearing, limits: ChargeLimits) -> bool:
        """Whether any unit has been started at once."""
        schedule, step = self.schedule, len(self._cleared)
        if schedule is None or not schedule.could_start_now(cleared, step):
            return False
        before = schedule.on.copy()
        schedule.start_now(by_the_hour(window, cleared), self._all_tracked(limits), step)
        return bool((schedule.on != before).any())

    def _with_orders(self, market: Market, sent: Submissions) -> tuple[Market, ChargeLimits]:
        orders, capacity = market.orders, market.assets.stores.energy_mwh
        left = np.full((len(capacity), SLICES), np.nan)
        for devices, own in market.accepted(sent):
            orders = orders.replacing(devices, own)
            if isinstance(own, ValuedOrders):
                left[devices] = own.left_usd_mwh
        valued = ~np.isnan(left[:, 0])
        components = (*market.components, LeftCharge(left))
        limits = ChargeLimits(valued, self.soc_mwh, 0 * capacity, capacity)
        return replace(market, orders=orders, components=components, wear_priced=valued), limits

    def _auction(self, market: Market, limits: ChargeLimits, stops_beyond: bool = False) -> Auction:
        if self.schedule:
            step, components = len(self._cleared), market.components
            self.schedule.wait_for_ramps(market, step)
            if stops_beyond:
                components += (ComingStops(self.schedule.most_before_stops_mw(market, step)),)
            on = self.schedule.by_step(step, market.steps)
            market = replace(market, on=on, components=components)
        return self._solved(market, limits)

    def _solved(self, market: Market, limits: ChargeLimits) -> Auction:
        """A window differs little from the last, so its program starts where that one ended."""
        if self._obligations:
            limits = self._obligations.at_the_end(market, limits)
        shape = market.step_h, market.steps
        auction = Auction(
            market,
            limits,
            quick=True,
            start=self._programs.get(shape),
            first_step=market.step_h < 1,
        )
        self._programs[shape] = auction.program
        return auction

    @staticmethod
    def _all_tracked(limits: ChargeLimits) -> ChargeLimits:
        """No start may be saved by counting on more charge than a device has."""
        return replace(limits, tracked=np.ones_like(limits.tracked))

    def result(self) -> tuple[Clearing, list[Intervention]]:
        """The day's binding steps, and in how many of them the ISO had to intervene."""
        steps, capacity = self._cleared, self._ahead.assets.stores.energy_mwh
        market = replace(
            self._ahead,
            conditions=steps[-1].market.conditions,
            node_prices=self._prices,
            load_mw=np.vstack([step.market.load_mw for step in steps]),
            available_mw=np.vstack([step.market.available_mw for step in steps]),
            orders=Orders.joined([step.market.orders for step in steps]),
            on=self.schedule.by_step(0, self.steps) if self.schedule else None,
            step_h=1 / self._per_hour,
            reserve_mw=self._reserve_mw,
            opening_mw=np.vstack([step.market.initial_mw for step in steps]),
        )
        quantities: dict[str, Any] = {}
        for group in market.quantities:
            quantities |= group.joined([step.quantities for step in steps])
        limits = self._all_tracked(
            replace(steps[0].limits, least_end_mwh=0 * capacity, most_end_mwh=capacity)
        )
        submitted = Orders.joined([step.submitted for step in steps])
        counted = [Intervention(*which, count) for which, count in self._interventions.items()]
        return Clearing(market, submitted, limits, quantities), counted


def _first_step(cleared: Clearing) -> Clearing:
    """A copy, so that the rest of the window can be freed."""

    def first(values: Floats) -> Floats:
        return values[:1].copy()

    market, quantities = cleared.market, {}
    for group in market.quantities:
        quantities.update(group.first_step(cleared))
    one_step = replace(
        market,
        load_mw=first(market.load_mw),
        available_mw=first(market.available_mw),
        orders=market.orders.mapped(first),
    )
    return Clearing(one_step, cleared.submitted.mapped(first), cleared.limits, quantities)
