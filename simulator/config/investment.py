"""The `[investment]` table of a configuration, which only `gridbid invest` reads."""

from typing import Any

from pydantic import Field

from markets.settings import Settings

_OF_THE_DEVICE = {
    "charge_efficiency",
    "discharge_efficiency",
    "cost_usd_mwh",
    "cycle_life",
    "depth_exponent",
    "replacement_usd_mwh",
    "cycles_per_day",
    "standing_loss_h",
    "auxiliary_mw",
}


class InvestmentSettings(Settings):
    capital_usd_kw: float = Field(250.0, ge=0, description="Cost of building, by power.")
    capital_usd_kwh: float = Field(200.0, ge=0, description="Cost of building, by energy.")
    fixed_usd_kw_year: float = Field(10.0, ge=0, description="Cost of upkeep.")
    tax_credit: float = Field(0.0, ge=0, le=1, description="Share of the capital that is repaid.")
    capacity_usd_kw_year: float = Field(0.0, ge=0, description="Paid for its power, each year.")
    discount_rate: float = Field(0.08, ge=0, le=1, description="Real, for a year.")
    life_years: float = Field(20.0, gt=0, le=200, description="Or sooner, when it is worn out.")
    charge_efficiency: float = Field(0.9, gt=0, le=1, description="Of the new device.")
    discharge_efficiency: float = Field(0.9, gt=0, le=1, description="Of the new device.")
    cost_usd_mwh: float = Field(0.0, ge=0, description="Paid each way by the new device.")
    cycle_life: float = Field(6000.0, gt=0, description="Full cycles that wear it out.")
    depth_exponent: float = Field(1.5, ge=1, le=10, description="Of its wear by depth of cycle.")
    replacement_usd_mwh: float = Field(
        0.0, ge=0, description="At which its bids price that wear. 0: they ignore it."
    )
    end_of_life_share: float = Field(
        0.7, gt=0, le=1, description="Of its capacity, when worn out. Its profit fades with it."
    )
    cycles_per_day: float | None = Field(
        None, gt=0, description="A warranty's limit on its cycles."
    )
    standing_loss_h: float | None = Field(None, ge=0, le=0.5, description="Of the new device.")
    auxiliary_mw: float | None = Field(None, ge=0, description="Of the new device, at any size.")
    replications: int = Field(
        1, ge=1, le=100, description="Runs of the pick under other weather, for P10, P50 and P90."
    )
    strategy: str | None = Field(None, description="Of its owner. Default: storage.strategy.")
    shortlist: int = Field(12, ge=1, description="Candidates that are simulated in the market.")
    weeks: int = Field(
        4,
        ge=0,
        description="Representative weeks for those, in a period over twice as long. 0: all.",
    )
    most_entrants: int = Field(10, ge=1, le=1000, description="Where --entry stops at the latest.")

    def device(self) -> dict[str, Any]:
        """The settings that every new device gets."""
        return self.model_dump(include=_OF_THE_DEVICE, exclude_none=True)
