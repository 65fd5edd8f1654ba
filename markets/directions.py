"""Keeps storage from charging and discharging in one hour, (5.4)-(5.5).

An LP does both at once wherever wasting energy pays: at negative prices, or under a charging bid.
"""

import numpy as np

from markets.arrays import Bools, Floats, Ints
from markets.assets import Stores
from markets.highs import Entries, InfeasibleError
from markets.layout import Layout
from markets.program import Program, Solution

GAP = 5e-5  # as a share of the day's cost, as in section 5.2.3
NODE_LIMIT = 500  # counted in nodes and not in seconds, so that results repeat
_IDLE_MW = 1e-7


def opposed(discharge_mw: Floats, charge_mw: Floats) -> Bools:
    """Where a device does both at once."""
    both: Bools = np.minimum(discharge_mw, charge_mw) > _IDLE_MW
    return both


def close_sides(program: Program, at: Layout, no_discharge: Bools, no_charge: Bools) -> None:
    """Take one side of each marked (hour, device) out of the program."""
    for columns, closed in ((at.discharge, no_discharge), (at.charge, no_charge)):
        where = (slice(None), columns)
        lower, upper = program.lp.lower[where], program.lp.upper[where]
        program.set_bounds(where, np.where(closed, 0.0, lower), np.where(closed, 0.0, upper))


def round_directions(program: Program, at: Layout, stores: Stores, solution: Solution) -> Solution:
    """A heuristic: keep the direction in which the charge moves, which leaves its path feasible."""
    round_trip = stores.charge_efficiency * stores.discharge_efficiency
    while True:
        discharge, charge = solution.x[:, at.discharge], -solution.x[:, at.charge]
        both = opposed(discharge, charge)
        if not both.any():
            return solution
        filling = charge * round_trip > discharge
        close_sides(program, at, both & filling, both & ~filling)
        solution = program.solve()


def best_directions(
    program: Program, at: Layout, stores: Stores, relaxed: Solution
) -> tuple[Program, Solution, float]:
    """The program with the best directions fixed, its solution, and the unproven gap in dollars.

    The gap is zero unless the node limit left it above `GAP`.
    """
    allowed = GAP * max(abs(relaxed.objective), 1.0)
    rounded = program.copy()
    guess = round_directions(rounded, at, stores, rounded.solve())
    if guess.objective <= relaxed.objective + allowed:
        return rounded, guess, 0.0

    program.learn_from(rounded)  # so that the MILP has at least that solution
    two_way = (program.lp.upper[:, at.discharge] > 0) & (program.lp.lower[:, at.charge] < 0)
    # The MILP has no duals to call for offers, so it starts with those that either extreme needs,
    # and runs again if its own answer turns out to need more.
    for sells in (two_way, ~two_way):
        program.learn_from(_pushed(program, at, sells & two_way, ~sells & two_way))
    while True:
        mixed = program.copy()
        now, before = _add_directions(mixed, at, two_way)
        mixed.highs.set_options(mip_rel_gap=0.0, mip_abs_gap=allowed, mip_max_nodes=NODE_LIMIT)
        values, gap = mixed.highs.solve_mixed()
        sells = np.zeros_like(two_way)
        sells[two_way] = values[now] - values[before] > 0.5
        fixed = program.copy()
        close_sides(fixed, at, two_way & ~sells, two_way & sells)
        try:
            solution = fixed.solve()
            if abs(solution.objective - mixed.objective) <= allowed or fixed.size == mixed.size:
                best = min((fixed, solution), (rounded, guess), key=lambda pair: pair[1].objective)
                return *best, gap if gap > allowed else 0.0
        except InfeasibleError:
            if fixed.size == mixed.size:
                raise
        program.learn_from(fixed)


def _pushed(program: Program, at: Layout, selling: Bools, buying: Bools) -> Program:
    """A solved copy in which storage runs one way at any price short of the slacks'."""
    pushed, hours = program.copy(), slice(None)
    close_sides(pushed, at, buying, selling)
    pushed.set_bounds((hours, at.soc), -np.inf, np.inf)
    pushed.set_cost((hours, at.discharge), pushed.lp.cost[0, at.surplus].max() / 2)
    pushed.set_cost((hours, at.charge), pushed.lp.cost[:, at.block].max(initial=0.0))
    pushed.solve()
    return pushed


def _add_directions(program: Program, at: Layout, two_way: Bools) -> tuple[Ints, Ints]:
    """Columns for the marked (hour, device), whose difference is the binary of (5.5).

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

    sell_mw = program.lp.upper[:, at.discharge][two_way]
    buy_mw = -program.lp.lower[:, at.charge][two_way]
    # discharge <= sell_mw * binary, and -charge <= buy_mw * (1 - binary)
    for side, sign, weight, most in (
        (at.discharge, 1.0, -sell_mw, np.zeros(count)),
        (at.charge, -1.0, buy_mw, buy_mw),
    ):
        columns = np.column_stack([program.columns((slice(None), side))[two_way], now, before])
        values = np.column_stack([np.full(count, sign), weight, -weight])
        entries = Entries(np.repeat(np.arange(count), 3), columns.ravel(), values.ravel())
        program.highs.add_rows(np.full(count, -np.inf), most, entries)
    return now, before
