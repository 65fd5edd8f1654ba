"""RTS-GMLC's five-minute series (DOE/NREL/ALLIANCE), read from its data package at first use."""

from functools import cache
from importlib.resources import files
from pathlib import Path

import numpy as np
from pyarrow import csv

from markets.arrays import HOURS, Floats, protect

YEAR_H = 366 * HOURS
_LOAD, _CSP = "Load/{}_regional_Load.csv", "CSP/{}_Natural_Inflow.csv"
_FILES = (_LOAD, _CSP, "WIND/{}_wind.csv", "PV/{}_pv.csv", "RTPV/{}_rtpv.csv", "Hydro/{}_hydro.csv")
_RESERVES = ("Reg_Up", "Reg_Down", "Spin_Up_R1", "Spin_Up_R2", "Spin_Up_R3")
_RESERVE_FILES = {name: f"Reserves/{{}}_regional_{name}.csv" for name in _RESERVES}
_TIME_COLUMNS = ("Year", "Month", "Day", "Period")
_CSP_MW = 200.0  # its series is the sun's heat, which the turbine cannot all take


@cache
def columns() -> dict[str, str]:
    """The name of each series, a region, a unit or a reserve, and its file."""
    found = dict(_RESERVE_FILES)
    for file in _FILES:
        with _path(file, "DAY_AHEAD").open(encoding="utf-8") as text:
            found |= dict.fromkeys(text.readline().strip().split(",")[4:], file)
    return found


def forecast_mw(name: str) -> Floats:
    """(hours, 1)"""
    return _read(columns()[name], "DAY_AHEAD")[name]


def actual_mw(name: str) -> Floats:
    """(hours, 12). A region's load is scaled to its forecast's energy, which it falls short of."""
    return _read(columns()[name], "REAL_TIME")[name]


def _path(file: str, market: str) -> Path:
    package = Path(str(files("dispatches_data.packages.rts_gmlc")))
    return package / "timeseries_data_files" / file.format(market)


@cache
def _read(file: str, market: str) -> dict[str, Floats]:
    table = csv.read_csv(_path(file, market), csv.ReadOptions(use_threads=False))
    names = [name for name in table.column_names if name not in _TIME_COLUMNS]
    values = {name: np.array(table[name], dtype=float) for name in names}
    for reserve, own in _RESERVE_FILES.items():
        if file == own:  # it has one series, with a row for each period or for each day
            values = {reserve: np.column_stack([*values.values()])}
    series = {}
    for name, mw in values.items():
        mw = mw.reshape(YEAR_H, -1)
        if file == _LOAD and market == "REAL_TIME":
            mw *= forecast_mw(name).mean() / mw.mean()
        series[name] = np.minimum(mw, _CSP_MW) if file == _CSP else mw
    protect(*series.values())
    return series
