"""The charge with which cyclic storage starts. PyPSA chooses it, and gridbid must be given it."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from markets.operation.long_plan import LongPlanner
from markets.operation.market_calendar import MarketCalendar
from markets.system.case import Case

_DECIMALS = 6  # of a MWh; the rest is the solver's noise


def with_best_first_charge(case: Case, cyclic: Collection[str]) -> Case:
    """By the long plan, with the wind known. A device that cycles daily, in a case of several days,
    has no one best charge and stays half full."""
    calendar = MarketCalendar.plain(case)
    assets = calendar.assets
    chosen = np.isin(assets.storage_names, list(cyclic)) & (assets.long_storage | (case.days == 1))
    if not chosen.any():
        return case
    planner = LongPlanner(calendar, trading=np.ones_like(chosen), wind_known=True)
    stores = assets.stores
    best_mwh = planner.cyclic_mwh(chosen).round(_DECIMALS).clip(stores.least_mwh, stores.energy_mwh)
    devices = (
        replace(device, initial_soc_mwh=float(mwh)) if own else device
        for device, mwh, own in zip(case.storage, best_mwh, chosen, strict=True)
    )
    return replace(case, storage=tuple(devices))
