"""The audit's walk through one generator's hours: its minimum times, its notice, and its starts.

`hours` is how long it has been on (+) or off (-), and `share` the part of each hour that it runs.
"""

from markets.arrays import Bools, Floats
from markets.core.market import Market
from markets.system.case import Generator


def switching_usd(market: Market, unit: int, hours: int, share: Floats) -> list[float]:
    """What its start or its stop costs in each hour."""
    costs, paid_usd = market.switching_costs, []
    for hour, running in enumerate(share.tolist()):
        if running and hours < 0:
            paid_usd.append(costs.startup_usd[hour, unit, :-hours][-1])
        elif not running and hours > 0:
            paid_usd.append(costs.shutdown_usd[unit])
        else:
            paid_usd.append(0.0)
        hours = max(hours, 0) + 1 if running else min(hours, 0) - 1
    return paid_usd


def broken_rules(
    unit: Generator, hours: float, share: Floats, planned: Bools, out: Bools
) -> list[str]:
    """A start that was `planned` a day ahead needs no notice."""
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
