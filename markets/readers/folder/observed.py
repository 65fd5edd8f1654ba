"""The observed prices of a case folder."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from markets.arrays import Floats
from markets.readers.tabular.clock import Calendar
from markets.readers.tabular.files import locate
from markets.readers.tabular.findings import Findings
from markets.readers.tabular.series import header_marks
from markets.readers.tabular.table import Table, finite_numbers
from markets.readers.tabular.time_columns import TimeColumns, find_time
from markets.readers.tabular.timeline import read_timeline
from markets.system.prices import PriceHistory

HOURLY, STEPPED = "observed_prices.csv", "observed_real_time.csv"
_DAY_AHEAD, _NET_LOAD, _REAL_TIME, _RESERVE = "day_ahead", "net_load", "real_time", "reserve "


def observed_files(history: PriceHistory) -> Iterator[tuple[str, list[str], Floats, Floats]]:
    """Each file's name, its columns' names, its values, and their times in hours."""
    series = {_DAY_AHEAD: history.day_ahead_usd_mwh}
    if history.net_load_mw is not None:
        series[_NET_LOAD] = history.net_load_mw
    series |= {_RESERVE + name: usd_mw for name, usd_mw in history.reserve_usd_mw.items()}
    values = np.column_stack(list(series.values()))
    yield HOURLY, list(series), values, np.arange(len(values), dtype=float)
    if (steps := history.real_time_usd_mwh) is not None:
        times = (np.arange(steps.size) / steps.shape[1]).round(4)
        yield STEPPED, [_REAL_TIME], steps.reshape(-1, 1), times


def read_observed(folder: Path, calendar: Calendar, findings: Findings) -> PriceHistory | None:
    if not locate(folder, HOURLY).exists():
        return None
    hourly = _columns(locate(folder, HOURLY), _DAY_AHEAD, calendar, findings)
    stepped = {}
    if locate(folder, STEPPED).exists():
        stepped = _columns(locate(folder, STEPPED), _REAL_TIME, calendar, findings)
    means = {name: steps.mean(axis=1) for name, steps in hourly.items()}
    return PriceHistory(
        day_ahead_usd_mwh=means[_DAY_AHEAD],
        real_time_usd_mwh=stepped.get(_REAL_TIME),
        net_load_mw=means.get(_NET_LOAD),
        reserve_usd_mw={
            n.removeprefix(_RESERVE): means[n] for n in means if n.startswith(_RESERVE)
        },
    )


def _columns(path: Path, needed: str, calendar: Calendar, findings: Findings) -> dict[str, Floats]:
    """Each as (hours, steps in an hour)."""
    table = Table(path, findings, header_marks([needed]))
    timeline = read_timeline(table, find_time(table) or TimeColumns(0), calendar, gaps=True)
    names = [needed, *(h for h in table.header if h == _NET_LOAD or h.startswith(_RESERVE))]
    places: list[str | int] = [needed, *map(table.header.index, names[1:])]
    values = np.column_stack([finite_numbers(table, place, gaps=True) for place in places])
    table.note_ignored([header for header in table.header[1:] if header not in names])
    findings.raise_problems()
    assert timeline
    return dict(zip(names, np.moveaxis(timeline.steps(values), 2, 0), strict=True))
