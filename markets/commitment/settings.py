"""The `[commitment]` table of a configuration, and the settings of a Monte Carlo test."""

from typing import Literal, TypeAlias

from pydantic import Field

from markets.settings import Settings

Method: TypeAlias = Literal["deterministic", "stochastic", "interval", "robust"]


class CommitmentSettings(Settings):
    solver: str = Field("highs", min_length=1, description="Any MILP solver that Pyomo knows.")
    gap: float = Field(
        0.01, ge=0, lt=1, description="Stop when (cost - bound) / cost is at most this."
    )
    time_limit_s: float | None = Field(
        None,
        gt=0,
        description="Wall-clock limit on a day's search; results then depend on the machine.",
    )
    reserve_load_share: float = Field(
        0.03, ge=0, le=1, description="Deterministic: reserve to hold, as a share of load."
    )
    reserve_wind_share: float = Field(
        0.05, ge=0, le=1, description="Deterministic: further reserve, as a share of wind used."
    )
    reserve_minutes: float = Field(
        60.0, gt=0, le=60, description="Deterministic: a unit must reach its reserve in this time."
    )
    reserve_penalty_share: float = Field(
        0.2,
        gt=0,
        lt=1,
        description="Deterministic: cost of missing reserve, as a share of that of lost load.",
    )
    interval_level: float = Field(
        0.9,
        ge=0,
        le=1,
        description="Interval and robust: share of the scenarios that the wind bounds enclose.",
    )
    space_budget: int = Field(
        4, ge=0, description="Robust: how many farms may be at a bound in one hour."
    )
    time_budget: int = Field(
        4, ge=0, description="Robust: for how many hours one farm may be at a bound."
    )


class MonteCarloSettings(Settings):
    trials: int | None = Field(
        None, ge=2, description="Run exactly this many. Default: stop at the wanted precision."
    )
    precision: float = Field(
        0.01,
        gt=0,
        le=1,
        description="Stop when the 95 % confidence interval is within this share of the mean.",
    )
    min_trials: int = Field(1000, ge=2, description="Never stop for precision before this many.")
    fast_start_h: int = Field(
        3,
        ge=0,
        description="Units whose minimum up-time is at most this may be started; 0 for none.",
    )
