"""The ways of solving that large grids take, forced on small ones."""

from dataclasses import replace

import pytest
from highspy import HighsModelStatus

from markets.analysis.audit import find_faults
from markets.core import merit_order
from markets.errors import SolveError
from markets.lp import coefficients, program
from markets.lp.attempts import solver_events
from markets.lp.highs import Highs
from markets.system.grid import Link, Network
from tests.helpers import auction_of, market_of, random_system, system_cost_usd


def clear(seed):
    case = random_system(seed, hours=6)
    buses = case.grid.buses
    case = replace(case, grid=replace(case.grid, links=(Link("dc", buses[0], buses[1], 5),)))
    network = Network(case.grid, contingencies=range(seed % 2 * len(case.grid.lines)))
    market = replace(market_of(case), network=network).dispatching([0, 1])
    auction = auction_of(market, dispatched=True)
    assert find_faults(auction.clearing) == []
    return auction, system_cost_usd(auction.clearing)


def pretend_large(monkeypatch):
    monkeypatch.setattr(coefficients, "_SMALL", 0)
    monkeypatch.setattr(coefficients, "_LARGE", 0)


def failing(monkeypatch, runs):
    run, count = Highs._run, iter(range(10**6))
    unknown = HighsModelStatus.kUnknown
    monkeypatch.setattr(Highs, "_run", lambda self: unknown if next(count) in runs else run(self))


@pytest.mark.parametrize("seed", [1, 2, 3, 6])
@pytest.mark.parametrize("way", ["by steps", "sparse"])
def test_the_way_of_solving_does_not_change_the_cost(seed, way, monkeypatch):
    _, plain_usd = clear(seed)
    pretend_large(monkeypatch)
    monkeypatch.setattr(merit_order, "is_congested", lambda *_: way == "by steps")
    monkeypatch.setattr(program, "_DENSER", 0 if way == "sparse" else 1e9)
    auction, usd = clear(seed)
    assert usd == pytest.approx(plain_usd, rel=1e-9)
    assert bool(auction.program._states) == (way == "sparse")


@pytest.mark.parametrize("run", [0, 1])
def test_numerical_trouble_gets_a_recorded_second_attempt_on_angles(run, monkeypatch):
    _, plain_usd = clear(1)
    pretend_large(monkeypatch)
    failing(monkeypatch, [run])
    with solver_events() as statuses:
        auction, usd = clear(1)
    assert statuses == [("second_attempt", "Unknown")]
    assert auction.program._states
    assert usd == pytest.approx(plain_usd, rel=1e-9)


def test_a_second_failure_is_an_error(monkeypatch):
    failing(monkeypatch, [0, 1])
    with pytest.raises(SolveError, match="Unknown"):
        clear(1)
