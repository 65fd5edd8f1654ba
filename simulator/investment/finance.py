"""What a device is worth. It is paid for at once, and earns at the end of every year."""

from dataclasses import dataclass
from functools import cached_property
from math import ceil, nan

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from markets.arrays import Floats
from simulator.config.investment import InvestmentSettings
from simulator.investment.candidates import Candidate

_LOWEST_IRR = -0.95


def capital_usd(device: Candidate, costs: InvestmentSettings) -> float:
    return 1000 * (
        device.power_mw * costs.capital_usd_kw + device.energy_mwh * costs.capital_usd_kwh
    )


@dataclass(frozen=True)
class CashFlow:
    """`usd_year` is the profit in the market when new. It is before wear, which shortens the life
    and fades the capacity, and would else be paid for twice. Arrays begin with year 0."""

    device: Candidate
    costs: InvestmentSettings
    usd_year: float
    life_used_year: float = 0.0

    @property
    def life_years(self) -> float:
        return 1 / max(self.life_used_year, 1 / self.costs.life_years)

    @cached_property
    def _running(self) -> Floats:
        """The share of each year in which it runs. The last may be broken."""
        begun = np.arange(ceil(self.life_years - 1e-9))
        return np.append(0.0, np.minimum(self.life_years - begun, 1.0))

    @cached_property
    def _capacity_share(self) -> Floats:
        """In the middle of the time that it runs in each year."""
        age_years = np.cumsum(self._running) - self._running / 2
        return 1 - (1 - self.costs.end_of_life_share) * self.life_used_year * age_years

    @cached_property
    def _revenue_usd(self) -> Floats:
        paid_usd_year = 1000 * self.device.power_mw * self.costs.capacity_usd_kw_year
        revenue_usd = self._running * (self.usd_year * self._capacity_share + paid_usd_year)
        revenue_usd[0] = self.costs.tax_credit * capital_usd(self.device, self.costs)
        return revenue_usd

    @cached_property
    def _cost_usd(self) -> Floats:
        cost_usd = self._running * 1000 * self.device.power_mw * self.costs.fixed_usd_kw_year
        cost_usd[0] = capital_usd(self.device, self.costs)
        return cost_usd

    @property
    def _net_usd(self) -> Floats:
        return self._revenue_usd - self._cost_usd

    def discount_factors(self, rate: float | None = None) -> Floats:
        rate = self.costs.discount_rate if rate is None else rate
        return np.asarray((1 + rate) ** -np.arange(len(self._running), dtype=float))

    @property
    def table(self) -> pd.DataFrame:
        """`cash_flow.csv`"""
        columns = {
            "year": np.arange(len(self._running)),
            "capacity_mwh": self.device.energy_mwh * self._capacity_share,
            "revenue_usd": self._revenue_usd,
            "cost_usd": self._cost_usd,
            "net_usd": self._net_usd,
        }
        return pd.DataFrame(columns)

    @property
    def npv_usd(self) -> float:
        return float(self._net_usd @ self.discount_factors())

    def figures(self) -> dict[str, float]:
        usd_for_a_dollar_a_year = (self._running * self._capacity_share) @ self.discount_factors()
        return {
            "life_years": self.life_years,
            "npv_usd": self.npv_usd,
            "irr": self._irr(),
            "payback_years": self._payback_years(),
            "break_even_usd_year": float(self.usd_year - self.npv_usd / usd_for_a_dollar_a_year),
        }

    def _payback_years(self) -> float:
        so_far_usd = np.cumsum(self._net_usd)
        if not (paid := np.flatnonzero(so_far_usd[1:] >= 0) + 1).size or self._net_usd[1] <= 0:
            return nan
        year = int(paid[0])
        return float(year - 1 - so_far_usd[year - 1] / self._net_usd[year] * self._running[year])

    def _irr(self) -> float:
        """The rate at which the NPV is zero, if there is one above -95 %."""
        net_usd = self._net_usd

        def npv_usd(rate: float) -> float:
            return float(net_usd @ self.discount_factors(rate))

        if net_usd[0] >= 0 or npv_usd(_LOWEST_IRR) <= 0:
            return nan
        return float(brentq(npv_usd, _LOWEST_IRR, 2 * net_usd.max() / -net_usd[0]))
