"""Rebuilds a stored day's market, result and bidding problems from its rows."""

from collections.abc import Callable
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
from markets.commitment import hours_after, initial_hours
from markets.errors import InputError
from markets.formulation.market import Market
from markets.formulation.offers import Offers
from markets.formulation.orders import Orders, ReserveOffer
from markets.formulation.reserves import limit_names
from markets.formulation.storage import ChargeLimits
from markets.formulation.wear import play_of
from markets.operation.clearing import Clearing
from markets.operation.market_calendar import MarketCalendar
from markets.operation.settlement import Settlement
from markets.system.case import Case
from markets.system.contingencies import AfterOutage
from markets.system.rainflow_count import Turns, count_on, first_turns
from scenarios import ScenarioSet
from simulator.config.cases import calendar_of
from simulator.config.settings import Config
from simulator.results.earlier_rules import LAST_FORMAT, EarlierCalendar
from simulator.results.rows import Labels, arrays, names_of, places, steps_of


class Replay:
    """What a day starts from is read from the end of the day before, so that a break shows."""

    def __init__(
        self,
        config: Config,
        case: Case,
        rows: Callable[[str, int], pa.Table],
        format_of: Callable[[int], int],
    ) -> None:
        self._config, self._case, self._rows, self._format_of = config, case, rows, format_of
        self._calendar = calendar_of(config, case)
        self.assets = self._calendar.assets
        self._counted = config.start_day, first_turns(self.assets.stores)
        self._final = "real_time_" if config.market.real_time else ""
        self._rolling = config.market.real_time == "rolling"
        self._per_hour = 60 // config.real_time.step_minutes if self._rolling else 1
        self._units, self._generators = names_of(self.assets.units), names_of(case.generators)
        self._devices, self._branches = names_of(case.storage), names_of(case.grid.branches)
        data = [unit.commitment for unit in case.generators if unit.commitment]
        longest_h = [max(d.min_up_h, d.min_down_h, len(d.startup_usd)) for d in data]
        self._days_remembered = 1 + int(max(longest_h, default=0)) // HOURS

    def settlement(self, day: int) -> Settlement:
        market, real_time, commitment_usd, hours_on = self._market(day), None, None, None
        final = market
        if self._config.market.commitment != "none":
            hours_on, (ran, cost_usd) = self._hours_on(day), self._ran(day)
            market = replace(market, on=self._on(self._rows("commitment", day), day))
            final = replace(market, on=np.vstack([hours_on > 0, ran]))
            commitment_usd = cost_usd.sum(axis=0)
        ahead = self._clearing(self._with_plant_offers(market, day), day, "")
        if self._config.market.real_time:
            real_time = self._clearing(self._actual(final, ahead, day), day, "real_time_")
        last_usd_mwh = None
        if day > self._config.start_day:
            buses = {"bus": self._case.grid.buses}
            last_usd_mwh = arrays(self._rows("prices", day - 1), buses, "lmp_usd_mwh")[0]
        before = hours_on, self._turns(day), last_usd_mwh
        return Settlement(ahead, real_time, commitment_usd, *before)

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

    def _with_plant_offers(self, market: Market, day: int) -> Market:
        if not len(rows := self._rows("plant_offers", day)):
            return market
        plants = names_of(self.assets.renewables)
        listed = np.isin(np.arange(len(plants)), places(rows, "unit", plants))
        offered_mw = arrays(rows, {"unit": plants}, "mw")[0]
        return replace(market, plant_offer_mw=np.where(listed, offered_mw, np.inf))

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

    def _actual(self, market: Market, ahead: Clearing, day: int) -> Market:
        calendar, minutes = self._calendar_on(day), 60 // self._per_hour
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
        today, tomorrow = (
            self._orders(own("believed_orders").filter(pc.field("about") == about))
            for about in ("today", "tomorrow")
        )
        market = self._market(day)
        today = replace(today, reserve=self._reserve_offers(own("believed_reserve_offers"), market))
        offers = self._offers(own("beliefs"), own("believed_hourly_offers"))
        committed = self._config.market.commitment != "none"
        on = self._on(own("believed_commitment"), day) if committed else None
        later, settings = self.tomorrow(day), self._config.storage.of(owner)
        dispatched = places(own("believed_dispatch"), "storage", self._devices)
        beliefs = Beliefs(
            replace(market, orders=today).offering(offers),
            NextDay.hiding_wind(later, lambda: self._scenarios(day)),
            tomorrow,
            np.array(self.assets.accounts[owner, "storage"]) - self.assets.first_storage,
            self._morning_mwh(day),
            lambda _: on,
            np.isin(np.arange(len(self._devices)), dispatched),
            settings.reserves and bool(market.reserves),
        )
        daily = settings.strategy == "daily"
        return beliefs.daily_problem() if daily else beliefs.look_ahead_problem(settings)

    def _market(self, day: int) -> Market:
        first = day == self._config.start_day
        return replace(
            self._calendar_on(day).market(day),
            initial_mw=self.assets.fleet.initial_mw if first else self._output_mw(day - 1)[-1],
            play_mwh=play_of(self.assets.stores, self._turns(day)),
        ).offering(self._offers(self._rows("offers", day), self._rows("hourly_offers", day)))

    def _offers(self, daily: pa.Table, hourly: pa.Table) -> Offers:
        units, multipliers = self._generators, np.full(len(self._generators), np.nan)
        multipliers[places(daily, "unit", units)] = daily["multiplier"].to_numpy()
        if not len(hourly):
            return Offers(multipliers)
        by_hour, withheld_mw = arrays(hourly, {"unit": units}, "multiplier", "withheld_mw")
        listed = np.isin(np.arange(len(units)), places(hourly, "unit", units))
        return Offers(np.where(listed, by_hour, multipliers), withheld_mw)

    def _what_happened(self, table: str, day: int, axes: dict[str, Labels], column: str) -> Floats:
        rows, steps = self._rows(self._final + table, day), HOURS * self._per_hour
        return np.asarray(arrays(rows, axes, column, steps=steps)[0])

    def _output_mw(self, day: int) -> Floats:
        mw = self._what_happened("dispatch", day, {"unit": self._units}, "mw")
        return mw[:, : len(self._generators)]

    def _morning_mwh(self, day: int) -> Floats:
        if day == self._config.start_day:
            return self.assets.stores.initial_soc_mwh
        return np.array(self._soc_mwh(day - 1)[-1])

    def _soc_mwh(self, day: int) -> Floats:
        return self._what_happened("storage", day, {"storage": self._devices}, "soc_mwh")

    def _ran(self, day: int) -> tuple[Bools, Floats]:
        """Which units were on in each step, and at what cost in each hour. Format 1 started none
        in real time."""
        rows = self._rows(f"{self._final}commitment", day) or self._rows("commitment", day)
        steps, units = HOURS * self._per_hour, {"unit": self._generators}
        since, cost_usd = arrays(rows, units, "on", "cost_usd", steps=steps).reshape(
            2, HOURS, self._per_hour, -1
        )
        return since.cumsum(axis=1).reshape(steps, -1) > 0, cost_usd.sum(axis=1)

    def _hours_on(self, day: int) -> Ints:
        """Before this day, counted as far back as any unit's rules reach."""
        first = max(self._config.start_day, day - self._days_remembered)
        hours = initial_hours(self._case.generators) * (first == self._config.start_day)
        for earlier in range(first, day):
            hours = hours_after(self._ran(earlier)[0][self._per_hour - 1 :: self._per_hour], hours)
        return hours

    def _on(self, rows: pa.Table, day: int) -> Bools:
        on = arrays(rows, {"unit": self._generators}, "on")[0]
        return np.vstack([self._hours_on(day), on]) > 0

    def _clearing(self, market: Market, day: int, prefix: str) -> Clearing:
        steps, units, generators = market.steps, self._units, self._generators

        def rows(name: str) -> pa.Table:
            return self._rows(prefix + name, day)

        def read(name: str, axes: dict[str, Labels], *columns: str) -> Floats:
            return arrays(rows(name), axes, *columns, steps=steps)

        binding = rows("binding")
        kinds = np.array(binding["kind"].to_pylist())

        def shadow(kind: str, names: Labels = generators) -> Floats:
            if kind not in kinds:
                return np.zeros((steps, len(names)))
            own = binding.filter(kinds == kind)
            return np.asarray(arrays(own, {"name": names}, "shadow_usd_mwh", steps=steps)[0])

        buses, thermal = {"bus": self._case.grid.buses}, len(generators)
        mw = read("dispatch", {"unit": units}, "mw")[0]
        stored = ("charge_mw", "discharge_mw", "value_usd_mwh")
        charge, discharge, value = read("storage", {"storage": self._devices}, *stored)
        lost, flexible, surplus = read("unserved", buses, "lost_mw", "flexible_mw", "surplus_mw")
        flow, line_shadow = read("flows", {"line": self._branches}, "flow_mw", "shadow_usd_mwh")
        tracked = rows("charge_limits")
        devices, morning = places(tracked, "storage", self._devices), self._morning_mwh(day)
        tonight = (tracked[f"{end}_tonight_mwh"].to_numpy() for end in ("least", "most"))
        shared = [
            shadow(f"connection_{way}", self.assets.connections.names) for way in ("out", "in")
        ]
        more: dict[str, Any] = {
            "wear_usd_mwh": shadow("wear", self._devices),
            "connection_shadow_usd_mwh": np.stack(shared, axis=1),
        }
        if len(market.network.contingencies):
            after = binding.filter(pc.field("kind") == "contingency")
            line, outage = (places(after, each, self._branches) for each in ("name", "contingency"))
            usd = after["shadow_usd_mwh"].to_numpy()
            more["outage_shadow_usd_mwh"] = AfterOutage(steps_of(after, steps), line, outage, usd)
        reserve = {}
        if market.reserves:
            product, limit = (
                {"product": market.reserves.names},
                {"limit": limit_names(market.reserves)},
            )
            short, price = read("reserve_prices", product, "shortfall_mw", "price_usd_mw")
            more["reserve_shortfall_mw"], more["reserve_usd_mw"] = short, price
            more["reserve_mw"] = read("reserve_awards", product | {"unit": units}, "mw")[0]
            more["reserve_shadow"] = read("reserve_limits", limit | {"unit": units}, "shadow_usd")[
                0
            ]
            reserve = self._reserve_offers(rows("reserve_offers"), market)
        if prefix and self._rolling:
            foreseen = read("foreseen", {"unit": generators + self._devices}, "shadow_usd_mwh")[0]
            more["foreseen"] = foreseen[:, :thermal], foreseen[:, thermal:]
        rises = self._rises(rows("order_steps"), steps)
        left_open, submitted = (
            replace(self._orders(rows("orders"), quantity, steps), reserve=reserve, rises=rises)
            for quantity in ("open_mw", "mw")
        )
        return Clearing(
            market=replace(market, orders=left_open),
            submitted=submitted,
            limits=ChargeLimits.untracked(morning).tracking(devices, morning[devices], *tonight),
            output_mw=mw[:, :thermal],
            renewable_mw=mw[:, thermal : self.assets.first_storage],
            charge_mw=charge,
            discharge_mw=discharge,
            flexible_mw=flexible,
            lost_mw=lost,
            surplus_mw=surplus,
            flow_mw=flow,
            lmp_usd_mwh=read("prices", buses, "lmp_usd_mwh")[0],
            line_shadow_usd_mwh=line_shadow,
            ramp_shadow_usd_mwh=shadow("ramp_up") - shadow("ramp_down"),
            energy_value_usd_mwh=np.nan_to_num(value),
            **more,
        )

    def _orders(self, rows: pa.Table, quantity: str = "mw", steps: int = HOURS) -> Orders:
        sides = {"side": ("sell", "buy"), "unit": self._devices}
        mw, price = arrays(rows, sides, quantity, "price_usd_mwh", steps=steps)
        return Orders(mw[:, 0], price[:, 0], mw[:, 1], price[:, 1])

    def _rises(self, rows: pa.Table, steps: int) -> tuple[Orders, ...]:
        numbers, sides = rows["step"].to_numpy(), {"side": ("sell", "buy"), "unit": self._devices}
        rises = []
        for number in range(1, numbers.max(initial=0) + 1):
            own = rows.filter(numbers == number)
            mw, usd = arrays(own, sides, "from_mw", "rise_usd_mwh", steps=steps)
            rises.append(Orders(mw[:, 0], usd[:, 0], mw[:, 1], usd[:, 1]))
        return tuple(rises)

    def _reserve_offers(self, rows: pa.Table, market: Market) -> dict[str, ReserveOffer]:
        products, steps = market.reserves.names if market.reserves else (), market.steps
        axes = {"product": products, "unit": self._devices}
        mw, price = arrays(rows, axes, "mw", "price_usd_mw", steps=steps)
        return {name: ReserveOffer(mw[:, at], price[:, at]) for at, name in enumerate(products)}

    def _scenarios(self, day: int) -> ScenarioSet:
        if not self._case.farms:
            return ScenarioSet(np.zeros((1, HOURS, 0)))
        rows = self._rows("scenarios", day)
        _, first = np.unique(rows["scenario"].to_numpy(), return_index=True)
        values = rows["mw"].to_numpy().reshape(len(first), HOURS, len(self._case.farms))
        return ScenarioSet(values, rows["probability"].to_numpy()[first])
