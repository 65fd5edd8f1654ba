"""The conditions of each day of a run: outages, deratings, fuel prices, inflows and bids."""

from collections.abc import Sequence
from dataclasses import replace
from math import inf

import numpy as np
from numpy.typing import ArrayLike

from markets.arrays import HOURS, Bools, Floats, Ints
from markets.errors import InputError
from markets.settings import ForcedOutageSettings, NetworkSettings, OutageSettings
from markets.system.assets import Assets
from markets.system.case import Case, Generator, Participant
from markets.system.conditions import Conditions
from markets.system.derating import touched
from markets.system.faults import suggestion
from markets.system.forced_outages import Failures
from markets.system.schedule import Schedule

PAST_MIDNIGHT_H = 4  # as far as a commitment looks


class OperatingCalendar:
    """It knows the future of the forced outages, so only the ISO may hold it."""

    def __init__(
        self,
        case: Case,
        assets: Assets,
        network: NetworkSettings,
        outages: Sequence[OutageSettings] = (),
        forced: ForcedOutageSettings | None = None,
        seed: int = 0,
        closed: Bools | None = None,
        real_time: bool = False,
    ) -> None:
        """`closed`, (hours,), marks those in which no unit can trade. Only a market with
        `real_time` can be surprised by a failure."""
        self._case, self._assets = case, assets
        self._closed = closed if closed is not None and closed.any() else None
        place = {unit.name: index for index, unit in enumerate(assets.units)}
        for index, rule in enumerate(outages):
            if rule.unit not in place:
                raise InputError(
                    f"outages[{index}].unit: the case has no generator, farm, plant or storage "
                    f"device {rule.unit!r}{suggestion(rule.unit, place)}."
                )
        self._rules = [(place[rule.unit], rule) for rule in outages]
        rows = [(place[o.unit], o.start_h, o.end_h, o.available_mw) for o in case.outages]
        self._listed = np.array(rows, dtype=float).reshape(-1, 4)
        self._limited = [place[n] for n in case.unit_limits.names] if case.unit_limits else []
        self._failures = {}
        if forced and forced.enabled:
            self._failures = _failures(case, forced, seed, real_time and forced.surprise)
        self._deratings = [
            (touched(case.grid, rule, f"network.derating[{index}]"), rule)
            for index, rule in enumerate(network.derating)
            if rule.hours is not None
        ]
        branch = {each.name: index for index, each in enumerate(case.grid.branches)}
        self._rated = [branch[n] for n in case.line_ratings.names] if case.line_ratings else []

    def on(self, day: int, today: int) -> Conditions:
        """As known on the morning of `today`. What is planned is known ahead. A unit that is
        forced out today is expected to stay out, and no other to fail."""
        hours = np.arange(day * HOURS - 1, (day + 1) * HOURS + PAST_MIDNIGHT_H)
        return self.over(hours, today)

    def over(self, hours: Ints, today: int) -> Conditions:
        """Likewise for any run of hours."""
        case = self._case
        (left_mw, sudden), generators, fuel_usd_mwh = self._left_mw(hours, today), None, None
        fleet = self._assets.fleet
        if left_mw is not None:
            generators = tuple(map(_interrupted, self._case.generators))
        if (rise := self._fuel_rise_usd_mmbtu(hours)) is not None:
            fuel_usd_mwh = rise[:, fleet.block_unit] * fleet.block_mmbtu_mwh
        least_mwh, most_mwh = self._targets_mwh(hours)
        bids = case.demand_bids
        return Conditions(
            first_h=int(hours[0]),
            left_mw=left_mw,
            fuel_usd_mwh=fuel_usd_mwh,
            rating_share=self._rating_share(hours),
            sudden=sudden,
            generators=generators,
            fuel_rise_usd_mmbtu=rise,
            inflow_mw=_by_thing(case.inflow, hours, case.storage, 0.0),
            least_mwh=least_mwh,
            most_mwh=most_mwh,
            must_run_mw=_by_thing(case.unit_minimums, hours, case.generators, -inf),
            bid_mw=_by_thing(case.demand_bid_mw, hours, bids, [bid.mw for bid in bids]),
            bid_usd_mwh=_by_thing(
                case.demand_bid_prices, hours, bids, [bid.price_usd_mwh for bid in bids]
            ),
        )

    def as_it_turns_out(self, expected: Conditions, day: int) -> Conditions:
        """With the day's failures, of which nobody knew in the morning."""
        trip_h = np.full(len(self._case.generators), inf)
        for unit, failures in self._failures.items():
            trip_h[unit] = failures.trip_h(day)
        if np.isinf(trip_h).all():
            return expected
        whole_mw = np.full((1, len(self._assets.units)), inf)
        return replace(
            expected,
            left_mw=whole_mw if expected.left_mw is None else expected.left_mw,
            generators=tuple(map(_interrupted, self._case.generators)),
            trip_h=trip_h,
        )

    def _targets_mwh(self, hours: Ints) -> tuple[Floats, Floats] | tuple[None, None]:
        targets = self._case.charge_targets
        near = [each for each in targets if hours[0] < each.after_h <= hours[-1] + 1]
        if not near:
            return None, None
        names = self._assets.storage_names
        least_mwh, most_mwh = np.full((2, len(hours), len(names)), np.nan)
        for each in near:
            where = int(each.after_h) - 1 - hours[0], names.index(each.storage)
            least_mwh[where], most_mwh[where] = each.least_mwh, each.most_mwh
        return least_mwh, most_mwh

    def _left_mw(self, hours: Ints, today: int) -> tuple[Floats, Bools] | tuple[None, None]:
        """`left_mw` and `sudden` of the conditions. Where outages overlap, the lowest holds."""
        any_outage = self._limited or self._rules or self._failures or len(self._listed)
        if not any_outage and self._closed is None:
            return None, None
        capacity = self._assets.unit_capacity_mw
        left = np.full((len(hours), len(capacity)), inf)
        near = (self._listed[:, 1] <= hours[-1]) & (self._listed[:, 2] > hours[0])
        spells = [
            (int(unit), (hours >= start) & (hours < end), mw)
            for unit, start, end, mw in self._listed[near]
        ]
        spells += [(u, rule.holds(hours), rule.factor * capacity[u]) for u, rule in self._rules]
        for unit, failures in self._failures.items():
            spells.append((unit, failures.expected_out(hours, today), 0.0))
        for unit, during, mw in spells:
            left[during, unit] = np.minimum(left[during, unit], mw)
        if self._closed is not None:  # a gap in the data is not known before its day
            left[self._closed.take(hours, mode="clip") & (hours // HOURS == today)] = 0.0
        by_outages = left.copy()
        if limits := self._case.unit_limits:
            left[:, self._limited] = np.minimum(left[:, self._limited], limits.at(hours))
        if not (reduced := left < capacity).any():
            return None, None
        sudden = (reduced & (by_outages == left))[:, self._assets.thermal_units]
        return np.where(reduced, left, inf), sudden

    def _fuel_rise_usd_mmbtu(self, hours: Ints) -> Floats | None:
        if (prices := self._case.fuel_prices) is None:
            return None
        units, column = self._case.generators, {n: i for i, n in enumerate(prices.names)}
        priced = [index for index, unit in enumerate(units) if unit.fuel in column]
        rise = np.zeros((len(hours), len(units)))
        rise[:, priced] = prices.at(hours)[:, [column[units[each].fuel] for each in priced]]
        rise[:, priced] -= [units[each].included_fuel_usd_mmbtu for each in priced]
        return rise

    def _rating_share(self, hours: Ints) -> Floats | None:
        if not self._deratings and not self._rated:
            return None
        branches = self._case.grid.branches
        share = np.ones((len(hours), len(branches)))
        if self._case.line_ratings:
            nominal_mw = [branches[each].rating_mw for each in self._rated]
            share[:, self._rated] = self._case.line_ratings.at(hours) / nominal_mw
        for lines, rule in self._deratings:
            share[np.ix_(rule.holds(hours), lines)] *= rule.factor
        return share if (share != 1).any() else None


def _by_thing(
    schedule: Schedule | None, hours: Ints, things: Sequence[Participant], usual: ArrayLike
) -> Floats | None:
    """(hours, things). Those that the schedule does not name have their `usual` value."""
    if schedule is None:
        return None
    place = {thing.name: index for index, thing in enumerate(things)}
    values = np.full((len(hours), len(things)), usual, dtype=float)
    values[:, [place[name] for name in schedule.names]] = schedule.at(hours)
    return values


def _interrupted(unit: Generator) -> Generator:
    """A unit that must run comes back as soon as its outage ends, whatever its minimum times."""
    if unit.floor_mw > 0 and unit.commitment:
        return replace(unit, commitment=replace(unit.commitment, min_up_h=1, min_down_h=1))
    return unit


def _failures(
    case: Case, settings: ForcedOutageSettings, seed: int, surprise: bool
) -> dict[int, Failures]:
    failures = {}
    for index, unit in enumerate(case.generators):
        if (rate := unit.forced_outage_rate * settings.scale) >= 1:
            raise InputError(
                f"forced_outages.scale makes the rate of {unit.name!r} {rate:g}; "
                "it must stay below 1."
            )
        if rate > 0:
            failures[index] = Failures(unit, seed, rate, surprise)
    if not failures:
        raise InputError("forced_outages.enabled: no generator has a forced_outage_rate.")
    return failures
