"""Market power as it could be used: how much of the supply each owner holds, and who is needed."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from markets.analysis.conduct import Holding, ratio
from markets.arrays import Floats
from markets.core.clearing import Clearing
from markets.core.merit_order import start_program
from markets.core.orders import Orders

_NOISE_MW = 1e-4


def capacity_mw(cleared: Clearing) -> Floats:
    """(hours, units): the most that each could supply. Storage has the charge that it then held."""
    market = cleared.market
    fleet, stores = market.assets.fleet, market.assets.stores
    most_mw = np.zeros((market.steps, len(market.assets.units)))
    most_mw[:, market.assets.thermal_units] = np.maximum(fleet.pmax_mw, 0.0)
    most_mw[:, market.assets.renewable_units] = market.available_mw
    saleable_mwh = cleared.opening_mwh * stores.discharge_efficiency
    most_mw[:, market.assets.storage_units] = np.clip(saleable_mwh, 0.0, stores.power_mw)
    return most_mw


def by_owner(by_unit: Floats, owners: Sequence[Holding]) -> Floats:
    """From (hours, units) to (hours, owners)."""
    return np.column_stack([by_unit[:, owner.units].sum(axis=1) for owner in owners])


def hhi(mw: Floats) -> Floats:
    """(hours,), from (hours, owners): the sum of the squared shares, in per cent."""
    squares: Floats = (ratio(100 * mw, mw.sum(axis=1, keepdims=True)) ** 2).sum(axis=1)
    return squares


def residual_supply_index(cleared: Clearing, owners: Sequence[Holding]) -> Floats:
    """(hours, owners): the others' capacity over the firm load, as if on one bus."""
    own, market = by_owner(capacity_mw(cleared), owners), cleared.market
    firm = market.load_mw.sum(axis=1) - market.sheddable_mw[0].sum(axis=(1, 2))
    return ratio(own.sum(axis=1, keepdims=True) - own, firm[:, None])


def pivotal_mw(cleared: Clearing, owners: Sequence[Holding]) -> Floats:
    """(hours, owners): how much more firm load must be lost without the owner, on this network."""
    shortage, needed = _Shortage(cleared), np.zeros((cleared.market.steps, len(owners)))
    anyway = shortage.without([])
    # If a group can be spared, so can each of its members, so most owners need no LP of their own.
    size = by_owner(capacity_mw(cleared), owners).sum(axis=0)
    groups = [np.argsort(size, kind="stable")]
    while groups:
        group = groups.pop()
        more = shortage.without([owners[member] for member in group]) - anyway
        if more.max() <= _NOISE_MW:
            continue
        if len(group) == 1:
            needed[:, group[0]] = np.where(more > _NOISE_MW, more, 0.0)
        else:
            groups += np.array_split(group, 2)
    return needed


class _Shortage:
    """The market's LP with lost load as its only cost, and with every hour on its own."""

    def __init__(self, cleared: Clearing) -> None:
        market = cleared.market
        stored = capacity_mw(cleared)[:, market.assets.storage_units]
        market = replace(
            market,
            settings=market.settings.model_copy(update={"ramps": False}),
            orders=Orders(stored, 0 * stored, 0 * stored, 0 * stored),
            on=None,
            components=tuple(each for each in market.components if not each.name),
        )
        self._lp = lp = market.matrix()
        blocks = lp.at.columns("block")
        lp.cost[:], lp.lower[blocks] = 0.0, np.minimum(lp.lower[blocks], 0.0)
        lp.cost[lp.at.columns("lost")] = 1.0
        self._program, self._block_unit = start_program(lp), market.assets.fleet.block_unit

    def without(self, owners: Sequence[Holding]) -> Floats:
        """(hours,): the least load that must be lost."""
        lp = self._lp
        theirs = [
            lp.at.columns(name, of=which)
            for owner in owners
            for name, which in (
                ("block", np.flatnonzero(np.isin(self._block_unit, owner.generators))),
                ("renewable", owner.renewables),
                ("discharge", owner.devices),
            )
            if len(which)
        ]
        for where in theirs:
            self._program.set_bounds(where, 0.0, 0.0)
        lost: Floats = self._program.solve().value("lost").sum(axis=1)
        for where in theirs:
            self._program.set_bounds(where, lp.lower[where], lp.upper[where])
        return lost
