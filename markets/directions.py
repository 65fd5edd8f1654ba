"""Keeps storage from charging and discharging in one hour, (5.4)-(5.5).

An LP does both at once wherever wasting energy pays: at negative prices, or under a charging bid.
"""

import numpy as np

from markets.arrays import Bools, Floats
from markets.assets import Stores
from markets.highs import Entries
from markets.layout import Layout
from markets.program import Program, Solution

GAP = 1e-6  # as a share of the day's cost
NODE_LIMIT = 2000  # counted in nodes and not in seconds, so that results repeat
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

    The gap is zero unless the node limit was hit.
    """
    allowed = GAP * max(abs(relaxed.objective), 1.0)
    rounded = program.copy()
    solution = round_directions(rounded, at, stores, rounded.solve())
    if solution.objective <= relaxed.objective + allowed:
        return rounded, solution, 0.0

    mixed = program.copy()
    two_way = (mixed.lp.upper[:, at.discharge] > 0) & (mixed.lp.lower[:, at.charge] < 0)
    discharging = _add_binaries(mixed, at, two_way)
    mixed.highs.set_options(mip_rel_gap=0.0, mip_abs_gap=allowed, mip_max_nodes=NODE_LIMIT)
    values, gap = mixed.solve_mixed()
    sells = np.zeros_like(two_way)
    sells[two_way] = values[discharging] > 0.5
    close_sides(program, at, two_way & ~sells, two_way & sells)
    return program, program.solve(), gap if gap > allowed else 0.0


def _add_binaries(program: Program, at: Layout, two_way: Bools) -> np.ndarray:
    count = int(two_way.sum())
    binary = program.highs.add_columns(np.zeros(count), np.zeros(count), np.ones(count))
    program.highs.make_integer(binary)
    sell_mw = program.lp.upper[:, at.discharge][two_way]
    buy_mw = -program.lp.lower[:, at.charge][two_way]
    pairs = np.repeat(np.arange(count), 2)
    # discharge <= sell_mw * binary, and -charge <= buy_mw * (1 - binary)
    for side, sign, weight, most in (
        (at.discharge, 1.0, -sell_mw, np.zeros(count)),
        (at.charge, -1.0, buy_mw, buy_mw),
    ):
        columns = np.column_stack([program.columns((slice(None), side))[two_way], binary])
        values = np.column_stack([np.full(count, sign), weight])
        entries = Entries(pairs, columns.ravel(), values.ravel())
        program.highs.add_rows(np.full(count, -np.inf), most, entries)
    return binary
