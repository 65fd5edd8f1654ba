"""How the ISO clears a day."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from markets.arrays import Bools, Floats, Ints
from markets.components.network import nodal_prices
from markets.core.charge_limits import ChargeLimits
from markets.core.checks import SIGN_USD_MWH
from markets.core.clearing import Clearing, read_clearing
from markets.core.market import Market
from markets.core.merit_order import start_program
from markets.core.offers import Offers
from markets.core.orders import Orders
from markets.lp.program import Program
from markets.operation.directions import best_directions, open_mw, opposed, round_directions
from markets.operation.look_ahead import Outlook, converge
from markets.operation.tie_rule import TieRule

_JUST_UNDER = 0.999  # of an award, so that the order no longer sets the price


@dataclass(frozen=True)
class Intervention:
    """Something that the ISO had to do, or a limit that it hit, on the way to a result."""

    kind: str
    unit: str = ""
    value: float = np.nan


class Auction:
    """Clears `market` when it is made.

    The LP tracks the charge of the devices in `limits.tracked`, and of any other only if its award
    could not be delivered. Each outlook values the midnight charge of the devices that it names.
    A device that would run both ways at once has its direction searched. It is only rounded if
    `quick`, or if the device is tracked just because its orders were beyond its charge.
    `start` is the program of a like market, which it takes over if it can. With `first_step`, only
    that step will bind.
    """

    def __init__(
        self,
        market: Market,
        limits: ChargeLimits,
        outlooks: Sequence[Outlook] = (),
        quick: bool = False,
        start: Program | None = None,
        first_step: bool = False,
    ) -> None:
        overlapping = (market.orders.buy_usd_mwh > market.orders.sell_usd_mwh).any(axis=0)
        self._searched = (limits.tracked | overlapping) & (not quick)
        self.interventions: list[Intervention] = []
        self._rule = TieRule(
            np.array([d for each in outlooks for d in each.devices], np.intp), first_step
        )
        stores, submitted, dispatched = market.assets.stores, market.orders, limits.tracked
        self.program, cleared = self._clear(market, limits, outlooks, start)
        first = cleared
        while True:
            if len(devices := np.flatnonzero(cleared.undeliverable & ~limits.tracked)):
                morning, capacity = limits.morning_mwh[devices], stores.energy_mwh[devices]
                limits = limits.tracking(devices, morning, np.zeros(len(devices)), capacity)
            elif orders := _cut_back(market.orders, cleared, first, limits.tracked & ~dispatched):
                market = replace(market, orders=orders)
            else:
                break
            self.program, cleared = self._clear(market, limits, outlooks)
        self.clearing = replace(cleared, submitted=submitted)
        for device in np.flatnonzero(limits.tracked & ~dispatched):
            name = market.assets.storage[device].name
            self.interventions.append(Intervention("charge_limits_added", name))

    def _clear(
        self,
        market: Market,
        limits: ChargeLimits,
        outlooks: Sequence[Outlook],
        start: Program | None = None,
    ) -> tuple[Program, Clearing]:
        lp, self.interventions = market.matrix(limits), []
        if start and start.can_adopt(lp):
            program = start
            program.adopt(lp)
        else:
            program = start_program(lp)
        tomorrows = [outlook.attach(program) for outlook in outlooks]
        solution, gap = converge(program, tomorrows)
        if gap:
            self.interventions.append(Intervention("look_ahead_round_limit", value=gap))
        if (both := opposed(solution := self._rule(program, solution))).any():
            stores, gap, quick = market.assets.stores, 0.0, not (both & self._searched).any()
            if quick:
                solution = round_directions(program, stores, solution, self._rule)
            else:
                program, solution, gap = best_directions(
                    program, stores, solution, None, self._rule
                )
            how = "rounded" if quick else "fixed"
            self.interventions.append(Intervention(f"directions_{how}"))
            if gap:
                self.interventions.append(Intervention("directions_node_limit", value=gap))
            sell_mw, buy_mw = open_mw(program)
            market = replace(market, orders=replace(market.orders, sell_mw=sell_mw, buy_mw=buy_mw))
        for outlook in outlooks:  # given the final charge, today's schedule is a best response
            limits = limits.ending_at(outlook.devices, solution.value("soc")[-1, outlook.devices])
        self._solution = solution
        return program, read_clearing(market, limits, solution)

    def again(self, market: Market) -> tuple[Floats, Floats] | None:
        """What other thermal offers add to each generator's profit, and every bus's price. None if
        they change nothing. Whatever the auction had to do about storage stays as it is."""
        program, cleared = self.program, self.clearing
        if market.withheld_mw is None and cleared.market.withheld_mw is None:
            blocks, cost = program.at.columns("block"), market.offer_usd_mwh * market.step_h
            mw, margin = self._solution.x[blocks], self._solution.worth[blocks] - cost
            room = np.where(margin > 0, program.lp.upper[blocks], program.lp.lower[blocks]) - mw
            if (margin * room).max(initial=0.0) < 1e-4:  # no block would move at the same prices
                return None
            program.set_cost(blocks, cost)
        else:
            program = market.program(cleared.limits)
        solution = self._rule.prices(program, program.solve())
        prices = nodal_prices(solution, market)
        after_usd = _thermal_profit_usd(market, solution.value("output"), prices)
        before_usd = _thermal_profit_usd(market, cleared.output_mw, cleared.lmp_usd_mwh)
        if market.reserves:
            after_usd += _reserve_profit_usd(read_clearing(market, cleared.limits, solution))
            before_usd += _reserve_profit_usd(cleared)
        return after_usd - before_usd, prices

    def at_cost(self) -> Floats:
        """Each generator's profit had all offered at cost, with storage doing as it did."""
        market, program = self.clearing.market, self.program.copy()
        at = program.at
        if market.withheld_mw is not None:
            program = market.offering(Offers()).program(self.clearing.limits)
        if (market.multipliers == 1).all() and market.withheld_mw is None:
            output, lmp = self.clearing.output_mw, self.clearing.lmp_usd_mwh
        else:
            program.set_cost(at.columns("block"), market.cost_usd_mwh * market.step_h)
            program.set_bounds(at.columns("soc"), -np.inf, np.inf)
            program.set_bounds(at.columns("charge"), 0.0, 0.0)
            program.set_bounds(at.columns("discharge"), *[self.clearing.storage_mw] * 2)
            solution = TieRule().prices(program, program.solve())
            output, lmp = solution.value("output"), nodal_prices(solution, market)
        return _thermal_profit_usd(market, output, lmp)


def _thermal_profit_usd(market: Market, output_mw: Floats, lmp_usd_mwh: Floats) -> Floats:
    """(generators,): on energy. Learners ask for this too often to settle a whole day for it."""
    earned_usd = output_mw * lmp_usd_mwh[:, market.assets.fleet.bus] * market.step_h
    return np.asarray((earned_usd - market.true_cost_usd(output_mw)).sum(axis=0))


def _reserve_profit_usd(cleared: Clearing) -> Floats:
    """(generators,)"""
    market = cleared.market
    assert market.reserves
    margin_usd_mw = cleared.reserve_usd_mw[..., None] - market.reserves.generator_usd_mw
    held_mw = cleared.reserve_mw[..., market.assets.thermal_units]
    return np.asarray((margin_usd_mw * held_mw).sum(axis=(0, 1)) * market.step_h)


def _cut_back(orders: Orders, cleared: Clearing, first: Clearing, limited: Bools) -> Orders | None:
    """Smaller orders if any of a `limited` device was awarded beyond its limit price.

    Charge limits let the LP buy at a loss in order to sell later. So orders that are out of the
    money go back to just under their first awards, and to nothing if that is not enough.
    """
    price = cleared.lmp_usd_mwh[:, cleared.market.assets.stores.bus]
    too_low, too_high = (
        price < orders.sell_usd_mwh - SIGN_USD_MWH,
        price > orders.buy_usd_mwh + SIGN_USD_MWH,
    )
    wronged = (too_low & (cleared.discharge_mw > 0)) | (too_high & (cleared.charge_mw > 0))
    devices = limited & wronged.any(axis=0)
    if not devices.any():
        return None

    def smaller(mw: Floats, out: Bools, first_mw: Floats) -> Floats:
        just_under_mw = _JUST_UNDER * first_mw
        return np.where(out & devices, np.where(mw > just_under_mw, just_under_mw, 0.0), mw)

    return replace(
        orders,
        sell_mw=smaller(orders.sell_mw, too_low, first.discharge_mw),
        buy_mw=smaller(orders.buy_mw, too_high, first.charge_mw),
    )


class OfferTrial:
    """Clears one market again and again under other thermal offers, each time from the last."""

    def __init__(self, market: Market) -> None:
        self._market, self._program = market, market.program()

    def clear(self, units: Ints, offers: Offers) -> tuple[Floats, Floats]:
        """Every generator's output and every bus's price, with these units' offers changed."""
        market = self._market.offering(offers, units)
        if market.withheld_mw is None and self._market.withheld_mw is None:
            program = self._program
            program.set_cost(program.at.columns("block"), market.offer_usd_mwh * market.step_h)
        else:
            program = market.program()
        solution = TieRule()(program, program.solve())
        return solution.value("output"), nodal_prices(solution, market)
