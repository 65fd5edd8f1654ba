"""The audit of what only some storage has: price steps, wear by depth and shared connections."""

from collections.abc import Iterator, Sequence

import numpy as np

from markets.analysis.checks import MW, USD, Check, forgone
from markets.arrays import Floats
from markets.formulation.wear import DEPTHS, rises_usd_mwh
from markets.operation.clearing import Clearing


def forgone_in_steps(
    margin: Floats, mw: Floats, most_mw: Floats, rises: Sequence[Sequence[Floats]]
) -> Floats:
    """What the best quantity would earn more, if the margin falls by each (from MW, so much)."""
    if not rises:
        return forgone(margin, mw, 0.0, most_mw)

    def gain(at_mw: Floats) -> Floats:
        return np.asarray(margin * at_mw - sum(usd * (at_mw - x).clip(0.0) for x, usd in rises))

    corners = (0 * most_mw, most_mw, *(np.minimum(from_mw, most_mw) for from_mw, _ in rises))
    return np.asarray(np.max([gain(each) for each in corners], axis=0) - gain(mw))


def wear_checks(c: Clearing) -> Iterator[Check]:
    """The prices of wear are right if they charge the devices' paths what those cost."""
    stores, names = c.market.assets.stores, [device.name for device in c.market.assets.storage]
    if not (stores.has_curve.any() or c.wear_usd_mwh.any()):
        return
    rises = rises_usd_mwh(stores)
    beyond = np.maximum(-c.wear_usd_mwh, c.wear_usd_mwh - rises.sum(axis=1))
    yield "the price of wear is beyond its curve", beyond - 1e-5, names
    if (price := c.further.get("wear_by_depth_usd_mwh")) is None:  # a stored day has only the sum
        return
    wear, reach = c.market.wear, stores.energy_mwh[:, None] * DEPTHS
    play, change = wear.play_mwh, (c.soc_mwh - c.opening_mwh)[..., None]
    cost = np.zeros_like(rises)
    for step in change:
        cost += rises * np.maximum(-play - step, 0.0)
        play = np.clip(play + step, 0.0, reach)
    falls = np.minimum(-np.diff(price, axis=0, append=0.0), 0.0)
    charged = (reach * falls - price * change).sum(axis=0) - price[0] * wear.play_mwh
    unexplained = np.abs(cost * wear.priced[:, None] - charged).sum(axis=1)
    yield "wear is not priced by its curve", unexplained - USD - 1e-6 * cost.sum(axis=1), names


def connection_checks(c: Clearing) -> Iterator[Check]:
    shared, products = c.market.assets.connections, c.market.reserves
    if not shared:
        return
    up = products.up if products else np.zeros(0, dtype=bool)
    highest = (c.injection_mw + c.reserve_mw[:, up].sum(axis=1)) @ shared.members.T
    lowest = (c.injection_mw - c.reserve_mw[:, ~up].sum(axis=1)) @ shared.members.T
    shadows = c.connection_shadow_usd_mwh.swapaxes(0, 1)
    for room, shadow in zip(
        (shared.most_mw - highest, lowest - shared.least_mw), shadows, strict=True
    ):
        yield "a connection is beyond its limit", -room - MW, shared.names
        yield "a connection has a negative price", -shadow - 1e-6, shared.names
        yield "a connection with room has a price", shadow * (room - MW) - USD, shared.names
