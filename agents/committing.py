"""Unit commitment inside a simulated day."""

from dataclasses import dataclass, replace

import numpy as np

from agents.posting import Midnight
from agents.sources import WindAgent
from markets.arrays import Bools, Floats
from markets.commitment import CommitmentSettings, Method, Problem, commit, wind_bounds
from markets.day import ChargeLimits, MarketDay


@dataclass(frozen=True, eq=False)
class Commitment:
    on: Bools  # (1 + 24, generators), from yesterday's last hour
    cost_usd: Floats  # (24, generators): start-up and no-load
    status: str
    objective_usd: float
    bound_usd: float


def commit_market(
    market: MarketDay,
    state: Midnight,
    limits: ChargeLimits,
    method: Method,
    settings: CommitmentSettings,
    wind: WindAgent,
    day: int,
) -> Commitment:
    """Devices that the ISO tracks are dispatched with the units. Others follow their orders."""
    case, stores = market.assets.case, market.assets.stores
    farms, tracked = len(case.farms), limits.tracked
    injection = np.zeros_like(market.load_mw)
    np.add.at(
        injection.T, stores.bus, ((market.orders.sell_mw - market.orders.buy_mw) * ~tracked).T
    )
    # With a look-ahead the auction sets tonight's charge later; commitment assumes no change.
    fixed = limits.least_tonight_mwh == limits.most_tonight_mwh
    problem = Problem(
        network=market.network,
        generators=case.generators,
        load_mw=market.load_mw,
        injection_mw=injection,
        multipliers=market.multipliers,
        ramps=market.settings.ramps,
        ramp_scale=market.settings.ramp_scale,
        initial_mw=state.output_mw,
        initial_h=state.hours_on,
        farms=case.farms,
        wind_mw=market.available_mw[:, :farms],
        plants=case.plants,
        plant_mw=market.available_mw[:, farms:],
        storage=tuple(case.storage[device] for device in np.flatnonzero(tracked)),
        soc_mwh=state.soc_mwh[tracked],
        target_soc_mwh=np.where(fixed, limits.least_tonight_mwh, state.soc_mwh)[tracked],
        lost_load_usd_mwh=market.settings.lost_load_usd_mwh,
        surplus_usd_mwh=market.settings.surplus_usd_mwh,
    )
    if farms and method == "stochastic":
        kept = wind.forecaster.reduce(wind.actual_scenarios(day), day=day)
        # The market clears on the forecast, which may hold less wind than any scenario.
        problem = replace(
            problem, scenarios_mw=kept.values, probabilities=kept.probabilities, serve_forecast=True
        )
    elif farms and method != "deterministic":
        bounds = wind_bounds(wind.actual_scenarios(day).values, settings.interval_level)
        problem = replace(problem, bounds_mw=bounds)
    schedule = commit(problem, method, settings)
    return Commitment(
        on=np.vstack([state.hours_on > 0, schedule.on]),
        cost_usd=schedule.startup_usd + schedule.no_load_usd,
        status=schedule.status,
        objective_usd=schedule.objective_usd,
        bound_usd=np.nan if schedule.bound_usd is None else schedule.bound_usd,
    )
