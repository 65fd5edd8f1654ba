"""Rebuilds a stored day's market, result and bidding problems from its rows."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from agents.bidding.problem import BiddingProblem
from agents.information.beliefs import Beliefs
from agents.information.next_day import NextDay
from agents.information.observation import USERS_PLAN
from markets.arrays import HOURS, Bools, Floats, Ints
from markets.core.clearing import Clearing
from markets.core.component import Component
from markets.core.ledger import REDISPATCH
from markets.core.market import Market
from markets.core.settlement import Settlement
from markets.core.state import MarketState
from markets.core.units import hours_after, initial_hours
from markets.errors import InputError
from markets.operation.market_calendar import MarketCalendar
from markets.operation.reliability import physical
from markets.system.case import Case
from markets.system.conditions import Conditions
from markets.system.rainflow_count import Turns, count_on, first_turns
from scenarios import ScenarioSet
from simulator.config.cases import calendar_of
from simulator.config.settings import Config
from simulator.results.earlier_rules import LAST_FORMAT, EarlierCalendar
from simulator.results.order_tables import (
    read_offers,
    read_orders,
    read_reserve_offers,
    read_stage_orders,
    with_plant_offers,
)
from simulator.results.posted_tables import with_posted, with_reliability
from simulator.results.quantity_tables import read_quantities
from simulator.results.rows import Labels, arrays, places
from simulator.results.schema import stage_table, stages_of


class Replay:
    """What a day starts from is read from the end of the day before, so that a break shows."""

    def __init__(
        self,
        config: Config,
        case: Case,
        rows: Callable[[str, int], pa.Table],
        format_of: Callable[[int], int],
        rules: Sequence[Component] = (),
    ) -> None:
        self._config, self._case, self._rows, self._format_of = config, case, rows, format_of
        self._calendar = replace(calendar_of(config, case), rules=rules)
        self.assets = assets = self._calendar.assets
        self._initial = MarketState.initial(assets, self._calendar.components)
        self._counted = config.start_day, first_turns(assets.stores)
        self._final = stages_of(config)[-1]
        self._rolling = config.market.real_time == "rolling"
        self._per_hour = 60 // config.real_time.step_minutes if self._rolling else 1
        self._committed = config.market.commitment != "none"
        self._generators, self._devices = assets.generator_names, assets.storage_names
        data = [unit.commitment for unit in case.generators if unit.commitment]
        longest_h = [max(d.min_up_h, d.min_down_h, len(d.startup_usd)) for d in data]
        self._days_remembered = 1 + int(max(longest_h, default=0)) // HOURS

    def settlement(self, day: int) -> Settlement:
        market = self._market(day)
        if self._committed:
            market = replace(market, on=self._on(self._rows("commitment", day), market))
        if self._calendar.zonal or self.assets.virtuals:
            market = with_reliability(market, self._rows("reliability_commitment", day))
        stages = [self._clearing(with_plant_offers(market, self._rows("plant_offers", day)), day)]
        if self._calendar.zonal:
            nodal = physical(stages[0], self._calendar.networks.on(day))
            stages.append(self._clearing(replace(nodal, stage=REDISPATCH), day))
        if self._config.market.real_time:
            stages.append(self._clearing(self._actual(stages[-1], day), day))
        return Settlement(*stages)

    def tomorrow(self, day: int) -> Market:
        """The next day's market, as it was known on this day."""
        return self._calendar_on(day).market(day + 1, day)

    def _calendar_on(self, day: int) -> MarketCalendar:
        """With the rules under which this day was simulated."""
        if self._format_of(day) > LAST_FORMAT:
            return self._calendar
        return self._earlier_calendar

    @cached_property
    def _earlier_calendar(self) -> MarketCalendar:
        return EarlierCalendar.of(self._calendar, self._config)

    def _turns(self, day: int) -> Turns:
        """Before this day. A cycle may have been open since the first."""
        stores, start = self.assets.stores, self._config.start_day
        if not np.isfinite(stores.cycle_life).any():
            return tuple((mwh,) for mwh in self._morning_mwh(day).tolist())
        first, turns = self._counted if self._counted[0] <= day else (start, first_turns(stores))
        for earlier in range(first, day):
            turns = count_on(stores, turns, self._soc_mwh(earlier))[1]
        self._counted = day, turns
        return turns

    def _actual(self, ahead: Clearing, day: int) -> Market:
        calendar, minutes, market = self._calendar_on(day), 60 // self._per_hour, ahead.market_after
        if self._committed:
            market = replace(market, on=np.vstack([market.morning.hours_on > 0, self._ran(day)]))
        if not self._rolling:
            return calendar.actual(market, None)
        opening_mw = np.vstack([calendar.opening_mw(ahead, minutes), self._output_mw(day)[:-1]])
        return replace(calendar.actual(market, minutes), opening_mw=opening_mw)

    def bidding_problem(self, day: int, owner: str) -> BiddingProblem:
        def own(name: str) -> pa.Table:
            return self._rows(name, day).filter(pc.field("owner") == owner)

        if not len(own("plans")):
            raise InputError(f"No storage owner named {owner!r} made a plan on day {day}.")
        if own("plans")["engine"][0].as_py().startswith(USERS_PLAN):
            raise InputError(f"{owner!r} had a strategy of its own, whose problem is not stored.")
        if self._case.prices:
            raise InputError("In a file of prices, a bidder's problem is not stored.")
        today, tomorrow = (
            read_orders(own("believed_orders").filter(pc.field("about") == about), self._devices)
            for about in ("today", "tomorrow")
        )
        market = self._market(day)
        if self._config.wind.offer == "hedged":
            market = with_plant_offers(market, self._rows("plant_offers", day))
        today = replace(today, reserve=read_reserve_offers(own("believed_reserve_offers"), market))
        offers = read_offers(own("beliefs"), own("believed_hourly_offers"), self._generators)
        on = self._on(own("believed_commitment"), market) if self._committed else None
        settings = self._config.storage.of(owner)
        dispatched = places(own("believed_dispatch"), "storage", self._devices)
        beliefs = Beliefs(
            posted=replace(market, orders=today).offering(offers),
            next_day=NextDay.hiding_wind(
                self.tomorrow(day), lambda: self._scenarios(day)
            ).with_long_storage(market.midnight),
            orders_tomorrow=tomorrow,
            devices=self.assets.devices_of(owner),
            soc_mwh=market.morning.soc_mwh,
            expect_commitment=lambda _: on,
            dispatched=np.isin(np.arange(len(self._devices)), dispatched),
            reserves=settings.reserves and bool(market.reserves),
        )
        daily = settings.strategy == "daily"
        return beliefs.daily_problem() if daily else beliefs.look_ahead_problem(settings)

    def _market(self, day: int) -> Market:
        daily, hourly = self._rows("offers", day), self._rows("hourly_offers", day)
        market = self._calendar_on(day).market(day).starting_from(self._morning(day))
        market = with_posted(market, lambda name: self._rows(name, day))
        return market.offering(read_offers(daily, hourly, self._generators))

    def _morning(self, day: int) -> MarketState:
        """As far as the day's settlement depends on it."""
        if day == self._config.start_day:
            return self._initial
        buses = {"bus": self._case.grid.buses}
        carried: dict[str, Any] = {
            "output_mw": self._output_mw(day - 1)[-1],
            "soc_mwh": self._morning_mwh(day),
            "turns": self._turns(day),
            "lmp_usd_mwh": arrays(self._rows("prices", day - 1), buses, "lmp_usd_mwh")[0],
        }
        if self.assets.stores.has_warranty:
            rows = self._rows("warranty", day - 1)
            carried |= {name: rows[name].to_numpy() for name in ("life_used", "unused_mwh")}
            carried["soc_mwh"] = np.minimum(carried["soc_mwh"], rows["capacity_mwh"].to_numpy())
        if self._committed:
            carried["hours_on"] = self._hours_on(day)
        return replace(self._initial, carried={**self._initial.carried, **carried})

    def _what_happened(self, table: str, day: int, axes: dict[str, Labels], column: str) -> Floats:
        rows, steps = self._rows(stage_table(self._final, table), day), HOURS * self._per_hour
        return np.asarray(arrays(rows, axes, column, steps=steps)[0])

    def _output_mw(self, day: int) -> Floats:
        mw = self._what_happened("dispatch", day, {"unit": self.assets.unit_names}, "mw")
        return mw[:, self.assets.thermal_units]

    def _morning_mwh(self, day: int) -> Floats:
        if day == self._config.start_day:
            return self.assets.stores.initial_soc_mwh
        return np.array(self._soc_mwh(day - 1)[-1])

    def _soc_mwh(self, day: int) -> Floats:
        return self._what_happened("storage", day, {"storage": self._devices}, "soc_mwh")

    def _ran(self, day: int) -> Bools:
        """(steps, generators): which were on. Format 1 started none in real time."""
        rows = self._rows(stage_table(self._final, "commitment"), day) or self._rows(
            "commitment", day
        )
        steps = HOURS * self._per_hour
        (since,) = arrays(rows, {"unit": self._generators}, "on", steps=steps)
        by_hour = since.reshape(HOURS, self._per_hour, -1)
        on: Bools = by_hour.cumsum(axis=1).reshape(steps, -1) > 0
        trip_h = self._calendar.operation.as_it_turns_out(Conditions(), day).trip_h
        if trip_h is not None:  # a row counts for its hour only until the unit fails
            ends_h = day * HOURS + np.arange(1, steps + 1)[:, None] / self._per_hour
            on &= (trip_h >= ends_h) | ~(
                self.assets.fleet.switches | (self.assets.fleet.pmin_mw > 0)
            )
        return on

    def _hours_on(self, day: int) -> Ints:
        """Before this day, counted as far back as any unit's rules reach."""
        first = max(self._config.start_day, day - self._days_remembered)
        hours = initial_hours(self._case.generators) * (first == self._config.start_day)
        for earlier in range(first, day):
            hours = hours_after(self._ran(earlier)[self._per_hour - 1 :: self._per_hour], hours)
        return hours

    def _on(self, rows: pa.Table, market: Market) -> Bools:
        (on,) = arrays(rows, {"unit": self._generators}, "on")
        return np.vstack([market.morning.hours_on, on]) > 0

    def _clearing(self, market: Market, day: int) -> Clearing:
        def rows_of(name: str) -> pa.Table:
            return self._rows(stage_table(market.stage, name), day)

        left_open, submitted, limits = read_stage_orders(market, rows_of)
        market = replace(market, orders=left_open)
        return Clearing(market, submitted, limits, read_quantities(market, rows_of))

    def _scenarios(self, day: int) -> ScenarioSet:
        if not self._case.farms:
            return ScenarioSet(np.zeros((1, HOURS, 0)))
        rows = self._rows("scenarios", day)
        _, first = np.unique(rows["scenario"].to_numpy(), return_index=True)
        values = rows["mw"].to_numpy().reshape(len(first), HOURS, len(self._case.farms))
        return ScenarioSet(values, rows["probability"].to_numpy()[first])
