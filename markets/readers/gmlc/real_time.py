"""The REAL_TIME series of a folder in RTS-GMLC's layout, which run to some 50 MB."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from markets.arrays import protect
from markets.readers.gmlc.series import SeriesFiles
from markets.readers.tabular.findings import Findings
from markets.system.actuals import Pattern, Recording, Series, Unread, resampled
from markets.system.case import Case

_NOTED_BIAS = 0.01


@dataclass(frozen=True)
class Feed:
    """Where the actual values of one area, farm, plant or reserve are."""

    series: Series
    name: str
    path: str
    headers: tuple[str, ...]  # what its column may be called
    most_mw: float = np.inf
    shunt_mw: float = 0.0
    forecast_mw: float = 0.0  # an area's mean


@dataclass(frozen=True)
class RealTimeFiles(Unread):
    feeds: tuple[Feed, ...]
    regions: tuple[tuple[str, str], ...]  # (bus, its area's feed)
    day_ahead: str  # a file whose days these must cover

    @cached_property
    def content(self) -> tuple[tuple[Recording, ...], tuple[str, ...]]:
        findings = Findings("The REAL_TIME series")
        files, recordings, notes = SeriesFiles(findings), [], []
        files.open(Path(self.day_ahead))
        for series in dict.fromkeys(feed.series for feed in self.feeds):
            feeds = sorted((f for f in self.feeds if f.series == series), key=lambda f: f.path)
            columns = [files.steps(Path(feed.path), *feed.headers) for feed in feeds]
            files.check_alignment()
            findings.raise_problems()
            found = [column[0] for column in columns if column is not None]
            per_hour = int(np.gcd(np.lcm.reduce([mw.shape[1] for mw in found]), 60))
            mw = np.empty((len(found[0]), per_hour, len(feeds)))
            for index, (feed, own) in enumerate(zip(feeds, found, strict=True)):
                own = np.minimum(own, feed.most_mw) + feed.shunt_mw
                mw[..., index] = resampled(own, per_hour)[..., 0]
                if (
                    feed.forecast_mw
                    and abs(bias := own.mean() / feed.forecast_mw - 1) > _NOTED_BIAS
                ):
                    notes.append(
                        f"The REAL_TIME load of {feed.name} differs from its DAY_AHEAD load by "
                        f"{100 * bias:+.1f} % on average. This bias is kept."
                    )
            protect(mw)
            names = tuple(feed.name for feed in feeds)
            recordings.append(Recording(series, names, mw, self.regions * (series == "load")))
        return tuple(recordings), tuple(notes)


def area_feed(area: str) -> str:
    """A name for an area's load that is not that of a bus."""
    return f"area {area}"


def as_patterns(case: Case) -> Case:
    """The published case names its REAL_TIME series in the data package, and holds no copy."""
    (files,) = case.actuals
    assert isinstance(files, RealTimeFiles)
    follows = {feed.name: feed.headers[0] for feed in files.feeds}
    patterns = (
        *(Pattern("load", bus, follows[area]) for bus, area in files.regions),
        *(Pattern(f.series, f.name, f.name) for f in files.feeds if f.series != "load"),
    )
    note = (
        "RTS-GMLC's real-time load is 2.9 % below its day-ahead load. Each region's is scaled up "
        "to remove that bias."
    )
    return replace(case, actuals=patterns, notes=(*case.notes, note))
