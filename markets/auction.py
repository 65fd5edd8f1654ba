"""How the ISO clears a day."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from markets.arrays import Bools, Floats, Ints
from markets.clearing import Clearing, read_clearing
from markets.day import ChargeLimits, MarketDay
from markets.directions import best_directions, opposed
from markets.horizon import Outlook, converge
from markets.merit import start_program
from markets.orders import Orders
from markets.program import Program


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
    """

    def __init__(
        self, market: MarketDay, limits: ChargeLimits, outlooks: Sequence[Outlook] = ()
    ) -> None:
        self.interventions: list[Intervention] = []
        stores, submitted, dispatched = market.assets.stores, market.orders, limits.tracked
        self._program, cleared = self._clear(market, limits, outlooks)
        first = cleared
        while True:
            beyond = ((cleared.soc_mwh < 0) | (cleared.soc_mwh > stores.energy_mwh)).any(axis=0)
            if len(devices := np.flatnonzero(beyond & ~limits.tracked)):
                morning, capacity = limits.morning_mwh[devices], stores.energy_mwh[devices]
                limits = limits.tracking(devices, morning, np.zeros(len(devices)), capacity)
            elif orders := _cut_back(market.orders, cleared, first, limits.tracked & ~dispatched):
                market = replace(market, orders=orders)
            else:
                break
            self._program, cleared = self._clear(market, limits, outlooks)
        self.clearing = replace(cleared, submitted=submitted)
        for device in np.flatnonzero(limits.tracked & ~dispatched):
            name = market.assets.case.storage[device].name
            self.interventions.append(Intervention("charge_limits_added", name))

    def _clear(
        self, market: MarketDay, limits: ChargeLimits, outlooks: Sequence[Outlook]
    ) -> tuple[Program, Clearing]:
        at, self.interventions = market.layout, []
        program = start_program(market.matrix(limits), at)
        tomorrows = [outlook.attach(program, at) for outlook in outlooks]
        solution, gap = converge(program, tomorrows)
        if gap:
            self.interventions.append(Intervention("look_ahead_round_limit", value=gap))
        if opposed(solution.x[:, at.discharge], -solution.x[:, at.charge]).any():
            program, solution, gap = best_directions(program, at, market.assets.stores, solution)
            self.interventions.append(Intervention("directions_fixed"))
            if gap:
                self.interventions.append(Intervention("directions_node_limit", value=gap))
            sell_mw, buy_mw = program.lp.upper[:, at.discharge], -program.lp.lower[:, at.charge]
            orders = replace(market.orders, sell_mw=sell_mw.copy(), buy_mw=buy_mw + 0.0)
            market = replace(market, orders=orders)
        for outlook in outlooks:  # given tonight's charge, today's schedule is a best response
            devices = outlook.devices
            tonight = solution.x[-1, at.soc][devices]
            limits = limits.tracking(devices, limits.morning_mwh[devices], tonight, tonight)
        return program, read_clearing(market, limits, solution)

    def at_cost(self) -> Floats:
        """Each generator's profit had all offered at cost, with storage doing as it did.

        This uses up the auction's program, and changes nothing in its result.
        """
        market, program = self.clearing.market, self._program
        at, fleet = market.layout, market.assets.fleet
        if (market.multipliers == 1).all():
            output, lmp = self.clearing.output_mw, self.clearing.lmp_usd_mwh
        else:
            hours = slice(None)
            program.set_cost((hours, at.block), fleet.block_usd_mwh)
            program.set_bounds((hours, at.soc), -np.inf, np.inf)
            program.set_bounds((hours, at.charge), 0.0, 0.0)
            program.set_bounds((hours, at.discharge), *[self.clearing.storage_mw] * 2)
            solution = program.solve()
            output, lmp = solution.x[:, at.block] @ fleet.membership, at.prices(solution.duals)
        profit: Floats = (output * lmp[:, fleet.bus] - fleet.cost_usd(output)).sum(axis=0)
        return profit


def _cut_back(orders: Orders, cleared: Clearing, first: Clearing, limited: Bools) -> Orders | None:
    """Smaller orders if any of a `limited` device was awarded beyond its limit price.

    Charge limits let the LP buy at a loss in order to sell later. So orders that are out of the
    money go back to just under their first awards, and to nothing if that is not enough.
    """
    price = cleared.lmp_usd_mwh[:, cleared.market.assets.stores.bus]
    too_low, too_high = price < orders.sell_usd_mwh - 1e-6, price > orders.buy_usd_mwh + 1e-6
    wronged = (too_low & (cleared.discharge_mw > 0)) | (too_high & (cleared.charge_mw > 0))
    devices = limited & wronged.any(axis=0)
    if not devices.any():
        return None

    def smaller(mw: Floats, out: Bools, first_mw: Floats) -> Floats:
        return np.where(out & devices, np.where(mw > 0.999 * first_mw, 0.999 * first_mw, 0.0), mw)

    return replace(
        orders,
        sell_mw=smaller(orders.sell_mw, too_low, first.discharge_mw),
        buy_mw=smaller(orders.buy_mw, too_high, first.charge_mw),
    )


class OfferTrial:
    """Clears one market again and again under other thermal offers, each time from the last."""

    def __init__(self, market: MarketDay) -> None:
        self._market = market
        self._program = start_program(market.matrix(), market.layout)

    def clear(self, units: Ints, multipliers: Floats) -> tuple[Floats, Floats]:
        """Every generator's output and every bus's price, with these units' offers changed."""
        at, fleet = self._market.layout, self._market.assets.fleet
        changed = self._market.multipliers.copy()
        changed[units] = multipliers
        offers = fleet.block_usd_mwh * changed[fleet.block_unit]
        self._program.set_cost((slice(None), at.block), offers)
        solution = self._program.solve()
        return solution.x[:, at.block] @ fleet.membership, at.prices(solution.duals)
