"""The DC network: supply meets load on each island, and flows stay within their limits.

A line's flow is its shift factors times the net injections. A DC link's flow is chosen.
After a contingency, a line carries its own flow plus a share of the lost line's.
"""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from markets.arrays import Floats, Ints
from markets.formulation.part import Window
from markets.lp.builder import Builder, Term, grouping
from markets.lp.pairs import NO_PAIRS, Pairs
from markets.lp.staircase import Solution, Staircase
from markets.lp.states import SparseForm
from markets.system.contingencies import AfterOutage, outage_factors
from markets.system.grid import Network


@dataclass(frozen=True, eq=False)
class _ShiftFactors:
    network: Network
    lines: Ints

    def __len__(self) -> int:
        return len(self.lines)

    def times(self, values: Floats) -> Floats:
        network = self.network
        return (network.line_flows(values) - network.loop_flow_mw)[:, self.lines]

    def rows(self, which: Ints) -> Floats:
        return self.network.shift_factors(self.lines[which])

    def sparse_form(self) -> SparseForm:
        """The states are angles, in a unit that makes a typical coefficient 1."""
        network, free = self.network, self.network.free_buses
        incidence = network.incidence[: network.lines][:, free]
        typical = np.median(np.abs(network.mw_per_rad[self.lines]))
        flows = sparse.csr_array(sparse.diags_array(network.mw_per_rad / typical) @ incidence)
        buses = sparse.eye_array(len(network.island), format="csr")
        return SparseForm(sparse.csr_array(incidence.T @ flows), buses[free], flows[self.lines])


@dataclass(frozen=True, eq=False)
class _Security:
    """The limits after each contingency, as pairs of the lines' rows."""

    network: Network
    rows: slice  # of a step
    height: int
    by_load_mw: Floats  # (steps, lines): the part of each flow that is in no row
    limit_mw: Floats  # (steps, lines)

    def violated(self, activity: Floats, tolerance: float) -> Pairs:
        factors, limit_mw = outage_factors(self.network), self.limit_mw + tolerance
        over = factors.overloads(self._flows(activity), limit_mw)
        return self._pairs(over) if len(over) else NO_PAIRS

    def reached(self, activity: Floats, tolerance: float) -> Pairs:
        factors, limit_mw = outage_factors(self.network), self.limit_mw - tolerance
        return self._pairs(factors.overloads(self._flows(activity), limit_mw, every=True))

    def within_reach(self, least: Floats, most: Floats) -> Pairs:
        factors, pairs = outage_factors(self.network), NO_PAIRS
        peak_mw = np.maximum(np.abs(self._flows(least)), np.abs(self._flows(most)))
        for step, peak in enumerate(peak_mw):
            line, outage, factor = factors.threats(peak, self.limit_mw[step])
            pairs += self._pairs(AfterOutage(np.full(len(line), step), line, outage, factor))
        return pairs

    def _flows(self, activity: Floats) -> Floats:
        flow_mw = self.by_load_mw.copy()
        flow_mw[:, self.network.modelled] += activity[:, self.rows]
        return flow_mw

    def _pairs(self, of: AfterOutage) -> Pairs:
        start, modelled = of.step * self.height + self.rows.start, self.network.modelled
        first, second = (start + modelled.searchsorted(each) for each in (of.line, of.outage))
        by_load = self.by_load_mw[of.step, of.line] + of.value * self.by_load_mw[of.step, of.outage]
        limit = self.limit_mw[of.step, of.line]
        return Pairs(first, second, of.value, -limit - by_load, limit - by_load)


@dataclass(frozen=True, eq=False)
class Flows:
    network: Network
    load_mw: Floats  # (steps, buses): what is withdrawn whatever the price
    rating_share: Floats | float = 1.0  # (steps, branches): of the day's limits
    emergency_mw: Floats | None = None  # (steps, lines); needed if the network has contingencies

    @property
    def shape(self) -> Hashable:
        return self.network

    def declare(self, build: Builder, step_h: float) -> None:
        network = self.network
        build.columns("link", len(network.grid.links))
        build.sum("injection", Term("link", -network.incidence[network.lines :].T))
        build.rows("balance", Term("injection", grouping(network.island, network.islands)))
        build.dense_rows("line", "injection", _ShiftFactors(network, network.modelled))

    def fill(self, lp: Staircase, window: Window) -> None:
        network, lines = self.network, self.network.modelled
        limits = [
            np.atleast_2d(mw * self.rating_share) for mw in (network.least_mw, network.limit_mw)
        ]
        if network.enabled:
            lp.offer("link", limits[0][:, network.lines :], limits[1][:, network.lines :])
        load_mw = network.by_island(self.load_mw)
        lp.limit("balance", load_mw, load_mw)
        by_load = network.line_flows(-self.load_mw)
        least, most = (mw[:, lines] - by_load[:, lines] for mw in limits)
        lp.limit("line", least, most)
        if len(network.contingencies):
            assert self.emergency_mw is not None
            rows, height = lp.at.row_spans["line"], lp.at.coefficients.height
            lp.pair_limits = _Security(network, rows, height, by_load, self.emergency_mw)

    def prices(self, solution: Solution, window: Window) -> Floats:
        """(steps, buses): the cost of one more MWh of load, through the balance and every line."""
        network, shadow = self.network, solution.dual("line")
        priced = np.flatnonzero(shadow.any(axis=0))
        congestion = shadow[:, priced] @ network.shift_factors(network.modelled[priced])
        return (solution.dual("balance")[:, network.island] + congestion) / window.step_h

    def outage_shadows(self, solution: Solution, window: Window) -> AfterOutage:
        """The post-outage limits that bind, with the saving from one more MW of each, per hour."""
        priced = np.flatnonzero(np.abs(solution.pair_duals) > 1e-9)
        pairs, lines = solution.pairs[priced], self.network.modelled
        step, rows = np.divmod([pairs.first, pairs.second], solution.at.coefficients.height)
        line, outage = lines[rows - solution.at.row_spans["line"].start]
        order = np.lexsort((outage, line, step[0]))
        shadow = np.abs(solution.pair_duals[priced]) / window.step_h
        return AfterOutage(step[0][order], line[order], outage[order], shadow[order])

    def read(self, solution: Solution, window: Window) -> dict[str, Floats]:
        network, lmp = self.network, self.prices(solution, window)
        on_lines = network.line_flows(solution.value("injection") - self.load_mw)
        shadow = np.abs(lmp[:, network.to_bus] - lmp[:, network.from_bus]) * network.in_service
        shadow[:, : network.lines] = 0.0
        own = solution.duals.copy()  # without what the post-outage limits add
        solution.pairs.add_duals(-solution.pair_duals, own)
        shadow[:, network.modelled] = np.abs(own[solution.at.rows("line")]) / window.step_h
        after = self.outage_shadows(solution, window)
        np.add.at(shadow, (after.step, after.line), network.emergency_scale * after.value)
        return {
            "flow_mw": np.hstack([on_lines, solution.value("link")]),
            "lmp_usd_mwh": lmp,
            "line_shadow_usd_mwh": shadow,
        }
