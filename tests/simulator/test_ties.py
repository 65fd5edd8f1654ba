from dataclasses import replace

import numpy as np
import pytest

from markets import Line, load_case
from markets.lp import ties
from markets.lp.attempts import solver_events
from simulator import MarketModel
from tests.helpers import auction_of, battery, market_of, system, unit


def test_equal_offers_share_pro_rata():
    case = system([unit("small", "a", 50, 10), unit("large", "a", 150, 10)], {"a": [100]})
    assert auction_of(market_of(case)).clearing.output_mw[0] == pytest.approx([25, 75], abs=1e-4)


def test_an_inexact_answer_to_a_tie_gives_way_to_the_solvers_and_is_recorded(monkeypatch):
    exact = ties.nearest
    monkeypatch.setattr(ties, "nearest", lambda *given: exact(*given) - 1e-3)
    case = system([unit("small", "a", 50, 10), unit("large", "a", 150, 10)], {"a": [100]})
    with solver_events() as events:
        output_mw = auction_of(market_of(case)).clearing.output_mw
    assert output_mw.sum() == pytest.approx(100, abs=1e-9)
    assert events == [("tie_rule_limit", "inexact")]


def test_a_price_between_two_offers_does_not_hang_on_their_order():
    units = [unit("cheap", "a", 100, 10), unit("dear", "b", 100, 30)]
    lines, load = [Line("ab", "a", "b", 0.1, 100)], {"a": [0], "b": [100]}
    first, second = (
        auction_of(market_of(system(units[::way], load, lines, "ab"[::way]))).clearing.lmp_usd_mwh
        for way in (1, -1)
    )
    assert first[0] == pytest.approx(second[0, ::-1], abs=1e-6)
    assert 10 - 1e-6 <= first.min() <= first.max() <= 30 + 1e-6


def profits(case, **settings):
    model = MarketModel(case=case, **{"storage.strategy": "competitive"} | settings)
    while model.running:
        model.step()
    usd = model._record.cleared.settlement.profit_usd
    return {each.name: float(own) for each, own in zip(model.case.units, usd, strict=True)}


def test_twins_earn_the_same():
    units = [unit("cheap", "a", 100, 10), unit("dear", "a", 100, 50)]
    twins = [battery(name, power=10.0, energy=40.0, owner=name) for name in ("one", "two")]
    usd = profits(
        system(units, {"a": [50] * 23 + [150]}, storage=twins), **{"thermal.policy": "fixed"}
    )
    assert (usd["one"], usd["two"]) == pytest.approx((400, 400))


def test_the_order_of_rows_changes_no_profit_on_the_rts():
    case, days = load_case("rts24"), {"start_day": 100, "days": 3}
    backwards = replace(
        case,
        grid=replace(case.grid, buses=case.grid.buses[::-1]),
        farms=case.farms[::-1],
        storage=case.storage[::-1],
        **{key: np.fliplr(getattr(case, key)) for key in ("load_mw", "wind_mw", "wind_actual_mw")},
    )
    usd = profits(case, **days)
    assert usd["es4"] != 0
    assert profits(backwards, **days) == pytest.approx(usd, abs=0.01)
