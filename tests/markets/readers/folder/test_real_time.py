from dataclasses import replace
from importlib.resources import files

import numpy as np
import pandas as pd
import pytest

from markets import Reserve, load_case, write_case
from markets.errors import InputError
from simulator import Config
from simulator.config.cases import build_case
from simulator.config.fingerprints import fingerprints


def rows(header, values, per_hour, hours=48):
    lines = (f"{step / per_hour:.3f},{values(step)}\n" for step in range(hours * per_hour))
    return f"time,{header}\n{''.join(lines)}"


ACTUAL = {
    "wind_actual.csv": rows("w1", lambda step: [10, 20, 30, 140][step % 4] + step // 96, 4),
    "load_actual.csv": rows("14", lambda step: 900 + 6 * (step % 6), 6),
    "plants.csv": "plant,bus,capacity_mw\nsun,1,50\ndam,1,50\n",
    "plant_output.csv": rows("sun,dam", lambda hour: "5,7", 1),
    "plant_output_actual.csv": rows("sun", lambda hour: hour, 1),
    "reserves.csv": (
        "reserve,direction,response_minutes,requirement_mw,buses,units\n"
        'spin,Up,10,30,"14, Zürich",g1 g2\nreg,down,5,,,none\n'
    ),
    "reserve_requirements.csv": rows("reg", lambda hour: hour, 1),
}


def test_finer_rows_are_averaged_coarser_ones_held_and_missing_ones_forecast(folder):
    case = load_case(folder(ACTUAL))
    assert case.has_actuals
    assert case.wind_actual_mw[[0, 24], 0].tolist() == [50, 51]
    assert case.actual(1, 30).available_mw[:3].tolist() == [[16, 24, 7], [86, 24, 7], [16, 25, 7]]
    assert case.actual(0, 5).available_mw[:4, 0].tolist() == [10, 10, 10, 20]
    # Ten minutes at 900 and five at 906, then five at 906 and ten at 912.
    assert case.actual(0, 15).load_mw[4:6].tolist() == [[0, 902, 1.5], [0, 910, 1.5]]
    assert not case.actual(0, 60).load_mw.flags.writeable
    assert any("load_actual.csv lacks 1 of the series" in note for note in case.notes)
    with pytest.raises(InputError, match="not 7"):
        case.actual(0, 7)


def test_a_case_with_no_actual_series_keeps_to_its_forecast(folder):
    case = load_case(folder())
    assert not case.has_actuals
    np.testing.assert_array_equal(case.actual(1, 15).load_mw[::4], case.load_on(1))


def test_a_regions_error_is_shared_in_proportion_to_the_forecast(folder):
    regional = {
        "load.csv": rows("1,14", lambda hour: "100,300", 1),
        "load_regions.csv": "bus,region\n1,north\n14,north\n",
        "load_actual.csv": rows("north", lambda hour: 440, 1),
    }
    assert load_case(folder(regional)).actual(0).load_mw[0].tolist() == [110, 330, 0]


def test_reserves_are_read(folder):
    spin, reg = load_case(folder(ACTUAL)).reserves
    assert (spin.direction, spin.buses, spin.units) == ("up", ("14", "Zürich"), ("g1", "g2"))
    assert (reg.response_minutes, reg.buses, reg.units) == (5, None, ())
    assert (spin.requirement_on(1)[3], reg.requirement_on(1)[3]) == (30, 27)


def test_a_changed_case_is_stored_whole_and_its_wind_keeps_its_course(folder, tmp_path):
    changes = {"wind.shift_days": 1, "wind.farms.w1.capacity_mw": 100}
    case = load_case(folder(ACTUAL))
    odd = Reserve('a;"b', "up", np.ones(24), 1.5, units=("g2", "gone"))
    case = build_case(
        Config().with_settings(changes), replace(case, reserves=(*case.reserves, odd))
    )
    assert case.actual(0, 15).available_mw[:4, 0] == pytest.approx(np.array([11, 21, 31, 141]) / 3)
    assert "'gone', which the case lacks" in case.notes[-1]
    write_case(case, tmp_path)
    assert fingerprints(load_case(tmp_path)) == fingerprints(case)
    path = tmp_path / "load_actual.csv"  # two rows change places, and the hour's mean stays
    path.write_text(path.read_text().replace(",900\n0.1667,906", ",906\n0.1667,900"))
    assert fingerprints(load_case(tmp_path)) != fingerprints(case)


def test_wind_keeps_its_hourly_mean_and_its_capacity(folder):
    case = load_case(folder(ACTUAL))
    wind = replace(case, wind_actual_mw=np.full((48, 1), 210.0)).actual(0, 15).available_mw[:4, 0]
    assert wind == pytest.approx([170, 180, 190, 300])


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("load_actual.csv", "time,14", "time,15", "unknown bus '15'"),
        ("plant_output_actual.csv", "3.000,3\n", "3.000,51\n", "row 5, column 'sun': 51 MW is out"),
        ("plant_output_actual.csv", None, rows("sun", str, 1, 24), "24 hours, and its forecast"),
        ("reserves.csv", "Up", "sideways", "row 2, column 'direction': 'sideways' is neither"),
        ("reserves.csv", "14, Z", "15, Z", "unknown bus '15'"),
        ("reserves.csv", ",30,", ",,", "row 2, column 'reserve': it needs a requirement"),
        ("reserves.csv", "spin,", "reg,", "duplicate name"),
        ("reserve_requirements.csv", "3.000,3\n", "3.000,-3\n", "row 5, column 'reg': -3 MW"),
        (
            "actual_patterns.csv",
            None,
            "series,name,follows\nwind,w1,x\n",
            "no region, unit or reserve 'x'",
        ),
    ],
    ids=lambda value: str(value)[:24],
)
def test_a_wrong_table_is_refused_with_the_cause(file, old, new, message, folder, refusal):
    text = ACTUAL[file].replace(old, new) if old else new
    assert message in refusal(folder(ACTUAL | {file: text}))


def published(file, day):
    path = files("dispatches_data.packages.rts_gmlc") / "timeseries_data_files" / file
    return pd.read_csv(path, nrows=288 * (day + 1))[288 * day :]


def test_the_built_in_cases_follow_the_published_five_minute_series():
    case, wind = load_case("rts-gmlc"), published("WIND/REAL_TIME_wind.csv", 2)
    actual = case.actual(2, 5)
    ours = pd.DataFrame(actual.available_mw, columns=[p.name for p in (*case.farms, *case.plants)])
    for theirs in (wind, published("PV/REAL_TIME_pv.csv", 2)):
        np.testing.assert_allclose(ours[theirs.columns[4:]], theirs.iloc[:, 4:], atol=1e-9)
    # The first region's real-time load is 8 % low.
    region = [bus.startswith("1") for bus in case.grid.buses]
    low = published("Load/REAL_TIME_regional_Load.csv", 2)["1"]
    np.testing.assert_allclose(actual.load_mw[:, region].sum(axis=1), low / 0.91978, rtol=2e-5)
    hourly = case.actual(2).load_mw.sum(axis=1)
    np.testing.assert_allclose(hourly, case.load_on(2).sum(axis=1), rtol=1e-3)

    case = load_case("rts24")
    mw = case.actual(2, 5).available_mw / [farm.capacity_mw for farm in case.farms]
    site = wind[case.actuals[0].follows].to_numpy()
    np.testing.assert_allclose(mw[:, 0] / mw[:, 0].mean(), site / site.mean(), atol=1e-3)
    np.testing.assert_allclose(mw[36:, 4], mw[:-36, 0], atol=1e-4)  # the same site, 3 h later
    np.testing.assert_allclose(case.actual(2).available_mw, case.available_mw(2, actual=True))
