"""Local congestion and storage profit at each bus, competitive against strategic (section 5.2)."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Annotated

import typer

from experiments import _congestion_figures as draw
from experiments._market_claims import Claim, conclude, more, similar
from experiments._market_runs import (
    DISSERTATION,
    Calendar,
    Runs,
    RunsFolder,
    Search,
    Study,
    Variants,
    Weeks,
)
from experiments.cli import Out, Quick, Workers

# One device of 93 MW and 629 MWh with no running cost, on lines half as strong again.
SYSTEM = DISSERTATION | {
    "storage.case_devices": False,
    "storage.devices.es4.cost_usd_mwh": 0.0,
    "storage.devices.es4.initial_soc_mwh": 315.0,
    "network.rating_scale": 1.5,
    "market.ramps": False,
}
LABELS = ("storage_bus", "factor", "strategy")
FACTORS = (1.0, 0.7, 0.5, 0.35, 0.2)


def main(
    out: Out,
    quick: Quick = False,
    weeks: Weeks = 52,
    search: Search = "quick",
    charging_bid: Annotated[float, typer.Option(help="$/MWh, for the competitive side.")] = 0.0,
    workers: Workers = None,
    runs: RunsFolder = None,
) -> None:
    calendar = Calendar([0], 0, 364) if weeks == 52 else Calendar.spread(weeks, quick)
    calendar = Calendar([99], 0, 3) if quick else replace(calendar, burn_in_days=0)
    study = Study(out, calendar, quick, search, workers, runs)
    buses = ["14", "19"] if quick else [str(bus) for bus in range(1, 25)]
    typical, factors = (buses, (1.0, 0.5, 0.2)) if quick else (["2", "14", "18", "19"], FACTORS)

    # Prices are large, so only the runs that Figures 5.3 and 5.4 show keep them.
    priced = study.run(SYSTEM, LABELS, _at(["14", "19"], [1.0, 0.5], charging_bid), ["prices"])
    variants = {**_at(typical, factors, charging_bid), **_at(buses, [1.0, 0.5], charging_bid)}
    found = study.run(SYSTEM, LABELS, variants, tables=())

    draw.profit_patterns(found, typical)
    draw.every_bus(found)
    draw.prices(priced)
    draw.daily_profits(found, "19")
    claims = [*_siting(found, buses, typical, factors), *draw.price_claims(priced)]
    conclude("Local congestion", found, claims, _notes(found, buses, charging_bid))


def _at(buses: Sequence[str], factors: Sequence[float], charging_bid: float) -> Variants:
    """Without derating all buses share one price, so the run at bus 14 stands for them all."""
    return {
        (bus, factor, strategy): {
            "storage.devices.es4.bus": bus if factor < 1 else "14",
            "network.derating": [{"bus": bus, "factor": factor}] if factor < 1 else [],
            "storage.strategy": strategy,
            "storage.charging_bid_usd_mwh": charging_bid if strategy == "competitive" else 0.0,
        }
        for bus in buses
        for factor in factors
        for strategy in ("competitive", "daily")
    }


def _siting(
    runs: Runs, buses: Sequence[str], typical: Sequence[str], factors: Sequence[float]
) -> Iterator[Claim]:
    profit, least = runs.daily, factors[-1]
    for bus in typical:
        curve = {factor: profit(bus, factor, "daily") for factor in factors}
        yield more(f"Bus {bus}: lines at 0.5 raise strategic profit", curve[0.5], curve[1.0])
        peak = max(factors[:-1], key=lambda factor: curve[factor].sum())
        if bus == "14":
            yield more(f"Bus 14: it still rises from {peak} to {least}", curve[least], curve[peak])
        else:
            yield more(
                f"Bus {bus}: it falls again from {peak} to {least}", curve[peak], curve[least]
            )

    gains = {
        factor: sum(profit(b, factor, "daily") - profit(b, factor, "competitive") for b in typical)
        / len(typical)
        for factor in (1.0, 0.5)
    }
    yield more(
        "The gain from bidding is larger at 0.5 (mean of those buses)", gains[0.5], gains[1.0]
    )
    pairs = {bus: (profit(bus, 0.5, "daily"), profit(bus, 0.5, "competitive")) for bus in buses}
    each = [more(f"Bidding raises profit at every bus (least sure: {b})", *pairs[b]) for b in buses]
    yield min(each, key=lambda claim: claim.low)

    costs = [
        sum(draw.system_cost(runs, bus, 0.5, strategy) for bus in buses) / len(buses)
        for strategy in ("daily", "competitive")
    ]
    yield more("Bidding lowers welfare (system cost in $, mean of all buses)", *costs)
    yield similar("That loss is small", costs[0], costs[1], 0.01)


def _notes(runs: Runs, buses: Sequence[str], charging_bid: float) -> Iterator[str]:
    totals = runs.totals()
    base_hours = totals.query("factor == 1")["congested_hours"].max()
    yield f"The competitive side's charging bid is {charging_bid:g} $/MWh."
    yield f"Without derating, a line binds in {base_hours:.0f} hours."
    cost = {bus: draw.system_cost(runs, bus, 0.5, "competitive").sum() for bus in buses}
    base = draw.system_cost(runs, "14", 1.0, "competitive").sum()
    worst = sorted(buses, key=cost.__getitem__, reverse=True)[:7]
    losses = ", ".join(f"{bus} ({(cost[bus] - base) / 1e3:,.0f} k$)" for bus in worst)
    yield f"Halving its lines costs most welfare at buses {losses}."
    for row in totals.query("lost_load_mwh > 0.001").itertuples():
        where = f"Bus {row.storage_bus} at {row.factor}, {row.strategy}"
        yield f"{where}: {row.lost_load_mwh:,.2f} MWh of load was lost."
