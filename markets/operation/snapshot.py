"""One hour's DC optimal power flow with every unit on, as MATPOWER's cases are published.

Unlike the market day, it enforces minimum outputs, takes costs whole with their quadratic and
constant terms, and sheds no load. It checks the reading of a case against other tools.
"""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from markets.arrays import Floats
from markets.components.network import Transmission
from markets.core.component import Component
from markets.core.market import Market
from markets.errors import SolveError
from markets.lp.builder import Builder, Term, grouping
from markets.lp.highs import Entries, InfeasibleError
from markets.lp.program import Program
from markets.lp.staircase import Solution, Staircase
from markets.settings import MarketSettings
from markets.system.assets import Assets
from markets.system.case import Case
from markets.system.grid import Network
from markets.system.snapshot import Snapshot, ZonalReserves

TANGENT_SPACING_MW = 1e-3
MAX_ROUNDS = 200


@dataclass(frozen=True, eq=False)
class Optimum:
    objective_usd: float  # the true cost of `output_mw`, and of the reserves
    output_mw: Floats  # (units,)
    flow_mw: Floats  # (branches,)
    lmp_usd_mwh: Floats  # (buses,)
    reserve_mw: Floats | None = None  # (units,)
    reserve_usd_mw: Floats | None = None  # (zones,)


@dataclass(frozen=True, eq=False)
class _Units(Component):
    """Each unit's output, and a cost that lies on or above each straight line of its curve."""

    snapshot: Snapshot

    def shape(self, market: Market) -> Hashable:
        return self.snapshot

    def declare(self, build: Builder, market: Market) -> None:
        units, grid = self.snapshot.units, self.snapshot.grid
        slopes = [unit.cost.slopes_usd_mwh for unit in units]
        of_line = grouping(np.repeat(np.arange(len(units)), list(map(len, slopes))), len(units)).T
        for name in ("output", "straight_cost", "square"):
            build.columns(name, len(units))
        at_bus = grouping(grid.locate(unit.bus for unit in units), len(grid.buses))
        build.sum("injection", Term("output", at_bus))
        sloped = of_line * np.array([slope for each in slopes for slope in each])[:, None]
        build.rows("cost_line", Term("straight_cost", of_line), Term("output", -sloped))

    def fill(self, lp: Staircase, market: Market) -> None:
        units = self.snapshot.units
        lp.offer("output", *np.array([(u.pmin_mw, u.pmax_mw) for u in units]).reshape(-1, 2).T)
        lp.offer("straight_cost", -np.inf, np.inf, 1.0)
        lp.offer("square", 0.0, np.inf, np.array([unit.cost.square_usd_mw2h for unit in units]))
        lp.limit("cost_line", np.array([x for u in units for x in u.cost.intercepts_usd_h]), np.inf)


@dataclass(frozen=True, eq=False)
class _Reserves(Component):
    held: ZonalReserves
    pmax_mw: Floats

    def shape(self, market: Market) -> Hashable:
        return self.held

    def declare(self, build: Builder, market: Market) -> None:
        build.columns("reserve", len(self.pmax_mw))
        build.rows("requirement", Term("reserve", 1.0 * self.held.members))
        build.rows("headroom", Term("output"), Term("reserve"))

    def fill(self, lp: Staircase, market: Market) -> None:
        held = self.held
        lp.offer("reserve", 0.0, np.where(held.members.any(axis=0), held.most_mw, 0.0), held.usd_mw)
        lp.limit("requirement", held.required_mw, np.inf)
        lp.limit("headroom", -np.inf, self.pmax_mw)


def clear_snapshot(snapshot: Snapshot) -> Optimum:
    """The least-cost dispatch. Raises `SolveError` if the load cannot be served."""
    units, load_mw = snapshot.units, snapshot.demand_mw + snapshot.shunt_mw
    transmission, held = Transmission(), snapshot.reserves
    components: list[Component] = [_Units(snapshot), transmission]
    if held:
        components.append(_Reserves(held, np.array([unit.pmax_mw for unit in units])))
    hour = Market.at_cost(
        components=components,
        assets=Assets(Case(snapshot.name, snapshot.grid, (), load_mw[None])),
        network=Network(snapshot.grid, flow_range_mw=snapshot.flow_range_mw),
        settings=MarketSettings(),
        load_mw=load_mw[None],
        available_mw=np.zeros((1, 0)),
    )
    lp = hour.matrix()
    program = Program(lp, np.zeros_like(lp.cost), np.ones(lp.cost.shape, dtype=bool))
    program.show_rows(lp.at.rows("cost_line"))  # without them the cost has no floor
    # Reactances span orders of magnitude, so unlike the market day this program needs scaling.
    program.highs.set_options(presolve="on", simplex_scale_strategy=2)
    try:
        solution = _solve_with_squares(program)
    except InfeasibleError as error:
        least, most = sum(unit.pmin_mw for unit in units), sum(unit.pmax_mw for unit in units)
        why = ", but the network cannot carry it"
        if held:
            why += ", or they cannot hold the reserves too"
        raise SolveError(
            f"{snapshot.name} has no feasible dispatch: the load is {load_mw.sum():,.1f} MW and "
            f"the units give {least:,.1f} to {most:,.1f} MW"
            + (f"{why}." if least <= load_mw.sum() <= most else ".")
        ) from error
    output_mw, read = solution.value("output")[0], transmission.read(solution, hour)
    cost = sum(unit.cost.usd_h(mw) for unit, mw in zip(units, output_mw, strict=True))
    found = Optimum(float(cost), output_mw, read["flow_mw"][0], read["lmp_usd_mwh"][0])
    if held is None:
        return found
    reserve_mw = solution.value("reserve")[0]
    return replace(
        found,
        objective_usd=float(cost + held.usd_mw @ reserve_mw),
        reserve_mw=reserve_mw,
        reserve_usd_mw=solution.dual("requirement")[0],
    )


def _solve_with_squares(program: Program) -> Solution:
    """Bound each output's square by tangents, added until one lies at every optimal output.

    The cost is then within `square_usd_mw2h * TANGENT_SPACING_MW^2` a unit of the optimum.
    """
    curved = program.lp.cost[program.at.columns("square")][0] > 0
    pairs = program.columns(program.at.columns("square", "output")).reshape(2, -1).T
    tangents_mw = [np.zeros(len(curved))]
    for _ in range(MAX_ROUNDS):
        solution = program.solve()
        mw = solution.value("output")[0]
        far = curved & (np.abs(np.array(tangents_mw) - mw).min(axis=0) > TANGENT_SPACING_MW)
        if not far.any():
            return solution
        entries = Entries.of_rows(pairs[far], np.column_stack([np.ones(far.sum()), -2 * mw[far]]))
        program.highs.add_rows(-(mw[far] ** 2), np.full(far.sum(), np.inf), entries)
        tangents_mw.append(np.where(far, mw, 0.0))
    raise SolveError(f"The quadratic costs did not converge in {MAX_ROUNDS} rounds.")
