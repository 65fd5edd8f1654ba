"""Users' rules: the manual's three examples, and one that writes rows and carries state."""

import shutil
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx  # noqa: PT013

from markets import CommitmentData, write_case
from markets.analysis.audit import find_faults
from simulator import (
    AuditError,
    Check,
    Component,
    Config,
    InputError,
    Limit,
    MarketModel,
    Orders,
    Payment,
    ResultWarning,
    Rule,
    StorageStrategy,
    Term,
    audit_results,
    battery_figures,
    compare,
    load_results,
    market_power,
    run,
    sweep,
)
from tests.helpers import battery, system, unit
from tests.simulator.toys import assert_same_results, quick, records

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"
CLASSES = {
    "capacity": ("capacity_payment.py:CapacityPayment", "usd_kw_year"),
    "cap": ("emission_cap.py:EmissionCap", "t_h"),
    "ask": ("storage_offer_cap.py:StorageOfferCap", "usd_mwh"),
}


def coal_and_gas(days=1, **coal):
    """Coal at 10 $/MWh and 1 t/MWh, gas at 30 and none; 50 MW at night and 150 by day."""
    units = [unit("coal", "a", 100, 10, co2_t_mwh=1.0, **coal), unit("gas", "a", 200, 30)]
    store = battery(power=10.0, energy=40.0, efficiency=0.9)
    return system(units, {"a": ([50] * 12 + [150] * 12) * days}, storage=[store])


def with_rules(strategy="none", folder=EXAMPLES, **values):
    rules = {
        name: {"use": f"{folder / CLASSES[name][0]}", "options": {CLASSES[name][1]: value}}
        for name, value in values.items()
    }
    return quick(thermal__policy="fixed", storage__strategy=strategy, rules=rules)


def test_a_cap_binds_by_day_and_its_price_is_the_cost_of_switching_to_gas(tmp_path):
    results = run(with_rules(cap=80), tmp_path, case=coal_and_gas())
    assert results.dispatch.query("unit == 'coal'").mw.tolist() == approx([50] * 12 + [80] * 12)
    price = results.rules.query("rule == 'cap' and quantity == 'price'")["value"]
    assert price.tolist() == approx([0] * 12 + [30 - 10] * 12)
    assert "cap: co2" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("settings", [{}, {"storage.engine": "exact"}])
@pytest.mark.parametrize("strategy", ["daily", "lookahead"])
def test_a_price_maker_charges_only_as_far_as_the_cap_leaves_coal_cheap(strategy, settings):
    for t_h, bought_mwh in ((100, 40 / 0.9), (52, 2 * 12), (45, 0)):
        (day,) = records(with_rules(strategy, cap=t_h).with_settings(settings), coal_and_gas())
        profit_usd = bought_mwh * (0.81 * 30 - 10)
        assert day.figures["storage_profit_usd"] == approx(profit_usd, rel=2e-3, abs=0.01)


def test_a_cap_that_nothing_can_keep_is_exceeded_and_said_to_be(tmp_path):
    with pytest.warns(ResultWarning, match="no dispatch could keep to the limit of a rule"):
        results = run(with_rules(cap=30), tmp_path, case=coal_and_gas(floor_mw=40.0), report=False)
    assert results.rules.query("quantity == 'excess'")["value"].tolist() == approx([10] * 24)
    assert audit_results(tmp_path) == 1


def test_the_audit_finds_a_wrong_price_of_a_limit():
    (day,) = records(with_rules(cap=80), coal_and_gas())
    cleared = day.cleared.settlement.day_ahead
    wrong = cleared.changed(**{"rules.cap.price": np.full((24, 1), 20.0)})
    assert "has a price where it does not bind" in " ".join(find_faults(wrong))
    more_coal = cleared.changed(output_mw=cleared.output_mw + np.array([1.0, -1.0]))
    assert "the rule 'cap' is broken" in " ".join(find_faults(more_coal))


def test_load_pays_the_capacity_payment_and_it_counts_as_revenue(tmp_path):
    plain = run(with_rules("competitive"), tmp_path / "plain", case=coal_and_gas(), report=False)
    paid = run(with_rules("competitive", capacity=36.5), tmp_path / "paid", case=coal_and_gas())
    assert paid.revenue.query("source == 'capacity'").usd.tolist() == approx([1000])
    for figure in ("storage_profit_usd", "load_payment_usd"):
        assert paid.summary[figure] - plain.summary[figure] == approx(1000)
    rows = paid.payments.query("category == 'rules.capacity'")
    assert dict(zip(rows.account, rows.usd, strict=True)) == approx({"es": 1000, "load": -1000})
    assert paid.payments.query("category != 'cost'").usd.sum() == approx(0, abs=1e-6)
    (figures,) = battery_figures(paid).itertuples()
    assert (figures.capacity_usd_kw_year, figures.share_of_foresight) == approx((36.5, 1))
    assert "By your rules" in (tmp_path / "paid" / "report.html").read_text()


class Greedy(StorageStrategy):
    """Buys at night, and asks for 40 and then 60 $/MWh by day, when the price is 30."""

    def bid(self, observation):
        night, ones = np.arange(24)[:, None] < 12, np.ones((24, 1))
        first = Orders(1.0 * ~night, 40 * ones, 3.0 * night, 100 * ones)
        orders = Orders.stacked([first, Orders(1.0 * ~night, 60 * ones, 0 * ones, 0 * ones)])
        self.expected_mwh = observation.what_if(orders).mw.clip(0).sum()
        return orders


@pytest.mark.parametrize(("usd_mwh", "sold_mwh"), [(50, 0), (25, 24)])
def test_the_offer_cap_lowers_every_step_and_the_bidder_sees_that(usd_mwh, sold_mwh):
    bidder = Greedy()
    config, strategies = with_rules(ask=usd_mwh), {"storage": bidder}
    (day,) = records(config, coal_and_gas(), storage_strategies=strategies)
    assert day.figures["storage_discharged_mwh"] == approx(sold_mwh)
    assert bidder.expected_mwh == approx(sold_mwh)


@pytest.fixture
def full(tmp_path):
    """All three examples in the full design, from files that a test may delete."""
    data = CommitmentData(pmin_mw=20, startup_usd=(100,), initial_h=5)
    case = coal_and_gas(days=3, commitment=data)
    load_mw = np.asarray(case.load_mw) + np.sin(np.arange(72))[:, None]
    write_case(replace(case, load_mw=load_mw), tmp_path / "case")
    shutil.copytree(EXAMPLES, tmp_path / "code")
    config = with_rules("daily", tmp_path / "code", capacity=40, cap=80, ask=25)
    settings = {"case": str(tmp_path / "case"), "market.design": "full", "days": 2}
    return config.with_settings(settings | {"real_time.step_minutes": 30})


def test_the_examples_survive_the_full_design_a_resume_and_the_loss_of_their_code(full, tmp_path):
    whole = run(full, tmp_path / "whole")

    def stop(done, total):
        if done == 1:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(full, tmp_path / "broken", progress=stop)
    with pytest.raises(InputError, match=r"rules\.cap\.options\.t_h was 80"):
        run(full.with_settings({"rules.cap.options.t_h": 70}), tmp_path / "broken", resume=True)
    assert_same_results(whole, run(full, tmp_path / "broken", resume=True, report=False))

    shutil.rmtree(tmp_path / "code")
    assert audit_results(tmp_path / "whole") == 2
    stored = load_results(tmp_path / "whole")
    for stage in ("", "real_time_"):
        assert stored.table(f"{stage}dispatch").query("unit == 'coal'").mw.max() == approx(80)
        assert stored.table(f"{stage}rules").query("quantity == 'price'")["value"].max() > 0
        assert stored.table(f"{stage}orders").query("side == 'sell'").price_usd_mwh.max() <= 25
    cleared = stored.settlement(0).day_ahead
    again = cleared.market.program(cleared.limits).solve()
    assert again.value("output")[:, 0].max() == approx(80)
    assert len(market_power(stored).owners)


def test_a_rule_is_swept_and_compared(full, tmp_path):
    config = full.with_settings({"days": 1, "storage.strategy": "none"})
    swept = sweep(config, tmp_path / "sweep", {"rules.cap.options.t_h": [60, 80]}, workers=1)
    assert swept.table.co2_t.tolist() == approx([12 * (50 + 60), 12 * (50 + 80)], rel=0.01)
    compared = compare(config, tmp_path / "compare", strategies=["none", "daily"], workers=1)
    assert compared.runs["none"].summary["storage_profit_usd"] == approx(10 * 40_000 / 365)


@dataclass
class Budget(Component):
    """Tonnes for the whole run, of which each day may use what is left."""

    total_t: float

    def initial_state(self, assets):
        return {"left_t": self.total_t}

    def declare(self, build, market):
        now = Term("output", -market.step_h * market.assets.fleet.co2_t_mwh[None])
        build.columns("emitted", 1)  # so far in the window
        build.rows("emissions", Term("emitted"), Term("emitted", -1.0, lag=1), now)

    def fill(self, lp, market):
        lp.offer("emitted", 0.0, self.carried(market, "left_t"))
        lp.limit("emissions", 0.0, 0.0)

    def read(self, solution, market):
        return {"usd_t": solution.dual("emissions")}

    def quantities(self, market):
        yield self.stored("usd_t", ["system"])

    def surcharge_usd_mwh(self, cleared):
        assets = cleared.market.assets
        t_mwh = np.zeros(len(assets.units))
        t_mwh[assets.thermal_units] = assets.fleet.co2_t_mwh
        return self.value(cleared, "usd_t") * t_mwh

    def check_limits(self, cleared):
        yield Check("the budget is overdrawn", np.array([-self.left_t(cleared) - 1e-4]), ["system"])

    def state_after(self, day):
        return {"left_t": self.left_t(day.final)}

    def left_t(self, cleared):
        used_t = (cleared.output_mw @ cleared.market.assets.fleet.co2_t_mwh).sum()
        return float(self.carried(cleared.market, "left_t") - used_t)


def test_a_rule_from_python_with_its_own_rows_and_state(tmp_path):
    def stop(done, total):
        if done == 1:
            raise KeyboardInterrupt

    given = {"case": coal_and_gas(days=2), "rules": {"budget": Budget(3000)}, "report": False}
    with pytest.raises(KeyboardInterrupt):
        run(with_rules(), tmp_path, progress=stop, **given)
    with pytest.raises(InputError, match="the rule 'budget'"):
        run(with_rules(), tmp_path, resume=True, **given | {"rules": {"budget": Budget(10)}})
    results = run(with_rules(), tmp_path, resume=True, **given)
    assert results.daily.co2_t.tolist() == approx([1800, 1200])
    price = results.rules.query("quantity == 'usd_t'").groupby("day")["value"].mean()
    assert price.tolist() == approx([0, 30 - 10])
    assert audit_results(tmp_path) == 2
    with pytest.raises(InputError, match="code is never loaded from a results folder"):
        market_power(results)


def test_a_changed_payment_of_a_rule_fails_the_audit(tmp_path):
    run(with_rules(capacity=40), tmp_path, case=coal_and_gas(), report=False)
    (path,) = (tmp_path / "payments.parquet").iterdir()
    rows = pd.read_parquet(path)
    rows.loc[rows.account == "es", "usd"] *= 2
    rows.to_parquet(path)
    with pytest.raises(AuditError, match="load's payment differs from revenues"):
        audit_results(tmp_path)


def rule_with(**methods):
    return type("Odd", (Rule,), methods)()


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (object(), "must be an instance of a simulator.Rule"),
        (Rule, "must be an instance of a simulator.Rule"),
        (rule_with(limits=lambda *_: [Limit("x", [9], 1, 5)]), "places among the 3 units"),
        (rule_with(limits=lambda *_: [Limit("x", [0], 1, [5, 6])]), "one bound or 24"),
        (rule_with(limits=lambda *_: [Limit("x", [0], 0, 5)]), "would do nothing"),
        (rule_with(limits=lambda *_: [Limit("x", [0], 1, np.nan)]), "no finite number"),
        (rule_with(limits=lambda *_: [Limit("x", [0], 1, 5)] * 2), "two limits of one name"),
        (rule_with(accept=lambda *_: None), "must return `Orders`"),
        (rule_with(payments=lambda *_: Payment.from_load("x", [0], [1, 2])), "a sum for each"),
        (rule_with(limit=lambda *_: []), "does nothing"),
    ],
)
def test_a_bad_rule_is_refused_by_its_cause(rule, message):
    with pytest.raises(InputError, match=message):
        MarketModel(with_rules(), case=coal_and_gas(), rules={"odd": rule}).step()


def test_a_payment_that_nobody_pays_fails_the_audit():
    gift = rule_with(payments=lambda *_: [Payment("gift", np.array([0]), np.array([5.0]))])
    with pytest.raises(AuditError, match=r"by -5\.00 \$"):
        MarketModel(with_rules(), case=coal_and_gas(), rules={"gift": gift}).step()


def test_a_rule_in_a_file_is_found_beside_that_file(tmp_path):
    shutil.copy(EXAMPLES / "capacity_payment.py", tmp_path)
    text = (
        '[rules.storage]\nuse = "capacity_payment.py:CapacityPayment"\noptions.usd_kw_year = 73\n'
    )
    (tmp_path / "config.toml").write_text(text)
    config = Config.from_file(tmp_path / "config.toml", {"storage.strategy": "none"})
    (day,) = records(config, coal_and_gas())
    assert day.figures["storage_profit_usd"] == approx(2000)
    with pytest.raises(InputError, match=r"rules\.storage\.use: should name a class"):
        config.with_settings({"rules.storage.use": "CapacityPayment"})
