"""Inflow into a store, and what its charge is worth at midnight or at a target."""

from collections.abc import Hashable, Iterator
from typing import NamedTuple

import numpy as np

from markets.arrays import HOURS, Bools, Floats
from markets.core.checks import MARGIN_USD_MWH, SHARE, USD, Check
from markets.core.clearing import Clearing
from markets.core.component import Component
from markets.core.ledger import DAY_AHEAD
from markets.core.market import Market
from markets.core.quantities import Quantities
from markets.core.tables import binding
from markets.lp.builder import Builder, Term, grouping
from markets.lp.staircase import Solution, Staircase

# The further a device ends from its plan, the dearer a missing MWh and the cheaper a spare one.
# A single price would have it run flat out or not at all. The last step has no end.
OFF_PLAN_H = np.array([2.0, 4.0, 18.0])  # the steps' widths, in hours of its power
OFF_PLAN_SHARE = np.array([0.02, 0.1, 0.3, 0.6])  # of the value
_KEEPING_USD_MWH = (
    1e-3  # so that energy which is free is stored, even if the plan has no use for it
)
_BELOW_LOST_LOAD = 0.95  # no load is lost for the sake of the charge


class Inflow(Component):
    """A store takes in its inflow, less any spill. It may spill what it holds, too."""

    def shape(self, market: Market) -> Hashable:
        return market.assets

    def declare(self, build: Builder, market: Market) -> None:
        build.columns("inflow", len(market.assets.storage))
        build.rows("charge_balance", Term("inflow", -market.step_h))

    def fill(self, lp: Staircase, market: Market) -> None:
        if market.charge_limits is not None:
            stores = market.assets.stores
            fed = stores.spills & market.charge_limits.tracked
            spill_mw = stores.energy_mwh / market.step_h + stores.power_mw
            lp.offer("inflow", -spill_mw * fed, market.inflow_mw * fed)

    def quantities(self, market: Market) -> Iterator[Quantities]:
        yield Quantities(
            table="inflows",
            by={"storage": market.assets.storage_names},
            derived={
                "inflow_mw": lambda cleared: cleared.market.inflow_mw,
                "spill_mw": lambda cleared: cleared.spill_mw,
            },
            sparse=True,
        )

    def check_prices(self, cleared: Clearing) -> Iterator[Check]:
        assets = cleared.market.assets
        value = cleared.energy_value_usd_mwh * (assets.stores.spills & cleared.limits.tracked)
        fault = "water that could be spilled has a negative value"
        yield Check(fault, -value - MARGIN_USD_MWH, assets.storage_names)
        spilled_usd = value * cleared.spill_mw * cleared.market.step_h
        yield Check("water that has a value is spilled", spilled_usd - USD, assets.storage_names)


class _Curve(NamedTuple):
    """The charge's worth at each step's end. It is flat from `least_mwh` to `most_mwh`."""

    applies: Bools  # (steps, devices)
    least_mwh: Floats  # (steps, devices)
    most_mwh: Floats
    width_mwh: Floats  # (devices, price steps), outwards on either side
    short_usd_mwh: Floats  # (devices, price steps)
    beyond_usd_mwh: Floats

    def usd(self, soc_mwh: Floats) -> Floats:
        """Of (..., steps, devices)."""
        before_mwh = self.width_mwh.cumsum(axis=1) - self.width_mwh
        short_mwh, beyond_mwh = (
            np.clip(off_mwh[..., None] - before_mwh, 0.0, self.width_mwh)
            for off_mwh in (self.least_mwh - soc_mwh, soc_mwh - self.most_mwh)
        )
        usd = beyond_mwh * self.beyond_usd_mwh - short_mwh * self.short_usd_mwh
        return np.asarray(usd.sum(axis=-1))


class _ValuedCharge(Component):
    """It counts for the devices whose charge the program tracks."""

    kind: str  # names its columns, its rows, its quantity, and its rows in the table `binding`
    price_steps: int

    def curve(self, market: Market) -> _Curve:
        raise NotImplementedError

    def shape(self, market: Market) -> Hashable:
        return len(market.assets.storage)

    def declare(self, build: Builder, market: Market) -> None:
        devices = len(market.assets.storage)
        of_device = grouping(np.arange(devices).repeat(self.price_steps), devices)
        build.rows(self.kind, Term("soc"), local=True)
        for side, sign in (("short", 1.0), ("beyond", -1.0)):
            build.columns(f"{self.kind}_{side}", devices * self.price_steps)
            build.rows(self.kind, Term(f"{self.kind}_{side}", sign * of_device))

    def fill(self, lp: Staircase, market: Market) -> None:
        if market.charge_limits is None:
            return
        curve = self.curve(market)
        applies = curve.applies & market.charge_limits.tracked
        is_open = applies.repeat(self.price_steps, axis=1)
        for side, cost_usd in (("short", curve.short_usd_mwh), ("beyond", -curve.beyond_usd_mwh)):
            width_mwh = is_open * curve.width_mwh.ravel()
            lp.offer(f"{self.kind}_{side}", 0.0, width_mwh, is_open * cost_usd.ravel())
        least_mwh = np.where(applies, curve.least_mwh, -np.inf)
        lp.limit(self.kind, least_mwh, np.where(applies, curve.most_mwh, np.inf))

    def read(self, solution: Solution, market: Market) -> dict[str, Floats]:
        return {f"{self.kind}_usd_mwh": solution.dual(self.kind)}

    def quantities(self, market: Market) -> Iterator[Quantities]:
        yield binding(self.kind, market.assets.storage_names, f"{self.kind}_usd_mwh")

    def check_prices(self, cleared: Clearing) -> Iterator[Check]:
        """At its price, no other charge would be worth more."""
        market, price = cleared.market, getattr(cleared, f"{self.kind}_usd_mwh")
        if not self.has_rows(market):
            return
        curve, names = self.curve(market), market.assets.storage_names
        applies = curve.applies & cleared.limits.tracked
        yield Check("charge has a value where none applies", np.abs(price) * ~applies, names)
        off_mwh = np.vstack([np.zeros(len(names)), curve.width_mwh.cumsum(axis=1).T])[:, None]
        corners_mwh = np.concatenate([curve.least_mwh - off_mwh, curve.most_mwh + off_mwh])
        best_usd = (curve.usd(corners_mwh) - price * corners_mwh).max(axis=0)
        lost_usd = (best_usd - curve.usd(cleared.soc_mwh) + price * cleared.soc_mwh) * applies
        allowed_usd = USD + SHARE * (1 + np.abs(price)) * market.assets.stores.energy_mwh
        yield Check(f"charge is not at its {self.kind} value", lost_usd - allowed_usd, names)


class MidnightValue(_ValuedCharge):
    """In place of the rule that a day ends as it began."""

    kind, price_steps = "midnight", len(OFF_PLAN_SHARE)

    def has_rows(self, market: Market) -> bool:
        return market.midnight is not None

    def curve(self, market: Market) -> _Curve:
        plan, stores = market.midnight, market.assets.stores
        assert plan
        applies = (market.hour_of_day == HOURS - 1)[:, None] & plan.planned
        target_mwh = np.broadcast_to(plan.target_mwh, applies.shape)
        short, beyond = plan.short_usd_mwh[:, None], plan.beyond_usd_mwh[:, None]
        dearer = short + OFF_PLAN_SHARE * np.abs(short) + 2 * _KEEPING_USD_MWH
        cheaper = beyond - OFF_PLAN_SHARE * np.abs(beyond) + _KEEPING_USD_MWH
        most = most_worth_usd_mwh(market)[:, None]
        return _Curve(
            applies,
            least_mwh=target_mwh,
            most_mwh=target_mwh,
            width_mwh=np.column_stack([np.outer(stores.power_mw, OFF_PLAN_H), stores.energy_mwh]),
            short_usd_mwh=np.minimum(dearer, most),
            beyond_usd_mwh=np.minimum(cheaper, most),
        )


class ChargeTargets(_ValuedCharge):
    """The day-ahead market keeps to them at any price short of losing load."""

    kind, price_steps = "target", 1

    def has_rows(self, market: Market) -> bool:
        return market.stage == DAY_AHEAD and market.conditions.least_mwh is not None

    def curve(self, market: Market) -> _Curve:
        conditions, stores = market.conditions, market.assets.stores
        assert conditions.least_mwh is not None
        assert conditions.most_mwh is not None
        least_mwh = conditions.pick(conditions.least_mwh, market.hours)
        most_mwh = np.fmin(conditions.pick(conditions.most_mwh, market.hours), stores.energy_mwh)
        dumping_usd_mwh = _BELOW_LOST_LOAD * market.settings.surplus_usd_mwh
        return _Curve(
            applies=~np.isnan(least_mwh),
            least_mwh=np.nan_to_num(least_mwh),
            most_mwh=most_mwh,
            width_mwh=stores.energy_mwh[:, None],
            short_usd_mwh=most_worth_usd_mwh(market)[:, None],
            # A reservoir spills only when it is full, so its target is only a floor.
            beyond_usd_mwh=np.where(stores.spills, 0.0, -dumping_usd_mwh)[:, None],
        )


def most_worth_usd_mwh(market: Market) -> Floats:
    """(devices,): the value of a stored MWh at which it is just still sold to serve load."""
    stores = market.assets.stores
    return _BELOW_LOST_LOAD * market.settings.lost_load_usd_mwh * stores.discharge_efficiency
