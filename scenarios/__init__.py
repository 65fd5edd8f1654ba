"""Scenarios of wind and prices: generation, reduction and scoring."""

from scenarios import scores
from scenarios.cache import ArrayCache
from scenarios.errors import ScenarioError
from scenarios.forecaster import WindForecaster
from scenarios.generation.arma import Arma
from scenarios.generation.ensemble import Ensemble
from scenarios.generation.features import Lead
from scenarios.generation.power_curve import PowerCurve
from scenarios.generation.quantiles import QuantileBoosting
from scenarios.history import WindHistory
from scenarios.prices import PriceForecaster
from scenarios.reduction.reducer import METHODS, Reduction, reduce, shortfall_cost
from scenarios.reduction.transport import transport_distance
from scenarios.scores import Scores, score
from scenarios.sets import ScenarioSet
from scenarios.settings import ArmaSettings, EnsembleSettings, FeatureSettings, WindSettings
from scenarios.streams import stream

__all__ = [
    "METHODS",
    "Arma",
    "ArmaSettings",
    "ArrayCache",
    "Ensemble",
    "EnsembleSettings",
    "FeatureSettings",
    "Lead",
    "PowerCurve",
    "PriceForecaster",
    "QuantileBoosting",
    "Reduction",
    "ScenarioError",
    "ScenarioSet",
    "Scores",
    "WindForecaster",
    "WindHistory",
    "WindSettings",
    "reduce",
    "score",
    "scores",
    "shortfall_cost",
    "stream",
    "transport_distance",
]
