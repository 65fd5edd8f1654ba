"""What a device is worth. It is paid for at once, and earns the same at the end of every year."""

from math import expm1, log1p, nan

from scipy.optimize import brentq

from simulator.config.investment import InvestmentSettings
from simulator.investment.candidates import Candidate


def annuity(rate: float, years: float) -> float:
    """Today's value of a dollar a year."""
    return -expm1(-years * log1p(rate)) / rate if rate else years


def capital_usd(device: Candidate, costs: InvestmentSettings) -> float:
    return 1000 * (
        device.power_mw * costs.capital_usd_kw + device.energy_mwh * costs.capital_usd_kwh
    )


def upkeep_usd_year(device: Candidate, costs: InvestmentSettings) -> float:
    return 1000 * device.power_mw * costs.fixed_usd_kw_year


def npv_usd(device: Candidate, costs: InvestmentSettings, usd_year: float, years: float) -> float:
    net = usd_year - upkeep_usd_year(device, costs)
    return net * annuity(costs.discount_rate, years) - capital_usd(device, costs)


def appraise(
    device: Candidate, costs: InvestmentSettings, usd_year: float, life_used_year: float
) -> dict[str, float]:
    """Wear shortens the life, so `usd_year` is before wear, which would else be paid for twice."""
    years = 1 / max(life_used_year, 1 / costs.life_years)
    capital, upkeep = capital_usd(device, costs), upkeep_usd_year(device, costs)
    payback = capital / (usd_year - upkeep) if usd_year > upkeep else nan
    return {
        "life_years": years,
        "npv_usd": npv_usd(device, costs, usd_year, years),
        "irr": _irr(payback, years),
        "payback_years": payback if payback <= years else nan,
        "break_even_usd_year": capital / annuity(costs.discount_rate, years) + upkeep,
    }


def _irr(payback_years: float, years: float) -> float:
    """The rate at which the annuity equals the years to pay back, if there is one above -95 %."""
    if not 0 < payback_years < annuity(-0.95, years):
        return nan
    return float(brentq(lambda r: annuity(r, years) - payback_years, -0.95, 2 / payback_years))
