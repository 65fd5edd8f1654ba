"""What a thermal learner is rewarded for, and what it then does."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from markets.system.case import CommitmentData
from simulator import MarketModel, ThermalStrategy
from tests.helpers import system, unit
from tests.simulator.toys import quick, records, town


class Reader(ThermalStrategy):
    def __init__(self, multiplier=1.0):
        self.multiplier, self.statements = multiplier, []

    def offer(self, observation):
        return self.multiplier

    def learn(self, statement):
        self.statements.append(statement)


def statement_of(owner, multiplier, case, **settings):
    reader = Reader(multiplier)
    config = quick(days=1, thermal__policy="fixed", **settings)
    records(config, case, thermal_strategies={owner: reader})
    return reader.statements[0]


def no_load(days=1, load=300, rival=23):
    """At cost `g` earns (23 - 20) x 100 - 100 $ an hour. Above 1.1 it is not worth committing."""
    data = CommitmentData(pmin_mw=10, no_load_usd_h=100)
    units = [unit("g", "a", 100, 20, commitment=data), unit("rival", "a", 500, rival)]
    return system(units, {"a": [load] * 24 * days})


@pytest.mark.parametrize("commitment", ["fast", "deterministic"])
@pytest.mark.parametrize(("multiplier", "profit"), [(1.0, 4800), (1.05, 4800), (1.2, 0)])
def test_the_reward_is_the_profit_less_that_at_cost(commitment, multiplier, profit):
    found = statement_of("g", multiplier, no_load(), market__commitment=commitment)
    assert found.profit_usd == approx(profit)
    assert [found.gain_usd, found.quick_gain_usd] == approx([profit - 4800] * 2)
    assert found.benchmark_usd == approx(4800)


def test_a_markup_that_is_paid_as_uplift_is_rewarded():
    # `g` sets the price, so at cost it is only made whole. At 1.2 it gains 4 $ on 80 MW.
    found = statement_of("g", 1.2, no_load(load=80, rival=50), market__commitment="fast")
    assert [found.gain_usd, found.quick_gain_usd] == approx([4 * 80 * 24] * 2)


def test_the_quick_reward_charges_for_the_start_that_was_saved():
    case = no_load()
    data = replace(case.generators[0].commitment, startup_usd=(1000.0,))
    case = replace(
        case, generators=(replace(case.generators[0], commitment=data), case.generators[1])
    )
    found = statement_of("g", 1.2, case, market__commitment="fast")
    assert [found.gain_usd, found.quick_gain_usd] == approx([-3800] * 2)


def test_a_rivals_markup_is_no_part_of_the_reward():
    found = statement_of("g", 1.05, no_load(), thermal__multiplier=2)
    assert found.profit_usd - found.benchmark_usd == approx(23 * 100 * 24)
    assert found.gain_usd == found.quick_gain_usd == 0


@pytest.mark.parametrize(
    "market",
    [{}, {"market__real_time": True}, {"market__commitment": "fast", "market__real_time": True}],
)
def test_hindsight_is_what_another_run_would_have_paid(market):
    market = {"storage__strategy": "competitive", **market}
    at_cost, marked_up = (statement_of("base", m, town(1), **market) for m in (1.0, 1.5))
    assert at_cost.gain_usd == at_cost.quick_gain_usd == 0
    assert at_cost.benchmark_usd == approx(at_cost.profit_usd)
    assert at_cost.what_if(1.5) == approx(marked_up.profit_usd)
    assert marked_up.gain_usd == approx(marked_up.profit_usd - at_cost.profit_usd)
    assert marked_up.gain_usd > 1000
    assert marked_up.quick_gain_usd == approx(
        marked_up.gain_usd, rel=0.1 if len(market) > 1 else 1e-6
    )


def chosen(case, **settings):
    config = quick(thermal__owners={"rival": {"policy": "fixed"}}, **settings)
    return [day.cleared.settlement.day_ahead.market.multipliers[0] for day in records(config, case)]


@pytest.mark.parametrize("hindsight", ["exact", "quick"])
def test_a_learner_does_not_price_itself_out_of_the_commitment(hindsight):
    settings = {"thermal__multipliers": [1, 1.11, 1.2], "thermal__hindsight": hindsight}
    offers = chosen(no_load(14), market__commitment="fast", **settings)
    assert set(offers[:4]) == {1.11, 1.2}
    assert offers[4:].count(1) >= 9


def test_between_experiments_a_learner_offers_what_has_paid():
    case = system([unit("g", "a", 100, 20), unit("rival", "a", 500, 35)], {"a": [50] * 24 * 20})
    offers = chosen(case, thermal__multipliers=[1, 1.5], thermal__exploration=0.3)
    assert offers[:5] == [1.5, 1, 1.5, 1, 1]  # its turns are days 0, 2, 5, 10, 13, 15 and 18
    assert set(offers[5:]) == {1.5}


def test_the_default_market_has_four_experiments_a_day():
    model = MarketModel(quick(days=3, storage__strategy="none"))
    for _ in range(3):
        model.step()
        assert np.count_nonzero(model.iso.state.multipliers != 1) == 4
