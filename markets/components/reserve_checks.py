"""The audit of reserves: that they can be delivered, and that nobody would hold other amounts.

Every limit on a unit's awards has a shadow price. A limit with room to spare must have none, and
an award must be the best that its unit can do once it has paid for the limits that it uses.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from markets.arrays import Floats, Ints
from markets.core.checks import (
    MARGIN_USD_MWH,
    MW,
    SHARE,
    SIGN_USD_MWH,
    USD,
    Check,
    forgone,
    outside,
)
from markets.core.clearing import Clearing
from markets.system.products import ReserveProducts

# What a device must have for the reserve that it holds, at each step's start and at its end.
COVERS = ("charge_at_start", "charge_at_end", "room_at_start", "room_at_end")


class _Limit(NamedTuple):
    """On the awards of some units."""

    name: str
    units: Ints
    use: Floats  # (products, its units or 1): how much of it a MW of each product takes
    room: Floats  # (steps, its units): before any award
    shadow_usd: Floats  # (steps, its units): for one more MW for an hour, or for one more MWh
    of_energy: bool = False

    def spare(self, cleared: Clearing) -> Floats:
        used = (cleared.reserve_mw[..., self.units] * self.use).sum(axis=1)
        return np.asarray(self.room - used)


def limits(cleared: Clearing, products: ReserveProducts) -> Iterator[Check]:
    short_mw, units = cleared.reserve_shortfall_mw, cleared.market.assets.unit_names
    unmet_mw = cleared.procured_mw - cleared.reserve_mw.sum(axis=2)
    if products.nested:
        unmet_mw = np.maximum(-_spare_mw(cleared, products), 0.0)
    yield Check("reserve differs from its requirement", np.abs(unmet_mw) - MW, products.names)
    yield Check("a reserve's shortfall is negative", -short_mw - MW, products.names)
    offered_mw, _ = _offers(cleared, products)
    beyond_mw = outside(cleared.reserve_mw, 0.0, offered_mw).max(axis=1)
    yield Check("reserve is beyond its offer", beyond_mw, units)
    for limit in _limits(cleared, products):
        fault = f"reserve cannot be delivered, for lack of {limit.name}"
        yield Check(fault, -limit.spare(cleared) - MW, [units[each] for each in limit.units])


def prices(cleared: Clearing, products: ReserveProducts) -> Iterator[Check]:
    market, price, units = cleared.market, cleared.reserve_usd_mw, cleared.market.assets.unit_names
    own_price = price @ np.linalg.inv(products.counts)  # without that of any wider product
    yield Check("a reserve's price is negative", -own_price - SIGN_USD_MWH, products.names)
    if products.nested:
        idle_usd = own_price * (_spare_mw(cleared, products) - MW)
        yield Check("a reserve that is not scarce has a price", idle_usd - USD, products.names)
    required_mw, short_mw = market.requirement_mw, cleared.reserve_shortfall_mw
    corners_mw = [0 * required_mw, required_mw + 1]
    corners_mw += [required_mw * share for share in products.curve_share.cumsum(axis=1).T]
    saved_usd = [
        own_price * mw - products.shortfall_usd_h(required_mw, mw) for mw in (short_mw, *corners_mw)
    ]
    wrong_usd = np.max(saved_usd, axis=0) - saved_usd[0] - MARGIN_USD_MWH * required_mw
    yield Check("a reserve's price does not fit its shortfall", wrong_usd - USD, products.names)

    offered_mw, offer_usd_mw = _offers(cleared, products)
    margin = price[:, :, None] - offer_usd_mw
    lowest_usd, idle_usd = np.zeros((2, market.steps, len(units)))
    for limit in _limits(cleared, products):
        lowest_usd[:, limit.units] = np.minimum(lowest_usd[:, limit.units], limit.shadow_usd)
        idle_usd[:, limit.units] += limit.shadow_usd * (limit.spare(cleared) - MW)
        usd_h = limit.shadow_usd / market.step_h if limit.of_energy else limit.shadow_usd
        margin[..., limit.units] -= usd_h[:, None] * limit.use
    yield Check("a reserve limit has a negative price", -lowest_usd - SIGN_USD_MWH, units)
    yield Check("a reserve limit with room to spare has a price", idle_usd - USD, units)

    if connections := market.assets.connections:
        out, into = cleared.export_shadow_usd_mwh[:, None], cleared.import_shadow_usd_mwh[:, None]
        margin -= np.where(products.up[:, None], out, into) @ connections.members
    gain_usd = forgone(margin, cleared.reserve_mw, 0.0, offered_mw).sum(axis=1)
    allowed_usd = USD + SHARE * np.einsum("sp,spu->su", price, offered_mw)
    yield Check("a unit could earn more on reserve at these prices", gain_usd - allowed_usd, units)


def _spare_mw(cleared: Clearing, products: ReserveProducts) -> Floats:
    """(steps, products): what counts for each requirement, beyond it."""
    counted_mw = cleared.reserve_mw.sum(axis=2) @ products.counts.T
    return np.asarray(counted_mw + cleared.reserve_shortfall_mw - cleared.market.requirement_mw)


def _reach_mw(cleared: Clearing, products: ReserveProducts) -> Floats:
    """(products, generators): what each may offer, and can reach in time."""
    fleet, settings = cleared.market.assets.fleet, cleared.market.settings
    reach_mw = fleet.pmax_mw - fleet.floor_mw
    if settings.ramps:
        ramp_mw_h = np.where(products.up[:, None], fleet.ramp_up_mw_h, fleet.ramp_down_mw_h)
        reach_mw = np.minimum(
            ramp_mw_h * settings.ramp_scale * products.response_h[:, None], reach_mw
        )
    return np.asarray(reach_mw * products.generators)


def _offers(cleared: Clearing, products: ReserveProducts) -> tuple[Floats, Floats]:
    """The most that each unit offers, and its price, each (steps, products, units)."""
    market, assets = cleared.market, cleared.market.assets
    mw, usd_mw = np.zeros((2, *cleared.reserve_mw.shape))
    least_mw, most_mw = market.output_limits_mw()
    range_mw = (most_mw - least_mw)[:, None] + market.startable_mw[:, None] * products.offline
    mw[..., assets.thermal_units] = np.minimum(_reach_mw(cleared, products), range_mw)
    mw[..., assets.renewable_units] = market.renewable_offer_mw[:, None] * products.plants
    sellers = np.append(assets.thermal_units, assets.renewable_units)
    mw[..., sellers] = np.minimum(mw[..., sellers], products.unit_mw)
    usd_mw[..., sellers] = products.unit_usd_mw
    device_mw, device_usd_mw = market.orders.reserve_arrays(products.names)
    mw[..., assets.storage_units] = device_mw * products.devices
    usd_mw[..., assets.storage_units] = device_usd_mw
    return mw, usd_mw


def _limits(cleared: Clearing, products: ReserveProducts) -> Iterator[_Limit]:
    market, assets, stores = cleared.market, cleared.market.assets, cleared.market.assets.stores
    generators, devices = assets.thermal_units, assets.storage_units
    up = products.up[:, None].astype(float)
    down = 1.0 - up

    least_mw, most_mw = market.output_limits_mw()
    out_mw, in_mw = market.storage_limits_mw
    headroom_mw, footroom_mw = np.zeros((2, market.steps, len(assets.units)))
    headroom_mw[:, generators] = most_mw + market.startable_mw - cleared.output_mw
    headroom_mw[:, assets.renewable_units] = market.renewable_offer_mw - cleared.renewable_mw
    footroom_mw[:, assets.renewable_units] = cleared.renewable_mw
    footroom_mw[:, generators] = cleared.output_mw - least_mw
    headroom_mw[:, devices] = out_mw - cleared.storage_mw
    footroom_mw[:, devices] = in_mw + cleared.storage_mw
    everyone = np.arange(len(assets.units))
    yield _Limit("headroom", everyone, up, headroom_mw, cleared.headroom_usd_mw)
    yield _Limit("footroom", everyone, down, footroom_mw, cleared.footroom_usd_mw)

    drawn_mwh = up * products.hold_h[:, None] / stores.discharge_efficiency
    stored_mwh = down * products.hold_h[:, None] * stores.charge_efficiency * ~stores.spills
    for edge, soc_mwh in (("start", cleared.opening_mwh), ("end", cleared.soc_mwh)):
        for name, use_mwh, room_mwh in (
            (f"charge_at_{edge}", drawn_mwh, soc_mwh - stores.least_mwh),
            (f"room_at_{edge}", stored_mwh, market.capacity_mwh - soc_mwh),
        ):
            shadow_usd = getattr(cleared, f"{name}_usd_mwh")
            yield _Limit(name, devices, use_mwh, room_mwh, shadow_usd, of_energy=True)

    reach_mw = _reach_mw(cleared, products)
    for index, name in enumerate(products.names):
        use = products.within[index, :, None] * products.generators[index].astype(float)
        shadow_usd = cleared.response_usd_mw[:, index]
        yield _Limit(f"response to {name}", generators, use, reach_mw[index], shadow_usd)
