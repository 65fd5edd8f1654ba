"""A check of a schedule against the rules as they are stated, with no model and no solver.

It walks through the hours, takes flows from bus angles, and prices output on the generators' own
blocks. It shares only the problem's data with the code that found the schedule.
"""

import numpy as np
from numpy.typing import ArrayLike

from markets.arrays import Bools, Floats
from markets.commitment.problem import Problem
from markets.commitment.reserve import reserve_rule
from markets.commitment.schedule import Dispatch, Schedule
from markets.commitment.settings import CommitmentSettings
from markets.errors import AuditError
from markets.formulation.units import each
from markets.system.assets import Fleet
from markets.system.security_check import worst_overload_mw

_TOLERANCE_MW = 1e-4


def check_schedule(
    problem: Problem, schedule: Schedule, settings: CommitmentSettings | None = None
) -> None:
    """Raise `AuditError` unless the schedule is feasible and costs what it says."""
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
    startup_usd, out = np.zeros(schedule_on.shape), problem.market.out
    costs = problem.market.switching_costs
    for index, unit in enumerate(problem.units):
        name, data = problem.generators[index].name, unit.data
        was_on, run_h = unit.initial_h > 0, int(abs(unit.initial_h))
        for hour, on in enumerate(schedule_on[:, index].tolist()):
            if out[hour, index] and on:
                raise AuditError(f"Generator '{name}' runs during its outage, in hour {hour}.")
            if unit.must_run and not on and not out[hour, index]:
                raise AuditError(f"Generator '{name}' must run, but is off in hour {hour}.")
            if on != was_on:
                if run_h < (data.min_up_h if was_on else data.min_down_h) and not out[hour, index]:
                    raise AuditError(f"Generator '{name}' breaks a minimum time in hour {hour}.")
                start_usd = costs.startup_usd[hour, index, : max(run_h, 1)][-1]
                startup_usd[hour, index] = start_usd if on else data.shutdown_usd
                was_on, run_h = on, 0
            run_h += 1
    return startup_usd, schedule_on * costs.no_load_usd_h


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
    _check_storage(problem, dispatch)
    _check_network(problem, dispatch)
    _within("the wind's limits", dispatch.wind_mw, 0, dispatch.available_mw)
    _within("the plants' limits", dispatch.plant_mw, 0, problem.plant_mw)
    _within("the limit of lost load", dispatch.lost_mw, 0, problem.sheddable_mw)
    fleet = Fleet(problem.generators, problem.buses_of(problem.generators))
    running_usd = (
        (fleet.blocks_at(dispatch.output_mw) * problem.block_offers_usd_mwh).sum()
        + ((dispatch.charge_mw + dispatch.discharge_mw) * problem.stores.cost_usd_mwh).sum()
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
    return up, down + problem.relief_mw


def _check_units(problem: Problem, on: Bools, dispatch: Dispatch) -> None:
    output, reserve = dispatch.output_mw, dispatch.reserve_mw
    pmin, pmax = on * each(problem.units, "pmin_mw"), on * problem.offered_mw
    _within("a unit's output limits", output, pmin, pmax)
    _within("a unit's room for reserve", reserve, 0, pmax - output)
    up, down = _ramps_mw(problem, on)
    rise = np.diff(output, axis=0, prepend=np.nan_to_num(each(problem.units, "initial_mw"))[None])
    _within("a ramp limit", rise, -down, up - reserve)
    stopping = np.where(
        on[1:] | (problem.relief_mw[1:] > 0), np.inf, each(problem.units, "stop_mw")
    )
    _within("a shut-down limit", (output + reserve)[:-1], -np.inf, stopping)


def _soc_mwh(problem: Problem, dispatch: Dispatch) -> Floats:
    return problem.stores.soc_mwh(problem.morning_mwh, dispatch.charge_mw, dispatch.discharge_mw)


def _check_storage(problem: Problem, dispatch: Dispatch) -> None:
    soc = _soc_mwh(problem, dispatch)
    _within("a charging limit", dispatch.charge_mw, 0, problem.stores.charge_mw)
    _within("a discharging limit", dispatch.discharge_mw, 0, problem.stores.discharge_mw)
    _within("a limit of stored energy", soc, problem.stores.least_mwh, problem.stores.energy_mwh)
    target = np.where(np.isnan(problem.tonight_mwh), soc[-1], problem.tonight_mwh)
    _within("tonight's charge", soc[-1] + dispatch.unmet_mwh, target, target)


def _check_network(problem: Problem, dispatch: Dispatch) -> None:
    network, injection = problem.network, dispatch.injection_mw(problem)
    _within("the power balance", network.by_island(injection), 0, 0)
    least, most = (np.where(network.in_service, mw, 0.0) for mw in problem.market.flow_limits_mw)
    flows = np.hstack([network.line_flows(injection), dispatch.link_mw])
    _within("a line's limit", flows, least, most)
    over_mw = worst_overload_mw(network, flows, problem.market.emergency_mw)[0]
    _within("a line's limit after an outage", over_mw, 0, 0)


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
    fall_mwh, rise_mwh = problem.stores.reach_mwh(1.0)
    for earlier, later, sign, ramp_mw, reach_mwh in (
        (central, low, 1, up, fall_mwh),
        (high, low, 1, up, fall_mwh),
        (central, high, -1, down, rise_mwh),
        (low, high, -1, down, rise_mwh),
    ):
        rise = later.output_mw[1:] - earlier.output_mw[:-1]
        _within("a ramp between the bounds", sign * rise, -np.inf, ramp_mw[1:])
        drawn = _soc_mwh(problem, earlier)[:-1] - _soc_mwh(problem, later)[1:]
        _within("a storage step between the bounds", sign * drawn, -np.inf, reach_mwh)
