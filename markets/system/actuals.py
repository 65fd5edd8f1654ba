"""What really happens, beside a case's hourly forecasts, in steps of an hour or less.

The hourly means of actual wind are always `Case.wind_actual_mw`. For wind, what is here only gives
the course within each hour.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from math import lcm
from typing import Literal, TypeAlias

import numpy as np

from markets.arrays import HOURS, Floats, Ints
from markets.system import published

Series: TypeAlias = Literal["load", "wind", "plant", "reserve"]
STEP_MINUTES = (5, 15, 30, 60)


@dataclass(frozen=True, eq=False)
class Actual:
    """One day as it turns out."""

    load_mw: Floats  # (steps, buses)
    available_mw: Floats  # (steps, farms and then plants)


@dataclass(frozen=True, eq=False)
class Recording:
    """Actual values of some buses, farms, plants or reserves, from their forecast's first hour."""

    series: Series
    names: tuple[str, ...]
    mw: Floats  # (hours, steps in an hour, names)
    regions: tuple[tuple[str, str], ...] = ()  # (bus, name), for a name that is several buses' load


@dataclass(frozen=True)
class Pattern:
    """A bus, farm, plant or reserve that strays from its hourly series as one of RTS-GMLC's does.

    It holds no values, so it costs nothing until it is used, and it suits a series of any size.
    """

    series: Series
    name: str
    follows: str  # a region, a unit or a reserve of RTS-GMLC
    shift_h: int = 0  # how much later it runs


class Unread(ABC):
    """Recordings in files so large that they are left until a run needs them."""

    @property
    @abstractmethod
    def content(self) -> tuple[tuple[Recording, ...], tuple[str, ...]]:
        """The recordings, and notes on them."""


Source: TypeAlias = Recording | Pattern | Unread


def opened(sources: Iterable[Source]) -> Iterator[Recording | Pattern]:
    for source in sources:
        yield from source.content[0] if isinstance(source, Unread) else [source]


def course_mw(
    sources: Iterable[Source],
    series: Series,
    names: Sequence[str],
    hourly_mw: Floats,
    most_mw: Floats,
    day: int,
    per_hour: int,
) -> Floats:
    """(steps, names) on one day. `hourly_mw` is the whole series, and the fallback.

    A recording comes before a pattern.
    """
    if not names:
        return np.zeros((HOURS * per_hour, 0))
    hours = day % (len(hourly_mw) // HOURS) * HOURS + np.arange(HOURS)
    planned = np.asarray(hourly_mw[hours], dtype=float)[:, None]
    if series == "reserve":  # a requirement of a single day repeats, while its actual values run on
        hours = day * HOURS + np.arange(HOURS)
    course = np.repeat(planned, per_hour, axis=1)
    place = {name: index for index, name in enumerate(names)}
    own = (source for source in opened(sources) if source.series == series)
    for source in sorted(own, key=lambda source: isinstance(source, Recording)):
        for at, mw in _courses(source, place, hours, planned):
            if series == "wind":
                mw = shaped(planned[..., at], mw, most_mw[at])
            elif series != "load":
                mw = mw.clip(0.0, most_mw[at])
            course[..., at] = resampled(mw, per_hour)
    return course.reshape(HOURS * per_hour, len(names))


def _courses(
    source: Recording | Pattern, place: dict[str, int], hours: Ints, planned: Floats
) -> Iterator[tuple[list[int], Floats]]:
    """Some columns, with their values as (24, steps in an hour, columns)."""
    if isinstance(source, Pattern):
        if source.name in place:
            at = [place[source.name]]
            yield at, _patterned(source, hours, planned[..., at[0]])[..., None]
        return
    mw = np.asarray(source.mw[hours % len(source.mw)], dtype=float)
    members: dict[str, list[int]] = {}
    for bus, region in source.regions:
        members.setdefault(region, []).extend([place[bus]] if bus in place else [])
    for region, at in members.items():
        if at and region in source.names:
            yield at, _shared(mw[..., [source.names.index(region)]], planned[..., at])
    single = [i for i, name in enumerate(source.names) if name in place and name not in members]
    yield [place[source.names[column]] for column in single], mw[..., single]


def _patterned(pattern: Pattern, hours: Ints, planned: Floats) -> Floats:
    """The model's forecast error, in proportion to the day's energy."""
    hours = (hours - pattern.shift_h) % published.YEAR_H
    actual: Floats = published.actual_mw(pattern.follows)[hours]
    if pattern.series == "wind":
        return actual
    forecast = published.forecast_mw(pattern.follows)[hours]
    size = planned.sum() / forecast.sum() if forecast.any() else 1.0
    return np.asarray(planned + size * (actual - forecast))


def _shared(total_mw: Floats, planned: Floats) -> Floats:
    """A region's error falls on its buses in proportion to their forecasts."""
    weights = np.where(planned.any(axis=2, keepdims=True), np.abs(planned), 1.0)
    error = total_mw - planned.sum(axis=2, keepdims=True)
    return np.asarray(planned + error * weights / weights.sum(axis=2, keepdims=True))


def shaped(means_mw: Floats, shape: Floats, most_mw: Floats) -> Floats:
    """`shape`, (hours, steps, farms), scaled to these means, (hours, 1, farms).

    An hour that would leave the range from 0 to `most_mw` swings less, and so keeps its mean.
    """
    own = hourly_means(shape)[:, None]
    swing = (shape - own) * np.divide(means_mw, own, out=np.zeros_like(own), where=own > 0)
    room = np.where(swing > 0, np.maximum(most_mw - means_mw, 0.0), means_mw)
    fits = np.divide(room, np.abs(swing), out=np.ones_like(swing), where=np.abs(swing) > room)
    return np.asarray(np.maximum(means_mw + swing * fits.min(axis=1, keepdims=True), 0.0))


def resampled(mw: Floats, per_hour: int) -> Floats:
    """(hours, steps, columns) in other steps: finer values are averaged, and coarser held flat."""
    hours, steps, columns = mw.shape
    fine = np.repeat(mw, lcm(steps, per_hour) // steps, axis=1)
    grouped = fine.reshape(hours * per_hour, fine.shape[1] // per_hour, columns)
    return hourly_means(grouped).reshape(hours, per_hour, columns)


def hourly_means(mw: Floats) -> Floats:
    """Of (hours, steps, columns). The mean of equal values is that value, with no rounding."""
    if mw.shape[1] == 1:
        return mw[:, 0]
    mw = np.ascontiguousarray(mw)  # the order in memory decides how a sum rounds
    return np.where(np.ptp(mw, axis=1) == 0, mw[:, 0], mw.mean(axis=1))
