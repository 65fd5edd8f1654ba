import numpy as np
import pytest

from markets.rts import wind_shapes
from scenarios import WindHistory

SITE_MW = np.array([148.3, 799.1, 847.0, 713.5])


@pytest.fixture(scope="session")
def rts_year():
    """The actual wind of RTS-GMLC, with its day-ahead forecast."""
    day_ahead, actual = wind_shapes(4)
    return WindHistory(actual * SITE_MW, SITE_MW, forecast_mw=day_ahead * SITE_MW)
