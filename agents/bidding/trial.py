"""Tries a bid on today's market, with the units that the ISO would commit in answer to it.

The ISO's commitment is lumpy. The best of several bids, each tried on a whole commitment, would
be the one with the luckiest rounding. So a trial keeps the units that run when the owner offers at
cost, and lets the ISO add any fraction of another wherever that is cheaper than the bid. It then
prices the day with those fractions fixed, as the ISO does with whole units.
"""

from markets.arrays import Bools, Ints
from markets.commitment.dive import program_of, relaxation, units_of
from markets.formulation.market import Market
from markets.formulation.merit_order import start_program
from markets.formulation.storage import ChargeLimits
from markets.formulation.wear import DEPTHS, rises_usd_mwh
from markets.lp.highs import InfeasibleError
from markets.lp.program import Program
from markets.lp.staircase import Solution, Staircase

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
            solution = self._clear(market, limits.without_recharge())
        assets, stores, price = market.assets, market.assets.stores, market.prices(solution)
        sold_mw, bought_mw = solution.value("discharge"), -solution.value("charge")
        by_device = price[:, stores.bus] * (sold_mw - bought_mw) - stores.wear_usd(
            bought_mw, sold_mw
        )
        if products := market.reserves:
            held_mw = solution.value("device_reserve").reshape(market.steps, len(products), -1)
            margin = solution.dual("requirement")[:, :, None] - products.wear_usd_mw(stores)
            by_device += (margin * held_mw).sum(axis=1)
        if stores.has_curve.any():
            deep_mwh = solution.value("deep").reshape(market.steps, -1, len(DEPTHS))
            by_device -= (deep_mwh * rises_usd_mwh(stores)).sum(axis=2)
        plant_margin = price[:, assets.renewable_bus] - assets.renewable_usd_mwh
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
