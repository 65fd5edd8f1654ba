"""Re-checks a stored run: its physics, prices and accounts, and that nothing has been changed."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from markets.analysis.audit import audit
from markets.core.ledger import REAL_TIME, REDISPATCH
from markets.errors import AuditError, InputError
from markets.readers.paths import user_path
from simulator.results.benchmarks import Benchmarks
from simulator.results.migrations import stored_columns
from simulator.results.reader import SUMMARY, Results, first_format, read_manifest
from simulator.results.schema import STAGE_TABLES
from simulator.results.tables import as_table, market_rows
from simulator.results.valued import FIGURE, storage_valued_usd, with_valued_profit
from simulator.summary import Totals, daily_figures, inventory_prices

_MOST_FAULTS = 10


def audit_results(folder: str | Path) -> int:
    """Check every stored day again, from the tables alone.

    Args:
        folder: That of a run.

    Returns:
        The number of days checked.

    Raises:
        AuditError: It lists what is wrong.

    Example:
        >>> audit_results("results")
        2
    """
    read_manifest(user_path(folder))  # a folder that holds no run is bad input, not a failed audit
    faults: list[str] = []
    try:
        results = Results(user_path(folder))
        faults += results._damage()
        for fault in _recheck(results):
            faults.append(fault)
            if len(faults) >= _MOST_FAULTS:
                faults.append("and the audit stopped there")
                break
    except InputError as error:
        faults.append(str(error).rstrip("."))
    if faults:
        raise AuditError(f"The audit of {folder} failed:\n- " + "\n- ".join(faults))
    return len(results.days)


def _recheck(results: Results) -> Iterator[str]:
    inventory = inventory_prices(results.config, results._replay.assets)
    totals, summaries = Totals(), {}
    for day in results.days:
        settlement = results.settlement(day)
        try:
            audit(settlement)
        except AuditError as error:
            yield f"day {day}: {str(error).removeprefix('The audit failed: ').rstrip('.')}"
        pieces: dict[str, list[tuple[int, Any]]] = {}
        figures = daily_figures(settlement, inventory)
        from_settlement, valued = market_rows(settlement, inventory, figures), results._valued
        if valued:
            from_settlement = with_valued_profit(from_settlement, settlement)
            figures[FIGURE] = storage_valued_usd(settlement)
        for name, columns in from_settlement:
            pieces.setdefault(name, []).append((day, columns))
        # What a migration filled in need not follow from the rest.
        version = first_format(results.manifest, day)
        for name in results.tables:  # a component gives no piece where it has no row
            if name.removeprefix(f"{REAL_TIME}_").removeprefix(f"{REDISPATCH}_") in STAGE_TABLES:
                pieces.setdefault(name, [])
        for name, rows in pieces.items():
            known = stored_columns(name, version, valued)
            derived = as_table(name, rows, valued).select(known)
            stored = results._rows(name, day).select(known)
            if (
                known
                and _differing(derived, stored)
                and (column := _differing(*map(_sorted, (derived, stored))))
            ):
                yield f"day {day}: {column} of the table '{name}' does not follow from the rest"
        filled = set(figures) - set(stored_columns("daily", version, valued))
        totals.add(figures | {key: results._rows("daily", day)[key][0].as_py() for key in filled})
        if totals.sums["days"] == results.summary.get("days") or day == results.days[-1]:
            summaries[day] = totals.summary()
    # A run that was killed may have moved its checkpoint and not yet its summary.
    expected = summaries[max(summaries) if results.complete else min(summaries)]
    if results.case.prices and "storage_foresight_usd" in results.summary:
        expected |= {k: v for k, v in Benchmarks.of(results).figures.items() if v is not None}
    for key, value in expected.items():
        stored = results.summary.get(key)
        if not isinstance(stored, int | float) or not np.isclose(
            stored, value, rtol=1e-9, atol=1e-4, equal_nan=True
        ):
            yield f"{SUMMARY} gives {key} as {stored}, and the tables give {value}"


def _sorted(table: pa.Table) -> pa.Table:
    """The order of a day's rows means nothing, and has changed between formats."""
    return table.sort_by(
        [(each.name, "ascending") for each in table.schema if each.type != pa.float64()]
    )


def _differing(derived: pa.Table, stored: pa.Table) -> str | None:
    if len(derived) != len(stored):
        return "the number of rows"
    for name, one, other in zip(derived.column_names, derived.columns, stored.columns, strict=True):
        if one.type == pa.float64():
            same = np.allclose(
                one.to_numpy(), other.to_numpy(), rtol=1e-9, atol=1e-5, equal_nan=True
            )
        else:
            same = one.equals(other)
        if not same:
            return f"'{name}'"
    return None
