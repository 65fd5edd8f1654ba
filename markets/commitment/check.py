"""A check of a schedule against the rules as they are stated, with no model and no solver.

The market's own audit checks the minimum times, the network, load, plants and storage. This adds
what only the methods have: their winds, their reserve rule, and units' own start and stop limits.
"""

import numpy as np
from numpy.typing import ArrayLike

from markets.arrays import Bools, Floats
from markets.commitment.problem import Problem
from markets.commitment.reserve import reserve_rule
from markets.commitment.schedule import Dispatch, Schedule
from markets.commitment.settings import CommitmentSettings
from markets.components.commitment_checks import broken_rules, switching_usd
from markets.components.connections import SharedConnections
from markets.components.demand import Demand
from markets.components.network import Transmission
from markets.components.renewables import Renewables
from markets.components.storage import Devices
from markets.core.checks import failures
from markets.core.units import each
from markets.errors import AuditError

_TOLERANCE_MW = 1e-4
_PHYSICAL = (Renewables, Demand, Devices, Transmission, SharedConnections)


def check_schedule(
    problem: Problem, schedule: Schedule, settings: CommitmentSettings | None = None
) -> None:
    """Raise `AuditError` unless the schedule is feasible and costs what it says.

    Args:
        problem: The day that was committed.
        schedule: Its commitment and dispatch.
        settings: Those under which it was made.

    Example:
        >>> problem = Problem.for_day(load_case("case"))
        >>> check_schedule(problem, commit(problem))
    """
    settings = settings or CommitmentSettings()
    startup_usd, no_load_usd = check_switching(problem, schedule.on)
    _within("the start-up costs", schedule.startup_usd, startup_usd, startup_usd)
    _within("the no-load costs", schedule.no_load_usd, no_load_usd, no_load_usd)
    cost_usd = float(startup_usd.sum() + no_load_usd.sum())
    _check_winds(problem, schedule, settings)
    for dispatch, weight in zip(schedule.dispatches, schedule.weights, strict=True):
        running_usd, penalty_usd = check_dispatch(problem, schedule.on, dispatch)
        # A dispatch without weight has only to be possible, and pays for its slacks in full.
        cost_usd += weight * (running_usd + penalty_usd) if weight else penalty_usd
    if schedule.method == "deterministic":
        cost_usd += _reserve_penalty_usd(problem, schedule.dispatches[0], settings)
    if schedule.method == "interval":
        _check_transitions(problem, schedule)
    check_cost(cost_usd, schedule.objective_usd, schedule.bound_usd)


def check_cost(cost_usd: float, claimed_usd: float, bound_usd: float | None = None) -> None:
    noise_usd = 0.01 + 1e-6 * abs(cost_usd)
    if not abs(cost_usd - claimed_usd) <= noise_usd:
        raise AuditError(f"The schedule costs {cost_usd:.2f} $, not {claimed_usd:.2f} $.")
    if bound_usd is not None and bound_usd > cost_usd + noise_usd:
        raise AuditError(f"The bound {bound_usd:.2f} $ is above the cost {cost_usd:.2f} $.")


def _within(rule: str, value: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
    excess = np.maximum(np.subtract(lower, value), np.subtract(value, upper))
    broken = ~(excess <= _TOLERANCE_MW)
    if broken.any():
        place = tuple(np.argwhere(broken)[0].tolist())
        raise AuditError(f"The schedule breaks {rule} by {excess[place]:.4g}, at position {place}.")


def check_switching(problem: Problem, schedule_on: Bools) -> tuple[Floats, Floats]:
    """Check the minimum times, and give the switching and no-load costs, each (hours, units)."""
    market, startup_usd = problem.market, np.zeros(schedule_on.shape)
    for index, (generator, unit) in enumerate(zip(problem.generators, problem.units, strict=True)):
        on, out, before_h = schedule_on[:, index], market.out[:, index], int(unit.initial_h)
        faults = broken_rules(generator, before_h, on.astype(float), on, out)
        if unit.must_run and not (on | out).all():
            faults.append("is off although it must run")
        if faults:
            raise AuditError(f"Generator '{generator.name}' {faults[0]}.")
        startup_usd[:, index] = switching_usd(market, index, before_h, on.astype(float))
    return startup_usd, schedule_on * market.switching_costs.no_load_usd_h


def _check_winds(problem: Problem, schedule: Schedule, settings: CommitmentSettings) -> None:
    """Check that the dispatches are for the winds, and at the weights, that the method asks."""
    winds = np.array([dispatch.available_mw for dispatch in schedule.dispatches])
    wanted, weights = problem.wind_mw[None], np.ones(1)
    if schedule.method == "stochastic":
        wanted, weights = problem.weighted_scenarios()
        wanted, weights = wanted[weights > 0], weights[weights > 0]
        if problem.serve_forecast:
            wanted, weights = np.array([*wanted, problem.wind_mw]), np.append(weights, 0.0)
    elif schedule.method == "interval":
        wanted = np.array([problem.wind_mw, *problem.wind_range_mw(settings.interval_level)])
        weights = np.array([1.0, 0.0, 0.0])
    elif schedule.method == "robust":
        wanted, forecast = winds[:1], problem.wind_mw
        low, high = problem.wind_range_mw(settings.interval_level)
        _within("the wind's bounds", winds[0], low, high)
        room = np.where(winds[0] < forecast, forecast - low, high - forecast)
        share = np.abs(winds[0] - forecast) / np.maximum(room, _TOLERANCE_MW)
        _within("the budget in space", share.sum(axis=1), 0, settings.space_budget)
        _within("the budget in time", share.sum(axis=0), 0, settings.time_budget)
    if winds.shape != wanted.shape:
        raise AuditError(f"The schedule has {len(winds)} dispatches, not {len(wanted)}.")
    _within("the available wind", winds, wanted, wanted)
    _within("the weights", schedule.weights, weights, weights)


def check_dispatch(problem: Problem, on: Bools, dispatch: Dispatch) -> tuple[float, float]:
    """Check one dispatch, and give its running cost and the penalties of its slacks."""
    _check_units(problem, on, dispatch)
    market, cleared = problem.market, dispatch.as_clearing(problem)
    for component in (own for own in market.components if isinstance(own, _PHYSICAL)):
        for fault in failures(component.check_limits(cleared), market.step_h):
            raise AuditError(f"In the schedule, {fault}.")
    end_mwh = cleared.soc_mwh[-1, problem.devices]
    target_mwh = np.where(np.isnan(problem.end_mwh), end_mwh, problem.end_mwh)
    most_mwh = np.where(market.assets.stores.spills[problem.devices], np.inf, target_mwh)
    _within("the final charge", end_mwh + dispatch.unmet_mwh, target_mwh, most_mwh)
    running_usd = (
        market.offered_cost_usd(dispatch.output_mw).sum()
        + market.assets.stores.wear_usd(cleared.charge_mw, cleared.discharge_mw).sum()
        + problem.spillage_usd_mwh * dispatch.spilled_mwh
        + dispatch.further_usd
    )
    penalty_usd = (
        _penalty_usd("lost load", dispatch.lost_mw, problem.lost_load_usd_mwh)
        + _penalty_usd("surplus", dispatch.surplus_mw, problem.surplus_usd_mwh)
        + _penalty_usd("unmet charge", dispatch.unmet_mwh, problem.unmet_usd_mwh)
    )
    return float(running_usd), penalty_usd


def _penalty_usd(slack: str, used: Floats, price: float | Floats) -> float:
    allowed = np.isfinite(price)
    _within(f"the limit of {slack}", used, 0, np.where(allowed, np.inf, 0.0))
    return float((used * np.where(allowed, price, 0.0)).sum())


def _ramps_mw(problem: Problem, on: Bools) -> tuple[Floats, Floats]:
    """The most that output may rise and fall into each hour, each (hours, units)."""
    was_on = np.vstack([each(problem.units, "initial_h") > 0, on[:-1]])
    up = np.where(was_on, each(problem.units, "ramp_up_mw"), each(problem.units, "start_mw"))
    down = np.where(on, each(problem.units, "ramp_down_mw"), each(problem.units, "last_mw"))
    free = np.isnan(each(problem.units, "initial_mw"))
    up[0, free] = down[0, free] = np.inf
    return up, down + _relief_mw(problem)


def _check_units(problem: Problem, on: Bools, dispatch: Dispatch) -> None:
    output, reserve = dispatch.output_mw, dispatch.reserve_mw
    least_mw = each(problem.units, "pmin_mw")
    pmin, pmax = on * least_mw, on * np.maximum(problem.market.offered_mw(), least_mw)
    _within("a unit's output limits", output, pmin, pmax)
    _within("a unit's room for reserve", reserve, 0, pmax - output)
    up, down = _ramps_mw(problem, on)
    rise = np.diff(output, axis=0, prepend=np.nan_to_num(each(problem.units, "initial_mw"))[None])
    _within("a ramp limit", rise, -down, up - reserve)
    stopping = np.where(
        on[1:] | (_relief_mw(problem)[1:] > 0), np.inf, each(problem.units, "stop_mw")
    )
    _within("a shut-down limit", (output + reserve)[:-1], -np.inf, stopping)


def _relief_mw(problem: Problem) -> Floats:
    return problem.market.ramp_relief_mw(committed=True)[1]


def _reserve_penalty_usd(
    problem: Problem, dispatch: Dispatch, settings: CommitmentSettings
) -> float:
    rule = reserve_rule(problem, settings)
    _within("a unit's reserve limit", dispatch.reserve_mw, 0, rule.most_mw)
    held = dispatch.reserve_mw.sum(axis=1) + dispatch.reserve_short_mw
    needed = rule.fixed_mw + rule.wind_share * dispatch.wind_mw.sum(axis=1)
    _within("the reserve rule", held, needed, np.inf)
    return _penalty_usd("missing reserve", dispatch.reserve_short_mw, rule.short_usd_mwh)


def _check_transitions(problem: Problem, schedule: Schedule) -> None:
    central, low, high = schedule.dispatches
    up, down = _ramps_mw(problem, schedule.on)
    stores = problem.market.assets.stores
    hour = stores.transition()
    ramp_mw: tuple[ArrayLike, ArrayLike]
    reach_mwh: tuple[ArrayLike, ArrayLike]
    for earlier, later, short_of_wind in (
        (central, low, True),
        (high, low, True),
        (central, high, False),
        (low, high, False),
    ):
        rise_mw = later.output_mw[1:] - earlier.output_mw[:-1]
        before_mwh = earlier.as_clearing(problem).soc_mwh[:-1]
        after_mwh = later.as_clearing(problem).soc_mwh[1:]
        if short_of_wind:
            ramp_mw = -np.inf, up[1:]
            reach_mwh = hour.end_mwh(before_mwh, 0.0, stores.discharge_mw), np.inf
        else:
            ramp_mw = -down[1:], np.inf
            reach_mwh = -np.inf, hour.end_mwh(before_mwh, stores.charge_mw, 0.0)
        _within("a ramp between the bounds", rise_mw, *ramp_mw)
        _within("a storage step between the bounds", after_mwh, *reach_mwh)
