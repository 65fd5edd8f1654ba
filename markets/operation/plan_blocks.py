"""The steps of the long plan: hours at first, and then blocks of hours that are alike.

Beyond the hourly steps, periods grow from a day to four weeks. A period's days are sorted into a
few kinds by their net load, and the hours of each kind into a few blocks.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse

from markets.arrays import HOURS, Floats, Ints

_PERIOD_DAYS = (1,) * 5 + (7,) * 7 + (28,) * 12
# Shares, from the highest net load down. The peaks decide most of the value, so they are narrow.
_KINDS_OF_DAY = np.array([0.0, 0.1, 0.3, 0.6, 1.0])
_BLOCKS = np.array([0.0, 0.12, 0.35, 0.65, 1.0])


@dataclass(frozen=True, eq=False)
class Blocks:
    """Hours count from this morning."""

    hourly: int  # so many steps are single hours, and each of those is a period
    mean: sparse.csr_array  # (steps, hours): takes each step's mean of a series
    weight_h: Floats  # (steps,)
    period_h: Ints  # the periods' edges
    last: Ints  # (periods,): each one's last step, whose `soc` is the charge at its end
    kinds: list[slice]  # the steps of each kind of day

    @classmethod
    def of(cls, net_load_mw: Floats, hourly: int, further_edges_h: Ints) -> "Blocks":
        count = len(net_load_mw)
        hourly = min(hourly, count)
        later_h = hourly + HOURS * np.cumsum(_PERIOD_DAYS)
        period_h = np.unique(np.r_[: hourly + 1, later_h, further_edges_h, count].clip(0, count))
        groups, last, kinds = list(np.arange(hourly)[:, None]), list(range(hourly)), []
        for start, end in pairwise(period_h[hourly:]):
            hours = np.arange(start, end)
            day = hours // HOURS - start // HOURS
            daily_mw = np.bincount(day, net_load_mw[hours]) / np.bincount(day)
            for days in _ranked(daily_mw, _KINDS_OF_DAY):
                own, first = hours[np.isin(day, days)], len(groups)
                groups += [own[block] for block in _ranked(net_load_mw[own], _BLOCKS)]
                kinds.append(slice(first, len(groups)))
            last.append(len(groups) - 1)
        sizes = np.array([len(hours) for hours in groups])
        step = np.arange(len(groups)).repeat(sizes)
        mean = sparse.csr_array((1 / sizes[step], (step, np.concatenate(groups))))
        return cls(hourly, mean, sizes.astype(float), period_h, np.array(last), kinds)


def _ranked(values: Floats, shares: Floats) -> list[Ints]:
    """The places of the values, from the highest down, cut at these shares of their number."""
    cuts = np.unique(np.round(shares * len(values)).astype(np.intp))
    return np.split(np.argsort(-values, kind="stable"), cuts[1:-1])
