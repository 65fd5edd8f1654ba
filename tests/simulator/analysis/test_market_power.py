import json

import numpy as np
import pandas as pd
import pytest

from simulator import Config, Orders, StorageStrategy, run
from simulator.analysis import market_power_tables
from simulator.analysis.market_power import market_power, stored_power
from tests.helpers import system, unit
from tests.simulator.analysis_cases import AT_COST, pocket, simulate, stepped


class Trader(StorageStrategy):
    """Buys 25 MWh on day 0, 12.5 on day 1 and none on day 2, and sells what is left of it."""

    def bid(self, observation):
        sell, free, buy = np.zeros((3, 24, 1))
        buy[0] = [25, 12.5, 0][observation.day]
        sell[23] = 0.64 * buy[0]
        return Orders(sell, free, buy, free + 99)


def test_storage_figures_by_hand(tmp_path):
    config = Config(thermal=AT_COST, storage={"cvar_level": 0.5})
    case, own = stepped(3, efficiency=0.8), {"storage": Trader()}
    power = market_power(run(config, tmp_path, case=case, storage_strategies=own, report=False))
    storage = power.storage.iloc[0]
    assert storage["cycles"] == pytest.approx(37.5 * 0.8 / 100)
    assert storage["captured_spread_usd_mwh"] == pytest.approx(60 - 10)
    first = 16 * (60 - 6) - 25 * (10 + 6)  # then half of it, then nothing
    assert storage["var_usd"] == pytest.approx(first / 2)
    assert storage["cvar_usd"] == pytest.approx((0 + first / 2 * 0.5) / 1.5)
    # The ISO would sell 30 MWh a day, the most that displaces the unit at 60.
    owner = power.owners.set_index("owner").loc["storage"]
    assert owner["withheld_mwh"] == pytest.approx(90 - 24)


def test_hours_and_years_by_hand(tmp_path, monkeypatch):
    monkeypatch.setattr(market_power_tables, "YEAR_DAYS", 2)
    markup = {"thermal.owners.local.multiplier": 2}
    power = market_power(simulate(pocket(), tmp_path, "none", **markup))
    hour = power.hours.set_index(["day", "hour", "owner"]).loc[2, 18, "local"]
    assert hour["lerner"] == pytest.approx(0.5)
    assert hour["price_impact_usd_mwh"] == pytest.approx(30 * 100 / 200)
    assert hour["rsi"] == pytest.approx(520 / 200)
    assert (hour["pivotal"], hour["pivotal_mw"]) == (True, 40)
    hhi = power.concentration.set_index(["day", "hour"]).loc[2, 18]
    assert hhi["hhi_sales"] == pytest.approx(70**2 + 20**2 + 10**2)

    local = power.owners.query("owner == 'local'").set_index("year")
    assert local["pivotal_hours"].tolist() == [2, 1]
    assert local["rsi_below_1_hours"].tolist() == [0, 0]
    assert local["least_rsi"].tolist() == pytest.approx([520 / 400, 520 / 200])
    # On day 1 lost load sets the price, and the mark-up changes nothing.
    assert local["lerner"][0] == pytest.approx(40 * 30 / (40 * 60 + 100 * 5000))
    assert local["price_impact_usd_mwh"][1] == pytest.approx(3000 / (24 * 140 + 60))
    assert power.years["days"].tolist() == [2, 1]
    assert np.isnan(power.storage["captured_spread_usd_mwh"]).all()


def test_measures_of_replaced_results_are_not_used(tmp_path):
    marked_up = simulate(pocket(1), tmp_path / "a", "none", **{"thermal.multiplier": 2})
    assert market_power(marked_up).owners["load_impact_usd"].max() > 0
    at_cost = simulate(pocket(1), tmp_path / "b", "none")
    (tmp_path / "a" / "market_power").rename(tmp_path / "b" / "market_power")
    assert stored_power(at_cost) is None
    assert market_power(at_cost).owners["load_impact_usd"].max() == 0


def test_the_command_prints_stores_and_reports(tmp_path, gridbid):
    simulate(pocket(1), tmp_path, "none", **{"thermal.owners.local.multiplier": 2})
    sentence = "raised the cost to load most, by $3,000, and gained $1,200."
    assert f"'local' {sentence}" in gridbid("power", tmp_path).out
    assert sentence in (tmp_path / "report.html").read_text("utf-8")
    printed = json.loads(gridbid("power", tmp_path, "--json", "--no-report").out)
    stored = pd.read_csv(tmp_path / "market_power" / "owners.csv")
    assert [row["load_impact_usd"] for row in printed["owners"]] == [0, 3000, 0, 0]
    assert stored["load_impact_usd"].tolist() == [0, 3000, 0, 0]
    assert printed["storage"][0]["captured_spread_usd_mwh"] is None
    assert gridbid("power", tmp_path / "nowhere").status == 2


def test_it_says_where_and_what_an_owner_could_gain(tmp_path):
    """At cost, 'local' could double its 30 $/MWh on the 40 MWh that only it can give."""
    at_cost = market_power(simulate(pocket(1), tmp_path / "a", "none"))
    could = at_cost.owners.set_index("owner")
    assert could.loc["local", "potential_profit_usd"] == pytest.approx(1200)
    assert not could["exercised"].any()
    markup = {"thermal.owners.local.multiplier": 2}
    power = market_power(simulate(pocket(1), tmp_path / "b", "none", **markup))
    assert power.buses.to_numpy().tolist() == [[0, "local", "b", pytest.approx(3000)]]
    (line,) = power.lines.query("owner == 'local'").itertuples()
    assert (line.line, line.hours, line.extra_profit_usd) == ("ab", 1, pytest.approx(1200))
    assert "at bus b. It gained $1,200 in the hours behind line ab." in str(power)


def test_a_markup_that_lost_money_is_no_market_power(tmp_path):
    """'mid' prices itself out, and the price rises from 25 to 30."""
    units = [unit("mid", "a", 50, 20), unit("next", "a", 60, 25), unit("dear", "a", 99, 30)]
    case, markup = system(units, {"a": [70] * 24}), {"thermal.owners.mid.multiplier": 2}
    power = market_power(simulate(case, tmp_path, "none", **markup))
    mid = power.owners.set_index("owner").loc["mid"]
    assert (mid["load_impact_usd"], mid["extra_profit_usd"]) == pytest.approx((8400, -6000))
    assert not mid["exercised"]
    assert "No owner gained by raising the cost to load." in str(power)
