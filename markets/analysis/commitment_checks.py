"""The audit of which units ran: their minimum times, their notice, and what that cost."""

from collections.abc import Iterator

from markets.analysis.checks import USD
from markets.arrays import Bools, Floats
from markets.formulation.market import Market
from markets.operation.settlement import Settlement
from markets.system.case import Generator


def commitment_faults(settlement: Settlement) -> Iterator[str]:
    ahead, final = settlement.day_ahead.market, settlement.final.market
    if ahead.on is None or final.on is None or settlement.hours_on is None:
        return
    assert settlement.commitment_usd is not None
    per_hour = final.steps // ahead.steps
    planned, out = ahead.on[1:], ahead.out
    by_step = final.on[1:].reshape(ahead.steps, per_hour, -1)
    if (by_step[:, :-1] & ~by_step[:, 1:]).any():
        yield "a unit stops within an hour"
    for index, unit in enumerate(ahead.generators):
        before, share = int(settlement.hours_on[index]), by_step[..., index].mean(axis=1)
        own = planned[:, index]
        faults = _broken_rules(unit, before, share, own, out[:, index])
        if (share != own).any():
            faults += _broken_rules(unit, before, own.astype(float), own, out[:, index])
        if (share < own).any():
            faults.append("is off although it was committed a day ahead")
        cost_usd = _cost_usd(ahead, index, before, share)
        if not abs(cost_usd - settlement.commitment_usd[index]) <= USD:
            faults.append(f"should cost {cost_usd:,.2f} $ to start and to keep on")
        yield from (f"'{unit.name}' {fault}" for fault in faults)


def _cost_usd(market: Market, unit: int, hours: int, share: Floats) -> float:
    """Of a unit that has been on (+) or off (-) for `hours`, and runs this share of each hour."""
    costs = market.switching_costs
    cost_usd = float(costs.no_load_usd_h[:, unit] @ share)
    for hour, running in enumerate(share.tolist()):
        if running and hours < 0:
            cost_usd += costs.startup_usd[hour, unit, :-hours][-1]
        elif not running and hours > 0:
            cost_usd += costs.shutdown_usd[unit]
        hours = max(hours, 0) + 1 if running else min(hours, 0) - 1
    return cost_usd


def _broken_rules(
    unit: Generator, hours: float, share: Floats, planned: Bools, out: Bools
) -> list[str]:
    """Go through the day from `hours` on (+) or off (-)."""
    data, faults = unit.commitment, []
    if share[out].any():
        faults.append("runs during its outage")
    if data is None:
        return faults if (share[~out] == 1).all() else ["is off although it must run"]
    for hour, running in enumerate(share.tolist()):
        if 0 < running < 1:
            due = running <= 0.5 and planned[hour + 1 : hour + 2].any()
            if hours > 0 or (data.needed_notice_h and not due):
                faults.append(f"starts within hour {hour}, which it cannot")
        if running and hours < 0:
            if -hours < data.min_down_h:
                faults.append(f"starts in hour {hour}, within its minimum down-time")
            if running == 1 and not planned[hour] and hour < data.needed_notice_h:
                faults.append(f"starts in hour {hour} without its notice")
        elif not running and 0 < hours < data.min_up_h and not out[hour]:
            faults.append(f"stops in hour {hour}, within its minimum up-time")
        hours = max(hours, 0) + running if running else min(hours, 0) - 1
    return faults
