from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from agents.saved_state import pack, unpack
from markets import write_case
from simulator import (
    Config,
    InputError,
    Orders,
    StorageStrategy,
    ThermalStrategy,
    compare,
    load_results,
    run,
    sweep,
)
from tests.helpers import battery, system, unit
from tests.simulator.toys import assert_same_results, quick, records, town

DOCS = Path(__file__).parents[2] / "docs"


def test_the_strategy_of_the_docs_runs_and_is_never_loaded_from_results(gridbid, tmp_path):
    source = (DOCS / "examples" / "threshold.py").read_text()
    assert source in (DOCS / "own-strategy.md").read_text()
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
    assert len(day.planned) == owners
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
            rival = int(rivals(observation)[1] > 0)
            hour = rival if observation.owner == "x" else 1 - rival
            return replace(Orders.idle(1), sell_mw=np.eye(24)[:, [hour]])

    def rivals(observation):
        return observation.expected_orders.sell_mw[:, int(observation.owner == "x")]

    def payoff(seen, orders):
        return 10 * (orders.sell_mw[:, 0] @ rivals(seen)) * (1 if seen.owner == "x" else -1)

    monkeypatch.setattr("agents.rivalry._payoff", payoff)
    devices = [battery(name, initial=50, owner=name) for name in "xy"]
    case = system([unit("g", "a", 200, 10)], {"a": [100] * 24}, storage=devices)
    strategies = {name: Pennies() for name in "xy"}
    (day,) = records(quick(storage__rivalry__iterate=True), case, storage_strategies=strategies)
    assert (day.rivalry.status, day.rivalry.gain_usd) == ("cycle", {"x": 10, "y": 0})


def test_the_wary_example_changes_its_risk_and_resumes_with_its_array(tmp_path):
    example = DOCS / "examples" / "wary.py"
    assert example.read_text() in (DOCS / "own-strategy.md").read_text()
    config = quick(storage__strategy=f"{example}:Wary", storage__options={"floor_usd": 1e9})
    whole = run(config, tmp_path / "whole", case=town(9), report=False)

    def stop(done, total):
        if done == 5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(config, tmp_path / "cut", case=town(9), progress=stop)
    assert_same_results(
        whole, run(config, tmp_path / "cut", case=town(9), resume=True, report=False)
    )
    assert set(whole.plans["engine"]) == {"user/fast"}
    with pytest.raises(InputError, match="whose problem is not stored"):
        whole.bidding_problem(8, "storage")


def test_arrays_in_a_state_come_back_as_they_were():
    state = {"q": [np.array([[1.5, np.nan]], "f4").T, np.zeros((0, 3), int)], "n": np.int64(3)}
    back = unpack(pack(state))
    for old, new in zip([*state["q"], state["n"]], [*back["q"], back["n"]], strict=True):
        np.testing.assert_array_equal(old, new, strict=True)
        assert type(old) is type(new)
    with pytest.raises(TypeError, match="more than numbers"):
        pack(np.array([object()]))


@pytest.mark.parametrize("leaving", ["sys.exit()", "raise typer.Exit(0)"])
@pytest.mark.parametrize("where", ["import", "__init__", "bid", "learn", "save_state"])
def test_a_strategy_cannot_end_a_run_as_if_all_were_well(gridbid, tmp_path, leaving, where):
    own = leaving if where == "import" else f"    def {where}(self, *_): {leaving}"
    (tmp_path / "own.py").write_text(
        "import sys, typer\nfrom simulator import Orders, StorageStrategy\n"
        f"class Own(StorageStrategy):\n    def bid(self, seen): return Orders.idle(1)\n{own}\n"
    )
    write_case(town(), tmp_path / "case")
    (tmp_path / "c.toml").write_text('case = "case"\nstorage.strategy = "own.py:Own"')
    done = gridbid("run", tmp_path / "c.toml", "--out", tmp_path / "out")
    assert done.status == 2
    assert "The strategy of the storage owner 'storage' ended the run" in done.err


@pytest.mark.parametrize("table", ["storage", "thermal", "thermal.owners.peak"])
def test_options_of_a_built_in_strategy_are_refused(table):
    with pytest.raises(InputError, match=f"{table}.options would be ignored"):
        records(quick(**{f"{table}.options.discount": 0.5}), town())


def test_options_stay_with_the_own_strategy_in_a_comparison_and_a_sweep(tmp_path):
    own = f"{DOCS / 'examples' / 'threshold.py'}:Threshold"
    write_case(town(1), tmp_path / "case")
    config = quick(case=str(tmp_path / "case"), storage__options={"spread": 0.2})
    strategies = ["competitive", own]
    compare(config, tmp_path / "c", strategies=strategies, workers=1, market_power=False)
    assert load_results(tmp_path / "c" / "own-Threshold").config.storage.options == {"spread": 0.2}
    swept = sweep(config, tmp_path / "s", {"storage.strategy": strategies}, workers=1)
    assert (len(swept.table), len(swept.failed)) == (2, 0)


def test_a_bad_offer_is_shown_briefly():
    with pytest.raises(InputError, match=r"offered \[1.0, 1.0, .*\.\.\.\]\. An offer") as caught:
        records(quick(), town(), thermal_strategies={"peak": Offers(np.ones(900))})
    assert len(str(caught.value)) < 200
