"""Which generators ran: what starting and running them cost, and the uplift that covers it."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from markets.arrays import Floats
from markets.components.commitment_checks import broken_rules, switching_usd
from markets.components.thermal import FUEL
from markets.core.checks import USD
from markets.core.component import Component
from markets.core.ledger import COST, UPLIFT, Ledger, Payment
from markets.core.market import Market
from markets.core.settlement import Settlement
from markets.core.units import hours_after, initial_hours
from markets.system.assets import Assets

NO_LOAD, START = "no_load", "start"


class Commitment(Component):
    """The rows that choose the units are those of `Switching` and `CommittedThermal`."""

    def initial_state(self, assets: Assets) -> dict[str, Any]:
        return {"hours_on": initial_hours(assets.generators)}  # or off, if negative

    def has_rows(self, market: Market) -> bool:
        return False

    def payments(self, day: Settlement, so_far: Ledger) -> Iterator[Payment]:
        """Uplift makes each generator whole on its offers for the day."""
        ahead, final, units = day.day_ahead.market, day.final.market, day.assets.thermal_units
        if final.on is None or ahead.state is None:
            return
        start_usd, no_load_usd = commitment_costs_usd(ahead, final)
        yield Payment(START, units, -start_usd, final.stage, COST)
        yield Payment(NO_LOAD, units, -no_load_usd, final.stage, COST)
        earned_usd = so_far.without(category=COST, product=FUEL).by_unit_usd()[units]
        energy_usd = final.offered_cost_usd(day.final.output_mw).sum(axis=0)
        offered_usd = energy_usd + (start_usd + no_load_usd).sum(axis=0)
        uplift_usd = np.maximum(offered_usd - earned_usd, 0.0)
        yield from Payment.from_load(UPLIFT, units, uplift_usd, category=UPLIFT)

    def check_day(self, day: Settlement) -> Iterator[str]:
        ahead, final = day.day_ahead.market, day.final.market
        if ahead.on is None or final.on is None or ahead.state is None:
            return
        by_step = final.on[1:].reshape(ahead.steps, final.steps // ahead.steps, -1)
        if (by_step[:, :-1] & ~by_step[:, 1:]).any():
            yield "a unit stops within an hour"
        costs, out, shares = day.ledger.costs, ahead.out, by_step.mean(axis=1)
        booked_usd = sum(costs.only(product=each).by_unit_usd() for each in (START, NO_LOAD))
        booked_usd = -np.asarray(booked_usd)[day.assets.thermal_units]
        for index, unit in enumerate(ahead.generators):
            before_h, share = int(ahead.state.hours_on[index]), shares[:, index]
            planned = ahead.on[1:, index]
            faults = broken_rules(unit, before_h, share, planned, out[:, index])
            if (share != planned).any():
                faults += broken_rules(
                    unit, before_h, planned.astype(float), planned, out[:, index]
                )
            if (share < planned).any():
                faults.append("is off although it was committed a day ahead")
            no_load_usd = ahead.switching_costs.no_load_usd_h[:, index] @ share
            cost_usd = no_load_usd + sum(switching_usd(ahead, index, before_h, share))
            if not abs(cost_usd - booked_usd[index]) <= USD:
                faults.append(f"should cost {cost_usd:,.2f} $ to start and to keep on")
            yield from (f"'{unit.name}' {fault}" for fault in faults)

    def state_after(self, day: Settlement) -> dict[str, Any]:
        state, on = day.day_ahead.market.state, day.final.market.hourly_on
        if state is None or on is None:
            return {}
        return {"hours_on": hours_after(on, state.hours_on)}


def commitment_costs_usd(ahead: Market, ran: Market) -> tuple[Floats, Floats]:
    """Of starts and stops, and of running with no load, each (hours, generators).

    `ran` is the day-ahead market itself, or a later stage of its day.
    """
    assert ran.on is not None
    assert ahead.state is not None
    by_step = ran.on[1:].reshape(ahead.steps, ran.steps // ahead.steps, -1)
    costs = ahead.switching_costs
    _, start_usd = costs.starts(by_step[:, -1], ahead.state.hours_on)
    return start_usd, by_step.mean(axis=1) * costs.no_load_usd_h
