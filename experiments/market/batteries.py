"""A price-maker in the full design: what looking ahead, reserves, real time and wear are worth."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from experiments.common.options import with_options
from experiments.common.output import markdown, save_table
from experiments.market._claims import Claim, conclude, more
from experiments.market._runs import Calendar, Runs, Settings, Study
from markets.components.wear import WEAR_BY_DEPTH, deep_cost_usd, life_used, recharged_before
from markets.core.settlement import Settlement
from simulator import Config, MarketModel

REPLACEMENT_USD_MWH = 100_000


def _devices(key: str, value: float) -> dict[str, float]:
    return {f"storage.devices.es{number}.{key}": value for number in (1, 2, 3, 4)}


# A cycle life alone counts the wear, and leaves it out of the bids.
FULL = {"market.design": "full", **_devices("cycle_life", 6000)}
PRICED = _devices("replacement_usd_mwh", REPLACEMENT_USD_MWH)
VARIANTS: dict[str, Settings] = {
    "lookahead": {},
    "competitive-lookahead": {"storage.strategy": "competitive-lookahead"},
    "price-taker": {"storage.strategy": "price-taker"},
    "energy only": {"storage.reserves": False},
    "no real-time bids": {"storage.real_time": "hold"},
    "wear priced": PRICED,
}
_NEWCOMER = {"bus": "17", "owner": "new", "power_mw": 100, "energy_mwh": 400}
# In the full design an owner bids curves, so its plan is no forecast of its profit.
PLANS: dict[str, Settings] = {
    "daily at bus 17, beside the ISO's devices": {
        "storage.strategy": "competitive",
        "storage.devices.new": _NEWCOMER,
        "storage.owners.new.strategy": "daily",
        "thermal.policy": "fixed",
    },
    "wear priced, the dissertation's market": _devices("cycle_life", 6000) | PRICED,
}


@with_options(Study, weeks=13)
def main(study: Study) -> None:
    found = study.run(FULL, ["bidder"], {(k,): v for k, v in VARIANTS.items()}, ["wear", "revenue"])
    revenue = found.rows("revenue").query("unit.str.startswith('es')")
    by_source = revenue.pivot_table("usd", "bidder", "source", "sum", sort=False).reset_index()
    plans = pd.DataFrame(
        {"case": name, **_planned(study.base(found.calendar) | dict(own), found.calendar)}
        for name, own in PLANS.items()
    )
    notes = []
    for name, table in (("revenue", by_source), ("plans", plans)):
        save_table(table, study.out, name)
        notes.append("\n".join(markdown(table, ",.0f")))
    conclude("Batteries in the full design", found, _claims(found), notes)


def _claims(runs: Runs) -> Iterator[Claim]:
    profit = {name: runs.daily(name) for name in VARIANTS}
    for rival in list(VARIANTS)[1:-1]:
        yield more(f"lookahead earns more than {rival}", profit["lookahead"], profit[rival])
    wear = runs.rows("wear").query("bidder == 'lookahead'")
    mwh = {device.name: device.energy_mwh for device in MarketModel().case.storage}
    wear_usd = REPLACEMENT_USD_MWH * wear["life_used"] * wear["storage"].map(mwh)
    careless = profit["lookahead"] - wear_usd.groupby(wear["day"]).sum()
    yield more(
        "After wear, pricing it earns more than ignoring it", profit["wear priced"], careless
    )


def _planned(settings: dict[str, Any], calendar: Calendar) -> dict[str, float]:
    """What the one planning owner expected and what the day-ahead market paid it; and the wear of
    its charge as the bids price it, beside the rainflow count."""
    sums = np.zeros(4)
    for first in calendar.start_days:
        model = MarketModel(Config().with_settings(settings), start_day=first)
        while model.running:
            model.step()
            assert model._record
            (planned,), settlement = (
                model._record.planned.values(),
                model._record.cleared.settlement,
            )
            if model._record.day < first + calendar.burn_in_days:
                continue
            ahead, own = settlement.day_ahead, planned.beliefs.devices
            assets, opening_mwh = settlement.assets, recharged_before(ahead.market)
            priced_usd = deep_cost_usd(assets.stores, opening_mwh, ahead.cycled_mwh).sum(axis=1)
            alone = Settlement(ahead).ledger.without(product=WEAR_BY_DEPTH)
            paid_usd = alone.by_unit_usd()[assets.storage_units]
            counted_usd = life_used(settlement) * assets.stores.replacement_usd
            each = paid_usd - priced_usd, priced_usd, counted_usd
            sums += planned.plan.profit_usd, *(usd[own].sum() for usd in each)
    names = "planned_usd", "settled_usd", "planned_wear_usd", "rainflow_wear_usd"
    return dict(zip(names, sums, strict=True))
