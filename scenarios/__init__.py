"""Wind scenarios: generation, reduction and scoring."""

from scenarios import scores
from scenarios.arma import Arma
from scenarios.cache import ArrayCache
from scenarios.ensemble import Ensemble
from scenarios.errors import ScenarioError
from scenarios.features import Lead
from scenarios.forecaster import WindForecaster
from scenarios.history import WindHistory
from scenarios.power_curve import PowerCurve
from scenarios.quantiles import QuantileBoosting
from scenarios.reduction import METHODS, Reduction, reduce, shortfall_cost
from scenarios.scores import Scores, score
from scenarios.sets import ScenarioSet
from scenarios.settings import ArmaSettings, EnsembleSettings, FeatureSettings, WindSettings
from scenarios.streams import stream
from scenarios.transport import transport_distance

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
