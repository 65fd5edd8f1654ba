"""DC links with losses or a cost. What they lose is taken out where their flow arrives.

Such a link's flow is what it sends forward, less what it sends back. Its owner is the account
`congestion`, which buys the losses and bears the cost.
"""

from collections.abc import Hashable, Iterator
from typing import NamedTuple

import numpy as np

from markets.arrays import Floats, Ints
from markets.core.checks import MW, SHARE, USD, Check, forgone, outside
from markets.core.clearing import Clearing
from markets.core.component import Component
from markets.core.ledger import CONGESTION, COST, ENERGY, Ledger, Payment
from markets.core.market import Market
from markets.core.quantities import Quantities
from markets.core.settlement import Settlement
from markets.lp.builder import Builder, Term, grouping
from markets.lp.staircase import Solution, Staircase
from markets.system.grid import Network

LINK_COST, LOSSES = "link_cost", "link_losses"  # its products in the ledger
_WAYS = ("forward", "back")


class _Way(NamedTuple):
    """Each array has an entry for each such link."""

    sends_at: Ints
    arrives_at: Ints
    efficiency: Floats
    cost_usd_mwh: Floats

    def margin_usd_mwh(self, lmp_usd_mwh: Floats) -> Floats:
        sold_usd_mwh = self.efficiency * lmp_usd_mwh[:, self.arrives_at]
        return sold_usd_mwh - lmp_usd_mwh[:, self.sends_at] - self.cost_usd_mwh


def _ways(network: Network) -> tuple[_Way, _Way]:
    grid, own = network.grid, network.grid.real_links
    links = [link for link in grid.links if not link.is_ideal]
    terms = np.array([(link.efficiency, link.cost_usd_mwh) for link in links]).T
    start, end = network.from_bus[own], network.to_bus[own]
    return _Way(start, end, *terms), _Way(end, start, *terms)


def _ranges_mw(market: Market) -> tuple[tuple[Floats, Floats], tuple[Floats, Floats]]:
    """The least and the most that each sends forward, and back."""
    own = market.assets.grid.real_links
    in_service = market.network.in_service[own]
    least_mw, most_mw = (np.where(in_service, mw[:, own], 0.0) for mw in market.flow_limits_mw)
    return (least_mw.clip(0.0), most_mw), (np.zeros_like(least_mw), (-least_mw).clip(0.0))


class RealLinks(Component):
    needs_network = True

    def shape(self, market: Market) -> Hashable:
        return market.network

    def declare(self, build: Builder, market: Market) -> None:
        network, own = market.network, market.network.grid.real_links
        chosen = grouping(own - network.passive, len(network.from_bus) - network.passive).T
        build.rows("sent", Term("link", chosen), Term("forward", -1.0), Term("back"), local=True)
        for name, way in zip(_WAYS, _ways(network), strict=True):
            build.columns(name, len(own))
            lost = Term(name, grouping(way.arrives_at, len(network.island)) * (way.efficiency - 1))
            build.sum("injection", lost)
            build.sum("further_injection", lost)

    def fill(self, lp: Staircase, market: Market) -> None:
        for name, way, mw in zip(_WAYS, _ways(market.network), _ranges_mw(market), strict=True):
            lp.offer(name, *mw, way.cost_usd_mwh * market.step_h)
        lp.limit("sent", 0.0, 0.0)

    def read(self, solution: Solution, market: Market) -> dict[str, Floats]:
        return {f"{name}_mw": solution.value(name) for name in _WAYS}

    def quantities(self, market: Market) -> Iterator[Quantities]:
        names = market.assets.branch_names
        yield Quantities(
            table="link_losses",
            by={"line": tuple(names[each] for each in market.assets.grid.real_links)},
            columns={f"{name}_mw": f"{name}_mw" for name in _WAYS},
            derived={"loss_mw": _loss_mw},
            sparse=True,
        )

    def withdrawal_mw(self, cleared: Clearing) -> Floats:
        lost_mw = np.zeros_like(cleared.market.load_mw)
        for way, sent_mw in zip(_ways(cleared.market.network), _sent_mw(cleared), strict=True):
            np.add.at(lost_mw.T, way.arrives_at, (sent_mw * (1 - way.efficiency)).T)
        return lost_mw

    def check_limits(self, cleared: Clearing) -> Iterator[Check]:
        market, own = cleared.market, cleared.market.assets.grid.real_links
        names = [market.assets.branch_names[each] for each in own]
        off_mw = np.abs(cleared.flow_mw[:, own] - cleared.forward_mw + cleared.back_mw)
        yield Check("a link's flow is not what it sends", off_mw - MW, names)
        for sent_mw, range_mw in zip(_sent_mw(cleared), _ranges_mw(market), strict=True):
            yield Check("a link sends beyond its limit", outside(sent_mw, *range_mw), names)

    def check_prices(self, cleared: Clearing) -> Iterator[Check]:
        market = cleared.market
        names = [market.assets.branch_names[each] for each in market.assets.grid.real_links]
        sides = zip(_ways(market.network), _sent_mw(cleared), _ranges_mw(market), strict=True)
        for way, sent_mw, range_mw in sides:
            margin = way.margin_usd_mwh(cleared.lmp_usd_mwh)
            lost_usd = forgone(margin, sent_mw, *range_mw) - USD - SHARE * np.abs(margin * sent_mw)
            yield Check("a link could earn more at these prices", lost_usd, names)

    def payments(self, day: Settlement, so_far: Ledger) -> Iterator[Payment]:
        for cleared, lost_mwh in day.traded_mwh(self.withdrawal_mw):
            usd = (lost_mwh * day.priced_by(cleared).lmp_usd_mwh).sum(axis=1)
            yield Payment(LOSSES, CONGESTION, -usd, cleared.market.stage, ENERGY)
        final = day.final
        usd_h = (final.forward_mw + final.back_mw) @ _ways(final.market.network)[0].cost_usd_mwh
        yield Payment(LINK_COST, CONGESTION, -usd_h * final.market.step_h, final.market.stage, COST)


def real_link_shadow_usd_mwh(market: Market, lmp_usd_mwh: Floats) -> Floats:
    """(steps, such links): what one more MW of capacity would save."""
    best = np.zeros((market.steps, len(market.assets.grid.real_links)))
    for way, (_, most_mw) in zip(_ways(market.network), _ranges_mw(market), strict=True):
        best = np.maximum(best, way.margin_usd_mwh(lmp_usd_mwh) * (most_mw > 0))
    return best


def _sent_mw(cleared: Clearing) -> tuple[Floats, Floats]:
    return cleared.forward_mw, cleared.back_mw


def _loss_mw(cleared: Clearing) -> Floats:
    efficiency = _ways(cleared.market.network)[0].efficiency
    return (cleared.forward_mw + cleared.back_mw) * (1 - efficiency)
