"""One bus with 200 MW of load. The wind is forecast at 100 MW, and fails from noon."""

from dataclasses import replace

import numpy as np
import pytest

from agents import balancing
from markets.analysis.audit import audit, find_faults
from markets.core.ledger import Ledger
from markets.core.orders import Orders
from markets.core.settlement import Settlement
from markets.errors import AuditError, InputError
from markets.operation import auction as auctions
from markets.operation.real_time import rolling
from markets.system.case import CommitmentData
from simulator import Config, MarketModel, StorageStrategy, audit_results, run
from tests.helpers import battery, system, unit

BARE = {"market.commitment": "fast", "market.real_time": "rolling", "thermal.policy": "fixed"}


def failing_wind(min_up_h=1, days=1, fails_at=12, storage=(), **peaker):
    data = CommitmentData(10, 100, min_up_h, 1, (500,), -5)
    units = [unit("base", "a", 120, 10), unit("peak", "a", 100, 50, commitment=data, **peaker)]
    actual = np.tile(np.where(np.arange(24) < fails_at, 100.0, 0.0), days)[:, None]
    load, wind = {"a": [200] * 24 * days}, {"a": [100] * 24 * days}
    return system(units, load, wind=wind, wind_actual_mw=actual, storage=storage)


def first_day(case, **settings):
    model = MarketModel(case=case, **BARE | {"storage.strategy": "competitive"} | settings)
    model.step()
    return model._record.cleared.settlement


@pytest.mark.parametrize(("min_up_h", "late_h"), [(1, 0), (4, 1), (5, 2), (8, 12)])
def test_a_unit_starts_as_soon_as_its_notice_allows(min_up_h, late_h):
    day = first_day(failing_wind(min_up_h))
    assert not day.day_ahead.market.on[:, 1].any()
    assert day.final.market.on[1:, 1].tolist() == [hour >= 12 + late_h for hour in range(24)]
    assert day.final.lost_mw.sum() == pytest.approx(80 * late_h)


@pytest.mark.parametrize("real_time", [True, "rolling"])
def test_a_started_unit_is_made_whole_and_wind_buys_back_what_it_sold(real_time):
    day = first_day(failing_wind(), **{"market.real_time": real_time})
    assert day.final.lmp_usd_mwh[:, 0] == pytest.approx([10] * 12 + [50] * 12)
    assert day.uplift_usd == pytest.approx([0, 500 + 12 * 100, 0])
    assert day.revenue_by_source["real_time"] == pytest.approx(12 * 50 * np.array([20, 80, -100]))
    assert day.load_payment_usd == pytest.approx(24 * 200 * 10 + 1700)


def test_a_shortfall_of_reserve_sets_the_real_time_price():
    spin = {"requirement_mw": 25, "shortfall_usd_mw": 300}
    day = first_day(failing_wind(), **{"reserves.spin": spin, "real_time.step_minutes": 30})
    assert day.final.reserve_shortfall_mw[25:, 0] == pytest.approx(5)
    assert day.final.lmp_usd_mwh[25:, 0] == pytest.approx(350)
    assert day.final.reserve_usd_mw[25:, 0] == pytest.approx(300)


def test_a_unit_stays_on_until_it_has_ramped_down():
    case = failing_wind(ramp_down_mw_h=20)
    case = replace(case, wind_actual_mw=100 - case.wind_actual_mw)  # the wind comes at noon
    day = first_day(case, **{"real_time.step_minutes": 30, "real_time.window_hours": 1})
    assert day.final.output_mw[23:33, 1] == pytest.approx(
        [80, 70, 60, 50, 40, 30, 20, 10, 10, 0], abs=10
    )
    assert not day.final.market.on[-1, 1]


def test_no_step_knows_the_future():
    store = [battery(initial=50.0, efficiency=0.9)]
    early, late = (
        first_day(failing_wind(fails_at=hour, storage=store), **{"market.design": "full"}).final
        for hour in (12, 14)
    )
    for name in ("injection_mw", "lmp_usd_mwh", "soc_mwh"):
        assert np.array_equal(getattr(early, name)[:12], getattr(late, name)[:12])
    assert not np.allclose(early.injection_mw[12], late.injection_mw[12])


@pytest.mark.parametrize("minutes", [60, 30, 15, 5])
def test_real_time_prices_lie_between_the_finite_differences(minutes, monkeypatch):
    class EnoughError(Exception):
        pass

    def cost_usd(market, limits, **changes):
        return auctions.Auction(replace(market, **changes), limits).program.solve().objective

    def check(cleared):
        market, more = cleared.market, np.zeros_like(cleared.market.load_mw)
        more[0] = 1e-3
        base = cost_usd(market, cleared.limits)
        below, above = (
            cost_usd(market, cleared.limits, load_mw=market.load_mw + sign * more)
            for sign in (-1, 1)
        )
        priced = 1e-3 * market.step_h * cleared.lmp_usd_mwh[0, 0]
        assert base - below - 1e-7 <= priced <= above - base + 1e-7
        assert cleared.lmp_usd_mwh[0, 0] >= 50 - 1e-6
        raise EnoughError

    monkeypatch.setattr(balancing, "find_faults", check)
    case = failing_wind(fails_at=0, storage=[battery(power=20.0, initial=10.0)], ramp_up_mw_h=30)
    with pytest.raises(EnoughError):
        first_day(case, **{"real_time.step_minutes": minutes, "reserves.spin.requirement_mw": 20})


def test_storage_that_bids_its_value_sells_into_the_shortage_and_one_that_holds_does_not():
    case = failing_wind(storage=[battery(initial=100.0, efficiency=0.9)])
    value, hold = (first_day(case, **{"storage.real_time": each}) for each in ("value", "hold"))
    assert hold.profit_usd[-1] == pytest.approx(0)
    assert value.profit_usd[-1] == pytest.approx(90 * 50)


def test_a_strategy_may_bid_in_each_step():
    class Spiker(StorageStrategy):
        def bid(self, observation):
            return Orders.idle(1)

        def bid_real_time(self, seen):
            if seen.wind_mw[0].sum() > 0:
                return seen.hold()
            sell = np.zeros((seen.steps, 1))
            sell[0] = min(10, seen.soc_mwh[0] / seen.step_h)
            return Orders(sell, sell * 4, 0 * sell, 0 * sell)

    case = failing_wind(storage=[battery(initial=25.0)])
    model = MarketModel(case=case, storage_strategies={"storage": Spiker()}, **BARE)
    model.step()
    sold = model._record.cleared.settlement.final.discharge_mw[:, 0]
    assert sold == pytest.approx([0] * 12 + [10, 10, 5] + [0] * 9)


def test_the_audit_finds_a_start_without_notice_a_wrong_fee_and_a_wrong_window(monkeypatch):
    day = first_day(failing_wind(fails_at=0))
    overcharged = Settlement(*day.clearings)
    rows = day.ledger.payments
    rows = [replace(row, usd=1.1 * row.usd) if row.product == "start" else row for row in rows]
    overcharged.ledger = Ledger(len(day.assets.units), rows)
    with pytest.raises(AuditError, match=r"'peak' should cost 2,900\.00"):
        audit(overcharged)
    assets = day.day_ahead.market.assets
    slow = replace(assets.generators[1].commitment, min_up_h=4)
    assets.generators = (assets.generators[0], replace(assets.generators[1], commitment=slow))
    with pytest.raises(AuditError, match="starts in hour 0 without its notice"):
        audit(day)
    wrong = day.final.changed(next_ramp_shadow_usd_mwh=day.final.next_ramp_shadow_usd_mwh + 5)
    assert "could earn more" in find_faults(wrong)[0]

    clear = rolling.RollingMarket.clear

    def mispriced_later(*arguments):
        cleared = clear(*arguments)
        later = np.arange(cleared.market.steps)[:, None] > 0
        return cleared.changed(lmp_usd_mwh=cleared.lmp_usd_mwh + 5 * later)

    monkeypatch.setattr(rolling.RollingMarket, "clear", mispriced_later)
    with pytest.raises(AuditError, match="window from hour 0"):
        first_day(failing_wind())


def test_a_full_run_is_stored_audited_and_resumed(tmp_path):
    case = failing_wind(4, days=2, fails_at=21, storage=[battery(initial=50.0, cost_usd_mwh=1.0)])
    market, storage = {"design": "full"}, {"strategy": "competitive"}
    config = Config(market=market, storage=storage, real_time={"step_minutes": 30})
    whole = run(config, tmp_path / "whole", case=case, report=False)

    def stop(done, _):
        if done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(config, tmp_path / "parts", case=case, progress=stop)
    parts = run(config, tmp_path / "parts", case=case, resume=True, report=False)
    assert audit_results(whole.folder) == 2
    assert parts.summary == whole.summary
    for name in whole.tables:
        assert parts.table(name).equals(whole.table(name))
    assert whole.real_time_prices.minute.tolist() == [0, 30] * 48
    assert whole.revenue.usd.sum() == pytest.approx(whole.summary["load_payment_usd"])
    paid = whole.revenue[whole.revenue.source.isin(whole.reserve_prices["product"])].usd.sum()
    assert paid == pytest.approx(whole.summary["reserve_payment_usd"])
    assert whole.summary["load_mwh"] == pytest.approx(2 * 24 * 200)


def test_a_design_sets_what_was_not_set_by_hand():
    def chosen(config):
        return config.market.commitment, config.market.real_time

    full = {"market.design": "full"}
    assert chosen(Config(market={"design": "full"})) == ("fast", "rolling")
    assert chosen(Config(**Config().to_dict()).with_settings(full)) == ("fast", "rolling")
    by_hand = Config.from_table({"market": {"real_time": False}})
    assert chosen(by_hand.with_settings(full)) == ("fast", False)
    back = Config.from_table({}, full).with_settings({"market.design": "dissertation"})
    assert chosen(back) == ("none", False)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"real_time.step_minutes": 7}, "7 minutes does not divide the hour"),
        ({"market.real_time": "roling"}, 'true, false or "rolling"'),
        ({"market.real_time": "rolling"}, "needs actual series"),
    ],
)
def test_bad_settings_name_their_cause(settings, cause):
    with pytest.raises(InputError, match=cause):
        MarketModel(case=system([unit("g", "a", 100, 10)], {"a": [50] * 24}), **settings)
