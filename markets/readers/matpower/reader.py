"""A MATPOWER case: as the one hour that it describes, or as a case to simulate."""

from collections import Counter
from dataclasses import replace
from math import inf, isnan, radians
from pathlib import Path
from typing import Literal

import numpy as np

from markets import rts
from markets.arrays import HOURS, Floats
from markets.errors import InputError
from markets.readers.matpower.costs import QUADRATIC_BLOCKS, as_generator, cost_curve
from markets.readers.matpower.mfile import MFile, Row
from markets.readers.matpower.reserves import as_products, read_reserves
from markets.system import size_limits as limits
from markets.system.case import Case
from markets.system.grid import BASE_MVA, Grid, Line, Link
from markets.system.snapshot import Snapshot, Unit
from markets.system.unlimited import ample_mw, is_unlimited, peak_demand_mw, unlimited_note
from markets.validation import find_problems

Susceptance = Literal["matpower", "powermodels"]

_ISOLATED = 4
# MATPOWER's names for the columns that a broken rule may point at.
_COLUMNS = {
    "name": "BUS_I",
    "from_bus": "F_BUS",
    "to_bus": "T_BUS",
    "x_pu": "BR_X",
    "rating_mw": "RATE_A",
    "shift_deg": "SHIFT",
    "bus": "GEN_BUS",
}
_UNREAD_FIELDS = ("A", "N", "dclinecost", "if.map", "storage", "switch")


def read_snapshot(path: Path, susceptance: Susceptance = "matpower") -> Snapshot:
    if susceptance not in ("matpower", "powermodels"):
        raise InputError(f"susceptance is {susceptance!r}, not 'matpower' or 'powermodels'.")
    return _Reader(MFile(path), susceptance).read()


def read_matpower(path: Path, susceptance: Susceptance = "matpower") -> Case:
    """The file's demand is the annual peak of the RTS load model."""
    snapshot = read_snapshot(path, susceptance)
    load_mw = np.outer(rts.load_shape(), snapshot.demand_mw)
    load_mw += snapshot.shunt_mw
    # Rounded to the watt so that it reads well in a case folder; adding 0 clears negative zeros.
    load_mw.round(6, out=load_mw)
    load_mw += 0.0
    units = tuple(unit for unit in snapshot.units if unit.pmin_mw or unit.pmax_mw)
    notes = (*snapshot.notes, *_simplifications(snapshot))
    products, offers = as_products(snapshot, {unit.name for unit in units})
    case = _as_case(replace(snapshot, units=units), load_mw)
    return replace(case, notes=notes, reserves=products, reserve_offers=offers)


def _as_case(snapshot: Snapshot, load_mw: Floats) -> Case:
    generators = tuple(map(as_generator, snapshot.units))
    return Case(snapshot.name, snapshot.grid, generators, load_mw, repeats=True)


def _simplifications(snapshot: Snapshot) -> list[str]:
    units = snapshot.units
    ratings = np.array([branch.rating_mw for branch in snapshot.grid.branches])
    tighter = (snapshot.flow_range_mw * [-1, 1]).min(axis=1) < ratings
    lines = len(snapshot.grid.lines)
    counts = {
        f"Quadratic costs become {QUADRATIC_BLOCKS} equal blocks": sum(
            unit.cost.square_usd_mw2h > 0 for unit in units
        ),
        "Units with no real power are left out": sum(
            not (unit.pmin_mw or unit.pmax_mw) for unit in units
        ),
        "Angle limits tighter than the line's rating are ignored": tighter[:lines].sum(),
    }
    return [
        "Load follows the IEEE RTS load model, with the file's demand as its annual peak.",
        "Units have no ramp limits, and the network has no losses.",
        *_counted(counts),
    ]


def _counted(counts: dict[str, int]) -> list[str]:
    return [f"{text} ({count:,} in this case)." for text, count in counts.items() if count]


def _bus(row: Row, position: int, column: str) -> str:
    number = row.value(position, column)
    if not number.is_integer():
        row.problem(column, f"{number:g} is not a bus number")
    return f"{number:.0f}"


class _Reader:
    def __init__(self, file: MFile, susceptance: Susceptance) -> None:
        self.file, self.susceptance = file, susceptance
        self.rows: dict[str, list[Row]] = {}  # those in service, by the part of a case they fill
        self.isolated: set[str] = set()
        self.left_out = 0
        self.unlimited: list[str] = []  # a note on each unit that has no maximum
        self.flow_range_mw: list[tuple[float, float]] = []

    def read(self) -> Snapshot:
        file = self.file
        base, buses, branches, units = map(file.rows, ("baseMVA", "bus", "branch", "gen"))
        costs = file.rows("gencost", ragged=True)
        links = file.rows("dcline") if file.has("dcline") else []
        base_mva = base[0].value(1, "baseMVA") if base else 0.0
        if file.has("baseMVA") and not base_mva > 0:
            file.findings.add(file.path.name, None, None, "mpc.baseMVA must be above 0")
        if file.has("gencost") and len(costs) not in (len(units), 2 * len(units)):
            cause = f"mpc.gencost has {len(costs)} rows, and mpc.gen has {len(units)}"
            file.findings.add(file.path.name, None, None, cause)
        file.findings.raise_problems()  # cells cannot be trusted in a matrix of the wrong shape
        limits.check_size(file.path, len(buses), limits.MAX_BUSES, "buses")
        grid = Grid(self._buses(buses), self._lines(branches, base_mva), self._links(links))
        demand_mw = np.array([row.value(3, "PD") for row in self.rows["buses"]])
        shunt_mw = np.array([row.value(5, "GS") for row in self.rows["buses"]])
        snapshot = Snapshot(
            name=file.path.stem,
            grid=grid,
            units=self._units(units, costs, peak_demand_mw((demand_mw + shunt_mw)[None])),
            demand_mw=demand_mw,
            shunt_mw=shunt_mw,
            flow_range_mw=np.array(self.flow_range_mw).reshape(-1, 2),
        )
        snapshot = replace(snapshot, reserves=read_reserves(file, units, self.rows["generators"]))
        self._check(snapshot)
        return replace(snapshot, notes=tuple(self._notes(snapshot)))

    def _check(self, snapshot: Snapshot) -> None:
        no_load = np.zeros((HOURS, len(snapshot.grid.buses)))
        for problem in find_problems(_as_case(snapshot, no_load)):
            if problem.index is None:
                self.file.findings.add(self.file.path.name, None, None, problem.cause)
            else:
                column = _COLUMNS.get(problem.field or "", problem.field)
                self.rows[problem.part][problem.index].problem(column, problem.cause)
        self.file.findings.raise_problems()

    def _notes(self, snapshot: Snapshot) -> list[str]:
        counts = {
            "Buses, branches and units out of service are left out": self.left_out,
            "The file's statements of arithmetic are applied to its data": self.file.evaluated,
            "Shunt conductances count as constant load": int(np.count_nonzero(snapshot.shunt_mw)),
            "DC links are in use, without losses": len(snapshot.grid.links),
        }
        unread = [f"mpc.{name} is ignored." for name in _UNREAD_FIELDS if self.file.has(name)]
        return _counted(counts) + self.unlimited + unread

    def _keep(self, part: str, rows: list[Row], in_service: list[bool]) -> list[Row]:
        self.rows[part] = [row for row, kept in zip(rows, in_service, strict=True) if kept]
        self.left_out += len(rows) - len(self.rows[part])
        return self.rows[part]

    def _buses(self, rows: list[Row]) -> tuple[str, ...]:
        kept = self._keep("buses", rows, [row.value(2, "BUS_TYPE") != _ISOLATED for row in rows])
        buses = tuple(_bus(row, 1, "BUS_I") for row in kept)
        self.isolated = {_bus(row, 1, "BUS_I") for row in rows} - set(buses)
        return buses

    def _branches(
        self, part: str, rows: list[Row], status: int, prefix: str = ""
    ) -> list[tuple[Row, tuple[str, str, str]]]:
        """Those in service, each with its name and its two buses. Outages change no name."""
        seen: Counter[tuple[str, str]] = Counter()
        ends = []
        for row in rows:
            pair = _bus(row, 1, "F_BUS"), _bus(row, 2, "T_BUS")
            seen[pair] += 1
            count = seen[pair]
            suffix = "" if count == 1 else chr(ord("a") + count - 1) if count <= 26 else f"#{count}"
            ends.append((f"{prefix}{pair[0]}-{pair[1]}{suffix}", *pair))
        in_service = [
            row.value(status, "BR_STATUS") != 0 and self.isolated.isdisjoint(end[1:])
            for row, end in zip(rows, ends, strict=True)
        ]
        return [(row, ends[row.number - 1]) for row in self._keep(part, rows, in_service)]

    def _lines(self, rows: list[Row], base_mva: float) -> tuple[Line, ...]:
        lines = []
        for row, ends in self._branches("lines", rows, status=11):
            x_pu, shift_deg = row.value(4, "BR_X"), 0.0
            if self.susceptance == "matpower":
                tap = row.value(9, "TAP")
                x_pu *= 1.0 if isnan(tap) or not tap else tap
                shift_deg = row.value(10, "SHIFT")
            elif x_pu and not isnan(resistance := row.value(3, "BR_R")):
                x_pu += resistance**2 / x_pu
            rating_mw = row.value(6, "RATE_A", unlimited=True) or inf
            lines.append(Line(*ends, x_pu * (BASE_MVA / base_mva), rating_mw, shift_deg))
            self.flow_range_mw.append(_flow_range(row, lines[-1]))
        return tuple(lines)

    def _links(self, rows: list[Row]) -> tuple[Link, ...]:
        links = []
        usable = [r for r in rows if r.value(10, "PMIN", True) or r.value(11, "PMAX", True)]
        usable = [replace(row, number=number) for number, row in enumerate(usable, start=1)]
        for row, ends in self._branches("links", usable, status=3, prefix="dc"):
            least, most = row.value(10, "PMIN", True), row.value(11, "PMAX", True)
            if least > most:
                row.problem("PMIN", f"{least:g} is above PMAX, {most:g}")
            if most <= 0:  # it only ever runs backwards, and a rating is above zero
                ends, least, most = (ends[0], ends[2], ends[1]), 0.0 - most, -least
            links.append(Link(*ends, most, None if least == -most else least))
            self.flow_range_mw.append((least, most))
        return tuple(links)

    def _units(self, rows: list[Row], costs: list[Row], demand_mw: float) -> tuple[Unit, ...]:
        in_service = [
            row.value(8, "GEN_STATUS") > 0 and _bus(row, 1, "GEN_BUS") not in self.isolated
            for row in rows
        ]
        kept, units = self._keep("generators", rows, in_service), []
        ranges = [(row.value(10, "PMIN"), row.value(9, "PMAX", unlimited=True)) for row in kept]
        demand_mw += sum(max(-pmin_mw, 0.0) for pmin_mw, _ in ranges)
        for row, (pmin_mw, pmax_mw) in zip(kept, ranges, strict=True):
            if is_unlimited(pmax_mw):
                pmax_mw = ample_mw(demand_mw + max(pmin_mw, 0.0))
                self.unlimited.append(f"{unlimited_note(f'g{row.number}', pmax_mw)}.")
            if not pmin_mw <= pmax_mw:
                if pmin_mw > pmax_mw:
                    row.problem("PMIN", f"{pmin_mw:g} is above PMAX, {pmax_mw:g}")
                pmin_mw = pmax_mw = 0.0  # a stand-in, since the problem is on record
            cost = costs[row.number - 1]
            name, bus = f"g{row.number}", _bus(row, 1, "GEN_BUS")
            fees_usd = np.nan_to_num([cost.value(2, "STARTUP"), cost.value(3, "SHUTDOWN")])
            units.append(Unit(name, bus, pmin_mw, pmax_mw, cost_curve(cost), *fees_usd.tolist()))
        return tuple(units)


def _flow_range(row: Row, line: Line) -> tuple[float, float]:
    """Within the rating and the angle limits, which 0 and 0, or 360 degrees, leave open."""
    low_deg = high_deg = 0.0
    if len(row.cells) >= 13:
        low_deg, high_deg = row.value(12, "ANGMIN", True), row.value(13, "ANGMAX", True)
    if low_deg > high_deg:
        row.problem("ANGMIN", f"{low_deg:g} is above ANGMAX, {high_deg:g}")
    if not (low_deg or high_deg) or not line.x_pu:
        return -line.rating_mw, line.rating_mw
    angles = (low_deg if low_deg > -360 else -inf, high_deg if high_deg < 360 else inf)
    least, most = sorted(BASE_MVA * radians(deg - line.shift_deg) / line.x_pu for deg in angles)
    return max(least, -line.rating_mw), min(most, line.rating_mw)
