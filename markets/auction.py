"""How the ISO clears a day."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from markets.arrays import Floats, Ints
from markets.clearing import Clearing, read_clearing
from markets.day import ChargeLimits, MarketDay
from markets.directions import best_directions, opposed
from markets.horizon import Outlook, converge
from markets.merit import start_program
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
        stores = market.assets.stores
        limited: list[int] = []
        while True:
            self._program, self.clearing = self._clear(market, limits, outlooks)
            soc = self.clearing.soc_mwh
            beyond = ((soc < 0) | (soc > stores.energy_mwh)).any(axis=0)
            devices = np.flatnonzero(beyond & ~limits.tracked)
            if not len(devices):
                break
            limited += devices.tolist()
            morning, capacity = limits.morning_mwh[devices], stores.energy_mwh[devices]
            limits = limits.tracking(devices, morning, np.zeros(len(devices)), capacity)
        names = [market.assets.case.storage[device].name for device in sorted(limited)]
        self.interventions += [Intervention("charge_limits_added", name) for name in names]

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
