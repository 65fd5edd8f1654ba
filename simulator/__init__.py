"""The public API of gridbid. Each name is imported on first use, so that commands start at once."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from agents.information.observation import StorageObservation, ThermalObservation
    from agents.information.real_time import RealTimeObservation
    from agents.protocols import Statement, StorageStrategy, ThermalStrategy
    from markets.errors import AuditError, InputError, SolveError
    from markets.formulation.offers import Offers
    from markets.formulation.orders import Orders, ReserveOffer
    from simulator.analysis.batteries import battery_figures
    from simulator.analysis.bootstrap import paired_interval
    from simulator.analysis.comparison import Comparison, load_comparison
    from simulator.analysis.export import export_csv
    from simulator.analysis.market_power import MarketPower, market_power
    from simulator.analysis.pypsa_export import export_pypsa
    from simulator.commitment import commit_day
    from simulator.comparer import compare
    from simulator.config.settings import Config
    from simulator.investment import Investment, invest
    from simulator.model import MarketModel
    from simulator.report import write_report
    from simulator.results.concerns import ResultWarning
    from simulator.results.reader import Results, load_results
    from simulator.results.verify import audit_results
    from simulator.runner import run
    from simulator.sweeps import SweepResults, sweep

_HOMES = {
    "agents.information.observation": ["StorageObservation", "ThermalObservation"],
    "agents.information.real_time": ["RealTimeObservation"],
    "agents.protocols": ["Statement", "StorageStrategy", "ThermalStrategy"],
    "markets.errors": ["AuditError", "InputError", "SolveError"],
    "markets.formulation.offers": ["Offers"],
    "markets.formulation.orders": ["Orders", "ReserveOffer"],
    "simulator.analysis.batteries": ["battery_figures"],
    "simulator.analysis.bootstrap": ["paired_interval"],
    "simulator.analysis.pypsa_export": ["export_pypsa"],
    "simulator.commitment": ["commit_day"],
    "simulator.comparer": ["compare"],
    "simulator.analysis.comparison": ["Comparison", "load_comparison"],
    "simulator.results.concerns": ["ResultWarning"],
    "simulator.config.settings": ["Config"],
    "simulator.analysis.export": ["export_csv"],
    "simulator.investment": ["Investment", "invest"],
    "simulator.model": ["MarketModel"],
    "simulator.analysis.market_power": ["MarketPower", "market_power"],
    "simulator.report": ["write_report"],
    "simulator.results.reader": ["Results", "load_results"],
    "simulator.runner": ["run"],
    "simulator.sweeps": ["SweepResults", "sweep"],
    "simulator.results.verify": ["audit_results"],
}

__all__ = [
    "AuditError",
    "Comparison",
    "Config",
    "InputError",
    "Investment",
    "MarketModel",
    "MarketPower",
    "Offers",
    "Orders",
    "RealTimeObservation",
    "ReserveOffer",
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
    "battery_figures",
    "commit_day",
    "compare",
    "export_csv",
    "export_pypsa",
    "invest",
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
