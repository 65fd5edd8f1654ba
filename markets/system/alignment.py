"""Keeping a case's actual series and reserves in step with changes to the rest of it."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import get_args

import numpy as np

from markets.arrays import HOURS
from markets.system.actuals import (
    Pattern,
    Recording,
    Series,
    Source,
    Unread,
    hourly_means,
    opened,
    shaped,
)
from markets.system.case import Case


def with_actuals_read(case: Case, needed: bool = True) -> Case:
    """Files that were left unread are now read or, if they are not `needed`, given up."""
    unread = [source for source in case.actuals if isinstance(source, Unread)]
    if not needed:
        return replace(case, actuals=tuple(s for s in case.actuals if not isinstance(s, Unread)))
    notes = (note for source in unread for note in source.content[1])
    return replace(case, actuals=tuple(opened(case.actuals)), notes=(*case.notes, *notes))


def with_wind_earlier(case: Case, hours: int) -> Case:
    """Moves the course of the wind within its hours, as the hourly series are moved."""

    def moved(source: Recording | Pattern) -> Source:
        if source.series != "wind":
            return source
        if isinstance(source, Pattern):
            return replace(source, shift_h=source.shift_h - hours)
        return replace(source, mw=np.roll(source.mw, -hours, axis=0))

    return replace(case, actuals=tuple(map(moved, opened(case.actuals))))


def aligned(case: Case) -> Case:
    """The case as a folder holds it: with nothing that refers to a bus or unit that has gone."""
    case = with_actuals_read(case)
    known = {series: set(case.names_in(series)) for series in get_args(Series)}
    if case.wind_actual_mw is None:
        known["wind"] = set()
    gone: list[str] = []
    recordings = {s.series: s for s in case.actuals if isinstance(s, Recording)}
    kept = [
        each
        for series in ("load", "plant", "reserve")
        if series in recordings
        for each in _restricted(recordings[series], known[series], gone)
    ]
    if "wind" in recordings and known["wind"]:
        wind = _wind(case, recordings["wind"])
        case = replace(case, wind_actual_mw=hourly_means(wind.mw))
        kept += [wind] * (wind.mw.shape[1] > 1)
    patterns = [s for s in case.actuals if isinstance(s, Pattern) and s.name in known[s.series]]
    units = {unit.name for unit in case.sellers}
    hours = max((len(product.requirement_mw) for product in case.reserves), default=0)
    reserves = tuple(
        replace(
            r,
            requirement_mw=np.resize(r.requirement_mw, hours),
            buses=_among(r.buses, known["load"], gone),
            units=_among(r.units, units, gone),
        )
        for r in case.reserves
    )
    note = "Reserves or actual series name {}, which the case lacks."
    notes = [note.format(", ".join(map(repr, dict.fromkeys(gone))))] if gone else []
    return replace(case, actuals=(*kept, *patterns), reserves=reserves, notes=(*case.notes, *notes))


def _among(
    names: tuple[str, ...] | None, known: Collection[str], gone: list[str]
) -> tuple[str, ...] | None:
    gone.extend(name for name in names or () if name not in known)
    return None if names is None else tuple(name for name in names if name in known)


def _restricted(old: Recording, known: Collection[str], gone: list[str]) -> Iterator[Recording]:
    regions = tuple((bus, name) for bus, name in old.regions if bus in known and name in old.names)
    if names := _among(old.names, {*known, *(name for _, name in regions)}, gone):
        columns = [old.names.index(name) for name in names]
        mw = old.mw if names == old.names else old.mw[..., columns]
        yield Recording(old.series, tuple(names), mw, regions)


def _wind(case: Case, old: Recording) -> Recording:
    """A column for every farm, whose hourly means are the case's actual wind."""
    assert case.wind_actual_mw is not None
    names, means = case.names_in("wind"), np.asarray(case.wind_actual_mw, dtype=float)
    if names == old.names and np.array_equal(hourly_means(old.mw), means):
        return old
    shape = np.ones((len(means) // HOURS * HOURS, old.mw.shape[1], len(names)))
    for column, name in enumerate(old.names):
        if name in names:
            shape[..., names.index(name)] = np.resize(old.mw[..., column], shape.shape[:2])
    most_mw = np.array([farm.capacity_mw for farm in case.farms], dtype=float)
    return Recording("wind", names, shaped(means[:, None], shape, most_mw))
