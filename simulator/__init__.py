"""The public API of gridbid. Each name is imported on first use, so that commands start at once."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from agents.protocols import (
        Statement,
        StorageObservation,
        StorageStrategy,
        ThermalObservation,
        ThermalStrategy,
    )
    from markets.errors import AuditError, InputError, SolveError
    from markets.orders import Orders
    from simulator.bootstrap import paired_interval
    from simulator.commitment import commit_day
    from simulator.comparer import compare
    from simulator.comparison import Comparison, load_comparison
    from simulator.concerns import ResultWarning
    from simulator.config import Config
    from simulator.export import export_csv
    from simulator.model import MarketModel
    from simulator.power import MarketPower, market_power
    from simulator.report import write_report
    from simulator.results import Results, load_results
    from simulator.runner import run
    from simulator.sweeps import SweepResults, sweep
    from simulator.verify import audit_results

_HOMES = {
    "agents.protocols": [
        "Statement",
        "StorageObservation",
        "StorageStrategy",
        "ThermalObservation",
        "ThermalStrategy",
    ],
    "markets.errors": ["AuditError", "InputError", "SolveError"],
    "markets.orders": ["Orders"],
    "simulator.bootstrap": ["paired_interval"],
    "simulator.commitment": ["commit_day"],
    "simulator.comparer": ["compare"],
    "simulator.comparison": ["Comparison", "load_comparison"],
    "simulator.concerns": ["ResultWarning"],
    "simulator.config": ["Config"],
    "simulator.export": ["export_csv"],
    "simulator.model": ["MarketModel"],
    "simulator.power": ["MarketPower", "market_power"],
    "simulator.report": ["write_report"],
    "simulator.results": ["Results", "load_results"],
    "simulator.runner": ["run"],
    "simulator.sweeps": ["SweepResults", "sweep"],
    "simulator.verify": ["audit_results"],
}

__all__ = [
    "AuditError",
    "Comparison",
    "Config",
    "InputError",
    "MarketModel",
    "MarketPower",
    "Orders",
    "ResultWarning",
    "Results",
    "SolveError",
    "Statement",
    "StorageObservation",
    "StorageStrategy",
    "SweepResults",
    "ThermalObservation",
    "ThermalStrategy",
    "audit_results",
    "commit_day",
    "compare",
    "export_csv",
    "load_comparison",
    "load_results",
    "market_power",
    "paired_interval",
    "run",
    "sweep",
    "write_report",
]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(module), name)
    raise AttributeError(f"module 'simulator' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
