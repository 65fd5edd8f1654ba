"""A folder in the layout of RTS-GMLC (DOE/NREL/ALLIANCE)."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import inf
from pathlib import Path

import numpy as np

from markets.arrays import HOURS, Floats
from markets.readers.assembly import Source, open_table, place_problems
from markets.readers.gmlc.real_time import Feed, RealTimeFiles, area_feed
from markets.readers.gmlc.reserves import Product, as_reserves, read_products
from markets.readers.gmlc.series import POINTER_COLUMNS, Pointers
from markets.readers.gmlc.units import PLANT_KINDS, Units
from markets.readers.tabular.files import locate
from markets.readers.tabular.findings import Findings
from markets.readers.tabular.spelling import Names, plain_names
from markets.readers.tabular.table import Table, finite_numbers
from markets.system import size_limits as limits
from markets.system.actual_rules import reserve_problems
from markets.system.actuals import Series
from markets.system.case import Case
from markets.system.grid import Grid, Line, Link
from markets.system.storage import Storage
from markets.system.unlimited import peak_demand_mw

_TABLES = {
    "bus.csv": ("Bus ID", "MW Load", "Area"),
    "branch.csv": ("UID", "From Bus", "To Bus", "X", "Cont Rating"),
    "gen.csv": ("GEN UID", "Bus ID", "Unit Type", "PMax MW"),
    "timeseries_pointers.csv": POINTER_COLUMNS,
    "dc_branch.csv": ("UID", "From Bus", "To Bus", "MW Load"),
    "storage.csv": ("GEN UID", "Storage", "Max Volume GWh", "Initial Volume GWh"),
}
_OPTIONAL = ("dc_branch.csv", "storage.csv")
# The layout's names for the columns that a broken rule may point at.
_BRANCH_COLUMNS = {"name": "UID", "from_bus": "From Bus", "to_bus": "To Bus", "x_pu": "X"}
_UNIT_COLUMNS = {
    "name": "GEN UID",
    "owner": "GEN UID",
    "bus": "Bus ID",
    "capacity_mw": "PMax MW",
    "power_mw": "PMax MW",
    "pmin_mw": "PMin MW",
    "forced_outage_rate": "FOR",
    **dict.fromkeys(("ramp_up_mw_h", "ramp_down_mw_h"), "Ramp Rate MW/Min"),
    **dict.fromkeys(("charge_efficiency", "discharge_efficiency"), "Storage Roundtrip Efficiency"),
    **{f"cost{n}_usd_mwh": f"HR_incr_{n}" for n in range(1, limits.MAX_BLOCKS + 1)},
    **{f"block{n}_mw": f"Output_pct_{n}" for n in range(1, limits.MAX_BLOCKS + 1)},
}


def source_folder(folder: Path) -> Path | None:
    """The folder of tables, if `folder` is it or lies one or two levels above it."""
    for relative in ("RTS_Data/SourceData", "SourceData", "."):
        tables = locate(folder, relative)
        if locate(tables, "bus.csv").exists() and locate(tables, "gen.csv").exists():
            return tables
    return None


def read_gmlc(tables: Path, name: str, products: Sequence[Product] = ()) -> Case:
    """`products` take the place of the folder's `reserves.csv`."""
    findings = Findings(f"The RTS-GMLC folder {tables}")
    opened = {
        file: table
        for file, columns in _TABLES.items()
        if (file not in _OPTIONAL or locate(tables, file).exists())
        and (table := open_table(locate(tables, file), columns, findings)) is not None
    }
    for file, table in opened.items():
        for column in _TABLES[file]:
            table.text(column)
    findings.raise_problems()  # with a table or a key column missing, all else would be noise
    reader = _Reader(
        opened, Pointers(opened["timeseries_pointers.csv"], tables, findings), findings
    )
    return reader.read(name, products)


class _Reader:
    def __init__(self, tables: dict[str, Table], pointers: Pointers, findings: Findings) -> None:
        self.tables, self.pointers, self.findings = tables, pointers, findings
        self.buses = tuple(plain_names(tables["bus.csv"].text("Bus ID")))
        limits.check_size("bus.csv", len(self.buses), limits.MAX_BUSES, "buses")
        limits.check_size("gen.csv", len(tables["gen.csv"]), limits.MAX_UNITS, "units")
        self.units = Units(tables["gen.csv"], Names(self.buses))
        self.areas = plain_names(tables["bus.csv"].text("Area"))
        self.sources = {"buses": Source(tables["bus.csv"], {"name": "Bus ID"})}

    def read(self, name: str, products: Sequence[Product]) -> Case:
        rows = self._sort_units()
        grid, load_mw = Grid(self.buses, self._lines(), self._links()), self._load()
        storage = tuple(map(self._storage, rows["storage"]))
        demand_mw = peak_demand_mw(load_mw) + sum(device.power_mw for device in storage)
        wind_mw = self._outputs("wind_mw", rows["farms"])
        actual_mw = self._actual_wind(rows["farms"])
        plant_mw = self._outputs("plant_mw", rows["plants"])
        winds_mw = wind_mw if actual_mw is None else np.vstack([wind_mw, actual_mw])
        case = Case(
            name=name,
            grid=grid,
            generators=tuple(self.units.generator(row, demand_mw) for row in rows["generators"]),
            load_mw=load_mw,
            storage=storage,
            farms=tuple(map(self.units.plant, rows["farms"], winds_mw.max(axis=0).tolist())),
            wind_mw=wind_mw,
            wind_actual_mw=actual_mw,
            plants=tuple(map(self.units.plant, rows["plants"], plant_mw.max(axis=0).tolist())),
            plant_mw=plant_mw,
            start=self.pointers.start,
            coordinates=self._coordinates(),
            zones=dict(zip(self.buses, self.areas, strict=True)) if all(self.areas) else {},
        )
        self.pointers.check_alignment()
        self.units.note_assumptions()
        unread = ("load_mw", "wind_mw", "wind_actual_mw", "plant_mw")
        place_problems(case, self.sources, self.findings, unread)
        notes = (*self._simplifications(case, rows), *self.findings.notes)
        case = self._with_reserves(replace(case, notes=notes), products)
        return replace(case, actuals=self._real_time(case, rows))

    def _with_reserves(self, case: Case, products: Sequence[Product]) -> Case:
        folder = self.pointers.folder
        findings = Findings(f"The reserves of the RTS-GMLC folder {folder}")
        pointers = Pointers(self.tables["timeseries_pointers.csv"], folder, findings)
        categories = self.units.table.text("Category", required=False)
        by_name = dict(zip(self.units.names, categories, strict=True))
        category_of = {unit.name: by_name[unit.name] for unit in case.sellers}
        area_of = dict(zip(self.buses, self.areas, strict=True))
        products = products or read_products(folder, findings)
        reserves = as_reserves(products, pointers, area_of, category_of, len(case.load_mw))
        held = replace(case, reserves=tuple(reserves))
        if products and (load := self._area_files("DAY_AHEAD")):
            pointers.join(self.pointers, next(iter(load.values())))
        pointers.check_alignment()
        for problem in () if findings else reserve_problems(held):
            findings.add("reserves.csv", None, problem.field, problem.cause)
        if len({product.name for product in products if product.name}) < len(products):
            findings.add("reserves.csv", None, None, "each product needs a name of its own")
        findings.raise_problems()
        return replace(held, notes=(*case.notes, *findings.notes))

    def _area_files(self, simulation: str) -> dict[str, Path]:
        paths = {a: self.pointers.find(a, "MW Load", simulation) for a in dict.fromkeys(self.areas)}
        return {area: path for area, path in paths.items() if path and path.exists()}

    def _real_time(self, case: Case, rows: dict[str, list[int]]) -> tuple[RealTimeFiles, ...]:
        areas, shunt_mw = np.array(self.areas), _or_zero(self.tables["bus.csv"], "MW Shunt G")
        mean_mw, day_ahead = case.load_mw.mean(axis=0), self._area_files("DAY_AHEAD")
        feeds, regions = [], []
        for area, path in self._area_files("REAL_TIME").items():
            own, name = areas == area, area_feed(area)
            shunt, forecast = float(shunt_mw[own].sum()), float(mean_mw[own].sum())
            feeds.append(Feed("load", name, str(path.absolute()), (area,), inf, shunt, forecast))
            regions += [(self.buses[bus], name) for bus in np.flatnonzero(own & (mean_mw != 0))]
        feeds += self._feeds("plant", rows["plants"], [each.capacity_mw for each in case.plants])
        if case.wind_actual_mw is not None:
            feeds += self._feeds("wind", rows["farms"], [inf] * len(case.farms))
        for product in case.reserves:
            file = self.pointers.find(product.name, "Requirement", "REAL_TIME")
            if file and file.exists():
                feeds.append(Feed("reserve", product.name, str(file.absolute()), (product.name,)))
        first = str(next(iter(day_ahead.values())).absolute())
        return (RealTimeFiles(tuple(feeds), tuple(regions), first),) if feeds else ()

    def _feeds(self, series: Series, rows: list[int], limits_mw: list[float]) -> Iterator[Feed]:
        for row, most_mw in zip(rows, limits_mw, strict=True):
            name, (path, stored) = self.units.names[row], self._file_of(row, "REAL_TIME")
            if path and path.exists():
                yield Feed(series, name, str(path.absolute()), (name, stored or name), most_mw)

    def _file_of(self, row: int, simulation: str) -> tuple[Path | None, str | None]:
        """Of a plant's series, with its reservoir's name if the series is an inflow."""
        path = self.pointers.find(self.units.names[row], "PMax MW", simulation)
        if inflow := self._reservoir(row) if path is None else None:
            stored = inflow[0].text("Storage")[inflow[1]]
            return self.pointers.find(stored, "Natural_Inflow", simulation), stored
        return path, None

    def _sort_units(self) -> dict[str, list[int]]:
        """The rows of gen.csv that fill each part of the case."""
        rows: dict[str, list[int]] = {"generators": [], "storage": [], "farms": [], "plants": []}
        for row, unit_type in enumerate(self.units.types):
            if self.units.most_mw(row) == 0:  # a synchronous condenser
                continue
            if unit_type in PLANT_KINDS:
                rows["farms" if unit_type == "WIND" else "plants"].append(row)
            elif unit_type == "STORAGE":
                rows["storage"].append(row)
            elif self._has_series(row) and not self.units.number(row, "Fuel Price $/MMBTU", 0.0):
                rows["plants"].append(row)
            else:
                rows["generators"].append(row)
        for part, kept in rows.items():
            self.sources[part] = Source(self.units.table, _UNIT_COLUMNS, kept.__getitem__)
        return rows

    def _coordinates(self) -> dict[str, tuple[float, float]]:
        table = self.tables["bus.csv"]
        if None in (columns := [table.position(name, required=False) for name in ("lng", "lat")]):
            return {}
        x, y = (table.peek(column or 0).tolist() for column in columns)
        places = zip(self.buses, x, y, strict=True)
        return {bus: (east, north) for bus, east, north in places if np.isfinite(east + north)}

    def _has_series(self, row: int) -> bool:
        return self.pointers.find(self.units.names[row], "PMax MW") is not None

    def _ends(self, part: str, table: Table, rating: str) -> tuple[list[str], list[str], list[str]]:
        self.sources[part] = Source(table, {**_BRANCH_COLUMNS, "rating_mw": rating})
        resolve = Names(self.buses).resolve
        starts, ends = ([resolve(bus) for bus in table.text(c)] for c in ("From Bus", "To Bus"))
        return plain_names(table.text("UID")), starts, ends

    def _lines(self) -> tuple[Line, ...]:
        table = self.tables["branch.csv"]
        taps = _or_zero(table, "Tr Ratio")
        x_pu = table.numbers("X") * np.where(taps == 0, 1.0, taps)
        ratings = [rating or inf for rating in _or_zero(table, "Cont Rating").tolist()]
        return tuple(map(Line, *self._ends("lines", table, "Cont Rating"), x_pu.tolist(), ratings))

    def _links(self) -> tuple[Link, ...]:
        if (table := self.tables.get("dc_branch.csv")) is None:
            return ()
        ratings = np.abs(table.numbers("MW Load")).tolist()
        return tuple(map(Link, *self._ends("links", table, "MW Load"), ratings))

    def _reservoir(self, row: int) -> tuple[Table, int] | None:
        """The unit's upper reservoir in storage.csv."""
        if (table := self.tables.get("storage.csv")) is not None:
            positions = table.text("position", required=False)
            for index, name in enumerate(plain_names(table.text("GEN UID"))):
                if name == self.units.names[row] and positions[index].casefold() != "tail":
                    return table, index
        return None

    def _storage(self, row: int) -> Storage:
        if (reservoir := self._reservoir(row)) is None:
            self.units.table.problem(row, "GEN UID", "storage.csv gives this device no volume")
            return self.units.storage(row, 0.0, 0.0)
        table, index = reservoir
        most, first = (
            table.numbers(f"{c} Volume GWh", gaps=True)[index] for c in ("Max", "Initial")
        )
        if np.isnan(first):
            table.note(f"with no initial volume, {self.units.names[row]} starts half full")
            first = most / 2
        return self.units.storage(row, float(most) * 1000, float(first) * 1000)

    def _load(self) -> Floats:
        """Each area's series, shared among its buses in proportion to their `MW Load`."""
        table = self.tables["bus.csv"]
        peak_mw = finite_numbers(table, "MW Load", gaps=True)
        if empty := np.isnan(peak_mw).sum():
            table.note(f"an empty 'MW Load' means no load ({empty:,} of the buses)")
        peak_mw, areas = np.where(np.isnan(peak_mw), 0.0, peak_mw), np.array(self.areas)
        columns: list[Floats | None] = [None] * len(table)
        for area in dict.fromkeys(areas[peak_mw != 0].tolist()):
            members = np.flatnonzero(areas == area)
            path, total_mw = self.pointers.find(area, "MW Load"), peak_mw[members].sum()
            if path is None or total_mw == 0:
                cause = "has no DAY_AHEAD MW Load series" if path is None else "has no net load"
                table.problem(members[0], "Area", f"area {area!r} {cause} to share among its buses")
            elif found := self.pointers.series(path, area):
                limits.check_series_size(path, len(found[0]), len(table))
                self.sources.setdefault("load_mw", found[1])
                for bus in members:
                    columns[bus] = (found[0] * np.nan_to_num(peak_mw[bus] / total_mw)).round(6)
        if not peak_mw.any():
            table.problem(None, "MW Load", "no bus has load")
        return np.nan_to_num(_stack(columns) + _or_zero(table, "MW Shunt G"))

    def _outputs(self, part: str, rows: list[int], simulation: str = "DAY_AHEAD") -> Floats:
        columns: list[Floats | None] = []
        for row in rows:
            name, (path, inflow) = self.units.names[row], self._file_of(row, simulation)
            if path is None:
                self.units.table.problem(row, "GEN UID", f"{name} has no {simulation} series")
            found = None if path is None else self.pointers.series(path, name, inflow or name)
            if found is None:
                columns.append(None)
                continue
            self.sources[f"{part}:{name}"] = found[1]
            self.sources.setdefault(part, found[1])
            most_mw = self.units.most_mw(row) if inflow is not None else inf
            columns.append(np.minimum(found[0], most_mw))
        return _stack(columns)

    def _actual_wind(self, rows: list[int]) -> Floats | None:
        paths = [self.pointers.find(self.units.names[row], "PMax MW", "REAL_TIME") for row in rows]
        if rows and all(path is not None and path.exists() for path in paths):
            return self._outputs("wind_actual_mw", rows, "REAL_TIME")
        if rows:
            self.findings.notes.append("There is no actual wind, as a REAL_TIME series is missing.")
        return None

    def _simplifications(self, case: Case, rows: dict[str, list[int]]) -> list[str]:
        applies = {
            "Solar and hydro plants follow their series, and can all be curtailed.": case.plants,
            "A plant with a reservoir's inflow, such as CSP, delivers it in the same hour, up to "
            "its capacity.": not all(map(self._has_series, rows["plants"])),
            "The series of units that burn fuel are ignored.": any(
                map(self._has_series, rows["generators"])
            ),
            "Storage charges at up to PMax MW, whatever its Pump Load MW.": any(
                self.units.number(row, "Pump Load MW", 0.0) not in (0, device.power_mw)
                for row, device in zip(rows["storage"], case.storage, strict=True)
            ),
            "DC links carry up to their MW Load either way, without losses.": case.grid.links,
        }
        return [note for note, present in applies.items() if present]


def _or_zero(table: Table, column: str) -> Floats:
    """An optional column. The layout writes `NA`, or nothing, where a figure does not apply."""
    values = table.numbers(column, 0.0, gaps=True)
    return np.where(np.isnan(values), 0.0, values)


def _stack(columns: list[Floats | None]) -> Floats:
    """(hours, columns), with zeros for a missing one. Unequal lengths are reported elsewhere."""
    hours = min((len(column) for column in columns if column is not None), default=HOURS)
    values = np.zeros((hours, len(columns)))
    for index, column in enumerate(columns):
        if column is not None:
            values[:, index] = column[:hours]
    return values
