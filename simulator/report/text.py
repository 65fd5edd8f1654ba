"""The headline figures, sentences and tables of a run. The template escapes all of it."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from simulator.analysis.backtest import backtest_lead, backtest_remarks, backtest_table
from simulator.analysis.batteries import battery_figures, battery_table
from simulator.analysis.costs import cost_table
from simulator.analysis.market_power import stored_power
from simulator.analysis.rules import limits_table
from simulator.common.wording import Table, dollars, plural, whole
from simulator.report.power import storage_findings
from simulator.report.rules import RulePayments
from simulator.report.survey import Survey
from simulator.report.systems import sections
from simulator.results.concerns import concerns
from simulator.results.reader import Results
from simulator.summary import DAILY, Totals, inventory_prices

_MOST_OWNERS = 12


def run_text(survey: Survey) -> dict[str, Any]:
    results = survey.results
    totals = Totals()  # summary.json can lag behind the tables of a run that was killed
    for figures in results.table("daily")[list(DAILY)].to_dict("records"):
        totals.add(figures)
    summary, observed = totals.summary(), results.case.prices
    payments, power = RulePayments(results), stored_power(results)
    return {
        "lead": backtest_lead(results) if observed else _lead(survey, summary, payments),
        "backtest": backtest_table(results) if observed and results.case.storage else None,
        "remarks": backtest_remarks(results) if observed else [],
        "headlines": list(_headlines(survey, summary)),
        "warnings": [*_unfinished(results), *concerns(results)],
        "notes": results.manifest.get("notes", []),
        "settlements": _settlements(survey),
        "deviations": [" ".join(each.sentences()) for each in survey.deviations if each.is_costly],
        "rule_payments": payments.table(),
        "power": power,
        "storage_power": list(storage_findings(power)) if power else [],
        "sections": list(sections(results, summary)),
        "limits": limits_table(results),
        "costs": cost_table({"All days": summary}),
        "batteries": battery_table(battery_figures(results)) if results.case.storage else None,
        "picked": len(survey.picked),
    }


def _unfinished(results: Results) -> list[str]:
    held = f"{len(results.days):,} of {results.config.days:,} days"
    return [] if results.complete else [f"This run is unfinished: the figures cover {held}."]


def _lead(survey: Survey, summary: dict[str, Any], payments: RulePayments) -> str:
    results, case = survey.results, survey.results.case
    sentences = [
        f"Over {plural(summary['days'], 'day')}, load paid {dollars(summary['load_payment_usd'])} "
        f"for energy that cost {dollars(summary['production_cost_usd'])} to produce."
    ]
    if case.storage:
        owners = len({device.owner for device in case.storage})
        sentences.append(
            f"Storage ({plural(len(case.storage), 'device')}, {plural(owners, 'owner')}) made "
            f"{dollars(summary['storage_profit_adjusted_usd'])}, counting its stored energy."
        )
    sentences += payments.sentences()
    sentences += _losses_in_real_time(survey)
    if not results.config.network.enabled:
        sentences.append("The network was switched off, so all buses share one price.")
    elif results.config.market.pricing == "zonal":
        cost = dollars(summary["redispatch_cost_usd"])
        sentences.append(f"Prices were zonal, and the redispatch that followed cost {cost}.")
    elif survey.binding_hours.any():
        worst = int(survey.binding_hours.argmax())
        branch, full = case.grid.branches[worst], int(survey.full_hours[worst])
        states = [f"was full in {plural(full, 'hour')}"] if full else []
        if guarded := int(survey.binding_hours[worst]) - full:
            states.append(
                f"was held back in {plural(guarded, 'hour')}, in case another line should fail"
            )
        sentences.append(
            f"The tightest line was {branch.name}, between buses {branch.from_bus} and "
            f"{branch.to_bus}: it {', and '.join(states)}."
        )
    elif case.grid.branches:
        sentences.append("No line limit ever moved a day-ahead price.")
    return " ".join(sentences)


def _losses_in_real_time(survey: Survey) -> Iterator[str]:
    profit_usd = survey.paid_usd.sum(axis=0) - survey.cost_usd
    kinds = np.array([kind for _, kind in survey.assets.accounts])
    for each in survey.deviations:
        loss_usd = -profit_usd[kinds == each.kind].sum()
        if each.is_costly and 0 < loss_usd <= each.net_cost_usd:
            yield (
                f"{each.kind.capitalize()} lost {dollars(loss_usd)}, because it sold more a day "
                "ahead than it could deliver, and bought the shortfall back at real-time prices."
            )


def _headlines(survey: Survey, summary: dict[str, Any]) -> Iterator[tuple[str, str, str]]:
    """Each has a label, a value and what the value means."""
    case, both, later, ran = survey.results.case, "", "", ""
    if len(survey.prices) > 1:
        both, later, ran = ", in both markets", " in real time", ", as they ran in real time"
    usd = {
        key: dollars(value)
        for key, value in summary.items()
        if key.endswith("_usd") and value == value
    }
    if case.storage and case.prices:  # the lead and the benchmarks are in cash
        meaning = (
            f"In cash{both}. Counting the change in stored energy: "
            f"{usd['storage_profit_adjusted_usd']}."
        )
        yield "Storage profit", usd["storage_profit_usd"], meaning
    elif case.storage:
        meaning = (
            f"Adjusted for the change in stored energy, at {_stored_energy_price(survey)}. "
            f"In cash{both}: {usd['storage_profit_usd']}."
        )
        yield "Storage profit", usd["storage_profit_adjusted_usd"], meaning
    if not case.prices:
        yield from _costs(survey, summary, both, ran)
    weighted = "after the devices' trades" if case.prices else "weighted by load"
    for market, key, (_, highest, lowest) in zip(
        ("Day-ahead", "Real-time"), ("", "real_time_"), survey.prices, strict=False
    ):
        if (mean := summary[f"{key}mean_lmp_usd_mwh"]) == mean:
            span = f"Single hourly prices ran from {lowest.min():z,.2f} to {highest.max():z,.2f}."
            label = f"Mean {market.lower()} price" if both else "Mean price"
            yield label, f"{mean:z,.2f} $/MWh", f"{market}, {weighted}. {span}"
    if survey.operation.products:
        short = f"{whole(summary['reserve_shortfall_mwh'])} MWh fell short{later}."
        yield "Paid for reserves", usd["reserve_payment_usd"], f"By load{both}. {short}"
    if case.grid.branches and survey.results.config.network.enabled:
        congested = summary["congested_hours"] / (24 * summary["days"])
        meaning = f"Earned by the lines{both}. A limit bound in {congested:.0%} of day-ahead hours."
        yield "Congestion rent", usd["congestion_rent_usd"], meaning
    if survey.assets.renewables:
        curtailed = f"{whole(summary['curtailed_mwh'])} MWh"
        yield "Curtailed", curtailed, f"Free energy that went unused{later}."
    if summary["lost_load_mwh"] > 1e-3:
        yield "Lost load", f"{summary['lost_load_mwh']:,.1f} MWh", "Demand that went unserved."


def _costs(
    survey: Survey, summary: dict[str, Any], both: str, ran: str
) -> Iterator[tuple[str, str, str]]:
    paid = f"What consumers paid{both}, at their buses' prices"
    beside_energy = {
        "reserves": survey.operation.products,
        "redispatch": survey.results.config.market.pricing == "zonal",
        "uplift": summary["uplift_usd"],
        "what your rules pay": survey.load_usd[-1],
    }
    if extras := [name for name, present in beside_energy.items() if present]:
        paid += f", with {' and '.join(extras)}"
    yield "Cost to load", dollars(summary["load_payment_usd"]), f"{paid}."
    meaning = f"The true costs of generators and storage{ran}."
    yield "Production cost", dollars(summary["production_cost_usd"]), meaning


def _stored_energy_price(survey: Survey) -> str:
    stated = inventory_prices(survey.results.config, survey.assets)
    prices = ["its own prices" if np.isnan(usd) else f"{usd:g} $/MWh" for usd in stated]
    return " or ".join(dict.fromkeys(prices))


def _settlements(survey: Survey) -> Table:
    """Who was paid what in each market. Every column of payments adds up to zero."""
    market, accounts = survey.results.config.market, list(survey.assets.accounts)
    money = np.vstack([survey.paid_usd, survey.cost_usd, survey.paid_usd.sum(0) - survey.cost_usd])
    rows: list[tuple[str, Any]] = []
    for kind in survey.kinds:
        own = [index for index, (_, each) in enumerate(accounts) if each == kind]
        if kind == "storage" and 1 < len(own) <= _MOST_OWNERS:
            rows += [(f"Storage: {accounts[index][0]}", money[:, index]) for index in own]
        else:
            rows.append((kind.capitalize(), money[:, own].sum(axis=1)))
    if survey.results.case.prices:
        rows.append(("The rest of the market", [*survey.load_usd, np.nan, np.nan]))
    else:
        rows.append(("Congestion rent", [*survey.congestion_usd, np.nan, np.nan]))
        rows.append(("Load", [*survey.load_usd, np.nan, np.nan]))
    columns = {
        "Day-ahead, $": True,
        "Redispatch, $": market.pricing == "zonal",
        "Real-time, $": bool(market.real_time),
        "Reserves, $": bool(survey.operation.products),
        "Uplift, $": market.commitment != "none",
        "By your rules, $": bool(survey.paid_usd[-1].any()),
        "True cost, $": True,
        "Cash profit, $": True,
    }
    shown = np.flatnonzero(list(columns.values()))
    return Table(
        ["Paid to", *(name for name, wanted in columns.items() if wanted)],
        [[label, *(whole(usd[column]) for column in shown)] for label, usd in rows],
    )
