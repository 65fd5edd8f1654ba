import json
import re
from math import inf, radians

import pytest

from markets.readers import load_case, write_case
from markets.system.case import CommitmentData
from markets.system.grid import Line, Link

CASE = """\
function mpc = odd % it's a comment
mpc.version = '2';
mpc.baseMVA = 50;
%{
mpc.baseMVA = 1;
%}
mpc.bus = [
    1  3  0   0 0 0 1 1 0 230 1 1.1 0.9;
    20 1  100 0 5 0 1 1 0 230 1 1.1 0.9;
    7  1  -10 0 0 0 1 1 0 135/sqrt(3) 1 1.1 0.9
    9  4  999 0 0 0 1 1 0 230 1 1.1 0.9;
];
mpc.gen = [
    1  0 0 0 0 1 100 1 100 20;
    1  0 0 0 0 1 100 0 500 0;  % out of service
    20, 0, 0, 0, 0, 1, 100, 1, ... the rest follows
        60, -20;
    9  0 0 0 0 1 100 1 500 0; 7 0 0 0 0 1 100 1 0 0;
];
mpc.branch = [
    1  20 0.03 0.04 0 0  0 0 0   0  1 -360 360;
    1  20 0    0.1  0 80 0 0 0   0  0 -360 360;
    1  20 0    0.1  0 80 0 0 1.1 -3 1 0 0;
    20 7  0    -0.2 0 80 0 0 0   0  1 -360 360;
    7  9  0    0.1  0 80 0 0 0   0  1 -360 360;
];
mpc.gencost = [
    2 300 0 3 0.1 10 50 0 0 0;
    2 0   0 2 1 0 0 0 0 0;
    1 0   0 3 -20 -300 10 150 40 1050;
    2 0   0 2 1 0 0 0 0 0;
    2 0   0 1 0 0 0 0 0 0;
];
mpc.bus_name = { 'a % }'; 'b'; 'c'; 'd' };
mpc.dcline = [1 7 1 0 0 0 0 1 1 -30 30 0 0 0 0 0 0];
"""


@pytest.fixture
def mfile(tmp_path):
    def write(old="", new=""):
        assert old in CASE
        (tmp_path / "odd.m").write_text(CASE.replace(old, new))
        return tmp_path / "odd.m"

    return write


def test_the_grid(mfile):
    grid = load_case(mfile()).grid
    assert grid.buses == ("1", "20", "7")
    assert grid.lines == (  # on 50 MVA in the file, so twice as much on 100
        Line("1-20", "1", "20", 0.08, inf),
        Line("1-20c", "1", "20", pytest.approx(0.22), 80, -3),
        Line("20-7", "20", "7", -0.4, 80),
    )
    assert grid.links == (Link("dc1-7", "1", "7", 30),)


def test_powermodels_counts_resistance_and_ignores_transformers(mfile):
    lines = load_case(mfile(), susceptance="powermodels").grid.lines
    assert [line.x_pu for line in lines] == pytest.approx([2 * 0.05**2 / 0.04, 0.2, -0.4])
    assert lines[1].shift_deg == 0


def test_costs_become_blocks(mfile):
    quadratic, piecewise = load_case(mfile()).generators
    assert (quadratic.name, quadratic.floor_mw, quadratic.block_mw) == ("g1", 0, (20,) * 5)
    assert quadratic.block_usd_mwh == pytest.approx((12, 16, 20, 24, 28))
    assert quadratic.commitment == CommitmentData(20, 50, startup_usd=(300,))
    assert (piecewise.name, piecewise.floor_mw, piecewise.pmax_mw) == ("g3", -20, 60)
    assert (piecewise.block_mw, piecewise.block_usd_mwh) == ((30, 50), (15, 30))


def test_demand_follows_the_rts_shape_and_shunts_do_not(mfile):
    case = load_case(mfile())
    assert (case.days, case.repeats) == (364, True)
    assert case.load_mw[case.load_mw[:, 1].argmax()].tolist() == [0, 105, -10]
    first_hour = 0.862 * 0.93 * 0.67
    assert case.load_mw[0] == pytest.approx([0, 100 * first_hour + 5, -10 * first_hour])
    for said in ("out of service", "Shunt", "load model", "Quadratic", "DC"):
        assert any(said in note for note in case.notes)


def test_it_reads_back_as_a_case_folder(mfile, tmp_path, assert_same):
    write_case(load_case(mfile()), tmp_path / "case")
    assert_same(load_case(tmp_path / "case"), load_case(mfile()))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "mpc.bus_name",
            "mpc = scale_load(2, mpc);\nmpc.bus_name",
            "line 34.*no MATLAB",
        ),
        ("mpc.baseMVA = 50", "mpc.baseMVA = 50 * n", "line 3.*no MATLAB"),
        ("0 0 0 0 0 0];\n", "0 0", "line 35.*not a complete"),
        ("mpc.gencost", "mpc.costs", "it has no mpc.gencost"),
        ("    2 0   0 1 0 0 0 0 0 0;\n", "", "gencost has 4 rows, and mpc.gen has 5"),
        ("20 1  100 0 5", "20 1  100 5", "line 9: in mpc.bus, the row has 12 values"),
        ("20 1  100", "20 1  NaN", "line 9, column 'PD'.*'NaN' is not a finite"),
        ("    9  4", "    7  1", "line 11, column 'BUS_I'.*duplicate"),
        ("20 7  0    -0.2", "20 8  0    -0.2", "line 24, column 'T_BUS'.*unknown bus '8'"),
        ("-0.2", "0", "line 24, column 'BR_X'.*reactance is zero"),
        ("1 100 20;", "1 100 200;", "line 14, column 'PMIN'.*above PMAX"),
        ("3 0.1 10 50 0", "4 1 0.1 10 50", "line 28.*at most quadratic"),
        ("3 0.1 10", "3 -0.1 10", "line 28.*convex"),
        ("40 1050", "40 200", "line 30.*marginal cost falls"),
        ("1 0   0 3", "1 0   0 4", "line 30, column 'NCOST'"),
    ],
)
def test_a_wrong_file_is_refused_at_its_line(old, new, message, mfile, refusal):
    assert re.search(message, refusal(mfile(old, new)))


def test_clear_prints_the_optimum(mfile, gridbid):
    # 95 MW. g3 stops at its kink, 10 MW for 150 $, and g1's last MW costs 10 + 0.2 * 85 = 27 $.
    result = json.loads(gridbid("clear", mfile(), "--json").out)
    assert result["objective_usd"] == pytest.approx(150 + 0.1 * 85**2 + 10 * 85 + 50)
    assert result["dispatch_mw"] == pytest.approx({"g1": 85, "g3": 10, "g5": 0})
    assert result["lmp_usd_mwh"] == pytest.approx(dict.fromkeys(["1", "20", "7"], 27), abs=1e-3)
    assert "1,772.50 $/h" in gridbid("clear", mfile()).out


def test_clear_tells_bad_input_from_an_infeasible_case(mfile, gridbid):
    assert gridbid("clear", "absent.m").status == 2
    assert gridbid("clear", mfile(), "--susceptance", "other").status == 2
    finished = gridbid("clear", mfile("20 1  100", "20 1  900"), "--json")
    assert (finished.status, finished.out) == (1, "")
    assert "the load is 895.0 MW and the units give 0.0 to 160.0 MW" in finished.err


def test_an_angle_limit_binds_in_clear_and_is_noted_for_a_simulation(mfile, gridbid):
    path = mfile("0.04 0 0  0 0 0   0  1 -360 360", "0.04 0 0  0 0 0   0  1 -1 0.5")
    result = json.loads(gridbid("clear", path, "--json").out)
    assert result["flow_mw"]["1-20"] == pytest.approx(100 * radians(0.5) / 0.08)
    assert "1-20" in result["binding"]
    assert any("Angle limits" in note for note in load_case(path).notes)


# $/h: PGLib-OPF v23.07's published DC baseline, and an independent solve in MATPOWER's style.
PGLIB = {
    "case5_pjm": (1.7480e4, 17479.9),
    "case14_ieee": (2.0515e3, 2051.53),
    "case24_ieee_rts": (6.1001e4, 61001.24),
    "case73_ieee_rts": (1.8300e5, 183003.72),
    "case118_ieee": (9.3101e4, 93132.68),
    "case300_ieee": (5.1785e5, 517585.53),
    "case1354_pegase": (1.2182e6, 1218096.86),
    "case24_ieee_rts__api": (1.4885e5, 148857.4),
    "case73_ieee_rts__api": (4.7218e5, 472174.08),
    "case118_ieee__api": (2.3129e5, 234168.63),
}


@pytest.mark.parametrize("name", PGLIB)
def test_pglib_objectives(name, outside_data, gridbid):
    path = next((outside_data / "pglib-opf").rglob(f"pglib_opf_{name}.m"))
    published, matpower_style = PGLIB[name]
    result = json.loads(gridbid("clear", path, "--susceptance", "powermodels", "--json").out)
    assert result["objective_usd"] == pytest.approx(published, rel=1e-4)
    result = json.loads(gridbid("clear", path, "--json").out)
    assert result["objective_usd"] == pytest.approx(matpower_style, abs=0.01)


def test_rts_gmlc_matches_matpowers_own_run(outside_data, gridbid):
    path = next((outside_data / "rts-gmlc").rglob("RTS_GMLC.m"))
    result = json.loads(gridbid("clear", path, "--json").out)
    assert result["objective_usd"] == pytest.approx(225_806.07, abs=0.01)
    assert {round(price, 2) for price in result["lmp_usd_mwh"].values()} == {34.01}


@pytest.mark.parametrize("unlimited", ["Inf", "1e20"])
def test_a_unit_with_no_maximum_gets_twice_the_demand(tmp_path, unlimited):
    (tmp_path / "grid.m").write_text(CASE.replace("100 1 100 20;", f"100 1 {unlimited} 20;"))
    case = load_case(tmp_path / "grid.m")
    assert case.generators[0].pmax_mw == pytest.approx(2 * (105 + 20 + 20))
    assert any("'g1' has no limit" in note for note in case.notes)
