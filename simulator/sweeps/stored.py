"""Opens a finished sweep from its folder, without its case or any code of its user.

`sweep.csv` gives the points in their order, and each point's record gives its figures.
"""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from markets.errors import InputError
from simulator.analysis.placebo import needs_placebo, placebo_settings
from simulator.common.files import read_json
from simulator.common.spreadsheet import records as rows_of
from simulator.results.reader import stored_config
from simulator.sweeps.folder import FORMAT_VERSION, MARKER, POINTS, RECORD, TABLE, read_record
from simulator.sweeps.grid import Point
from simulator.sweeps.outcome import SweepResults
from simulator.sweeps.replications import REPLICATION

_POINT_FOLDER = re.compile(rf"{POINTS}/\w+")
_DAMAGE = (OSError, ValueError, KeyError, TypeError, AttributeError)


def load_sweep(folder: Path) -> SweepResults:
    """Of a sweep or a what-if."""
    if read_json(folder / MARKER).get("format_version") != FORMAT_VERSION:
        raise InputError(f"{folder / MARKER} is damaged, or needs a newer gridbid.")
    resume = "Repeat its command with --resume."
    unfinished = InputError(f"The sweep in {folder} is unfinished. {resume}")
    if not (folder / TABLE).exists():
        raise unfinished
    try:
        table = pd.read_csv(folder / TABLE, keep_default_na=False, na_values=[""])
        # A failure is not saved while the points of an earlier sweep still stand.
        if (table["status"] == "pending").any() or table["folder"].isna().all():
            raise unfinished
        return _results(folder, table)
    except InputError:
        raise
    except _DAMAGE:
        raise InputError(f"{folder / TABLE} or one of its points is damaged. {resume}") from None


def _results(folder: Path, table: pd.DataFrame) -> SweepResults:
    keys = list(table.columns[: table.columns.get_loc("status")])
    if REPLICATION in keys:  # the columns after it show what each replication changed
        keys = keys[: keys.index(REPLICATION) + 1]
    records = {name: _record(folder, name) for name in table["folder"].dropna().unique()}
    points, any_saved = [], next(iter(records.values()))
    for number, row in enumerate(rows_of(table)):
        name = row["folder"] or f"unsaved {number}"
        if not row["folder"]:
            records[name] = {"status": "failed", "error": row["error"]}
        saved = records[name] if row["folder"] else any_saved
        points.append(_point(name, saved, {key: row[key] for key in keys}))
    twins = []
    if found := _placebo(folder, points, records):
        point, name = found
        records[name] = _record(folder, name)
        twins.append((point, _point(name, records[name], {})))
    return SweepResults(folder, points, records, twins)


def _record(folder: Path, name: str) -> dict[str, Any]:
    if not _POINT_FOLDER.fullmatch(name):
        raise ValueError(f"{name!r} is no folder of a point")
    return read_record(folder / name) | {"folder": name}


def _point(name: str, record: Mapping[str, Any], settings: dict[str, Any]) -> Point:
    return Point(
        settings=settings,
        config=stored_config(dict(record)),
        inputs=record["inputs"],
        key=name,
        wind_days=record.get("wind_days", 0),
    )


def _placebo(
    folder: Path, points: Sequence[Point], records: Mapping[str, Any]
) -> tuple[Point, str] | None:
    """The first point under commitment, and the folder of its placebo, which is not listed."""
    point = next((each for each in points if needs_placebo(each.config)), None)
    if point is None:
        return None
    wanted = point.config.with_settings(placebo_settings(point.config)).to_dict()
    # An edited case leaves an earlier placebo of the same settings behind, so the newest counts.
    paths = sorted((folder / POINTS).glob(f"*/{RECORD}"), key=lambda path: -path.stat().st_mtime)
    for path in paths:
        name = f"{POINTS}/{path.parent.name}"
        if name not in records and stored_config(read_json(path)).to_dict() == wanted:
            return point, name
    return None
