"""The ISO's fast commitment of a day, and a MILP solver's on the very same program."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from markets.commitment.dive import dive, relaxation, units_of
from markets.core.charge_limits import ChargeLimits
from markets.lp.flat import Flat
from markets.lp.restriction import tightened
from markets.operation.unit_commitment import past_midnight
from simulator import MarketModel

_GAP = 0.002


def against_the_best(
    settings: Mapping[str, Any], seconds: float
) -> tuple[float, float, float, str]:
    """The second day's fast cost, the least cost known, a bound, and how the MILP ended."""
    model = MarketModel(**settings)
    model.step()
    today, state = model.iso.post(model.day).market, model.iso.state
    every, soc = np.ones(len(state.soc_mwh), dtype=bool), state.soc_mwh
    today = today.dispatching(np.flatnonzero(every), reserves=True)
    market = past_midnight(today, model.iso._calendar.market(model.day + 1, model.day))
    limits = ChargeLimits(every, soc, soc, soc)
    fast = dive(market, limits, state.hours_on)

    lp, flat = tightened(relaxation(market, limits, units_of(market, state.hours_on))), Flat()
    copy = flat.place(lp, lp.at.columns("on"))
    flat.minimise(flat.cost(copy, lp.cost))
    while flat.watch(flat.highs.solve()[0]):
        pass
    on = lp.at.columns("on")
    outcome, values = flat.solve_whole(np.setdiff1d(copy.index[on], 0), _GAP, seconds)
    best_usd = fast.objective_usd
    if len(values):  # priced with every line limit, of which the MILP had only the likely ones
        chosen = copy.x(values)[on] > 0.5
        best_usd = min(best_usd, dive(market, limits, state.hours_on, chosen, chosen).objective_usd)
    return fast.objective_usd, best_usd, max(fast.bound_usd, outcome.bound or 0.0), outcome.status
