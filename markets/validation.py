"""The rules that every case obeys, whether it was read from files or built in Python."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from itertools import pairwise
from math import inf
from numbers import Real
from typing import Any

import numpy as np

from markets.arrays import HOURS, Bools, Floats
from markets.system import size_limits as limits
from markets.system.actual_rules import actual_problems, reserve_problems
from markets.system.case import Case, CommitmentData, Generator, Plant
from markets.system.faults import Faults, Problem, listed, number_faults, refusal, suggestion
from markets.system.further_rules import further_problems
from markets.system.grid import Line, Link
from markets.system.numbers import declared_faults
from markets.system.schedule_rules import fuel_faults, schedule_problems
from markets.system.storage import storage_faults

SLACK_MW = 1e-3  # series are commonly rounded to the kW
LEAST_X_PU = 1e-9
_CONTROL_CHARACTER = re.compile("[\x00-\x1f\x7f\ud800-\udfff]")


def check_case(case: Case) -> None:
    """Raise an `InputError` that lists everything that is wrong with the case."""
    messages = [f"{_place(case, problem)}: {problem.cause}" for problem in find_problems(case)]
    if messages:
        raise refusal(f"The case {case.name!r}", messages)


def find_problems(case: Case) -> Iterator[Problem]:
    """Every broken rule. A case past the size limits is refused outright."""
    _check_sizes(case)
    if not case.grid.buses:
        yield Problem("buses", None, None, "there is no bus")
    yield from _name_problems(case, "buses")
    yield from _name_problems(case, "lines", "links")
    yield from _name_problems(case, "generators", "storage", "farms", "plants", "demand_bids")
    buses = set(case.grid.buses)
    for part, rules in _RULES.items():
        for index, item in enumerate(_items(case, part)):
            for field, cause in (*_reference_faults(item, buses), *rules(item)):
                yield Problem(part, index, field, cause)
    for field, cause in number_faults("rating_scale", case.rating_scale, above=0):
        yield Problem("case", None, field, cause)
    for bus, place in case.coordinates.items():
        for field, value in zip("xy", place, strict=True):
            for _, cause in number_faults(field, value) if bus in buses else ():
                yield Problem("buses", case.grid.buses.index(bus), field, cause)
    yield from _all_series_problems(case)
    yield from schedule_problems(case)
    yield from actual_problems(case)
    yield from _name_problems(case, "reserves")
    yield from reserve_problems(case)
    yield from further_problems(case)
    yield from (Problem("case", None, "prices", cause) for cause in _price_faults(case))


def _price_faults(case: Case) -> Iterator[str]:
    if (history := case.prices) is None:
        return
    others = case.generators or case.farms or case.plants or case.reserves or case.demand_bids
    if others or len(case.grid.buses) > 1 or np.any(case.load_mw):
        yield "they stand for all load and all units, so only storage can stand beside them"
    if case.inflow or case.charge_targets:
        yield "an inflow or a target for the charge needs generators to plan it against"
    series = (history.day_ahead_usd_mwh, history.real_time_usd_mwh, history.net_load_mw)
    for values in (*series, *history.reserve_usd_mw.values()):
        if values is not None and (len(values) != len(case.load_mw) or np.isinf(values).any()):
            yield f"a series needs a number or a blank for each of {len(case.load_mw)} hours"
    for name, usd_mw in history.reserve_usd_mw.items():
        if (usd_mw < 0).any():
            yield f"{name!r} has a negative price, on day {(usd_mw < 0).argmax() // HOURS}"


def _items(case: Case, part: str) -> Sequence[Any]:
    items: Sequence[Any] = getattr(case.grid if hasattr(case.grid, part) else case, part)
    return items


def _names(case: Case, part: str) -> Sequence[str]:
    return case.grid.buses if part == "buses" else [item.name for item in _items(case, part)]


def _place(case: Case, problem: Problem) -> str:
    words = [problem.part]
    if problem.index is not None and problem.part.endswith("_mw"):
        words.append("day {}, hour {}".format(*divmod(problem.index, HOURS)))
    elif problem.index is not None and problem.part not in ("buses", "reserves", *_RULES):
        words.append(f"row {problem.index}")
    elif problem.index is not None:
        words.append(repr(_names(case, problem.part)[problem.index]))
    return ", ".join([*words, problem.field] if problem.field else words)


def _check_sizes(case: Case) -> None:
    subject = f"The case {case.name!r}"
    units = len(case.generators) + len(case.storage) + len(case.farms) + len(case.plants)
    limits.check_size(subject, len(case.grid.buses), limits.MAX_BUSES, "buses")
    limits.check_size(subject, len(case.grid.branches), limits.MAX_BRANCHES, "lines and links")
    limits.check_size(subject, units, limits.MAX_UNITS, "units")


def _name(field: str, name: object) -> Faults:
    if not isinstance(name, str):
        yield field, f"a name must be text, and {name!r} is not"
    elif not name:
        yield field, "the name is empty"
    elif name != name.strip() or _CONTROL_CHARACTER.search(name):
        yield field, f"{name!r} has a line break, a control character or a space at either end"


def _name_problems(case: Case, *parts: str) -> Iterator[Problem]:
    """The `parts` share one column of the results, so a name may stand in only one of them."""
    first_in: dict[str, str] = {}
    for part in parts:
        for index, name in enumerate(_names(case, part)):
            for field, cause in _name("name", name):
                yield Problem(part, index, field, cause)
            if name and name in first_in:
                cause = f"duplicate name: {name!r} is already among the {first_in[name]}"
                yield Problem(part, index, "name", cause)
            first_in.setdefault(name, part)


def _reference_faults(item: object, buses: Collection[str]) -> Faults:
    for field in ("bus", "from_bus", "to_bus"):
        if hasattr(item, field) and (bus := getattr(item, field)) not in buses:
            yield from _name(field, bus)
            if bus and isinstance(bus, str):
                yield field, f"unknown bus {bus!r}{suggestion(bus, buses)}"
    for field in ("owner", "kind"):
        if hasattr(item, field):
            yield from _name(field, getattr(item, field))


def _branch_faults(branch: Line | Link) -> Faults:
    if branch.from_bus and branch.from_bus == branch.to_bus:
        yield "to_bus", f"it runs from bus {branch.to_bus!r} to itself"
    yield from number_faults("rating_mw", branch.rating_mw, above=0, unlimited=True)


def _link_faults(link: Link) -> Faults:
    yield from _branch_faults(link)
    if link.least_mw is not None and link.least_mw != -inf:
        yield from number_faults("least_mw", link.least_mw, most=link.rating_mw, why="its rating")
    yield from (faults := list(declared_faults(link)))
    if not faults and (link.least_mw is None or link.least_mw < 0):
        why = "a link that runs both ways would make energy; 97 % is 0.97"
        yield from number_faults("efficiency", link.efficiency, most=1, why=why)
        why = "a link that runs both ways would earn by running in circles"
        yield from number_faults("cost_usd_mwh", link.cost_usd_mwh, least=0, why=why)


def _line_faults(line: Line) -> Faults:
    yield from _branch_faults(line)
    yield from (faults := list(number_faults("x_pu", line.x_pu)))
    if not faults and abs(line.x_pu) < LEAST_X_PU:
        yield "x_pu", "the reactance is zero: merge the two buses, or give it a small value"
    yield from number_faults("shift_deg", line.shift_deg, least=-360, most=360)


def _generator_faults(unit: Generator) -> Faults:
    yield from fuel_faults(unit)
    yield from number_faults("ramp_up_mw_h", unit.ramp_up_mw_h, least=0, unlimited=True)
    yield from number_faults("ramp_down_mw_h", unit.ramp_down_mw_h, least=0, unlimited=True)
    yield from (faults := [*number_faults("floor_mw", unit.floor_mw), *_block_faults(unit)])
    if faults:
        return
    yield from number_faults("floor_mw", unit.floor_mw, most=unit.pmax_mw, why="the unit's pmax_mw")
    if unit.initial_mw is not None:
        least, most = unit.floor_mw, unit.pmax_mw
        yield from number_faults(
            "initial_mw", unit.initial_mw, least=least, most=most, why="its range"
        )
    if unit.commitment is not None:
        yield from _commitment_faults(unit.commitment, unit.pmax_mw)
        yield from _start_and_stop_faults(unit.commitment, unit.floor_mw)


def _block_faults(unit: Generator) -> Faults:
    sizes, costs = unit.block_mw, unit.block_usd_mwh
    if len(sizes) != len(costs) or not 1 <= len(costs) <= limits.MAX_BLOCKS:
        wanted = f"it needs 1 to {limits.MAX_BLOCKS} blocks, each with a size and a cost"
        yield "cost1_usd_mwh", f"{wanted}, and has {len(sizes)} sizes and {len(costs)} costs"
        return
    cheaper = -inf
    for number, (size, cost) in enumerate(zip(sizes, costs, strict=True), start=1):
        yield from number_faults(
            f"block{number}_mw", size, least=0, why="a size cannot be negative"
        )
        why = "block costs may not fall"
        yield from number_faults(f"cost{number}_usd_mwh", cost, least=cheaper, why=why)
        cheaper = cost if isinstance(cost, Real) else cheaper


def _commitment_faults(data: CommitmentData, pmax_mw: float) -> Faults:
    most = max(pmax_mw, 0.0)
    yield from number_faults("pmin_mw", data.pmin_mw, least=0, most=most, why="the unit's range")
    yield from number_faults("no_load_usd_h", data.no_load_usd_h)
    yield from number_faults("shutdown_usd", data.shutdown_usd, least=0)
    for field, least in (("min_up_h", 0), ("min_down_h", 0), ("initial_h", -inf)):
        yield from (faults := list(number_faults(field, getattr(data, field), least=least)))
        if not faults and getattr(data, field) % 1:
            yield field, f"{getattr(data, field):g} is not a whole number of hours"
    if not data.startup_usd:
        yield "startup1_usd", "it needs at least one start-up cost"
    for number, (warmer, cost) in enumerate(pairwise((0.0, *data.startup_usd)), start=1):
        why = "start-up costs may not be negative, nor fall with the hours off"
        yield from number_faults(f"startup{number}_usd", cost, least=warmer, why=why)


def _start_and_stop_faults(data: CommitmentData, floor_mw: float) -> Faults:
    least_mw = max(floor_mw, data.pmin_mw if isinstance(data.pmin_mw, Real) else 0.0)
    for field in ("startup_ramp_mw", "shutdown_ramp_mw"):
        if (mw := getattr(data, field)) is not None:
            why = "a unit starts to, and stops from, at least its minimum output"
            yield from number_faults(field, mw, least=least_mw, why=why, unlimited=True)
    if data.notice_h is not None:
        yield from number_faults("notice_h", data.notice_h, least=0, unlimited=True)


_RULES: dict[str, Callable[[Any], Faults]] = {
    "lines": _line_faults,
    "links": _link_faults,
    "generators": _generator_faults,
    "storage": storage_faults,
    "farms": declared_faults,
    "plants": declared_faults,
    "demand_bids": declared_faults,
}


def _all_series_problems(case: Case) -> Iterator[Problem]:
    yield from _series_problems("load_mw", case.load_mw, case.grid.buses)
    for part, plants in (
        ("wind_mw", case.farms),
        ("wind_actual_mw", case.farms),
        ("wind_outlook_mw", case.farms),
        ("plant_mw", case.plants),
    ):
        series = getattr(case, part)
        if series is None and part in ("wind_actual_mw", "wind_outlook_mw"):
            continue
        names = [plant.name for plant in plants]
        yield from (problems := list(_series_problems(part, series, names)))
        if any(problem.index is None and problem.field == "shape" for problem in problems):
            continue
        yield from _capacity_problems(part, series, plants)
        hours = np.shape(case.wind_mw)[:1]
        if part.startswith("wind") and plants and series.shape[:1] != hours and hours:
            cause = f"it has {len(series):,} hours, and the day-ahead wind has {hours[0]:,}"
            yield Problem(part, None, None, f"{cause}: they must cover the same days")


def _series_problems(part: str, series: object, names: Sequence[str]) -> Iterator[Problem]:
    if not isinstance(series, np.ndarray) or series.dtype.kind not in "fiu":
        yield Problem(part, None, "shape", "it must be a NumPy array of numbers")
        return
    if series.ndim != 2 or series.shape[1] != len(names):
        yield Problem(part, None, "shape", f"it is {series.shape}, not (hours, {len(names)})")
        return
    limits.check_series_size(part, *series.shape)
    if names and len(series) < HOURS:
        yield Problem(part, None, None, f"it is too short: {len(series)} hours, and a day has 24")
    elif names and len(series) % HOURS:
        cause = f"its last day is too short, with {len(series) % HOURS} of 24 hours"
        yield Problem(part, None, None, f"{cause} ({len(series):,} hours are not whole days)")
    usable = (series >= -limits.MAX_MAGNITUDE) & (series <= limits.MAX_MAGNITUDE)
    yield from _cells(part, series, names, ~usable, ["is not a usable number"] * len(names))


def _capacity_problems(part: str, series: Floats, plants: Sequence[Plant]) -> Iterator[Problem]:
    names = [plant.name for plant in plants]
    capacity = np.array([np.nan if any(declared_faults(p)) else p.capacity_mw for p in plants])
    too_much = [f"MW is above the capacity of {mw:.10g} MW" for mw in capacity]
    yield from _cells(part, series, names, series > capacity + SLACK_MW, too_much)
    yield from _cells(part, series, names, series < 0, ["MW is negative"] * len(names))


def _cells(
    part: str, series: Floats, names: Sequence[str], wrong: Bools, causes: Sequence[str]
) -> Iterable[Problem]:
    def column_problems(column: int) -> Iterator[Problem]:
        values, cause = series[:, column], causes[column]
        for hour, text in listed(wrong[:, column], lambda hour: f"{values[hour]:.10g} {cause}"):
            yield Problem(part, hour, names[column], text)

    for column in np.flatnonzero(wrong.any(axis=0)).tolist():
        yield from column_problems(column)
