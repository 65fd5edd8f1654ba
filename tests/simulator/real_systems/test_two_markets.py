"""Wind that hedges, virtual traders, the commitment for reliability, and failures."""

from dataclasses import replace

import numpy as np
import pytest

from agents import arbitrage
from markets import load_case
from markets.operation.market_calendar import MarketCalendar
from markets.system.case import CommitmentData
from markets.system.forced_outages import Failures
from scenarios import ScenarioSet
from simulator import Config, InputError
from simulator.config.cases import with_market_of
from tests.helpers import system, unit
from tests.simulator.toys import town

pytestmark = pytest.mark.filterwarnings("ignore")
DAYS = 8
FLAT = np.ones(24 * DAYS)
TRADER = {"trader": {"buses": ["a"], "limit_mw": 60}}


def windy(forecast_mw, actual_mw, units=None):
    """The first 60 MW cost 10 $/MWh, and the rest 100."""
    units = units or [unit("base", "a", 60, 10), unit("peak", "a", 200, 100)]
    case = system(units, {"a": 100 * FLAT}, wind={"a": forecast_mw * FLAT})
    farms = (replace(case.farms[0], capacity_mw=100.0),)
    return replace(case, farms=farms, wind_actual_mw=actual_mw * FLAT[:, None])


def test_wind_that_hedges_sells_what_it_expects(simulate):
    case, rolling = windy(50, 30), {"market.real_time": "rolling"}
    plain = simulate(case, **rolling).summary["wind_profit_usd"]
    hedged = simulate(case, wind__offer="hedged", **rolling)
    assert plain == pytest.approx(24 * DAYS * (50 * 10 - 20 * 100))
    assert hedged.summary["wind_profit_usd"] == pytest.approx(24 * DAYS * 30 * 100)
    assert hedged.plant_offers["mw"].unique().tolist() == [30]


@pytest.mark.parametrize(("past_days", "mw"), [(0, 50), (1, 46.4), (7, 25), (14, 0), (100, 0)])
def test_one_sided_gaps_move_a_farm_from_the_median_only_as_they_last(past_days, mw):
    market = MarketCalendar.plain(windy(50, 30)).market(0)
    record = {"dearer_usd_mwh": np.ones((24, 1)), "cheaper_usd_mwh": np.zeros((24, 1))}
    carried = {**market.morning.carried, **record, "past_days": past_days}
    market = replace(market, state=replace(market.morning, carried=carried))
    even = ScenarioSet(np.linspace(0, 100, 1001)[:, None, None].repeat(24, axis=1))
    assert arbitrage.hedged(market, even).plant_offer_mw[:, 0] == pytest.approx([mw] * 24, abs=0.2)


def test_a_trader_closes_the_gap_between_the_markets(simulate):
    results = simulate(windy(50, 30), market__real_time="rolling", virtual=TRADER)
    daily = results.daily
    assert daily["mean_lmp_usd_mwh"][0] == pytest.approx(10)
    assert daily["virtual_profit_usd"][0] == 0
    # The day's gap of 90 is 9 of the 20 mean prices at which it would bid its limit.
    assert results.virtual_bids.query("day == 1")["mw"].tolist() == pytest.approx([-27] * 24)
    assert daily["virtual_profit_usd"][1] == pytest.approx(24 * 10 * (100 - 30))
    assert daily["mean_lmp_usd_mwh"].iloc[-1] == pytest.approx(100)
    assert (results.real_time_dispatch.query("kind == 'virtual'")["mw"] == 0).all()


def test_the_iso_commits_what_virtual_supply_displaced(simulate):
    slow = CommitmentData(pmin_mw=5.0, no_load_usd_h=10.0, min_up_h=8, initial_h=5)
    units = [unit("base", "a", 60, 10), unit("steam", "a", 200, 100, commitment=slow)]
    settings = {"market.commitment": "fast", "market.real_time": "rolling"}
    results = simulate(windy(30, 60, units), virtual=TRADER, **settings)
    last = f"day == {DAYS - 1} and unit == 'steam'"
    assert not results.commitment.query(last)["on"].all()
    assert len(results.reliability_commitment.query(last))
    assert results.real_time_commitment.query(last)["on"].all()


@pytest.mark.parametrize("settings", [{"virtual": TRADER}, {"wind.offer": "hedged"}])
def test_both_need_a_real_time_market(simulate, settings):
    with pytest.raises(InputError, match="needs a real-time market"):
        simulate(windy(50, 30), **settings)


def test_surprise_keeps_the_outage_rate():
    failures = Failures(unit("g", "a", 1, 1, repair_h=48.0), 1, rate=0.2, surprise=True)
    out_h = 0.0
    for day in range(4000):
        out_h += failures.expected_out(24 * day + np.arange(24), day).sum()
        out_h += max(24 * (day + 1) - failures.trip_h(day), 0)
    assert out_h / (24 * 4000) == pytest.approx(0.2, abs=0.015)


def failing(days):
    data = CommitmentData(pmin_mw=30.0, no_load_usd_h=50.0, min_up_h=4, min_down_h=3, initial_h=9)
    risky = {"forced_outage_rate": 0.4, "repair_h": 24.0, "ramp_down_mw_h": 20.0}
    units = [
        unit("coal", "a", 100, 10, commitment=data, initial_mw=80.0, **risky),
        unit("nuclear", "a", 20, 5, floor_mw=20.0, **risky),
        unit("ct", "a", 150, 80, commitment=CommitmentData(pmin_mw=5.0, startup_usd=(100.0,))),
    ]
    return system(units, {"a": np.full(24 * days, 100.0)})


@pytest.mark.parametrize(
    "settings",
    [
        {"real_time.step_minutes": 15, "days": 4},
        {},
        {"market.commitment": "none"},
        {"market.real_time": True},
    ],
)
def test_a_unit_fails_and_nobody_knew(simulate, settings):
    results = simulate(failing(10), market__design="full", forced_outages__enabled=True, **settings)
    failures = results.events.query("kind == 'unit_failed' and unit == 'coal'")
    assert len(failures)
    for day, hour in zip(failures["day"], failures["value"], strict=True):
        today = f"day == {day} and unit == 'coal'"
        assert results.outages.query(today).empty
        assert results.dispatch.query(today)["mw"].iloc[-1] >= 70
        ran = results.real_time_dispatch.query(today)
        after = ran["hour"] + ran["minute"] / 60 >= hour
        assert (ran["mw"][after] == 0).all()
        assert (ran["mw"][~after][-1:] >= 30).all()
        # It buys back at the peaker's price, and uplift does not make that good.
        assert results.ledger.query(f"day == {day} and owner == 'coal'")["uplift_usd"].item() < 1300
    assert results.summary["lost_load_mwh"] == 0


def test_without_surprise_units_fail_at_midnight(simulate):
    settings = {"forced_outages.enabled": True, "forced_outages.surprise": False}
    results = simulate(failing(10), market__design="full", **settings)
    assert set(results.outages.groupby(["day", "unit"]).size()) == {24}
    assert results.events.query("kind == 'unit_failed'").empty


def test_all_of_them_together(simulate):
    case = town(3)
    units = tuple(replace(each, forced_outage_rate=0.3, repair_h=24.0) for each in case.generators)
    settings = {"wind.offer": "hedged", "forced_outages.enabled": True, "virtual": TRADER}
    results = simulate(
        replace(case, generators=units),
        market__design="full",
        storage__strategy="lookahead",
        **settings,
    )
    assert set(results.ledger["kind"]) == {"thermal", "wind", "storage", "virtual"}
    assert results.bidding_problem(2, "storage").today.virtual_orders.any()


def test_the_full_design_hedges_unless_the_wind_is_known():
    def offer(case, **settings):
        return with_market_of(Config().with_settings(settings), case).wind.offer

    full, year = {"market.design": "full"}, load_case("rts24")
    assert offer(year, **full) == "hedged"
    assert offer(town(), **full) == "forecast"
    assert offer(year, **full, **{"wind.model": "perfect"}) == "forecast"
    assert offer(year, **full, **{"market.real_time": False}) == "forecast"
    assert offer(year, **{"market.real_time": "rolling"}) == "forecast"
