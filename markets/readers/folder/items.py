"""The tables of a case folder that list things: lines, generators, storage, plants and bids."""

import re
from dataclasses import dataclass, fields
from math import inf, isclose, isfinite, isnan, nan
from typing import Any, TypeVar

import numpy as np

from markets.readers.assembly import Source
from markets.readers.tabular.spelling import Names, header_key, plain_names, rounding_of
from markets.readers.tabular.table import Column, Table
from markets.system.bids import DEMAND, DemandBid
from markets.system.case import CommitmentData, Generator, Plant, UnitOffer
from markets.system.grid import Line, Link
from markets.system.numbers import declared, defaults, rare_defaults
from markets.system.storage import ChargeTarget, Storage
from markets.system.unlimited import ample_mw, is_unlimited, unlimited_note

Thing = TypeVar("Thing")

_ROUNDED_SHARE = 0.02  # of a unit, past which its blocks are wrong and not just rounded
_COMMITMENT_NUMBERS = [f.name for f in fields(CommitmentData) if f.name != "startup_usd"]
RARE_COMMITMENT_NUMBERS = ("shutdown_usd", "startup_ramp_mw", "shutdown_ramp_mw", "notice_h")
FUEL_NUMBERS = (
    "included_fuel_usd_mmbtu",
    "no_load_mmbtu_h",
    "co2_t_mwh",
    "forced_outage_rate",
    "repair_h",
)


def equal_blocks(pmax_mw: float, floor_mw: float, count: int) -> tuple[float, ...]:
    return ((pmax_mw - min(floor_mw, 0.0)) / max(count, 1),) * count


def _made(kind: type[Thing], /, **columns: list[Any]) -> tuple[Thing, ...]:
    """One thing for each row of these columns."""
    rows = zip(*columns.values(), strict=True)
    return tuple(kind(**dict(zip(columns, row, strict=True))) for row in rows)


@dataclass
class Items:
    """One table, read column by column into plain Python values."""

    table: Table
    key: str  # the column of names
    verbatim: bool
    buses: Names

    def __post_init__(self) -> None:
        self._columns: dict[str, Column] = {"name": self.key}
        self.source = Source(self.table, self._columns)
        # Users' files often carry columns like these for other tools, so none is taken for a slip.
        self.tolerated = {
            "x",
            "y",
            "zone",
            "fuel",
            "least_mw",
            "charge_mw",
            *rare_defaults(Storage),
            *FUEL_NUMBERS,
        }
        self.tolerated |= {"heat_rate_mmbtu_mwh", "heat_rate1_mmbtu_mwh"}
        self.tolerated |= {"startup_mmbtu", "startup1_mmbtu", *RARE_COMMITMENT_NUMBERS}

    def names(self, column: str | None = None) -> list[str]:
        names = self.table.text(column or self.key, required=column is None)
        return names if self.verbatim else plain_names(names)

    def _names_or(self, column: str, defaults: list[str]) -> list[str]:
        return [name or default for name, default in zip(self.names(column), defaults, strict=True)]

    def _buses(self, column: str = "bus") -> list[str]:
        return [self.buses.resolve(bus) for bus in self.table.text(column)]

    def _numbers(self, column: str, default: float | None = None) -> list[float]:
        numbers: list[float] = self.table.numbers(column, default).tolist()
        return numbers

    def _ends(self) -> tuple[list[str], list[str], list[str]]:
        return self.names(), self._buses("from_bus"), self._buses("to_bus")

    def coordinates(self) -> dict[str, tuple[float, float]]:
        places = zip(self.names(), self._numbers("x", nan), self._numbers("y", nan), strict=True)
        return {bus: (x, y) for bus, x, y in places if not (isnan(x) and isnan(y))}

    def lines(self) -> tuple[Line, ...]:
        self.table.text("rating_mw")  # its cells may be empty, but the column must be there
        ratings = [rating or inf for rating in self._numbers("rating_mw", inf)]
        shifts = self._numbers("shift_deg", 0.0)
        return tuple(map(Line, *self._ends(), self._numbers("x_pu"), ratings, shifts))

    def links(self) -> tuple[Link, ...]:
        least = [None if isnan(mw) else mw for mw in self._numbers("least_mw", nan)]
        names, starts, ends = self._ends()
        return _made(
            Link,
            name=names,
            from_bus=starts,
            to_bus=ends,
            rating_mw=self._numbers("rating_mw"),
            least_mw=least,
            **self._declared(Link),
        )

    def zones(self) -> dict[str, str]:
        zones = self.names("zone")
        return dict(zip(self.names(), zones, strict=True)) if any(zones) else {}

    def demand_bids(self) -> tuple[DemandBid, ...]:
        return _made(
            DemandBid,
            name=self.names(),
            bus=self._buses(),
            owner=self._names_or("owner", [DEMAND] * len(self.table)),
            **self._declared(DemandBid),
        )

    def charge_targets(self, devices: Names) -> tuple[ChargeTarget, ...]:
        names = [devices.resolve(name) for name in self.table.text("storage")]
        return _made(ChargeTarget, storage=names, **self._declared(ChargeTarget))

    def reserve_offers(self, units: Names, products: Names) -> tuple[UnitOffer, ...]:
        return _made(
            UnitOffer,
            unit=[units.resolve(name) for name in self.table.text("unit")],
            reserve=[products.resolve(name) for name in self.table.text("reserve")],
            **self._declared(UnitOffer),
        )

    def _declared(self, kind: type) -> dict[str, list[Any]]:
        """A column for each number that this kind of thing declares."""
        self.tolerated.update(rare_defaults(kind))
        optional = defaults(kind)
        return {name: self._numbers(name, optional.get(name)) for name in declared(kind)}

    def storage(self) -> tuple[Storage, ...]:
        numbers = self._declared(Storage)
        initial = self.table.numbers("initial_soc_mwh", nan)
        halfway = np.add(numbers["energy_mwh"], numbers["min_soc_mwh"]) / 2
        devices = _made(
            Storage,
            name=self.names(),
            bus=self._buses(),
            owner=self._names_or("owner", ["storage"] * len(self.table)),
            initial_soc_mwh=np.where(np.isnan(initial), halfway, initial).tolist(),
            **numbers,
        )
        in_mw = self._numbers("charge_mw", nan)
        self.table.problems(np.less(in_mw, 0), "charge_mw", lambda _: "it is negative")
        rated = zip(devices, in_mw, strict=True)
        return tuple(each.rated(mw) if mw >= 0 else each for each, mw in rated)

    def plants(self, default_kind: str) -> tuple[Plant, ...]:
        kinds = self._names_or("kind", [default_kind] * len(self.table))
        return _made(
            Plant,
            name=self.names(),
            bus=self._buses(),
            owner=self._names_or("owner", kinds),
            kind=kinds,
            **self._declared(Plant),
        )

    def generators(self, demand_mw: float) -> tuple[Generator, ...]:
        """`demand_mw` is the most that load and storage take, which bounds an unlimited unit."""
        names, floors = self.names(), self._numbers("floor_mw", 0.0)
        costs = self._numbered("cost", "usd_mwh", required=True)
        columns = (
            names,
            self._buses(),
            self._names_or("owner", [name or "unnamed" for name in names]),
            self._blocks(floors, costs, demand_mw - sum(mw for mw in floors if mw < 0)),
            costs,
            self._numbers("ramp_up_mw_h", inf),
            self._numbers("ramp_down_mw_h", inf),
            [None if isnan(mw) else mw for mw in self._numbers("initial_mw", nan)],
            floors,
            self._commitment(),
        )
        rows = zip(zip(*columns, strict=True), self._fuel(), strict=True)
        return tuple(Generator(*row, **fuel) for row, fuel in rows)

    def _fuel(self) -> list[dict[str, Any]]:
        columns: dict[str, list[Any]] = {
            "fuel": self.names("fuel"),
            "heat_rate_mmbtu_mwh": self._numbered("heat_rate", "mmbtu_mwh"),
            "startup_mmbtu": self._numbered("startup", "mmbtu"),
            **{name: self._numbers(name, getattr(Generator, name)) for name in FUEL_NUMBERS},
        }
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def _numbered(self, stem: str, unit: str, required: bool = False) -> list[tuple[float, ...]]:
        """Each record's values under `stem_unit`, or under `stem1_unit`, `stem2_unit`, ..."""
        pattern = re.compile(rf"{header_key(stem)}\d+{header_key(unit)}")
        count = len({key for key in self.table.keys if pattern.fullmatch(key)})
        columns = [f"{stem}{number}_{unit}" for number in range(1, count + 1)]
        single = f"{stem}_{unit}"
        if count and self.table.has(single):
            self.table.header_problem(single, f"give this column or {columns[0]!r}, not both")
        elif not count and (self.table.has(single) or required):
            self._columns[f"{stem}1_{unit}"] = single
            columns = [single]
        self.table.has(f"{stem}{count + 1}_{unit}")  # so that a misspelling of it is caught
        filled = np.array([[bool(cell) for cell in self.table.text(c)] for c in columns])
        values = [self._numbers(column, nan) for column in columns]
        records = []
        for index in range(len(self.table)):
            length = max(np.flatnonzero(filled[:, index]), default=-1) + 1 if columns else 0
            length = max(length, required)
            for position in range(length):
                if not filled[position, index]:
                    self.table.problem(index, columns[position], "the cell is empty")
            records.append(tuple(column[index] for column in values[:length]))
        return records

    def _blocks(
        self, floors: list[float], costs: list[tuple[float, ...]], demand_mw: float
    ) -> list[tuple[float, ...]]:
        blocks = self._numbered("block", "mw")
        for number in range(1, max(map(len, costs), default=0) + 1):
            if not any(blocks):
                self._columns[f"block{number}_mw"] = "pmax_mw"
        for index, pmax_mw in enumerate(self._numbers("pmax_mw")):
            if is_unlimited(pmax_mw):
                blocks[index] = self._unlimited(
                    index, floors[index], blocks[index], len(costs[index]), demand_mw
                )
                continue
            total_mw = min(floors[index], 0.0) + sum(blocks[index])
            if not blocks[index]:
                blocks[index] = equal_blocks(pmax_mw, floors[index], len(costs[index]))
                if pmax_mw < min(floors[index], 0.0):
                    self.table.problem(index, "pmax_mw", f"{pmax_mw:g} is below the least output")
            elif not isnan(total_mw) and not isclose(total_mw, pmax_mw, rel_tol=1e-6, abs_tol=1e-3):
                blocks[index] = self._reaching(index, blocks[index], total_mw, pmax_mw)
        return blocks

    def _reaching(
        self, index: int, sizes: tuple[float, ...], total_mw: float, pmax_mw: float
    ) -> tuple[float, ...]:
        """Rounded blocks, such as three of 33.3 MW in 100, are scaled to the unit's maximum."""
        short_mw = pmax_mw - total_mw
        rounding_mw = (len(sizes) + 1) * rounding_of(np.array([*sizes, pmax_mw]))
        if not abs(short_mw) <= min(rounding_mw, _ROUNDED_SHARE * sum(sizes)) or not isfinite(
            total_mw
        ):
            cause = f"it is {pmax_mw:.10g}, and the blocks reach {total_mw:.10g} MW"
            self.table.problem(index, "pmax_mw", cause)
            return sizes
        self.table.note(
            f"the rounded blocks in row {self.table.rows[index]} are scaled from "
            f"{total_mw:.10g} to {pmax_mw:.10g} MW"
        )
        return tuple(size * (1 + short_mw / sum(sizes)) for size in sizes)

    def _unlimited(
        self, index: int, floor_mw: float, sizes: tuple[float, ...], count: int, demand_mw: float
    ) -> tuple[float, ...]:
        """The last block of a unit with no maximum, whose size is left empty or unlimited."""
        if sizes and is_unlimited(sizes[-1]):
            sizes = sizes[:-1]
        if len(sizes) != count - 1:
            cause = "a unit with no limit needs the size of each block but its last"
            self.table.problem(index, "pmax_mw", cause)
            return (0.0,) * count
        blocks = (*sizes, ample_mw(demand_mw + max(floor_mw, 0.0)))
        name, pmax_mw = self.names()[index], min(floor_mw, 0.0) + sum(blocks)
        self.table.note(unlimited_note(name, pmax_mw))
        return blocks

    def _commitment(self) -> list[CommitmentData | None]:
        columns = {name: self._numbers(name, nan) for name in _COMMITMENT_NUMBERS}
        records = []
        for index, startup_usd in enumerate(self._numbered("startup", "usd")):
            given: dict[str, Any] = {"startup_usd": startup_usd} if startup_usd else {}
            for name, values in columns.items():
                if not isnan(value := values[index]):
                    whole = isinstance(getattr(CommitmentData, name), int) and value.is_integer()
                    given[name] = int(value) if whole else value
            records.append(CommitmentData(**given) if given else None)
        return records
