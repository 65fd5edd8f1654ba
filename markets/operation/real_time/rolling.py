"""The rolling real-time market. Each step clears a window ahead of it, and only that step binds."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from markets.arrays import HOURS, Floats, Ints
from markets.formulation.market import Market
from markets.formulation.orders import Orders
from markets.formulation.storage import ChargeLimits
from markets.formulation.wear import play_after
from markets.operation.auction import Auction, Intervention
from markets.operation.clearing import Clearing
from markets.operation.real_time.left_charge import SLICES, LeftCharge, ValuedOrders
from markets.operation.real_time.nowcast import Nowcast
from markets.operation.real_time.settings import RealTimeSettings
from markets.operation.real_time.starts import Schedule
from markets.system.contingencies import AfterOutage


class RollingMarket:
    """Call `open` and `clear` for each step in turn. It is told the present, and never more."""

    def __init__(
        self, ahead: Clearing, hours_on: Ints, settings: RealTimeSettings, opening_mw: Floats
    ) -> None:
        market, assets = ahead.market, ahead.market.assets
        self._ahead = replace(market.in_real_time(), wearing=None)
        self._per_hour, self._play_mwh = 60 // settings.step_minutes, market.wear.play_mwh
        self.steps, self._window = HOURS * self._per_hour, settings.window_hours * self._per_hour
        self.schedule = None if market.on is None else Schedule(market, hours_on, self._per_hour)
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
        self._cleared: list[Clearing] = []
        self._interventions = Counter[tuple[str, str]]()

    def open(self, load_mw: Floats, available_mw: Floats, reserve_mw: Floats | None) -> Market:
        """The next step's window, with storage idle, given the present load, wind and reserves."""
        step = len(self._cleared)
        steps = min(self._window, self.steps - step)
        if self._reserve_mw is not None:
            self._reserve_mw = self._reserve_mw.copy()
            self._reserve_mw[step] = reserve_mw
        return replace(
            self._ahead,
            load_mw=self._load.window(step, steps, load_mw),
            available_mw=self._available.window(step, steps, available_mw),
            reserve_mw=self._reserve_mw,
            initial_mw=self._output_mw,
            orders=Orders.idle(len(self.soc_mwh), steps),
            on=None,
            play_mwh=self._play_mwh,
            step_h=1 / self._per_hour,
            start_h=self._ahead.start_h + step / self._per_hour,
        )

    def clear(self, market: Market, sent: Sequence[tuple[Ints, Orders]]) -> Clearing:
        """The whole window's result."""
        market, limits = self._with_orders(market, sent)
        schedule, auction = self.schedule, self._auction(market, limits)
        if schedule:
            if self._start_units(schedule, auction.clearing, market, self._minded(limits)):
                auction = self._auction(market, limits)
            schedule.begin(len(self._cleared) // self._per_hour)
        cleared = auction.clearing
        least, most = cleared.market.output_limits_mw()
        self._output_mw = np.clip(cleared.output_mw[0], least[0], most[0])
        change_mwh, self.soc_mwh = cleared.soc_mwh[:1] - self.soc_mwh, cleared.soc_mwh[0]
        self._play_mwh = play_after(market.assets.stores, self._play_mwh, change_mwh)
        self._cleared.append(_first_step(cleared))
        self._interventions.update((each.kind, each.unit) for each in auction.interventions)
        return cleared

    def _start_units(
        self, schedule: Schedule, cleared: Clearing, market: Market, limits: ChargeLimits
    ) -> bool:
        """Whether the schedule has changed. At the top of an hour the whole window is committed
        again. Within an hour, units can only be started at once."""
        step, before = len(self._cleared), schedule.on.copy()
        hour, within = divmod(step, self._per_hour)
        if not within and schedule.could_improve(cleared, hour):
            schedule.revise(_hourly(market, cleared), limits, hour)
        elif within and schedule.could_start_now(cleared, step):
            schedule.start_now(_hourly(market, cleared), limits, step)
        return bool((schedule.on != before).any())

    def _with_orders(
        self, market: Market, sent: Sequence[tuple[Ints, Orders]]
    ) -> tuple[Market, ChargeLimits]:
        orders, capacity = market.orders, market.assets.stores.energy_mwh
        left = np.full((len(capacity), SLICES), np.nan)
        for devices, own in sent:
            orders = orders.replacing(devices, own)
            if isinstance(own, ValuedOrders):
                left[devices] = own.left_usd_mwh
        valued = ~np.isnan(left[:, 0])
        rules = (*market.rules, lambda _: LeftCharge(capacity, left))
        limits = ChargeLimits(valued, self.soc_mwh, 0 * capacity, capacity)
        return replace(market, orders=orders, rules=rules, wearing=valued), limits

    def _auction(self, market: Market, limits: ChargeLimits) -> Auction:
        if self.schedule:
            step = len(self._cleared)
            self.schedule.wait_for_ramps(market, step)
            market = replace(market, on=self.schedule.by_step(step, market.steps))
        return Auction(market, limits, quick=True)

    @staticmethod
    def _minded(limits: ChargeLimits) -> ChargeLimits:
        """No start may be saved by counting on more charge than a device has."""
        return replace(limits, tracked=np.ones_like(limits.tracked))

    def result(self) -> tuple[Clearing, list[Intervention]]:
        """The day's binding steps, and in how many of them the ISO had to intervene."""
        steps, capacity = self._cleared, self._ahead.assets.stores.energy_mwh
        arrays: dict[str, Any] = {
            name: np.concatenate([getattr(c, name) for c in steps]) for name in _arrays(steps[0])
        }
        market = replace(
            self._ahead,
            load_mw=np.vstack([c.market.load_mw for c in steps]),
            available_mw=np.vstack([c.market.available_mw for c in steps]),
            orders=Orders.joined([c.market.orders for c in steps]),
            on=self.schedule.by_step(0, self.steps) if self.schedule else None,
            step_h=1 / self._per_hour,
            rules=(),
            reserve_mw=self._reserve_mw,
            opening_mw=np.vstack([c.market.initial_mw for c in steps]),
        )
        limits = self._minded(replace(steps[0].limits, most_tonight_mwh=capacity))
        ramp, value = (np.vstack(each) for each in zip(*(c.ahead() for c in steps), strict=True))
        submitted = Orders.joined([c.submitted for c in steps])
        counted = [Intervention(*which, count) for which, count in self._interventions.items()]
        outages = AfterOutage.of_first_steps([c.outage_shadow_usd_mwh for c in steps])
        joined = Clearing(market, submitted, limits, **arrays, foreseen=(ramp, value))
        return replace(joined, outage_shadow_usd_mwh=outages), counted


def _hourly(market: Market, cleared: Clearing) -> Market:
    """The window by clock hours, each at its mean. One in which load is lost counts at its worst
    step instead, since a mean would hide that."""
    lost_mw, hours = cleared.lost_mw.sum(axis=1), []
    for hour in np.unique(market.hours):
        steps = np.flatnonzero(market.hours == hour)
        hours.append(steps[[lost_mw[steps].argmax()]] if lost_mw[steps].any() else steps)

    def mean(values: Floats) -> Floats:
        return np.array([values[steps].mean(axis=0) for steps in hours])

    return replace(
        market,
        load_mw=mean(market.load_mw),
        available_mw=mean(market.available_mw),
        orders=market.orders.mapped(mean),
        step_h=1.0,
        start_h=float(market.hours[0]),
    )


def _arrays(cleared: Clearing) -> list[str]:
    names = (field.name for field in fields(cleared))
    return [name for name in names if isinstance(getattr(cleared, name), np.ndarray)]


def _first_step(cleared: Clearing) -> Clearing:
    """A copy, so that the rest of the window can be freed."""

    def first(values: Floats) -> Floats:
        return values[:1].copy()

    arrays: dict[str, Any] = {name: first(getattr(cleared, name)) for name in _arrays(cleared)}
    market, (ramp, value) = cleared.market, cleared.ahead()
    return replace(
        cleared,
        market=replace(
            market,
            load_mw=first(market.load_mw),
            available_mw=first(market.available_mw),
            orders=market.orders.mapped(first),
        ),
        submitted=cleared.submitted.mapped(first),
        further={},
        foreseen=(first(ramp), first(value)),
        **arrays,
    )
