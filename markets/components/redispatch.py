"""What the ISO pays for moving units from a zonal schedule to one that the lines can carry.

It is cost-based. A unit that is moved is left as well off, by its own offers, as the zonal market
left it, and load pays for that. So nobody gains by provoking a redispatch.
"""

from collections.abc import Iterator

import numpy as np

from markets.arrays import Floats
from markets.components.bids import DemandBids
from markets.core.clearing import Clearing
from markets.core.component import Component
from markets.core.ledger import REDISPATCH, Ledger, Payment
from markets.core.market import Market
from markets.core.settlement import Settlement


class RedispatchPayments(Component):
    def has_rows(self, market: Market) -> bool:
        return False

    def payments(self, day: Settlement, so_far: Ledger) -> Iterator[Payment]:
        if day.redispatch is None:
            return
        ahead, units = day.day_ahead, np.arange(len(day.assets.units))
        due_usd = _offered_usd(day.redispatch, ahead) - _offered_usd(ahead, ahead)
        rest_usd = due_usd - so_far.cash.only(stage=REDISPATCH).by_unit_usd()
        yield from Payment.from_load(REDISPATCH, units, rest_usd, category=REDISPATCH)


def redispatch_cost_usd(day: Settlement) -> float:
    """By how much it raises the true cost, with starts, lost load and missing reserve."""
    if day.redispatch is None:
        return 0.0
    before, after = Settlement(day.day_ahead), Settlement(day.day_ahead, day.redispatch)
    return before.ledger.costs.total_usd - after.ledger.costs.total_usd


def _offered_usd(cleared: Clearing, ahead: Clearing) -> Floats:
    """(units,): the day's awards at the units' own prices. Storage's energy is at the zone's."""
    market, assets = cleared.market, cleared.market.assets
    usd_mwh = ahead.lmp_usd_mwh[:, assets.unit_bus]
    usd_mwh[:, assets.renewable_units] = assets.renewable_usd_mwh
    if assets.demand_bids:
        usd_mwh[:, assets.demand_units] = DemandBids().orders(market)[1]
    usd = cleared.injection_mw * usd_mwh
    usd[:, assets.thermal_units] = market.offered_cost_usd(cleared.output_mw)
    if market.reserves:
        usd += (cleared.reserve_mw * market.reserves.cost_usd_mw(assets)).sum(axis=1)
    return np.asarray(usd.sum(axis=0))
