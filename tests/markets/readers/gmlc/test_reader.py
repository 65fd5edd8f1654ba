import json
from math import sqrt

import numpy as np
import pytest

from markets.errors import InputError
from markets.readers import load_case, write_case
from markets.rts import wind_shapes
from markets.rts_tables import WIND_SITE_MW
from markets.system.case import CommitmentData, Plant
from markets.system.grid import Line, Link
from markets.system.storage import Storage
from simulator import Config
from simulator.config.cases import build_case


def series(header, values, periods=24):
    rows = "".join(f"2020,1,1,{period},{values(period)}\n" for period in range(1, periods + 1))
    return f"Year,Month,Day,Period,{header}\n{rows}"


FILES = {
    "SourceData/bus.csv": "Bus ID,MW Load,Area\n1,30,1\n2,10,1\n3,0,2\n",
    "SourceData/branch.csv": "UID,From Bus,To Bus,X,Cont Rating,Tr Ratio\nA,1,2,0.5,175,1.5\n",
    "SourceData/dc_branch.csv": "UID,From Bus,To Bus,MW Load\nDC,2,3,100\n",
    "SourceData/gen.csv": (
        "GEN UID,Bus ID,Unit Type,MW Inj,PMax MW,PMin MW,Min Down Time Hr,Min Up Time Hr,"
        "Ramp Rate MW/Min,Start Time Cold Hr,Start Time Warm Hr,Start Heat Cold MBTU,"
        "Start Heat Warm MBTU,Start Heat Hot MBTU,Fuel Price $/MMBTU,Output_pct_0,Output_pct_1,"
        "Output_pct_2,Output_pct_3,HR_avg_0,HR_incr_1,HR_incr_2,VOM,Storage Roundtrip Efficiency\n"
        "coal,1,STEAM,50,100,40,1.5,8,2,4,2,300,200,100,2,0.4,0.75,1,NA,12000,8000,9000,1,0\n"
        "wind,2,WIND,0,50\nsun,3,PV,0,30\ncsp,3,CSP,0,20\nsync,3,SYNC_COND,0,0\n"
        f"battery,1,STORAGE,0,50{',' * 19}81\n"
    ),
    "SourceData/storage.csv": (
        "GEN UID,Storage,Max Volume GWh,Initial Volume GWh,position\n"
        "battery,low,9,9,tail\nbattery,high,0.15,0.05,head\ncsp,salt,1,0,head\n"
    ),
    "SourceData/timeseries_pointers.csv": (
        "Simulation,Category,Object,Parameter,Data File\n"
        "DAY_AHEAD,Area,1,MW Load,../SERIES/load.csv\n"
        "DAY_AHEAD,Generator,wind,PMax MW,../series/day.csv\n"
        "DAY_AHEAD,Generator,sun,PMax MW,..\\series\\day.csv\n"
        "DAY_AHEAD,Generator,salt,Natural_Inflow,../series/day.csv\n"
        "REAL_TIME,Generator,wind,PMax MW,../series/real.csv\n"
    ),
    "series/load.csv": series("1", lambda period: 4 * period),
    "series/day.csv": series("sun,wind,csp", lambda period: f"{period},7,{period}"),
    "series/real.csv": series("wind", lambda period: period, periods=48),
}


@pytest.fixture
def layout(tmp_path):
    def make(file=None, old="", new=""):
        for name, text in FILES.items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            assert name != file or old in text
            (tmp_path / name).write_text(text.replace(old, new) if name == file else text)
        return tmp_path

    return make


def test_a_small_folder_in_the_layout(layout):
    case = load_case(layout())
    assert case.grid.branches == (Line("A", "1", "2", 0.75, 175), Link("DC", "2", "3", 100))
    (coal,) = case.generators
    assert (coal.block_mw, coal.block_usd_mwh, coal.ramp_up_mw_h) == ((75, 25), (17, 19), 120)
    # At 40 MW it burns 960 $/h, of which the first increment explains 640.
    assert coal.commitment == CommitmentData(40, 320, 8, 2, (200, 400, 400, 600), 8)
    assert case.storage == (Storage("battery", "1", "storage", 50, 150, 50, 0.9, 0.9),)
    assert case.farms == (Plant("wind", "2", "wind", 50),)
    assert case.load_mw[1].tolist() == [6, 2, 0]
    assert case.plant_mw[[0, 23]].tolist() == [[1, 1], [24, 20]]
    assert (case.wind_mw[1, 0], case.wind_actual_mw[1, 0]) == (7, 3.5)
    assert (case.days, case.repeats) == (1, False)


def test_without_real_time_wind_there_is_no_actual_wind(layout):
    folder = layout()
    (folder / "series" / "real.csv").unlink()
    case = load_case(folder / "SourceData")
    assert case.wind_actual_mw is None
    assert "no actual wind" in case.notes[-1]


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("SourceData/gen.csv", "sun,3", "sun,4", "gen.csv, row 4, column 'Bus ID': unknown bus"),
        ("SourceData/gen.csv", "8000,9000", "8000,NA", "row 2, column 'HR_incr_2': coal needs a"),
        ("SourceData/gen.csv", "8000,9000", "8000,7000", "'HR_incr_2': 15 is below 17"),
        ("SourceData/gen.csv", "sun,", "moon,", "moon has no DAY_AHEAD series"),
        ("SourceData/bus.csv", "3,0,2", "3,5,2", "area '2' has no DAY_AHEAD MW Load series"),
        ("SourceData/branch.csv", ",X,", ",Y,", "column 'X': the header lacks"),
        ("SourceData/storage.csv", "battery,high", "other,high", "no volume"),
        ("SourceData/timeseries_pointers.csv", "load.csv", "gone.csv", "gone.csv: it does not"),
        ("series/day.csv", ",3,3,7,", ",3,3,70,", "day.csv, row 4, column 'wind': 70 MW is above"),
        ("series/day.csv", "2020,1,1,3,3,7,3\n", "", "a gap of 1 h"),
        ("series/day.csv", "2020,1,1,", "2020,1,2,", "it starts at 2020-01-02"),
        ("series/day.csv", "2020,1,1,3,", "2020,2,30,3,", "2020-2-30 is no date"),
    ],
)
def test_a_wrong_folder_is_refused_with_the_cause(file, old, new, message, layout, refusal):
    assert message in refusal(layout(file, old, new))


def test_real_time_series_and_reserves_come_with_the_folder(layout, tmp_path):
    folder = layout("SourceData/gen.csv", "GEN UID", "GEN UID")
    with (folder / "SourceData/timeseries_pointers.csv").open("a") as pointers:
        pointers.write(
            "REAL_TIME,Area,1,MW Load,../series/fine.csv\n"
            "REAL_TIME,Generator,salt,Natural_Inflow,../series/fine.csv\n"
            "DAY_AHEAD,Reserve,Reg,Requirement,../series/reg.csv\n"
        )
    (folder / "series/fine.csv").write_text(series("1,csp", lambda p: f"{4 * p},{p}", periods=48))
    hours = ",".join(map(str, range(1, 25)))
    (folder / "series/reg.csv").write_text(f"Year,Month,Day,{hours}\n2020,1,1,{hours}\n")
    (folder / "SourceData/reserves.csv").write_text(
        "Reserve Product,Timeframe (sec),Requirement (MW),Eligible Regions,Direction\n"
        'Reg,300,9,"(1,2)",Down\nSpin,600,7,1,Up\n'
    )
    write_case(case := load_case(folder), tmp_path / "copy")
    for each in (case, copy := load_case(tmp_path / "copy")):
        actual = each.actual(0, 30)
        assert actual.load_mw[[0, 47]].tolist() == [[3, 1, 0], [144, 48, 0]]
        assert actual.available_mw[[0, 47]].tolist() == [[1, 1, 1], [48, 24, 20]]
        reg, spin = each.reserves
        assert (reg.direction, reg.response_minutes, reg.buses) == ("down", 5, None)
        assert (reg.requirement_mw[5], spin.requirement_mw[5], spin.buses) == (6, 7, ("1", "2"))
    assert "by +96.0 % on average. This bias is kept." in copy.notes[-1]
    assert build_case(Config(), case).actuals == ()  # a run that has no use for them
    (folder / "series/reg.csv").write_text(f"Year,Month,Day,{hours}\n2020,1,2,{hours}\n")
    with pytest.raises(InputError, match=r"The reserves of .* reg\.csv, row 2"):
        load_case(folder)


def test_the_built_in_case():
    case = load_case("rts-gmlc")
    counts = map(len, (case.grid.buses, case.grid.lines, case.generators, case.farms, case.plants))
    assert (*counts, case.days, case.repeats) == (73, 120, 73, 4, 77, 366, True)
    assert case.grid.links == (Link("DC1", "113", "316", 100),)
    efficiency = sqrt(0.85)
    assert case.storage == (
        Storage("313_STORAGE_1", "313", "storage", 50, 150, 75, efficiency, efficiency),
    )
    order = [[farm.name for farm in case.farms].index(site) for site, _ in WIND_SITE_MW]
    capacity = np.array([mw for _, mw in WIND_SITE_MW])
    np.testing.assert_allclose(case.wind_actual_mw[:, order], wind_shapes(4)[1] * capacity)


def test_the_published_folder_equals_the_data_package(outside_data, assert_same):
    published, packaged = load_case(outside_data / "rts-gmlc"), load_case("rts-gmlc")
    assert_same(published, packaged, but=["repeats", "actuals", "notes"])


def test_costs_and_load_agree_with_pglibs_conversion(outside_data):
    theirs = json.loads((outside_data / "pglib-uc" / "rts_gmlc" / "2020-01-27.json").read_text())
    case = load_case("rts-gmlc")
    assert case.load_mw[26 * 24 : 28 * 24].sum(axis=1) == pytest.approx(theirs["demand"], abs=0.01)
    for unit in case.generators:
        other, data = theirs["thermal_generators"][unit.name], unit.commitment
        edges = np.cumsum([0, *unit.block_mw])
        usd = data.no_load_usd_h + np.cumsum([0, *np.multiply(unit.block_mw, unit.block_usd_mwh)])
        for point in other["piecewise_production"]:
            assert np.interp(point["mw"], edges, usd) == pytest.approx(point["cost"], rel=2e-3)
        for start in other["startup"]:
            ours = data.startup_usd[min(start["lag"], len(data.startup_usd)) - 1]
            assert ours == pytest.approx(start["cost"], abs=0.01)
        assert data.min_up_h == other["time_up_minimum"]
        assert data.min_down_h == other["time_down_minimum"]


def test_a_plant_with_no_maximum_gets_the_peak_of_its_series(layout):
    case = load_case(
        layout("SourceData/gen.csv", "WIND,0,50\nsun,3,PV,0,30", "WIND,0,\nsun,3,PV,0,")
    )
    assert (case.farms[0].capacity_mw, case.plants[0].capacity_mw) == (47.5, 24)


def test_a_thermal_unit_with_no_limit_gets_twice_the_demand(layout):
    folder = layout("SourceData/gen.csv", "8000,9000,1,0", "8000,8000,1,0")
    units = folder / "SourceData/gen.csv"
    units.write_text(units.read_text().replace("STEAM,50,100", "STEAM,50,inf"))
    assert load_case(folder).generators[0].pmax_mw == pytest.approx(2 * (96 + 50 + 40))
