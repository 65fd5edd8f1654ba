"""Who is paid what for a day."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from markets.arrays import Floats
from markets.clearing import BINDING_USD_MWH, Clearing


@dataclass(frozen=True, eq=False)
class Settlement:
    """Arrays are by unit: generators, then farms and plants, then storage devices.

    With a real-time market, deviations from the day-ahead quantities are settled at real-time
    prices, and costs are those of what really ran.
    """

    day_ahead: Clearing
    real_time: Clearing | None = None
    commitment_usd: Floats | None = None  # (generators,): start-up and no-load costs

    @property
    def final(self) -> Clearing:
        """What physically happened."""
        return self.real_time or self.day_ahead

    @cached_property
    def day_ahead_usd(self) -> Floats:
        return _worth(self.day_ahead.injection_mw, self.day_ahead)

    @cached_property
    def real_time_usd(self) -> Floats:
        return _worth(self.final.injection_mw - self.day_ahead.injection_mw, self.final)

    @cached_property
    def uplift_usd(self) -> Floats:
        """Under commitment, what makes each generator whole on its offers for the day."""
        uplift = np.zeros_like(self.day_ahead_usd)
        if self.commitment_usd is not None:
            market, units = self.final.market, len(self.commitment_usd)
            running = market.assets.fleet.cost_usd(self.final.output_mw).sum(axis=0)
            earned = (self.day_ahead_usd + self.real_time_usd)[:units]
            uplift[:units] = np.maximum(
                running * market.multipliers + self.commitment_usd - earned, 0
            )
        return uplift

    @cached_property
    def revenue_usd(self) -> Floats:
        return self.day_ahead_usd + self.real_time_usd + self.uplift_usd

    @cached_property
    def cost_usd(self) -> Floats:
        """True costs, with no multiplier and no charging bid."""
        final, assets = self.final, self.final.market.assets
        thermal = assets.fleet.cost_usd(final.output_mw).sum(axis=0)
        if self.commitment_usd is not None:
            thermal += self.commitment_usd
        wear = (final.charge_mw + final.discharge_mw).sum(axis=0) * assets.stores.cost_usd_mwh
        return np.concatenate([thermal, np.zeros(len(assets.renewables)), wear])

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
    def load_payment_usd(self) -> float:
        ahead, final = self.day_ahead, self.final
        deviation = np.vdot(final.served_mw - ahead.served_mw, final.lmp_usd_mwh)
        return float(
            np.vdot(ahead.served_mw, ahead.lmp_usd_mwh) + deviation + self.uplift_usd.sum()
        )

    @property
    def congestion_rent_usd(self) -> float:
        ahead, final = self.day_ahead, self.final
        deviation = np.vdot(final.flow_mw - ahead.flow_mw, final.spread_usd_mwh)
        return ahead.congestion_rent_usd + float(deviation)

    @property
    def congested_hours(self) -> int:
        return int((self.day_ahead.line_shadow_usd_mwh > BINDING_USD_MWH).any(axis=1).sum())

    @property
    def slack_cost_usd(self) -> float:
        """The value of load that went unserved or stayed away, and the cost of surplus."""
        return float(self.final.slack_cost_usd().sum())


def _worth(injection_mw: Floats, priced: Clearing) -> Floats:
    worth: Floats = (injection_mw * priced.lmp_usd_mwh[:, priced.market.assets.unit_bus]).sum(
        axis=0
    )
    return worth
