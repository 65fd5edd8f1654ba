"""The audit of the network, by bus angles and without the shift factors."""

from collections.abc import Iterator

import numpy as np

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
from markets.system.security_check import priced_limits, worst_overload_mw

_SPREAD_SHARE = 1e-8  # of the highest price, by which a spread may be off


def limits(cleared: Clearing) -> Iterator[Check]:
    market, network, flow_mw = cleared.market, cleared.market.network, cleared.flow_mw
    buses, branches, lines = network.grid.buses, market.assets.branch_names, network.lines
    injection_mw = cleared.bus_injection_mw
    if not network.enabled:
        missing_mw = np.abs(injection_mw.sum(axis=1, keepdims=True))
        yield Check("supply differs from demand", missing_mw - MW, ["system"])
        return
    yield Check("flow exceeds its limit", outside(flow_mw, *market.flow_limits_mw), branches)
    if network.zonal:
        missing_mw = np.abs(network.by_island(injection_mw - flow_mw @ network.incidence))
        yield Check("a zone does not balance", missing_mw[:, network.island] - MW, buses)
        return
    missing_mw = np.abs(injection_mw - flow_mw @ network.incidence)
    yield Check("power does not balance", missing_mw - MW, buses)
    if network.grid.links:
        injection_mw -= flow_mw[:, lines:] @ network.incidence[lines:]
    off_mw = np.abs(flow_mw[:, :lines] - network.line_flows(injection_mw))
    yield Check("flow does not follow the angles", off_mw - MW, branches)
    if len(network.contingencies):
        over_mw, pairs = worst_overload_mw(network, flow_mw, market.emergency_mw)
        yield Check("flow after an outage exceeds its limit", over_mw - MW, pairs)


def prices(cleared: Clearing) -> Iterator[Check]:
    market, network, flow_mw = cleared.market, cleared.market.network, cleared.flow_mw
    buses, branches, lines = network.grid.buses, market.assets.branch_names, network.passive
    price = cleared.lmp_usd_mwh
    if not network.enabled:
        apart = np.abs(price - price[:, :1])
        yield Check("prices differ with no network", apart - SIGN_USD_MWH, buses)
        return
    least_mw, most_mw = market.flow_limits_mw
    ideal = np.ones(len(branches), dtype=bool)  # the others check their own prices
    ideal[network.grid.real_links] = False
    size = cleared.intact_shadow_usd_mwh * ideal
    yield Check("a shadow price is negative", -size - SIGN_USD_MWH, branches)
    shadow = np.where(most_mw - flow_mw < flow_mw - least_mw, size, -size)
    unused_usd = forgone(shadow, flow_mw, least_mw, most_mw) - USD - SHARE * np.abs(shadow)
    yield Check("a line that is not full has a shadow price", unused_usd, branches)
    if len(after := cleared.after_outage):
        charge, unused_usd, pairs = priced_limits(network, flow_mw, market.emergency_mw, after)
        fault = "a limit after an outage that is not reached has a shadow price"
        yield Check(fault, unused_usd - USD - SHARE * after.value, pairs)
        shadow = shadow + charge

    unexplained = (cleared.spread_usd_mwh - shadow) * (network.in_service & ideal)
    allowed = MARGIN_USD_MWH + _SPREAD_SHARE * np.abs(price).max()
    on_links = np.abs(unexplained[:, lines:]) - allowed
    yield Check("a link's price spread is unexplained", on_links, branches[lines:])
    if network.zonal:
        first = np.unique(network.island, return_index=True)[1][network.island]
        yield Check("prices differ within a zone", np.abs(price - price[:, first]) - allowed, buses)
        return
    # Turning one bus's angle must gain nothing, once the binding limits are paid for.
    pull = np.zeros_like(unexplained)
    pull[:, :lines] = unexplained[:, :lines] * network.mw_per_rad
    gain = np.abs(pull @ network.incidence) / np.abs(network.mw_per_rad).max(initial=1.0)
    yield Check("prices do not follow from the binding limits", gain - allowed, buses)
