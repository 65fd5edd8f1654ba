"""How the ISO runs the day itself, once the day-ahead market has cleared."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from markets.analysis.audit import find_faults
from markets.arrays import Floats, Ints
from markets.errors import AuditError
from markets.formulation.market import Market
from markets.formulation.orders import Orders
from markets.operation.auction import Intervention
from markets.operation.clearing import Clearing
from markets.operation.real_time.hindsight import with_hindsight
from markets.operation.real_time.rolling import RollingMarket
from markets.operation.real_time.settings import RealTimeSettings
from markets.operation.real_time.starts import Schedule

# From a step's window, every device's charge, and the last step's prices: some devices' orders.
StepOrders = Callable[[Market, Floats, Floats | None], tuple[Ints, Orders]]
Trader = Callable[[Clearing], StepOrders]  # from the day-ahead result


class Balanced(NamedTuple):
    clearing: Clearing
    commitment_usd: Floats | None  # (24, generators): start-up and no-load
    interventions: list[Intervention]

    @classmethod
    def of(
        cls, clearing: Clearing, schedule: Schedule | None, events: Sequence[Intervention]
    ) -> "Balanced":
        named = [replace(each, kind=f"real_time_{each.kind}") for each in events]
        return cls(clearing, schedule.cost_usd if schedule else None, named)


def balance_at_once(ahead: Clearing, hours_on: Ints, actual: Market) -> Balanced:
    auction, schedule = with_hindsight(ahead, hours_on, actual)
    return Balanced.of(auction.clearing, schedule, auction.interventions)


def balance_by_steps(
    ahead: Clearing,
    hours_on: Ints,
    settings: RealTimeSettings,
    actual: Market,
    traders: Sequence[Trader],
) -> Balanced:
    """Each window is audited whole, since only its first step is kept."""
    rolling, last = RollingMarket(ahead, hours_on, settings, actual.initial_mw), None
    bidders = [trader(ahead) for trader in traders]
    for step in range(actual.steps):
        reserve_mw = None if actual.reserve_mw is None else actual.reserve_mw[step]
        market = rolling.open(actual.load_mw[step], actual.available_mw[step], reserve_mw)
        cleared = rolling.clear(market, [bid(market, rolling.soc_mwh, last) for bid in bidders])
        if faults := find_faults(cleared):
            window = f"the real-time window from hour {market.start_h % 24:g}"
            raise AuditError(f"The audit failed in {window}: {'; '.join(faults)}.")
        last = cleared.lmp_usd_mwh[0]
    clearing, interventions = rolling.result()
    return Balanced.of(clearing, rolling.schedule, interventions)
