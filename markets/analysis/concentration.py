"""Market power as it could be used: how much of the supply each owner holds, and who is needed."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from markets.analysis.conduct import Holding, ratio
from markets.arrays import Floats
from markets.formulation.merit_order import start_program
from markets.formulation.orders import Orders
from markets.operation.clearing import Clearing

_NOISE_MW = 1e-4


def capacity_mw(cleared: Clearing) -> Floats:
    """(hours, units): the most that each could supply. Storage has the charge that it then held."""
    market = cleared.market
    fleet, stores = market.assets.fleet, market.assets.stores
    held = np.vstack([cleared.limits.morning_mwh, cleared.soc_mwh[:-1]])
    storage = np.clip(held * stores.discharge_efficiency, 0.0, stores.power_mw)
    thermal = np.tile(np.maximum(fleet.pmax_mw, 0.0), (market.steps, 1))
    return np.hstack([thermal, market.available_mw, storage])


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
    firm = market.load_mw.sum(axis=1) - market.demand.sheddable_mw()[0].sum(axis=(1, 2))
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
        stored = capacity_mw(cleared)[:, market.assets.first_storage :]
        market = replace(
            market,
            settings=market.settings.model_copy(update={"ramps": False}),
            orders=Orders(stored, 0 * stored, 0 * stored, 0 * stored),
            on=None,
            rules=(),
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
