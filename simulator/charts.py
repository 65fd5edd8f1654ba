"""The report's main charts as Matplotlib figures, for notebooks and papers.

Each takes results or their folder. `market` is "day-ahead" or "real-time".
"""

from simulator.report.day_figures import day_prices, day_storage, day_supply, day_wind
from simulator.report.run_figures import duration, heat_map, multipliers, network, profit

__all__ = [
    "day_prices",
    "day_storage",
    "day_supply",
    "day_wind",
    "duration",
    "heat_map",
    "multipliers",
    "network",
    "profit",
]
