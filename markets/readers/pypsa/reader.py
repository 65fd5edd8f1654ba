"""A PyPSA network as a case."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import datetime
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from markets.arrays import Floats
from markets.errors import InputError
from markets.readers.pypsa import branches, constraints, storage, units
from markets.readers.pypsa.components import Components, distinct_names
from markets.readers.pypsa.cycles import with_best_first_charge
from markets.readers.pypsa.library import quiet_pypsa
from markets.readers.pypsa.settings import PypsaSettings
from markets.system.assets import Assets
from markets.system.case import Case, Plant
from markets.system.faults import refusal
from markets.system.grid import Grid
from markets.system.schedule import Outage, Schedule
from markets.system.storage import ChargeTarget
from markets.system.unlimited import peak_demand_mw
from markets.validation import check_case


def read_pypsa(path: Path, settings: PypsaSettings) -> Case:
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
            of = Components(network, settings)
        except InputError as error:
            raise refusal(subject, [str(error)]) from None
        case, devices = _case(of, path.stem)
    if of.refusals:
        raise refusal(subject, [f"gridbid cannot represent {each}" for each in of.refusals])
    check_case(case)
    cyclic = {each.storage.name for each in devices if each.cyclic}
    if settings.across_days:  # a target makes a device one that is planned
        stated = {each.storage for each in case.charge_targets}
        more = (
            ChargeTarget(each.name, of.given_h) for each in case.storage if each.name not in stated
        )
        case = replace(case, charge_targets=(*case.charge_targets, *more))
    case = with_best_first_charge(case, [each.storage.name for each in devices if each.chosen])
    if settings.across_days or of.hours > of.given_h:
        return _ending_at_last_snapshot(case, of, cyclic)
    return case


def _ending_at_last_snapshot(case: Case, of: Components, cyclic: set[str]) -> Case:
    """Long storage meets its final condition then, and not at any midnight that follows."""
    targets = {(each.storage, each.after_h): each for each in case.charge_targets}
    for device in compress(case.storage, Assets(case).long_storage):
        name, first_mwh = device.name, device.initial_soc_mwh
        if name in cyclic:
            targets[name, of.given_h] = ChargeTarget(name, of.given_h, first_mwh, first_mwh)
        targets.setdefault((name, of.hours), ChargeTarget(name, of.hours))
    return replace(case, charge_targets=tuple(targets.values()))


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
    paths = [path for kind in kinds.split() for path in sorted(folder.glob(f"{kind}-*.csv"))]
    return [path for path in paths if not path.stem.endswith("-pw")]  # a piecewise curve


def _case(of: Components, name: str) -> tuple[Case, list[storage.Device]]:
    of.refuse_unread()
    for row in of.rows("ShuntImpedance"):
        of.note("Shunts are left out, as in PyPSA's optimisation", row.name)
    lines = list(filter(branches.has_circuits, [*of.rows("Line"), *of.rows("Transformer")]))
    links, generators, loads = (list(of.rows(kind)) for kind in ("Link", "Generator", "Load"))
    batteries, stores = list(of.rows("StorageUnit")), list(of.rows("Store"))
    distinct_names(lines, links)
    distinct_names(generators, batteries, stores)

    others_at_buses = lines + generators + loads
    devices, links, inner = storage.devices(batteries, stores, links, others_at_buses)
    devices = [each for each in devices if each.storage.power_mw and each.storage.energy_mwh]
    buses = [row for row in of.rows("Bus") if row.name not in inner]
    place = {row.name: index for index, row in enumerate(buses)}
    load_mw = np.zeros((of.hours, len(buses)))
    for row in loads:
        if row["bus"] in place:
            load_mw[:, place[row["bus"]]] -= row["sign"] * row.series("p_set", 0.0)
        else:
            row.refuse("a bus that the network lacks")

    demand_mw = peak_demand_mw(load_mw) + sum(each.storage.power_mw for each in devices)
    supply_mw = peak_demand_mw(-load_mw) + sum(each.storage.power_mw for each in devices)
    ample = units.ample_sizes(generators, demand_mw, supply_mw)
    carbon_usd_t = constraints.carbon_usd_t(of)
    thermal, plants = [], []
    for row in generators:
        if units.is_plant(row, of):
            plants.append(units.plant(row, ample))
        else:
            thermal.append(units.thermal(row, of, ample, carbon_usd_t))
    farms, wind_mw = _with_series(of, [each for each in plants if each[0].kind == "wind"])
    others, plant_mw = _with_series(of, [each for each in plants if each[0].kind != "wind"])
    carriers = {row.name: row["carrier"] for row in buses}
    rated_lines = [branches.line(row, carriers.get(row["bus0"], "AC")) for row in lines]
    rated_links = [each for row in links for each in branches.links(row)]
    ratings = {line.name: mw for line, mw in rated_lines}
    ratings |= {link.name: mw for link, mw in rated_links}
    grid = Grid(
        buses=tuple(place),
        lines=tuple(line for line, _ in rated_lines),
        links=tuple(link for link, _ in rated_links),
    )
    placed = any(row["x"] or row["y"] for row in buses)
    case = Case(
        name=name,
        grid=grid,
        generators=tuple(each.unit for each in thermal),
        load_mw=load_mw,
        storage=tuple(each.storage for each in devices),
        inflow=_schedule({each.storage.name: each.inflow_mw for each in devices}),
        charge_targets=tuple(target for each in devices for target in each.targets),
        unit_minimums=_schedule({each.unit.name: each.must_run_mw for each in thermal}),
        zones=_countries(of, list(place)),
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
    return _closed_after_last_snapshot(case, of) if of.hours > of.given_h else case, devices


def _countries(of: Components, buses: list[str]) -> dict[str, str]:
    """PyPSA-Eur's own column."""
    static = of.network.components["Bus"].static
    countries = static["country"][buses].fillna("").astype(str) if "country" in static else None
    return {} if countries is None or not countries.all() else countries.to_dict()


def _closed_after_last_snapshot(case: Case, of: Components) -> Case:
    """Every unit is out in the hours that only fill up a day, so nothing is traded in them."""
    for unit in case.generators:
        if unit.commitment and unit.commitment.shutdown_usd:
            of.refuse("a shut_down_cost, with snapshots that end within a day", unit.name)
    return replace(case, outages=tuple(Outage(u.name, of.given_h, of.hours) for u in case.units))


def _with_series(of: Components, plants: list[tuple[Plant, Floats]]) -> tuple[Any, Floats]:
    series = np.array([mw for _, mw in plants]).reshape(len(plants), of.hours).T
    return tuple(plant for plant, _ in plants), series


def _schedule(series: Mapping[str, Floats | None]) -> Schedule | None:
    given = {name: values for name, values in series.items() if values is not None}
    return Schedule.of_hours(list(given), np.column_stack([*given.values()])) if given else None


def _start(snapshots: pd.Index) -> datetime | None:
    return snapshots[0].to_pydatetime() if isinstance(snapshots, pd.DatetimeIndex) else None


def _time_notes(of: Components) -> Iterator[str]:
    if of.step_h > 1:
        yield f"Each snapshot weighs {of.step_h:g} hours, and is repeated for as many."
    elif of.step_h < 1:
        yield f"The snapshots of {60 * of.step_h:g} minutes are averaged over each hour."
    if of.hours > of.given_h:
        yield f"The last {of.hours - of.given_h} hours only fill up a day: nothing runs in them."
    snapshots = of.network.snapshots
    if isinstance(snapshots, pd.DatetimeIndex):
        if (np.diff(snapshots) != np.timedelta64(round(60 * of.step_h), "m")).any():
            yield "The snapshots are not as far apart as they weigh, and are taken in a row."
        if snapshots[0].hour or snapshots[0].minute:
            yield f"Each day starts with the first snapshot's hour, {snapshots[0]:%H:%M}."
