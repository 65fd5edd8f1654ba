"""Local congestion and storage profit at each bus, competitive against strategic (section 5.2)."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Annotated

import typer

from experiments.common.options import with_options
from experiments.market import _congestion_figures as draw
from experiments.market._claims import Claim, conclude, more, similar
from experiments.market._runs import DISSERTATION, Calendar, Runs, Study, Variants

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
DISSERTATIONS_BID_USD_MWH = 30.0


@with_options(Study)
def main(
    study: Study,
    charging_bid: Annotated[float, typer.Option(help="$/MWh, for the competitive side.")] = 0.0,
) -> None:
    calendar = _calendar(study)
    buses = ["14", "19"] if study.quick else [str(bus) for bus in range(1, 25)]
    typical = buses if study.quick else ["2", "14", "18", "19"]
    factors = (1.0, 0.5, 0.2) if study.quick else FACTORS

    # Prices are large, so only the runs that Figures 5.3 and 5.4 show keep them.
    shown = _at(["14", "19"], [1.0, 0.5], charging_bid)
    priced = study.run(SYSTEM, LABELS, shown, ["prices"], calendar)
    variants = {**_at(typical, factors, charging_bid), **_at(buses, [1.0, 0.5], charging_bid)}
    found = study.run(SYSTEM, LABELS, variants, tables=(), calendar=calendar)
    credited = _at(typical[-1:] if study.quick else typical, [1.0, 0.5], DISSERTATIONS_BID_USD_MWH)
    with_bid = replace(study, out=study.out / "charging-bid", runs=study.runs or study.out / "runs")
    bidding = with_bid.run(SYSTEM, LABELS, credited, tables=(), calendar=calendar)

    draw.profit_patterns(found, typical)
    draw.every_bus(found)
    draw.prices(priced)
    draw.daily_profits(found, "19")
    claims = [*_siting(found, buses, typical, factors), *draw.price_claims(priced)]
    claims += _with_charging_bid(bidding, credited)
    conclude("Local congestion", found, claims, _notes(found, buses, charging_bid))


def _calendar(study: Study) -> Calendar:
    if study.quick:
        return Calendar([99], 0, 3)
    if study.weeks == 52:
        return Calendar([0], 0, 364)
    return replace(Calendar.spread(study.weeks, quick=False), burn_in_days=0)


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
            text = f"Bus {bus}: it falls again from {peak} to {least}"
            yield more(text, curve[peak], curve[least])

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


def _with_charging_bid(runs: Runs, variants: Variants) -> Iterator[Claim]:
    """Section 5.2.3 credits charging in the competitive market. Figures are means of the buses."""
    buses = {bus for bus, _, _ in variants}
    profit, cost = (
        {
            (factor, strategy): sum(of(bus, factor, strategy) for bus in buses) / len(buses)
            for _, factor, strategy in variants
        }
        for of in (runs.daily, partial(draw.system_cost, runs))
    )
    gain = {
        factor: profit[factor, "daily"] - profit[factor, "competitive"] for factor in (1.0, 0.5)
    }
    against = f"Against a charging bid of {DISSERTATIONS_BID_USD_MWH:g} $/MWh"
    yield more(
        f"{against}, bidding raises profit", profit[0.5, "daily"], profit[0.5, "competitive"]
    )
    yield more(f"{against}, its gain is larger at 0.5", gain[0.5], gain[1.0])
    yield more(f"{against}, it lowers welfare", cost[0.5, "daily"], cost[0.5, "competitive"])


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
