"""A case in the order of its names, so that the order of its files' rows moves no result.

Order reaches a result in many ways: thermal learners and storage owners take turns by place, the
wind model draws for farm after farm, a heuristic search visits devices in turn, and sums round
differently, which decides near-ties. One order for all of them leaves none out.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from markets.arrays import Floats
from markets.system.actuals import Recording, Source
from markets.system.bids import DemandBid
from markets.system.case import Case, Generator, Plant, Reserve
from markets.system.grid import Line, Link
from markets.system.storage import Storage

_Named = TypeVar("_Named", Generator, Storage, Plant, Reserve, Line, Link, DemandBid)
_NUMBER = re.compile("[0-9]+")
_DIGITS = 30  # to which a number in a name is padded


def natural_key(name: str) -> tuple[str, str]:
    """Sorts numbers within names by their value: g2 comes before g10."""
    return _NUMBER.sub(lambda number: number[0].zfill(_DIGITS), name), name


def in_order_of_names(case: Case) -> Case:
    """The same system, with every list and the columns of every series sorted by name."""
    grid = replace(
        case.grid,
        buses=_names(case.grid.buses),
        lines=_items(case.grid.lines),
        links=_items(case.grid.links),
    )
    farms = case.names_in("wind")

    def wind(mw: Floats | None) -> Floats | None:
        return None if mw is None else _columns(mw, farms)

    return replace(
        case,
        grid=grid,
        generators=_items(case.generators),
        storage=_items(case.storage),
        farms=_items(case.farms),
        plants=_items(case.plants),
        demand_bids=_items(case.demand_bids),
        reserves=tuple(map(_reserve, _items(case.reserves))),
        load_mw=_columns(case.load_mw, case.grid.buses),
        plant_mw=_columns(case.plant_mw, case.names_in("plant")),
        wind_mw=_columns(case.wind_mw, farms),
        wind_actual_mw=wind(case.wind_actual_mw),
        wind_outlook_mw=wind(case.wind_outlook_mw),
        actuals=tuple(map(_source, case.actuals)),
    )


def _names(names: Sequence[str]) -> tuple[str, ...]:
    return tuple(sorted(names, key=natural_key))


def _items(items: Sequence[_Named]) -> tuple[_Named, ...]:
    return tuple(sorted(items, key=lambda item: natural_key(item.name)))


def _columns(values: Floats, names: Sequence[str]) -> Floats:
    """The last axis has these names. Rows lie together in memory, which fixes how sums round."""
    order = sorted(range(len(names)), key=lambda column: natural_key(names[column]))
    if order != sorted(order):  # a series can take gigabytes
        values = np.take(values, order, axis=-1)
    return np.ascontiguousarray(values)


def _reserve(product: Reserve) -> Reserve:
    return replace(
        product,
        buses=None if product.buses is None else _names(product.buses),
        units=None if product.units is None else _names(product.units),
    )


def _source(source: Source) -> Source:
    if not isinstance(source, Recording):
        return source
    return replace(
        source,
        names=_names(source.names),
        mw=_columns(source.mw, source.names),
        regions=tuple(sorted(source.regions, key=lambda pair: natural_key(pair[0]))),
    )
