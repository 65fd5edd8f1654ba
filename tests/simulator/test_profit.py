"""Storage has two profits, cash and adjusted, and a price that never moves pays it nothing."""

import numpy as np
import pytest

from markets.core.orders import Orders
from markets.system.storage import Storage
from simulator import MarketModel, StorageStrategy, battery_figures, compare, run
from tests.helpers import system, unit
from tests.simulator.toys import quick

pytestmark = pytest.mark.filterwarnings("ignore:.*Storage never moved")
CONFIG = quick(days=2, thermal__policy="fixed")


def flat(initial_mwh=200.0, efficiencies=(0.9, 0.9), usd_mwh=100.0):
    device = Storage("es", "a", "storage", 100.0, 400.0, initial_mwh, *efficiencies)
    return system([unit("gas", "a", 1000, usd_mwh)], {"a": np.full(72, 500.0)}, storage=[device])


@pytest.mark.parametrize(
    ("initial_mwh", "efficiencies", "usd_mwh"),
    [(200.0, (0.9, 0.9), 100.0), (400.0, (0.95, 0.6), 7.0), (0.0, (0.6, 1.0), 7.0)],
)
def test_a_flat_price_pays_nothing_and_adds_no_welfare(
    initial_mwh, efficiencies, usd_mwh, tmp_path
):
    case = flat(initial_mwh, efficiencies, usd_mwh)
    options = {"workers": 1, "report": False, "market_power": False}
    comparison = compare(CONFIG, tmp_path, case=case, **options)
    assert np.allclose(comparison.table["storage_profit_adjusted_usd"], 0, atol=1e-3)
    assert np.allclose(
        comparison.differences.query("figure == 'welfare_usd'")["difference"], 0, atol=1e-3
    )
    assert "storage made $0 under every strategy" in str(comparison)
    assert not [column for column in comparison.table if "valued" in column]


@pytest.mark.parametrize(("stated_usd_mwh", "adjusted_usd"), [(None, 0), (20, 180 * (100 - 20))])
def test_selling_the_initial_charge_is_cash_and_counts_at_a_stated_price(
    stated_usd_mwh, adjusted_usd, tmp_path
):
    config = CONFIG.with_settings({"storage.inventory_usd_mwh": stated_usd_mwh})
    results = run(config, tmp_path, case=flat(), report=False)
    assert results.summary["storage_profit_usd"] == pytest.approx(200 * 0.9 * 100, abs=1)
    for found in (
        results.summary["storage_profit_adjusted_usd"],
        results.ledger.query("kind == 'storage'")["adjusted_profit_usd"].sum(),
        battery_figures(results)["adjusted_profit_usd"].item(),
        battery_figures(results)["profit_usd_kw_year"].item() * 100_000 * 2 / 365,
    ):
        assert found == pytest.approx(adjusted_usd, abs=1)


class Hoarder(StorageStrategy):
    def bid(self, seen):
        buy_mw = np.zeros((24, 1))
        buy_mw[0] = 50.0
        return Orders(0 * buy_mw, 0 * buy_mw, buy_mw, np.full((24, 1), 1000.0))


def test_energy_that_is_bought_and_kept_costs_its_round_trip():
    model = MarketModel(CONFIG, case=flat(), storage_strategies={"storage": Hoarder()})
    model.run_for(2)
    assert model.summary["storage_profit_usd"] == pytest.approx(-100 * 100)
    assert model.summary["storage_profit_adjusted_usd"] == pytest.approx(-100 * 100 * (1 - 0.81))
