"""The DC network: supply meets load on each island, and flows stay within their limits.

A line's flow is its shift factors times the net injections. A DC link's flow is chosen. After a
contingency, a line carries its own flow plus a share of the lost line's. Every unit is paid the
price at its bus, load pays the price at its own, and the difference is the congestion rent.
"""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from markets.arrays import Floats
from markets.components import network_checks
from markets.components.line_limits import SecurityLimits, ShiftFactors
from markets.components.links import real_link_shadow_usd_mwh
from markets.core.checks import Check
from markets.core.clearing import Clearing
from markets.core.component import Component
from markets.core.ledger import CONGESTION, ENERGY, LOAD, Ledger, Payment
from markets.core.market import Market
from markets.core.quantities import Entries, Quantities
from markets.core.settlement import Settlement
from markets.core.tables import binding
from markets.lp.builder import Builder, Term, grouping
from markets.lp.staircase import Solution, Staircase
from markets.system.assets import Assets
from markets.system.contingencies import AfterOutage

_OUTAGE_SHADOWS = "outage_shadow_usd_mwh"
_PRICED_USD = 1e-9  # a smaller dual is the solver's noise


class Transmission(Component):
    needs_network = True

    def initial_state(self, assets: Assets) -> dict[str, Any]:
        return {"lmp_usd_mwh": None}

    def shape(self, market: Market) -> Hashable:
        return market.network

    def declare(self, build: Builder, market: Market) -> None:
        network = market.network
        build.columns("link", len(network.from_bus) - network.passive)
        build.sum("injection", Term("link", -network.incidence[network.passive :].T))
        build.rows("balance", Term("injection", grouping(network.island, network.islands)))
        build.dense_rows("line", "injection", ShiftFactors(network, network.modelled))

    def fill(self, lp: Staircase, market: Market) -> None:
        network, lines = market.network, market.network.modelled
        least_mw, most_mw = market.flow_limits_mw
        if chosen := list(range(network.passive, len(network.from_bus))):
            in_service = network.in_service[chosen]
            lp.offer(
                "link", *(np.where(in_service, mw[:, chosen], 0.0) for mw in (least_mw, most_mw))
            )
        load_mw = network.by_island(market.withdrawal_mw)
        lp.limit("balance", load_mw, load_mw)
        by_load_mw = network.line_flows(-market.withdrawal_mw)
        on_lines_mw = by_load_mw[:, lines]
        lp.limit("line", least_mw[:, lines] - on_lines_mw, most_mw[:, lines] - on_lines_mw)
        if len(network.contingencies):
            rows, height = lp.at.row_spans["line"], lp.at.coefficients.height
            lp.pair_limits = SecurityLimits(network, rows, height, by_load_mw, market.emergency_mw)

    def read(self, solution: Solution, market: Market) -> dict[str, Any]:
        network, lmp = market.network, nodal_prices(solution, market)
        on_lines = network.line_flows(solution.value("injection") - market.withdrawal_mw)
        shadow = np.abs(lmp[:, network.to_bus] - lmp[:, network.from_bus]) * network.in_service
        shadow[:, : network.passive] = 0.0
        if len(network.grid.real_links):
            shadow[:, network.grid.real_links] = real_link_shadow_usd_mwh(market, lmp)
        own = solution.duals.copy()  # without what the post-outage limits add
        solution.pairs.add_duals(-solution.pair_duals, own)
        shadow[:, network.modelled] = np.abs(own[solution.at.rows("line")]) / market.step_h
        after = _outage_shadows(solution, market)
        np.add.at(shadow, (after.step, after.line), network.emergency_scale * after.value)
        return {
            "flow_mw": np.hstack([on_lines[:, : network.passive], solution.value("link")]),
            "lmp_usd_mwh": lmp,
            "line_shadow_usd_mwh": shadow,
            _OUTAGE_SHADOWS: after,
        }

    def quantities(self, market: Market) -> Iterator[Quantities]:
        network, branches = market.network, market.assets.branch_names
        yield Quantities(
            table="prices",
            by={"bus": network.grid.buses},
            columns={"lmp_usd_mwh": "lmp_usd_mwh"},
            derived={
                "energy_usd_mwh": lambda cleared: cleared.energy_usd_mwh,
                "congestion_usd_mwh": lambda cleared: cleared.lmp_usd_mwh - cleared.energy_usd_mwh,
            },
        )
        yield Quantities(
            table="flows" if network.enabled else None,
            by={"line": branches},
            columns={"flow_mw": "flow_mw", "shadow_usd_mwh": "line_shadow_usd_mwh"},
            derived={"limit_mw": _limit_mw},
        )
        yield binding("line", branches, lambda cleared: cleared.intact_shadow_usd_mwh.clip(0.0))
        if len(network.contingencies):
            yield _OutageShadows(
                table="binding",
                by={"name": branches, "contingency": branches},
                columns={"shadow_usd_mwh": _OUTAGE_SHADOWS},
                where={"kind": "contingency"},
            )

    def check_limits(self, cleared: Clearing) -> Iterator[Check]:
        return network_checks.limits(cleared)

    def check_prices(self, cleared: Clearing) -> Iterator[Check]:
        return network_checks.prices(cleared)

    def payments(self, day: Settlement, so_far: Ledger) -> Iterator[Payment]:
        units, unit_bus = np.arange(len(day.assets.units)), day.assets.unit_bus
        for cleared, mwh in day.traded_mwh(lambda cleared: cleared.injection_mw):
            usd = mwh * day.priced_by(cleared).lmp_usd_mwh[:, unit_bus]
            yield Payment(ENERGY, units, usd, cleared.market.stage, ENERGY)
        for cleared, mwh in day.traded_mwh(lambda cleared: cleared.served_mw):
            usd = (mwh * day.priced_by(cleared).lmp_usd_mwh).sum(axis=1)
            yield Payment(ENERGY, LOAD, -usd, cleared.market.stage, ENERGY)
        for cleared, mwh in day.traded_mwh(lambda cleared: cleared.flow_mw):
            usd = (mwh * day.priced_by(cleared).spread_usd_mwh).sum(axis=1)
            yield Payment(ENERGY, CONGESTION, usd, cleared.market.stage, ENERGY)

    def state_after(self, day: Settlement) -> dict[str, Any]:
        return {"lmp_usd_mwh": day.day_ahead.lmp_usd_mwh}


def nodal_prices(solution: Solution, market: Market) -> Floats:
    """(steps, buses): the cost of one more MWh of load, through the balance and every line."""
    network, shadow = market.network, solution.dual("line")
    priced = np.flatnonzero(shadow.any(axis=0))
    congestion = shadow[:, priced] @ network.shift_factors(network.modelled[priced])
    return (solution.dual("balance")[:, network.island] + congestion) / market.step_h


def _limit_mw(cleared: Clearing) -> Floats:
    return np.broadcast_to(cleared.market.flow_limits_mw[1], cleared.flow_mw.shape)


def _outage_shadows(solution: Solution, market: Market) -> AfterOutage:
    """The post-outage limits that bind, with the saving from one more MW of each, per hour."""
    priced = np.flatnonzero(np.abs(solution.pair_duals) > _PRICED_USD)
    if not len(priced):
        return AfterOutage.none()
    pairs, lines = solution.pairs[priced], market.network.modelled
    step, rows = np.divmod([pairs.first, pairs.second], solution.at.coefficients.height)
    line, outage = lines[rows - solution.at.row_spans["line"].start]
    order = np.lexsort((outage, line, step[0]))
    shadow = np.abs(solution.pair_duals[priced]) / market.step_h
    return AfterOutage(step[0][order], line[order], outage[order], shadow[order])


class _OutageShadows(Quantities):
    """They are kept as a list, since an array of (steps, lines, lines) would be too large."""

    def entries(self, cleared: Clearing) -> Entries:
        after = cleared.after_outage
        return Entries((after.step, after.line, after.outage), {"shadow_usd_mwh": after.value})

    def from_entries(self, entries: Entries, steps: int) -> dict[str, Any]:
        step, line, outage = entries.places
        return {_OUTAGE_SHADOWS: AfterOutage(step, line, outage, entries.values["shadow_usd_mwh"])}

    def first_step(self, cleared: Clearing) -> dict[str, Any]:
        return {_OUTAGE_SHADOWS: cleared.after_outage}

    def joined(self, steps: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
        windows = [step[_OUTAGE_SHADOWS] for step in steps]
        return {_OUTAGE_SHADOWS: AfterOutage.of_first_steps(windows)}
