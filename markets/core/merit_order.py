"""The merit order, as a first guess at which offers matter."""

import numpy as np

from markets.arrays import Bools
from markets.core.congested_start import is_congested, start_by_steps
from markets.lp.program import Program
from markets.lp.staircase import FIRST, Staircase

_BAND = 0.6  # ramps and congestion move the margin by up to about this share of the load


def start_program(lp: Staircase, likely: Bools | bool = False) -> Program:
    """A program that starts from the dispatch without storage, lines or ramps.

    The guess decides only how fast the answer comes, not what it is.
    """
    at = lp.at
    supply, soc = at.columns("block", "renewable", "flexible"), at.columns("soc")
    lower, upper = lp.lower[supply], lp.upper[supply]
    needed = lp.row_lower[at.rows("balance")].sum(axis=1) - lower.sum(axis=1)
    selling, buying = lp.upper[at.columns("discharge")], -lp.lower[at.columns("charge")]
    band = (_BAND * np.abs(needed) + np.maximum(selling.sum(axis=1), buying.sum(axis=1)))[:, None]
    order = np.argsort(lp.cost[supply][0], kind="stable")
    size = upper - lower
    beyond = np.empty_like(size)  # how far past the need the stack reaches with each offer
    beyond[:, order] = np.cumsum(size[:, order], axis=1) - needed[:, None]

    rest = np.clip(0.0, lp.lower, lp.upper)
    rest[soc] = 0.0  # so that HiGHS's value of these columns is the charge itself
    rest[supply] = np.where(beyond <= 0, upper, np.maximum(upper - beyond, lower))
    active = lp.lower < lp.upper
    active[soc] = np.isfinite(lp.row_upper[at.rows("charge_balance")])
    active[supply] &= (beyond >= -band) & (beyond - size <= band)
    active[at.columns("lost")] = active[at.columns("surplus")] = False
    active[at.columns("surplus", steps=FIRST)][0, 0] = True  # HiGHS needs at least one column
    if is_congested(lp, rest, active):
        return start_by_steps(lp, rest, active)
    if "reserve" in at.column_spans:
        likely = likely | _limits_in_use(lp)
    return Program(lp, rest, active, likely)


def _limits_in_use(lp: Staircase) -> Bools:
    """Those of the running units and the devices. Reserve is cheap, so it finds nearly all of them
    in turn, and each would cost another solve."""
    used: Bools = lp.in_force & lp.at.coefficients.touching(lp.lower < lp.upper)
    used[lp.at.rows("line")] = False
    return used
