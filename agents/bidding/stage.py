"""One market as a price-maker sees it: the two LPs of the fast engine's step.

With V(q) the least cost of the market given the owner's net injections q, the engine maximises

    R_d(q) = [V((1 - d) q) - V(q)] / d  -  operating cost

for falling d. R_1 is the saving to the system, and R_d tends to the owner's profit as d falls.
"""

from dataclasses import dataclass

import numpy as np

from agents.bidding.problem import BiddingProblem
from markets.arrays import Floats
from markets.day import MarketDay
from markets.directions import round_directions
from markets.horizon import Cut, Morning
from markets.merit import start_program
from markets.program import Solution

# A best plan sits exactly on price steps, so it is priced just inside them.
SCORING_SHARE = 0.9999


@dataclass(frozen=True, eq=False)
class Candidate:
    net_mw: Floats  # (hours, owned devices)
    profit_usd: float


class Stage:
    def __init__(self, problem: BiddingProblem, market: MarketDay) -> None:
        at, stores, devices = market.layout, market.assets.stores, problem.devices
        self.soc_columns = at.soc.start + devices
        self.power_mw = stores.power_mw[devices]
        self._cost_usd_mwh = stores.cost_usd_mwh[devices]
        self._at, self._stores = at, stores
        self._by_bus = at.by_bus[:, stores.bus[devices]]
        self._discharge, self._charge = at.discharge.start + devices, at.charge.start + devices
        self._both = (slice(None), np.concatenate([self._discharge, self._charge]))
        self._market = start_program(market.matrix(), at)
        self.net_mw = np.zeros((market.hours, len(devices)))  # the planner's last answer
        self._cleared = {self.net_mw.tobytes(): self._solve_market()}
        self._market.prune(2 * self.power_mw.sum())

        # The planner starts from all that the market has learnt, and adds the devices' physics.
        self.planner, lp = self._market.copy(), problem.matrix(market)
        own = (slice(None), np.concatenate([self._both[1], self.soc_columns]))
        self.planner.set_cost(own, lp.cost[own])
        self.planner.set_bounds(own, lp.lower[own], lp.upper[own])
        energy = (slice(None), at.energy.start + devices)
        self.planner.set_equalities(energy, lp.row_lower[energy])
        self._limits = lp.lower[self._both], lp.upper[self._both]
        self._restricted = False
        self._morning = None if market is problem.today else Morning(self.planner, market, devices)
        self._d = 1.0
        self._borrowed_usd = 0.0
        # Whether that answer lies where the prices of the last `aim` hold. If it has also stopped
        # moving, no smaller d can move it.
        self.on_aimed_prices = False
        self._plane = 0.0, self.net_mw  # V is at least the first, less the second times q

    def clear(self, net_mw: Floats) -> tuple[float, Floats]:
        """The market's cost, and the prices at the owner's devices, given its injections."""
        key = (net_mw.round(7) + 0.0).tobytes()
        if key not in self._cleared:
            self._market.set_bounds((slice(None), self._discharge), net_mw, net_mw)
            self._cleared[key] = self._solve_market()
        return self._cleared[key]

    def _solve_market(self) -> tuple[float, Floats]:
        solution = self._market.solve()
        return solution.cost, solution.duals[:, : len(self._by_bus)] @ self._by_bus

    def profit_usd(self, net_mw: Floats) -> float:
        """What the true market pays for these injections, less the operating cost."""
        prices = self.clear(SCORING_SHARE * net_mw)[1]
        return float(np.vdot(prices, net_mw) - (np.abs(net_mw) @ self._cost_usd_mwh).sum())

    def score(self) -> Candidate:
        """The planner's last answer, with its profit."""
        return Candidate(self.net_mw, self.profit_usd(self.net_mw) - self._borrowed_usd)

    def aim(self, net_mw: Floats, d: float) -> None:
        """Make the planner maximise a lower bound of R_d that is tight at `net_mw`."""
        cost, prices = self.clear((1 - d) * net_mw)
        self._plane = cost + (1 - d) * float(np.vdot(prices, net_mw)), prices
        prices = (1 - d) * prices
        self._d = d
        wear = d * self._cost_usd_mwh
        self.planner.set_cost(self._both, np.hstack([prices + wear, prices - wear]))

    def solve(self, relaxed: bool = False) -> Solution:
        """Solve the planner. Unless `relaxed`, no device charges and discharges in one hour."""
        if self._restricted:
            self.planner.set_bounds(self._both, *self._limits)
            self._restricted = False
        solution = self.planner.solve()
        if not relaxed:
            rounded = round_directions(self.planner, self._at, self._stores, solution)
            solution, self._restricted = rounded, rounded is not solution
        self.net_mw = solution.x[:, self._discharge] + solution.x[:, self._charge]
        own = np.vdot(solution.x[self._both], self.planner.lp.cost[self._both])
        plane = self._plane[0] - np.vdot(self._plane[1], self.net_mw)
        self.on_aimed_prices = bool(solution.cost - own - plane < 1e-6)
        if self._morning:
            self._borrowed_usd = self._morning.borrowed_usd(solution)
        return solution

    def start_from(self, soc_mwh: Floats) -> None:
        assert self._morning
        self._morning.set(soc_mwh)

    def end_between(self, least_mwh: Floats, most_mwh: Floats) -> None:
        self.planner.set_bounds((slice(-1, None), self.soc_columns), least_mwh, most_mwh)

    def cut(self, soc_mwh: Floats) -> Cut:
        """As a scenario of tomorrow: the value of starting from this charge."""
        assert self._morning
        self.start_from(soc_mwh)
        return self._morning.cut(self.solve(relaxed=True), self._plane[0], self._d)
