"""The `[network]` and `[market]` tables of a configuration."""

from collections.abc import Callable
from typing import Annotated, Literal, Self, TypeAlias

import numpy as np
from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
    WrapValidator,
    field_validator,
    model_validator,
)

from markets.arrays import HOURS, Bools, Ints

Design: TypeAlias = Literal["case", "dissertation", "full"]


_FIRM_SHARE = 0.99


class Settings(BaseModel):
    """Settings are frozen, finite, and refuse a key that they do not know."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class _Spell(Settings):
    model_config = ConfigDict(coerce_numbers_to_str=True)

    days: tuple[int, int] | None = Field(None, description="First and last day; default: all.")
    hours: tuple[int, int] | None = Field(
        None, description="First and last hour of each of those days; default: all."
    )

    @model_validator(mode="after")
    def _check_times(self) -> Self:
        if self.days is not None and not 0 <= self.days[0] <= self.days[1]:
            raise ValueError("`days` is [first, last], counted from 0, with first <= last")
        if self.hours is not None and not 0 <= self.hours[0] <= self.hours[1] < HOURS:
            raise ValueError("`hours` is [first, last], from 0 to 23, with first <= last")
        return self

    def holds(self, hours: Ints) -> Bools:
        """In each of these hours, counted from the start of day 0."""
        holds = np.ones(len(hours), dtype=bool)
        for span, at in zip((self.days, self.hours), np.divmod(hours, HOURS), strict=True):
            if span is not None:
                holds &= (span[0] <= at) & (at <= span[1])
        return holds


class Derating(_Spell):
    line: str | None = Field(None, description="The line or DC link to derate.")
    bus: str | None = Field(None, description="The bus whose lines are all derated.")
    factor: float = Field(ge=0, le=1000, description="Multiplies the rating; 0 is an outage.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.line is not None and self.bus is not None:
            raise ValueError("give `line` or `bus`, not both")
        if self.line is None and self.bus is None and self.days is None and self.hours is None:
            raise ValueError("give `line` or `bus`, or `days` to derate the whole network")
        if self.hours is not None and not self.factor:
            raise ValueError("a line goes out for whole days: with `hours`, `factor` is above 0")
        return self


class OutageSettings(_Spell):
    unit: str = Field(description="A generator, farm, plant or storage device.")
    factor: float = Field(0.0, ge=0, le=1, description="The share of its capacity that is left.")


class ForcedOutageSettings(Settings):
    enabled: bool = Field(False, description="Draw outages from each `forced_outage_rate`.")
    scale: float = Field(1.0, gt=0, le=100, description="Multiplies every rate.")
    surprise: bool = Field(
        True, description="In a real-time market, units fail at any time. false: at midnight."
    )


class ConnectionSettings(Settings, coerce_numbers_to_str=True):
    units: tuple[str, ...] = Field(min_length=1, description="Those behind it, all at one bus.")
    limit_mw: float = Field(gt=0, le=1e9, description="The most that it carries either way.")
    grid_charging: bool = Field(True, description="false: storage charges from its site alone.")


class MitigationSettings(Settings):
    """A generator's reference is its true cost, and storage's its opportunity cost."""

    cap_multiple: float | None = Field(
        None, ge=1, le=1000, description="`cap`: of the reference. Default: 1.1, or only the price."
    )
    cap_usd_mwh: float | None = Field(
        None, ge=0, description="`cap`: no offer is above this price, unless its reference is."
    )
    conduct_share: float = Field(
        0.1, ge=0, description="`conduct-impact`: an offer fails this share above its reference..."
    )
    conduct_usd_mwh: float = Field(1.0, ge=0, description="...and at least so far above it.")
    impact_share: float = Field(
        0.05, ge=0, description="It is replaced if it raised its bus's price by this share..."
    )
    impact_usd_mwh: float = Field(1.0, ge=0, description="...and by at least so much.")

    @property
    def multiple(self) -> float | None:
        return self.cap_multiple or (1.1 if self.cap_usd_mwh is None else None)


class NetworkSettings(Settings, coerce_numbers_to_str=True):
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
    contingencies: Literal["none", "n-1"] | tuple[str, ...] = Field(
        "none", description='Lines whose loss the dispatch must survive: "n-1" for all, or a list.'
    )
    emergency_scale: float = Field(
        1.0, gt=0, le=1000, description="Multiplies the day's limits after the loss of a line."
    )
    zones: dict[str, tuple[str, ...]] = Field(
        {}, description='For zonal prices, in place of the case\'s own: NAME = ["1", "2"].'
    )
    transfer_share: float = Field(
        1.0, gt=0, le=1, description="Of the AC ratings between zones, that a zonal market may use."
    )

    @field_validator("contingencies", mode="before")
    @classmethod
    def _lines(cls, asked: object) -> object:
        if isinstance(asked, list | tuple) and all(type(name) in (str, int) for name in asked):
            return tuple(map(str, asked))
        if asked not in ("none", "n-1"):
            raise ValueError('give "none", "n-1" or a list of lines, such as ["14-16"]')
        return asked


class FlexibleLoad(Settings):
    share: float = Field(gt=0, le=1, description="Share of every bus's load that bids this price.")
    price_usd_mwh: float = Field(gt=0, description="Above this price that share stays away.")


def _real_time(value: object, check: Callable[[object], object]) -> object:
    try:
        return check(value)
    except ValidationError:
        raise ValueError(f'should be true, false or "rolling", not {value!r}') from None


# What each design sets, unless a key is set by hand.
DESIGNS: dict[str, dict[str, object]] = {
    "case": {"commitment": "none", "real_time": False},  # until the case is known
    "dissertation": {"commitment": "none", "real_time": False},
    "full": {"commitment": "fast", "real_time": "rolling"},
}


class MarketSettings(Settings):
    design: Design = Field(
        "case",
        description="case: the case's commitment data and reserves count. dissertation: neither. "
        "full: fast commitment, reserves and rolling real time.",
    )
    ramps: bool = Field(True, description="Whether generators' ramp limits hold.")
    ramp_scale: float = Field(1.0, gt=0, le=1000, description="Multiplies every ramp limit.")
    lost_load_usd_mwh: float = Field(5000.0, gt=0, le=1e6, description="Cost of unserved load.")
    surplus_usd_mwh: float = Field(
        150.0, gt=0, le=1e6, description="Cost of output that nothing can absorb."
    )
    flexible_load: tuple[FlexibleLoad, ...] = Field(
        (), max_length=20, description="Price-responsive load: steps of `share`, `price_usd_mwh`."
    )
    commitment: Literal["none", "fast", "deterministic", "stochastic", "interval", "robust"] = (
        Field("none", description="How the ISO commits units. Default: as the design has it.")
    )
    real_time: Annotated[bool | Literal["rolling"], WrapValidator(_real_time)] = Field(
        False, description='true: the day again with hindsight. "rolling": step by step.'
    )

    pricing: Literal["nodal", "zonal"] = Field(
        "nodal", description="zonal: one day-ahead price a zone, and then a redispatch."
    )
    long_storage: Literal["planned", "daily"] = Field(
        "planned", description="daily: reservoirs too are to end each day as they began."
    )
    mitigation: Literal["none", "cap", "conduct-impact"] = Field(
        "none", description="A remedy for market power, with thresholds under [mitigation]."
    )
    carbon_usd_t: float = Field(
        0.0, ge=0, le=1e5, description="Price of a tonne of CO2; part of generators' true cost."
    )

    @property
    def firm_prices_usd_mwh(self) -> tuple[float, float]:
        """The limits of an offer to sell and a bid to buy that clear at almost any price. They
        give way just before energy would be dumped, or load lost."""
        return -_FIRM_SHARE * self.surplus_usd_mwh, _FIRM_SHARE * self.lost_load_usd_mwh

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key in DESIGNS[self.design].keys() - self.model_fields_set:
            vars(self)[key] = DESIGNS[self.design][key]
        if sum(step.share for step in self.flexible_load) > 1 + 1e-9:
            raise ValueError("the shares of `flexible_load` add up to more than 1")
        if any(step.price_usd_mwh > self.lost_load_usd_mwh for step in self.flexible_load):
            raise ValueError("a price of `flexible_load` is above `lost_load_usd_mwh`")
        return self
