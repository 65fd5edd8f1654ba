"""The days on which an appraisal rests."""

from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from markets.system.case import Case
from simulator.analysis.bootstrap import LEAST_WEEKS
from simulator.common.wording import plural
from simulator.config.cases import YEAR_DAYS, days_of
from simulator.config.settings import Config

_WEEK_DAYS = 7
_SEASONS = 4


@dataclass(frozen=True)
class Period:
    stretches: tuple[range, ...]  # of the case's days; each is a run of its own
    stands_for_year: bool  # false for days in a row that leave out part of the year

    def __len__(self) -> int:
        return sum(map(len, self.stretches))

    def __str__(self) -> str:
        days, starts = plural(len(self), "day"), [str(each.start) for each in self.stretches]
        if len(starts) == 1:
            return f"{days} from day {starts[0]}"
        if len(starts) > _SEASONS:
            starts = [*starts[:2], "...", starts[-1]]
        return f"{days} in {len(self.stretches)} stretches, from days {', '.join(starts)}"

    @property
    def why_no_interval(self) -> str | None:
        """Why these days cannot give an interval for a year's profit, if they cannot."""
        least = _WEEK_DAYS * LEAST_WEEKS
        if len(self) < least:
            return f"an interval needs {least} days, and this appraisal has {len(self)}"
        if not self.stands_for_year:
            return (
                f"{len(self)} days in a row say nothing of the other seasons, so leave start_day "
                "unset or run a whole year"
            )
        return None

    def part(self, places: range) -> list[range]:
        """The stretches that hold these places of the period, whose first day has place 0."""
        firsts = accumulate(map(len, self.stretches), initial=0)
        parts = (
            stretch[max(places.start - first, 0) : max(places.stop - first, 0)]
            for stretch, first in zip(self.stretches, firsts, strict=False)
        )
        return [part for part in parts if part]


def period_of(config: Config, case: Case, spread: bool) -> Period:
    """The configured days. With `spread`, a run that is shorter than the case is cut into weeks,
    or into four stretches if it has fewer, and each lies in the middle of its share of the case."""
    days = days_of(config, case)
    left_out = case.days - len(days)
    if not spread or config.days is None or left_out <= 0:
        return Period((days,), stands_for_year=len(days) >= min(case.days, YEAR_DAYS))
    count = max(len(days) // _WEEK_DAYS, min(len(days), _SEASONS))
    stretches = []
    for number, places in enumerate(np.array_split(days, count)):
        first = int(places[0]) + int(left_out * (number + 0.5) / count)
        stretches.append(range(first, first + len(places)))
    return Period(tuple(stretches), stands_for_year=True)
