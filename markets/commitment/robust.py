"""The robust method, (4.21), by column-and-constraint generation.

The master problem commits units against the winds found so far, and so bounds the cost from below.
The adversary answers each commitment with its worst wind, which then joins the master.

The budgets count a deviation as its share of the distance to the bound. If they allow at most 1,000
extreme winds, the adversary tries them all and the result is exact. Otherwise it alternates between
the dispatch and the wind that the dispatch's prices make worst, from about twenty starts, which is
a heuristic.
"""

from math import inf

import numpy as np

from markets.arrays import Floats
from markets.commitment.methods import Solved
from markets.commitment.problem import Problem
from markets.commitment.redispatch import Redispatch, Trial
from markets.commitment.schedule import gap_of
from markets.commitment.search import Found, Search
from markets.commitment.settings import CommitmentSettings
from markets.commitment.worst_case import Adversary

_WINDS_A_ROUND = 3


def robust(search: Search, problem: Problem, settings: CommitmentSettings) -> Solved:
    game = _Game(search, problem, settings)
    fresh = [problem.wind_mw]
    while (fresh or game.tie_share) and not game.over():
        if not fresh:  # only the breaking of ties can now keep the gap open
            game.tie_share = 0.0
        game.guard_against(fresh)
        # Proving a master's gap is slow, and wasted while the adversary still has answers.
        relaxed = search.relax()
        rounded = None if relaxed is None else search.round(relaxed, settings.gap / 2)
        fresh = [] if rounded is None else game.attack(rounded)
        if not fresh and not game.over():
            fresh = game.attack(search.branch(rounded, 0.9 * settings.gap))
    assert game.best is not None
    worst = game.best[1]
    found = Found(worst.on > 0.5, worst.cost_usd, (worst.dispatch,), np.zeros(0))
    return Solved(found, np.ones(1), proven=game.adversary.exact)


class _Game:
    """The winds that the master knows, and the best commitment yet with its worst wind."""

    def __init__(self, search: Search, problem: Problem, settings: CommitmentSettings) -> None:
        self._search, self._problem, self._gap = search, problem, settings.gap
        self._worst_usd = search.flat.add_columns(np.array([-inf]), np.array([inf]))
        self._spare_usd: list[int] = []  # by how much each known wind is not the worst
        # With only the worst wind in the objective, the others' dispatches are all ties, on which
        # the simplex method stalls. This share of their mean breaks the ties. The master can only
        # get cheaper by it, so its bound stays true.
        self.tie_share = settings.gap / 2
        self._known: list[Floats] = []
        self.adversary = Adversary(problem, settings)
        self.best: tuple[Redispatch, Trial] | None = None

    def over(self) -> bool:
        if self.best is None:
            return False
        return self._search.timed_out or self._search.closes(self.best[1].cost_usd, self._gap)

    def guard_against(self, winds_mw: list[Floats]) -> None:
        search, flat = self._search, self._search.flat
        for wind_mw in winds_mw:
            self._known.append(wind_mw)
            self._spare_usd.extend(flat.add_columns(np.zeros(1), np.array([inf])))
            row = search.cost(search.operate(wind_mw))  # its cost, plus the spare, is the worst
            row[self._spare_usd[-1]], row[self._worst_usd] = 1.0, -1.0
            column = np.flatnonzero(row)
            flat.add_rows(np.zeros(1), np.zeros(1), (0 * column, column, row[column]))
            # A wind found against one commitment may also be worse for an earlier one.
            if self.best is not None:
                redispatch, worst = self.best
                if (trial := redispatch.solve(wind_mw)).cost_usd > worst.cost_usd:
                    self.best = redispatch, trial
        cost = np.zeros(flat.width)
        cost[self._worst_usd], cost[self._spare_usd] = 1.0, -self.tie_share / len(self._known)
        flat.minimise(cost)

    def attack(self, master: Found) -> list[Floats]:
        """Keep the commitment if it is the best yet, and give winds that the master lacks."""
        redispatch = Redispatch(self._problem, master.on, master.on)
        trials = self.adversary.attack(redispatch, self._known)
        if self.best is None or trials[0].cost_usd < self.best[1].cost_usd:
            self.best = redispatch, trials[0]
        known_usd = max(redispatch.solve(wind_mw).cost_usd for wind_mw in self._known)
        worse = [
            trial.dispatch.available_mw
            for trial in trials
            if gap_of(trial.cost_usd, known_usd) > max(self._gap / 10, 1e-9)
            and not any(np.array_equal(trial.dispatch.available_mw, old) for old in self._known)
        ]
        return _unlike(worse, self._problem.wind_mw)


def _unlike(winds_mw: list[Floats], forecast_mw: Floats) -> list[Floats]:
    """The first few winds whose deviations mostly fall where no earlier one's do."""
    chosen: list[Floats] = []
    covered = np.zeros(forecast_mw.shape, dtype=bool)
    for wind_mw in winds_mw:
        deviates = wind_mw != forecast_mw
        if len(chosen) < _WINDS_A_ROUND and (deviates & covered).sum() <= deviates.sum() / 2:
            chosen.append(wind_mw)
            covered |= deviates
    return chosen
