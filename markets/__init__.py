"""The grid, the day-ahead market, settlement and the audit.

The names here describe a power system, so that a case can be built or changed in Python.
"""

from markets.readers import load_case, write_case
from markets.system.actuals import Recording
from markets.system.case import Case, CommitmentData, Generator, Plant, Reserve
from markets.system.grid import Grid, Line, Link
from markets.system.schedule import Outage, Schedule
from markets.system.storage import Storage

__all__ = [
    "Case",
    "CommitmentData",
    "Generator",
    "Grid",
    "Line",
    "Link",
    "Outage",
    "Plant",
    "Recording",
    "Reserve",
    "Schedule",
    "Storage",
    "load_case",
    "write_case",
]
