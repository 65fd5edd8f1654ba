"""Stated limits on starts and stops. `base` has 20 to 100 MW at 10 $/MWh, and `peak` costs 100."""

from dataclasses import replace

import pytest

from markets.analysis.audit import find_faults
from markets.errors import InputError
from markets.readers import load_case, write_case
from markets.system.case import CommitmentData
from markets.validation import check_case
from tests.helpers import system, unit
from tests.simulator.test_full_design import failing_wind, first_day
from tests.simulator.test_real_year import days_of, stored

METHODS = ["fast", "deterministic"]


def pair(load, ramps=None, **data):
    base = unit("base", "a", 100, 10, commitment=CommitmentData(20, **data), **ramps or {})
    return system([base, unit("peak", "a", 400, 100)], {"a": load})


def with_notice(case, notice_h):
    base, peak = case.generators
    peak = replace(peak, commitment=replace(peak.commitment, notice_h=notice_h))
    return replace(case, generators=(base, peak))


@pytest.mark.parametrize("method", METHODS)
def test_a_unit_starts_to_its_stated_limit_even_in_the_first_hour(tmp_path, method):
    case = pair([100] * 24, startup_ramp_mw=30, initial_h=-3)
    results = stored(tmp_path, case, **{"market.commitment": method})
    assert results.summary["production_cost_usd"] == pytest.approx(24_000 + 70 * 90)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("settings", "start_mw", "stop_mw"),
    [({}, 70, 60), ({"market.ramp_scale": 0.5}, 35, 30), ({"market.ramps": False}, 100, 100)],
)
def test_stated_limits_may_exceed_the_ramps_and_are_scaled_with_them(
    method, settings, start_mw, stop_mw
):
    ramps = {"ramp_up_mw_h": 10, "ramp_down_mw_h": 10}
    case = pair([0] * 2 + [100] * 20 + [0] * 2, ramps, startup_ramp_mw=70, shutdown_ramp_mw=60)
    asked = {"market.commitment": method, "market.surplus_usd_mwh": 5000}
    (day,) = days_of(case, **asked | settings)
    assert day.final.output_mw[[1, 2, 21, 22], 0] == pytest.approx([0, start_mw, stop_mw, 0])


def test_the_audit_finds_a_start_beyond_the_stated_limit():
    free, held = (
        days_of(pair([100] * 24, startup_ramp_mw=mw), **{"market.commitment": "fast"})[0].final
        for mw in (None, 30)
    )
    assert "a ramp limit is broken at 'base'" in find_faults(replace(free, market=held.market))[0]


@pytest.mark.parametrize(("min_up_h", "notice_h"), [(8, 0), (1, 3)])
def test_a_stated_notice_replaces_that_of_the_minimum_up_time(min_up_h, notice_h):
    day = first_day(with_notice(failing_wind(min_up_h), notice_h))
    assert day.final.lost_mw.sum() == pytest.approx(80 * notice_h)


def test_the_limits_are_written_and_read(tmp_path):
    case = pair([100] * 24, startup_ramp_mw=30, shutdown_ramp_mw=float("inf"), notice_h=0)
    write_case(case, tmp_path)
    assert load_case(tmp_path).generators == case.generators


@pytest.mark.parametrize("field", ["startup_ramp_mw", "shutdown_ramp_mw", "notice_h"])
def test_a_limit_that_cannot_be_met_is_refused(field):
    with pytest.raises(InputError, match=f"{field}: -1 is below"):
        check_case(pair([100] * 24, **{field: -1}))
