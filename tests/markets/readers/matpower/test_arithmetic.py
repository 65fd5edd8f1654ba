import pytest

from markets.errors import InputError
from markets.readers.matpower.arithmetic import Arithmetic
from markets.readers.matpower.reader import read_snapshot

FEEDER = """function mpc = street
mpc.baseMVA = 20/2;
mpc.bus = [1 3 0 0 0 0 1 1 0 40/sqrt(4) 1 1 1; 2 1 500 0 0 0 1 1 0 20 1 1 1];
mpc.gen = [1 0 0 0 0 1 100 1 10 0];
mpc.branch = [1 2 4 8 0 0 0 0 0 0 1 -360 360];
mpc.gencost = [2 0 0 2 30 0];
"""


@pytest.fixture
def feeder(tmp_path):
    def read(statements):
        (tmp_path / "street.m").write_text(FEEDER + statements)
        return read_snapshot(tmp_path / "street.m")

    return read


@pytest.mark.parametrize(
    "names",
    [
        "define_constants;",
        "[a, b, c, d, BUS_I, BUS_TYPE, PD, QD, GS, BS, ...\n AREA, VM, VA, BASE_KV] = idx_bus;\n"
        "[F_BUS T_BUS BR_R BR_X] = idx_brch;",
    ],
)
def test_ohms_and_kva_are_converted(names, feeder):
    snapshot = feeder(f"""{names}
        volts = mpc.bus(1, BASE_KV) * 1e3;  % 20 kV on 10 MVA is a base of 40 ohms
        mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (volts^2 / (mpc.baseMVA * 1e6));
        mpc.bus(:, [PD, QD]) = mpc.bus(:, PD:QD) ./ 1e3;
        pf = 0.8; mpc.bus(:, QD) = mpc.bus(:, PD) * sin(acos(pf));
        mpc.bus(:, PD) = mpc.bus(:, PD) * pf;
        mpc.bus(1, PD) = mpc.bus(end, QD);
        return;
        mpc.bus(:, PD) = 0;
    """)
    assert snapshot.demand_mw == pytest.approx([0.3, 0.4])
    assert snapshot.grid.lines[0].x_pu == pytest.approx(8 / 40 * 100 / 10)
    assert "arithmetic" in snapshot.notes[0]


@pytest.mark.parametrize(
    ("text", "value"),
    [("-2^2", -4), ("2^-1", 0.5), ("2^3^2", 64), ("8/4/2", 1), ("1-2-3", -4), ("1+2.*3", 7)],
)
def test_operators_bind_as_in_matlab(text, value):
    assert Arithmetic().value(text) == value


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        ("x = system('ls');", "'system' is not known"),
        ("if 0\nmpc.bus(:, 3) = 0;\nend", "assigns to no name"),
        ("mpc.bus(:, PD) = 0;", "'PD' is not known"),
        ("mpc.bus(3, 3) = 1;", "from 1 to 2"),
        ("mpc.bus(:, 3) = mpc.bus(:, [3 4]);", "differ in size"),
        ("mpc.bus(:, 3) = mpc.bus(:, 3) * mpc.bus(:, 4);", "cell by cell"),
        ("x = " + "(" * 5000 + "1" + ")" * 5000, "too long"),
        ("x = " + "(" * 98 + "y" + ")" * 98, "'y' is not known"),
    ],
    ids=range(8),
)
def test_anything_else_is_refused_at_its_line(statement, cause, feeder):
    with pytest.raises(InputError, match=f"line 7.*{cause}.*no MATLAB"):
        feeder(statement)


def test_a_division_by_zero_is_refused_at_its_cell(feeder):
    with pytest.raises(InputError, match=r"column 'PD'.*not a finite number"):
        feeder("mpc.bus(:, 3) = mpc.bus(:, 3) / 0;")
