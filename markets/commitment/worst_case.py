"""The wind that costs a commitment most, within the bounds and budgets of (4.22)-(4.25).

A deviation counts as its share of the distance from the forecast to the bound. The cost of
dispatch is convex in the wind, and the budgets are whole, so at the worst wind each farm and hour
is at its forecast or at a bound. A `pattern` (hours, farms) marks these by 0, -1 and +1.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from markets.arrays import Floats, Ints
from markets.commitment.problem import Problem
from markets.commitment.redispatch import Redispatch, Trial
from markets.commitment.settings import CommitmentSettings
from markets.lp.highs import Entries, Highs

_MOST_LISTED = 1000
_RANDOM_STARTS = 4


class Adversary:
    """Tries every pattern if there are few (`exact`), and otherwise climbs from several."""

    def __init__(self, problem: Problem, settings: CommitmentSettings) -> None:
        self._forecast_mw = problem.wind_mw
        low_mw, high_mw = problem.wind_range_mw(settings.interval_level)
        self._down_mw = self._forecast_mw - low_mw
        # Wind that may be spilled for nothing never does harm.
        self._up_mw = (high_mw - self._forecast_mw) * (problem.spillage_usd_mwh > 0)
        self._space, self._time = settings.space_budget, settings.time_budget
        self._listed = list(islice(self._patterns(), _MOST_LISTED + 1))
        self.exact = len(self._listed) <= _MOST_LISTED
        self._chooser = None if self.exact else self._budget_program()

    def wind_mw(self, pattern: Ints) -> Floats:
        return self._forecast_mw - (pattern < 0) * self._down_mw + (pattern > 0) * self._up_mw

    def attack(self, redispatch: Redispatch, known: list[Floats]) -> list[Trial]:
        """Distinct costly winds, the worst first: at least as bad as any that is `known`."""
        if self.exact:
            trials = [redispatch.solve(self.wind_mw(pattern)) for pattern in self._listed]
        else:
            trials = [self._climb(redispatch, wind_mw) for wind_mw in (*known, *self._starts())]
        distinct = {trial.dispatch.available_mw.tobytes(): trial for trial in trials}
        return sorted(distinct.values(), key=lambda trial: -trial.cost_usd)

    def _patterns(self) -> Iterator[Ints]:
        """Every pattern within the budgets, those with the fewest deviations first."""
        moves = [
            (int(hour), int(farm), sign)
            for sign, room_mw in ((-1, self._down_mw), (1, self._up_mw))
            for hour, farm in zip(*np.nonzero(room_mw), strict=True)
        ]
        queue = [(np.zeros(self._forecast_mw.shape, dtype=np.intp), 0)]
        yield queue[0][0]
        for pattern, first in queue:
            by_hour, by_farm = np.abs(pattern).sum(axis=1), np.abs(pattern).sum(axis=0)
            for index, (hour, farm, sign) in enumerate(moves[first:], start=first):
                within = by_hour[hour] < self._space and by_farm[farm] < self._time
                if within and not pattern[hour, farm]:
                    longer = pattern.copy()
                    longer[hour, farm] = sign
                    queue.append((longer, index + 1))
                    yield longer

    def _starts(self) -> Iterator[Floats]:
        """A lull in each window of hours, and a few winds at random."""
        hours = len(self._forecast_mw)
        for first in range(0, hours, max(self._time // 2, 1)):
            window = (np.arange(hours) >= first) & (np.arange(hours) < first + self._time)
            yield self._steepest(-np.where(window, 1.0, 1e-3)[:, None] * np.ones_like(self._up_mw))
        generator = np.random.default_rng(0)
        for _ in range(_RANDOM_STARTS):
            yield self._steepest(generator.normal(size=(hours, 1)) * np.ones_like(self._up_mw))

    def _climb(self, redispatch: Redispatch, wind_mw: Floats) -> Trial:
        """Alternate between the dispatch and the wind that its prices make worst."""
        trial = redispatch.solve(wind_mw)
        while True:
            following = redispatch.solve(self._steepest(trial.wind_usd_mwh))
            if following.cost_usd <= trial.cost_usd + 1e-7 * max(abs(trial.cost_usd), 1.0):
                return trial
            trial = following

    def _steepest(self, wind_usd_mwh: Floats) -> Floats:
        """The wind within the budgets that costs most at these prices."""
        assert self._chooser is not None
        falls, rises = -wind_usd_mwh * self._down_mw, wind_usd_mwh * self._up_mw
        gain_usd = np.maximum(falls, rises)
        self._chooser.set_costs(np.arange(gain_usd.size), -gain_usd.ravel())
        chosen = self._chooser.solve()[0].reshape(gain_usd.shape) > 0.5
        return self.wind_mw(np.where(chosen, np.where(rises > falls, 1, -1), 0))

    def _budget_program(self) -> Highs:
        """A transportation problem between hours and farms, so its vertices are whole."""
        hours, farms = self._forecast_mw.shape
        cells = np.arange(hours * farms)
        budgets = np.repeat([float(self._space), float(self._time)], [hours, farms])
        rows = np.concatenate([cells // farms, hours + cells // hours])
        columns = np.concatenate([cells, cells.reshape(hours, farms).T.ravel()])
        program = Highs()
        program.add_columns(np.zeros(len(cells)), np.zeros(len(cells)), np.ones(len(cells)))
        program.add_rows(
            np.zeros(len(budgets)), budgets, Entries(rows, columns, np.ones(len(rows)))
        )
        return program
