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
    from simulator.concerns import ResultWarning
    from simulator.config import Config
    from simulator.model import MarketModel
    from simulator.results import Results, load_results
    from simulator.runner import run
    from simulator.sweeps import sweep
    from simulator.verify import audit_results

_HOMES = {
    "agents.protocols": "Statement StorageObservation StorageStrategy "
    "ThermalObservation ThermalStrategy",
    "markets.errors": "AuditError InputError SolveError",
    "markets.orders": "Orders",
    "simulator.bootstrap": "paired_interval",
    "simulator.concerns": "ResultWarning",
    "simulator.config": "Config",
    "simulator.model": "MarketModel",
    "simulator.results": "Results load_results",
    "simulator.runner": "run",
    "simulator.sweeps": "sweep",
    "simulator.verify": "audit_results",
}

__all__ = [
    "AuditError",
    "Config",
    "InputError",
    "MarketModel",
    "Orders",
    "ResultWarning",
    "Results",
    "SolveError",
    "Statement",
    "StorageObservation",
    "StorageStrategy",
    "ThermalObservation",
    "ThermalStrategy",
    "audit_results",
    "load_results",
    "paired_interval",
    "run",
    "sweep",
]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names.split():
            return getattr(import_module(module), name)
    raise AttributeError(f"module 'simulator' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
