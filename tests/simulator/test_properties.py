"""Laws that hold whichever features meet. `--seeds 1000:1500` tries other cases, and more."""

import re
from dataclasses import replace

import numpy as np
import pytest

from agents.settings import STRATEGIES
from markets.readers import load_case, write_case
from simulator import Config, MarketModel, audit_results, run
from tests.helpers import unit
from tests.simulator.random_market import random_market, scaled
from tests.simulator.toys import assert_same_results, records

# Random markets lose load and leave settings without effect, which they are right to say.
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


class Interrupted(Exception):
    pass


def interrupt_after_a_day(done, _):
    if done:
        raise Interrupted


def summary_of(case, settings):
    model = MarketModel(case=case, **settings)
    model.run_for(len(model.days))
    return model.summary


def without_connections(settings):
    return {key: value for key, value in settings.items() if not key.startswith("connections")}


def test_a_run_is_stored_audited_and_resumed(market_seed, tmp_path):
    case, settings = random_market(market_seed)
    config = Config().with_settings(settings)
    whole = run(config, tmp_path / "whole", case=case, report=False)
    assert audit_results(whole.folder) == len(whole.days)
    write_case(case, tmp_path / "case")
    options = {"out": tmp_path / "broken", "case": load_case(tmp_path / "case"), "report": False}
    with pytest.raises(Interrupted):
        run(config, progress=interrupt_after_a_day, **options)
    assert_same_results(whole, run(config, resume=True, **options))


def test_idle_storage_equals_no_storage(market_seed):
    case, settings = random_market(market_seed)
    settings = without_connections(settings) | {"storage.strategy": "none"}
    devices = {device.name for device in case.storage}
    case = replace(case, outages=tuple(each for each in case.outages if each.unit not in devices))
    idle, absent = summary_of(case, settings), summary_of(replace(case, storage=()), settings)
    assert idle == pytest.approx(absent, rel=1e-6, abs=1e-3, nan_ok=True)


def test_a_flat_price_pays_nothing(market_seed):
    case, settings = random_market(market_seed)
    ample = tuple(unit(f"gas {bus}", bus, 10_000, 30) for bus in case.grid.buses)
    devices = {device.name for device in case.storage}
    case = replace(
        case,
        generators=ample,
        load_mw=1.5 * case.farms[0].capacity_mw + 200 + case.load_mw,
        outages=tuple(each for each in case.outages if each.unit in devices),
        design="dissertation",
        unit_limits=None,
        fuel_prices=None,
        actuals=(),
    )
    settings = without_connections(settings) | {"thermal.policy": "fixed"}
    found = summary_of(case, settings)
    # Selling the initial charge earns just what it is worth, and still wears the cells.
    before_wear_usd = found["storage_profit_adjusted_usd"] + found["storage_wear_usd"]
    assert before_wear_usd == pytest.approx(0, abs=0.01)


def test_neither_names_nor_the_order_of_rows_change_anything(market_seed, tmp_path):
    """Random streams go by name, so offers are fixed here. The names keep their sequence."""
    case, settings = random_market(market_seed)
    settings["thermal.policy"] = "fixed"
    expected = summary_of(case, settings)
    write_case(case, tmp_path)
    for file in tmp_path.glob("*.csv"):
        header, *rows = renamed(file.read_text("utf-8"), case).splitlines()
        if not header.startswith("time"):
            np.random.default_rng(market_seed).shuffle(rows)
        file.write_text("\n".join([header, *rows]), "utf-8")
    for units in (each["units"] for key, each in settings.items() if key.startswith("connections")):
        units[:] = [renamed(name, case) for name in units]
    assert summary_of(load_case(tmp_path), settings) == pytest.approx(expected, nan_ok=True)


def test_the_units_change_nothing(market_seed):
    """A price-maker's search is a heuristic whose path follows rounding, so the ISO dispatches."""
    case, settings = random_market(market_seed)
    settings |= {"storage.strategy": "competitive", "thermal.policy": "fixed"}
    plain, large = (
        records(Config().with_settings(own), each)
        for each, own in ((case, settings), scaled(case, settings, 1000))
    )
    for day, scaled_day in zip(plain, large, strict=True):
        if any("directions" in each.kind for each in day.cleared.interventions):
            pytest.skip("the search for storage's directions may take either of two equal optima")
        for key in ("system_cost_usd", "load_payment_usd", "storage_profit_adjusted_usd"):
            assert scaled_day.figures[key] / 1000 == pytest.approx(
                day.figures[key], rel=1e-4, abs=1
            )


def renamed(text, case):
    names = {*case.grid.buses, *(each.name for each in (*case.units, *case.grid.lines))}
    return re.sub(r"\w+", lambda word: f"Øst {word[0]}" if word[0] in names else word[0], text)


@pytest.mark.parametrize("design", ["dissertation", "full"])
@pytest.mark.parametrize("strategy", STRATEGIES)
def test_every_strategy_runs_on_the_rts_all_over_the_year(strategy, design, season):
    """`--starts 12` tries twelve days for each. Every day passes the audit, or the step fails."""
    start_day = (int(364 * season) + 61 * STRATEGIES.index(strategy)) % 364
    settings = {"storage.strategy": strategy, "market.design": design, "start_day": start_day}
    summary = summary_of(load_case("rts24"), settings | {"days": 2, "wind.model": "arma"})
    assert (summary["storage_discharged_mwh"] == 0) == (strategy == "none")
