"""The third profit of format 2, which counted stored energy at the device's own prices while the
adjusted profit counted it at a stated one. A run that has it keeps it, also when it is resumed."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from markets.arrays import Floats
from markets.core.settlement import Settlement
from simulator.results.rows import Rows
from simulator.summary import adjusted_profit_usd

FIGURE = "storage_profit_valued_usd"
COLUMNS = {"ledger": "valued_profit_usd", "daily": FIGURE}  # by table; each comes last in it


def has_valued_profit(manifest: Mapping[str, Any]) -> bool:
    return manifest["format_version"] == 2 or "2" in manifest.get("upgraded", {})


def storage_valued_usd(settlement: Settlement) -> float:
    return float(_by_unit_usd(settlement)[settlement.assets.storage_units].sum())


def with_valued_profit(rows: Iterable[Rows], settlement: Settlement) -> Iterator[Rows]:
    accounts = settlement.final.market.assets.unit_account
    for name, columns in rows:
        if name == "ledger":
            yield name, [*columns, np.bincount(accounts, _by_unit_usd(settlement))]
        elif name == "daily":
            yield name, [*columns, [storage_valued_usd(settlement)]]
        else:
            yield name, columns


def _by_unit_usd(settlement: Settlement) -> Floats:
    no_stated_price = np.full(len(settlement.final.market.assets.storage), np.nan)
    return adjusted_profit_usd(settlement, no_stated_price)
