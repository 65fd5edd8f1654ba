"""The case that a configuration describes: read, changed as it asks, and checked."""

from collections.abc import Collection, Hashable, Mapping
from dataclasses import replace
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

from markets.arrays import HOURS, Floats
from markets.errors import InputError
from markets.operation.market_calendar import MarketCalendar
from markets.readers import BUILT_IN, load_case, write_case
from markets.readers.paths import user_path
from markets.rts import wind_pattern, wind_shapes
from markets.settings import MarketSettings
from markets.system.alignment import aligned, with_actuals_read, with_wind_earlier
from markets.system.assets import Assets
from markets.system.bids import virtual_positions
from markets.system.case import Case, Plant
from markets.system.currency import DOLLAR
from markets.system.derating import NetworkCalendar
from markets.system.faults import suggestion
from markets.system.operating_calendar import OperatingCalendar
from markets.system.ordering import in_order_of_names
from markets.system.procurement import Procurement
from markets.system.storage import Storage
from markets.validation import check_case
from scenarios.forecaster import LEAST_RING_DAYS
from simulator.common.files import write_atomically
from simulator.config import scaling
from simulator.config.limits import check_market_size, check_tables
from simulator.config.market_rules import check_market_rules, with_zones
from simulator.config.price_cases import (
    check_price_case,
    price_calendar,
    with_market_of_prices,
    with_reserve_prices,
)
from simulator.config.settings import Config, DeviceSettings, FarmSettings, StorageSettings

YEAR_DAYS = 365
_NOTICE = "NOTICE.md"
_WIND_SERIES = ("wind_mw", "wind_actual_mw", "wind_outlook_mw")


def read_case(config: Config) -> Case:
    """As its files have it."""
    of_prices: dict[str, Any] = {"prices": config.prices, "reserve_prices": config.reserve_prices}
    return load_case(config.case, pypsa=config.pypsa, **config.reading.model_dump(), **of_prices)


def case_origin(config: Config) -> Hashable:
    """Equal for configurations to which `read_case` gives the same."""
    readers = config.reading, config.pypsa, config.prices
    return config.case, readers, tuple(config.reserve_prices.items())


def build_case(config: Config, case: Case | None = None) -> Case:
    """`case` takes the place of the one that the configuration names."""
    check_tables(config)
    if case is None:
        case = read_case(config)
    else:
        check_case(case)
    config = with_market_of(config, case)
    case = with_reserve_prices(config, case)
    if case.prices:
        check_price_case(config, case.prices)
    rolling = not isinstance(config.market.real_time, bool)
    given = case = with_actuals_read(case, needed=rolling)
    if config.case_order == "names":
        case = in_order_of_names(case)
    case = _with_storage(case, config.storage)
    case = _with_farms(case, config.wind.farms, stepped=rolling or bool(case.actuals))
    case = with_zones(_with_ownership(case, config.thermal.ownership), config.network.zones)
    case = scaling.with_renewables(scaling.with_load(case, config.load), config.renewables)
    case = scaling.with_outages_following(scaling.with_fuel_prices(case, config.fuel_prices), given)
    case = scaling.without_removed(case)
    if shift := config.wind.shift_days * HOURS:
        case = _changing_wind(case, lambda series: np.roll(series, -shift, axis=0))
        case = with_wind_earlier(case, shift)
    check_market_size(case)
    check_case(case)
    case = aligned(case)
    for kind, owners, units in (
        ("storage", config.storage.owners, case.storage),
        ("thermal", config.thermal.owners, case.generators),
    ):
        for owner in owners:
            require_known(
                f"{kind}.owners.{owner}", f"{kind} owner", owner, {u.owner for u in units}
            )
    if config.market.real_time and case.farms and case.wind_actual_mw is None:
        raise InputError("market.real_time needs actual wind, and the case has no wind_actual.csv.")
    if (
        config.market.real_time == "rolling"
        and not (case.has_actuals or case.prices)
        and config.market.design != "full"
    ):
        raise InputError(
            "market.real_time = 'rolling' needs actual series, and the case has none: no "
            "wind_actual.csv, load_actual.csv or plant_output_actual.csv."
        )
    check_market_rules(config, case)
    for plant in (*case.farms, *case.plants):
        if (
            not -config.market.surplus_usd_mwh
            < plant.cost_usd_mwh
            < config.market.lost_load_usd_mwh
        ):
            raise InputError(
                f"{plant.name!r} offers at {plant.cost_usd_mwh:g} $/MWh, beyond the prices that "
                "market.surplus_usd_mwh and market.lost_load_usd_mwh allow."
            )
    return case


def with_market_of(config: Config, case: Case) -> Config:
    """With the market that the case brings, as far as no setting has chosen another.

    In the result, the design is `case` only if the market buys the case's reserves.
    """
    config = _with_design_of(config, case)
    if config.wind.offer is None:
        wind = config.wind.model_copy(update={"offer": _usual_wind_offer(config, case)})
        config = config.model_copy(update={"wind": wind})
    if config.currency is None and case.currency != DOLLAR:
        config = config.model_copy(update={"currency": case.currency})
    return config


def _usual_wind_offer(config: Config, case: Case) -> str:
    """Farms hedge where they have a history to learn their errors from. With a perfect model they
    would hedge by knowing their output, so they must be asked to."""
    history_days = len(case.wind_mw) // HOURS if case.wind_actual_mw is not None else 0
    market, uncertain = config.market, case.farms and history_days >= LEAST_RING_DAYS
    two_markets = market.design == "full" and market.real_time
    return "hedged" if two_markets and uncertain and config.wind.model != "perfect" else "forecast"


def _with_design_of(config: Config, case: Case) -> Config:
    market = config.market
    if case.prices:
        return with_market_of_prices(config, case.prices)
    if market.design != "case":
        return config
    chosen: dict[str, Any] = {"design": case.design}
    if case.design == "case":
        chosen["design"] = "case" if case.reserves else "dissertation"
        chosen["commitment"] = "fast" if case.has_commitment_data else "none"
        chosen["real_time"] = False
    by_hand = {key: getattr(market, key) for key in market.model_fields_set - {"design"}}
    return config.model_copy(update={"market": MarketSettings(**chosen | by_hand)})


def calendar_of(config: Config, case: Case) -> MarketCalendar:
    assets = Assets(case, config.connections, virtual_positions(case.grid, config.virtual))
    outages = config.outages, config.forced_outages, config.seed
    bought = Procurement(case, config.reserves, config.market.design)
    prices = price_calendar(config, case, bought)
    closed = prices.closed if prices else None
    return MarketCalendar(
        case,
        assets,
        config.market,
        NetworkCalendar(case, config.network),
        OperatingCalendar(
            case,
            assets,
            config.network,
            *outages,
            closed=closed,
            real_time=bool(config.market.real_time),
        ),
        bought,
        first_day=config.start_day,
        prices=prices,
        records_gaps=bool(config.virtual) or config.wind.offer == "hedged",
    )


def save_case(case: Case, folder: Path, source: str) -> None:
    """Write a case folder. NREL asks that its notice go with every copy of its data."""
    write_case(case, folder)
    inherited = user_path(source) / _NOTICE
    if source not in BUILT_IN and inherited.is_file():
        write_atomically(folder / _NOTICE, inherited.read_bytes())
    elif source in BUILT_IN or any("NREL" in note for note in case.notes):
        notice = files("dispatches_data.packages.rts_gmlc") / "LICENSE.md"
        write_atomically(folder / _NOTICE, notice.read_bytes())


def days_of(config: Config, case: Case) -> range:
    left = case.days - config.start_day
    if case.repeats:
        return range(config.start_day, config.start_day + (config.days or YEAR_DAYS))
    if left < (config.days or 1):
        asked = f"start_day = {config.start_day}" + (
            f", days = {config.days}" if config.days else ""
        )
        raise InputError(
            f"{asked}: the series of '{case.name}' are too short, with {case.days} days."
        )
    usual = left if case.prices else min(left, YEAR_DAYS)
    return range(config.start_day, config.start_day + (config.days or usual))


def require_known(key: str, kind: str, name: str, known: Collection[str]) -> None:
    if name not in known:
        listing = f" It has: {', '.join(sorted(known))}." if 0 < len(known) <= 8 else ""
        raise InputError(
            f"{key}: the case has no {kind} {name!r}{suggestion(name, known)}.{listing}"
        )


def _changes(
    key: str,
    asked: DeviceSettings | FarmSettings,
    known: Collection[str],
    needed: list[str],
    case: Case,
) -> dict[str, Any]:
    name = key.split(".", 2)[2]
    changes = asked.model_dump(exclude_none=True, exclude={"remove"})
    if name not in known and (asked.remove or not set(needed) <= set(changes)):
        raise InputError(
            f"{key}: the case has none of that name{suggestion(name, known)}, "
            f"and a new one needs {', '.join(needed)}."
        )
    if asked.bus is not None:
        require_known(f"{key}.bus", "bus", asked.bus, case.grid.buses)
    return changes


def _with_storage(case: Case, settings: StorageSettings) -> Case:
    devices = {
        d.name: d for d in case.storage if settings.case_devices or d.name in settings.devices
    }
    owners = {device.owner for device in devices.values()}
    owner = owners.pop() if len(owners) == 1 else "storage"
    for name, asked in settings.devices.items():
        if case.prices and asked.bus is None:  # it has only one
            asked = asked.model_copy(update={"bus": case.grid.buses[0]})
        changes = _changes(
            f"storage.devices.{name}", asked, devices, ["bus", "power_mw", "energy_mwh"], case
        )
        old = devices.get(name) or Storage(name, "", owner, 1.0, 1.0, 0.5)
        if "energy_mwh" in changes and old.energy_mwh > 0:
            changes.setdefault(
                "initial_soc_mwh", old.initial_soc_mwh / old.energy_mwh * changes["energy_mwh"]
            )
            changes.setdefault(
                "min_soc_mwh", old.min_soc_mwh / old.energy_mwh * changes["energy_mwh"]
            )
        if asked.initial_soc_mwh is None:
            least_mwh = changes.get("min_soc_mwh", 0.0)
            changes["initial_soc_mwh"] = max(
                changes.get("initial_soc_mwh", old.initial_soc_mwh), least_mwh
            )
        in_mw, out_mw = changes.pop("charge_mw", None), changes.get("power_mw")
        devices[name] = replace(old, **changes)
        if in_mw is not None:
            devices[name] = devices[name].rated(in_mw, out_mw)
        if asked.remove:
            del devices[name]
    return replace(case, storage=tuple(devices.values()))


def _with_farms(case: Case, settings: Mapping[str, FarmSettings], stepped: bool) -> Case:
    for name, asked in settings.items():
        names = [farm.name for farm in case.farms]
        changes = _changes(f"wind.farms.{name}", asked, names, ["bus", "capacity_mw"], case)
        if name not in names:
            case, names = _with_new_farm(case, name, stepped), [*names, name]
        index, farms = names.index(name), list(case.farms)
        old, farms[index] = farms[index], replace(farms[index], **changes)
        scale = np.ones(len(farms))
        scale[index] = farms[index].capacity_mw / old.capacity_mw if old.capacity_mw else 1.0
        kept = [i for i in range(len(farms)) if not (asked.remove and i == index)]
        most = np.array([farm.capacity_mw for farm in farms])
        case = _changing_wind(case, lambda mw, s=scale, m=most, k=kept: np.minimum(mw * s, m)[:, k])
        case = replace(case, farms=tuple(farms[i] for i in kept))
    if settings and not case.farms:
        return replace(case, wind_actual_mw=None, wind_outlook_mw=None)
    return case


def _with_new_farm(case: Case, name: str, stepped: bool) -> Case:
    """One more farm, of 1 MW, on the next RTS-GMLC site; if `stepped`, with its five minutes."""
    if case.wind_outlook_mw is not None:
        raise InputError(
            f"wind.farms.{name}: there is no outlook for a new farm; add it to the case's files."
        )
    ahead, actual = (series[:, -1:] for series in wind_shapes(len(case.farms) + 1))
    hours = len(case.wind_mw) if case.farms else len(ahead) if case.repeats else case.days * HOURS

    def joined(series: Floats | None, new: Floats) -> Floats | None:
        if not case.farms:
            return np.resize(new, (hours, 1))
        return None if series is None else np.hstack([series, np.resize(new, (len(series), 1))])

    wind = joined(case.wind_mw, ahead)
    assert wind is not None
    return replace(
        case,
        farms=(*case.farms, Plant(name, "", "wind", 1.0)),
        wind_mw=wind,
        wind_actual_mw=joined(case.wind_actual_mw, actual),
        actuals=(*case.actuals, *[wind_pattern(name, len(case.farms))] * stepped),
        notes=(
            *case.notes,
            f"The farm '{name}' follows RTS-GMLC wind (DOE/NREL/ALLIANCE), from 1 January.",
        ),
    )


def _changing_wind(case: Case, change: Any) -> Case:
    series = {name: getattr(case, name) for name in _WIND_SERIES}
    return replace(case, **{name: change(mw) for name, mw in series.items() if mw is not None})


def _with_ownership(case: Case, ownership: Mapping[str, tuple[str, ...]]) -> Case:
    known, owner_of = {unit.name for unit in case.generators}, {}
    for owner, names in ownership.items():
        for name in names:
            require_known(f"thermal.ownership.{owner}", "generator", name, known)
            if name in owner_of:
                raise InputError(f"thermal.ownership gives the generator {name!r} away twice.")
            owner_of[name] = owner
    units = tuple(
        replace(unit, owner=owner_of.get(unit.name, unit.owner)) for unit in case.generators
    )
    return replace(case, generators=units)
