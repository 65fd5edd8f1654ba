"""What a file of prices asks of a configuration, and what it rules out."""

from dataclasses import replace
from typing import Any

import numpy as np

from markets.errors import InputError
from markets.settings import MarketSettings
from markets.system.actuals import STEP_MINUTES
from markets.system.case import Case
from markets.system.price_calendar import PriceCalendar
from markets.system.prices import PRICE_LIMIT_USD_MWH, WITHIN_LIMITS, PriceHistory
from markets.system.procurement import Procurement
from simulator.config.settings import Config

_PRICE_LIMITS = ("lost_load_usd_mwh", "surplus_usd_mwh")


def with_market_of_prices(config: Config, history: PriceHistory) -> Config:
    """Real time runs if there are prices for it. The limits on prices must lie beyond them all."""
    market, usual = config.market, MarketSettings()
    chosen: dict[str, Any] = market.model_dump() | {"design": "dissertation"}
    if "real_time" not in market.model_fields_set and market.design != "dissertation":
        chosen["real_time"] = False if history.real_time_usd_mwh is None else "rolling"
    for key in _PRICE_LIMITS:
        if getattr(market, key) == getattr(usual, key):
            chosen[key] = PRICE_LIMIT_USD_MWH
    if market.design == "full":
        raise InputError(
            "market.design = 'full' needs generators. A file of prices brings its own market: name "
            "prices.real_time, and a `price` for each reserve."
        )
    steps = config.real_time
    if chosen["real_time"] == "rolling" and steps.step_minutes == 60:  # the default
        steps = steps.model_copy(update={"step_minutes": _finest_step_minutes(history)})
    return config.model_copy(update={"market": MarketSettings(**chosen), "real_time": steps})


def _finest_step_minutes(history: PriceHistory) -> int:
    """The longest step that follows every real-time price."""
    per_hour = 1 if history.real_time_usd_mwh is None else history.real_time_usd_mwh.shape[1]
    return max((each for each in STEP_MINUTES if (60 // each) % per_hour == 0), default=5)


def with_reserve_prices(config: Config, case: Case) -> Case:
    """A case folder has them by name already, and a product may take those of another name."""
    if case.prices is None:
        for name in config.reserve_prices:
            raise InputError(f"reserves.{name}.price needs a case that is a file of prices.")
        return case
    known, by_product = case.prices.reserve_usd_mw, {}
    for name, own in config.reserves.items():
        found = [key for key in (name, own.price) if key and key in known]
        if not (own.price and found):
            raise InputError(
                f"reserves.{name}.price: in a case of prices, each reserve needs the column that "
                "holds its own." + (f" The case has: {', '.join(known)}." if known else "")
            )
        by_product[name] = known[found[0]]
    return replace(case, prices=replace(case.prices, reserve_usd_mw=by_product))


def check_price_case(config: Config, history: PriceHistory) -> None:
    market = config.market
    shares = [n for n, own in config.reserves.items() if own.load_share or own.wind_share]
    for key, asked in {
        "market.commitment": market.commitment != "none",
        "market.mitigation": market.mitigation != "none",
        "market.flexible_load": market.flexible_load,
        "storage.rivalry.iterate": config.storage.rivalry.iterate,
        "wind.farms": config.wind.farms,
        "wind.shift_days": config.wind.shift_days,
        f"reserves.{''.join(shares[:1])}, as a share of load or wind,": shares,
    }.items():
        if asked:
            hint = " Its years are its replications." if key == "wind.shift_days" else ""
            raise InputError(f"{key} has no meaning where the case is a file of prices.{hint}")
    if market.real_time and history.real_time_usd_mwh is None:
        raise InputError("market.real_time needs real-time prices: name them in prices.real_time.")
    series = [history.day_ahead_usd_mwh, *history.reserve_usd_mw.values()]
    if history.real_time_usd_mwh is not None:
        series.append(history.real_time_usd_mwh.ravel())
    prices = np.nan_to_num(np.concatenate(series))
    extremes = prices.max(initial=0.0), prices.min(initial=0.0)
    for key, usd_mwh in zip(_PRICE_LIMITS, extremes, strict=True):
        if abs(usd_mwh) >= WITHIN_LIMITS * getattr(market, key):
            raise InputError(
                f"The prices reach {usd_mwh:,g}, so market.{key} must be well above "
                f"{abs(usd_mwh):,g}. It is {getattr(market, key):,g}."
            )


def price_calendar(config: Config, case: Case, bought: Procurement) -> PriceCalendar | None:
    if case.prices is None:
        return None
    trading = [each for each in case.storage if config.storage.of(each.owner).strategy != "none"]
    return PriceCalendar(
        case.prices,
        config.prices,
        products=tuple(bought.settings),
        fleet_mw=sum(device.power_mw for device in trading),
        real_time=bool(config.market.real_time),
    )
