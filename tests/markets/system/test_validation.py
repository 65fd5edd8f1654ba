from dataclasses import replace
from math import inf, nan

import numpy as np
import pytest

from markets import rts
from markets.errors import InputError
from markets.system.case import Case, CommitmentData, Generator, Plant
from markets.system.grid import Grid, Line, Link
from markets.system.storage import Storage
from markets.validation import check_case

LINE = Line("ab", "a", "b", 0.1)
UNIT = Generator("g", "a", "g", (10, 10), (5, 6))
DEVICE = Storage("es", "b", "storage", 5, 20, 10)
FARM = Plant("w", "b", "wind", 30)
CASE = Case(
    "two",
    Grid(("a", "b"), (LINE,)),
    (UNIT,),
    np.ones((48, 2)),
    (DEVICE,),
    (FARM,),
    np.ones((48, 1)),
)


def line(**changes):
    return {"grid": Grid(("a", "b"), (replace(LINE, **changes),))}


def unit(**changes):
    return {"generators": (replace(UNIT, **changes),)}


def device(**changes):
    return {"storage": (replace(DEVICE, **changes),)}


def spoilt(shape, hour, value):
    series = np.ones(shape)
    series[hour, -1] = value
    return series


def test_sound_cases_pass():
    for case in (CASE, rts.rts24(), rts.rts73(), replace(CASE, **line(x_pu=-0.1))):
        assert check_case(case) is None


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (line(to_bus="c"), "lines, 'ab', to_bus: unknown bus 'c'"),
        (line(to_bus="a"), "to itself"),
        (line(x_pu=0), "reactance is zero"),
        (line(rating_mw=0), "rating_mw: 0 must be above 0"),
        (line(shift_deg=nan), "shift_deg: nan is not a number"),
        ({"grid": Grid(("a", "b"), (LINE,), (Link("ab", "a", "b", 5),))}, "duplicate name"),
        (unit(bus=1), "a name must be text"),
        (unit(name="g "), "a space at either end"),
        (unit(owner=""), "owner: the name is empty"),
        (unit(block_usd_mwh=(6, 5)), "block costs may not fall"),
        (unit(block_usd_mwh=(5,)), "2 sizes and 1 costs"),
        (unit(block_mw=(10, inf)), "block2_mw: inf is beyond"),
        (unit(initial_mw=21), "initial_mw: 21 is above 20"),
        (unit(initial_mw=1, floor_mw=2), "initial_mw: 1 is below 2"),
        (unit(floor_mw=21), "floor_mw: 21 is above 20"),
        (unit(ramp_up_mw_h=-1), "ramp_up_mw_h: -1 is below 0"),
        (unit(commitment=CommitmentData(pmin_mw=21)), "pmin_mw: 21 is above 20"),
        (unit(commitment=CommitmentData(min_up_h=1.5)), "whole number"),
        (unit(commitment=CommitmentData(startup_usd=(2, 1))), "startup2_usd: 1 is below 2"),
        (device(name="g"), "'g' is already among the generators"),
        (device(charge_efficiency=0), "charge_efficiency: 0 must be above 0"),
        (device(discharge_efficiency=1.1), "discharge_efficiency: 1.1 is above 1"),
        (device(initial_soc_mwh=21), "initial_soc_mwh: 21 is above 20"),
        (device(power_mw="5"), "power_mw: '5' is not a number"),
        ({"load_mw": spoilt((48, 2), 25, nan)}, "load_mw, day 1, hour 1, b: nan is not"),
        ({"load_mw": np.ones((48, 3))}, "it is (48, 3), not (hours, 2)"),
        ({"load_mw": np.ones((30, 2))}, "30 hours are not whole days"),
        ({"load_mw": np.ones((0, 2))}, "too short"),
        ({"load_mw": [[1, 1]] * 24}, "NumPy array"),
        ({"wind_mw": spoilt((48, 1), 3, 31)}, "hour 3, w: 31 MW is above the capacity of 30 MW"),
        ({"wind_outlook_mw": spoilt((48, 1), 3, -1)}, "negative"),
        ({"wind_actual_mw": np.ones((24, 1))}, "the same days"),
        ({"plants": (Plant("pv", "a", "solar", 5, "solar"),)}, "plant_mw, shape"),
    ],
)
def test_each_broken_rule_gives_one_message(changes, message):
    with pytest.raises(InputError) as refused:
        check_case(replace(CASE, **changes))
    assert message in str(refused.value)
    assert "\n" not in str(refused.value)


def test_all_problems_come_at_once():
    with pytest.raises(InputError) as refused:
        check_case(replace(CASE, **line(x_pu=0), **unit(bus="z"), **device(power_mw=-1)))
    assert str(refused.value).count("\n- ") == 3
