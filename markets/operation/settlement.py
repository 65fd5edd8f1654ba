"""Who is paid what for a day."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from markets.arrays import Floats, Ints
from markets.operation.clearing import BINDING_USD_MWH, Clearing
from markets.system.rainflow_count import Turns, count_on


@dataclass(frozen=True, eq=False)
class Settlement:
    """Arrays are by unit: generators, then farms and plants, then storage devices.

    With a real-time market, deviations from the day-ahead quantities of energy and of each reserve
    are settled at real-time prices, and costs are those of what really ran.
    """

    day_ahead: Clearing
    real_time: Clearing | None = None
    commitment_usd: Floats | None = None  # (generators,): start-up and no-load costs
    hours_on: Ints | None = None  # (generators,): on (+) or off (-) before the day
    turns: Turns | None = None  # of the devices' charge before the day; default: none is open
    last_usd_mwh: Floats | None = None  # (hours, buses): yesterday's day-ahead prices

    @property
    def final(self) -> Clearing:
        """What physically happened."""
        return self.real_time or self.day_ahead

    def _deviation(self, quantity: str) -> Floats:
        """In each final step, by how much a quantity exceeds that of the day-ahead market."""
        ahead, final = getattr(self.day_ahead, quantity), getattr(self.final, quantity)
        return np.asarray(final - ahead.repeat(len(final) // len(ahead), axis=0))

    @cached_property
    def day_ahead_usd(self) -> Floats:
        """For energy."""
        return _total(self.day_ahead.worth_usd(self.day_ahead.injection_mw))

    @cached_property
    def real_time_usd(self) -> Floats:
        """For deviations in energy."""
        return _total(self.final.worth_usd(self._deviation("injection_mw")))

    @cached_property
    def reserve_usd(self) -> Floats:
        """(products, units): from both markets."""
        ahead = self.day_ahead.reserve_worth_usd(self.day_ahead.reserve_mw)
        return _total(ahead) + _total(self.final.reserve_worth_usd(self._deviation("reserve_mw")))

    @cached_property
    def _earned_usd(self) -> Floats:
        return self.day_ahead_usd + self.real_time_usd + _total(self.reserve_usd)

    @cached_property
    def uplift_usd(self) -> Floats:
        """Under commitment, what makes each generator whole on its offers for the day."""
        uplift = np.zeros_like(self.day_ahead_usd)
        if self.commitment_usd is not None:
            final, units = self.final, len(self.commitment_usd)
            energy = final.market.offered_cost_usd(final.output_mw)
            offered = _total(energy + final.reserve_cost_usd[:, :units]) + self.commitment_usd
            uplift[:units] = np.maximum(offered - self._earned_usd[:units], 0)
        return uplift

    @cached_property
    def revenue_usd(self) -> Floats:
        return self._earned_usd + self.uplift_usd

    @property
    def revenue_by_source(self) -> dict[str, Floats]:
        """Those sources that this market has. They add up to `revenue_usd`."""
        sources = {"energy": self.day_ahead_usd}
        if self.real_time:
            sources["real_time"] = self.real_time_usd
        if products := self.day_ahead.market.reserves:
            sources |= zip(products.names, self.reserve_usd, strict=True)
        return sources if self.commitment_usd is None else sources | {"uplift": self.uplift_usd}

    @cached_property
    def cost_usd(self) -> Floats:
        """True costs, with no multiplier and no charging bid."""
        cost = _total(self.final.cost_usd)
        cost[self.final.market.assets.first_storage :] += self.wear_usd
        if self.commitment_usd is not None:
            cost[: len(self.commitment_usd)] += self.commitment_usd
        return cost

    @property
    def no_load_usd(self) -> float:
        """The part of `commitment_usd` that is for running. The rest is for starts and stops."""
        market = self.final.market
        if market.on is None:
            return 0.0
        return float((market.on[1:] * market.switching_costs.no_load_usd_h).sum() * market.step_h)

    @cached_property
    def rainflow(self) -> tuple[Floats, Turns]:
        """The share of each device's life that the day used, and the turns that it leaves."""
        final = self.final
        turns = self.turns or tuple((mwh,) for mwh in final.limits.morning_mwh.tolist())
        return count_on(final.market.assets.stores, turns, final.soc_mwh)

    @property
    def wear_usd(self) -> Floats:
        """(devices,): by depth of cycle."""
        return self.rainflow[0] * self.final.market.assets.stores.replacement_usd

    @property
    def stock_gain_usd(self) -> Floats:
        """(devices,): the change in the worth of what each holds beyond its initial charge, at
        the day's median day-ahead price at its bus. Over a run, only the last price counts."""
        final, stores, today = self.final, self.final.market.assets.stores, self.day_ahead
        in_service = np.hstack(today.market.left_mw).any(axis=1)  # not so after a case's last hour
        price_now = today.lmp_usd_mwh[in_service] if in_service.any() else today.lmp_usd_mwh
        before = price_now if self.last_usd_mwh is None else self.last_usd_mwh
        then, now = (
            (mwh - stores.initial_soc_mwh) * np.median(price[:, stores.bus], axis=0)
            for mwh, price in (
                (final.opening_mwh[0], before),
                (final.soc_mwh[-1], price_now),
            )
        )
        return np.asarray((now - then) * stores.discharge_efficiency)

    @property
    def profit_usd(self) -> Floats:
        return self.revenue_usd - self.cost_usd

    @property
    def stored_mwh(self) -> Floats:
        """(devices,): the day's change in the energy that each could sell."""
        final = self.final
        change = final.soc_mwh[-1] - final.limits.morning_mwh
        return np.asarray(change * final.market.assets.stores.discharge_efficiency)

    @property
    def reserve_payment_usd(self) -> float:
        """Load pays for what was required and found."""
        ahead, final = self.day_ahead, self.final
        paid = np.vdot(ahead.procured_mw, ahead.reserve_usd_mw) * ahead.market.step_h
        deviation = np.vdot(self._deviation("procured_mw"), final.reserve_usd_mw)
        return float(paid + deviation * final.market.step_h)

    @property
    def load_payment_usd(self) -> float:
        ahead, final = self.day_ahead, self.final
        paid = np.vdot(ahead.served_mw, ahead.lmp_usd_mwh) * ahead.market.step_h
        paid += np.vdot(self._deviation("served_mw"), final.lmp_usd_mwh) * final.market.step_h
        return float(paid + self.uplift_usd.sum() + self.reserve_payment_usd)

    @property
    def congestion_rent_usd(self) -> float:
        ahead, final = self.day_ahead, self.final
        deviation = np.vdot(self._deviation("flow_mw"), final.spread_usd_mwh)
        return ahead.congestion_rent_usd + float(deviation) * final.market.step_h

    @property
    def congested_hours(self) -> int:
        return int((self.day_ahead.line_shadow_usd_mwh > BINDING_USD_MWH).any(axis=1).sum())

    @property
    def slack_cost_usd(self) -> float:
        """The value of load that went unserved or stayed away, and the cost of surplus."""
        return float(self.final.slack_cost_usd().sum())


def _total(by_step: Floats) -> Floats:
    return np.asarray(by_step.sum(axis=0))
