from math import degrees, inf

import numpy as np
import pytest

from markets.errors import SolveError
from markets.operation.snapshot import clear_snapshot
from markets.system.grid import Grid, Line, Link
from markets.system.snapshot import CostCurve, Snapshot, Unit


def unit(bus, slope, square=0.0, pmin=0.0):
    return Unit(bus, bus, pmin, 200.0, CostCurve((0.0,), (slope,), square_usd_mw2h=square))


def clear(units, lines=(), links=(), demand=(0, 90)):
    grid = Grid(("a", "b"), lines, links)
    ranges = np.array([(-b.rating_mw, b.rating_mw) for b in grid.branches]).reshape(-1, 2)
    return clear_snapshot(Snapshot("two", grid, units, np.array(demand), np.zeros(2), ranges))


def test_quadratic_units_meet_at_one_marginal_cost():
    # 10 + 0.2 a = 10 + 0.4 b and a + b = 90.
    optimum = clear((unit("a", 10, 0.1), unit("b", 10, 0.2)), (Line("l", "a", "b", 0.1),))
    assert optimum.output_mw == pytest.approx([60, 30], abs=2e-3)
    assert optimum.lmp_usd_mwh == pytest.approx([22, 22], abs=1e-3)
    assert optimum.objective_usd == pytest.approx(900 + 360 + 180, abs=1e-5)


@pytest.mark.parametrize(
    "branch", [{"lines": (Line("l", "a", "b", 0.1, 40),)}, {"links": (Link("l", "a", "b", 40),)}]
)
def test_congestion_splits_the_prices(branch):
    optimum = clear((unit("a", 10), unit("b", 30)), **branch)
    assert optimum.flow_mw == pytest.approx([40])
    assert optimum.lmp_usd_mwh == pytest.approx([10, 30])


def test_a_minimum_output_is_enforced():
    optimum = clear((unit("a", 10), unit("b", 30, pmin=20)), (Line("l", "a", "b", 0.1),))
    assert optimum.objective_usd == pytest.approx(700 + 600)


def test_a_phase_shift_pushes_flow_onto_the_parallel_line():
    # 0.02 rad over 1,000 MW a radian: 20 MW between the two lines.
    lines = (Line("l", "a", "b", 0.1), Line("m", "a", "b", 0.1, inf, degrees(0.02)))
    assert clear((unit("a", 10),), lines).flow_mw == pytest.approx([55, 35])


def test_islands_balance_apart():
    assert clear((unit("a", 10), unit("b", 30)), demand=(5, 90)).objective_usd == 2750
    with pytest.raises(SolveError, match="the network cannot carry it"):
        clear((unit("a", 10),))
