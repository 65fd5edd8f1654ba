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
        earned_usd += _lost_by_tripping_usd(day)
        energy_usd = final.offered_cost_usd(day.final.output_mw).sum(axis=0)
        offered_usd = energy_usd + (start_usd + no_load_usd).sum(axis=0)
        uplift_usd = np.maximum(offered_usd - earned_usd, 0.0)
        yield from Payment.from_load(UPLIFT, units, uplift_usd, category=UPLIFT)

    def check_day(self, day: Settlement) -> Iterator[str]:
        ahead, final = day.day_ahead.market, day.final.market
        if ahead.on is None or final.on is None or ahead.state is None:
            return
        by_step = final.on[1:].reshape(ahead.steps, final.steps // ahead.steps, -1)
        out = final.out.reshape(by_step.shape)[:, -1] | ahead.out
        if ((by_step[:, :-1] & ~by_step[:, 1:]).any(axis=1) & ~out).any():
            yield "a unit stops within an hour"
        if (final.on[1:] & final.out & final.tripped).any():
            yield "a unit runs after it has failed"
        costs, shares = day.ledger.costs, by_step.mean(axis=1)
        # The hour in which a unit fails counts for its no-load cost alone.
        whole_shares = shares * ~(out & final.tripped.reshape(by_step.shape)[:, -1])
        scheduled = day.day_ahead.market_after.on
        assert scheduled is not None
        if (ahead.on & ~scheduled).any():
            yield "the commitment for reliability drops a unit"
        booked_usd = sum(costs.only(product=each).by_unit_usd() for each in (START, NO_LOAD))
        booked_usd = -np.asarray(booked_usd)[day.assets.thermal_units]
        for index, unit in enumerate(ahead.generators):
            before_h, share = int(ahead.state.hours_on[index]), whole_shares[:, index]
            planned = scheduled[1:, index]
            faults = broken_rules(unit, before_h, share, planned, out[:, index])
            if (share != ahead.on[1:, index]).any():
                for own in (ahead.on[1:, index], planned):
                    faults += broken_rules(
                        unit, before_h, own.astype(float), own, ahead.out[:, index]
                    )
            if ((share < planned) & ~out[:, index]).any():
                faults.append("is off although it was committed a day ahead")
            no_load_usd = ahead.switching_costs.no_load_usd_h[:, index] @ shares[:, index]
            cost_usd = no_load_usd + sum(switching_usd(ahead, index, before_h, share))
            if not abs(cost_usd - booked_usd[index]) <= USD:
                faults.append(f"should cost {cost_usd:,.2f} $ to start and to keep on")
            yield from (f"'{unit.name}' {fault}" for fault in faults)

    def state_after(self, day: Settlement) -> dict[str, Any]:
        state, on = day.day_ahead.market.state, day.final.market.hourly_on
        if state is None or on is None:
            return {}
        return {"hours_on": hours_after(on, state.hours_on)}


def _lost_by_tripping_usd(day: Settlement) -> Floats | float:
    """(generators,): on buying back what a failed unit had sold. Uplift does not cover that."""
    final, units = day.final, day.assets.thermal_units
    if not final.market.tripped.any():
        return 0.0
    ahead, per_hour = day.day_ahead, final.market.steps // day.day_ahead.market.steps
    sold = day.clearings[-2]

    def by_step(hourly: Floats) -> Floats:
        return hourly.repeat(per_hour, axis=0)

    rise_usd_mwh = (final.lmp_usd_mwh - by_step(ahead.lmp_usd_mwh))[:, day.assets.fleet.bus]
    rise_usd_mw = final.reserve_usd_mw - by_step(ahead.reserve_usd_mw)
    lost_usd_h = by_step(sold.output_mw) * rise_usd_mwh
    lost_usd_h += (by_step(sold.reserve_mw[..., units]) * rise_usd_mw[..., None]).sum(axis=1)
    lost_usd = (lost_usd_h * final.market.tripped).sum(axis=0) * final.market.step_h
    return np.asarray(np.maximum(lost_usd, 0.0))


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
