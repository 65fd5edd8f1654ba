"""Zones, and what zonal prices, bids and arbitrage ask of the rest of a configuration."""

from collections.abc import Mapping
from dataclasses import replace

from markets.errors import InputError
from markets.system.case import Case
from markets.system.faults import suggestion
from simulator.config.settings import Config


def with_zones(case: Case, zones: Mapping[str, tuple[str, ...]]) -> Case:
    if not zones:
        return case
    zone_of: dict[str, str] = {}
    for zone, buses in zones.items():
        for bus in buses:
            if bus not in case.grid.buses:
                hint = suggestion(bus, case.grid.buses)
                raise InputError(f"network.zones.{zone}: the case has no bus {bus!r}{hint}.")
            if zone_of.setdefault(bus, zone) != zone:
                raise InputError(f"network.zones: bus {bus!r} is in {zone_of[bus]} and in {zone}.")
    if left := [bus for bus in case.grid.buses if bus not in zone_of]:
        raise InputError(f"network.zones: {len(left)} buses are in no zone, such as {left[0]!r}.")
    return replace(case, zones=zone_of)


def check_market_rules(config: Config, case: Case) -> None:
    market, zonal = config.market, config.market.pricing == "zonal"
    hedging = config.wind.offer == "hedged"
    for key, asked in (("virtual", config.virtual), ("wind.offer = 'hedged'", hedging)):
        if asked and case.prices:
            raise InputError(f"{key} has no meaning where the case is a file of prices.")
        if asked and not market.real_time:
            raise InputError(f"{key} needs a real-time market: set market.design = 'full'.")
    if hedging and not case.farms:
        raise InputError("wind.offer = 'hedged' needs a wind farm, and the case has none.")
    if zonal and (case.prices or not config.network.enabled):
        raise InputError("market.pricing = 'zonal' needs a network, and this run has none.")
    if zonal and config.virtual:
        raise InputError("Virtual traders need nodal prices, and market.pricing is 'zonal'.")
    prices = [bid.price_usd_mwh for bid in case.demand_bids]
    prices += case.demand_bid_prices.values.ravel().tolist() if case.demand_bid_prices else []
    if prices and max(prices) >= market.lost_load_usd_mwh:
        raise InputError(
            f"A demand bid of {max(prices):g} $/MWh would be served before firm load. It must be "
            f"below market.lost_load_usd_mwh, {market.lost_load_usd_mwh:g}."
        )
