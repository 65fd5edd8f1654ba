"""Market power as it was used: each owner against a day on which it alone behaves competitively.

Its generators are offered at true cost, and they and its farms in full. Its storage is dispatched
by the ISO at its operating cost, from the same morning charge to the same final charge, with any
reserve at its wear. Rivals' offers and orders, and the output at midnight, stay as they were.

Under commitment the units are committed again, by the fast method, and profits count start-up
costs, no-load costs and uplift. The cost to load counts reserves and uplift, which are shared by
load, and a day's uplift is spread evenly over its hours. Each owner with a markup then costs one
commitment a day, and each running owner up to four more on a day that is tried for its potential.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from markets.analysis.rerun import Recommitment, Rerun, auctioned
from markets.arrays import Bools, Floats, Ints
from markets.components.network import nodal_prices
from markets.core.charge_limits import ChargeLimits
from markets.core.clearing import Clearing, read_clearing
from markets.core.market import Market
from markets.core.offers import Offers
from markets.core.risk import tail_weights
from markets.core.settlement import Settlement
from markets.lp.program import Program
from markets.operation.directions import opposed
from markets.operation.tie_rule import TieRule
from markets.system.assets import Assets
from markets.system.bids import DEMAND, VIRTUAL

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
        if assets.unit_kind[index] not in (DEMAND, VIRTUAL):
            owned.setdefault(unit.owner, []).append(index)
    found = []
    for owner, indices in owned.items():
        found.append(
            Holding(
                owner=owner,
                kind="+".join(dict.fromkeys(assets.unit_kind[unit] for unit in indices)),
                units=np.array(indices, np.intp),
                generators=np.flatnonzero(np.isin(assets.thermal_units, indices)),
                renewables=np.flatnonzero(np.isin(assets.renewable_units, indices)),
                devices=assets.devices_of(owner),
            )
        )
    return found


class Counterfactuals:
    """Runs a day ahead again for one owner at a time, while its rivals' offers stay.

    With `recommit`, the units are committed again each time.
    """

    def __init__(self, actual: Clearing, recommit: Recommitment | None = None) -> None:
        self._actual, self._recommit = actual, recommit
        self._market = actual.market
        if recommit:  # with the orders as they were sent, before the auction shut any direction
            self._market = replace(actual.market, orders=actual.submitted)
            self._market = self._market.pricing_wear(np.flatnonzero(actual.limits.tracked))
        self.inexact = 0  # clearings whose search for storage's directions hit its limit

    @classmethod
    def of(cls, settlement: Settlement, tomorrow: Market) -> "Counterfactuals":
        """Of a settled day. A commitment looks into `tomorrow`."""
        actual, state = settlement.day_ahead, settlement.day_ahead.market.state
        if actual.market.on is None or state is None:
            return cls(actual)
        return cls(actual, Recommitment(actual, state.hours_on, tomorrow))

    def conduct(self, holding: Holding) -> tuple[dict[str, Floats], Floats]:
        """What the owner's behaviour changed, each (hours,), all of which add up over hours; and
        what it added to the cost of each bus's load."""
        if (competitive := self.competitive(holding)) is None:
            actual = competitive = Rerun(self._actual)
        else:
            actual = self._as_it_was
        by_bus = (actual.load_usd - competitive.load_usd).sum(axis=0)
        return _changes(actual, competitive, holding), by_bus

    def best_markup(self, holding: Holding) -> tuple[float, float]:
        """The one of `MARKUPS` on all its generators that earns it most, and its gain over offers
        at cost. It is 1 if none gains."""
        own = holding.generators
        if not self._could_run(own).any():
            return 1.0, 0.0
        at_cost_usd = _profit_usd(self._marked_up(own, 1.0), holding).sum()
        best, best_usd = 1.0, 0.0
        for multiplier in MARKUPS:
            rerun = self._marked_up(own, multiplier)
            gain_usd = float(_profit_usd(rerun, holding).sum() - at_cost_usd)
            if gain_usd > best_usd + _NOISE:
                best, best_usd = multiplier, gain_usd
            if not rerun.clearing.output_mw[:, own].any():  # it is priced out already
                break
        return best, best_usd

    def _marked_up(self, generators: Ints, multiplier: float) -> Rerun:
        market = self._market.offering(Offers(multiplier), generators)
        if self._recommit:
            same = np.array_equal(market.offer_usd_mwh, self._market.offer_usd_mwh)
            unchanged = same and not self._withholds(generators)
            return self._as_it_was if unchanged else self._run(market, self._actual.limits)
        program = self._trial_program
        program.set_cost(program.at.columns("block"), market.offer_usd_mwh)
        solution = TieRule().prices(program, program.solve())
        return Rerun(read_clearing(market, self._actual.limits, solution))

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
        shadow = actual.line_shadow_usd_mwh[:, : network.passive]
        lines = np.flatnonzero((shadow > _NOISE).any(axis=0))
        factors, load = network.shift_factors(lines), np.maximum(actual.market.load_mw, 0.0)
        centre = load @ factors.T / np.maximum(load.sum(axis=1, keepdims=True), _NOISE)
        signed = (shadow * np.sign(actual.flow_mw[:, : network.passive]))[:, lines, None]
        return lines, signed * (centre[:, :, None] - factors) > 0.01

    def competitive(self, holding: Holding) -> Rerun | None:
        """With its generators offered at cost, and its storage dispatched by the ISO from the same
        morning charge to the same final one. None if that would change nothing."""
        actual, devices = self._actual, holding.devices
        market, limits = self._market.offering(Offers(), holding.generators), actual.limits
        withholds = self._withholds(holding.generators)
        if market.plant_offer_mw is not None and len(holding.renewables):
            offered_mw = market.plant_offer_mw.copy()
            withholds |= bool(np.isfinite(offered_mw[:, holding.renewables]).any())
            offered_mw[:, holding.renewables] = np.inf
            market = replace(market, plant_offer_mw=offered_mw)
        if not self._dispatched_at_cost(devices):
            market = market.dispatching(devices, bool(actual.submitted.holding[devices].any()))
            limits = limits.ending_at(devices, actual.soc_mwh[-1, devices])
        elif not withholds and self._offers_do_not_matter(holding.generators):
            return None
        elif not withholds and not self._recommit:  # only costs change, so a warm solve will do
            program = self._program.copy()
            program.set_cost(program.at.columns("block"), market.offer_usd_mwh)
            solution = TieRule()(program, program.solve())
            cleared = read_clearing(market, limits, solution)
            if not (cleared.undeliverable.any() or opposed(solution).any()):
                return Rerun(cleared)
        return self._run(market, limits)

    def _run(self, market: Market, limits: ChargeLimits) -> Rerun:
        rerun = (self._recommit or auctioned)(market, limits)
        self.inexact += rerun.inexact
        return rerun

    @cached_property
    def _program(self) -> Program:
        program = self._market.program(self._actual.limits)
        program.solve()
        return program

    @cached_property
    def _trial_program(self) -> Program:
        return self._program.copy()

    @cached_property
    def _as_it_was(self) -> Rerun:
        """By the same procedure as the others. A stored run may hold other prices that fit as
        well, or another commitment, and that difference would be charged to every owner."""
        if self._recommit:
            return self._run(self._market, self._actual.limits)
        solution = TieRule().prices(self._program, self._program.solve())
        return Rerun(self._actual.changed(lmp_usd_mwh=nodal_prices(solution, self._market)))

    def _dispatched_at_cost(self, devices: Ints) -> bool:
        limits, market = self._actual.limits, self._market
        orders, cost = market.orders.of(devices), market.assets.stores.cost_usd_mwh[devices]
        held = limits.tracked & (limits.least_end_mwh == limits.most_end_mwh)
        selling = (orders.sell_mw == 0) | (orders.sell_usd_mwh == cost)
        buying = (orders.buy_mw == 0) | (orders.buy_usd_mwh == -cost)
        steps = any(rise.sell_usd_mwh.any() or rise.buy_usd_mwh.any() for rise in orders.rises)
        if steps or not (held[devices].all() and selling.all() and buying.all()):
            return False
        if not (market.reserves and orders.holding.any()):
            return True
        best = market.dispatching(devices, reserves=True).orders.of(devices)
        (mw, usd), (whole_mw, least_usd) = (
            each.reserve_arrays(market.reserves.names) for each in (orders, best)
        )
        return bool(((mw >= whole_mw) & ((usd <= least_usd) | (mw == 0))).all())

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


def _changes(as_it_was: Rerun, at_cost: Rerun, holding: Holding) -> dict[str, Floats]:
    actual, competitive = as_it_was.clearing, at_cost.clearing
    buses = actual.market.assets.unit_bus[holding.units]
    sold, rise = _sold_mw(actual, holding), actual.lmp_usd_mwh - competitive.lmp_usd_mwh
    measures = {
        "sold_mwh": sold.sum(axis=1),
        "sales_usd": (sold * actual.lmp_usd_mwh[:, buses]).sum(axis=1),
        "markup_usd": (sold * rise[:, buses]).sum(axis=1),
        "withheld_mwh": (_sold_mw(competitive, holding) - sold).sum(axis=1),
        "load_impact_usd": (as_it_was.load_usd - at_cost.load_usd).sum(axis=1),
        "extra_profit_usd": _profit_usd(as_it_was, holding) - _profit_usd(at_cost, holding),
    }
    return {name: np.where(np.abs(v) < _NOISE, 0.0, v) for name, v in measures.items()}


def _sold_mw(cleared: Clearing, holding: Holding) -> Floats:
    """(hours, the owner's units)"""
    return np.maximum(cleared.injection_mw[:, holding.units], 0.0)


def _profit_usd(rerun: Rerun, holding: Holding) -> Floats:
    return np.asarray(rerun.profit_usd[:, holding.units].sum(axis=1))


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
