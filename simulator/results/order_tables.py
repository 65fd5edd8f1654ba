"""What the owners sent to a market, as rows of the results' tables and back."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from markets.arrays import HOURS, Names
from markets.core.charge_limits import ChargeLimits
from markets.core.clearing import Clearing
from markets.core.market import Market
from markets.core.offers import Offers, daily_mean
from markets.core.orders import Orders, ReserveOffer
from simulator.results.rows import Rows, arrays, every_step, nonzero, picked, places, tiled

_SIDES = ("sell", "buy")


def offer_rows(market: Market) -> Iterator[Rows]:
    assets = market.assets
    yield "offers", [tiled(assets.generator_names), daily_mean(market.multipliers)]
    if hourly := hourly_offers(market):
        yield "hourly_offers", hourly
    if market.plant_offer_mw is not None:
        hour, plant = np.nonzero(np.isfinite(market.plant_offer_mw))
        offered_mw = market.plant_offer_mw[hour, plant]
        yield "plant_offers", [hour, picked(assets.renewable_names, plant), offered_mw]


def hourly_offers(market: Market) -> list[Any] | None:
    """Every hour of the units that one multiplier does not describe, if there are any."""
    if market.multipliers.ndim == 1 and market.withheld_mw is None:
        return None
    multipliers, withheld_mw = market.offers.by_hour(len(market.assets.generators))
    units = np.flatnonzero(((multipliers != multipliers[0]) | (withheld_mw > 0)).any(axis=0))
    names = tuple(picked(market.assets.generator_names, units))
    return every_step([names], multipliers[:, units], withheld_mw[:, units])


def read_offers(daily: pa.Table, hourly: pa.Table, units: Names) -> Offers:
    multipliers = np.full(len(units), np.nan)
    multipliers[places(daily, "unit", units)] = daily["multiplier"].to_numpy()
    if not len(hourly):
        return Offers(multipliers)
    by_hour, withheld_mw = arrays(hourly, {"unit": units}, "multiplier", "withheld_mw")
    listed = np.isin(np.arange(len(units)), places(hourly, "unit", units))
    return Offers(np.where(listed, by_hour, multipliers), withheld_mw)


def with_plant_offers(market: Market, rows: pa.Table) -> Market:
    if not len(rows):
        return market
    plants = market.assets.renewable_names
    listed = np.isin(np.arange(len(plants)), places(rows, "unit", plants))
    (offered_mw,) = arrays(rows, {"unit": plants}, "mw")
    return replace(market, plant_offer_mw=np.where(listed, offered_mw, np.inf))


def order_rows(cleared: Clearing) -> Iterator[Rows]:
    """Storage's orders in one stage, and the limits that the ISO put on its charge."""
    devices, limits = cleared.market.assets.storage_names, cleared.limits
    yield "orders", order_columns(cleared.submitted, devices, cleared.market.orders)
    for number, rise in enumerate(cleared.submitted.rises, start=1):
        for side in _SIDES:
            steps = getattr(rise, f"{side}_usd_mwh"), getattr(rise, f"{side}_mw")
            hour, unit, rise_usd_mwh, from_mw = nonzero([devices], *steps)
            labels = [side] * len(hour), np.full(len(hour), number)
            yield "order_steps", [hour, unit, *labels, from_mw, rise_usd_mwh]
    if cleared.market.reserves:
        yield "reserve_offers", reserve_offer_columns(cleared.market)
    tracked = np.flatnonzero(limits.tracked)
    ends_mwh = limits.least_end_mwh[tracked], limits.most_end_mwh[tracked]
    yield "charge_limits", [picked(devices, tracked), *ends_mwh]


def read_stage_orders(
    market: Market, rows_of: Callable[[str], pa.Table]
) -> tuple[Orders, Orders, ChargeLimits]:
    """The orders as far as the ISO left them open, as they were sent, and the limits."""
    devices, steps = market.assets.storage_names, market.steps
    reserve = read_reserve_offers(rows_of("reserve_offers"), market) if market.reserves else {}
    rises = _read_rises(rows_of("order_steps"), devices, steps)
    left_open, submitted = (
        replace(
            read_orders(rows_of("orders"), devices, column, steps), reserve=reserve, rises=rises
        )
        for column in ("open_mw", "mw")
    )
    rows, morning_mwh = rows_of("charge_limits"), market.morning.soc_mwh
    tracked = places(rows, "storage", devices)
    limits = ChargeLimits.untracked(morning_mwh).tracking(
        tracked,
        morning_mwh[tracked],
        least_mwh=rows["least_tonight_mwh"].to_numpy(),
        most_mwh=rows["most_tonight_mwh"].to_numpy(),
    )
    return left_open, submitted, limits


def order_columns(orders: Orders, devices: Names, left_open: Orders | None = None) -> list[Any]:
    mw = np.stack([orders.sell_mw, orders.buy_mw], axis=-1)
    values = [mw, np.stack([orders.sell_usd_mwh, orders.buy_usd_mwh], axis=-1)]
    if left_open:
        values.append(np.stack([left_open.sell_mw, left_open.buy_mw], axis=-1))
    hour, device, side = placed = np.nonzero(mw > 0)
    return [hour, picked(devices, device), picked(_SIDES, side), *(each[placed] for each in values)]


def read_orders(
    rows: pa.Table,
    devices: Names,
    quantity: str = "mw",
    steps: int = HOURS,
    price: str = "price_usd_mwh",
) -> Orders:
    both = arrays(rows, {"side": _SIDES, "unit": devices}, quantity, price, steps=steps)
    (sell_mw, buy_mw), (sell_usd_mwh, buy_usd_mwh) = both.swapaxes(1, 2)
    return Orders(sell_mw, sell_usd_mwh, buy_mw, buy_usd_mwh)


def _read_rises(rows: pa.Table, devices: Names, steps: int) -> tuple[Orders, ...]:
    numbers = rows["step"].to_numpy()
    return tuple(
        read_orders(rows.filter(numbers == number), devices, "from_mw", steps, "rise_usd_mwh")
        for number in range(1, numbers.max(initial=0) + 1)
    )


def reserve_offer_columns(market: Market) -> list[Any]:
    products = market.reserves.names if market.reserves else ()
    return nonzero([products, market.assets.storage_names], *market.orders.reserve_arrays(products))


def read_reserve_offers(rows: pa.Table, market: Market) -> dict[str, ReserveOffer]:
    products = market.reserves.names if market.reserves else ()
    axes = {"product": products, "unit": market.assets.storage_names}
    mw, usd_mw = arrays(rows, axes, "mw", "price_usd_mw", steps=market.steps)
    return {name: ReserveOffer(mw[:, at], usd_mw[:, at]) for at, name in enumerate(products)}
