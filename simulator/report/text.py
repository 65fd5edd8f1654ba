"""The headline figures, sentences and tables of a run. The template escapes all of it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from simulator.concerns import concerns
from simulator.figures import DAILY, Totals
from simulator.report.survey import MONEY, Survey
from simulator.results import Results
from simulator.wording import Table, dollars, plural, whole

_MOST_OWNERS = 12


@dataclass(frozen=True)
class Headline:
    label: str
    value: str
    meaning: str


def run_text(survey: Survey) -> dict[str, Any]:
    results = survey.results
    totals = Totals()  # summary.json can lag behind the tables of a run that was killed
    for figures in results.table("daily")[list(DAILY)].to_dict("records"):
        totals.add(figures)
    summary = totals.summary()
    return {
        "lead": _lead(survey, summary),
        "headlines": _headlines(survey, summary),
        "warnings": [*_unfinished(results), *concerns(results)],
        "notes": results.manifest.get("notes", []),
        "settlements": _settlements(survey, summary),
        "picked": len(survey.picked),
    }


def _unfinished(results: Results) -> list[str]:
    held = f"{len(results.days):,} of {results.config.days:,} days"
    return [] if results.complete else [f"This run is unfinished: the figures cover {held}."]


def _lead(survey: Survey, summary: dict[str, Any]) -> str:
    results, case = survey.results, survey.assets.case
    sentences = [
        f"Over {plural(summary['days'], 'day')}, load paid {dollars(summary['load_payment_usd'])} "
        f"for energy that cost {dollars(summary['production_cost_usd'])} to produce."
    ]
    if case.storage:
        owners = len({device.owner for device in case.storage})
        sentences.append(
            f"Storage ({plural(len(case.storage), 'device')}, {plural(owners, 'owner')}) made "
            f"{dollars(summary['storage_profit_usd'])}."
        )
    if not results.config.network.enabled:
        sentences.append("The network was switched off, so all buses share one price.")
    elif survey.binding_hours.any():
        worst = int(survey.binding_hours.argmax())
        branch = case.grid.branches[worst]
        sentences.append(
            f"The tightest line was {branch.name}, between buses {branch.from_bus} and "
            f"{branch.to_bus}: it was full in {plural(int(survey.binding_hours[worst]), 'hour')}."
        )
    elif case.grid.branches:
        sentences.append("No line limit ever moved a day-ahead price.")
    return " ".join(sentences)


def _headlines(survey: Survey, summary: dict[str, Any]) -> list[Headline]:
    case, prices = survey.assets.case, survey.prices[0]
    congested = summary["congested_hours"] / (24 * summary["days"])
    every = {
        Headline(
            "Storage profit",
            dollars(summary["storage_profit_usd"]),
            f"In cash; {dollars(summary['storage_profit_adjusted_usd'])} with the change in "
            "stored energy counted.",
        ): bool(case.storage),
        Headline(
            "Cost to load",
            dollars(summary["load_payment_usd"]),
            "What consumers paid, at their buses' prices.",
        ): True,
        Headline(
            "Production cost",
            dollars(summary["production_cost_usd"]),
            "The true costs of generators and storage.",
        ): True,
        Headline(
            "Mean price",
            f"{summary['mean_lmp_usd_mwh']:z,.2f} $/MWh",
            f"Day-ahead, weighted by load. Single prices ran from {prices[2].min():z,.2f} "
            f"to {prices[1].max():z,.2f}.",
        ): True,
        Headline(
            "Congestion rent",
            dollars(summary["congestion_rent_usd"]),
            f"Earned by the lines. At least one was full in {congested:.0%} of hours.",
        ): bool(case.grid.branches) and survey.results.config.network.enabled,
        Headline(
            "Curtailed",
            f"{whole(summary['curtailed_mwh'])} MWh",
            "Free energy that the market could not use.",
        ): bool(survey.assets.renewables),
        Headline(
            "Lost load", f"{summary['lost_load_mwh']:,.1f} MWh", "Demand that went unserved."
        ): summary["lost_load_mwh"] > 1e-3,
    }
    return [headline for headline, shown in every.items() if shown]


def _settlements(survey: Survey, summary: dict[str, Any]) -> Table:
    """Who was paid what in each market. Every column of payments adds up to zero."""
    market, accounts = survey.results.config.market, list(survey.assets.accounts)
    money = survey.money_usd[: MONEY.index("adjusted")]
    rows: list[tuple[str, Any]] = []
    for kind in survey.kinds:
        own = [index for index, (_, each) in enumerate(accounts) if each == kind]
        if kind == "storage" and 1 < len(own) <= _MOST_OWNERS:
            rows += [(f"Storage: {accounts[index][0]}", money[:, index]) for index in own]
        else:
            rows.append((kind.capitalize(), money[:, own].sum(axis=1)))
    rent, load, uplift = survey.day_ahead_rent_usd, survey.day_ahead_load_usd, summary["uplift_usd"]
    later_load = summary["load_payment_usd"] - load - uplift
    rows += [
        ("Congestion rent", [rent, summary["congestion_rent_usd"] - rent, 0.0, np.nan, np.nan]),
        ("Load", [-load, -later_load, -uplift, np.nan, np.nan]),
    ]
    columns = {
        "Day-ahead, $": True,
        "Real-time, $": market.real_time,
        "Uplift, $": market.commitment != "none",
        "True cost, $": True,
        "Profit, $": True,
    }
    shown = np.flatnonzero(list(columns.values()))
    return Table(
        ["Paid to", *(name for name, wanted in columns.items() if wanted)],
        [[label, *(whole(usd[column]) for column in shown)] for label, usd in rows],
    )
