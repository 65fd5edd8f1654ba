"""The `[real_time]` table of a configuration."""

from typing import Annotated

from pydantic import AfterValidator, Field

from markets.settings import Settings

SHORT_STEP_MINUTES = 15  # with steps no longer than this, the window is looked over by the hour


def _a_step(minutes: int) -> int:
    if minutes not in (5, 15, 30, 60):
        divides = minutes > 0 and 60 % minutes == 0
        why = "is not a multiple of the series' steps" if divides else "does not divide the hour"
        raise ValueError(f"a step of {minutes} minutes {why}; choose 5, 15, 30 or 60")
    return minutes


class RealTimeSettings(Settings):
    step_minutes: Annotated[int, AfterValidator(_a_step)] = Field(
        60, description="5, 15, 30 or 60. At 60, a file of prices runs in its own step."
    )
    window_hours: int = Field(
        4, ge=1, le=24, description="How far each step looks ahead; never past midnight."
    )
    dispatch_minutes: int = Field(
        60,
        ge=30,
        le=1440,
        multiple_of=SHORT_STEP_MINUTES,
        description="With steps of 5 or 15 minutes: so far in those steps, and then by the hour.",
    )
    persistence: float = Field(
        0.9, ge=0, le=1, description="Share of the present forecast error expected an hour on."
    )
