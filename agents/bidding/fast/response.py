"""One market as a price-maker sees it: the two LPs of the fast engine's step.

With V(q) the least cost of the market given the owner's position q, the engine maximises

    R_d(q) = [V((1 - d) q) - V(q)] / d  -  operating cost

for falling d. R_1 is the saving to the system, and R_d tends to the owner's profit as d falls.

The engine follows that path down to d = 0.003. Each step clears the market at (1 - d) q, which
gives the prices p, and then solves the market with the storage constraints for the least market
cost + (1 - d) p.q + d * operating cost, which gives the next q. The position q also holds the
owner's reserve awards and the output of its farms and plants.

Candidates are scored by clearing the true market at 0.9999 q. The best is kept, or idleness if that
is better. Where a step would charge and discharge at once, as at negative prices, the directions
are rounded along the path, and at its end a small MILP searches for the best ones.
"""

from dataclasses import dataclass

import numpy as np

from agents.bidding.position import Position
from agents.bidding.problem import BiddingProblem
from markets.arrays import Bools, Floats
from markets.core.market import Market
from markets.core.merit_order import start_program
from markets.lp.handle import Handle
from markets.lp.staircase import LAST, Solution
from markets.operation.directions import best_directions, opposed, round_directions
from markets.operation.look_ahead import Cut, OpeningCharge

# A best plan sits exactly on price steps, so it is priced just inside them.
SCORING_SHARE = 0.9999


@dataclass(frozen=True, eq=False)
class Candidate:
    mw: Floats  # a position
    profit_usd: float


class PriceResponse:
    """`like` is that of another scenario of the same day, whose work it shares."""

    def __init__(
        self, problem: BiddingProblem, market: Market, like: "PriceResponse | None" = None
    ) -> None:
        self.position: Position = problem.position(market, like.position if like else None)
        position = self.position
        likely: Bools | bool = like.needed_rows if like else False
        self._stores, self._market = market.assets.stores, start_program(position.market, likely)
        at, devices = self._market.at, problem.devices
        self._sides = at.columns("discharge", "charge")
        self._end_of_day = at.columns("soc", of=devices, steps=LAST)
        solution = self._market.solve()
        self.needed_rows: Bools = solution.duals != 0  # a hint for markets like this one
        self.needed_rows |= likely
        self.idle_mw = position.of(solution.x)  # the devices rest, and the plants offer all
        self.mw = self.idle_mw  # the planner's last answer
        self._cleared: dict[bytes, tuple[float, Floats]] = {}
        if not self.idle_mw.any():
            self._cleared[_key(self.idle_mw)] = solution.cost, position.prices(solution)
        self._market.prune(2 * self._stores.power_mw[devices].sum())

        # The planner starts from all that the market has learnt, and adds the devices' physics.
        self.planner, lp = self._market.copy(), position.dispatched
        self.planner.adopt(lp)
        self._limits = lp.lower[self._sides], lp.upper[self._sides]
        self._restricted = False
        self._morning = (
            None if market is problem.today else OpeningCharge(self.planner, market, devices)
        )
        self._held = Handle(self._market, position.columns)
        own, self._entry = position.priced
        self._own, self._wear = Handle(self.planner, own), position.wear_usd[own]
        self._offered, self._tie = position.market.cost[own], position.tie_usd[own]
        self._floor = position.floor.ravel()
        self._d, self._added, self._values = 1.0, self._wear, 0 * self._wear
        self._plane = 0.0, self.mw  # V is at least the first, less the second times q
        self._answer, self._tangent_mw = solution, np.full_like(self.mw, np.nan)
        self._settled = False  # whether the last answer is the tangent's position, and on its plane
        # Whether it paid to charge and discharge at once: in the last answer, and in any.
        self.wasted = self.wasteful = False

    def clear(self, mw: Floats) -> tuple[float, Floats]:
        """The market's cost given this position, and what each MW of it earns."""
        if (key := _key(mw)) not in self._cleared:
            self._held.set_bounds(np.where(self._floor == 0, 0.0, mw.ravel()), mw.ravel())
            solution = self._market.solve()
            self._cleared[key] = solution.cost, self.position.prices(solution)
        return self._cleared[key]

    def revenue_usd(self, mw: Floats) -> float:
        """What the true market pays for this position."""
        return float(np.vdot(self._clear_share(mw, SCORING_SHARE)[1], mw))

    def _clear_share(self, mw: Floats, share: float) -> tuple[float, Floats]:
        """V is convex, so if it lies on one plane at two shares of a position, it does between."""
        level, prices = self._plane
        if mw is self.mw and share >= 1 - self._d and self._settled:
            return level - share * float(np.vdot(prices, mw)), prices
        return self.clear(share * mw)

    def profit_usd(self, mw: Floats) -> float:
        return self.revenue_usd(mw) - self.position.wear_of(mw)

    def idle(self) -> Candidate:
        return Candidate(self.idle_mw, self.revenue_usd(self.idle_mw))

    def score(self) -> Candidate:
        """The planner's last answer, with its profit."""
        borrowed_usd = self._morning.borrowed_usd(self._answer) if self._morning else 0.0
        cost_usd = float(self._values @ self._wear) + borrowed_usd
        return Candidate(self.mw, self.revenue_usd(self.mw) - cost_usd)

    def linearise(self, mw: Floats, d: float) -> bool:
        """Make the planner maximise a lower bound of R_d that is tight at `mw`.

        Returns whether that changed its objective.
        """
        cost, prices = self._clear_share(mw, 1 - d)
        self._tangent_mw, self._settled = mw, False
        self._plane, self._d = (cost + (1 - d) * float(np.vdot(prices, mw)), prices), d
        before = self._added
        self._added = np.append((1 - d) * prices, 0.0)[self._entry] + d * self._wear + self._tie
        self._own.set_cost(self._offered + self._added)
        return bool(np.abs(self._added - before).max() > 1e-10)

    def solve(self, relaxed: bool = False, within_usd: float | None = None) -> Solution:
        """Solve the planner. Unless `relaxed`, no device charges and discharges in one hour.

        The directions are rounded, or chosen by a MILP to `within_usd` of the best.
        """
        if self._restricted:
            self.planner.set_bounds(self._sides, *self._limits)
            self._restricted = False
        self.wasted = False
        solution = self.planner.solve()
        if not relaxed and opposed(solution).any():
            self.wasted = self.wasteful = True
            if within_usd is None:
                solution = round_directions(self.planner, self._stores, solution)
                self._restricted = True
            else:
                allowed = self._d * within_usd
                solution = best_directions(self.planner, self._stores, solution, allowed)[1]
        self._answer, self._values = solution, self._own.values(solution)
        summed = np.bincount(self._entry, self._values, self.mw.size + 1)
        self.mw = np.asarray(summed[:-1].reshape(self.mw.shape), dtype=float)
        still = np.abs(self.mw - self._tangent_mw).max() < 1e-7
        self._settled = bool(still) and self.on_linearised_prices()
        return solution

    def on_linearised_prices(self) -> bool:
        """Whether the last answer lies where the prices of the last linearisation hold. If it has
        also stopped moving, no smaller d can move it."""
        plane = self._plane[0] - np.vdot(self._plane[1], self.mw)
        return bool(self._answer.cost - self._values @ self._added - plane < 1e-6)

    def start_from(self, soc_mwh: Floats) -> None:
        assert self._morning
        self._morning.set(soc_mwh)

    def end_between(self, least_mwh: Floats, most_mwh: Floats) -> None:
        self.planner.set_bounds(self._end_of_day, least_mwh, most_mwh)

    def cut(self, soc_mwh: Floats) -> Cut:
        """As a scenario of tomorrow: the value of starting from this charge."""
        assert self._morning
        self.start_from(soc_mwh)
        return self._morning.cut(self.solve(relaxed=True), self._plane[0], self._d)


def _key(mw: Floats) -> bytes:
    return (mw.round(7) + 0.0).tobytes()
