"""The `[network]` and `[market]` tables of a configuration."""

from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator


class Settings(BaseModel):
    """Settings are frozen, finite, and refuse a key that they do not know."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Derating(Settings):
    model_config = ConfigDict(coerce_numbers_to_str=True)

    line: str | None = Field(None, description="The line or DC link to derate.")
    bus: str | None = Field(None, description="The bus whose lines are all derated.")
    factor: float = Field(ge=0, le=1000, description="Multiplies the rating; 0 is an outage.")
    days: tuple[int, int] | None = Field(None, description="First and last day; default: all.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.line is not None and self.bus is not None:
            raise ValueError("give `line` or `bus`, not both")
        if self.line is None and self.bus is None and self.days is None:
            raise ValueError("give `line` or `bus`, or `days` to derate the whole network")
        if self.days is not None and not 0 <= self.days[0] <= self.days[1]:
            raise ValueError("`days` is [first, last], counted from 0, with first <= last")
        return self


class NetworkSettings(Settings):
    enabled: bool = Field(True, description="false: no line limits, and one price for all buses.")
    rating_scale: float | None = Field(
        None,
        gt=0,
        le=1000,
        description="Multiplies every rating. Default: 0.8 for rts24 and rts73, otherwise 1.",
    )
    derating: tuple[Derating, ...] = Field(
        (), description="Deratings by `line` or `bus`, with a `factor` and optional `days`."
    )


class FlexibleLoad(Settings):
    share: float = Field(gt=0, le=1, description="Share of every bus's load that bids this price.")
    price_usd_mwh: float = Field(gt=0, description="Above this price that share stays away.")


class MarketSettings(Settings):
    ramps: bool = Field(True, description="Whether generators' ramp limits hold.")
    ramp_scale: float = Field(1.0, gt=0, le=1000, description="Multiplies every ramp limit.")
    lost_load_usd_mwh: float = Field(5000.0, gt=0, le=1e6, description="Cost of unserved load.")
    surplus_usd_mwh: float = Field(
        150.0, gt=0, le=1e6, description="Cost of output that nothing can absorb."
    )
    flexible_load: tuple[FlexibleLoad, ...] = Field(
        (), max_length=20, description="Price-responsive load: steps of `share`, `price_usd_mwh`."
    )
    commitment: Literal["none", "deterministic", "stochastic", "interval", "robust"] = Field(
        "none", description="How the ISO commits units before it prices the day."
    )
    real_time: bool = Field(
        False, description="Re-dispatch against actual wind, and settle the deviations."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(step.share for step in self.flexible_load) > 1 + 1e-9:
            raise ValueError("the shares of `flexible_load` add up to more than 1")
        if any(step.price_usd_mwh > self.lost_load_usd_mwh for step in self.flexible_load):
            raise ValueError("a price of `flexible_load` is above `lost_load_usd_mwh`")
        return self
