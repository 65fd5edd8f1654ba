"""Load and renewables as a configuration scales and prices them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import Field

from markets.errors import InputError
from markets.settings import Settings
from markets.system.actuals import Recording, Source
from markets.system.case import Case, Plant, capacity_of
from markets.system.faults import suggestion
from markets.system.schedule import Schedule


class LoadSettings(Settings):
    scale: float = Field(1.0, gt=0, le=1000, description="Multiplies the load of every bus.")


class RenewableSettings(Settings):
    scale: float | None = Field(None, ge=0, le=1000, description="Multiplies capacity and output.")
    cost_usd_mwh: float | None = Field(
        None, description="Its offer, and its cost: negative if it earns a subsidy for each MWh."
    )


def with_load(case: Case, settings: LoadSettings) -> Case:
    if (scale := settings.scale) == 1:
        return case
    actuals = tuple(_scaled(each, "load", {}, scale) for each in case.actuals)
    return replace(case, load_mw=case.load_mw * scale, actuals=actuals)


def _scaled(source: Source, series: str, scale: Mapping[str, float], others: float = 1.0) -> Source:
    """A pattern, and the course of the wind within its hours, fit a series of any size."""
    if not isinstance(source, Recording) or source.series != series:
        return source
    return replace(source, mw=source.mw * [scale.get(name, others) for name in source.names])


def with_renewables(case: Case, settings: Mapping[str, RenewableSettings]) -> Case:
    """Each table is for a kind, or for one farm or plant, whose own table then wins."""
    if not settings:
        return case
    units = (*case.farms, *case.plants)
    kinds = sorted({unit.kind for unit in units})
    known = {*kinds, *(unit.name for unit in units)}
    for key in settings.keys() - known:
        raise InputError(
            f"renewables.{key}: the case has no farm, plant or kind {key!r}"
            f"{suggestion(key, known)}. Its kinds are: {', '.join(kinds) or 'none'}."
        )

    def asked(unit: Plant, key: str, default: float) -> float:
        given = (
            getattr(settings[each], key) for each in (unit.name, unit.kind) if each in settings
        )
        return next((value for value in given if value is not None), default)

    scale = {unit.name: asked(unit, "scale", 1.0) for unit in units}
    if gone := [farm.name for farm in case.farms if not scale[farm.name]]:
        raise InputError(f"A wind farm's scale must be above 0: set wind.farms.{gone[0]}.remove.")
    parts: dict[str, Any] = {}
    for listed, series in (
        ("farms", ("wind_mw", "wind_actual_mw", "wind_outlook_mw")),
        ("plants", ("plant_mw",)),
    ):
        plants = tuple(
            replace(
                unit,
                capacity_mw=unit.capacity_mw * scale[unit.name],
                cost_usd_mwh=asked(unit, "cost_usd_mwh", unit.cost_usd_mwh),
            )
            for unit in getattr(case, listed)
        )
        factors, most_mw = [scale[p.name] for p in plants], [p.capacity_mw for p in plants]
        parts[listed] = plants
        for name in series:
            if (mw := getattr(case, name)) is not None:
                parts[name] = np.where(np.equal(factors, 1), mw, np.minimum(mw * factors, most_mw))
    actuals = tuple(_scaled(each, "plant", scale) for each in case.actuals)
    return replace(case, actuals=actuals, **parts)


def with_fuel_prices(case: Case, prices: Mapping[str, float]) -> Case:
    """Each price holds throughout, in place of any that the case has for its fuel."""
    if not prices:
        return case
    fuels = sorted({unit.fuel for unit in case.generators if any(unit.heat_rate_mmbtu_mwh)})
    for fuel in prices.keys() - fuels:
        raise InputError(
            f"fuel_prices.{fuel}: no generator with a heat rate has that fuel"
            f"{suggestion(fuel, fuels)}. The case's fuels are: {', '.join(fuels[:20]) or 'none'}."
        )
    old = case.fuel_prices or Schedule((), np.zeros(1, np.intp), np.zeros((1, 0)))
    columns = dict(zip(old.names, old.values.T, strict=True))
    columns |= {fuel: np.full(len(old.from_h), price) for fuel, price in prices.items()}
    values = np.column_stack(list(columns.values()))
    return replace(case, fuel_prices=Schedule(tuple(columns), old.from_h, values))


def with_outages_following(case: Case, before: Case) -> Case:
    """A unit's outages and limits go with it if it was removed, and scale with it if resized."""
    if not case.outages and not case.unit_limits:
        return case
    old_mw = {unit.name: capacity_of(unit) for unit in before.units}
    scale = {u.name: capacity_of(u) / (old_mw.get(u.name) or np.inf) for u in case.units}
    outages = tuple(
        replace(outage, available_mw=outage.available_mw * scale[outage.unit])
        for outage in case.outages
        if outage.unit in scale
    )
    limits = case.unit_limits
    if limits:
        kept = [name in scale for name in limits.names]
        names = tuple(name for name in limits.names if name in scale)
        values = limits.values[:, kept] * [scale[name] for name in names]
        limits = Schedule(names, limits.from_h, values) if names else None
    return replace(case, outages=outages, unit_limits=limits)


def without_removed(case: Case) -> Case:
    """A removed unit takes its inflow, its targets and its offers of reserve with it."""
    names, inflow = {unit.name for unit in case.units}, case.inflow
    if inflow:
        kept = [name in names for name in inflow.names]
        fed = tuple(name for name in inflow.names if name in names)
        inflow = Schedule(fed, inflow.from_h, inflow.values[:, kept]) if fed else None
    return replace(
        case,
        inflow=inflow,
        charge_targets=tuple(each for each in case.charge_targets if each.storage in names),
        reserve_offers=tuple(each for each in case.reserve_offers if each.unit in names),
    )
