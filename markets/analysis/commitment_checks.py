"""The audit of which units ran: their minimum times, their notice, and what that cost."""

from collections.abc import Iterator

from markets.analysis.checks import USD
from markets.arrays import Bools
from markets.formulation.market import Market
from markets.operation.settlement import Settlement
from markets.system.case import Generator


def commitment_faults(settlement: Settlement) -> Iterator[str]:
    ahead, final = settlement.day_ahead.market, settlement.final.market
    if ahead.on is None or final.on is None or settlement.hours_on is None:
        return
    assert settlement.commitment_usd is not None
    per_hour = final.steps // ahead.steps
    planned, ran, out = ahead.on[1:], final.on[1::per_hour], ahead.out
    if (final.on[1:] != ran.repeat(per_hour, axis=0)).any():
        yield "a unit switches within an hour"
    for index, unit in enumerate(ahead.generators):
        before, own = int(settlement.hours_on[index]), ran[:, index]
        faults = _broken_rules(unit, before, own, planned[:, index], out[:, index])
        if (own != planned[:, index]).any():
            faults += _broken_rules(
                unit, before, planned[:, index], planned[:, index], out[:, index]
            )
        if (planned[:, index] & ~own).any():
            faults.append("is off although it was committed a day ahead")
        cost_usd = _cost_usd(ahead, index, before, own)
        if not abs(cost_usd - settlement.commitment_usd[index]) <= USD:
            faults.append(f"should cost {cost_usd:,.2f} $ to start and to keep on")
        yield from (f"'{unit.name}' {fault}" for fault in faults)


def _cost_usd(market: Market, unit: int, hours: int, on: Bools) -> float:
    """Of a unit's starts, stops and hours on, from `hours` on (+) or off (-)."""
    costs = market.switching_costs
    cost_usd = float(costs.no_load_usd_h[on, unit].sum())
    for hour, running in enumerate(on.tolist()):
        if running and hours < 0:
            cost_usd += costs.startup_usd[hour, unit, :-hours][-1]
        elif not running and hours > 0:
            cost_usd += costs.shutdown_usd[unit]
        hours = max(hours, 0) + 1 if running else min(hours, 0) - 1
    return cost_usd


def _broken_rules(unit: Generator, hours: int, on: Bools, planned: Bools, out: Bools) -> list[str]:
    """Go through the day from `hours` on (+) or off (-)."""
    data, faults = unit.commitment, ["runs during its outage"] * bool((on & out).any())
    if data is None:
        return faults if (on | out).all() else ["is off although it must run"]
    for hour, running in enumerate(on.tolist()):
        if running and hours < 0:
            if -hours < data.min_down_h:
                faults.append(f"starts in hour {hour}, within its minimum down-time")
            if not planned[hour] and hour < data.needed_notice_h:
                faults.append(f"starts in hour {hour} without its notice")
        elif not running and 0 < hours < data.min_up_h and not out[hour]:
            faults.append(f"stops in hour {hour}, within its minimum up-time")
        hours = max(hours, 0) + 1 if running else min(hours, 0) - 1
    return faults
