"""The settings of the generators and of the wind agent."""

from typing import Literal, Self, TypeAlias

from pydantic import BaseModel, ConfigDict, Field, model_validator

from scenarios.history import LEAST_TRAINING_DAYS

Method: TypeAlias = Literal["submodular", "forward", "backward", "kmedoids", "importance"]
LearnerName: TypeAlias = Literal["svr", "network", "forest", "bagging"]


class _Settings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class FeatureSettings(_Settings):
    """What a learner sees of the past, (2.12)."""

    own_lags: int = Field(2, ge=1, le=336, description="Past hours of the farm's own series.")
    neighbours: int = Field(3, ge=0, le=100, description="Most correlated other farms to read.")
    neighbour_lags: int = Field(1, ge=0, le=336, description="Past hours of each neighbour.")


class EnsembleSettings(FeatureSettings):
    """The ensemble of section 2.3. The defaults are sized for a year's simulation."""

    learners: tuple[LearnerName, ...] = Field(
        ("svr", "network", "forest", "bagging"), min_length=1, description="Kinds of member."
    )
    members: int = Field(3, ge=1, le=1000, description="Members kept of each kind.")
    bootstraps: int = Field(
        0, ge=0, le=1000, description="Candidates for each hyper-parameter value; 0: `members`."
    )
    search: bool = Field(False, description="Try three values of each kind's hyper-parameter.")
    validation_days: int = Field(
        3, ge=1, le=60, description="Last training days, on which spare candidates are dropped."
    )
    feature_share: float = Field(0.7, gt=0, le=1, description="Share of features a member sees.")
    trees: int = Field(6, ge=1, le=1000, description="Trees in a forest or bagging member.")
    max_rows: int = Field(
        2000, ge=100, description="Most rows a member learns from; support vectors take a fifth."
    )
    pooled: bool = Field(True, description="One model for all farms; false: one for each farm.")
    linear_first: bool = Field(True, description="Members learn what a linear fit leaves over.")
    residuals: bool = Field(True, description="Add whole days of out-of-bag errors.")
    blend: float = Field(
        0.7, ge=0, le=1, description="Most weight of a second error day, so that no draw repeats."
    )

    @model_validator(mode="after")
    def _enough_candidates(self) -> Self:
        candidates = (self.bootstraps or self.members) * (3 if self.search else 1)
        if candidates < self.members:
            raise ValueError(f"bootstraps gives {candidates} candidates for {self.members} members")
        if len(set(self.learners)) < len(self.learners):
            raise ValueError("learners names a kind twice; raise members instead")
        return self


class ArmaSettings(_Settings):
    """The time-series method of section 2.2."""

    max_ar: int = Field(3, ge=1, le=24, description="Highest autoregressive order tried.")
    max_ma: int = Field(3, ge=0, le=24, description="Highest moving-average order tried.")
    criterion: Literal["aic", "bic"] = Field("bic", description="What chooses the orders.")
    correlation: Literal["series", "residuals"] = Field(
        "series", description="Whose correlation across farms the noise is made to reproduce."
    )
    curve: Literal["scatter", "mean", "lower", "upper"] = Field(
        "scatter", description="From speed to power: with the measured scatter, or on one curve."
    )


class WindSettings(_Settings):
    """How the wind agent draws and reduces scenarios of tomorrow."""

    model: Literal["ensemble", "arma", "perfect"] = Field(
        "ensemble", description="The generator; `perfect` gives the one true scenario."
    )
    scenarios: int = Field(1000, ge=1, le=100_000, description="Scenarios drawn each day.")
    keep: int = Field(10, ge=1, le=100_000, description="Scenarios left after reduction.")
    reduction: Method = Field("submodular", description="How the scenarios are reduced.")
    error_scale: float = Field(
        1.0, ge=0, le=10, description="Multiplies the error of the outlook on tomorrow."
    )
    outlook: Literal["auto", "given", "emulated", "history"] = Field(
        "auto",
        description="What is known of tomorrow: the case's own outlook, an emulated one, or only "
        "the past. `auto` takes the first of these that the case allows.",
    )
    shift_days: int = Field(
        0, ge=-100_000, le=100_000, description="Pairs the load with wind this many days later."
    )
    training_days: int = Field(
        90, ge=LEAST_TRAINING_DAYS, le=3660, description="Days that each fit learns from."
    )
    refit_days: int = Field(30, ge=1, le=366, description="Days between fits.")
    widening: float = Field(
        1.2, gt=0, le=3, description="Stretches the errors in the ensemble's view of tomorrow."
    )
    ensemble: EnsembleSettings = Field(EnsembleSettings(), description="For model `ensemble`.")
    arma: ArmaSettings = Field(ArmaSettings(), description="For model `arma`.")
