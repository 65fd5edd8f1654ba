"""Checks a result without the solver, the shift factors or the matrix that produced it.

A feasible dispatch is optimal, and its prices right, if every participant does as well as it could
at those prices and the prices differ across the network only as binding limits allow. Each
component checks its own share of that.
"""

import numpy as np

from markets.core.checks import USD, failures
from markets.core.clearing import Clearing
from markets.core.settlement import Settlement
from markets.errors import AuditError

_ROUNDING_SHARE = 1e-7  # of all revenues, by which the ledger may be off


def audit(settlement: Settlement) -> None:
    """Raise an `AuditError` that lists every check that fails."""
    faults = find_faults(settlement.day_ahead)
    for cleared in settlement.clearings[1:]:
        stage = cleared.market.stage.replace("_", " ")
        faults += [f"in {stage}, {fault}" for fault in find_faults(cleared)]
    for component in settlement.day_ahead.market.components:
        faults += component.check_day(settlement)
    missing_usd = -settlement.ledger.cash.total_usd
    if not abs(missing_usd) <= USD + _ROUNDING_SHARE * np.abs(settlement.revenue_usd).sum():
        faults.append(
            f"load's payment differs from revenues plus congestion rent by {missing_usd:,.2f} $"
        )
    if faults:
        raise AuditError("The audit failed: " + "; ".join(faults) + ".")


def find_faults(clearing: Clearing) -> list[str]:
    faults = [
        f"{name} is not finite"
        for name, values in clearing.quantities.items()
        if isinstance(values, np.ndarray) and not np.isfinite(values).all()
    ]
    for component in clearing.market.components:
        checks = [*component.check_limits(clearing), *component.check_prices(clearing)]
        faults += failures(checks, clearing.market.step_h)
    return faults
