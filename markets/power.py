"""Market power as it was used: each owner against a day on which it alone behaves competitively."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from markets.arrays import Floats, Ints
from markets.assets import Assets
from markets.auction import Auction
from markets.clearing import Clearing, read_clearing
from markets.directions import opposed
from markets.merit import start_program
from markets.program import Program
from markets.risk import tail_weights

_NOISE = 1e-6


@dataclass(frozen=True, eq=False)
class Holding:
    """All that one owner has, of any kind."""

    owner: str
    kind: str  # such as "thermal", or "thermal+storage"
    units: Ints  # among all units
    generators: Ints
    renewables: Ints  # among the farms and plants
    devices: Ints  # among the storage devices


def holdings(assets: Assets) -> list[Holding]:
    owned: dict[str, list[int]] = {}
    for index, unit in enumerate(assets.units):
        owned.setdefault(unit.owner, []).append(index)
    edges, found = [len(assets.fleet.bus), assets.first_storage], []
    for owner, indices in owned.items():
        units = np.array(indices, np.intp)
        kind = "+".join(dict.fromkeys(assets.unit_kind[unit] for unit in units))
        thermal, free, storage = np.split(units, np.searchsorted(units, edges))
        found.append(Holding(owner, kind, units, thermal, free - edges[0], storage - edges[1]))
    return found


class Counterfactuals:
    """Clears a day again for one owner at a time. Rivals' orders and the commitment stay."""

    def __init__(self, actual: Clearing) -> None:
        self._actual = actual
        self.inexact = 0  # clearings whose search for storage's directions hit its limit

    def conduct(self, holding: Holding) -> dict[str, Floats]:
        """What the owner's behaviour changed, each (hours,). All of these add up over hours."""
        competitive = self.competitive(holding)
        unchanged = competitive is self._actual
        return _changes(self._actual if unchanged else self._repriced, competitive, holding)

    def competitive(self, holding: Holding) -> Clearing:
        """With its generators offered at cost, and its storage dispatched by the ISO from the same
        morning charge to the same final one."""
        actual, devices = self._actual, holding.devices
        multipliers = actual.market.multipliers.copy()
        multipliers[holding.generators] = 1.0
        market, limits = replace(actual.market, multipliers=multipliers), actual.limits
        if not self._dispatched_at_cost(devices):
            tonight = actual.soc_mwh[-1, devices]
            market = market.dispatching(devices)
            limits = limits.tracking(devices, limits.morning_mwh[devices], tonight, tonight)
        elif self._offers_do_not_matter(holding.generators):
            return actual
        else:
            # From the actual day's basis, so that ties break as they did wherever they can.
            program = self._program.copy()
            program.set_cost((slice(None), market.layout.block), market.offer_usd_mwh)
            cleared = read_clearing(market, limits, program.solve())
            if _deliverable(cleared):
                return cleared
        auction = Auction(market, limits)
        self.inexact += any(each.kind.endswith("_limit") for each in auction.interventions)
        return auction.clearing

    @cached_property
    def _program(self) -> Program:
        market = self._actual.market
        program = start_program(market.matrix(self._actual.limits), market.layout)
        program.solve()
        return program

    @cached_property
    def _repriced(self) -> Clearing:
        """Where several prices fit the actual dispatch, the ones that this LP picks. Otherwise the
        choice among them would be charged to every owner."""
        prices = self._actual.market.layout.prices(self._program.solve().duals)
        return replace(self._actual, lmp_usd_mwh=prices)

    def _dispatched_at_cost(self, devices: Ints) -> bool:
        limits, market = self._actual.limits, self._actual.market
        orders, cost = market.orders.of(devices), market.assets.stores.cost_usd_mwh[devices]
        held = limits.tracked & (limits.least_tonight_mwh == limits.most_tonight_mwh)
        selling = (orders.sell_mw == 0) | (orders.sell_usd_mwh == cost)
        buying = (orders.buy_mw == 0) | (orders.buy_usd_mwh == -cost)
        return bool(held[devices].all() and selling.all() and buying.all())

    def _offers_do_not_matter(self, generators: Ints) -> bool:
        """Whether each is offered at cost, or stood still at prices below its cost."""
        actual, fleet = self._actual, self._actual.market.assets.fleet
        wanted = actual.lmp_usd_mwh.max(axis=0)[fleet.bus[fleet.block_unit]] >= fleet.block_usd_mwh
        moved = (
            actual.output_mw.any(axis=0) | (wanted @ fleet.membership > 0) | (fleet.floor_mw < 0)
        )
        return not (moved & (actual.market.multipliers != 1))[generators].any()


def _deliverable(cleared: Clearing) -> bool:
    soc, capacity = cleared.soc_mwh, cleared.market.assets.stores.energy_mwh
    both_ways = opposed(cleared.discharge_mw, cleared.charge_mw)
    return not ((soc < 0) | (soc > capacity) | both_ways).any()


def _changes(actual: Clearing, competitive: Clearing, holding: Holding) -> dict[str, Floats]:
    buses = actual.market.assets.unit_bus[holding.units]
    sold, rise = _sold_mw(actual, holding), actual.lmp_usd_mwh - competitive.lmp_usd_mwh
    measures = {
        "sold_mwh": sold.sum(axis=1),
        "sales_usd": (sold * actual.lmp_usd_mwh[:, buses]).sum(axis=1),
        "markup_usd": (sold * rise[:, buses]).sum(axis=1),
        "withheld_mwh": (_sold_mw(competitive, holding) - sold).sum(axis=1),
        "load_impact_usd": (np.maximum(actual.market.load_mw, 0.0) * rise).sum(axis=1),
        "extra_profit_usd": _profit_usd(actual, holding) - _profit_usd(competitive, holding),
    }
    return {name: np.where(np.abs(v) < _NOISE, 0.0, v) for name, v in measures.items()}


def _sold_mw(cleared: Clearing, holding: Holding) -> Floats:
    """(hours, the owner's units)"""
    return np.maximum(cleared.injection_mw[:, holding.units], 0.0)


def _profit_usd(cleared: Clearing, holding: Holding) -> Floats:
    assets, units = cleared.market.assets, holding.units
    revenue = cleared.injection_mw[:, units] * cleared.lmp_usd_mwh[:, assets.unit_bus[units]]
    fuel = assets.fleet.cost_usd(cleared.output_mw)[:, holding.generators]
    wear = ((cleared.charge_mw + cleared.discharge_mw) * assets.stores.cost_usd_mwh)[
        :, holding.devices
    ]
    profit: Floats = revenue.sum(axis=1) - fuel.sum(axis=1) - wear.sum(axis=1)
    return profit


def ratio(part: Floats, whole: Floats) -> Floats:
    """NaN where `whole` is not above zero."""
    return np.where(whole > _NOISE, part / np.maximum(whole, _NOISE), np.nan)


def storage_trade(cleared: Clearing, devices: Ints) -> Floats:
    """MWh sold, $ earned, MWh bought, $ paid, and the full cycles of these devices together."""
    stores = cleared.market.assets.stores
    price = cleared.lmp_usd_mwh[:, stores.bus[devices]]
    sold, bought = cleared.discharge_mw[:, devices], cleared.charge_mw[:, devices]
    drawn = (sold / stores.discharge_efficiency[devices]).sum()
    cycles = drawn / stores.energy_mwh[devices].sum()
    return np.array(
        [sold.sum(), np.vdot(sold, price), bought.sum(), np.vdot(bought, price), cycles]
    )


def value_at_risk(profit_usd: Floats, level: float) -> tuple[float, float]:
    """VaR and CVaR as profits: the best, and the mean, of the worst `1 - level` of the days."""
    weights = tail_weights(profit_usd, np.full(len(profit_usd), 1 / len(profit_usd)), level)
    return float(profit_usd[weights > 1e-9].max()), float(weights @ profit_usd)
