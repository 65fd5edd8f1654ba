"""The merit order, as a first guess at which offers matter."""

import numpy as np

from markets.layout import Layout
from markets.program import Program
from markets.staircase import Staircase

_BAND = 0.4  # ramps and congestion move the margin by up to about this share of the load


def start_program(lp: Staircase, at: Layout) -> Program:
    """A program that starts from the dispatch without storage, lines or ramps.

    The guess decides only how fast the answer comes, not what it is.
    """
    supply = slice(0, at.flexible.stop)
    lower, upper = lp.lower[:, supply], lp.upper[:, supply]
    needed = lp.row_lower[:, at.balance].sum(axis=1) - lower.sum(axis=1)
    swing = np.maximum(lp.upper[:, at.discharge].sum(axis=1), -lp.lower[:, at.charge].sum(axis=1))
    band = (_BAND * np.abs(needed) + swing)[:, None]
    order = np.argsort(lp.cost[0, supply], kind="stable")
    size = upper - lower
    beyond = np.empty_like(size)  # how far past the need the stack reaches with each offer
    beyond[:, order] = np.cumsum(size[:, order], axis=1) - needed[:, None]

    rest = np.clip(0.0, lp.lower, lp.upper)
    rest[:, at.soc] = 0.0  # so that HiGHS's value of these columns is the charge itself
    rest[:, supply] = np.where(beyond <= 0, upper, np.maximum(upper - beyond, lower))
    active = lp.lower < lp.upper
    active[:, at.soc] = np.isfinite(lp.row_upper[:, at.energy])
    active[:, supply] &= (beyond >= -band) & (beyond - size <= band)
    active[:, at.lost.start : at.surplus.stop] = False
    active[0, at.surplus.start] = True  # HiGHS needs at least one column
    return Program(lp, rest, active)
