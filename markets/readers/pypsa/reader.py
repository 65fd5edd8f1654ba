"""A PyPSA network as a case."""

from collections import Counter
from collections.abc import Iterator, Mapping
from datetime import datetime
from math import nan
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from markets.arrays import Floats
from markets.errors import InputError
from markets.readers.pypsa import units
from markets.readers.pypsa.components import Components, Row, distinct_names
from markets.readers.pypsa.library import quiet_pypsa
from markets.readers.unlimited import ample_mw, peak_demand_mw
from markets.system.case import Case, Plant
from markets.system.grid import BASE_MVA, Grid, Line, Link
from markets.system.schedule import Schedule
from markets.system.validation import check_case, refusal

_SHUT_MW = 1e-9  # a rating must be above zero
_READ = (
    "Bus Carrier Line LineType Transformer TransformerType Link Load Generator StorageUnit Store"
)
_IDLE = "Shape SubNetwork ShuntImpedance"  # which PyPSA's own optimisation does not read either


def read_pypsa(path: Path) -> Case:
    """From a netCDF file or a CSV folder."""
    with quiet_pypsa() as pypsa:
        try:
            network = _from_folder(pypsa, path) if path.is_dir() else pypsa.Network(path)
        except (OSError, ValueError, KeyError) as error:
            cause = str(error).partition("\n")[0]
            raise InputError(f"PyPSA cannot read {path}: {cause}") from None
        network.calculate_dependent_values()
        subject = f"The PyPSA network {path}"
        try:
            of = Components(network)
        except InputError as error:
            raise refusal(subject, [str(error)]) from None
        case = _case(of, path.stem)
    if of.refusals:
        raise refusal(subject, [f"gridbid cannot represent {each}" for each in of.refusals])
    check_case(case)
    return case


def _from_folder(pypsa: Any, folder: Path) -> Any:
    """Without `snapshots.csv`, the series give them. PyPSA would cut or pad any that differ."""
    network, listed = pypsa.Network(), folder / "snapshots.csv"
    rows = {
        path.name: pd.read_csv(path, index_col=0, usecols=[0]).index for path in _series(folder)
    }
    if listed.exists():
        rows = {listed.name: pd.read_csv(listed, index_col=0).index} | rows
    elif rows:
        first = next(iter(rows.values()))
        network.set_snapshots(first if first.dtype.kind == "i" else pd.to_datetime(first))
    if len(lengths := {len(index): name for name, index in rows.items()}) > 1:
        raise ValueError(" and ".join(f"{name} has {n:,} rows" for n, name in lengths.items()))
    network.import_from_csv_folder(folder)
    return network


def _series(folder: Path) -> list[Path]:
    kinds = "buses lines transformers links loads generators storage_units stores"
    return [path for kind in kinds.split() for path in sorted(folder.glob(f"{kind}-*.csv"))]


def _case(of: Components, name: str) -> Case:
    for each in of.network.components:
        if each.name not in f"{_READ} {_IDLE}".split():
            for row in each.static.index:
                of.refuse(f"a {each.name}", str(row))
    for row in of.rows("ShuntImpedance"):
        of.note("Shunts are left out, as in PyPSA's optimisation", row.name)
    lines = [*of.rows("Line"), *of.rows("Transformer")]
    links, generators, loads = (list(of.rows(kind)) for kind in ("Link", "Generator", "Load"))
    batteries, stores = list(of.rows("StorageUnit")), list(of.rows("Store"))
    distinct_names(lines, links)
    distinct_names(generators, batteries, stores)

    storage, inner = [units.storage_unit(row, of) for row in batteries], set()
    ends = ("bus", "bus0", "bus1")
    everything = (*lines, *links, *generators, *loads, *batteries, *stores)
    attached = Counter(row.get(end, "") for row in everything for end in ends)
    for row in stores:
        into, out = ([link for link in links if link[end] == row["bus"]] for end in ends[:0:-1])
        if attached[row["bus"]] == 3 and into and out and into[0]["bus0"] == out[0]["bus1"]:
            storage.append(units.store(row, of, into[0], out[0]))
            links = [link for link in links if link not in (*into, *out)]
            inner.add(row["bus"])
        else:
            storage.append(units.store(row, of, None, None))
    buses = [row for row in of.rows("Bus") if row.name not in inner]
    place = {row.name: index for index, row in enumerate(buses)}
    load_mw = np.zeros((of.hours, len(buses)))
    for row in loads:
        if row["bus"] in place:
            load_mw[:, place[row["bus"]]] -= row["sign"] * np.nan_to_num(row.series("p_set", 0.0))
        else:
            row.refuse("a bus that the network lacks")

    most_mw = ample_mw(peak_demand_mw(load_mw) + sum(each.power_mw for each in storage))
    thermal = [units.thermal(row, of, most_mw) for row in generators if not units.is_plant(row)]
    plants = [units.plant(row) for row in generators if units.is_plant(row)]
    farms, wind_mw = _with_series(of, [each for each in plants if each[0].kind == "wind"])
    others, plant_mw = _with_series(of, [each for each in plants if each[0].kind != "wind"])
    ratings = {row.label: _rating_mw(row) for row in (*lines, *links)}
    grid = Grid(
        tuple(place),
        tuple(_line(row, of, ratings[row.label].max()) for row in lines),
        tuple(_link(row, ratings[row.label].max()) for row in links),
    )
    placed = any(row["x"] or row["y"] for row in buses)
    return Case(
        name=name,
        grid=grid,
        generators=tuple(each.unit for each in thermal),
        load_mw=load_mw,
        storage=tuple(each for each in storage if each.power_mw and each.energy_mwh),
        farms=farms,
        wind_mw=wind_mw,
        plants=others,
        plant_mw=plant_mw,
        notes=(*_time_notes(of), *of.notes),
        fuel_prices=_schedule({each.unit.name: each.cost_usd_mwh for each in thermal}),
        unit_limits=_schedule({each.unit.name: each.limit_mw for each in thermal}),
        line_ratings=_schedule({n: mw for n, mw in ratings.items() if mw.min() < mw.max()}),
        start=_start(of.network.snapshots),
        coordinates={row.name: (row["x"], row["y"]) for row in buses if placed},
    )


def _with_series(of: Components, plants: list[tuple[Plant, Floats]]) -> tuple[Any, Floats]:
    series = np.array([mw for _, mw in plants]).reshape(len(plants), of.hours).T
    return tuple(plant for plant, _ in plants), series


def _rating_mw(row: Row) -> Floats:
    share = row.series("p_max_pu" if row.kind == "Link" else "s_max_pu")
    return np.maximum(row.nominal * share, _SHUT_MW)


def _line(row: Row, of: Components, rating_mw: float) -> Line:
    direct = of.network.buses["carrier"].get(row["bus0"]) == "DC"
    x_pu = BASE_MVA * row["r_pu_eff" if direct else "x_pu_eff"]
    shift_deg = row.constant("phase_shift") if row.kind == "Transformer" else 0.0
    if row.get("phase_shift_min") < row.get("phase_shift_max"):
        row.refuse("a phase shift that the optimisation chooses")
    return Line(row.label, row["bus0"], row["bus1"], x_pu, rating_mw, shift_deg)


def _link(row: Row, rating_mw: float) -> Link:
    row.require(efficiency=1, marginal_cost=0, marginal_cost_quadratic=0, committable=0, delay=0)
    row.require(ramp_limit_up=nan, ramp_limit_down=nan, p_set=nan)
    if isinstance(third := row.get("bus2"), str) and third:
        row.refuse("a third bus")
    least = row.constant("p_min_pu")
    if least and row.varies("p_max_pu"):
        row.refuse("both a p_min_pu and a p_max_pu that changes with time")
    least_mw = least * row.nominal if least else 0.0
    both_ways = least_mw == -rating_mw
    return Link(row.label, row["bus0"], row["bus1"], rating_mw, None if both_ways else least_mw)


def _schedule(series: Mapping[str, Floats | None]) -> Schedule | None:
    given = {name: values for name, values in series.items() if values is not None}
    return Schedule.of_hours(list(given), np.column_stack([*given.values()])) if given else None


def _start(snapshots: pd.Index) -> datetime | None:
    return snapshots[0].to_pydatetime() if isinstance(snapshots, pd.DatetimeIndex) else None


def _time_notes(of: Components) -> Iterator[str]:
    if of.step_h > 1:
        yield f"Each snapshot weighs {of.step_h} hours, and is repeated for as many."
    if of.hours > of.given_h:
        yield f"The last {of.hours - of.given_h} hours only fill up a day, and have no load."
    snapshots = of.network.snapshots
    if isinstance(snapshots, pd.DatetimeIndex):
        if (np.diff(snapshots) != np.timedelta64(of.step_h, "h")).any():
            yield "The snapshots are not as far apart as they weigh, and are taken in a row."
        if snapshots[0].hour:
            yield f"Each day starts with the first snapshot's hour, {snapshots[0]:%H:%M}."
