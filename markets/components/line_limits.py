"""The limits on lines as the solver sees them: too many to write out, and few ever bind."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from markets.arrays import Floats, Ints
from markets.lp.pairs import NO_PAIRS, Pairs
from markets.lp.states import SparseForm
from markets.system.contingencies import AfterOutage, outage_factors
from markets.system.grid import Network


@dataclass(frozen=True, eq=False)
class ShiftFactors:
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
class SecurityLimits:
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
