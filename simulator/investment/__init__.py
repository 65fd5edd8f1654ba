"""Where to build storage, and how big."""

from simulator.investment.outcome import Investment
from simulator.investment.runner import invest

__all__ = ["Investment", "invest"]
