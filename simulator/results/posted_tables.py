"""The long plan, the virtual bids and the commitment for reliability, as rows and back."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa

from markets.arrays import Names
from markets.core.market import Market
from markets.core.midnight import Midnight
from markets.system.assets import Assets
from simulator.results.rows import Rows, arrays, nonzero, picked, places, steps_of

_MIDNIGHT = ("target_mwh", "short_usd_mwh", "beyond_usd_mwh")


def posted_rows(market: Market) -> Iterator[Rows]:
    assets = market.assets
    if plan := market.midnight:
        own = np.flatnonzero(plan.planned)
        values = (getattr(plan, column)[own] for column in _MIDNIGHT)
        yield "midnight", [picked(assets.storage_names, own), *values]
        yield "long_plan", nonzero([assets.storage_names], plan.tomorrow_mw)
    if market.virtual_orders is not None:
        yield "virtual_bids", nonzero([_virtual_names(assets)], *market.virtual_orders)
    if market.on is not None and market.reliability_on is not None:
        hour, unit = np.nonzero(market.reliability_on[1:] & ~market.on[1:])
        yield "reliability_commitment", [hour, picked(assets.generator_names, unit)]


def with_posted(market: Market, rows_of: Callable[[str], pa.Table]) -> Market:
    """With what stood before the owners of storage bid."""
    assets = market.assets
    if assets.long_storage.any() and len(rows := rows_of("midnight")):
        devices = assets.storage_names
        own, values = places(rows, "storage", devices), np.zeros((len(_MIDNIGHT), len(devices)))
        values[:, own] = [rows[column].to_numpy() for column in _MIDNIGHT]
        (tomorrow_mw,) = arrays(rows_of("long_plan"), {"storage": devices}, "tomorrow_mw")
        planned = np.isin(np.arange(len(devices)), own)
        market = replace(
            market, midnight=Midnight(planned, values[0], values[1], values[2], tomorrow_mw)
        )
    if assets.virtuals:
        axes = {"unit": _virtual_names(assets)}
        orders = arrays(rows_of("virtual_bids"), axes, "mw", "price_usd_mwh")
        market = replace(market, virtual_orders=orders)
    return market


def with_reliability(market: Market, rows: pa.Table) -> Market:
    if market.on is None or not len(rows):
        return market
    on = market.on.copy()
    on[1 + steps_of(rows, market.steps), places(rows, "unit", market.assets.generator_names)] = True
    return replace(market, reliability_on=on)


def _virtual_names(assets: Assets) -> Names:
    return tuple(position.name for position in assets.virtuals)
