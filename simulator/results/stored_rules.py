"""Users' rules as data, so that a stored run is audited and replayed without their code."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from markets.arrays import HOURS, Floats
from markets.components.rule import Limit, Rule, has_own_rows, limits_of
from markets.core.clearing import Clearing
from markets.core.component import Component
from markets.core.ledger import Ledger, Payment
from markets.core.market import Market
from markets.core.quantities import RULES_TABLE, Quantities
from markets.core.settlement import Settlement
from markets.errors import InputError
from markets.lp.builder import Builder
from markets.system.assets import Assets
from simulator.results.rows import places
from simulator.results.schema import NO_UNIT

_SURCHARGE = "surcharge_usd_mwh"


def described(market: Market) -> dict[str, Any]:
    """For the manifest: each rule's limits, and the quantities that it stores."""
    rules = {}
    for rule in (each for each in market.components if each.name):
        limits = limits_of(rule, market.assets)
        groups = [*rule.quantities(market), *_surcharges(rule, market)]
        if any(group.table != RULES_TABLE for group in groups):
            raise InputError(f"The rule '{rule.name}' must declare its quantities with `stored`.")
        rules[rule.name] = {
            "own_rows": has_own_rows(rule),
            "limits": {
                name: {"per_mw": per_mw.tolist(), "most": most.tolist()}
                for name, per_mw, most in zip(
                    limits.names, limits.per_mw, limits.most.T, strict=True
                )
            },
            "quantities": {
                group.where["quantity"]: {"things": group.by["name"], "sparse": group.sparse}
                for group in groups
            },
        }
    return rules


def surcharges(market: Market) -> list[Quantities]:
    """What rules with rows of their own add to the units' costs. The audit needs it."""
    return [group for rule in market.components for group in _surcharges(rule, market)]


def _surcharges(rule: Component, market: Market) -> Iterator[Quantities]:
    if not rule.name or isinstance(rule, StoredRule) or not has_own_rows(rule):
        return
    yield Quantities(
        table=RULES_TABLE,
        by={"name": market.assets.unit_names},
        derived={"value": lambda c: rule.surcharge_usd_mwh(c) + np.zeros_like(c.injection_mw)},
        where={"rule": rule.name, "quantity": _SURCHARGE},
        sparse=True,
    )


def stored_rules(
    manifest: Mapping[str, Any], rows: Callable[[str, int], pa.Table]
) -> Sequence[Component]:
    return [
        (_WithOwnRows if data["own_rows"] else StoredRule)(name, data, rows)
        for name, data in manifest.get("rules", {}).items()
    ]


class StoredRule(Rule):
    """Its limits hold as they did. Its payments are those that were made, whatever is changed."""

    def __init__(
        self, name: str, data: Mapping[str, Any], rows: Callable[[str, int], pa.Table]
    ) -> None:
        self.name, self._data, self._rows = name, data, rows

    def limits(self, assets: Assets) -> Iterator[Limit]:
        for name, limit in self._data["limits"].items():
            yield Limit(name, np.arange(len(assets.units)), limit["per_mw"], limit["most"])

    def quantities(self, market: Market) -> Iterator[Quantities]:
        for name, group in self._data["quantities"].items():
            yield self.stored(name, group["things"], group["sparse"])

    def payments(self, day: Settlement, so_far: Ledger) -> Iterator[Payment]:
        rows = self._rows("payments", round(day.day_ahead.market.start_h / HOURS))
        rows = rows.filter(pc.field("category") == f"rules.{self.name}")
        for index, row in enumerate(rows.to_pylist()):
            if row["kind"] == NO_UNIT:
                yield Payment(row["product"], row["account"], np.array(row["usd"]), row["stage"])
            else:
                unit = places(rows.slice(index, 1), "account", day.assets.unit_names)
                yield Payment(row["product"], unit, np.array([row["usd"]]), row["stage"])


class _WithOwnRows(StoredRule):
    def declare(self, build: Builder, market: Market) -> None:
        raise InputError(
            f"The days of this run cannot be cleared again: its rule '{self.name}' writes rows of "
            "its own, and code is never loaded from a results folder. A rule that states its "
            "`limits` has no such restriction."
        )

    def surcharge_usd_mwh(self, cleared: Clearing) -> Floats:
        return self.value(cleared, _SURCHARGE)
