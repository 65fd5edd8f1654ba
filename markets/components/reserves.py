"""Reserves: capacity that units hold back, bought together with energy.

For each product, awards plus shortfall meet the requirement, and that row's dual is the price.
A product that lies within another counts for both rows, and is paid both duals.
Reserve that is called moves no energy here. It only wears the devices that hold it.
"""

from collections.abc import Hashable, Iterator

import numpy as np
from scipy import sparse

from markets.arrays import Bools, Floats
from markets.components import reserve_checks
from markets.components.reserve_checks import COVERS
from markets.components.storage import WEAR
from markets.components.switching import Switching
from markets.core.checks import Check
from markets.core.clearing import Clearing
from markets.core.component import Component
from markets.core.ledger import COST, LOAD, RESERVE, Ledger, Payment
from markets.core.market import Market
from markets.core.quantities import Quantities
from markets.core.settlement import Settlement
from markets.lp.builder import Builder, Term, grouping
from markets.lp.staircase import Solution, Staircase
from markets.system.products import ReserveProducts

HOLDING, SHORTFALL = "holding_reserve", "reserve_shortfall"  # its costs in the ledger


class Reserves(Component):
    def has_rows(self, market: Market) -> bool:
        return market.reserves is not None

    def shape(self, market: Market) -> Hashable:
        return market.reserves, market.assets, market.ramp_scale, _commits(market)

    def declare(self, build: Builder, market: Market) -> None:
        products = _products(market)
        steps = 1 + products.curve_share.shape[1]  # of the demand curves
        build.columns("shortfall", steps * len(products))
        of_product = grouping(np.arange(len(products)).repeat(steps), len(products))
        build.sum("missing", Term("shortfall", of_product))
        build.rows("requirement", Term("missing"))
        every = np.ones_like(products.devices)  # so a column is product x devices + device
        holders = {"reserve": products.generators, "device_reserve": every}
        if products.plants.any():
            holders["plant_reserve"] = products.plants
            _declare_plants(build, market)
        for name, may in holders.items():
            product, unit = np.nonzero(may)
            build.columns(name, len(unit))
            build.rows("requirement", Term(name, 1.0 * products.counts[:, product]))
        _declare_generators(build, market)
        _declare_devices(build, market)

    def fill(self, lp: Staircase, market: Market) -> None:
        products, required_mw = _products(market), market.requirement_mw
        rest_mw = np.full((*required_mw.shape, 1), np.inf)
        size_mw = np.dstack([required_mw[..., None] * products.curve_share, rest_mw])
        usd_mw = np.column_stack([products.curve_usd_mw, products.shortfall_usd_mw]).ravel()
        lp.offer("shortfall", 0.0, size_mw.reshape(market.steps, -1), usd_mw * market.step_h)
        # The zones within a product may hold more than it needs.
        lp.limit("requirement", required_mw, np.inf if products.nested else required_mw)
        if products.plants.any():
            _fill_plants(lp, market)
        _fill_generators(lp, market)
        _fill_devices(lp, market)

    def read(self, solution: Solution, market: Market) -> dict[str, Floats]:
        products, assets, steps, step_h = (
            _products(market),
            market.assets,
            market.steps,
            market.step_h,
        )
        product, generator = np.nonzero(products.generators)
        awards_mw = np.zeros((steps, len(products), len(assets.units)))
        awards_mw[:, product, assets.thermal_units[generator]] = solution.value("reserve")
        held_mw = solution.value("device_reserve").reshape(steps, *products.devices.shape)
        awards_mw[..., assets.storage_units] = held_mw
        if products.plants.any():
            held, plant = np.nonzero(products.plants)
            awards_mw[:, held, assets.renewable_units[plant]] = solution.value("plant_reserve")
        response_usd_mw = np.zeros((steps, *products.generators.shape))
        response_usd_mw[:, product, generator] = np.abs(solution.dual("response")) / step_h
        read = {
            "reserve_mw": awards_mw,
            "reserve_shortfall_mw": solution.value("missing"),
            # With nothing required, any dual below the cheapest offer proves the result.
            "reserve_usd_mw": np.maximum(solution.dual("requirement"), 0.0)
            @ products.counts
            / step_h,
            "response_usd_mw": response_usd_mw,
        }
        for room in ("headroom", "footroom"):
            dual = np.zeros((steps, len(assets.units)))
            dual[:, assets.thermal_units] = solution.dual(room)
            dual[:, assets.storage_units] = solution.dual(f"device_{room}")
            if products.plants.any():
                dual[:, assets.renewable_units] = solution.dual(f"plant_{room}")
            read[f"{room}_usd_mw"] = np.abs(dual) / step_h
        return read | {f"{cover}_usd_mwh": np.abs(solution.dual(cover)) for cover in COVERS}

    def quantities(self, market: Market) -> Iterator[Quantities]:
        assets, products = market.assets, market.reserves.names if market.reserves else ()
        yield Quantities(
            table="reserve_prices",
            by={"product": products},
            columns={"shortfall_mw": "reserve_shortfall_mw", "price_usd_mw": "reserve_usd_mw"},
            derived={"requirement_mw": lambda cleared: cleared.market.requirement_mw},
        )
        yield Quantities(
            table="reserve_awards",
            by={"product": products, "unit": assets.unit_names},
            columns={"mw": "reserve_mw"},
            sparse=True,
        )
        if not products:
            return
        limits = [(room, assets.unit_names, f"{room}_usd_mw") for room in ("headroom", "footroom")]
        limits += [(cover, assets.storage_names, f"{cover}_usd_mwh") for cover in COVERS]
        for limit, units, shadow in limits:
            yield Quantities(
                table="reserve_limits",
                by={"unit": units},
                columns={"shadow_usd": shadow},
                where={"limit": limit},
                sparse=True,
            )
        responses = tuple(f"response_to_{name}" for name in products)
        yield Quantities(
            table="reserve_limits",
            by={"limit": responses, "unit": assets.generator_names},
            columns={"shadow_usd": "response_usd_mw"},
            sparse=True,
        )

    def surcharge_usd_mwh(self, cleared: Clearing) -> Floats | float:
        """The worth of the room for reserve that a MWh uses up."""
        if cleared.market.reserves is None:
            return 0.0
        return cleared.headroom_usd_mw - cleared.footroom_usd_mw

    def check_limits(self, cleared: Clearing) -> Iterator[Check]:
        if products := cleared.market.reserves:
            yield from reserve_checks.limits(cleared, products)

    def check_prices(self, cleared: Clearing) -> Iterator[Check]:
        if products := cleared.market.reserves:
            yield from reserve_checks.prices(cleared, products)

    def payments(self, day: Settlement, so_far: Ledger) -> Iterator[Payment]:
        final, assets, products = day.final, day.assets, day.final.market.reserves
        if products is None:
            return
        units = np.arange(len(assets.units))
        for cleared, held_mwh in day.traded_mwh(lambda cleared: cleared.reserve_mw):
            usd = held_mwh * day.priced_by(cleared).reserve_usd_mw[..., None]
            for index, name in enumerate(products.names):
                yield Payment(name, units, usd[:, index], cleared.market.stage, RESERVE)
        for cleared, found_mwh in day.traded_mwh(lambda cleared: cleared.procured_mw):
            usd = found_mwh * day.priced_by(cleared).reserve_usd_mw
            for index, name in enumerate(products.names):
                yield Payment(name, LOAD, -usd[:, index], cleared.market.stage, RESERVE)

        stage, step_h = final.market.stage, final.market.step_h
        cost_usd = (final.reserve_mw * products.cost_usd_mw(assets)).sum(axis=1) * step_h
        sellers = np.append(assets.thermal_units, assets.renewable_units)
        for product, holders in ((HOLDING, sellers), (WEAR, assets.storage_units)):
            yield Payment(product, holders, -cost_usd[:, holders], stage, COST)
        missing_usd_h = products.shortfall_usd_h(
            final.market.requirement_mw, final.reserve_shortfall_mw
        )
        missing_usd = missing_usd_h.sum(axis=1) * step_h
        yield Payment(SHORTFALL, LOAD, -missing_usd, stage, COST)


def _products(market: Market) -> ReserveProducts:
    assert market.reserves is not None
    return market.reserves


def _commits(market: Market) -> bool:
    """Whether the program chooses the columns `on`."""
    return any(isinstance(each, Switching) for each in market.components)


def _by_unit(
    products: ReserveProducts, may: Bools, up: bool, weight: Floats | float = 1.0
) -> sparse.csr_array:
    """The weight that adds up each unit's awards in one direction."""
    product, unit = np.nonzero(may)
    counted = (products.up[product] == up) * np.broadcast_to(weight, may.shape)[may]
    return sparse.csr_array(grouping(unit, may.shape[1]) @ sparse.diags_array(counted))


def _declare_generators(build: Builder, market: Market) -> None:
    products, fleet = _products(market), market.assets.fleet
    may = products.generators
    product, unit = np.nonzero(may)
    highest = Term("output"), Term("reserve", _by_unit(products, may, up=True))
    lowest = Term("output"), Term("reserve", -_by_unit(products, may, up=False))
    of_unit = grouping(unit, may.shape[1]).T
    nested = sparse.coo_array(of_unit @ of_unit.T)
    nested.data = products.within[product[nested.row], product[nested.col]].astype(float)
    build.rows("headroom", *highest, local=True)
    build.rows("footroom", *lowest, local=True)
    if _commits(market):  # what a unit can give while it is off does not depend on `on`
        offline = products.offline[may]
        nested.data *= offline[nested.row] | ~offline[nested.col]
        spinning = Term(
            "reserve", _by_unit(products, may, up=True, weight=np.where(products.offline, 0.0, 1.0))
        )
        build.rows("headroom_on", Term("output"), spinning, Term("on", -fleet.pmax_mw), local=True)
        build.rows("footroom_on", *lowest, Term("on", -fleet.pmin_mw), local=True)
        reach_mw = products.reach_mw(fleet, market.ramp_scale)[may] * ~offline
        build.rows("response", Term("reserve", nested), Term("on", -of_unit * reach_mw[:, None]))
    else:
        build.rows("response", Term("reserve", nested))


def _declare_plants(build: Builder, market: Market) -> None:
    products = _products(market)
    for room, sign in (("headroom", 1.0), ("footroom", -1.0)):
        held = Term("plant_reserve", sign * _by_unit(products, products.plants, up=sign > 0))
        build.sum(f"renewable_with_{room}", Term("renewable"), held)
        build.rows(f"plant_{room}", Term(f"renewable_with_{room}"), local=True)


def _declare_devices(build: Builder, market: Market) -> None:
    products = _products(market)
    may, cover_mwh = np.ones_like(products.devices), products.cover_mwh(market.assets.stores)
    for power, energy, up in (("headroom", "charge", True), ("footroom", "room", False)):
        sign = 1.0 if up else -1.0
        held = Term("device_reserve", sign * _by_unit(products, may, up))
        build.sum(f"storage_with_{power}", Term("storage"), held)
        build.rows(f"device_{power}", Term(f"storage_with_{power}"))
        cover = Term("device_reserve", -sign * _by_unit(products, may, up, cover_mwh))
        build.rows(f"{energy}_at_start", Term("soc", lag=1), cover)
        build.rows(f"{energy}_at_end", Term("soc"), cover)


def _fill_generators(lp: Staircase, market: Market) -> None:
    products = _products(market)
    least_mw, most_mw = market.output_limits_mw()
    product, unit = np.nonzero(products.generators)
    reach_mw = products.reach_mw(market.assets.fleet, market.ramp_scale)[product, unit]
    startable_mw = market.startable_mw
    range_mw = (most_mw - least_mw)[:, unit] + startable_mw[:, unit] * products.offline[
        product, unit
    ]
    offered_mw = np.minimum(np.minimum(reach_mw, products.unit_mw[product, unit]), range_mw)
    lp.offer("reserve", 0.0, offered_mw, products.unit_usd_mw[product, unit] * market.step_h)
    lp.limit("headroom", -np.inf, most_mw + startable_mw)
    lp.limit("footroom", least_mw, np.inf)
    if _commits(market):
        lp.limit("response", -np.inf, reach_mw * products.offline[product, unit])
        lp.limit("headroom_on", -np.inf, 0.0)
        lp.limit("footroom_on", 0.0, np.inf)
    else:
        lp.limit("response", -np.inf, reach_mw)


def _fill_plants(lp: Staircase, market: Market) -> None:
    """A farm or plant holds reserve upward by giving less than it could."""
    products, most_mw = _products(market), market.renewable_offer_mw
    product, plant = np.nonzero(products.plants)
    own = product, market.assets.renewable_units[plant]
    offered_mw = np.minimum(products.unit_mw[own], most_mw[:, plant])
    lp.offer("plant_reserve", 0.0, offered_mw, products.unit_usd_mw[own] * market.step_h)
    holding = products.plants.any(axis=0)
    lp.limit("plant_headroom", -np.inf, np.where(holding, most_mw, np.inf))
    lp.limit("plant_footroom", np.where(holding, 0.0, -np.inf), np.inf)


def _fill_devices(lp: Staircase, market: Market) -> None:
    products, stores, limits = _products(market), market.assets.stores, market.charge_limits
    mw, usd_mw = market.orders.reserve_arrays(products.names)
    mw, flat = mw * products.devices, (market.steps, -1)
    lp.offer("device_reserve", 0.0, mw.reshape(flat), usd_mw.reshape(flat) * market.step_h)
    offering = mw.any(axis=(0, 1))
    out_mw, in_mw = market.storage_limits_mw
    lp.limit("device_headroom", -np.inf, np.where(offering, out_mw, np.inf))
    lp.limit("device_footroom", np.where(offering, -in_mw, -np.inf), np.inf)
    if limits is None:
        return
    covered = offering & limits.tracked
    for edge in ("start", "end"):
        lp.limit(f"charge_at_{edge}", np.where(covered, stores.least_mwh, -np.inf), np.inf)
        lp.limit(f"room_at_{edge}", -np.inf, np.where(covered, market.capacity_mwh, np.inf))
    for name in ("charge_at_start", "room_at_start"):
        lp.start_from(name, -limits.morning_mwh)
