from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from markets import write_case
from simulator import (
    Config,
    InputError,
    Orders,
    StorageStrategy,
    ThermalStrategy,
    load_results,
    run,
)
from tests.helpers import battery, system, unit
from tests.simulator.toys import quick, records, town

DOCS = Path(__file__).parents[2] / "docs"


def test_the_strategy_of_the_docs_runs_and_is_never_loaded_from_results(gridbid, tmp_path):
    source = (DOCS / "examples" / "threshold.py").read_text()
    assert source in (DOCS / "strategies.md").read_text()
    (tmp_path / "threshold.py").write_text(source)
    write_case(town(), tmp_path / "case")
    config = tmp_path / "c.toml"
    config.write_text(
        'case = "case"\n[storage]\nstrategy = "threshold.py:Threshold"\noptions.spread = 0.2\n'
    )
    out = tmp_path / "out"
    assert gridbid("run", config, "--out", out).status == 0
    assert load_results(out).orders.query("day == 0 and side == 'sell'")[
        "price_usd_mwh"
    ].unique() == [18]
    assert load_results(out).summary["storage_discharged_mwh"] > 0

    (tmp_path / "threshold.py").write_text("raise SystemExit('loaded')")
    assert gridbid("audit", out).status == gridbid("report", out).status == 0
    (tmp_path / "threshold.py").write_text(source.replace("15.0", "16.0"))
    assert (
        "the code of storage owner 'storage'"
        in gridbid("run", config, "--out", out, "--resume").err
    )


@pytest.mark.parametrize("owners", [1, 2, 4])
def test_the_ownership_examples_run(owners):
    config = Config.from_file(
        DOCS / "examples" / f"owners-{owners}.toml", {"days": 1, "storage.search": "quick"}
    )
    (day,) = records(config)
    assert len(day.bids) == owners
    assert day.figures["storage_profit_usd"] > 0


class Sends(StorageStrategy):
    def __init__(self, make):
        self.make = make

    def bid(self, observation):
        return self.make(observation) if observation.day == 2 else Orders.idle(1)

    def save_state(self):
        return None


def changed(**arrays):
    return lambda _: replace(Orders.idle(1), **arrays)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (changed(sell_mw=np.full((24, 1), np.nan)), "`sell_mw` is NaN"),
        (changed(buy_usd_mwh=np.full((24, 1), np.inf)), "`buy_usd_mwh` is beyond"),
        (
            changed(buy_mw=np.full((24, 1), 31)),
            "for 'es' in hour 0, `buy_mw` is beyond the power rating",
        ),
        (changed(buy_mw=np.full((24, 1), -1)), "negative"),
        (changed(sell_mw=np.zeros(24)), r"shape \(24,\), and needs \(24, 1\)"),
        (changed(sell_mw="much"), "not an array of numbers"),
        (lambda _: None, "must return `Orders`"),
    ],
)
def test_bad_orders_name_the_agent_and_the_day(make, message, tmp_path):
    with pytest.raises(
        InputError, match=f"On day 2, the storage owner 'storage' sent bad orders: .*{message}"
    ):
        run(quick(), tmp_path, case=town(), storage_strategies={"storage": Sends(make)})
    assert load_results(tmp_path).days == range(2)


class Offers(ThermalStrategy):
    def __init__(self, multiplier):
        self.multiplier = multiplier

    def offer(self, observation):
        return self.multiplier


@pytest.mark.parametrize("offer", [np.nan, -1, [1, 2], "high", None])
def test_a_bad_offer_names_the_agent_and_the_day(offer):
    with pytest.raises(InputError, match="On day 0, the thermal owner 'peak' offered"):
        records(quick(), town(), thermal_strategies={"peak": Offers(offer)})


def test_state_that_json_would_change_is_refused_before_any_work(tmp_path):
    with pytest.raises(InputError, match="state of the thermal owner 'peak' cannot be saved"):
        run(quick(), tmp_path, case=town(), thermal_strategies={"peak": Offers((1.0,))})
    assert not (tmp_path / "manifest.json").exists()


def test_what_if_clears_the_market_and_the_statement_comes_back():
    class Seller(StorageStrategy):
        def bid(self, observation):
            def selling(mw):
                return replace(Orders.idle(1), sell_mw=np.eye(24)[:, :1] * mw)

            self.tried = [observation.what_if(selling(mw)).profit_usd for mw in (20, 40)]
            with pytest.raises(ValueError, match="read-only"):
                observation.load_mw[:] = 0
            return selling(20)

        def learn(self, statement):
            self.settled = statement.profit_usd

    units = [unit("base", "a", 200, 10), unit("peak", "a", 300, 50)]
    case, seller = system(units, {"a": [230] * 24}, storage=[battery(initial=100)]), Seller()
    records(quick(thermal__policy="fixed"), case, storage_strategies={"storage": seller})
    assert [*seller.tried, seller.settled] == pytest.approx([20 * 50, 40 * 10, 20 * 50])


def test_owners_that_chase_each_other_are_caught_in_a_cycle(monkeypatch):
    class Pennies(StorageStrategy):
        """Sells in hour 0 or 1: `x` in the same hour as its rival, and `y` in the other."""

        def bid(self, observation):
            rival = int(observation._beliefs.today.orders.sell_mw[1].sum() > 0)
            hour = rival if observation.owner == "x" else 1 - rival
            return replace(Orders.idle(1), sell_mw=np.eye(24)[:, [hour]])

    def payoff(bid):
        together = bid.orders.sell_mw[:, 0] @ bid.beliefs.today.orders.sell_mw.sum(axis=1)
        return 10 * together * (1 if bid.agent.name == "x" else -1)

    monkeypatch.setattr("agents.rivalry._payoff", payoff)
    devices = [battery(name, initial=50, owner=name) for name in "xy"]
    case = system([unit("g", "a", 200, 10)], {"a": [100] * 24}, storage=devices)
    strategies = {name: Pennies() for name in "xy"}
    (day,) = records(quick(storage__rivalry__iterate=True), case, storage_strategies=strategies)
    assert (day.rivalry.status, day.rivalry.gain_usd) == ("cycle", {"x": 10, "y": 0})
