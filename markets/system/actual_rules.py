"""The rules for a case's actual series and reserves."""

from collections.abc import Iterator
from typing import get_args

import numpy as np

from markets.arrays import HOURS
from markets.system import published
from markets.system import size_limits as limits
from markets.system.actuals import Pattern, Recording, Series
from markets.system.case import Case, Reserve
from markets.system.faults import Faults, Problem, listed, number_faults, suggestion

RECORDED = {
    "load": "load_actual_mw",
    "wind": "wind_actual_mw",
    "plant": "plant_actual_mw",
    "reserve": "requirement_actual_mw",
}
_SLACK_MW = 1e-3
_OUTSIDE = "{:.10g} MW is outside {:.10g} to {:.10g} MW"


def actual_problems(case: Case) -> Iterator[Problem]:
    patterns = [source for source in case.actuals if isinstance(source, Pattern)]
    for index, pattern in enumerate(patterns):
        for field, cause in _pattern_faults(pattern):
            yield Problem("patterns", index, field, cause)
    seen = set()
    for each in (source for source in case.actuals if isinstance(source, Recording)):
        if each.series not in RECORDED or each.series in seen:
            cause = f"there is at most one recording each of {', '.join(RECORDED)}"
            yield Problem("actuals", None, each.series, cause)
        else:
            yield from _recording_problems(case, each)
        seen.add(each.series)


def _pattern_faults(pattern: Pattern) -> Faults:
    if pattern.series not in get_args(Series):
        yield "series", f"{pattern.series!r} is none of {', '.join(get_args(Series))}"
    if pattern.follows not in (known := published.columns()):
        hint = suggestion(pattern.follows, known)
        yield "follows", f"RTS-GMLC has no region, unit or reserve {pattern.follows!r}{hint}"
    if not isinstance(pattern.shift_h, int) or abs(pattern.shift_h) > limits.MAX_MAGNITUDE:
        yield "shift_h", f"{pattern.shift_h} is not a whole number of hours"


def _recording_problems(case: Case, each: Recording) -> Iterator[Problem]:
    part, mw = RECORDED[each.series], each.mw
    shape = mw.shape if isinstance(mw, np.ndarray) and mw.dtype.kind in "fiu" else ()
    if len(shape) != 3 or shape[2] != len(each.names) or not shape[1] or 60 % shape[1]:
        wanted = f"(hours, steps of whole minutes in an hour, {len(each.names)})"
        yield Problem(part, None, "shape", f"it must be a NumPy array of {wanted}")
        return
    if each.series != "wind" and len(mw) < (hours := len(case.hourly_mw(each.series))):
        cause = f"it is too short: {len(mw):,} hours, and its forecast has {hours:,}"
        yield Problem(part, None, None, cause)
    # Actual wind is held to its capacity by the hour.
    most = {plant.name: plant.capacity_mw for plant in case.plants if each.series == "plant"}
    if each.series == "reserve":
        most = dict.fromkeys(each.names, limits.MAX_MAGNITUDE)
    for column, name in enumerate(each.names):
        least, top = (0.0, most[name]) if name in most else np.array([-1, 1]) * limits.MAX_MAGNITUDE
        own = mw[..., column]
        wrong = ~((own >= least) & (own <= top + _SLACK_MW))
        for hour, text in listed(wrong.sum(axis=1) > 0, lambda _: _OUTSIDE):
            yield Problem(part, hour, name, text.format(own[hour][wrong[hour]][0], least, top))


def reserve_problems(case: Case) -> Iterator[Problem]:
    hours = max((np.size(product.requirement_mw) for product in case.reserves), default=HOURS)
    for index, product in enumerate(case.reserves):
        for field, cause in _reserve_faults(product):
            yield Problem("reserves", index, field, cause)
        mw, part = product.requirement_mw, "requirement_mw"
        if not isinstance(mw, np.ndarray) or mw.dtype.kind not in "fiu" or mw.ndim != 1:
            yield Problem(part, None, product.name, "it must be a NumPy array of (hours,)")
            continue
        needed = max(hours, HOURS if case.repeats else len(case.load_mw))
        if len(mw) != HOURS and (len(mw) % HOURS or len(mw) < needed):
            cause = f"it has {len(mw):,} hours, and needs one day, or whole days to hour {needed:,}"
            yield Problem(part, None, product.name, cause)
        wrong = ~((mw >= 0) & (mw <= limits.MAX_MAGNITUDE))
        for hour, text in listed(wrong, lambda _: "{:.10g} MW is no requirement"):
            yield Problem(part, hour, product.name, text.format(mw[hour]))


def _reserve_faults(product: Reserve) -> Faults:
    if product.direction not in ("up", "down"):
        yield "direction", f"{product.direction!r} is neither 'up' nor 'down'"
    yield from number_faults("response_minutes", product.response_minutes, above=0)
    for field in ("buses", "units"):
        if not isinstance(getattr(product, field), tuple | list | None):
            yield field, "it must be a tuple of names, or None for all"
