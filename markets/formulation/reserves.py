"""Reserves: capacity that generators and devices hold back, bought together with energy.

For each product, awards plus shortfall meet the requirement, and that row's dual is the price.
Reserve that is called moves no energy here. It only wears the devices that hold it.
"""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from markets.arrays import Bools, Floats, Ints
from markets.formulation.orders import Orders
from markets.formulation.part import Window
from markets.formulation.storage import ChargeLimits
from markets.lp.builder import Builder, Term, grouping
from markets.lp.staircase import Solution, Staircase
from markets.system.assets import Assets
from markets.system.products import ReserveProducts

# The limits on a unit's awards. After these comes one on each product's speed of response.
LIMITS = (
    "headroom",
    "footroom",
    "charge_at_start",
    "charge_at_end",
    "room_at_start",
    "room_at_end",
)


def limit_names(products: ReserveProducts) -> tuple[str, ...]:
    return (*LIMITS, *(f"response_to_{name}" for name in products.names))


@dataclass(frozen=True, eq=False)
class Reserves:
    products: ReserveProducts
    assets: Assets
    requirement_mw: Floats  # (steps, products)
    output_limits_mw: tuple[Floats, Floats]  # least and most, each (steps, generators)
    ramp_scale: float  # infinite without ramp limits
    storage_limits_mw: tuple[Floats, Floats]  # out and in, each (steps, devices)
    orders: Orders
    limits: ChargeLimits | None
    switching: bool = False  # whether the program chooses the columns `on`

    @property
    def shape(self) -> Hashable:
        return self.products, self.assets, self.ramp_scale, self.switching

    def declare(self, build: Builder, step_h: float) -> None:
        products = self.products
        build.columns("shortfall", len(products))
        build.rows("requirement", Term("shortfall"))
        every = np.ones_like(products.devices)  # so a column is product x devices + device
        for name, may in (("reserve", products.generators), ("device_reserve", every)):
            product, unit = np.nonzero(may)
            build.columns(name, len(unit))
            build.rows("requirement", Term(name, grouping(product, len(products))))
        self._declare_generators(build)
        self._declare_devices(build)

    def _by_unit(self, may: Bools, up: bool, weight: Floats | float = 1.0) -> sparse.csr_array:
        """The weight that adds up each unit's awards in one direction."""
        product, unit = np.nonzero(may)
        counted = (self.products.up[product] == up) * np.broadcast_to(weight, may.shape)[may]
        return sparse.csr_array(grouping(unit, may.shape[1]) @ sparse.diags_array(counted))

    def _declare_generators(self, build: Builder) -> None:
        fleet, may = self.assets.fleet, self.products.generators
        product, unit = np.nonzero(may)
        highest = Term("output"), Term("reserve", self._by_unit(may, up=True))
        lowest = Term("output"), Term("reserve", -self._by_unit(may, up=False))
        of_unit = grouping(unit, may.shape[1]).T
        nested = sparse.coo_array(of_unit @ of_unit.T)
        nested.data = self.products.within[product[nested.row], product[nested.col]] * 1.0
        build.rows("headroom", *highest, local=True)
        build.rows("footroom", *lowest, local=True)
        build.rows("response", Term("reserve", nested))
        if self.switching:
            build.rows("headroom_on", *highest, Term("on", -fleet.pmax_mw), local=True)
            build.rows("footroom_on", *lowest, Term("on", -fleet.pmin_mw), local=True)
            reach_mw = self.products.reach_mw(fleet, self.ramp_scale)[may]
            build.rows("response", Term("on", -of_unit * reach_mw[:, None]))

    def _declare_devices(self, build: Builder) -> None:
        may = np.ones_like(self.products.devices)
        cover_mwh = self.products.cover_mwh(self.assets.stores)
        for power, energy, sign in (("headroom", "charge", 1.0), ("footroom", "room", -1.0)):
            held = Term("device_reserve", sign * self._by_unit(may, sign > 0))
            build.sum(f"storage_with_{power}", Term("storage"), held)
            build.rows(f"device_{power}", Term(f"storage_with_{power}"))
            cover = Term("device_reserve", -sign * self._by_unit(may, sign > 0, cover_mwh))
            build.rows(f"{energy}_at_start", Term("soc", lag=1), cover)
            build.rows(f"{energy}_at_end", Term("soc"), cover)

    def fill(self, lp: Staircase, window: Window) -> None:
        products, step_h = self.products, window.step_h
        lp.offer("shortfall", 0.0, np.inf, products.shortfall_usd_mw * step_h)
        lp.limit("requirement", self.requirement_mw, self.requirement_mw)

        (least, most), (product, unit) = self.output_limits_mw, np.nonzero(products.generators)
        reach = products.reach_mw(self.assets.fleet, self.ramp_scale)[product, unit]
        offered = np.minimum(reach, (most - least)[:, unit])
        lp.offer("reserve", 0.0, offered, products.thermal_usd_mw[product] * step_h)
        lp.limit("headroom", -np.inf, most)
        lp.limit("footroom", least, np.inf)
        lp.limit("response", -np.inf, 0.0 if self.switching else reach)
        if self.switching:
            lp.limit("headroom_on", -np.inf, 0.0)
            lp.limit("footroom_on", 0.0, np.inf)

        stores = self.assets.stores
        mw, price = self.orders.reserve_arrays(products.names)
        mw, flat = mw * products.devices, (window.steps, -1)
        lp.offer("device_reserve", 0.0, mw.reshape(flat), price.reshape(flat) * step_h)
        offering, (out_mw, in_mw) = mw.any(axis=(0, 1)), self.storage_limits_mw
        lp.limit("device_headroom", -np.inf, np.where(offering, out_mw, np.inf))
        lp.limit("device_footroom", np.where(offering, -in_mw, -np.inf), np.inf)
        if self.limits is not None:
            minded = offering & self.limits.tracked
            for end in ("start", "end"):
                lp.limit(f"charge_at_{end}", np.where(minded, stores.least_mwh, -np.inf), np.inf)
                lp.limit(f"room_at_{end}", -np.inf, np.where(minded, stores.energy_mwh, np.inf))
            for name in ("charge_at_start", "room_at_start"):
                lp.start_from(name, -self.limits.morning_mwh)

    def read(self, solution: Solution, window: Window) -> dict[str, Floats]:
        products, first = self.products, self.assets.first_storage
        steps, units = window.steps, len(self.assets.units)
        awards = np.zeros((steps, len(products), units))
        shadows = np.zeros((steps, len(LIMITS) + len(products), units))
        product, unit = np.nonzero(products.generators)
        awards[:, product, unit] = solution.value("reserve")
        shadows[:, len(LIMITS) + product, unit] = solution.dual("response") / window.step_h
        awards[..., first:] = solution.value("device_reserve").reshape(awards[..., first:].shape)
        for limit, who, rows in self._rows():
            shadows[:, limit, who] = solution.dual(rows) / (window.step_h if limit < 2 else 1.0)
        return {
            "reserve_mw": awards,
            "reserve_shortfall_mw": solution.value("shortfall"),
            # With nothing required, any dual below the cheapest offer proves the result.
            "reserve_usd_mw": np.maximum(solution.dual("requirement"), 0.0) / window.step_h,
            "reserve_shadow": np.abs(shadows),
        }

    def _rows(self) -> Iterator[tuple[int, Ints, str]]:
        """Each limit's place in `LIMITS`, the units that it is for, and its rows."""
        generators = np.arange(len(self.assets.generators))
        devices = np.arange(self.assets.first_storage, len(self.assets.units))
        for limit, name in enumerate(LIMITS):
            if limit < 2:
                yield limit, generators, name
            yield limit, devices, f"device_{name}" if limit < 2 else name
