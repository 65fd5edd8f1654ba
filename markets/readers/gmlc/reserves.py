"""The reserve products of a folder in RTS-GMLC's layout."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from markets.arrays import Floats
from markets.readers.assembly import open_table
from markets.readers.gmlc.series import Pointers
from markets.readers.tabular.files import locate
from markets.readers.tabular.findings import Findings
from markets.readers.tabular.spelling import header_key, plain_names
from markets.readers.tabular.table import finite_numbers
from markets.system.case import Reserve

_COLUMNS = ("Reserve Product", "Timeframe (sec)", "Requirement (MW)", "Direction")


@dataclass(frozen=True)
class Product:
    """A row of `reserves.csv`. With no areas or no categories, all are eligible."""

    name: str
    direction: Any
    minutes: float
    areas: Sequence[str]
    categories: Sequence[str]
    constant_mw: float = 0.0  # where it has no series


_ELIGIBLE = ("Gas CT", "Gas CC", "Oil CT", "Oil ST", "Coal", "Solar PV", "Wind", "CSP")
# RTS-GMLC's own, since its data package has their series but not their table.
PUBLISHED = (
    *(Product(f"Spin_Up_R{area}", "up", 10.0, [area], _ELIGIBLE) for area in "123"),
    *(
        Product(f"{name}_{way}", way.lower(), minutes, (), _ELIGIBLE)
        for name, minutes in (("Flex", 20.0), ("Reg", 5.0))
        for way in ("Up", "Down")
    ),
)


def read_products(folder: Path, findings: Findings) -> tuple[Product, ...]:
    path = locate(folder, "reserves.csv")
    if not path.exists() or (table := open_table(path, _COLUMNS, findings)) is None:
        return ()
    # Earlier editions of the layout have the second header.
    kinds = "Eligible Device SubCategories"
    kinds = kinds if table.has(kinds) else "Eligible Gen Categories"
    columns = (
        plain_names(table.text("Reserve Product")),
        [text.casefold() for text in table.text("Direction")],
        (finite_numbers(table, "Timeframe (sec)") / 60).tolist(),
        map(_listed, table.text("Eligible Regions", required=False)),
        map(_listed, table.text(kinds, required=False)),
        table.numbers("Requirement (MW)", gaps=True).tolist(),
    )
    return tuple(Product(*row) for row in zip(*columns, strict=True))


def _listed(cell: str) -> list[str]:
    """Of `(1,2,3)` or `1`."""
    return plain_names([text.strip() for text in cell.strip("()").split(",") if text.strip()])


def as_reserves(
    products: Sequence[Product],
    pointers: Pointers,
    area_of: Mapping[str, str],
    category_of: Mapping[str, str],
    hours: int,
) -> Iterator[Reserve]:
    """`area_of` is by bus, and `category_of` by generator, farm and plant."""
    for product in products:
        kinds = set(map(header_key, product.categories))
        buses = tuple(bus for bus, area in area_of.items() if area in product.areas)
        units = tuple(unit for unit, kind in category_of.items() if header_key(kind) in kinds)
        yield Reserve(
            product.name,
            product.direction,
            _requirement_mw(product, pointers, hours),
            product.minutes,
            buses if product.areas and len(buses) < len(area_of) else None,
            units if kinds and any(category_of.values()) else None,
            storage=not kinds or header_key("Storage") in kinds,
            real_time=not _day_ahead_only(product, products, pointers),
        )


def _day_ahead_only(product: Product, products: Sequence[Product], pointers: Pointers) -> bool:
    """It has a series for the day ahead alone, in a folder where others have one for real time."""

    def has_series(each: Product, simulation: str) -> bool:
        return pointers.find(each.name, "Requirement", simulation) is not None

    if has_series(product, "REAL_TIME") or not has_series(product, "DAY_AHEAD"):
        return False
    return any(has_series(each, "REAL_TIME") for each in products)


def _requirement_mw(product: Product, pointers: Pointers, hours: int) -> Floats:
    path = pointers.find(product.name, "Requirement")
    if path is not None and path.exists():
        found = pointers.series(path, product.name)
        return np.zeros(hours) if found is None else found[0]
    if path is not None:
        note = f"{path.name} is missing, so {product.name} keeps its constant requirement."
        pointers.findings.notes.append(note)
    return np.full(hours, product.constant_mw)
