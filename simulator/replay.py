"""Rebuilds a stored day's market, result and bidding problems from its rows."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from agents.beliefs import Beliefs, NextDay
from agents.bidding.problem import BiddingProblem
from agents.strategies import problem_of
from markets.arrays import HOURS, Bools, Floats, Ints
from markets.assets import Assets
from markets.case import Case
from markets.clearing import Clearing
from markets.commitment import initial_hours
from markets.day import ChargeLimits, MarketDay
from markets.derating import NetworkCalendar
from markets.errors import InputError
from markets.orders import Orders
from markets.settlement import Settlement
from scenarios import ScenarioSet
from simulator.config import Config


class Replay:
    """What a day starts from is read from the end of the day before, so that a break shows."""

    def __init__(self, config: Config, case: Case, rows: Callable[[str, int], pa.Table]) -> None:
        self._config, self._case, self._rows = config, case, rows
        self.assets, self._calendar = Assets(case), NetworkCalendar(case, config.network)
        self._final = "real_time_" if config.market.real_time else ""
        self._units, self._generators = _names(self.assets.units), _names(case.generators)
        self._devices, self._branches = _names(case.storage), _names(case.grid.branches)
        self._buses = pa.array(case.grid.buses, pa.string())

    def settlement(self, day: int) -> Settlement:
        market, real_time, commitment_usd = self._market(day), None, None
        if self._config.market.commitment != "none":
            rows = self._rows("commitment", day)
            market = replace(market, on=self._on(rows, day))
            commitment_usd = _hourly(rows, "unit", self._generators, "cost_usd")[0].sum(axis=0)
        if self._config.market.real_time:
            actual = replace(market, available_mw=self._case.available_mw(day, actual=True))
            real_time = self._clearing(actual, day, "real_time_")
        return Settlement(self._clearing(market, day, ""), real_time, commitment_usd)

    def bidding_problem(self, day: int, owner: str) -> BiddingProblem:
        def own(name: str) -> pa.Table:
            return self._rows(name, day).filter(pc.field("owner") == owner)

        if not len(own("plans")):
            raise InputError(f"No storage owner named {owner!r} made a plan on day {day}.")
        today, tomorrow = (
            self._orders(own("believed_orders").filter(pc.field("about") == about))
            for about in ("today", "tomorrow")
        )
        market = self._market(day)
        multipliers = _by_name(own("beliefs"), "unit", self._generators, "multiplier")
        committed = self._config.market.commitment != "none"
        on = self._on(own("believed_commitment"), day) if committed else None
        later = replace(
            market,
            network=self._calendar.on(day + 1),
            load_mw=self._case.load_on(day + 1),
            available_mw=self._case.available_mw(day + 1),
        )
        beliefs = Beliefs(
            replace(market, multipliers=multipliers, orders=today),
            NextDay(later, lambda: self._scenarios(day)),
            tomorrow,
            np.array(self.assets.accounts[owner, "storage"]) - self.assets.first_storage,
            self._morning_mwh(day),
            lambda _: on,
        )
        return problem_of(beliefs, self._config.storage.of(owner))

    def _market(self, day: int) -> MarketDay:
        initial_mw = self.assets.fleet.initial_mw
        if day > self._config.start_day:
            yesterday = self._rows(f"{self._final}dispatch", day - 1)
            initial_mw = _hourly(yesterday, "unit", self._units, "mw")[0][-1, : len(initial_mw)]
        return MarketDay(
            self.assets,
            self._calendar.on(day),
            self._config.market,
            self._case.load_on(day),
            self._case.available_mw(day),
            _by_name(self._rows("offers", day), "unit", self._generators, "multiplier"),
            initial_mw,
            Orders.idle(len(self._devices)),
        )

    def _morning_mwh(self, day: int) -> Floats:
        if day == self._config.start_day:
            return self.assets.stores.initial_soc_mwh
        yesterday = self._rows(f"{self._final}storage", day - 1)
        return np.array(_hourly(yesterday, "storage", self._devices, "soc_mwh")[0][-1])

    def _on(self, rows: pa.Table, day: int) -> Bools:
        before = initial_hours(self._case.generators)
        if day > self._config.start_day:
            before = _hourly(self._rows("commitment", day - 1), "unit", self._generators, "on")[0][
                -1
            ]
        return np.vstack([before, _hourly(rows, "unit", self._generators, "on")[0]]) > 0

    def _clearing(self, market: MarketDay, day: int, prefix: str) -> Clearing:
        def rows(name: str) -> pa.Table:
            return self._rows(prefix + name, day)

        mw = _hourly(rows("dispatch"), "unit", self._units, "mw")[0]
        stored = ("charge_mw", "discharge_mw", "value_usd_mwh")
        charge, discharge, value = _hourly(rows("storage"), "storage", self._devices, *stored)
        lost, flexible, surplus = _hourly(
            rows("unserved"), "bus", self._buses, "lost_mw", "flexible_mw", "surplus_mw"
        )
        flow, shadow = _hourly(rows("flows"), "line", self._branches, "flow_mw", "shadow_usd_mwh")
        up, down = (
            _hourly(
                rows("binding").filter(pc.field("kind") == kind),
                "name",
                self._generators,
                "shadow_usd_mwh",
            )[0]
            for kind in ("ramp_up", "ramp_down")
        )
        tracked = rows("charge_limits")
        devices, morning = _places(tracked, "storage", self._devices), self._morning_mwh(day)
        tonight = (tracked[f"{end}_tonight_mwh"].to_numpy() for end in ("least", "most"))
        generators = len(self._generators)
        return Clearing(
            market=replace(market, orders=self._orders(rows("orders"), "open_mw")),
            submitted=self._orders(rows("orders")),
            limits=ChargeLimits.untracked(morning).tracking(devices, morning[devices], *tonight),
            output_mw=mw[:, :generators],
            renewable_mw=mw[:, generators : self.assets.first_storage],
            charge_mw=charge,
            discharge_mw=discharge,
            flexible_mw=flexible,
            lost_mw=lost,
            surplus_mw=surplus,
            flow_mw=flow,
            lmp_usd_mwh=_hourly(rows("prices"), "bus", self._buses, "lmp_usd_mwh")[0],
            line_shadow_usd_mwh=shadow,
            ramp_shadow_usd_mwh=up - down,
            energy_value_usd_mwh=np.nan_to_num(value),
        )

    def _orders(self, rows: pa.Table, quantity: str = "mw") -> Orders:
        sell, buy = (
            _hourly(
                rows.filter(pc.field("side") == side),
                "unit",
                self._devices,
                quantity,
                "price_usd_mwh",
            )
            for side in ("sell", "buy")
        )
        return Orders(*sell, *buy)

    def _scenarios(self, day: int) -> ScenarioSet:
        if not self._case.farms:
            return ScenarioSet(np.zeros((1, HOURS, 0)))
        rows = self._rows("scenarios", day)
        _, first = np.unique(rows["scenario"].to_numpy(), return_index=True)
        values = rows["mw"].to_numpy().reshape(len(first), HOURS, len(self._case.farms))
        return ScenarioSet(values, rows["probability"].to_numpy()[first])


def _names(things: Sequence[Any]) -> pa.Array:
    return pa.array([thing.name for thing in things], pa.string())


def _places(rows: pa.Table, label: str, names: pa.Array) -> Ints:
    places = pc.index_in(rows[label], names)
    if places.null_count:
        raise InputError(f"A stored table names a {label} that the stored case does not have.")
    return np.asarray(places.to_numpy(), dtype=np.intp)


def _by_name(rows: pa.Table, label: str, names: pa.Array, column: str) -> Floats:
    values = np.full(len(names), np.nan)
    values[_places(rows, label, names)] = rows[column].to_numpy()
    return values


def _hourly(rows: pa.Table, label: str, names: pa.Array, *columns: str) -> list[Floats]:
    """Each column as a (24, names) array, which is zero where there is no row."""
    hours = rows["hour"].to_numpy()
    if not ((hours >= 0) & (hours < HOURS)).all():
        raise InputError("A stored table has an hour outside 0 to 23.")
    values = np.zeros((len(columns), HOURS, len(names)))
    values[:, hours, _places(rows, label, names)] = [rows[column].to_numpy() for column in columns]
    return list(values)
