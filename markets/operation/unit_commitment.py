"""Unit commitment inside a simulated day."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from markets.arrays import Ints
from markets.commitment import CommitmentSettings, Method, Problem, commit
from markets.commitment.dive import Commitment, dive
from markets.formulation.market import Market
from markets.formulation.storage import ChargeLimits
from markets.lp.highs import InfeasibleError
from markets.operation.state import MarketState
from markets.system.operating_calendar import PAST_MIDNIGHT_H


def commit_fast(
    market: Market, tomorrow: Market, hours_on: Ints, limits: ChargeLimits
) -> Commitment:
    """Dive over the day and tomorrow's first hours, which the objective and its bound cover too.

    Devices that the ISO tracks are dispatched with the units. Others follow their orders.
    """
    orders, settings, firm = market.possible_orders, market.settings, ~limits.tracked
    sell, buy = -0.99 * settings.surplus_usd_mwh, 0.99 * settings.lost_load_usd_mwh
    orders = replace(
        orders,
        sell_usd_mwh=np.where(firm, sell, orders.sell_usd_mwh),
        buy_usd_mwh=np.where(firm, buy, orders.buy_usd_mwh),
    )
    firm_usd = float((sell * orders.sell_mw - buy * orders.buy_mw)[:, firm].sum())  # no real cost
    longer = past_midnight(replace(market, orders=orders), tomorrow)
    # With a look-ahead the auction sets tonight's charge later; commitment assumes no change.
    fixed = limits.least_tonight_mwh == limits.most_tonight_mwh
    tonight = np.where(fixed, limits.least_tonight_mwh, limits.morning_mwh)
    limits = replace(limits, least_tonight_mwh=tonight, most_tonight_mwh=tonight)
    holding = np.flatnonzero(firm & orders.holding)  # reserve counts as far as the charge covers it
    morning, capacity = limits.morning_mwh[holding], market.assets.stores.energy_mwh[holding]
    limits = limits.tracking(holding, morning, np.zeros(len(holding)), capacity)
    try:
        found = dive(longer, limits, hours_on)
    except InfeasibleError:  # minimum down-times keep off the units that the charge would need
        found = dive(longer, limits.without_recharge(), hours_on)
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
    longer, rests = (
        today.orders.mapped(lambda each: each[hours % today.steps]),
        hours >= today.steps,
    )
    longer.sell_mw[rests] = longer.buy_mw[rests] = 0.0
    return replace(
        today,
        load_mw=np.vstack([today.load_mw, tomorrow.load_mw[:PAST_MIDNIGHT_H]]),
        available_mw=np.vstack([today.available_mw, later_mw]),
        orders=longer,
    )


def commit_market(
    market: Market,
    state: MarketState,
    limits: ChargeLimits,
    settings: CommitmentSettings,
    method: Method = "deterministic",
    with_wind: Callable[[Problem], Problem] = lambda problem: problem,
) -> Commitment:
    """Devices that the ISO tracks are dispatched with the units. Others follow their orders.

    `with_wind` adds the scenarios or bounds that the method needs.
    """
    assets, stores = market.assets, market.assets.stores
    farms, tracked, orders = len(assets.farms), limits.tracked, market.possible_orders
    injection = np.zeros_like(market.load_mw)
    np.add.at(injection.T, stores.bus, ((orders.sell_mw - orders.buy_mw) * ~tracked).T)
    # With a look-ahead the auction sets tonight's charge later; commitment assumes no change.
    fixed = limits.least_tonight_mwh == limits.most_tonight_mwh
    problem = Problem(
        network=market.network,
        generators=market.generators,
        load_mw=market.load_mw,
        injection_mw=injection,
        offer_usd_mwh=market.offer_usd_mwh,
        most_mw=market.offered_mw(),
        ramps=market.settings.ramps,
        ramp_scale=market.settings.ramp_scale,
        initial_mw=state.output_mw,
        initial_h=state.hours_on,
        farms=assets.farms,
        wind_mw=market.renewable_offer_mw[:, :farms],
        plants=assets.plants,
        plant_mw=market.renewable_offer_mw[:, farms:],
        storage=tuple(assets.storage[device] for device in np.flatnonzero(tracked)),
        soc_mwh=state.soc_mwh[tracked],
        target_soc_mwh=np.where(fixed, limits.least_tonight_mwh, state.soc_mwh)[tracked],
        lost_load_usd_mwh=market.settings.lost_load_usd_mwh,
        surplus_usd_mwh=market.settings.surplus_usd_mwh,
        posted=market,
    )
    schedule = commit(with_wind(problem), method, settings)
    return Commitment(
        on=np.vstack([state.hours_on > 0, schedule.on]),
        cost_usd=schedule.startup_usd + schedule.no_load_usd,
        status=schedule.status,
        objective_usd=schedule.objective_usd,
        bound_usd=np.nan if schedule.bound_usd is None else schedule.bound_usd,
    )
