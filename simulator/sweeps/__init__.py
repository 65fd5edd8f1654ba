"""Many runs that differ in their settings, on one machine or on a Dask cluster."""

from simulator.sweeps.outcome import SweepResults
from simulator.sweeps.runner import sweep

__all__ = ["SweepResults", "sweep"]
