"""Thermal offers by the hour, and withheld capacity, in markets that are worked by hand."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from markets.analysis.audit import find_faults
from markets.system.case import CommitmentData
from simulator import InputError, Offers, ThermalStrategy, audit_results, market_power, run
from tests.helpers import auction_of, market_of, system, unit
from tests.simulator.toys import quick, records

PEAK = (np.arange(24) == 18)[:, None]
AT_COST = {"thermal__policy": "fixed"}


class Offering(ThermalStrategy):
    def __init__(self, offer):
        self.given, self.seen = offer, []

    def offer(self, observation):
        self.seen.append((observation.history, observation.what_if(self.given).profit_usd))
        return self.given

    def save_state(self):
        return None

    def load_state(self, state):
        pass


def pair(days=1, **more):
    """`g` is marginal at 20 $/MWh, and its rival asks 50."""
    return system(
        [unit("g", "a", 100, 20, **more), unit("h", "a", 500, 50)], {"a": [80] * 24 * days}
    )


def day_of(offer, case=None, **settings):
    given = {"g": Offering(offer)}
    day = records(quick(**AT_COST, **settings), case or pair(), thermal_strategies=given)[0]
    return day.cleared.settlement, given["g"].seen[0][1]


def test_a_markup_in_the_peak_moves_that_hours_price_alone():
    settlement, expected_usd = day_of(1.0 + PEAK)
    assert settlement.day_ahead.lmp_usd_mwh == approx(20 + 20 * PEAK)
    assert settlement.profit_usd[0] == approx(80 * 20) == expected_usd


@pytest.mark.parametrize("commitment", ["none", "deterministic"])
def test_withholding_lets_the_rival_set_the_price(commitment):
    settlement, expected_usd = day_of(
        Offers(withheld_mw=30.0 * PEAK), market__commitment=commitment
    )
    assert settlement.day_ahead.lmp_usd_mwh == approx(20 + 30 * PEAK)
    assert settlement.profit_usd[0] == approx(70 * 30) == expected_usd


def test_a_unit_cannot_withhold_faster_than_it_ramps_down():
    case = pair(ramp_down_mw_h=30, initial_mw=80.0)
    settlement, _ = day_of(Offers(withheld_mw=100), case)
    assert settlement.day_ahead.output_mw[:4, 0] == approx([50, 20, 0, 0])


def test_a_unit_is_made_whole_on_each_hours_offer():
    # It needs its no-load cost back, since the price is its own offer in every hour.
    case = pair(commitment=CommitmentData(no_load_usd_h=100, initial_h=5))
    settlement, _ = day_of(1.0 + PEAK, case, market__commitment="deterministic")
    assert settlement.uplift_usd[0] == approx(2400)
    assert settlement.profit_usd[0] == approx(80 * 20)


def test_any_window_finds_the_offers_of_its_own_hours():
    market = market_of(pair()).offering(Offers(np.arange(24.0)[:, None]))
    window = replace(market, load_mw=market.load_mw[:3], step_h=0.5, start_h=47.0)
    assert window.offer_usd_mwh[:, 0].tolist() == [23 * 20, 23 * 20, 0]


def test_the_audit_refuses_output_that_was_not_offered():
    cleared = auction_of(market_of(pair())).clearing
    withheld = cleared.market.offering(Offers(withheld_mw=30.0 * PEAK))
    assert (
        "beyond its limits at 'g' in hour 18" in find_faults(replace(cleared, market=withheld))[0]
    )


@pytest.mark.parametrize(
    ("offer", "fault"),
    [
        (np.ones(24), r"offered .* array of \(24, 1\)"),
        (Offers(withheld_mw=101), "withheld 101 MW"),
        (Offers(withheld_mw=-1.0), "withheld -1.0 MW"),
        (Offers(withheld_mw=np.nan * PEAK), "withheld"),
    ],
)
def test_a_bad_offer_is_refused(offer, fault):
    with pytest.raises(InputError, match=f"On day 0, the thermal owner 'g' {fault}"):
        day_of(offer)


def test_such_offers_are_stored_audited_and_measured(tmp_path):
    given = Offering(Offers(1.0 + PEAK, 30.0 * np.roll(PEAK, 1)))
    results = run(quick(**AT_COST), tmp_path, case=pair(2), thermal_strategies={"g": given})
    assert audit_results(tmp_path) == 2
    hourly = results.table("hourly_offers")
    assert set(hourly["unit"]) == {"g"}
    assert hourly.set_index(["day", "hour"]).loc[1, 19]["withheld_mw"] == 30
    assert results.table("offers")["multiplier"].tolist() == approx([25 / 24, 1] * 2)
    owner = market_power(results).owners.set_index("owner").loc["g"]
    assert owner["extra_profit_usd"] == approx(2 * (80 * 20 + 70 * 30))
    assert owner["withheld_mwh"] == approx(2 * 10)
