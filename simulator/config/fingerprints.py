"""Hashes of a case, which depend on its values and not on how it was saved.

The fields of format 1 keep the hashes that they had there. Any other field is found by itself and
hashed under its name, unless it is at its default. So a new field changes no stored hash.
"""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import MISSING, fields, is_dataclass, replace
from datetime import datetime
from typing import Any

import numpy as np

from markets.system.actuals import opened
from markets.system.case import Case, Generator, Reserve

NEWER = "case."  # begins the name of each hash that format 1 did not have
_SERIES = "load_mw plant_mw wind_mw wind_actual_mw wind_outlook_mw"
_FORMAT_1 = {  # frozen: never add to it
    "Case": f"name notes grid generators storage farms plants repeats rating_scale {_SERIES}",
    "Grid": "buses lines links",
    "Line": "name from_bus to_bus x_pu rating_mw shift_deg",
    "Link": "name from_bus to_bus rating_mw",
    "Generator": "name bus owner block_mw block_usd_mwh ramp_up_mw_h ramp_down_mw_h initial_mw "
    "floor_mw commitment",
    "CommitmentData": "pmin_mw no_load_usd_h min_up_h min_down_h startup_usd initial_h",
    "Storage": "name bus owner power_mw energy_mwh initial_soc_mwh charge_efficiency "
    "discharge_efficiency cost_usd_mwh",
    "Plant": "name bus owner capacity_mw kind",
}
_SINCE_FORMAT_2 = (
    *("inflow", "charge_targets", "unit_minimums", "reserve_offers"),
    *("demand_bids", "demand_bid_mw", "demand_bid_prices"),
)


def fingerprints(case: Case) -> dict[str, str]:
    """A hash of each part of the case."""
    newer: dict[str, list[Any]] = {}

    def released(value: Any, place: str) -> Any:
        if isinstance(value, tuple | list):
            return [released(each, f"{place}.{index}") for index, each in enumerate(value)]
        if not (names := _released_fields(value)):
            return _plain(value)
        for name, changed in _changed(value, but=names).items():
            newer.setdefault(f"{NEWER}{place.split('.')[0]}.{name}", []).append([place, changed])
        return [released(getattr(value, name), f"{place}.{name}") for name in names]

    listed = ("grid", "generators", "storage", "farms", "plants")
    parts = {name: released(getattr(case, name), name) for name in listed}
    parts["case settings"] = _plain([case.repeats, case.rating_scale])
    counted = [*_released_fields(case), "design", "currency"]  # a run's own settings hold these
    parts |= {NEWER + name: new for name, new in _changed(case, counted).items()}
    hashes = {
        name: hashlib.sha256(json.dumps(part, sort_keys=True).encode()).hexdigest()
        for name, part in (parts | newer).items()
    }
    return hashes | {name: _series_hash(getattr(case, name)) for name in _SERIES.split()}


def as_in_format_1(value: Any) -> Any:
    """A case, or a part of one, with every newer field back at its default."""
    if isinstance(value, tuple):
        return tuple(as_in_format_1(each) for each in value)
    names = _released_fields(value)
    return type(value)(**{n: as_in_format_1(getattr(value, n)) for n in names}) if names else value


def as_in_format_2(case: Case, stored: Case | None = None) -> Case:
    """Without what the readers have found only since: who may offer a reserve and when, its
    actual requirement, a unit's notice and its ramps at a start and a stop, zones, links' losses,
    inflow, targets, must-run series and bids."""

    def plain(unit: Generator) -> Generator:
        if (data := unit.commitment) is None:
            return unit
        data = replace(data, startup_ramp_mw=None, shutdown_ramp_mw=None, notice_h=None)
        return replace(unit, commitment=data)

    def earlier(product: Reserve) -> Reserve:
        units = product.units and tuple(name for name in product.units if name in generators)
        return replace(
            product, units=units, storage=True, real_time=True, within=None, offline=False
        )

    generators = {unit.name for unit in case.generators}
    links = tuple(replace(link, efficiency=1.0, cost_usd_mwh=0.0) for link in case.grid.links)
    # MATPOWER's reserves, which all come with offers, were not read at all.
    reserves = () if stored and not stored.reserves and case.reserve_offers else case.reserves
    return replace(
        case,
        **{name: getattr(Case, name) for name in _SINCE_FORMAT_2},
        zones={},
        storage=tuple(replace(device, drawing_usd_mwh=0.0) for device in case.storage),
        grid=replace(case.grid, links=links),
        generators=tuple(map(plain, case.generators)),
        reserves=tuple(map(earlier, reserves)),
        actuals=tuple(each for each in opened(case.actuals) if each.series != "reserve"),
    )


def _released_fields(value: Any) -> list[str]:
    kinds = type(value).__mro__ if is_dataclass(value) else ()
    return next((_FORMAT_1[k.__name__].split() for k in kinds if k.__name__ in _FORMAT_1), [])


def _changed(value: Any, but: list[str]) -> dict[str, Any]:
    """The fields that are not at their defaults."""
    found = {}
    for field in (each for each in fields(value) if each.name not in but):
        default = field.default if field.default_factory is MISSING else field.default_factory()
        plain = _plain(getattr(value, field.name))
        if default is MISSING or json.dumps(plain) != json.dumps(_plain(default)):  # NaN is equal
            found[field.name] = plain
    return found


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return [value.shape, _series_hash(value)] if value.size else []
    if isinstance(value, tuple | list):
        return [_plain(each) for each in value]
    if isinstance(value, Mapping):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, datetime):
        return value.isoformat()
    if is_dataclass(value):
        return _changed(value, [])
    return value if value is None or isinstance(value, str) else float(value) + 0.0


def _series_hash(series: Any) -> str:
    digest = hashlib.sha256()
    if series is not None:
        values = np.atleast_1d(series)
        for piece in np.array_split(values, 1 + values.size // 100_000):  # a whole copy can be 1 GB
            digest.update((np.asarray(piece, dtype="<f8") + 0.0).tobytes())
    return digest.hexdigest()
