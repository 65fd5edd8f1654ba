"""Fast unit commitment: relax, round a few decisions, and solve again from where the LP stood.

It is a heuristic. It reads no clock, so its results repeat, and the first relaxation bounds it.

It solves the tight linear relaxation, keeps on what is wholly on, rounds up each hour's largest
fraction, and solves again until none is left. Where rounding up adds over 1 % of the generators'
cost, it tries rounding down too. If that leaves load or reserve short, it keeps what is on and goes
through the same steps with every unit. Of equal units it prefers the first by name: each step on
costs a hundredth of a cent for each place in the alphabet, which no result counts.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from markets.arrays import Bools, Floats, Ints
from markets.components.committed import committing
from markets.components.switching import forced
from markets.core.charge_limits import ChargeLimits
from markets.core.market import Market
from markets.core.units import Unit, each, units_from
from markets.lp.highs import InfeasibleError
from markets.lp.program import Program
from markets.lp.restriction import shut_part, tightened, widen
from markets.lp.staircase import Solution, Staircase

_WHOLE = 1e-6
_MARGIN = 0.25  # the first units tried cover this much more load, and this much less wind
# Shares of the generators' cost. The objective is no measure: storage's limit prices can cancel it.
_WORTH_TRYING = 5e-4  # the other units are left out if they could save no more
_DEAR = 0.01  # if rounding up adds more, rounding down is tried too
_TIE_USD = 1e-4  # for each step on, times the place of the unit's name in the alphabet
_ROWS_WITH_ON = ("blend", "min_up", "headroom_on", "footroom_on", "response")


@dataclass(frozen=True, eq=False)
class Commitment:
    on: Bools  # (1 + steps, generators), from the step before the window
    cost_usd: Floats  # (steps, generators): start-up and no-load
    status: str
    objective_usd: float
    bound_usd: float


def units_of(market: Market, hours_on: Floats | Ints) -> Sequence[Unit]:
    """The market's generators, with their ramps over one of its steps."""
    scale = market.settings.ramp_scale if market.settings.ramps else None
    return units_from(market.generators, scale, market.initial_mw, hours_on, step_h=market.step_h)


def relaxation(
    market: Market,
    limits: ChargeLimits | None,
    units: Sequence[Unit],
    must: Bools | bool = False,
    may: Bools | bool = True,
) -> Staircase:
    """The market with its rules, and with `on` free to be a fraction."""
    held, free = forced(units, market)
    may = held | (free & may)
    return committing(market, units, held | (must & may), may).matrix(limits)


def dive(
    market: Market,
    limits: ChargeLimits | None,
    hours_on: Floats | Ints,
    must: Bools | bool = False,
    may: Bools | bool = True,
) -> Commitment:
    """Commit the market's generators, which have been on (+) or off (-) for `hours_on`.

    `must` and `may`, (steps, generators), say where a unit has to be on and where it can be. What
    minimum times and ramps carry into the window overrules both, and `may` overrules `must`.
    """
    units = units_of(market, hours_on)
    whole = tightened(relaxation(market, limits, units, must, may))
    place = np.argsort(np.argsort([generator.name for generator in market.generators]))
    tie_usd = market.assets.scale * _tie_usd(place, market.steps)
    whole.cost[whole.at.columns("on")] += tie_usd
    program, relaxed, bound_usd = _relax(whole, _likely(market, units, whole, place))
    solution = _round(program, relaxed, place)
    added_usd = _short_usd(whole, solution) - _short_usd(whole, relaxed)
    if added_usd > _WORTH_TRYING * _thermal_usd(whole, relaxed) + _WHOLE:
        solution = _fill_shortage(whole, solution, place)
    on = solution.value("on") > 0.5
    objective_usd = solution.objective - float(np.vdot(tie_usd, on))
    return Commitment(
        np.vstack([hours_on > 0, on]),
        market.switching_costs.total_usd(on, each(units, "initial_h"), market.step_h),
        "heuristic",
        objective_usd,
        min(bound_usd - float(tie_usd.sum()), objective_usd),
    )


def _tie_usd(place: Ints, steps: int) -> Floats:
    """(steps, units): costs that leave each relaxation one optimum, whatever the solver's path and
    the order of the units. They vary irregularly by step, so that no shift in time is a tie."""
    count = place + len(place) * np.arange(steps)[:, None]
    return np.asarray(_TIE_USD * (place + np.abs(np.sin(1.0 + count**2))))


def program_of(lp: Staircase) -> Program:
    """A program with switching, which starts from nothing but the rows that it is sure to need."""
    active = lp.lower < lp.upper
    active[lp.at.columns("lost", "surplus", "colder")] = False
    active[lp.at.columns("surplus")][0, 0] = True  # HiGHS needs at least one column
    program = Program(lp, np.clip(0.0, lp.lower, lp.upper), active, near=False)
    program.highs.set_options(
        simplex_scale_strategy=2, dual_simplex_cost_perturbation_multiplier=0.0
    )
    _show_rows_with_on(program)
    return program


def _show_rows_with_on(program: Program) -> None:
    """Without these rows, output and reserve would move from one unit that is off to the next."""
    lp, wanted = program.lp, np.zeros(program.lp.row_upper.shape, dtype=bool)
    wanted[lp.at.rows(*(name for name in _ROWS_WITH_ON if name in lp.at.row_spans))] = True
    program.show_rows(wanted & lp.in_force)


def _likely(market: Market, units: Sequence[Unit], lp: Staircase, place: Ints) -> Bools:
    """(units,): those that are on, or among the cheapest at full output that cover the peak."""
    on, size_mw = lp.at.columns("on"), market.assets.fleet.pmax_mw
    costs, initial_h = market.switching_costs, each(units, "initial_h")
    was_on = initial_h > 0
    start_usd = ~was_on * costs.start_after_usd(-initial_h).mean(axis=0)
    fixed_usd = 2 * start_usd + costs.no_load_usd_h.sum(axis=0) * market.step_h
    full_usd = market.offered_cost_usd(size_mw).sum(axis=0) + fixed_usd
    order = np.lexsort((place, (full_usd / np.maximum(size_mw, 1e-9)).round(6)))
    load_mw, free_mw = market.load_mw.sum(axis=1), market.available_mw.sum(axis=1)
    peak_mw = ((1 + _MARGIN) * load_mw - (1 - _MARGIN) * free_mw).max()
    able_mw = (size_mw * lp.upper[on].mean(axis=0))[order]
    likely: Bools = was_on | lp.lower[on].any(axis=0)
    likely[order[np.cumsum(able_mw) - able_mw < peak_mw]] = True
    return likely


def _relax(whole: Staircase, tried: Bools) -> tuple[Program, Solution, float]:
    """The relaxation over the `tried` units and any that its prices call for, and a bound on the
    cost with all units."""

    def part() -> Staircase:
        lp = whole.copy()
        lp.upper[lp.at.columns("on")] *= tried
        return tightened(lp)

    program = program_of(part())
    while True:
        try:
            solution = program.solve()
        except InfeasibleError:
            if tried.all():
                raise
            tried = np.ones_like(tried)
        else:
            if tried.all():
                return program, solution, solution.objective
            others = program_of(shut := shut_part(whole, program.lp, solution)).solve()
            saving_usd = float(np.vdot(shut.cost, solution.x - others.x))
            wanted = (others.value("on") > _WHOLE).any(axis=0) & ~tried
            if not wanted.any() or saving_usd < _WORTH_TRYING * _thermal_usd(whole, solution):
                return program, solution, solution.objective - saving_usd
            tried = tried | wanted
        widen(program, part())
        _show_rows_with_on(program)


def _round(program: Program, solution: Solution, place: Ints) -> Solution:
    """Keep on what is wholly on, and round up each step's largest fraction, until none is left."""
    where = program.at.columns("on")
    while (split := np.abs((on := solution.value("on").round(7)) - on.round()) > _WHOLE).any():
        share = np.where(split, on - 1e-12 * place, 0.0)  # a tie goes to the first name
        leading = (share == share.max(axis=1, keepdims=True)) & (share >= share.max() / 2)
        lower, upper = program.lp.lower[where] > 0.5, program.lp.upper[where] > 0.5
        for chosen in (leading | (share > 0.7), share == share.max()):
            up = lower | chosen | (on > 1 - _WHOLE), upper
            found = _solve_within(program, *up)
            doubtful = chosen if found is None else chosen & (on <= 0.5)
            dear_usd = solution.objective + _DEAR * _thermal_usd(program.lp, solution)
            if doubtful.any() and (found is None or found.objective > dear_usd):
                down = _solve_within(program, lower | (chosen & ~doubtful), upper & ~doubtful)
                better = found is None or (down is not None and down.objective < found.objective)
                found = down if better else _solve_within(program, *up)
            if found is not None:
                break
        else:
            raise InfeasibleError("Fast commitment found no whole schedule that meets the rules.")
        solution = found
    return solution


def _fill_shortage(whole: Staircase, solution: Solution, place: Ints) -> Solution:
    """Keep what is on, and dive again with all units. One that the relaxation had no use for may
    cover the load or reserve that rounding down has left short."""
    lp = whole.copy()
    lp.lower[lp.at.columns("on")] = solution.value("on") > 0.5
    program = program_of(tightened(lp))
    return min(solution, _round(program, program.solve(), place), key=lambda each: each.objective)


def _thermal_usd(lp: Staircase, solution: Solution) -> float:
    return _cost_usd(lp, solution, "on", "start", "colder", "corner")


def _short_usd(lp: Staircase, solution: Solution) -> float:
    return _cost_usd(lp, solution, *sorted({"lost", "shortfall"} & lp.at.column_spans.keys()))


def _cost_usd(lp: Staircase, solution: Solution, *names: str) -> float:
    where = lp.at.columns(*names)
    return float(np.abs(lp.cost[where] * solution.x[where]).sum())


def bound_on(program: Program, must: Bools, may: Bools) -> None:
    lower, upper = program.lp.lower.copy(), program.lp.upper.copy()
    lower[program.at.columns("on")], upper[program.at.columns("on")] = must, may
    if (moved := (lower != program.lp.lower) | (upper != program.lp.upper)).any():
        program.set_bounds(moved, lower[moved], upper[moved])


def _solve_within(program: Program, must: Bools, may: Bools) -> Solution | None:
    bound_on(program, must, may)
    try:
        return program.solve()
    except InfeasibleError:
        return None
