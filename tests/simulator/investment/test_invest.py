"""The price is 10 $/MWh until the last four hours, in which the unit at 50 gives 20 MWh in all.

The ISO takes a device of 4 MW x 4 h from half full to full and back, so it earns 8 * 40 $ a day.
Two of them leave the price alone. The third takes it down to 30.
"""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from markets import write_case
from simulator import Config, InputError, MarketModel, invest
from simulator.config.investment import InvestmentSettings
from simulator.investment.appraisal import Round
from simulator.investment.candidates import Candidate
from simulator.investment.finance import CashFlow
from simulator.investment.screening import price_taker_usd
from simulator.investment.shortlist import next_round, representative_weeks
from tests.helpers import battery, system, unit

HOW_TO = (Path(__file__).parents[3] / "docs" / "invest.md").read_text()
DAY = [50] * 20 + [125] * 4
SETTINGS = """
case = "case"
storage.strategy = "competitive"
thermal.policy = "fixed"
[investment]
end_of_life_share = 1
capital_usd_kw = 0
capital_usd_kwh = 50
fixed_usd_kw_year = 0
discount_rate = 0
life_years = 10
charge_efficiency = 1
discharge_efficiency = 1
"""


def market(folder, load=DAY):
    units = [unit("cheap", "a", 100, 10), unit("mid", "a", 20, 30), unit("dear", "a", 200, 50)]
    write_case(system(units, {"a": load}), folder / "case")
    (folder / "c.toml").write_text(SETTINGS)
    return Config.from_file(folder / "c.toml")


def test_entry_stops_at_the_device_that_breaks_the_price(tmp_path):
    answer = invest(market(tmp_path), tmp_path / "out", [(4, 4)], entry=True, workers=1)
    (pick,) = pd.read_csv(tmp_path / "out" / "candidates.csv").itertuples()
    # A price-taker also sells its first half, which counts at the median price.
    assert pick.price_taker_usd_year == pytest.approx(365 * (8 * 40 + 8 * 40))
    assert (pick.profit_usd_year, pick.from_energy_usd_year) == pytest.approx((365 * 320,) * 2)
    assert (pick.npv_usd, pick.payback_years) == pytest.approx((368_000, 800_000 / 116_800))
    entry = pd.read_csv(tmp_path / "out" / "entry.csv")
    assert entry["built"].tolist() == [True, True, False]
    for column, expected in {
        "fleet_mw": [4, 8, 12],
        "profit_usd_kw_year": [29.2, 29.2, 14.6],
        "load_usd_year": [0, 0, -365 * 20 * 125 * 4],
        "incumbents_usd_year": [0, 0, -365 * 20 * (120 * 4 + 16)],
        "incumbent_storage_usd_year": [0, 0, -365 * 20 * 16],
    }.items():
        assert entry[column].tolist() == pytest.approx(expected, abs=1e-3)
    for text in (str(answer), (tmp_path / "out" / "report.html").read_text("utf-8")):
        assert "undecided, with no revenue from reserves, real time or capacity payments" in text
        assert "an interval needs 28 days, and this appraisal has 1" in text
        assert "overstates its profit by 100 %" in text
        assert "50 $/kWh" in text


def test_report_writes_the_page_of_an_appraisal_that_has_none(tmp_path, gridbid):
    out = tmp_path / "out"
    invest(market(tmp_path), out, "4x4", workers=1, report=False)
    assert gridbid("report", out).status == 0
    assert "earns $116,800 a year" in (out / "report.html").read_text("utf-8")
    (out / "appraisal.json").write_text('{"format_version": 1, "page": {}}')
    assert "appraisal.json is damaged" in gridbid("report", out).err
    (out / "appraisal.json").unlink()
    assert "--resume" in gridbid("report", out).err


def test_the_winner_of_the_weeks_is_checked_on_every_day(tmp_path):
    """The last week has no peak."""
    config = market(tmp_path, DAY * 14 + [50] * 24 * 7)
    config = config.with_settings({"investment.weeks": 1, "investment.capital_usd_kwh": 25})
    answer = invest(config, tmp_path / "out", "4x4,2x4", workers=1, report=False)
    table = answer.candidates
    assert table["days_simulated"].tolist() == [21, 7]
    assert table["profit_usd_year"].tolist() == pytest.approx(np.array([320, 160]) * 365 * 2 / 3)
    assert re.search(r"1 representative week.* an error of [+-][0-4]\.\d %", str(answer))


@pytest.mark.parametrize(
    ("capital_usd_kwh", "verdict", "words"),
    [(50, "undecided", "covers break-even"), (200, "nothing", "Nothing pays")],
)
def test_the_verdict_sets_the_profits_interval_against_break_even(
    tmp_path, gridbid, capital_usd_kwh, verdict, words
):
    """Of 12 weeks, the first three have no peak. So of four that are spread, three have one."""
    market(tmp_path, [50] * 24 * 21 + DAY * 63)
    command = ["invest", tmp_path / "c.toml", "--sizes", "4x4", "--days", 28, "--workers", 1]
    command += ["--out", tmp_path / "out", "--set", f"investment.capital_usd_kwh={capital_usd_kwh}"]
    found = json.loads(gridbid(*command, "--json", "--no-report").out)
    (pick,) = found["candidates"]
    assert (found["verdict"], pick["profit_usd_year"]) == (verdict, pytest.approx(365 * 240))
    assert pick["profit_low_usd_year"] < 365 * 240 < pick["profit_high_usd_year"]
    assert words in gridbid(*command, "--resume").out.splitlines()[0]


def test_a_steady_profit_above_break_even_says_build(tmp_path):
    answer = invest(market(tmp_path, DAY * 28), tmp_path / "out", "4x4", workers=1, report=False)
    assert str(answer).startswith("Build 4 MW x 4 h at bus a, even with no revenue from reserves")


def test_days_in_a_row_decide_nothing_about_a_year(tmp_path):
    config = market(tmp_path, DAY * 40).with_settings({"days": 28, "start_day": 3})
    answer = invest(config, tmp_path / "out", "4x4", workers=1, report=False)
    assert (list(answer.base.days), answer.verdict) == (list(range(3, 31)), "undecided")


def test_the_pick_is_ranked_after_the_correction(tmp_path, monkeypatch):
    """The weeks are made to overrate every profit, which favours the larger device."""
    config = market(tmp_path, DAY * 21).with_settings(
        {"investment.weeks": 1, "investment.capital_usd_kwh": 100}
    )
    honest = Round._estimates
    monkeypatch.setattr(
        Round, "_estimates", lambda *asked: {i: 2 * row for i, row in honest(*asked).items()}
    )
    table = invest(config, tmp_path / "out", "4x4,2x4", workers=1, report=False).candidates
    assert table["power_mw"].tolist() == [2, 4]
    assert table["npv_usd"].is_monotonic_decreasing
    assert table["days_simulated"].tolist() == [21, 21]


def test_the_commands_of_the_how_to_run_and_other_costs_reuse_the_runs(
    tmp_path, gridbid, monkeypatch
):
    market(tmp_path)
    monkeypatch.chdir(tmp_path)
    for command in re.findall(r"^gridbid (.*)", HOW_TO, re.M):
        words = shlex.split(re.sub(r"--buses \S+", "--buses a", command.replace("--days 7", "")))
        done = gridbid(*words, "c.toml", "--workers", 1, "--no-report")
        assert (done.status, done.out.startswith("The answer is undecided")) == (0, True), done.err
        assert len(list(Path("site/runs/points").iterdir())) == 3
    assert "No one enters." in done.out
    assert (
        "already holds an appraisal"
        in gridbid("invest", "c.toml", "--sizes", "1x1", "--out", "site").err
    )
    assert len(json.loads(gridbid(*words, "c.toml", "--json").out)["candidates"]) == 2


@pytest.mark.parametrize(
    ("sizes", "buses", "settings", "message"),
    [
        ("100", None, {}, "MW x hours"),
        ("4x0", None, {}, "MW x hours"),
        ("nanx2", None, {}, "MW x hours"),
        (",".join(["1x1"] * 51), None, {}, "51 sizes"),
        ("", None, {}, "at least one size"),
        ("4x4", "a,z", {}, "no bus 'z'"),
        ("4x4", None, {"investment.strategy": "dayly"}, "Did you mean 'daily'"),
        ("4x4", None, {"storage.strategy": "none"}, "idles"),
    ],
)
def test_bad_input_is_refused_before_any_work(tmp_path, sizes, buses, settings, message):
    with pytest.raises(InputError, match=message):
        invest(market(tmp_path).with_settings(settings), tmp_path / "out", sizes, buses=buses)
    assert not (tmp_path / "out").exists()


def test_a_plain_run_says_that_it_ignores_the_costs(tmp_path):
    with pytest.warns(UserWarning, match="investment has no effect"):
        MarketModel(market(tmp_path))


def test_the_money_agrees_with_a_table_of_cash_flows():
    device, costs = Candidate("a", 1, 4), InvestmentSettings(end_of_life_share=1)
    found = CashFlow(device, costs, 210_000, life_used_year=0.1).figures()

    def npv(rate):
        return sum(200_000 / (1 + rate) ** year for year in range(1, 11)) - 1_050_000

    assert (found["life_years"], found["payback_years"]) == (10, 5.25)
    assert (found["npv_usd"], npv(found["irr"])) == pytest.approx((npv(0.08), 0), abs=1e-3)
    assert CashFlow(device, costs, found["break_even_usd_year"], 0.1).npv_usd == pytest.approx(
        0, abs=1e-6
    )
    poor = CashFlow(device, costs, 5_000, 0.0).figures()
    assert (poor["life_years"], *np.isnan([poor["irr"], poor["payback_years"]])) == (20, True, True)


def test_fade_a_tax_credit_and_a_capacity_payment_by_hand():
    costs = InvestmentSettings(tax_credit=0.3, capacity_usd_kw_year=40, discount_rate=0.1)
    flow = CashFlow(Candidate("a", 1, 4), costs, 500_000, life_used_year=0.4)
    # It lasts 2.5 years, and loses 12 % of its capacity in each.
    assert list(flow.table["capacity_mwh"]) == pytest.approx([4, 3.76, 3.28, 2.92])
    net = [-735_000, 470_000 + 30_000, 410_000 + 30_000, (365_000 + 30_000) / 2]
    assert list(flow.table["net_usd"]) == pytest.approx(net)
    assert flow.npv_usd == pytest.approx(sum(usd / 1.1**year for year, usd in enumerate(net)))
    needed = flow.figures()["break_even_usd_year"]
    assert CashFlow(flow.device, costs, needed, 0.4).npv_usd == pytest.approx(0, abs=1e-6)


def test_the_screen_burns_no_energy_at_negative_prices():
    """Full, it can only sell 1 MW for one hour, at a loss of 100 $, to buy for four."""
    device = battery(power=1.0, energy=2.0, initial=2.0, efficiency=0.5)
    (usd,) = price_taker_usd([device], np.array([[-100.0] * 5 + [0.0] * 19]).T).sum(axis=0)
    assert 0 <= usd <= 300 + 1e-6  # both ways at once would give 375


def test_the_screen_carries_its_charge_from_week_to_week():
    price = np.repeat([10.0] * 7 + [40.0], 24)[:, None]
    usd = price_taker_usd([battery(power=1.0, energy=5.0)] * 9, np.tile(price, 9))
    assert usd.sum(axis=0) == pytest.approx([150] * 9)


def test_a_rare_rich_week_is_picked_and_counts_once():
    usd = np.repeat([1.0] * 10 + [10.0], 7)
    weeks = representative_weeks(usd, 2)
    assert weeks[range(70, 77)] == pytest.approx(1, rel=0.02)
    assert sum(weight * usd[days].sum() for days, weight in weeks.items()) == pytest.approx(
        140, rel=0.02
    )
    assert representative_weeks(usd, 6) == representative_weeks(usd, 0) == {range(77): 1}


def test_the_shortlist_leaves_a_pocket_that_disappoints():
    """Buses 0 to 2 share a spike that the first device took away."""
    price, screened = (
        np.array([[0, 0, 0, 0, 0], [90, 90, 90, 50, 40.0]]),
        np.array([9, 9, 9, 5, 4.0]),
    )
    assert next_round(["s"] * 5, price, screened, {0: 1.0, 4: 3.6}, lambda _, usd: usd, 1) == [3]
    sizes = ["s"] * 4 + ["other"]
    assert next_round(sizes, price, screened, {}, lambda _, usd: usd, 2) == [0, 4]
