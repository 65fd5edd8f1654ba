"""Real time in steps of less than an hour."""

from dataclasses import replace

import numpy as np
import pytest

from markets.system.actuals import Recording
from markets.system.case import CommitmentData
from markets.system.smoothing import smooth_course_mw
from simulator import audit_results, run
from tests.helpers import system, unit
from tests.simulator.toys import quick

ROLLING = {"market.real_time": "rolling", "market.commitment": "fast", "thermal.policy": "fixed"}
PEAKER = CommitmentData(pmin_mw=30, no_load_usd_h=100, startup_usd=(500,), initial_h=-5)


def in_steps(case, folder, minutes=15, lost_mwh=0):
    config = quick(**ROLLING, real_time__step_minutes=minutes)
    results = run(config, folder, case=case, report=False)
    assert audit_results(folder) == len(results.days)
    assert results.summary["lost_load_mwh"] == pytest.approx(lost_mwh, abs=1e-6)
    assert results.summary["surplus_mwh"] == 0
    return results


def calm(case):
    return replace(case, actuals=(Recording("load", ("a",), case.load_mw[:, None]),))


def with_a_rise(peaker):
    """Load is 160 MW from 10:15 to 11:00, which nobody foresaw, and else 100 MW."""
    actual = np.full((24, 4, 1), 100.0)
    actual[10, 1:] = 160
    units = [unit("base", "a", 120, 20), unit("peak", "a", 100, 80, commitment=peaker)]
    return system(units, {"a": [100] * 24}, actuals=(Recording("load", ("a",), actual),))


def test_hourly_load_joins_the_middles_of_its_hours_also_over_midnight():
    case = system([unit("gas", "a", 300, 20)], {"a": [100] * 24 + [180] * 24})
    first, second = (smooth_course_mw(case, "load", day, 4, first=not day) for day in (0, 1))
    assert first[:, 0].tolist() == [100] * 94 + [110, 130]
    assert second[:, 0].tolist() == [150, 170] + [180] * 94


def test_quarter_hours_are_joined_in_steps_of_five_minutes():
    course_mw = smooth_course_mw(with_a_rise(PEAKER), "load", 0, 12, first=True)
    assert course_mw[121:125, 0] == pytest.approx([100, 120, 140, 160])


@pytest.mark.parametrize("minutes", [15, 30])
def test_a_day_with_no_forecast_error_is_served_within_the_ramps(tmp_path, minutes):
    slow = unit("base", "a", 300, 20, ramp_up_mw_h=60, ramp_down_mw_h=60, initial_mw=50.0)
    load = [100] * 8 + [150, 200, 150] + [100] * 13 + [150] * 24
    summary = in_steps(calm(system([slow], {"a": load})), tmp_path, minutes).summary
    assert summary["load_mwh"] == pytest.approx(sum(load))


def test_a_slow_unit_comes_early_and_stays_late_for_the_load_that_it_was_committed_for(tmp_path):
    slow = unit("slow", "a", 100, 40, commitment=replace(PEAKER, min_up_h=8))
    case = system([unit("base", "a", 100, 20), slow], {"a": [100] * 8 + [180] * 8 + [100] * 8})
    ran = in_steps(calm(case), tmp_path).real_time_commitment.query("unit == 'slow' and on")
    assert ran.hour.tolist() == list(range(7, 17))
    assert ran.minute.tolist() == [30] + [0] * 9


def test_a_unit_that_needs_no_notice_starts_within_the_hour(tmp_path):
    results = in_steps(with_a_rise(PEAKER), tmp_path)
    ran = results.real_time_commitment.query("unit == 'peak' and on")
    assert ran[["hour", "minute", "cost_usd"]].values.tolist() == [[10, 15, 575], [11, 0, 100]]
    assert results.summary["no_load_cost_usd"] == 175


def test_a_unit_that_needs_notice_does_not(tmp_path):
    in_steps(with_a_rise(replace(PEAKER, notice_h=1.0)), tmp_path, lost_mwh=30)
