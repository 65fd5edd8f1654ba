import json

import pytest

from markets.commitment import CommitmentSettings, commit, read_pglib_uc
from markets.errors import InputError, SolveError


def thermal(pmin, pmax, at_pmin_usd, price, **changes):
    return {
        "must_run": 0,
        "power_output_minimum": pmin,
        "power_output_maximum": pmax,
        "ramp_up_limit": pmax,
        "ramp_down_limit": pmax,
        "ramp_startup_limit": pmax,
        "ramp_shutdown_limit": pmax,
        "time_up_minimum": 1,
        "time_down_minimum": 1,
        "power_output_t0": 0,
        "unit_on_t0": 0,
        "time_up_t0": 0,
        "time_down_t0": 3,
        "startup": [{"lag": 1, "cost": 0}],
        "piecewise_production": [
            {"mw": pmin, "cost": at_pmin_usd},
            {"mw": pmax, "cost": at_pmin_usd + price * (pmax - pmin)},
        ],
    } | changes


def write(folder, cheap, **changes):
    """Unchanged, the cheap unit serves all: 2 x 100 $ at its minimum, and 2 x 40 MW at 10 $."""
    instance = {
        "time_periods": 3,
        "demand": [60, 60, 0],
        "reserves": [0, 0, 0],
        "thermal_generators": {
            "cheap": thermal(20, 100, 100, 10, **cheap),
            "dear": thermal(0, 100, 7, 50),
        },
    } | changes
    path = folder / "day.json"
    path.write_text(json.dumps(instance))
    return path


def sun(least, most):
    return {"sun": {"power_output_minimum": least, "power_output_maximum": most}}


@pytest.mark.parametrize(
    ("cheap", "changes", "cost"),
    [
        ({}, {}, 1000),
        (
            {"startup": [{"lag": 1, "cost": 1}, {"lag": 3, "cost": 2}, {"lag": 4, "cost": 9}]},
            {},
            1002,
        ),
        ({"ramp_startup_limit": 30}, {}, 1000 + 30 * 40 + 7),
        ({"ramp_up_limit": 25}, {}, 1000 + 15 * 40 + 7),  # the ramp counts from the minimum
        ({"ramp_shutdown_limit": 50}, {}, 1000 + 10 * 40 + 7),
        ({"ramp_down_limit": 35}, {}, 1000 + 5 * 40 + 7),
        ({}, {"reserves": [41, 40, 0]}, 1007),
        ({"ramp_shutdown_limit": 70}, {"reserves": [0, 11, 0]}, 1007),
        ({"ramp_down_limit": 40}, {"reserves": [0, 11, 0]}, 1000),
        ({}, {"renewable_generators": sun([0, 45, 0], [10, 45, 9])}, 400 + 15 * 50 + 7),
        (
            {"must_run": 1},
            {"demand": [60, 60, 20], "renewable_generators": sun([0] * 3, [0, 0, 20])},
            1100,
        ),
    ],
)
def test_the_formats_own_rules(tmp_path, cheap, changes, cost):
    problem = read_pglib_uc(write(tmp_path, cheap, **changes))
    assert commit(problem, settings=CommitmentSettings(gap=0)).objective_usd == pytest.approx(cost)


def test_the_format_has_no_slack(tmp_path):
    with pytest.raises(SolveError, match="infeasible"):
        commit(read_pglib_uc(write(tmp_path, {}, reserves=[500, 0, 0])))


@pytest.mark.parametrize(
    ("cheap", "changes", "message"),
    [
        ({}, {"demand": [1]}, "`demand` has 1 values for 3"),
        ({"ramp_up_limit": "fast"}, {}, "cheap.ramp_up_limit"),
        ({"ramp_limit": 1}, {}, "cheap.ramp_limit"),
        ({"power_output_maximum": 90}, {}, "cost curve of 'cheap'"),
        ({"startup": [{"lag": 2, "cost": 1}]}, {}, "no start-up cost"),
        ({}, {"renewable_generators": sun([1] * 3, [0] * 3)}, "minimum above its maximum"),
    ],
)
def test_a_bad_file_names_its_fault(tmp_path, cheap, changes, message):
    with pytest.raises(InputError, match=message):
        read_pglib_uc(write(tmp_path, cheap, **changes))


def test_a_published_instance(outside_data):
    schedule = commit(read_pglib_uc(outside_data / "pglib-uc" / "rts_gmlc" / "2020-07-06.json"))
    best_known_usd, best_bound_usd = 3_729_194.92, 3_728_825.77
    assert best_bound_usd <= schedule.objective_usd <= 1.01 * best_known_usd
    assert schedule.bound_usd <= best_known_usd
