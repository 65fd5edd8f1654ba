"""One hour's DC optimal power flow with every unit on, as MATPOWER's cases are published.

Unlike the market day, it enforces minimum outputs, takes costs whole with their quadratic and
constant terms, and sheds no load. It checks the reading of a case against other tools.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from markets.arrays import Floats, Ints
from markets.errors import SolveError
from markets.grid import Grid, Network
from markets.highs import Entries, Highs, InfeasibleError

TANGENT_SPACING_MW = 1e-3
MAX_ROUNDS = 200


@dataclass(frozen=True)
class CostCurve:
    """Convex: `square_usd_mw2h` * MW^2, plus the highest of some straight lines."""

    intercepts_usd_h: tuple[float, ...]
    slopes_usd_mwh: tuple[float, ...]
    kinks_mw: tuple[float, ...] = ()  # where each line hands over to the next
    square_usd_mw2h: float = 0.0

    def usd_h(self, mw: float) -> float:
        lines = zip(self.intercepts_usd_h, self.slopes_usd_mwh, strict=True)
        return self.square_usd_mw2h * mw**2 + max(fixed + slope * mw for fixed, slope in lines)


@dataclass(frozen=True)
class Unit:
    name: str
    bus: str
    pmin_mw: float
    pmax_mw: float
    cost: CostCurve
    startup_usd: float = 0.0


@dataclass(frozen=True, eq=False)
class Snapshot:
    name: str
    grid: Grid
    units: tuple[Unit, ...]
    demand_mw: Floats  # (buses,)
    shunt_mw: Floats  # (buses,), drawn like demand
    flow_range_mw: Floats  # (branches, 2): least and most, from ratings and angle limits
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Optimum:
    objective_usd: float  # the true cost of `output_mw`
    output_mw: Floats  # (units,)
    flow_mw: Floats  # (branches,)
    lmp_usd_mwh: Floats  # (buses,)


def clear_snapshot(snapshot: Snapshot) -> Optimum:
    """The least-cost dispatch. Raises `SolveError` if the load cannot be served."""
    units, highs = snapshot.units, Highs()
    # Reactances span orders of magnitude, so unlike the market day this program needs scaling.
    highs.set_options(presolve="on", simplex_scale_strategy=2)
    pmin, pmax = np.array([(unit.pmin_mw, unit.pmax_mw) for unit in units]).reshape(-1, 2).T
    output = highs.add_columns(np.zeros(len(units)), pmin, pmax)
    flow, balance = _add_network(highs, snapshot)
    _add_straight_costs(highs, units, output)
    try:
        values, duals = _solve_with_squares(highs, units, output)
    except InfeasibleError as error:
        load_mw = snapshot.demand_mw.sum() + snapshot.shunt_mw.sum()
        within = pmin.sum() <= load_mw <= pmax.sum()
        raise SolveError(
            f"{snapshot.name} has no feasible dispatch: the load is {load_mw:,.1f} MW and the "
            f"units give {pmin.sum():,.1f} to {pmax.sum():,.1f} MW"
            + (", but the network cannot carry it." if within else ".")
        ) from error
    output_mw = values[output]
    cost = sum(unit.cost.usd_h(mw) for unit, mw in zip(units, output_mw, strict=True))
    return Optimum(float(cost), output_mw, values[flow], duals[balance])


def _add_rows(highs: Highs, matrix: sparse.coo_array, lower: Floats, upper: Floats) -> Ints:
    ordered = sparse.csr_array(matrix).tocoo()
    return highs.add_rows(lower, upper, Entries(ordered.row, ordered.col, ordered.data))


def _add_network(highs: Highs, snapshot: Snapshot) -> tuple[Ints, Ints]:
    """The flows' columns and the buses' balance rows. The outputs must be the only columns yet."""
    network, units = Network(snapshot.grid), len(snapshot.units)
    branches, buses = network.incidence.shape
    least, most = snapshot.flow_range_mw.T.copy()
    flow = highs.add_columns(np.zeros(branches), least, most)
    swing = np.full(buses, np.inf)
    swing[np.unique(network.island, return_index=True)[1]] = 0.0
    highs.add_columns(np.zeros(buses), -swing, swing)
    at_bus = snapshot.grid.locate(unit.bus for unit in snapshot.units)
    supply = sparse.coo_array((np.ones(units), (at_bus, np.arange(units))), shape=(buses, units))
    load_mw = snapshot.demand_mw + snapshot.shunt_mw
    balance = _add_rows(highs, sparse.hstack([supply, -network.incidence.T]), load_mw, load_mw)
    ohms_law = [
        sparse.coo_array((network.lines, units)),
        sparse.eye_array(network.lines, branches),
        -network.incidence[: network.lines] * network.mw_per_rad[:, None],
    ]
    shifted_mw = -network.mw_per_rad * network.shift_rad
    _add_rows(highs, sparse.hstack(ohms_law), shifted_mw, shifted_mw)
    return flow, balance


def _bound_below(highs: Highs, above: Ints, output: Ints, fixed: Floats, slope: Floats) -> None:
    """Rows that hold each column of `above` at or over `fixed + slope * output`."""
    entries = Entries(
        np.repeat(np.arange(len(above)), 2),
        np.column_stack([above, output]).ravel(),
        np.column_stack([np.ones(len(above)), -slope]).ravel(),
    )
    highs.add_rows(fixed, np.full(len(above), np.inf), entries)


def _add_straight_costs(highs: Highs, units: tuple[Unit, ...], output: Ints) -> None:
    free = np.full(len(units), np.inf)
    cost = highs.add_columns(np.ones(len(units)), -free, free)
    unit_of = np.repeat(np.arange(len(units)), [len(unit.cost.slopes_usd_mwh) for unit in units])
    fixed = np.array([usd for unit in units for usd in unit.cost.intercepts_usd_h])
    slope = np.array([usd for unit in units for usd in unit.cost.slopes_usd_mwh])
    _bound_below(highs, cost[unit_of], output[unit_of], fixed, slope)


def _solve_with_squares(
    highs: Highs, units: tuple[Unit, ...], output: Ints
) -> tuple[Floats, Floats]:
    """Bound each output's square by tangents, added until one lies at every optimal output.

    The cost is then within `square_usd_mw2h * TANGENT_SPACING_MW^2` a unit of the optimum.
    """
    weight = np.array([unit.cost.square_usd_mw2h for unit in units])
    output, weight = output[weight > 0], weight[weight > 0]
    square = highs.add_columns(weight, np.zeros(len(weight)), np.full(len(weight), np.inf))
    tangents_mw = [np.zeros(len(weight))]
    for _ in range(MAX_ROUNDS):
        values, duals = highs.solve()
        mw = values[output]
        far = np.abs(np.array(tangents_mw) - mw).min(axis=0) > TANGENT_SPACING_MW
        if not far.any():
            return values, duals
        _bound_below(highs, square[far], output[far], -(mw[far] ** 2), 2 * mw[far])
        tangents_mw.append(np.where(far, mw, 0.0))
    raise SolveError(f"The quadratic costs did not converge in {MAX_ROUNDS} rounds.")
