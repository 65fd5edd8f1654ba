"""Wind scenarios: generation, reduction and scoring."""

from scenarios.cache import ArrayCache
from scenarios.ensemble import Ensemble
from scenarios.errors import ScenarioError
from scenarios.features import Lead
from scenarios.forecaster import WindForecaster
from scenarios.history import WindHistory
from scenarios.reduction import METHODS, Reduction, reduce
from scenarios.sets import ScenarioSet
from scenarios.settings import ArmaSettings, EnsembleSettings, WindSettings
from scenarios.streams import stream
from scenarios.transport import transport_distance

__all__ = [
    "METHODS",
    "ArmaSettings",
    "ArrayCache",
    "Ensemble",
    "EnsembleSettings",
    "Lead",
    "Reduction",
    "ScenarioError",
    "ScenarioSet",
    "WindForecaster",
    "WindHistory",
    "WindSettings",
    "reduce",
    "stream",
    "transport_distance",
]
