"""Storage devices: their orders, and the balance of their charge where it is tracked.

Charging is a negative injection. No row stops a device from running both ways at once.
"""

from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np

from markets.arrays import Floats, Ints
from markets.core.charge_limits import ChargeLimits
from markets.core.checks import MW, Check, allowance, forgone, outside
from markets.core.clearing import Clearing
from markets.core.component import Component, declare_injection
from markets.core.ledger import COST, Ledger, Payment
from markets.core.market import Market
from markets.core.quantities import Quantities
from markets.core.settlement import Settlement
from markets.core.tables import dispatch, foreseen
from markets.lp.builder import Builder, Term
from markets.lp.staircase import Solution, Staircase
from markets.system.assets import Assets

WEAR = "wear"
# The quantities by which other components put a value on the charge at a step's end.
_STATED_VALUES = ("left_usd_mwh", "midnight_usd_mwh", "target_usd_mwh")


class Devices(Component):
    def initial_state(self, assets: Assets) -> dict[str, Any]:
        return {"soc_mwh": assets.stores.initial_soc_mwh}

    def shape(self, market: Market) -> Hashable:
        return market.assets

    def declare(self, build: Builder, market: Market) -> None:
        transition = market.assets.stores.transition(market.step_h)
        for name in ("discharge", "charge", "soc"):
            build.columns(name, len(market.assets.storage))
        build.sum("storage", Term("discharge"), Term("charge"))
        declare_injection(build, market, "storage", market.assets.storage_units)
        build.rows(
            "charge_balance",
            Term("soc"),
            Term("soc", -transition.kept, lag=1),
            Term("charge", transition.in_mwh_mw),
            Term("discharge", transition.out_mwh_mw),
            local=True,
        )

    def fill(self, lp: Staircase, market: Market) -> None:
        orders, limits = market.possible_orders, market.charge_limits
        lp.offer("discharge", 0.0, orders.sell_mw, orders.sell_usd_mwh * market.step_h)
        lp.offer("charge", -orders.buy_mw, 0.0, orders.buy_usd_mwh * market.step_h)
        if limits is not None:
            transition = market.assets.stores.transition(market.step_h)
            least_mwh, most_mwh = _charge_range_mwh(market, limits)
            lp.offer("soc", least_mwh * limits.tracked, most_mwh * limits.tracked)
            leeway = np.where(limits.tracked, 0.0, np.inf)
            lp.limit("charge_balance", transition.added_mwh - leeway, transition.added_mwh + leeway)
            lp.start_from("charge_balance", transition.kept * limits.morning_mwh)

    def read(self, solution: Solution, market: Market) -> dict[str, Floats]:
        return {
            "charge_mw": -solution.value("charge"),
            "discharge_mw": solution.value("discharge"),
            "energy_value_usd_mwh": -solution.dual("charge_balance"),  # of a stored MWh
        }

    def quantities(self, market: Market) -> Iterator[Quantities]:
        names = market.assets.storage_names
        yield dispatch(market, names, derived={"mw": lambda cleared: cleared.storage_mw})
        yield Quantities(
            table="storage",
            by={"storage": names},
            columns={
                "charge_mw": "charge_mw",
                "discharge_mw": "discharge_mw",
                "value_usd_mwh": "energy_value_usd_mwh",
            },
            derived={
                "soc_mwh": lambda cleared: cleared.soc_mwh,
                "value_usd_mwh": _value_if_tracked,
            },
        )
        yield foreseen(market, names, "next_value_usd_mwh", _next_value_usd_mwh)

    def injection_mw(self, cleared: Clearing) -> tuple[Ints, Floats]:
        return cleared.market.assets.storage_units, cleared.storage_mw

    def check_limits(self, cleared: Clearing) -> Iterator[Check]:
        market, names = cleared.market, cleared.market.assets.storage_names
        orders, fault = market.possible_orders, "storage is beyond its order or rating"
        yield Check(fault, outside(cleared.discharge_mw, 0.0, orders.sell_mw), names)
        yield Check(fault, outside(cleared.charge_mw, 0.0, orders.buy_mw), names)
        beyond_mwh = outside(cleared.soc_mwh, *_charge_range_mwh(market, cleared.limits))
        yield Check("the state of charge is beyond its limits", beyond_mwh, names)

    def check_prices(self, cleared: Clearing) -> Iterator[Check]:
        market, assets, stores = cleared.market, cleared.market.assets, cleared.market.assets.stores
        orders, tracked = market.possible_orders, cleared.limits.tracked
        both_mw = np.minimum(cleared.charge_mw, cleared.discharge_mw)
        yield Check("storage charges and discharges at once", both_mw - MW, assets.storage_names)

        price = cleared.net_price_usd_mwh[:, assets.storage_units]
        value = cleared.energy_value_usd_mwh * tracked
        with_wear = value + cleared.wear_usd_mwh
        drawing = with_wear + cleared.quantities.get("allowance_usd_mwh", 0.0)
        selling = price - orders.sell_usd_mwh - drawing / stores.discharge_efficiency
        buying = orders.buy_usd_mwh - price + with_wear * stores.charge_efficiency
        keeping = (cleared.next_value_usd_mwh + _cover_usd_mwh(cleared, "end")) * tracked - value
        sell_steps = [(rise.sell_mw, rise.sell_usd_mwh) for rise in orders.rises]
        buy_steps = [(rise.buy_mw, rise.buy_usd_mwh) for rise in orders.rises]
        charge_range_mwh = _charge_range_mwh(market, cleared.limits)
        lost_usd = (
            _forgone_in_steps(selling, cleared.discharge_mw, orders.sell_mw, sell_steps)
            + _forgone_in_steps(buying, cleared.charge_mw, orders.buy_mw, buy_steps)
            + forgone(keeping, cleared.soc_mwh, *charge_range_mwh) / market.step_h
        )
        excess_usd = lost_usd.sum(axis=0) - allowance(
            np.abs(price) + np.abs(value), stores.power_mw, assets.scale
        )
        yield Check("storage could do better on its orders", excess_usd, assets.storage_names)

    def payments(self, day: Settlement, so_far: Ledger) -> Iterator[Payment]:
        final = day.final
        cost_usd = (
            day.assets.stores.wear_usd(final.charge_mw, final.discharge_mw) * final.market.step_h
        )
        yield Payment(WEAR, day.assets.storage_units, -cost_usd, final.market.stage, COST)

    def state_after(self, day: Settlement) -> dict[str, Any]:
        return {"soc_mwh": day.final.soc_mwh[-1]}


def _charge_range_mwh(market: Market, limits: ChargeLimits) -> tuple[Floats, Floats]:
    """The least and the most charge at each step's end, each (steps, devices). A reservoir may
    always end with more than was asked."""
    stores = market.assets.stores
    least_mwh, most_mwh = np.zeros((2, market.steps, len(stores.bus)))
    most_mwh[:] = stores.energy_mwh
    least_mwh[-1] = np.where(limits.tracked, limits.least_end_mwh, 0.0)
    most_mwh[-1] = np.where(limits.tracked & ~stores.spills, limits.most_end_mwh, stores.energy_mwh)
    return np.maximum(least_mwh, stores.least_mwh), np.minimum(most_mwh, market.capacity_mwh)


def _value_if_tracked(cleared: Clearing) -> Floats:
    return np.where(cleared.limits.tracked, cleared.energy_value_usd_mwh, np.nan)


def _cover_usd_mwh(cleared: Clearing, edge: str) -> Floats | float:
    """(steps, devices): what a MWh at each step's "start" or "end" is worth to reserves."""
    if cleared.market.reserves is None:
        return 0.0
    charge, room = (getattr(cleared, f"{each}_at_{edge}_usd_mwh") for each in ("charge", "room"))
    return np.asarray(charge - room)


def _next_value_usd_mwh(cleared: Clearing) -> Floats:
    """(steps, devices): what a MWh at each step's end is worth to the steps after it."""
    kept = cleared.market.assets.stores.transition(cleared.market.step_h).kept
    at_start = kept * cleared.energy_value_usd_mwh + _cover_usd_mwh(cleared, "start")
    stated = sum(cleared.quantities.get(name, 0.0) for name in _STATED_VALUES)
    return np.asarray(np.vstack([at_start[1:], np.zeros_like(at_start[:1])]) + stated)


def _forgone_in_steps(
    margin: Floats, mw: Floats, most_mw: Floats, steps: Sequence[tuple[Floats, Floats]]
) -> Floats:
    """What the best quantity would earn more, if the margin falls at each (from MW, by so much)."""
    if not steps:
        return forgone(margin, mw, 0.0, most_mw)

    def gain_usd(at_mw: Floats) -> Floats:
        falls_usd = sum(usd_mwh * np.maximum(at_mw - from_mw, 0.0) for from_mw, usd_mwh in steps)
        return np.asarray(margin * at_mw - falls_usd)

    corners_mw = [np.zeros_like(most_mw), most_mw]
    corners_mw += [np.minimum(from_mw, most_mw) for from_mw, _ in steps]
    return np.asarray(np.max([gain_usd(each) for each in corners_mw], axis=0) - gain_usd(mw))
