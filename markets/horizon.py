"""Joins today's program to the scenarios of tomorrow, by cuts on the charge at midnight.

The scenarios meet today only in that charge, so each is solved apart (Benders' decomposition),
and the work grows in proportion to their number.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from markets.arrays import Floats, Ints
from markets.day import MarketDay
from markets.highs import Entries
from markets.layout import Layout
from markets.program import Program, Solution
from markets.risk import Risk

ROUND_LIMIT = 200
_TOLERANCE_USD = 0.01


@dataclass(frozen=True)
class Cut:
    """A scenario's value at one midnight charge, and its slope there."""

    value_usd: float
    slope_usd_mwh: Floats  # (devices,)


class Morning:
    """The charge with which a scenario's program starts.

    The program may borrow energy at a prohibitive price, so that it is feasible from any charge
    and its cuts steer today away from a charge from which the end of tomorrow cannot be met.
    """

    def __init__(self, program: Program, market: MarketDay, devices: Ints) -> None:
        rows, count = market.layout.energy.start + devices, len(devices)
        self._program, self._rows = program, rows
        self._price = 10 * market.settings.lost_load_usd_mwh
        self._borrowed = program.highs.add_columns(
            np.full(count, self._price),
            np.zeros(count),
            np.full(count, np.inf),
            Entries(np.arange(count), program.rows(0, rows), -np.ones(count)),
        )

    def set(self, soc_mwh: Floats) -> None:
        self._program.set_equalities((0, self._rows), soc_mwh)

    def solve_from(self, soc_mwh: Floats) -> Cut:
        self.set(soc_mwh)
        return self.cut(self._program.solve())

    def borrowed_usd(self, solution: Solution) -> float:
        return float(self._price * solution.highs_values[self._borrowed].sum())

    def cut(self, solution: Solution, offset_usd: float = 0.0, scale: float = 1.0) -> Cut:
        """The cut of a scenario whose value is (offset - the program's cost) / scale."""
        value = (offset_usd - solution.cost - self.borrowed_usd(solution)) / scale
        return Cut(value, -solution.duals[0, self._rows] / scale)


class Tomorrow:
    """Adds to today's program the value of tonight's charge, as far as the cuts know it."""

    def __init__(
        self,
        today: Program,
        soc_columns: Ints,
        scenarios: Sequence[Callable[[Floats], Cut]],
        risk: Risk,
    ) -> None:
        self._highs, self._scenarios, self._risk = today.highs, scenarios, risk
        self._soc_columns = soc_columns
        self._soc = today.columns((slice(-1, None), soc_columns))[0]
        count = len(scenarios)
        # Columns: each scenario's value, its shortfall (5.29)-(5.30), and the value at risk.
        tail = risk.cvar_weight * risk.probabilities / (1 - risk.cvar_level)
        mean = (1 - risk.cvar_weight) * risk.probabilities
        self._cost = risk.discount * np.concatenate([-mean, tail, [-risk.cvar_weight]])
        lower = np.concatenate([np.full(count, -np.inf), np.zeros(count), [-np.inf]])
        self._columns = self._highs.add_columns(self._cost, lower, np.full(len(lower), np.inf))
        value, shortfall = self._columns[:count], self._columns[count:-1]
        terms = np.column_stack([value, shortfall, np.full(count, self._columns[-1])])
        self._add_rows(terms, np.tile([-1.0, -1.0, 1.0], (count, 1)), np.zeros(count))
        self._cuts = np.zeros(0, np.intp)
        self._owner = np.zeros(0, np.intp)  # the scenario of each cut
        self._planes = np.zeros((0, 1 + len(soc_columns)))  # value at no charge, then slopes
        self._seen = np.full((count, len(soc_columns)), np.nan)  # where each was last solved

    def restart(self, soc_mwh: Floats, scale: float = 1.0, scenarios: Ints | None = None) -> None:
        """Forget the cuts of these scenarios, or of all, and cut them anew at this charge.

        Today's program counts a dollar of value as `scale`.
        """
        scenarios = np.arange(len(self._scenarios)) if scenarios is None else scenarios
        stale = np.isin(self._owner, scenarios)
        free = np.full(stale.sum(), np.inf)
        self._highs.set_row_bounds(self._cuts[stale], -free, free)
        self._highs.set_costs(self._columns, scale * self._cost)
        self._cuts, self._owner = self._cuts[~stale], self._owner[~stale]
        self._planes = self._planes[~stale]
        self._cut(scenarios, soc_mwh)

    def tonight_mwh(self, today: Solution) -> Floats:
        return np.asarray(today.x[-1, self._soc_columns])

    def estimates_usd(self, soc_mwh: Floats) -> Floats:
        """Each scenario's value by the cuts: exact where it was solved, and too high elsewhere."""
        least = np.full(len(self._scenarios), np.inf)
        np.minimum.at(least, self._owner, self._planes[:, 0] + self._planes[:, 1:] @ soc_mwh)
        return least

    def refine(self, today: Solution, least_share: float = 0.0) -> float:
        """Cut at today's answer, and return by how much that answer overrated tomorrow.

        Scenarios with under `least_share` of the largest weight are taken on trust.
        """
        soc = self.tonight_mwh(today)
        hoped = self.estimates_usd(soc)
        moved = ~(np.abs(self._seen - soc).max(axis=1) < 1e-7)
        self._cut(np.flatnonzero(moved & self._risk.weighty(hoped, least_share)), soc)
        return self._risk.value_usd(hoped) - self._risk.value_usd(self.estimates_usd(soc))

    def _cut(self, scenarios: Ints, soc_mwh: Floats) -> None:
        if not len(scenarios):
            return
        cuts = [self._scenarios[scenario](soc_mwh) for scenario in scenarios]
        slopes = np.array([cut.slope_usd_mwh for cut in cuts])
        at_zero = np.array([cut.value_usd for cut in cuts]) - slopes @ soc_mwh
        terms = np.column_stack([self._columns[scenarios], np.tile(self._soc, (len(cuts), 1))])
        rows = self._add_rows(terms, np.column_stack([np.ones(len(cuts)), -slopes]), at_zero)
        self._cuts = np.concatenate([self._cuts, rows])
        self._owner = np.concatenate([self._owner, scenarios])
        self._planes = np.vstack([self._planes, np.column_stack([at_zero, slopes])])
        self._seen[scenarios] = soc_mwh

    def _add_rows(self, columns: Ints, values: Floats, at_most: Floats) -> Ints:
        major = np.repeat(np.arange(len(columns)), columns.shape[1])
        entries = Entries(major, columns.ravel(), values.ravel())
        return self._highs.add_rows(np.full(len(columns), -np.inf), at_most, entries)


@dataclass(frozen=True, eq=False)
class Outlook:
    """Scenarios of tomorrow that are plain LPs, in which a dollar of cost is a dollar lost."""

    devices: Ints
    morning_mwh: Floats  # today's; the first cuts are made there
    scenarios: Sequence[Morning]
    risk: Risk

    def attach(self, today: Program, at: Layout) -> Tomorrow:
        cuts = [scenario.solve_from for scenario in self.scenarios]
        tomorrow = Tomorrow(today, at.soc.start + self.devices, cuts, self.risk)
        tomorrow.restart(self.morning_mwh)
        return tomorrow


def converge(today: Program, tomorrows: Sequence[Tomorrow]) -> tuple[Solution, float]:
    """Today's part of the joint optimum, and the gap in dollars if the round limit was hit."""
    for _ in range(ROUND_LIMIT):
        solution = today.solve()
        gap = sum(tomorrow.refine(solution) for tomorrow in tomorrows)
        if gap <= _TOLERANCE_USD:
            return solution, 0.0
    return solution, gap
