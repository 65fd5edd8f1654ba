"""A check of a schedule against the rules as they are stated, with no model and no solver.

It walks through the hours, takes flows from bus angles, and prices output on the generators' own
blocks. It shares only the problem's data with the code that found the schedule.
"""

import numpy as np
from numpy.typing import ArrayLike

from markets.arrays import Bools, Floats
from markets.assets import Fleet
from markets.commitment.problem import Problem
from markets.commitment.reserve import reserve_rule
from markets.commitment.schedule import Dispatch, Schedule
from markets.commitment.settings import CommitmentSettings
from markets.errors import AuditError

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


def _of_units(problem: Problem, name: str) -> Floats:
    return np.array([getattr(unit, name) for unit in problem.units], dtype=float)


def check_switching(problem: Problem, schedule_on: Bools) -> tuple[Floats, Floats]:
    """Check the minimum times, and give the start-up and no-load costs, each (hours, units)."""
    startup_usd = np.zeros(schedule_on.shape)
    for index, unit in enumerate(problem.units):
        name, data = problem.generators[index].name, unit.data
        was_on, run_h = unit.initial_h > 0, abs(unit.initial_h)
        for hour, on in enumerate(schedule_on[:, index].tolist()):
            if unit.must_run and not on:
                raise AuditError(f"Generator '{name}' must run, but is off in hour {hour}.")
            if on != was_on:
                if run_h < (data.min_up_h if was_on else data.min_down_h):
                    raise AuditError(f"Generator '{name}' breaks a minimum time in hour {hour}.")
                startup_usd[hour, index] = on * data.startup_usd[:run_h][-1]
                was_on, run_h = on, 0
            run_h += 1
    return startup_usd, schedule_on * np.array([u.data.no_load_usd_h for u in problem.units], float)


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
    multipliers = 1.0 if problem.multipliers is None else problem.multipliers
    running_usd = (
        (fleet.cost_usd(dispatch.output_mw) * multipliers).sum()
        + ((dispatch.charge_mw + dispatch.discharge_mw) * problem.stores.cost_usd_mwh).sum()
        + problem.spillage_usd_mwh * dispatch.spilled_mwh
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
    was_on = np.vstack([_of_units(problem, "initial_h") > 0, on[:-1]])
    up = np.where(was_on, _of_units(problem, "ramp_up_mw"), _of_units(problem, "start_mw"))
    down = np.where(on, _of_units(problem, "ramp_down_mw"), _of_units(problem, "last_mw"))
    free = np.isnan(_of_units(problem, "initial_mw"))
    up[0, free] = down[0, free] = np.inf
    return up, down


def _check_units(problem: Problem, on: Bools, dispatch: Dispatch) -> None:
    output, reserve = dispatch.output_mw, dispatch.reserve_mw
    pmin, pmax = on * _of_units(problem, "pmin_mw"), on * _of_units(problem, "pmax_mw")
    _within("a unit's output limits", output, pmin, pmax)
    _within("a unit's room for reserve", reserve, 0, pmax - output)
    up, down = _ramps_mw(problem, on)
    rise = np.diff(output, axis=0, prepend=np.nan_to_num(_of_units(problem, "initial_mw"))[None])
    _within("a ramp limit", rise, -down, up - reserve)
    stopping = np.where(on[1:], np.inf, _of_units(problem, "stop_mw"))
    _within("a shut-down limit", (output + reserve)[:-1], -np.inf, stopping)


def _soc_mwh(problem: Problem, dispatch: Dispatch) -> Floats:
    return problem.stores.soc_mwh(problem.morning_mwh, dispatch.charge_mw, dispatch.discharge_mw)


def _check_storage(problem: Problem, dispatch: Dispatch) -> None:
    soc = _soc_mwh(problem, dispatch)
    _within("a charging limit", dispatch.charge_mw, 0, problem.stores.power_mw)
    _within("a discharging limit", dispatch.discharge_mw, 0, problem.stores.power_mw)
    _within("a limit of stored energy", soc, 0, problem.stores.energy_mwh)
    target = np.where(np.isnan(problem.tonight_mwh), soc[-1], problem.tonight_mwh)
    _within("tonight's charge", soc[-1] + dispatch.unmet_mwh, target, target)


def _check_network(problem: Problem, dispatch: Dispatch) -> None:
    network, injection = problem.network, dispatch.injection_mw(problem)
    _within("the power balance", injection @ np.eye(network.islands)[network.island], 0, 0)
    limit = np.where(network.in_service, network.limit_mw, 0.0)
    flows = np.hstack([network.line_flows(injection), dispatch.link_mw])
    _within("a line's limit", flows, -limit, limit)


def _reserve_penalty_usd(
    problem: Problem, dispatch: Dispatch, settings: CommitmentSettings
) -> float:
    rule = reserve_rule(problem, settings)
    most_mw = rule.ramp_share * _of_units(problem, "ramp_up_mw")
    _within("a unit's reserve limit", dispatch.reserve_mw, 0, most_mw)
    held = dispatch.reserve_mw.sum(axis=1) + dispatch.reserve_short_mw
    needed = rule.fixed_mw + rule.wind_share * dispatch.wind_mw.sum(axis=1)
    _within("the reserve rule", held, needed, np.inf)
    return _penalty_usd("missing reserve", dispatch.reserve_short_mw, rule.short_usd_mwh)


def _check_transitions(problem: Problem, schedule: Schedule) -> None:
    central, low, high = schedule.dispatches
    up, down = _ramps_mw(problem, schedule.on)
    stores = problem.stores
    for earlier, later, sign, ramp_mw, reach_mwh in (
        (central, low, 1, up, stores.power_mw / stores.discharge_efficiency),
        (high, low, 1, up, stores.power_mw / stores.discharge_efficiency),
        (central, high, -1, down, stores.power_mw * stores.charge_efficiency),
        (low, high, -1, down, stores.power_mw * stores.charge_efficiency),
    ):
        rise = later.output_mw[1:] - earlier.output_mw[:-1]
        _within("a ramp between the bounds", sign * rise, -np.inf, ramp_mw[1:])
        drawn = _soc_mwh(problem, earlier)[:-1] - _soc_mwh(problem, later)[1:]
        _within("a storage step between the bounds", sign * drawn, -np.inf, reach_mwh)
