"""What the wind and reduction studies share: the RTS-GMLC history, and verdicts on targets."""

import pandas as pd

from markets.rts import wind_shapes
from scenarios import WindHistory

SITE_MW = (148.3, 799.1, 847.0, 713.5)  # the nameplates, in the order of `wind_shapes`


def rts_gmlc(*, forecast: bool, sites: int = 4) -> WindHistory:
    """The actual wind of the RTS-GMLC year, with or without its day-ahead forecast."""
    day_ahead, actual = wind_shapes(sites)
    capacity_mw = SITE_MW[:sites]
    return WindHistory(
        actual * capacity_mw,
        capacity_mw,
        forecast_mw=day_ahead * capacity_mw if forecast else None,
        season=pd.date_range("2020-01-01", periods=366).month,
    )


def verdict(claim: str, figure: str, met: bool) -> str:
    return f"- {claim}: {figure}, {'met' if met else 'NOT MET'}."
