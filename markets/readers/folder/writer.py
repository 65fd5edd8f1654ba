"""Writing a case as a case folder that reads back to exactly the same case."""

import io
import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from math import inf
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from markets.arrays import Floats, Ints
from markets.errors import InputError
from markets.readers.folder import real_time
from markets.readers.folder.items import (
    FUEL_NUMBERS,
    RARE_COMMITMENT_NUMBERS,
    equal_blocks,
)
from markets.readers.folder.observed import observed_files
from markets.readers.folder.reader import FILES, LISTS, OUTAGES, SCHEDULES, SERIES, SETTINGS_FILE
from markets.readers.folder.schedules import OUTAGE_COLUMNS
from markets.readers.paths import user_path, writing
from markets.readers.tabular.files import locate
from markets.readers.tabular.layout import DELIMITERS
from markets.readers.tabular.spelling import plain_names
from markets.system.actuals import Recording
from markets.system.alignment import aligned
from markets.system.case import Case, CommitmentData, Generator, Plant
from markets.system.currency import DOLLAR
from markets.system.grid import Link
from markets.system.numbers import rare_defaults
from markets.system.storage import Storage
from markets.validation import check_case

Record = dict[str, Any]
# Columns that are left out while every record has this default.
_RARE: dict[str, Record] = {
    "buses": {"x": None, "y": None, "zone": None},
    "reserves": {"within": None, "offline": None},
    "generators": {name: getattr(Generator, name) for name in ("fuel", *FUEL_NUMBERS)},
    "links": {"least_mw": None, **rare_defaults(Link)},
    "storage": rare_defaults(Storage),
    "farms": rare_defaults(Plant),
    "plants": rare_defaults(Plant),
}


def write_case(case: Case, folder: str | Path) -> None:
    """Write a case as a folder of CSV files, which `load_case` reads back.

    Args:
        case: Any case.
        folder: It may exist, but must hold no file of a case.

    Example:
        >>> write_case(load_case("case"), "copy")
    """
    folder = user_path(folder)
    check_case(case)
    case = aligned(case)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, so it cannot hold a case.")
    if taken := [file for file in FILES if locate(folder, file).exists()]:
        raise InputError(f"{folder} already holds {', '.join(taken)}; nothing was overwritten.")
    folder.mkdir(parents=True, exist_ok=True)
    written = []
    try:
        for file, content in _contents(case):
            with writing(folder / file), (folder / file).open("xb") as stream:
                written.append(folder / file)
                stream.writelines([content] if isinstance(content, bytes) else content)
    except BaseException:
        for path in written:
            path.unlink(missing_ok=True)
        raise


def _contents(case: Case) -> Iterator[tuple[str, bytes | Iterator[bytes]]]:
    """The buses come last, so that a folder left half written is never read as a smaller case."""
    lists = {
        "lines": [_record("line", line) for line in case.grid.lines],
        "links": [_record("link", link) for link in case.grid.links],
        "generators": _generator_records(case.generators),
        "storage": [_record("storage", device) for device in case.storage],
        "farms": [_record("farm", farm) for farm in case.farms],
        "plants": [_record("plant", plant) for plant in case.plants],
        **real_time.records(case),
        "demand_bids": [_record("bid", bid) for bid in case.demand_bids],
        "reserve_offers": list(map(asdict, case.reserve_offers)),
        "charge_targets": list(map(asdict, case.charge_targets)),
        "buses": [
            {"bus": bus}
            | dict(zip("xy", case.coordinates.get(bus, (None, None)), strict=True))
            | {"zone": case.zones.get(bus)}
            for bus in case.grid.buses
        ],
    }
    for part, defaults in _RARE.items():
        for column, default in defaults.items():
            if all(record[column] == default for record in lists[part]):
                for record in lists[part]:
                    del record[column]
    for part in ("lines", "storage", "reserve_offers", "charge_targets"):
        for record in lists[part]:  # an empty cell means no limit
            record.update({column: None for column, value in record.items() if value == inf})
    names = [
        v for records in lists.values() for r in records for v in r.values() if isinstance(v, str)
    ]
    yield SETTINGS_FILE, _settings(case, any(plain_names([name]) != [name] for name in set(names)))
    load_mw = np.asarray(case.load_mw, dtype=float)
    loaded = np.flatnonzero((load_mw != 0).any(axis=0) | np.signbit(load_mw).any(axis=0))
    yield SERIES["load_mw"], _series([case.grid.buses[bus] for bus in loaded], load_mw, of=loaded)
    recorded = {real_time.ACTUALS[s.series]: s for s in case.actuals if isinstance(s, Recording)}
    for file, each in recorded.items():
        count, steps, columns = each.mw.shape
        times = (np.arange(count * steps) / steps).round(4)
        yield file, _series(each.names, each.mw.reshape(-1, columns), times)
    if case.reserves:
        required_mw = np.column_stack([product.requirement_mw for product in case.reserves])
        yield real_time.REQUIREMENTS, _series([each.name for each in case.reserves], required_mw)
    for part, file in SERIES.items():
        plants = case.plants if part == "plant_mw" else case.farms
        if (
            part != "load_mw"
            and file not in recorded
            and plants
            and getattr(case, part) is not None
        ):
            yield file, _series([plant.name for plant in plants], getattr(case, part))
    for part, file in SCHEDULES.items():
        if schedule := getattr(case, part):
            yield file, _series(schedule.names, schedule.values, schedule.from_h)
    for file, columns_named, values, hours in observed_files(case.prices) if case.prices else ():
        yield file, _series(columns_named, values, hours)
    if case.outages:
        rows = [
            (o.unit, o.start_h, None if o.end_h == inf else o.end_h, o.available_mw)
            for o in case.outages
        ]
        yield OUTAGES, _rows([OUTAGE_COLUMNS, *rows])
    for part, records in lists.items():
        file, columns = LISTS[part]
        if records:
            yield file, _rows([list(records[0]), *(list(record.values()) for record in records)])
        elif part in ("lines", "generators"):
            yield file, _rows([columns if part == "lines" else (*columns, "cost_usd_mwh")])


def _settings(case: Case, verbatim_names: bool) -> bytes:
    settings = {
        "name": case.name,
        "repeats": bool(case.repeats),
        "rating_scale": float(case.rating_scale),
        "notes": list(case.notes),
    }
    if case.design != "case":
        settings["design"] = case.design
    if case.currency != DOLLAR:
        settings["currency"] = case.currency
    if case.start:
        settings["start"] = case.start.isoformat()
        if isinstance(case.start.tzinfo, ZoneInfo):
            settings["timezone"] = case.start.tzinfo.key
    if verbatim_names:
        settings["verbatim_names"] = True
    # JSON spells these values as TOML does, but leaves the delete character bare.
    lines = [f"{k} = {json.dumps(v, ensure_ascii=False, indent=4)}\n" for k, v in settings.items()]
    return "".join(lines).replace("\x7f", "\\u007f").encode(errors="replace")


def _record(key: str, item: Any) -> Record:
    record = asdict(item)
    return {key: record.pop("name"), **record}


def _generator_records(units: Sequence[Generator]) -> list[Record]:
    """Block sizes are written only for units whose blocks `pmax_mw` alone does not give."""
    tops = [_pmax_of_equal_blocks(unit) for unit in units]
    sizes = [unit.block_mw if top is None else () for unit, top in zip(units, tops, strict=True)]
    startups = [unit.commitment.startup_usd if unit.commitment else () for unit in units]
    committed = [asdict(unit.commitment) if unit.commitment else {} for unit in units]
    unstated = [
        name
        for name in RARE_COMMITMENT_NUMBERS
        if all(data[name] == getattr(CommitmentData, name) for data in committed if data)
    ]
    commitment_columns = [
        name
        for name in max(committed, key=len, default={})
        if name not in ("startup_usd", *unstated)
    ]
    columns: dict[str, Sequence[Any]] = {
        "generator": [unit.name for unit in units],
        "bus": [unit.bus for unit in units],
        "owner": [unit.owner for unit in units],
        "pmax_mw": [u.pmax_mw if top is None else top for u, top in zip(units, tops, strict=True)],
        **_numbered("cost{}_usd_mwh", [unit.block_usd_mwh for unit in units]),
        **_numbered("block{}_mw", sizes),
        "ramp_up_mw_h": [None if u.ramp_up_mw_h == inf else u.ramp_up_mw_h for u in units],
        "ramp_down_mw_h": [None if u.ramp_down_mw_h == inf else u.ramp_down_mw_h for u in units],
        "initial_mw": [unit.initial_mw for unit in units],
        "floor_mw": [unit.floor_mw for unit in units],
        **{name: [data.get(name) for data in committed] for name in commitment_columns},
        **_numbered("startup{}_usd", startups),
        **{name: [getattr(unit, name) for unit in units] for name in ("fuel", *FUEL_NUMBERS)},
        **_numbered("heat_rate{}_mmbtu_mwh", [unit.heat_rate_mmbtu_mwh for unit in units]),
        **_numbered("startup{}_mmbtu", [unit.startup_mmbtu for unit in units]),
    }
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _pmax_of_equal_blocks(unit: Generator) -> float | None:
    for pmax_mw in (round(float(unit.pmax_mw), 6), float(unit.pmax_mw)):
        if equal_blocks(pmax_mw, float(unit.floor_mw), len(unit.block_mw)) == tuple(unit.block_mw):
            return pmax_mw
    return None


def _numbered(template: str, records: Sequence[Sequence[float]]) -> dict[str, list[float | None]]:
    return {
        template.format(index + 1): [row[index] if index < len(row) else None for row in records]
        for index in range(max(map(len, records), default=0))
    }


def _rows(rows: Sequence[Sequence[Any]]) -> bytes:
    return "".join(",".join(map(_cell, row)) + "\n" for row in rows).encode()


def _cell(value: str | float | None) -> str:
    if value is None:
        return ""
    if not isinstance(value, str):
        return repr(float(value)).removesuffix(".0")
    # Any delimiter is quoted, since the reader has to find out which one the file uses.
    if any(character in value for character in f'"\ufeff{DELIMITERS}'):
        return '"{}"'.format(value.replace('"', '""'))
    return value


def _series(
    names: Sequence[str],
    values: Floats,
    hours: Ints | Floats | None = None,
    of: Ints | slice = slice(None),
) -> Iterator[bytes]:
    """The columns `of` the values, some rows at a time."""
    hours = np.arange(len(values)) if hours is None else hours
    yield _rows([["time", *names]])
    for rows in np.array_split(np.arange(len(values)), 1 + len(values) * len(names) // 4_000_000):
        columns = [hours[rows], *np.ascontiguousarray(values[rows][:, of].T, dtype=float)]
        table, stream = (
            pa.Table.from_arrays(columns, list(map(str, range(len(columns))))),
            io.BytesIO(),
        )
        arrow_csv.write_csv(table, stream, arrow_csv.WriteOptions(include_header=False))
        yield stream.getvalue()
