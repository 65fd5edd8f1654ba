"""What strategies and rules of your own are written with, and the errors of a run."""

from agents.information.observation import StorageObservation, ThermalObservation
from agents.information.real_time import RealTimeObservation
from agents.protocols import Statement, StorageStrategy, ThermalStrategy
from markets.components.rule import Limit, Rule
from markets.core.checks import Check
from markets.core.component import Component
from markets.core.ledger import Payment
from markets.core.offers import Offers
from markets.core.orders import Orders, ReserveOffer
from markets.errors import AuditError, InputError, SolveError
from markets.lp.builder import Term

__all__ = [
    "AuditError",
    "Check",
    "Component",
    "InputError",
    "Limit",
    "Offers",
    "Orders",
    "Payment",
    "RealTimeObservation",
    "ReserveOffer",
    "Rule",
    "SolveError",
    "Statement",
    "StorageObservation",
    "StorageStrategy",
    "Term",
    "ThermalObservation",
    "ThermalStrategy",
]
