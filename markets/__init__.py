"""The grid, the day-ahead market, settlement and the audit.

The names here describe a power system, so that a case can be built or changed in Python.
"""

from markets.case import Case, CommitmentData, Generator, Plant, Storage
from markets.grid import Grid, Line, Link
from markets.readers import load_case, write_case

__all__ = [
    "Case",
    "CommitmentData",
    "Generator",
    "Grid",
    "Line",
    "Link",
    "Plant",
    "Storage",
    "load_case",
    "write_case",
]
