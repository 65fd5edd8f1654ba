"""The time stamps of a table's rows, from the case's calendar."""

from datetime import datetime

import pandas as pd

from markets.arrays import HOURS
from markets.errors import InputError

_OF_TOMORROW = ("scenarios", "wind_fan")  # kept on one day, about the next


def first_moment(own: datetime | None, given: datetime | str | None = None) -> pd.Timestamp:
    """Of day 0, hour 0."""
    if own is None and given is None:
        raise InputError(
            "The case has no calendar. Give its series time stamps, put `start` into its "
            'case.toml, or pass start="2024-01-01" to `by_time`.'
        )
    try:
        moment = pd.Timestamp(own if given is None else given)
    except (TypeError, ValueError):
        moment = pd.NaT
    if moment is pd.NaT:
        raise InputError(f"start is {given!r}, which is no time stamp such as 2024-01-31.")
    return moment


def with_times(name: str, table: pd.DataFrame, start: pd.Timestamp) -> pd.DataFrame:
    """Indexed by the start of each row's step, or of its day if it has no hour."""
    day = table["day"] + (name in _OF_TOMORROW) + (table.get("about", "") == "tomorrow")
    minutes = (day * HOURS + table.get("hour", 0)) * 60 + table.get("minute", 0)
    return table.set_index((start + pd.to_timedelta(minutes, unit="min")).rename("time"))
