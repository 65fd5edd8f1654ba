"""Unit commitment inside a simulated day.

The commitment treats flexible load as firm, and dispatches the built-in strategies' storage
together with the units. It counts on the limit orders of a user's strategy as far as a market
without commitment would award them, and the fast method counts their reserve as far as the charge
covers it. The fast method also covers the first four hours of tomorrow, whose wind is not yet
forecast, so that of the last hour stays.

The market clears on the day-ahead forecast, which may hold less wind than any scenario. So here the
stochastic method also dispatches the forecast, and pays in full for any load that it would lose
(`Problem.serve_forecast`). The other three methods cover the forecast by themselves.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from markets.arrays import Bools, Ints
from markets.commitment import CommitmentSettings, Method, Problem, commit
from markets.commitment.dive import Commitment, dive
from markets.core.charge_limits import ChargeLimits
from markets.core.market import Market
from markets.lp.highs import InfeasibleError
from markets.system.operating_calendar import PAST_MIDNIGHT_H


def commit_fast(
    market: Market,
    tomorrow: Market,
    hours_on: Ints,
    limits: ChargeLimits,
    must: Bools | None = None,
) -> Commitment:
    """Dive over the day and tomorrow's first hours, which the objective and its bound cover too.

    Devices that the ISO tracks are dispatched with the units. Others follow their orders.
    `must`, (hours, generators), says where units are committed already.
    """
    orders, settings, firm = market.possible_orders, market.settings, ~limits.tracked
    sell, buy = settings.firm_prices_usd_mwh
    orders = replace(
        orders,
        sell_usd_mwh=np.where(firm, sell, orders.sell_usd_mwh),
        buy_usd_mwh=np.where(firm, buy, orders.buy_usd_mwh),
    )
    firm_usd = float((sell * orders.sell_mw - buy * orders.buy_mw)[:, firm].sum())  # no real cost
    longer = past_midnight(replace(market, orders=orders), tomorrow)
    after_midnight = market.assets.stores.over(PAST_MIDNIGHT_H)
    end_mwh = after_midnight.idle_mwh(limits.expected_end_mwh(market.transition))
    valued = market.planned & (limits.least_end_mwh < limits.most_end_mwh)
    limits = replace(limits, least_end_mwh=end_mwh, most_end_mwh=end_mwh)
    limits = limits.ending_anywhere(valued, market.assets.stores)
    kept = False if must is None else np.pad(must, ((0, PAST_MIDNIGHT_H), (0, 0)))
    holding = np.flatnonzero(firm & orders.holding)  # reserve counts as far as the charge covers it
    morning, capacity = limits.morning_mwh[holding], market.assets.stores.energy_mwh[holding]
    limits = limits.tracking(holding, morning, np.zeros(len(holding)), capacity)
    try:
        found = dive(longer, limits, hours_on, kept)
    except InfeasibleError:  # minimum down-times keep off the units that the charge would need
        found = dive(longer, limits.without_recharge(longer.transition), hours_on, kept)
    return Commitment(
        found.on[: 1 + market.steps],
        found.cost_usd[: market.steps],
        found.status,
        found.objective_usd - firm_usd,
        found.bound_usd - firm_usd,
    )


def past_midnight(today: Market, tomorrow: Market) -> Market:
    """Tomorrow's wind is not yet forecast, so that of the last hour stays. Storage only
    repeats its offers of reserve."""
    farms, later_mw = len(today.assets.farms), tomorrow.available_mw[:PAST_MIDNIGHT_H].copy()
    later_mw[:, :farms] = today.available_mw[-1, :farms]
    hours = np.arange(today.steps + PAST_MIDNIGHT_H)
    longer = today.orders.mapped(lambda each: each[hours % today.steps])
    longer.sell_mw[today.steps :] = longer.buy_mw[today.steps :] = 0.0
    load_mw = tomorrow.load_mw - (0.0 if tomorrow.fixed_mw is None else tomorrow.fixed_mw)
    return replace(
        today,
        load_mw=np.vstack([today.load_mw, load_mw[:PAST_MIDNIGHT_H]]),
        available_mw=np.vstack([today.available_mw, later_mw]),
        orders=longer,
    )


def commit_market(
    market: Market,
    hours_on: Ints,
    limits: ChargeLimits,
    settings: CommitmentSettings,
    method: Method = "deterministic",
    with_wind: Callable[[Problem], Problem] = lambda problem: problem,
) -> Commitment:
    """By one of the exact methods. `with_wind` adds the scenarios or bounds that it needs."""
    problem = Problem.of(market, hours_on, limits)
    schedule = commit(with_wind(problem), method, settings)
    return Commitment(
        on=np.vstack([hours_on > 0, schedule.on]),
        cost_usd=schedule.startup_usd + schedule.no_load_usd,
        status=schedule.status,
        objective_usd=schedule.objective_usd,
        bound_usd=np.nan if schedule.bound_usd is None else schedule.bound_usd,
    )
