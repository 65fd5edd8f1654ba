"""Makes a run for a command, and prints its overview."""

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from markets.system.currency import in_currency
from simulator.analysis.backtest import backtest_lead, backtest_remarks, backtest_table
from simulator.analysis.batteries import battery_figures, battery_table
from simulator.analysis.costs import PRODUCTION, SHORTFALLS
from simulator.commands._shared import progress_bar
from simulator.config.settings import Config, case_title
from simulator.results.reader import Results
from simulator.runner import run

_OWNERS_SHOWN = 8  # of one kind; more are shown as their total


def simulate(
    config: Config, out: Path | None, resume: bool, overwrite: bool, report: bool, as_json: bool
) -> None:
    try:
        with progress_bar("days") as progress:
            results = run(
                config, out, resume=resume, overwrite=overwrite, report=report, progress=progress
            )
    except KeyboardInterrupt as interrupt:
        print("Interrupted.", *getattr(interrupt, "__notes__", ()), file=sys.stderr)
        raise
    for note in results.manifest["notes"]:
        print(f"Note: {note}", file=sys.stderr)
    if as_json:
        print(json.dumps(results.summary))
    elif "storage_foresight_usd" in results.summary:
        print(in_currency(_backtest_overview(results), results.config.currency))
    else:
        print(in_currency(_overview(results), results.config.currency))


def _backtest_overview(results: Results) -> str:
    parts = [backtest_lead(results)]
    if results.case.storage:
        parts += [
            str(backtest_table(results)),
            str(battery_table(battery_figures(results), _OWNERS_SHOWN)),
            "\n".join(backtest_remarks(results)),
        ]
    return "\n\n".join([*parts, f"Results are in {results.folder}"])


def _cost_rows(summary: dict[str, Any]) -> Iterator[tuple[str, float, str]]:
    """Those that are known, and are not nothing."""
    yield "Production cost", summary["production_cost_usd"], "$"
    for key, part in PRODUCTION.items():
        if abs(summary[key]) >= 0.5:
            yield f"  of which {part}", summary[key], "$"
    shortfalls = [key for key in SHORTFALLS if summary[key] >= 0.5]
    for key in shortfalls:
        yield f"{SHORTFALLS[key]}, at its price", summary[key], "$"
    if value_usd := summary["demand_bid_value_usd"]:
        yield "Less the value of demand bids", value_usd, "$"
    if shortfalls or value_usd:
        yield "System cost", summary["system_cost_usd"], "$ (production and shortfalls)"
    if abs(summary["redispatch_cost_usd"]) >= 0.5:
        yield "Redispatch cost", summary["redispatch_cost_usd"], "$ (counted above)"


def _overview(results: Results) -> str:
    summary, ledger, market = results.summary, results.ledger, results.config.market
    rows: list[tuple[str, float, str]] = []
    columns = ["profit_usd", "adjusted_profit_usd"]
    for kind, owners in ledger.groupby("kind", sort=False):
        totals = owners.groupby("owner", sort=False)[columns].sum(min_count=1)
        if len(totals) > _OWNERS_SHOWN:
            totals = totals.sum().to_frame(f"{len(totals)} owners").T
        for owner, (cash, adjusted) in totals.iterrows():
            label = f"{kind.capitalize()} profit" + ("" if owner == kind else f", {owner}")
            rows.append((label, adjusted, "$"))
            if kind == "storage":
                rows.append(("  in cash", cash, "$"))
                rows.append(("  change in stored energy", adjusted - cash, "$"))
    price = f"mean price {summary['mean_lmp_usd_mwh']:.2f} $/MWh"
    if market.real_time:
        price += f" a day ahead, {summary['real_time_mean_lmp_usd_mwh']:.2f} in real time"
    reserves = "reserve_prices" in results.tables
    rows += [
        (
            "Load paid",
            summary["load_payment_usd"],
            f"$ ({price})",
        ),
        *[("  of which uplift", summary["uplift_usd"], "$")] * (market.commitment != "none"),
        *[("  of which reserves", summary["reserve_payment_usd"], "$")] * reserves,
        *_cost_rows(summary),
        ("Congestion rent", summary["congestion_rent_usd"], "$"),
        ("Congested hours", summary["congested_hours"], f"of {24 * summary['days']:,}"),
        ("Curtailed", summary["curtailed_mwh"], "MWh"),
        *([("Spilled", summary["spilled_mwh"], "MWh")] if summary["spilled_mwh"] else []),
        ("Lost load", summary["lost_load_mwh"], "MWh"),
        *[("Reserve shortfall", summary["reserve_shortfall_mwh"], "MWh")] * reserves,
        *([("CO2", summary["co2_t"], "t")] if summary["co2_t"] else []),
    ]
    width = max(len(label) for label, _, _ in rows)
    if len(results.plans):  # a change of 1e-9 in a cost moves a price-maker's year by 1e-4
        rows = [(label, float(f"{v:.4g}") if abs(v) >= 1e5 else v, unit) for label, v, unit in rows]
    lines = [f"{label:<{width}} {round(value):>15,} {unit}" for label, value, unit in rows]
    days = "1 day" if summary["days"] == 1 else f"{summary['days']} days"
    title = f"{days} of {case_title(results.config)}, each audited"
    if summary["storage_discharged_mwh"] or summary["storage_profit_usd"]:
        lines += ["", str(battery_table(battery_figures(results), _OWNERS_SHOWN))]
    return "\n".join([title, "", *lines, "", f"Results are in {results.folder}"])
