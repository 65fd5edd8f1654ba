"""The Mesa model, and the trading day that it drives."""

import copy

import pytest

from simulator import InputError, MarketModel, Orders
from simulator.trading_day import TradingDay
from tests.simulator.toys import quick, town


def test_a_day_can_be_driven_by_hand():
    config = quick(storage__strategy="none", thermal__policy="fixed", thermal__multiplier=1.2)
    by_hand, stepped = MarketModel(config, case=town()), MarketModel(config, case=town())
    day = TradingDay(0, by_hand.iso, by_hand.thermal, by_hand.storage)
    offers = dict.fromkeys(day.open().thermal, 1.2)
    with pytest.raises(InputError, match="without the storage owner 'storage'"):
        day.close(offers, {})
    closed = day.close(offers, {"storage": Orders.idle(1)})
    stepped.step()
    profit = sum(statement.profit_usd for statement in closed.thermal.values())
    assert profit == pytest.approx(stepped.summary["thermal_profit_usd"])
    with pytest.raises(InputError, match="already been closed"):
        day.close(offers, {"storage": Orders.idle(1)})


def test_a_copy_goes_its_own_way(tmp_path):
    (tmp_path / "own.py").write_text(
        "from simulator import ThermalStrategy\n"
        "class Rising(ThermalStrategy):\n"
        "    def offer(self, observation):\n"
        "        self.days = getattr(self, 'days', 0) + 1\n"
        "        return 1 + self.days / 10\n"
    )
    config = quick(thermal__owners__peak__policy=f"{tmp_path / 'own.py'}:Rising")
    model = MarketModel(config, case=town())
    model.step()
    fork = copy.deepcopy(model)
    fork.run_for(2)
    assert (model.day, model.steps, fork.day, fork.steps) == (1, 1, 3, 3)
    assert len(model.datacollector.get_model_vars_dataframe()) == 1
    model.run_for(2)
    assert model.summary == fork.summary


@pytest.mark.parametrize("method", ["run_for", "run_until"])
def test_mesas_clock_stops_at_the_last_day(method):
    model = MarketModel(quick(storage__strategy="none", start_day=1), case=town())
    getattr(model, method)(1)
    assert model.summary["days"] == 1
    for _ in range(2):
        getattr(model, method)(10)
        assert (model.summary["days"], model.steps, model.running) == (3, 3, False)
