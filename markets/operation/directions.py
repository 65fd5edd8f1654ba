"""Keeps storage from charging and discharging in one step.

An LP does both at once wherever wasting energy pays: at negative prices, or under a charging bid.

The ISO then chooses each hour's direction by the binaries (5.4)-(5.5), and prices with the
directions fixed. That MILP holds the offers that storage at full power in either direction brings
near the margin. It stops within 0.005 % of the day's cost, or after 500 nodes. In a rolling market,
and for orders that are merely beyond a device's charge, the ISO instead keeps the direction in
which the charge moves, which is a heuristic.
"""

from collections.abc import Callable

import numpy as np

from markets.arrays import Bools, Floats, Ints
from markets.lp.highs import Entries, InfeasibleError
from markets.lp.program import Program
from markets.lp.staircase import Solution
from markets.system.storage import Stores

GAP = 5e-5  # as a share of the day's cost, as in section 5.2.3
NODE_LIMIT = 500  # counted in nodes and not in seconds, so that results repeat
_IDLE_MW = 1e-7
# Rounding has already given a good solution. HiGHS's own search for one, and its trial branches,
# would take five sixths of the time.
_PLAIN_BRANCHING = {
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 0,
}

Choice = Callable[[Program, Solution], Solution]  # among optima that are equally good


def _as_found(program: Program, solution: Solution) -> Solution:
    return solution


def opposed(solution: Solution) -> Bools:
    """(steps, devices): where a device does both at once."""
    both: Bools = np.minimum(solution.value("discharge"), -solution.value("charge")) > _IDLE_MW
    return both


def open_mw(program: Program) -> tuple[Floats, Floats]:
    """The most that each device may still sell, and buy, each (steps, devices)."""
    lp, at = program.lp, program.at
    return lp.upper[at.columns("discharge")] + 0.0, 0.0 - lp.lower[at.columns("charge")]


def _close_sides(program: Program, no_discharge: Bools, no_charge: Bools) -> None:
    for name, closed in (("discharge", no_discharge), ("charge", no_charge)):
        where = program.at.columns(name)
        lower, upper = program.lp.lower[where], program.lp.upper[where]
        program.set_bounds(where, np.where(closed, 0.0, lower), np.where(closed, 0.0, upper))


def round_directions(
    program: Program, stores: Stores, solution: Solution, choose: Choice = _as_found
) -> Solution:
    """A heuristic: keep the direction in which the charge moves, which leaves its path feasible."""
    while (both := opposed(solution)).any():
        filling = stores.stored_mwh(-solution.value("charge"), solution.value("discharge")) > 0
        _close_sides(program, both & filling, both & ~filling)
        solution = choose(program, program.solve())
    return solution


def best_directions(
    program: Program,
    stores: Stores,
    relaxed: Solution,
    within_usd: float | None = None,
    choose: Choice = _as_found,
) -> tuple[Program, Solution, float]:
    """The program with the best directions fixed, its solution, and the unproven gap in dollars.

    The gap is zero unless the node limit left it above `within_usd`, by default `GAP`.
    """
    allowed = within_usd or GAP * max(abs(relaxed.objective), 1.0)
    rounded = program.copy()
    guess = round_directions(rounded, stores, choose(rounded, rounded.solve()), choose)
    if guess.objective <= relaxed.objective + allowed:
        return rounded, guess, 0.0

    program.learn_from(rounded)  # so that the MILP has at least that solution
    two_way = np.minimum(*open_mw(program)) > 0
    # The MILP has no duals to call for offers, so it starts with those that either extreme needs,
    # and runs again if its own answer turns out to need more.
    for sells in (two_way, ~two_way):
        program.learn_from(_pushed(program, sells & two_way, ~sells & two_way))
    while True:
        mixed = program.copy()
        now, before = _add_directions(mixed, two_way)
        mixed.highs.set_options(mip_rel_gap=0.0, mip_abs_gap=allowed, mip_max_nodes=NODE_LIMIT)
        mixed.highs.set_options(**_PLAIN_BRANCHING)
        values, gap = mixed.highs.solve_mixed()
        sells = np.zeros_like(two_way)
        sells[two_way] = values[now] - values[before] > 0.5
        fixed = program.copy()
        _close_sides(fixed, two_way & ~sells, two_way & sells)
        try:
            solution = choose(fixed, fixed.solve())
            if abs(solution.objective - mixed.objective) <= allowed or fixed.size == mixed.size:
                best = min((fixed, solution), (rounded, guess), key=lambda pair: pair[1].objective)
                return *best, gap if gap > allowed else 0.0
        except InfeasibleError:
            if fixed.size == mixed.size:
                raise
        program.learn_from(fixed)


def _pushed(program: Program, selling: Bools, buying: Bools) -> Program:
    """A solved copy in which storage runs one way at any price short of the slacks'."""
    pushed, at = program.copy(), program.at
    _close_sides(pushed, buying, selling)
    pushed.set_bounds(at.columns("soc"), -np.inf, np.inf)
    if "block" in at.column_spans:  # a price-taker's program has no offers to bring in
        pushed.set_cost(at.columns("discharge"), pushed.lp.cost[at.columns("surplus")].max() / 2)
        pushed.set_cost(at.columns("charge"), pushed.lp.cost[at.columns("block")].max(initial=0.0))
    pushed.solve()
    return pushed


def _add_directions(program: Program, two_way: Bools) -> tuple[Ints, Ints]:
    """Columns for the marked (step, device), whose difference is 1 if it sells and 0 if not.

    The integers count a device's selling hours so far. Branching on those closes in a second a
    day that the binaries themselves leave open after a minute.
    """
    so_far = np.cumsum(two_way, axis=0)
    count = int(two_way.sum())
    zeros = np.zeros(count + 1)
    added = program.highs.add_columns(zeros, zeros, np.append(0.0, so_far[two_way]))
    program.highs.make_integer(added)
    index = np.full((len(two_way) + 1, two_way.shape[1]), added[0])  # by count, then device
    device = np.nonzero(two_way)[1]
    index[so_far[two_way], device] = added[1:]
    now, before = added[1:], index[so_far[two_way] - 1, device]

    sell_mw, buy_mw = (mw[two_way] for mw in open_mw(program))
    # discharge <= sell_mw * binary, and -charge <= buy_mw * (1 - binary)
    for side, sign, weight, most in (
        ("discharge", 1.0, -sell_mw, np.zeros(count)),
        ("charge", -1.0, buy_mw, buy_mw),
    ):
        own = program.columns(program.at.columns(side))[two_way]
        values = np.column_stack([np.full(count, sign), weight, -weight])
        entries = Entries.of_rows(np.column_stack([own, now, before]), values)
        program.highs.add_rows(np.full(count, -np.inf), most, entries)
    return now, before
