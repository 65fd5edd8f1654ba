"""The `[storage]` and `[thermal]` tables of a configuration."""

import re
from difflib import get_close_matches
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, JsonValue, ValidationError

from agents.bidding.exact.settings import ExactSettings
from agents.bidding.fast.engine import Thoroughness
from markets.core.offers import MOST_MULTIPLIER
from markets.core.orders import PriceMargin
from markets.errors import InputError
from markets.settings import Settings

STRATEGIES = ("none", "competitive", "competitive-lookahead", "price-taker", "daily", "lookahead")
POLICIES = ("fixed", "schedule", "random", "learning", "best-response")
LOOKING_AHEAD = ("competitive-lookahead", "price-taker", "lookahead")
PRICE_MAKERS = ("daily", "lookahead")
_OF_TOMORROW = ("lookahead_hours", "discount", "cvar_weight", "cvar_level")

Multiplier = Annotated[float, Field(ge=0, le=MOST_MULTIPLIER)]


def is_custom(name: str) -> bool:
    return re.fullmatch(r".+\.py:\w+", name) is not None


def _one_of(choices: tuple[str, ...]) -> AfterValidator:
    def check(name: str) -> str:
        if name in choices or is_custom(name):
            return name
        near = "".join(
            f" Did you mean '{each}'?" for each in get_close_matches(name.lower(), choices, 1)
        )
        raise ValueError(f"{name!r} is none of {', '.join(choices)}, or file.py:Class.{near}")

    return AfterValidator(check)


class _OwnerSettings(Settings):
    options: dict[str, JsonValue] = Field({}, description="Arguments for a `file.py:Class`.")

    def overridden_by(self, own: Self | None) -> Self:
        """These settings, but for those that `own` was explicitly given."""
        return self if own is None else _overridden(self, own)


def _overridden(base: Any, own: Any) -> Any:
    changes = {key: getattr(own, key) for key in own.model_fields_set}
    for key, value in changes.items():
        if isinstance(value, Settings):
            changes[key] = _overridden(getattr(base, key), value)
    return base.model_copy(update=changes)


class StorageOwnerSettings(_OwnerSettings):
    strategy: Annotated[str, _one_of(STRATEGIES)] = Field(
        "lookahead", description=f"{', '.join(STRATEGIES)}, or file.py:Class."
    )
    engine: Literal["fast", "exact"] = Field("fast", description="Solves `daily` and `lookahead`.")
    search: Thoroughness = Field("standard", description="How hard the fast engine looks.")
    information: Literal["yesterday", "perfect"] = Field(
        "yesterday", description="Which thermal offers the owner believes: yesterday's or today's."
    )
    reserves: bool = Field(True, description="Offer the market's reserves too; false: energy only.")
    real_time: Literal["value", "hold"] = Field(
        "value", description="In a rolling market: bid what the charge is worth, or keep to awards."
    )
    discount: float = Field(0.75, ge=0, le=1, description="Weight of tomorrow's profit.")
    cvar_weight: float = Field(0.75, ge=0, le=1, description="Weight of CVaR against the mean.")
    cvar_level: float = Field(
        0.9, ge=0, le=0.9999, description="CVaR is the mean of the worst (1 - level) of outcomes."
    )
    lookahead_hours: int = Field(24, ge=1, le=24, description="Hours of tomorrow that count.")
    charging_bid_usd_mwh: float = Field(
        0.0, ge=0, le=1e6, description="For `competitive`: what the ISO credits to charging."
    )
    order_share: float = Field(
        0.999, gt=0, le=1, description="Share of the plan that is ordered, to stay off price steps."
    )
    price_margin: float = Field(
        0.2, ge=0, le=1000, description="Price limits lie this share beyond the planned price."
    )
    price_margin_usd_mwh: float = Field(
        2.0, gt=0, le=1e5, description="Price limits lie at least this far beyond it."
    )
    inventory_usd_mwh: float | None = Field(
        None,
        ge=0,
        le=1e6,
        description="Value of stored energy in the adjusted profit. Default: the device's prices.",
    )
    exact: ExactSettings = Field(ExactSettings(), description="For the `exact` engine.")

    @property
    def margin(self) -> PriceMargin:
        return PriceMargin(self.price_margin, self.price_margin_usd_mwh)

    def look_ahead(self, **changes: float) -> "StorageOwnerSettings":
        """These settings with another view of tomorrow."""
        own = {key: getattr(self, key) for key in _OF_TOMORROW}
        if unknown := changes.keys() - own:
            raise InputError(f"A look-ahead takes {', '.join(own)}, not {min(unknown)}.")
        try:
            return StorageOwnerSettings(**(own | changes))
        except ValidationError as error:
            fault = error.errors()[0]
            raise InputError(f"{fault['loc'][0]} = {fault['input']!r}: {fault['msg']}.") from None


class RivalrySettings(Settings):
    iterate: bool = Field(False, description="Owners answer each other's orders within the day.")
    rounds: int = Field(10, ge=1, le=1000, description="Most rounds of best responses.")
    tolerance_usd: float = Field(
        1.0, gt=0, description="An owner changes its orders only to gain more than this."
    )


class ThermalOwnerSettings(_OwnerSettings):
    policy: Annotated[str, _one_of(POLICIES)] = Field(
        "learning", description=f"{', '.join(POLICIES)}, or file.py:Class."
    )
    multiplier: Multiplier = Field(1.0, description="For `fixed`: offer price over true cost.")
    multipliers: tuple[Multiplier, ...] = Field(
        (1.0, 1.05, 1.1, 1.2),
        min_length=1,
        max_length=100_000,
        description="The choices; for `schedule`, one a day from day 0, repeating.",
    )
    memory: float = Field(
        0.995, gt=0, le=1, description="For `learning`: weight that experience keeps each day."
    )
    exploration: float | None = Field(
        None,
        gt=0,
        le=1,
        description="For `learning`: share of days with an experiment. Default: 4 / owners.",
    )
    hindsight: Literal["exact", "quick"] | None = Field(
        None, description="For `learning`: how a reward is found. Default: exact up to 4 owners."
    )
