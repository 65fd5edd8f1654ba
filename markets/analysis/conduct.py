"""Market power as it was used: each owner against a day on which it alone behaves competitively."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from markets.arrays import Bools, Floats, Ints
from markets.formulation.offers import Offers
from markets.formulation.risk import tail_weights
from markets.lp.program import Program
from markets.operation.auction import Auction
from markets.operation.clearing import Clearing, read_clearing
from markets.operation.directions import opposed
from markets.operation.tie_rule import TieRule
from markets.system.assets import Assets

_NOISE = 1e-6
MARKUPS = (1.1, 1.25, 1.5, 2.0)  # that are tried for what an owner could gain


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

    def conduct(self, holding: Holding) -> tuple[dict[str, Floats], Floats]:
        """What the owner's behaviour changed, each (hours,), all of which add up over hours; and
        what it added to the cost of each bus's load."""
        competitive = self.competitive(holding)
        actual = competitive if competitive is self._actual else self._repriced
        rise = actual.lmp_usd_mwh - competitive.lmp_usd_mwh
        by_bus = (np.maximum(actual.market.load_mw, 0.0) * rise).sum(axis=0)
        return _changes(actual, competitive, holding), by_bus

    def potential_usd(self, holding: Holding) -> float:
        """The most that one of `MARKUPS` on all its generators earns it over offers at cost."""
        if not self._could_run(holding.generators).any():
            return 0.0
        profits, program, actual = [], self._program.copy(), self._actual
        for multiplier in (1.0, *MARKUPS):
            market = actual.market.offering(Offers(multiplier), holding.generators)
            program.set_cost(program.at.columns("block"), market.offer_usd_mwh)
            solution = TieRule().prices(program, program.solve())
            profits.append(
                _profit_usd(read_clearing(market, actual.limits, solution), holding).sum()
            )
        return float(max(profits) - profits[0])

    def behind(self, holding: Holding) -> Bools:
        """(hours, lines): those that bind, and so raise the price at one of the owner's buses."""
        buses = self._actual.market.assets.unit_bus[holding.units]
        lines, raising = self._raising
        found = np.zeros((self._actual.market.steps, self._actual.market.network.lines), dtype=bool)
        found[:, lines] = raising[:, :, buses].any(axis=2)
        return found

    @cached_property
    def _raising(self) -> tuple[Ints, Bools]:
        """The lines that bind, and (hours, those, buses): where each adds to the mean price."""
        actual, network = self._actual, self._actual.market.network
        shadow = actual.line_shadow_usd_mwh[:, : network.lines]
        lines = np.flatnonzero((shadow > _NOISE).any(axis=0))
        factors, load = network.shift_factors(lines), np.maximum(actual.market.load_mw, 0.0)
        centre = load @ factors.T / np.maximum(load.sum(axis=1, keepdims=True), _NOISE)
        signed = (shadow * np.sign(actual.flow_mw[:, : network.lines]))[:, lines, None]
        return lines, signed * (centre[:, :, None] - factors) > 0.01

    def competitive(self, holding: Holding) -> Clearing:
        """With its generators offered at cost, and its storage dispatched by the ISO from the same
        morning charge to the same final one."""
        actual, devices = self._actual, holding.devices
        market, limits = actual.market.offering(Offers(), holding.generators), actual.limits
        if market.plant_offer_mw is not None and len(holding.renewables):
            offered_mw = market.plant_offer_mw.copy()
            offered_mw[:, holding.renewables] = np.inf
            market = replace(market, plant_offer_mw=offered_mw)
        if not self._dispatched_at_cost(devices):
            tonight = actual.soc_mwh[-1, devices]
            market = market.dispatching(
                devices, reserves=bool(actual.market.orders.of(devices).reserve)
            )
            limits = limits.tracking(devices, limits.morning_mwh[devices], tonight, tonight)
        elif self._withholds(holding.generators):
            pass  # its limits change too, so the day is cleared afresh
        elif self._offers_do_not_matter(holding.generators):
            return actual
        else:
            program = self._program.copy()
            program.set_cost(program.at.columns("block"), market.offer_usd_mwh)
            solution = TieRule()(program, program.solve())
            cleared = read_clearing(market, limits, solution)
            if not (cleared.undeliverable.any() or opposed(solution).any()):
                return cleared
        auction = Auction(market, limits)
        self.inexact += any(each.kind.endswith("_limit") for each in auction.interventions)
        return auction.clearing

    @cached_property
    def _program(self) -> Program:
        program = self._actual.market.program(self._actual.limits)
        program.solve()
        return program

    @cached_property
    def _repriced(self) -> Clearing:
        """At the prices that the tie rule picks now. A run of format 1 may hold others that fit
        as well, and the choice among them would be charged to every owner."""
        solution = TieRule().prices(self._program, self._program.solve())
        return replace(self._actual, lmp_usd_mwh=self._actual.market.prices(solution))

    def _dispatched_at_cost(self, devices: Ints) -> bool:
        limits, market = self._actual.limits, self._actual.market
        orders, cost = market.orders.of(devices), market.assets.stores.cost_usd_mwh[devices]
        held = limits.tracked & (limits.least_tonight_mwh == limits.most_tonight_mwh)
        selling = (orders.sell_mw == 0) | (orders.sell_usd_mwh == cost)
        buying = (orders.buy_mw == 0) | (orders.buy_usd_mwh == -cost)
        return bool(held[devices].all() and selling.all() and buying.all())

    def _withholds(self, generators: Ints) -> bool:
        withheld_mw = self._actual.market.withheld_mw
        return withheld_mw is not None and bool(withheld_mw[:, generators].any())

    def _offers_do_not_matter(self, generators: Ints) -> bool:
        """Whether each is offered at cost, or stood still at prices below its cost."""
        marked = (np.atleast_2d(self._actual.market.multipliers) != 1).any(axis=0)
        return not (self._could_run(generators) & marked[generators]).any()

    def _could_run(self, generators: Ints) -> Bools:
        actual, fleet = self._actual, self._actual.market.assets.fleet
        price = actual.lmp_usd_mwh[:, fleet.bus[fleet.block_unit]]
        wanted = price.max(axis=0) >= actual.market.cost_usd_mwh.min(axis=0)
        moved = actual.output_mw.any(axis=0) | (wanted @ fleet.membership > 0)
        return np.asarray((moved | (fleet.floor_mw < 0))[generators])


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
    return np.asarray(cleared.profit_usd[:, holding.units].sum(axis=1))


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
