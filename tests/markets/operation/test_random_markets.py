"""Properties of seeded random systems."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from markets.analysis.audit import audit, find_faults
from markets.core.charge_limits import ChargeLimits
from markets.core.merit_order import start_program
from markets.core.settlement import Settlement
from markets.errors import AuditError
from tests.helpers import auction_of, market_of, random_system


def dispatched(seed):
    case, rng = random_system(seed), np.random.default_rng(seed)
    factors = rng.choice([0, 0.5, 1, 1, 1], len(case.grid.lines))
    flexible = [{"share": 0.1, "price_usd_mwh": 40}] * (seed % 2)
    return market_of(case, factors=factors, flexible_load=flexible).dispatching(np.arange(2))


@pytest.mark.parametrize("seed", range(40))
def test_the_audit_passes(seed):
    clearing = auction_of(dispatched(seed), dispatched=True).clearing
    assert find_faults(clearing) == []
    audit(Settlement(clearing))


@pytest.mark.parametrize("seed", range(20))
def test_the_working_set_finds_the_optimum_of_the_whole_matrix(seed):
    market = dispatched(seed)
    initial = market.assets.stores.initial_soc_mwh
    lp = market.matrix(ChargeLimits(np.ones(2, bool), initial, initial, initial))
    rows = LinearConstraint(lp.whole_matrix(), lp.row_lower.ravel(), lp.row_upper.ravel())
    expected = milp(
        lp.cost.ravel(), constraints=rows, bounds=Bounds(lp.lower.ravel(), lp.upper.ravel())
    )
    assert start_program(lp).solve().cost == pytest.approx(expected.fun, rel=1e-8)


@pytest.mark.parametrize("seed", range(10))
def test_prices_lie_between_the_finite_differences_of_cost(seed):
    def cost(market):
        return market.program().solve().cost

    market, rng = market_of(random_system(seed)), np.random.default_rng(seed)
    prices, base = auction_of(market).clearing.lmp_usd_mwh, cost(market)
    for hour, bus in zip(
        rng.integers(24, size=6), rng.integers(prices.shape[1], size=6), strict=True
    ):
        step = np.zeros_like(prices)
        step[hour, bus] = 0.001
        below, above = (cost(replace(market, load_mw=market.load_mw + s)) for s in (-step, step))
        price = min(prices[hour, bus], 5000)  # beyond that, more load is simply lost too
        assert (base - below) / 0.001 - 0.01 <= price <= (above - base) / 0.001 + 0.01


TAMPERED = (
    "output_mw renewable_mw charge_mw discharge_mw flexible_mw lost_mw surplus_mw flow_mw "
    "lmp_usd_mwh line_shadow_usd_mwh"
)


@pytest.mark.parametrize("field", TAMPERED.split())
@pytest.mark.parametrize("change", [1.0, -1.0, np.nan])
def test_the_audit_fails_on_a_tampered_result(field, change):
    for seed in range(3):
        market = market_of(random_system(seed)).dispatching(np.arange(2))
        clearing = auction_of(market, dispatched=True).clearing
        values = getattr(clearing, field).copy()
        values[12, np.argmax(np.abs(clearing.flow_mw[12])) if "shadow" in field else 0] += change
        with pytest.raises(AuditError):
            audit(Settlement(clearing.changed(**{field: values})))


@pytest.mark.parametrize("seed", range(5))
def test_the_audit_fails_on_a_feasible_result_that_is_not_optimal(seed):
    market = market_of(random_system(seed))
    multipliers = np.linspace(3, 0.3, len(market.multipliers))
    other = auction_of(replace(market, multipliers=multipliers)).clearing
    faults = find_faults(replace(other, market=market))
    assert any("could earn more" in fault for fault in faults)


def test_the_audit_fails_when_all_prices_are_raised_alike():
    clearing = auction_of(market_of(random_system(1))).clearing
    assert find_faults(clearing.changed(lmp_usd_mwh=clearing.lmp_usd_mwh + 0.5))
