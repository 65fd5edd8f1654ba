"""The audit of reserves: that they can be delivered, and that nobody would hold other amounts.

Every limit on a unit's awards has a shadow price. A limit with room to spare must have none, and
an award must be the best that its unit can do once it has paid for the limits that it uses.
"""

from collections.abc import Iterator

import numpy as np

from markets.analysis.checks import MW, USD, Check, forgone, outside
from markets.arrays import Floats
from markets.formulation.reserves import LIMITS
from markets.operation.clearing import Clearing


def reserve_checks(c: Clearing) -> Iterator[Check]:
    market, products = c.market, c.market.reserves
    if products is None:
        return
    price, short = c.reserve_usd_mw, c.reserve_shortfall_mw
    unmet = market.requirement_mw - c.reserve_mw.sum(axis=2) - short
    yield "reserve differs from its requirement", np.abs(unmet) - MW, products.names
    yield "a reserve's shortfall is negative", -short - MW, products.names
    yield "a reserve's price is negative", -price - 1e-6, products.names
    wrong = forgone(price - products.shortfall_usd_mw, short, 0.0, market.requirement_mw + 1)
    yield "a reserve's price does not fit its shortfall", wrong - USD, products.names

    names, shadow = [unit.name for unit in market.assets.units], c.reserve_shadow
    offered_mw, offer_usd_mw = _offers(c)
    yield "reserve is beyond its offer", outside(c.reserve_mw, 0.0, offered_mw).max(axis=1), names
    yield "a reserve limit has a negative price", -shadow.min(axis=1) - 1e-6, names
    use, spare = _limits(c)
    for limit, name in enumerate([*LIMITS, *(f"response to {each}" for each in products.names)]):
        yield f"reserve cannot be delivered, for lack of {name}", -spare[:, limit] - MW, names
    idle = (shadow * (spare - MW)).sum(axis=1)
    yield "a reserve limit with room to spare has a price", idle - USD, names

    paid = shadow.copy()
    paid[:, 2 : len(LIMITS)] /= market.step_h  # these limit energy, and the others power
    margin = price[:, :, None] - offer_usd_mw - np.einsum("slu,lpu->spu", paid, use)
    through = c.connection_shadow_usd_mwh[:, np.where(products.up, 0, 1)]
    margin -= through @ market.assets.connections.members
    gain = forgone(margin, c.reserve_mw, 0.0, offered_mw).sum(axis=1)
    allowed = USD + 1e-6 * np.einsum("sp,spu->su", price, offered_mw)
    yield "a unit could earn more on reserve at these prices", gain - allowed, names


def _reach_mw(c: Clearing) -> Floats:
    """(products, generators): what each may offer, and can reach in time."""
    products, fleet, settings = c.market.reserves, c.market.assets.fleet, c.market.settings
    assert products
    ramp = np.where(products.up[:, None], fleet.ramp_up_mw_h, fleet.ramp_down_mw_h)
    reach = ramp * settings.ramp_scale * products.response_h[:, None] if settings.ramps else np.inf
    return np.asarray(np.minimum(reach, fleet.pmax_mw - fleet.floor_mw) * products.generators)


def _offers(c: Clearing) -> tuple[Floats, Floats]:
    """The most that each unit offers, and its price, each (steps, products, units)."""
    products, assets = c.market.reserves, c.market.assets
    assert products
    mw, price = np.zeros((2, *c.reserve_mw.shape))
    least, most = c.market.output_limits_mw()
    mw[..., : len(assets.generators)] = np.minimum(_reach_mw(c), (most - least)[:, None])
    price[..., : len(assets.generators)] = products.thermal_usd_mw[:, None]
    device_mw, price[..., assets.first_storage :] = c.market.orders.reserve_arrays(products.names)
    mw[..., assets.first_storage :] = device_mw * products.devices
    return mw, price


def _limits(c: Clearing) -> tuple[Floats, Floats]:
    """How much of each limit a MW of each product uses, (limits, products, units), and what the
    awards leave of it, (steps, limits, units)."""
    products, assets = c.market.reserves, c.market.assets
    assert products
    stores, up, fixed = assets.stores, products.up[:, None], len(LIMITS)
    thermal, storage = slice(len(assets.generators)), slice(assets.first_storage, None)
    use = np.zeros((fixed + len(products), *c.reserve_mw.shape[1:]))
    use[0], use[1] = up, ~up
    use[2:4, :, storage] = up * products.hold_h[:, None] / stores.discharge_efficiency
    use[4:6, :, storage] = ~up * products.hold_h[:, None] * stores.charge_efficiency
    use[fixed:, :, thermal] = products.within[:, :, None] * products.generators[:, None, :]

    room, (least, most) = np.zeros(c.reserve_shadow.shape), c.market.output_limits_mw()
    room[:, 0, thermal], room[:, 1, thermal] = most - c.output_mw, c.output_mw - least
    room[:, fixed:, thermal] = _reach_mw(c)
    start, end, (out_mw, in_mw) = c.opening_mwh, c.soc_mwh, c.market.storage_limits_mw
    room[:, :fixed, storage] = np.stack(
        [
            *(out_mw - c.storage_mw, in_mw + c.storage_mw),
            *(start - stores.least_mwh, end - stores.least_mwh),
            *(stores.energy_mwh - start, stores.energy_mwh - end),
        ],
        axis=1,
    )
    return use, room - np.einsum("spu,lpu->slu", c.reserve_mw, use)
