"""Many runs that differ in their settings, on this machine or on a Dask cluster."""

from simulator.sweeps.outcome import SweepResults
from simulator.sweeps.runner import sweep

__all__ = ["SweepResults", "sweep"]
