"""Tries a bid on today's market, with the units that the ISO would commit in answer to it.

The ISO's commitment is lumpy. The best of several bids, each tried on a whole commitment, would
be the one with the luckiest rounding. So a trial keeps the units that run when the owner offers at
cost, and lets the ISO add any fraction of another wherever that is cheaper than the bid. It then
prices the day with those fractions fixed, as the ISO does with whole units.
"""

import numpy as np

from markets.arrays import Bools, Ints
from markets.commitment.dive import program_of, relaxation, units_of
from markets.components.given_prices import GivenPrices
from markets.components.network import nodal_prices
from markets.core.charge_limits import ChargeLimits
from markets.core.market import Market
from markets.core.merit_order import start_program
from markets.lp.highs import InfeasibleError
from markets.lp.program import Program
from markets.lp.staircase import Solution, Staircase
from markets.operation.price_taking import device_cost_usd, device_revenue_usd

# A fraction of a unit just meets the need, which leaves the price open. With this share less to
# supply, the price is the lowest that fits, as under the ISO's rule for ties.
_SLACK_SHARE = 1e-5


class BidTrial:
    """`on` is the commitment when the owner offers at cost, or None in a market without one.

    Each trial starts from the answer to the last, so the markets must be of one day.
    """

    def __init__(self, on: Bools | None, hours_on: Ints) -> None:
        self._on, self._hours_on = on, hours_on
        self._programs: dict[str, Program] = {}

    def profit_usd(
        self, market: Market, limits: ChargeLimits, devices: Ints, plants: Ints
    ) -> float:
        """What these devices and plants earn, once `market` has received their orders."""
        try:
            solution = self._clear(market, limits)
        except InfeasibleError:  # the ISO's commitment gives way here too
            solution = self._clear(market, limits.without_recharge(market.transition))
        assets = market.assets
        prices = GivenPrices(
            nodal_prices(solution, market)[:, assets.unit_bus],
            solution.dual("requirement") @ market.reserves.counts
            if market.reserves
            else np.zeros((market.steps, 0)),
        )
        by_device = device_revenue_usd(market, solution, prices) - device_cost_usd(market, solution)
        plant_margin = prices.energy_usd_mwh[:, assets.renewable_units] - assets.renewable_usd_mwh
        by_plant = plant_margin * solution.value("renewable")
        return float(by_device[:, devices].sum() + by_plant[:, plants].sum())

    def _clear(self, market: Market, limits: ChargeLimits) -> Solution:
        if self._on is None:
            return self._solve("pricing", market.matrix(limits))
        lp = relaxation(market, limits, units_of(market, self._hours_on), must=self._on[1:])
        committed = self._solve("commitment", lp)
        on, eased = lp.at.columns("on"), lp.copy()
        eased.lower[on] = eased.upper[on] = committed.x[on]
        needs = lp.at.rows("balance", *(("requirement",) if market.reserves else ()))
        eased.row_lower[needs] *= 1 - _SLACK_SHARE
        eased.row_upper[needs] *= 1 - _SLACK_SHARE
        return self._solve("pricing", eased)

    def _solve(self, name: str, lp: Staircase) -> Solution:
        program = self._programs.get(name)
        if program is not None and program.at is lp.at:
            program.adopt(lp)
        elif self._on is None:
            program = start_program(lp)
        elif name == "pricing":
            program = self._programs["commitment"].copy()
            program.adopt(lp)
        else:
            program = program_of(lp)
        self._programs[name] = program
        return program.solve()
