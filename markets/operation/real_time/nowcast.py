"""The forecast that the ISO makes in each step, from the day-ahead one and the present."""

import numpy as np

from markets.arrays import Floats
from markets.system.prices import KNEE_USD_MWH


class Nowcast:
    """The day-ahead forecast, plus the present error, which fades by `persistence` each hour."""

    def __init__(
        self, hourly_mw: Floats, most_mw: Floats | None, per_hour: int, persistence: float
    ) -> None:
        steps = np.arange(len(hourly_mw) * per_hour)
        self._most_mw, self._fading = most_mw, persistence ** (steps[:, None] / per_hour)
        # An hourly mean belongs to the middle of its hour.
        at = np.clip((steps + 0.5) / per_hour - 0.5, 0, len(hourly_mw) - 1)
        before, share = at.astype(np.intp), (at % 1)[:, None]
        after = np.minimum(before + 1, len(hourly_mw) - 1)
        self._smooth = hourly_mw[before] * (1 - share) + hourly_mw[after] * share

    def window(self, step: int, steps: int, present_mw: Floats) -> Floats:
        """(steps, series), of which the first row is the present."""
        span = slice(step, step + steps)
        base = self._smooth[span]
        expected = base + self._fading[:steps] * (present_mw - base[0])
        if self._most_mw is not None:
            expected = np.clip(expected, 0.0, np.maximum(self._most_mw[span], 0.0))
        expected[0] = present_mw
        return np.asarray(expected)


class PriceNowcast:
    """Likewise for a price, whose error is in proportion to it. So a surprise on the way to a peak
    raises that peak by more."""

    def __init__(self, hourly_usd_mwh: Floats, per_hour: int, persistence: float) -> None:
        self._levels = np.arcsinh(hourly_usd_mwh / KNEE_USD_MWH).repeat(per_hour)
        self._fading = persistence ** (np.arange(len(self._levels)) / per_hour)

    def rest_of_day(self, step: int, present_usd_mwh: float) -> Floats:
        levels = self._levels[step:]
        error = np.arcsinh(present_usd_mwh / KNEE_USD_MWH) - levels[0]
        expected = KNEE_USD_MWH * np.sinh(levels + self._fading[: len(levels)] * error)
        expected[0] = present_usd_mwh
        return np.asarray(expected)
