"""A coarse plan to the year's end, which gives long storage its value at midnight.

It is a heuristic, made again every morning. At least today and tomorrow are planned by the hour,
and the rest in blocks. The network counts, and so do planned outages, fuel prices, inflow and
yesterday's thermal offers. Ramps, commitment, reserves and users' rules do not.

It takes load, inflow and plants from the case's forecasts. Wind beyond today is not yet forecast,
so the past weeks' wind stands for it.
"""

from dataclasses import dataclass, fields, replace

import numpy as np

from markets.arrays import HOURS, Bools, Floats, Ints
from markets.components.reservoirs import ChargeTargets, most_worth_usd_mwh
from markets.components.warranty import Warranty
from markets.components.wear import Wear
from markets.core.charge_limits import ChargeLimits
from markets.core.market import Market
from markets.core.merit_order import start_program
from markets.core.midnight import Midnight
from markets.core.orders import Orders
from markets.lp.highs import Entries
from markets.lp.program import Program
from markets.lp.staircase import Solution, Staircase
from markets.operation.market_calendar import MarketCalendar
from markets.operation.plan_blocks import Blocks
from markets.system.conditions import Conditions

YEAR_DAYS = 365
_HOURLY_SIZE = 6000  # hours times units and buses; a small system is planned by the hour for weeks
# Among hours that are equally good, it spreads long storage evenly, in so many steps of its power.
_SPREADING_STEPS, _SPREADING_USD_MWH = 4, 1e-4
_WIND_DAYS = 56
_OF_TIME = ("fuel_usd_mwh", "rating_share", "inflow_mw", "must_run_mw", "bid_mw", "bid_usd_mwh")


@dataclass(frozen=True, eq=False)
class LongPlanner:
    """`trading`, (devices,), marks those that are in the market. With `wind_known`, the wind of
    later days is taken from the case."""

    calendar: MarketCalendar
    trading: Bools
    wind_known: bool

    @property
    def planned(self) -> Bools:
        return np.asarray(self.calendar.assets.long_storage & self.trading)

    def midnight(self, today: Market) -> Midnight:
        day, planned, morning_mwh = (
            round(today.start_h / HOURS),
            self.planned,
            today.morning.soc_mwh,
        )
        market, blocks = self._coarse(today, day)
        end_mwh = self._end_mwh(day)
        if market.steps == HOURS:  # the last day
            none = np.zeros((HOURS, len(planned)))
            dear_usd_mwh = most_worth_usd_mwh(today) * planned
            return Midnight(planned, end_mwh * planned, dear_usd_mwh, none[0], none)
        # Devices that cycle daily end every day as they began.
        least_mwh, most_mwh = _targets_mwh(market)
        ends = np.arange(HOURS - 1, blocks.hourly, HOURS)
        least_mwh[np.ix_(ends, ~planned)] = most_mwh[np.ix_(ends, ~planned)] = morning_mwh[~planned]
        least_mwh[-1, planned] = np.fmax(least_mwh[-1], end_mwh)[planned]
        conditions = replace(market.conditions, least_mwh=least_mwh, most_mwh=most_mwh)
        solution = _solve(replace(market, conditions=conditions), blocks, morning_mwh)
        kept = today.assets.stores.transition().kept
        usd_mwh = -solution.dual("charge_balance")[HOURS] * kept * planned
        usd_mwh = np.where(today.assets.stores.spills, np.maximum(usd_mwh, 0.0), usd_mwh)
        target_mwh = solution.value("soc")[HOURS - 1] * planned
        tomorrow_mw = solution.value("storage")[HOURS : 2 * HOURS] * planned
        return Midnight(planned, target_mwh, usd_mwh, usd_mwh, tomorrow_mw)

    def cyclic_mwh(self, cyclic: Bools) -> Floats:
        """(devices,): the first charge that is best for those that are to end the plan with it."""
        first_day = self.calendar.first_day
        market, blocks = self._coarse(self.calendar.market(first_day), first_day)
        solution = _solve(market, blocks, market.morning.soc_mwh, cyclic)
        return np.asarray(solution.value("soc")[-1])

    def _end_day(self, day: int) -> int:
        """The first day beyond the plan: a run's years are planned one by one."""
        case, first_day = self.calendar.case, self.calendar.first_day
        end_day = day + YEAR_DAYS - (day - first_day) % YEAR_DAYS
        return end_day if case.repeats else min(end_day, case.days)

    def _end_mwh(self, day: int) -> Floats:
        """Its initial charge, unless a device has a target of its own for the plan's end."""
        assets, end_h = self.calendar.assets, self._end_day(day) * HOURS
        targets = self.calendar.case.charge_targets
        named = [each.storage for each in targets if each.after_h == end_h]
        return np.where(np.isin(assets.storage_names, named), 0.0, assets.stores.initial_soc_mwh)

    def _coarse(self, today: Market, day: int) -> tuple[Market, Blocks]:
        case, assets = self.calendar.case, today.assets
        hours = np.arange(day * HOURS, self._end_day(day) * HOURS)
        known = self.calendar.operation.over(hours, day)
        load_mw, plant_mw = (mw[hours % len(mw)] for mw in (case.load_mw, case.plant_mw))
        available_mw = np.hstack([case.wind_mw[self._wind_hours(hours)], plant_mw])
        hourly = replace(today, load_mw=load_mw, conditions=known).with_weather(available_mw)
        targeted = np.zeros(0, np.intp)
        if known.least_mwh is not None:
            targeted = 1 + np.flatnonzero(~np.isnan(known.least_mwh).all(axis=1))
        hourly_days = max(_HOURLY_SIZE // (HOURS * (len(assets.units) + load_mw.shape[1])), 2)
        net_load_mw = load_mw.sum(axis=1) - hourly.available_mw.sum(axis=1)
        blocks = Blocks.of(net_load_mw, hourly_days * HOURS, targeted)
        left_out = (Wear, Warranty, ChargeTargets)
        kept = [own for own in today.components if not (own.name or isinstance(own, left_out))]
        market = Market.at_cost(
            [*kept, ChargeTargets()],
            assets,
            today.network,
            today.settings.model_copy(update={"ramps": False}),
            blocks.mean @ load_mw,
            blocks.mean @ hourly.available_mw,
        )
        devices = np.flatnonzero(self.trading)
        at_cost = _spreading(Orders.at_cost(assets.stores, market.steps), self.planned).of(devices)
        market = replace(
            market,
            conditions=_by_block(known, blocks, assets.unit_capacity_mw),
            multipliers=today.multipliers,
            orders=market.orders.replacing(devices, at_cost),
        )
        return market, blocks

    def _wind_hours(self, hours: Ints) -> Ints:
        """The rows of the case's wind that stand for these hours, which begin with today's."""
        today, (days, hour_of_day) = hours[0] // HOURS, np.divmod(hours, HOURS)
        if not self.wind_known:
            days = today - (days - today) % min(today + 1, _WIND_DAYS)
        return np.asarray((days * HOURS + hour_of_day) % len(self.calendar.case.wind_mw))


def _spreading(orders: Orders, devices: Bools) -> Orders:
    rise_usd_mwh = np.where(devices, _SPREADING_USD_MWH, 0 * orders.sell_mw)
    from_mw = (step / _SPREADING_STEPS * orders.sell_mw for step in range(1, _SPREADING_STEPS))
    rises = tuple(Orders(mw, rise_usd_mwh, mw, rise_usd_mwh) for mw in from_mw)
    return replace(orders, rises=rises)


def _by_block(hourly: Conditions, blocks: Blocks, capacity_mw: Floats) -> Conditions:
    series = {each.name: getattr(hourly, each.name) for each in fields(hourly)}
    means = {name: blocks.mean @ series[name] for name in _OF_TIME if series[name] is not None}
    if hourly.left_mw is not None:
        means["left_mw"] = blocks.mean @ np.minimum(hourly.left_mw, capacity_mw)
    for name in ("least_mwh", "most_mwh") if hourly.least_mwh is not None else ():
        means[name] = np.full((len(blocks.weight_h), series[name].shape[1]), np.nan)
        means[name][blocks.last] = series[name][blocks.period_h[1:] - 1]
    return Conditions(**means)


def _targets_mwh(market: Market) -> tuple[Floats, Floats]:
    """Copies of the least and the most charge, each (steps, devices)."""
    least_mwh, most_mwh = market.conditions.least_mwh, market.conditions.most_mwh
    if least_mwh is None or most_mwh is None:
        least_mwh = most_mwh = np.full((market.steps, len(market.assets.storage)), np.nan)
    return least_mwh.copy(), most_mwh.copy()


def _solve(
    market: Market, blocks: Blocks, morning_mwh: Floats, cyclic: Bools | None = None
) -> Solution:
    stores = market.assets.stores
    tracked = np.ones(len(morning_mwh), dtype=bool)
    lp = market.matrix(ChargeLimits(tracked, morning_mwh, stores.least_mwh, stores.energy_mwh))
    weight = np.broadcast_to(blocks.weight_h[:, None], lp.cost.shape).copy()
    if "target" in lp.at.row_spans:
        weight[lp.at.columns("target_short", "target_beyond")] = 1.0
    lp.cost *= weight
    long = stores.slow | stores.spills
    _free(lp, steps=slice(blocks.hourly, None), devices=np.flatnonzero(tracked))
    if cyclic is not None:
        _free(lp, steps=slice(0, 1), devices=np.flatnonzero(cyclic))
    program = start_program(lp)
    for period in range(blocks.hourly, len(blocks.last)):
        _add_period(program, market, blocks, period, np.flatnonzero(long))
    for steps in blocks.kinds:
        _add_daily_cycle(program, market, steps, blocks.weight_h[steps], np.flatnonzero(~long))
    if cyclic is not None:
        _add_period(program, market, blocks, 0, np.flatnonzero(cyclic))
    return program.solve()


def _free(lp: Staircase, steps: slice, devices: Ints) -> None:
    rows = lp.at.rows("charge_balance", of=devices, steps=steps)
    lp.row_lower[rows], lp.row_upper[rows] = -np.inf, np.inf


def _add_period(program: Program, market: Market, blocks: Blocks, period: int, own: Ints) -> None:
    """The balance of these devices' charge over one period. The last comes before the first."""
    if not len(own):
        return
    stores, before, last = market.assets.stores, blocks.last[period - 1], blocks.last[period]
    steps = slice(before + 1 if period else 0, last + 1)
    weight_h, hour = blocks.weight_h[steps], stores.transition().of(own)
    whole = hour.repeated(round(weight_h.sum()))
    survives = whole.in_mwh_mw / np.maximum(hour.in_mwh_mw * weight_h.sum(), 1e-12)

    def columns(name: str, of_steps: slice = steps) -> Ints:
        return program.columns(program.at.columns(name, of=own, steps=of_steps)).T

    terms = [
        (columns("soc", slice(last, last + 1)), np.ones((len(own), 1))),
        (columns("soc", slice(before, before + 1)), -whole.kept[:, None]),
        (columns("charge"), np.outer(survives * hour.in_mwh_mw, weight_h)),
        (columns("discharge"), np.outer(survives * hour.out_mwh_mw, weight_h)),
    ]
    if stores.spills.any():
        terms.append((columns("inflow"), -np.outer(survives, weight_h)))
    indices, values = (np.hstack(each) for each in zip(*terms, strict=True))
    program.highs.add_rows(whole.added_mwh, whole.added_mwh, Entries.of_rows(indices, values))


def _add_daily_cycle(
    program: Program, market: Market, steps: slice, weight_h: Floats, own: Ints
) -> None:
    """On one kind of day, these devices put back what they draw, and cycle once a day at most."""
    if not len(own):
        return
    stores, zero = market.assets.stores, np.zeros(len(own))
    hour = stores.transition().of(own)
    into, out = (
        program.columns(program.at.columns(side, of=own, steps=steps)).T
        for side in ("charge", "discharge")
    )
    stored, drawn = np.outer(hour.in_mwh_mw, weight_h), np.outer(hour.out_mwh_mw, weight_h)
    program.highs.add_rows(
        zero, zero, Entries.of_rows(np.hstack([into, out]), np.hstack([stored, drawn]))
    )
    most_mwh = (stores.energy_mwh - stores.least_mwh)[own] * np.ceil(weight_h.sum() / HOURS)
    program.highs.add_rows(zero, most_mwh, Entries.of_rows(out, drawn))
