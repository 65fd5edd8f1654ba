from dataclasses import replace
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from markets.errors import InputError
from markets.system.grid import Grid, Line
from simulator.report.positions import bus_positions
from tests.simulator.analysis_cases import pocket, simulate


def test_tables_follow_the_calendar_over_a_clock_change(tmp_path, gridbid):
    start = datetime(2024, 3, 30, tzinfo=ZoneInfo("Europe/Paris"))
    results = simulate(replace(pocket(3), start=start), tmp_path, start_day=1)
    prices = results.by_time("prices").query("bus == 'b'")
    stamps = [f"{stamp:%d %H:%M%z}" for stamp in prices.index]
    assert stamps[:3] == ["31 00:00+0100", "31 01:00+0100", "31 03:00+0200"]
    assert prices["lmp_usd_mwh"].idxmax() == pd.Timestamp("2024-03-31 19:00+02:00")  # hour 18
    assert [stamp.hour for stamp in results.by_time("daily").index] == [0, 1]
    assert gridbid("export", tmp_path, "--time").status == 0
    assert pd.read_csv(tmp_path / "csv" / "flows.csv")["time"][2] == "2024-03-31 03:00:00+02:00"


def test_a_case_with_no_calendar_is_given_one_or_says_how(tmp_path):
    results = simulate(pocket(1), tmp_path)
    with pytest.raises(InputError, match="no calendar"):
        results.by_time("prices")
    assert results.by_time("prices", "2024-02-29").index[-1] == pd.Timestamp("2024-02-29 23:00")


def test_coordinates_place_the_map():
    lines = tuple(Line(a + b, a, b, 0.1) for a, b in ("ab", "bc", "cd"))
    grid = Grid(tuple("abcd"), lines)
    # At 60 degrees north, two degrees east are as far as one degree north.
    places = bus_positions(grid, {"a": (10, 59.5), "c": (12, 60.5)})
    assert places[:3] / places[2] == pytest.approx(np.array([[-1, -1], [0, 0], [1, 1]]), abs=1e-6)
    assert places[2, 0] == pytest.approx(places[2, 1])
    assert 0.05 < np.linalg.norm(places[3] - places[2]) < 0.2  # it would hide its only neighbour
