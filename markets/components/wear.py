"""Wear by depth of cycle: a rainflow count, and rows that tend to it.

The cost of a cycle is convex in its depth, and the rows take it as straight between `DEPTHS`. So
from each of those depths on, a MWh that is drawn costs a little more. What a device has `recharged`
since its last low point, up to that depth, can be drawn again without that cost.
"""

from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np

from markets.arrays import Bools, Floats
from markets.core.checks import MARGIN_USD_MWH, SHARE, USD, Check
from markets.core.clearing import Clearing
from markets.core.component import Component
from markets.core.ledger import COST, Ledger, Payment
from markets.core.market import Market
from markets.core.quantities import Quantities
from markets.core.settlement import Settlement
from markets.core.tables import binding
from markets.lp.builder import Builder, Term, grouping
from markets.lp.staircase import Solution, Staircase
from markets.system.assets import Assets
from markets.system.rainflow_count import Turns, count_on, first_turns
from markets.system.storage import Stores

DEPTHS = np.array([0.0, 0.1, 0.25, 0.45, 0.7])  # as shares of the capacity
WEAR_BY_DEPTH = "wear_by_depth"


class Wear(Component):
    def initial_state(self, assets: Assets) -> dict[str, Any]:
        return {"turns": first_turns(assets.stores)}

    def has_rows(self, market: Market) -> bool:
        return bool(market.assets.stores.has_curve.any())

    def shape(self, market: Market) -> Hashable:
        return market.assets

    def declare(self, build: Builder, market: Market) -> None:
        stores = market.assets.stores
        devices = len(stores.bus)
        of_device = grouping(np.arange(devices).repeat(len(DEPTHS)), devices).T
        for name in ("recharged", "deep"):
            build.columns(name, devices * len(DEPTHS))
        build.rows(
            "wear",
            Term("deep"),
            Term("recharged", -1.0),
            Term("recharged", lag=1),
            Term("charge", of_device * -stores.stored_mwh(market.step_h, 0.0)),
            Term("discharge", of_device * stores.stored_mwh(0.0, market.step_h)),
            local=True,
        )

    def fill(self, lp: Staircase, market: Market) -> None:
        stores, priced = market.assets.stores, _priced(market).repeat(len(DEPTHS))
        capacity_mwh = stores.energy_mwh.repeat(len(DEPTHS)) * priced
        lp.offer("recharged", 0.0, capacity_mwh * np.tile(DEPTHS, len(stores.bus)))
        lp.offer("deep", 0.0, 2 * capacity_mwh, rises_usd_mwh(stores).ravel() * priced)
        lp.limit("wear", np.where(priced, 0.0, -np.inf), np.inf)
        lp.start_from("wear", -recharged_before(market).ravel())

    def read(self, solution: Solution, market: Market) -> dict[str, Floats]:
        """The wear of one more MWh drawn from the store."""
        by_depth = solution.dual("wear").reshape(market.steps, -1, len(DEPTHS))
        return {"wear_usd_mwh": by_depth.sum(axis=2), "wear_by_depth_usd_mwh": by_depth}

    def quantities(self, market: Market) -> Iterator[Quantities]:
        yield binding("wear", market.assets.storage_names, "wear_usd_mwh")

    def check_prices(self, cleared: Clearing) -> Iterator[Check]:
        """The prices of wear are right if they charge the devices' paths what those cost."""
        market, stores = cleared.market, cleared.market.assets.stores
        if not (stores.has_curve.any() or cleared.wear_usd_mwh.any()):
            return
        rises, names = rises_usd_mwh(stores), market.assets.storage_names
        beyond = np.maximum(-cleared.wear_usd_mwh, cleared.wear_usd_mwh - rises.sum(axis=1))
        yield Check("the price of wear is beyond its curve", beyond - MARGIN_USD_MWH, names)
        price = cleared.quantities.get("wear_by_depth_usd_mwh")
        if price is None:  # a stored day has only the sum
            return
        opening_mwh, cycled_mwh = recharged_before(market), cleared.cycled_mwh
        cost_usd = deep_cost_usd(stores, opening_mwh, cycled_mwh)
        falls = np.minimum(-np.diff(price, axis=0, append=0.0), 0.0)
        by_step_usd = _depths_mwh(stores) * falls - price * cycled_mwh[..., None]
        charged_usd = by_step_usd.sum(axis=0) - price[0] * opening_mwh
        off_usd = np.abs(cost_usd * _priced(market)[:, None] - charged_usd).sum(axis=1)
        allowed_usd = USD + SHARE * cost_usd.sum(axis=1)
        yield Check("wear is not priced by its curve", off_usd - allowed_usd, names)

    def payments(self, day: Settlement, so_far: Ledger) -> Iterator[Payment]:
        cost_usd = life_used(day) * day.assets.stores.replacement_usd
        yield Payment(WEAR_BY_DEPTH, day.assets.storage_units, -cost_usd, category=COST)

    def state_after(self, day: Settlement) -> dict[str, Any]:
        return {"turns": _rainflow(day)[1]}


def life_used(day: Settlement) -> Floats:
    """(devices,): the share of each one's life that the day used."""
    return _rainflow(day)[0]


def _rainflow(day: Settlement) -> tuple[Floats, Turns]:
    final, state = day.final, day.day_ahead.market.state
    turns = state.turns if state else tuple((mwh,) for mwh in final.limits.morning_mwh.tolist())
    return count_on(day.assets.stores, turns, final.soc_mwh)


def rises_usd_mwh(stores: Stores) -> Floats:
    """(devices, depths): what a MWh drawn from the store costs more, from each depth on."""
    edges = np.append(DEPTHS, 1.0)
    full_usd_mwh = stores.replacement_usd / stores.cycle_life / np.maximum(stores.energy_mwh, 1e-9)
    slopes = np.diff(edges ** stores.depth_exponent[:, None]) / np.diff(edges)
    return np.asarray(np.diff(slopes, prepend=0.0) * full_usd_mwh[:, None])


def deep_cost_usd(stores: Stores, recharged_mwh: Floats, changes_mwh: Floats) -> Floats:
    """(devices, depths): what the rows charge for these changes in the charge, (steps, devices)."""
    deep_mwh = np.zeros_like(recharged_mwh)
    for change_mwh in changes_mwh:
        deep_mwh += np.maximum(-recharged_mwh - change_mwh[:, None], 0.0)
        recharged_mwh = recharged_after(stores, recharged_mwh, change_mwh[None])
    return rises_usd_mwh(stores) * deep_mwh


def recharged_after(stores: Stores, recharged_mwh: Floats, changes_mwh: Floats) -> Floats:
    """(devices, depths), after these changes in the charge, (steps, devices)."""
    for change_mwh in changes_mwh:
        recharged_mwh = np.clip(recharged_mwh + change_mwh[:, None], 0.0, _depths_mwh(stores))
    return recharged_mwh


def recharged_before(market: Market) -> Floats:
    """(devices, depths), at the window's start. With no history, it is half of each depth."""
    if market.recharged_mwh is not None:
        return market.recharged_mwh
    stores, turns = market.assets.stores, market.state.turns if market.state else ()
    changes_mwh = np.zeros((max(map(len, turns), default=0), len(stores.bus)))
    for device, own in enumerate(turns):
        changes_mwh[1 : len(own), device] = np.diff(own)
    return recharged_after(stores, _depths_mwh(stores) / 2, changes_mwh)


def _depths_mwh(stores: Stores) -> Floats:
    return np.asarray(stores.energy_mwh[:, None] * DEPTHS)


def _priced(market: Market) -> Bools:
    """(devices,): the others have put their wear into their orders."""
    has_curve = market.assets.stores.has_curve
    return (
        np.zeros_like(has_curve) if market.wear_priced is None else market.wear_priced & has_curve
    )
