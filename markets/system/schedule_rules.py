"""The rules on what changes over a case's hours: its outages, and its schedules."""

from collections.abc import Iterator
from math import inf

import numpy as np

from markets.arrays import Floats
from markets.system import size_limits as limits
from markets.system.case import Case, Generator
from markets.system.faults import Faults, Problem, listed, number_faults, suggestion
from markets.system.schedule import Outage, Schedule, padded

_ROUNDING_MW = 1e-3


def fuel_faults(unit: Generator) -> Faults:
    for stem, values in (
        ("heat_rate{}_mmbtu_mwh", unit.heat_rate_mmbtu_mwh),
        ("startup{}_mmbtu", unit.startup_mmbtu),
    ):
        for number, value in enumerate(values, start=1):
            yield from number_faults(stem.format(number), value, least=0)
    for field in ("included_fuel_usd_mmbtu", "no_load_mmbtu_h", "co2_t_mwh"):
        yield from number_faults(field, getattr(unit, field))
    rate, why = unit.forced_outage_rate, "4 % is 0.04"
    yield from number_faults("forced_outage_rate", rate, least=0, most=0.99, why=why)
    yield from number_faults("repair_h", unit.repair_h, least=1)


def schedule_problems(case: Case) -> Iterator[Problem]:
    units = {unit.name for unit in case.units}
    for index, outage in enumerate(case.outages):
        for field, cause in _outage_faults(outage, units):
            yield Problem("outages", index, field, cause)
    fuels = {unit.fuel for unit in case.generators if any(unit.heat_rate_mmbtu_mwh)}
    rated = {branch.name for branch in case.grid.branches if branch.rating_mw < inf}
    bids = {bid.name for bid in case.demand_bids}
    for part, known, unknown, least in (
        ("fuel_prices", fuels, "no generator with a heat rate has the fuel", -inf),
        ("unit_limits", units, "unknown unit", 0.0),
        ("line_ratings", rated, "no line or link with a rating is named", 1e-9),
        ("inflow", {device.name for device in case.storage}, "unknown storage device", 0.0),
        ("unit_minimums", {unit.name for unit in case.generators}, "unknown generator", -inf),
        ("demand_bid_mw", bids, "unknown demand bid", 0.0),
        ("demand_bid_prices", bids, "unknown demand bid", -inf),
    ):
        if (schedule := getattr(case, part)) is None:
            continue
        if not _well_formed(schedule):
            cause = "it needs hours that rise from 0, and a value for each hour and distinct name"
            yield Problem(part, None, None, cause)
            continue
        for name, values in zip(schedule.names, schedule.values.T, strict=True):
            if name not in known:
                yield Problem(part, None, name, f"{unknown} {name!r}{suggestion(name, known)}")
            yield from (problems := list(_value_problems(part, name, values, least)))
            if part == "fuel_prices" and not problems:
                yield from _falling_costs(case, name, values)
            if part == "unit_minimums" and not problems:
                yield from _above_capacity(case, name, values)


def _above_capacity(case: Case, name: str, least_mw: Floats) -> Iterator[Problem]:
    for unit in case.generators:
        if unit.name == name and least_mw.max() > unit.pmax_mw + _ROUNDING_MW:
            cause = f"{least_mw.max():.10g} MW is above the unit's {unit.pmax_mw:.10g} MW"
            yield Problem("unit_minimums", int(least_mw.argmax()), name, cause)


def _outage_faults(outage: Outage, units: set[str]) -> Faults:
    if outage.unit not in units:
        yield "unit", f"unknown unit {outage.unit!r}{suggestion(outage.unit, units)}"
    yield from number_faults("available_mw", outage.available_mw, least=0)
    for field, hour in (("start", outage.start_h), ("end", outage.end_h)):
        yield from (faults := list(number_faults(field, hour, unlimited=field == "end")))
        if faults:
            return
        if hour < inf and hour % 1:
            yield field, f"{hour:g} is no whole hour"
    if outage.end_h <= outage.start_h:
        yield "end", "it must come after the start, as it is the first hour back in service"


def _well_formed(schedule: Schedule) -> bool:
    hours, names = schedule.from_h, schedule.names
    shaped = np.shape(schedule.values) == (len(hours), len(set(names))) and len(hours) > 0
    return shaped and hours[0] == 0 and bool((np.diff(hours) > 0).all())


def _value_problems(part: str, name: str, values: Floats, least: float) -> Iterator[Problem]:
    def cause(row: int) -> str:
        if least > 0 and values[row] == 0:
            return "it must be above 0: [[network.derating]] takes a line out, for whole days"
        return f"{values[row]:.10g} is {'negative' if values[row] < least else 'no usable number'}"

    usable = (values >= least) & (np.abs(values) <= limits.MAX_MAGNITUDE)
    for row, text in listed(~usable, cause):
        yield Problem(part, row, name, text)


def _falling_costs(case: Case, fuel: str, prices: Floats) -> Iterator[Problem]:
    """Costs are linear in the price, so its two extremes stand for all."""
    for unit in (each for each in case.generators if each.fuel == fuel):
        rates = padded(unit.heat_rate_mmbtu_mwh, len(unit.block_usd_mwh))
        for row in {int(prices.argmin()), int(prices.argmax())}:
            costs = unit.block_usd_mwh + rates * (prices[row] - unit.included_fuel_usd_mmbtu)
            if (np.diff(costs) < -1e-9).any():
                cause = f"at {prices[row]:g} $/MMBtu, the block costs of {unit.name!r} would fall"
                yield Problem("fuel_prices", row, fuel, f"{cause}: check its heat rates")
