"""Joins today's program to the scenarios of tomorrow, by cuts on the charge at midnight.

The scenarios meet today only in that charge, so each is solved apart (Benders' decomposition),
and the work grows in proportion to their number.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from markets.arrays import Floats, Ints
from markets.core.market import Market
from markets.core.orders import DispatchRequest
from markets.core.risk import Risk
from markets.lp.highs import Entries
from markets.lp.program import Program
from markets.lp.staircase import FIRST, LAST, Solution

ROUND_LIMIT = 200
_TOLERANCE_USD = 0.01
_EMPTY_MWH = 1e-7  # a charge below the solver's own tolerance sends its simplex in circles


@dataclass(frozen=True)
class Cut:
    """A scenario's value at one midnight charge, and its slope there."""

    value_usd: float
    slope_usd_mwh: Floats  # (devices,)


class OpeningCharge:
    """The charge with which a scenario's program starts.

    The program may borrow energy at a prohibitive price, so that it is feasible from any charge
    and its cuts steer today away from a charge from which the end of tomorrow cannot be met.
    """

    def __init__(self, program: Program, market: Market, devices: Ints) -> None:
        rows, count = program.at.rows("charge_balance", of=devices, steps=FIRST), len(devices)
        self._program, self._rows, self._soc_mwh = program, rows, b""
        self._step = market.assets.stores.transition(market.step_h).of(devices)
        self._price = 10 * market.settings.lost_load_usd_mwh
        self._borrowed = program.highs.add_columns(
            np.full(count, self._price),
            np.zeros(count),
            np.full(count, np.inf),
            Entries(np.arange(count), program.rows(rows)[0], -np.ones(count)),
        )

    def set(self, soc_mwh: Floats) -> None:
        soc_mwh = np.where(np.abs(soc_mwh) < _EMPTY_MWH, 0.0, soc_mwh)
        if self._soc_mwh != soc_mwh.tobytes():
            self._program.set_equalities(self._rows, self._step.idle_mwh(soc_mwh))
            self._soc_mwh = soc_mwh.tobytes()

    def solve_from(self, soc_mwh: Floats) -> Cut:
        self.set(soc_mwh)
        return self.cut(self._program.solve())

    def borrowed_usd(self, solution: Solution) -> float:
        return float(self._price * solution.highs_values[self._borrowed].sum())

    def cut(self, solution: Solution, offset_usd: float = 0.0, scale: float = 1.0) -> Cut:
        """The cut of a scenario whose value is (offset - the program's cost) / scale."""
        value = (offset_usd - solution.cost - self.borrowed_usd(solution)) / scale
        return Cut(value, -self._step.kept * solution.duals[self._rows][0] / scale)


class EndOfDayValue:
    """Adds to today's program the value of the charge at midnight, as far as the cuts know it."""

    def __init__(
        self,
        today: Program,
        devices: Ints,
        scenarios: Sequence[Callable[[Floats], Cut]],
        risk: Risk,
    ) -> None:
        self._highs, self._scenarios, self._risk = today.highs, scenarios, risk
        self._end_of_day = today.at.columns("soc", of=devices, steps=LAST)
        self._soc = today.columns(self._end_of_day)[0]
        count = len(scenarios)
        self._gain, lower, rows = risk.as_program()
        self._columns = self._highs.add_columns(-self._gain, lower, np.full(len(lower), np.inf))
        self._add_rows(self._columns, rows, np.zeros(count))
        self._cuts = np.zeros(0, np.intp)
        self._owner = np.zeros(0, np.intp)  # the scenario of each cut
        self._planes = np.zeros((0, 1 + len(devices)))  # value at no charge, then slopes
        self._seen = np.full((count, len(devices)), np.nan)  # where each was last solved

    def restart(self, soc_mwh: Floats, scale: float = 1.0) -> None:
        """Forget the cuts, and cut each scenario anew at this charge.

        Today's program counts a dollar of value as `scale`.
        """
        free = np.full(len(self._cuts), np.inf)
        self._highs.set_row_bounds(self._cuts, -free, free)
        self._highs.set_costs(self._columns, -scale * self._gain)
        self._cuts, self._owner, self._planes = self._cuts[:0], self._owner[:0], self._planes[:0]
        self._cut(np.arange(len(self._scenarios)), soc_mwh)

    def end_mwh(self, today: Solution) -> Floats:
        return np.asarray(today.x[self._end_of_day][0])

    def estimates_usd(self, soc_mwh: Floats) -> Floats:
        """Each scenario's value by the cuts: exact where it was solved, and too high elsewhere."""
        least = np.full(len(self._scenarios), np.inf)
        np.minimum.at(least, self._owner, self._planes[:, 0] + self._planes[:, 1:] @ soc_mwh)
        return least

    def refine(self, today: Solution, least_share: float = 0.0) -> float:
        """Cut at today's answer, and return by how much that answer overrated tomorrow.

        Scenarios with under `least_share` of the largest weight are taken on trust.
        """
        soc = self.end_mwh(today)
        hoped = self.estimates_usd(soc)
        moved = ~(np.abs(self._seen - soc).max(axis=1) < 1e-7)
        self._cut(np.flatnonzero(moved & self._risk.significant(hoped, least_share)), soc)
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
        entries = Entries.of_rows(columns, values)
        return self._highs.add_rows(np.full(len(at_most), -np.inf), at_most, entries)


@dataclass(frozen=True, eq=False)
class Outlook:
    """Scenarios of tomorrow that are plain LPs, in which a dollar of cost is a dollar lost."""

    devices: Ints
    morning_mwh: Floats  # today's; the first cuts are made there
    scenarios: Sequence[OpeningCharge]
    risk: Risk

    def attach(self, today: Program) -> EndOfDayValue:
        cuts = [scenario.solve_from for scenario in self.scenarios]
        tomorrow = EndOfDayValue(today, self.devices, cuts, self.risk)
        tomorrow.restart(self.morning_mwh)
        return tomorrow


@dataclass(frozen=True, eq=False)
class RequestWithOutlook(DispatchRequest):
    """A request whose owner says what the charge at midnight is worth to it."""

    outlook: Callable[[], Outlook]


def converge(today: Program, tomorrows: Sequence[EndOfDayValue]) -> tuple[Solution, float]:
    """Today's part of the joint optimum, and the gap in dollars if the round limit was hit."""
    for _ in range(ROUND_LIMIT):
        solution = today.solve()
        gap = sum(tomorrow.refine(solution) for tomorrow in tomorrows)
        if gap <= _TOLERANCE_USD * today.lp.scale:
            return solution, 0.0
    return solution, gap
