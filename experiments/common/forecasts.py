"""The wind agent's forecaster, apart from any market."""

from markets import Case
from scenarios import WindForecaster, WindSettings


def forecaster_of(case: Case, settings: WindSettings) -> WindForecaster:
    """It has no cache, so a study that times it times its fits too."""
    return WindForecaster(
        settings,
        capacity_mw=[farm.capacity_mw for farm in case.farms],
        day_ahead_mw=case.wind_mw,
        actual_mw=case.wind_actual_mw,
        seed=1,
    )
