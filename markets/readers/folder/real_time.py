"""The tables of a case folder that only a fuller market uses: reserves, regions and patterns."""

import csv
import re
from collections.abc import Iterator, Sequence
from math import nan
from typing import Any

import numpy as np

from markets.arrays import HOURS
from markets.readers.folder.items import Items
from markets.readers.tabular.spelling import Names
from markets.readers.tabular.table import Table
from markets.system.actuals import Pattern, Recording, Series
from markets.system.case import Case, Reserve

ACTUALS: dict[Series, str] = {
    "load": "load_actual.csv",
    "wind": "wind_actual.csv",
    "plant": "plant_output_actual.csv",
    "reserve": "reserve_requirements_actual.csv",
}
REQUIREMENTS = "reserve_requirements.csv"
_NOBODY = "none"
_TRUE, _FALSE = ("", "true", "yes", "1", "1.0"), ("false", "no", "0", "0.0")


def reserves(items: Items, units: Sequence[str]) -> tuple[Reserve, ...]:
    """With a constant requirement, which is NaN where the series must give it."""
    table, products = items.table, Names(items.names())
    columns = (
        items.names(),
        [text.casefold() for text in table.text("direction")],
        [np.full(HOURS, mw) for mw in table.numbers("requirement_mw", nan)],
        table.numbers("response_minutes").tolist(),
        [_members(cell, items.buses) for cell in table.text("buses", required=False)],
        [_members(cell, Names(units)) for cell in table.text("units", required=False)],
        _switches(table, "storage"),
        _switches(table, "real_time"),
        [products.resolve(name) or None for name in table.text("within", required=False)],
        _switches(table, "offline", empty=False),
    )
    found = tuple(Reserve(*row) for row in zip(*columns, strict=True))
    for index, product in enumerate(found):
        if unknown := [bus for bus in product.buses or () if bus not in items.buses]:
            table.problem(index, "buses", f"unknown bus {unknown[0]!r}")
    return found


def _switches(table: Table, column: str, empty: bool = True) -> list[bool]:
    cells = [text.casefold() for text in table.text(column, required=False)]
    for index, cell in enumerate(cells):
        if cell not in (*_TRUE, *_FALSE):
            table.problem(index, column, f"{cell!r} is neither true nor false")
    return [cell not in _FALSE if cell else empty for cell in cells]


def _members(cell: str, known: Names) -> tuple[str, ...] | None:
    """Semicolons part the names. So do commas or spaces, where no name is meant by the whole."""
    if not cell or cell.casefold() == _NOBODY:
        return () if cell else None
    names: list[str] = []
    for text in filter(None, map(str.strip, next(csv.reader([cell], delimiter=";")))):
        words = [word for word in re.split(r"[,\s]+", text) if word]
        names += words if text not in known and any(word in known for word in words) else [text]
    return tuple(map(known.resolve, names))


def _cell(names: Sequence[str] | None) -> str | None:
    if not names:
        return None if names is None else _NOBODY
    odd = re.compile(f'[;"]|^{_NOBODY}$', re.IGNORECASE)
    return ";".join('"{}"'.format(n.replace('"', '""')) if odd.search(n) else n for n in names)


def regions(items: Items) -> tuple[tuple[str, str], ...]:
    buses = [items.buses.resolve(bus) for bus in items.table.text("bus")]
    seen = set()
    for index, bus in enumerate(buses):
        if bus not in items.buses or bus in seen:
            cause = f"{bus!r} has a region already" if bus in seen else f"unknown bus {bus!r}"
            items.table.problem(index, "bus", cause)
        seen.add(bus)
    items.table.text("region")
    return tuple(zip(buses, items.names("region"), strict=True))


def patterns(items: Items, case: Case) -> tuple[Pattern, ...]:
    table = items.table
    series: list[Any] = [text.casefold() for text in table.text("series")]
    known = {name: Names(case.names_in(name)) for name in ACTUALS}
    names = [
        known[kind].resolve(name) if kind in known else name
        for kind, name in zip(series, table.text("name"), strict=True)
    ]
    if gone := [n for s, n in zip(series, names, strict=True) if s in known and n not in known[s]]:
        table.note(f"the case has no {', '.join(map(repr, gone))}")
    shifts = [int(h) if h.is_integer() else h for h in table.numbers("shift_h", 0.0).tolist()]
    return tuple(map(Pattern, series, names, table.text("follows"), shifts))


def records(case: Case) -> dict[str, list[dict[str, Any]]]:
    """The rows of each table, for writing."""
    recordings = [source for source in case.actuals if isinstance(source, Recording)]
    return {
        "reserves": [
            {
                "reserve": product.name,
                "direction": product.direction,
                "response_minutes": product.response_minutes,
                "buses": _cell(product.buses),
                "units": _cell(product.units),
                "storage": "true" if product.storage else "false",
                "real_time": "true" if product.real_time else "false",
                "within": product.within,
                "offline": "true" if product.offline else None,
            }
            for product in case.reserves
        ],
        "regions": [{"bus": b, "region": r} for each in recordings for b, r in each.regions],
        "patterns": [vars(source) for source in case.actuals if isinstance(source, Pattern)],
    }


def remarks(case: Case) -> Iterator[str]:
    for each in (source for source in case.actuals if isinstance(source, Recording)):
        file, steps = ACTUALS[each.series], each.mw.shape[1]
        if steps > 1:
            yield f"{file}: its {60 // steps}-minute rows are kept for a rolling real-time market."
        covered = {*each.names, *(bus for bus, _ in each.regions)}
        used = np.count_nonzero(case.hourly_mw(each.series), axis=0)
        pairs = zip(case.names_in(each.series), used, strict=True)
        if missing := [name for name, some in pairs if some and name not in covered]:
            yield f"{file} lacks {len(missing):,} of the series, such as {missing[0]!r}."
