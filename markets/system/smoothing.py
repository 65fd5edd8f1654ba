"""A series that is coarser than the real-time step moves in straight lines, and does not jump.

Each value is the mean of its interval, so it belongs to that interval's middle. The lines join
those middles, and so ask no unit to ramp faster than the coarse series does.
"""

import numpy as np
from scipy.interpolate import make_interp_spline

from markets.arrays import HOURS, Floats, Ints
from markets.system.actuals import Pattern, Recording, Series, opened
from markets.system.case import Case, day_of

_PATTERN_PER_HOUR = 12


def smooth_course_mw(case: Case, series: Series, day: int, per_hour: int, first: bool) -> Floats:
    """(steps, names). On the `first` day of a run, nothing leads up to the first value."""
    course_mw, own_per_hour = case.course_mw(series, day, per_hour), _rows_per_hour(case, series)
    for coarse in np.unique(own_per_hour[own_per_hour < per_hour]).tolist():
        means_mw = case.course_mw(series, day, coarse)
        before_mw = means_mw[0] if first else case.course_mw(series, day - 1, coarse)[-1]
        after_mw = means_mw[-1] + _midnight_change_mw(case, series, day) / coarse
        middles_h = (np.arange(-1, len(means_mw) + 1) + 0.5) / coarse
        lines = make_interp_spline(middles_h, np.vstack([before_mw, means_mw, after_mw]), k=1)
        smooth_mw = lines((np.arange(HOURS * per_hour) + 0.5) / per_hour)
        chosen = own_per_hour == coarse
        course_mw[:, chosen] = smooth_mw.clip(*case.range_mw(series))[:, chosen]
    return course_mw


def _midnight_change_mw(case: Case, series: Series, day: int) -> Floats:
    """From the day's last hour to the next one, by the forecast: tomorrow is not yet known."""
    forecast_mw = case.wind_mw if series == "wind" else case.hourly_mw(series)
    if day + 1 >= case.days and not case.repeats:
        return np.zeros(forecast_mw.shape[1])
    return np.asarray(day_of(forecast_mw, day + 1)[0] - day_of(forecast_mw, day)[-1])


def _rows_per_hour(case: Case, series: Series) -> Ints:
    """(names,): how finely each is known. A recording comes before a pattern."""
    sources = [each for each in opened(case.sources_of(series)) if each.series == series]
    known = {each.name: _PATTERN_PER_HOUR for each in sources if isinstance(each, Pattern)}
    for each in sources:
        if isinstance(each, Recording):
            names = [*each.names, *(bus for bus, _ in each.regions)]
            known |= dict.fromkeys(names, int(each.mw.shape[1]))
    return np.array([known.get(name, 1) for name in case.names_in(series)], dtype=np.intp)
