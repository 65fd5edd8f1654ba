"""Chapter 4: what storage is worth under each kind of commitment, Tables 4.3 to 4.18.

Days of rising wind share are committed with more and more storage, and each schedule is tested on
the same unseen wind and load (Figures 4.1 to 4.5). Options override the chosen size.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Annotated

import numpy as np
import pandas as pd
import typer

from experiments.commitment import _claims as claims
from experiments.commitment._days import METHODS, central_forecasts
from experiments.commitment._runs import Job, Run, Study, effort, grid, run_all, table_of
from experiments.common.options import with_options
from experiments.common.output import (
    markdown,
    panels,
    save_figure,
    save_summary,
    save_table,
    section,
)
from markets import Case, Storage, load_case
from markets.commitment import CommitmentSettings, wind_bounds
from scenarios import reduce
from simulator import InputError
from simulator.commands._shared import valid

WIND_PERCENT = (10, 16, 26, 35, 45)  # Table 4.1: days 1 to 5
LOST_LOAD_USD_MWH = 7500.0
# Table 4.2, for `rts73`: bus, MW and MWh of the smaller fleets. The case holds the fleet of four.
FLEETS_73 = {
    1: (("325", 84, 457),),
    2: (("121", 171, 1146), ("325", 60, 354)),
    3: (("121", 150, 1014), ("202", 60, 403), ("325", 52, 302)),
}

Key = tuple[int, int, str]  # day (1 to 5), number of devices and method
Runs = dict[Key, Run]


@dataclass(frozen=True)
class Size:
    case: str = "rts24"
    days: tuple[int, ...] = (1, 2, 3, 4, 5)
    devices: tuple[int, ...] = (0, 1, 2, 3, 4)
    keep: int = 10
    time_budget: int = 4
    space_budget: int | None = None  # the dissertation's share of the farms, 4 of 19
    reserve_minutes: float = 60.0
    trials: int = 250
    gap: float = 0.0025
    time_limit_s: float | None = 60.0


QUICK = Size(
    days=(5,), devices=(0, 4), keep=2, time_budget=1, trials=4, gap=0.05, time_limit_s=None
)
FULL = Size("rts73", trials=1000, gap=0.001, time_limit_s=None)


@with_options(Study)
def main(
    study: Study,
    full: Annotated[
        bool, typer.Option("--full", help="The dissertation's size, which takes days.")
    ] = False,
    case: Annotated[str | None, typer.Option(help="A case with wind and storage.")] = None,
    day: Annotated[
        list[int] | None, typer.Option(min=1, max=5, help="A day of Table 4.1; may be repeated.")
    ] = None,
    devices: Annotated[
        list[int] | None, typer.Option(min=0, help="A number of devices; may be repeated.")
    ] = None,
    time_budget: Annotated[int | None, typer.Option(min=1, help="Robust: hours.")] = None,
    space_budget: Annotated[int | None, typer.Option(min=1, help="Robust: farms.")] = None,
    reserve_minutes: Annotated[
        float | None, typer.Option(help="Deterministic: the time in which reserve must come.")
    ] = None,
) -> None:
    out, quick = study.out, study.quick
    size = QUICK if quick else FULL if full else Size()
    size = study.sized(size, case=case, days=day, devices=devices and [0, *devices])
    size = study.sized(
        size, time_budget=time_budget, space_budget=space_budget, reserve_minutes=reserve_minutes
    )
    system = load_case(size.case)
    if not system.farms or not 0 < size.devices[-1] <= len(system.storage):
        raise InputError(
            f"The study needs wind farms and 1 or more devices, up to those of the case. "
            f"'{system.name}' has {len(system.farms)} farms and {len(system.storage)} devices."
        )
    days = _days(system, size.days, quick)
    save_table(days.reset_index(), out, "days")
    jobs: dict[Key, Job] = {}
    for number, case_day in days.case_day.items():
        jobs.update(_jobs(system, number, case_day, size, study))
    runs = run_all(jobs, study)
    table = table_of(runs)
    for number, wind_percent in days.wind_percent.items():
        _figure(runs, number, wind_percent, size, out)
    lines = ["# The value of storage to the ISO", "", study.heading(size), "", effort(table), ""]
    lines += markdown(days.reset_index())
    for number, title, part in sorted(_tables(table, days.wind_percent), key=lambda row: row[0]):
        lines += section(out, f"table_4_{number}", f"Table 4.{number}: {title}", part)
    lines += section(out, "savings", "Savings of the largest fleet, %", _savings(runs, size), ".2f")
    lines += section(out, "claims", "Claims", claims.judged(_claims(runs, size)))
    save_summary(lines, out)


def _days(case: Case, numbers: tuple[int, ...], quick: bool) -> pd.DataFrame:
    """By number, the days whose central forecasts are nearest to the shares of Table 4.1."""
    wind_mw, load_mw = central_forecasts(case, quick)
    percent = 100 * wind_mw.sum(axis=1) / load_mw.sum(axis=1)
    chosen = [np.abs(percent - WIND_PERCENT[number - 1]).argmin() for number in numbers]
    figures = {"wind_percent": percent[chosen], "load_mwh": load_mw.sum(axis=1)[chosen]}
    return pd.DataFrame({"case_day": chosen, **figures}, pd.Index(numbers, name="day"))


def _fleet(case: Case, count: int) -> tuple[Storage, ...]:
    if case.name != "rts73" or count not in FLEETS_73:
        return case.storage[:count]
    return tuple(
        replace(device, bus=bus, power_mw=mw, energy_mwh=mwh, initial_soc_mwh=mwh / 2)
        for device, (bus, mw, mwh) in zip(case.storage, FLEETS_73[count], strict=False)
    )


def _jobs(
    case: Case, number: int, case_day: int, size: Size, study: Study
) -> Iterator[tuple[Key, Job]]:
    settings = valid(
        CommitmentSettings,
        gap=size.gap,
        time_limit_s=size.time_limit_s,
        time_budget=size.time_budget,
        space_budget=size.space_budget or max(round(4 * len(case.farms) / 19), 1),
        reserve_minutes=size.reserve_minutes,
    )
    day = study.day(case, case_day, size.trials)
    kept = reduce(day.planning_mw, size.keep, "forward").scenarios
    day = day.centred(
        lost_load_usd_mwh=LOST_LOAD_USD_MWH,
        scenarios_mw=kept.values,
        probabilities=kept.probabilities,
        bounds_mw=wind_bounds(day.planning_mw, settings.interval_level),
    )
    for count in size.devices:
        fleet = _fleet(case, count)
        target_mwh = np.array([device.initial_soc_mwh for device in fleet], dtype=float)
        problem = replace(day.problem, storage=fleet, target_soc_mwh=target_mwh)
        for method in METHODS:
            labels = {"day": number, "case_day": case_day, "devices": count, "method": method}
            yield (number, count, method), Job(labels, day, problem, method, settings)


def _tables(
    table: pd.DataFrame, wind_percent: pd.Series
) -> Iterator[tuple[int, str, pd.DataFrame]]:
    for number, day in table.groupby("day"):
        for table_number, column, unit, title in (
            (2 + number, "objective_usd", 1000, "day-ahead cost, k$"),
            (7 + number, "cpu_s", 1, "CPU seconds"),
            (12 + number, "expected_usd", 1000, "expected actual cost, k$"),
            *[(18, "spilled_mwh", 1, "expected spillage, MWh")] * (number == 5),
        ):
            part = grid(day.assign(figure=day[column] / unit), "figure", "devices", "method")
            about = f"day {number}, {wind_percent[number]:.0f} % wind"
            yield table_number, f"{title}, {about}", part


def _saving_percent(runs: Runs, size: Size, number: int, method: str) -> tuple[float, float]:
    """The least and the most that the largest fleet can save of the optimal day-ahead cost."""
    none, most = runs[number, 0, method], runs[number, size.devices[-1], method]
    least = 1 - most.cost_usd / none.bound_usd if none.bound_usd > 0 else -np.inf
    return 100 * least, 100 * (1 - most.bound_usd / none.cost_usd)


def _savings(runs: Runs, size: Size) -> pd.DataFrame:
    rows = []
    for number in size.days:
        for method in METHODS:
            none, most = runs[number, 0, method], runs[number, size.devices[-1], method]
            planned = 100 * (1 - most.cost_usd / none.cost_usd)
            actual = 100 * (1 - most.test.expected_usd / none.test.expected_usd)
            rows.append(
                (number, method, planned, *_saving_percent(runs, size, number, method), actual)
            )
    return pd.DataFrame(
        rows, columns=["day", "method", "day_ahead", "at_least", "at_most", "actual"]
    )


def _figure(runs: Runs, number: int, wind_percent: float, size: Size, out: Path) -> None:
    figure, axes = panels(len(METHODS))
    for panel, method in zip(axes, METHODS, strict=True):
        for count in size.devices:
            label = f"{count} devices" if count != 1 else "1 device"
            panel.ecdf(runs[number, count, method].test.cost_usd / 1000, label=label)
        panel.set(title=method, xlabel="Actual operating cost, k$", ylabel="Share of trials")
        if panel is not axes[0]:
            panel.sharex(axes[0])
    # A few trials with lost load would otherwise squeeze all the others into one line.
    costs = np.concatenate([run.test.cost_usd for key, run in runs.items() if key[0] == number])
    low, high = costs.min() / 1000, np.quantile(costs, 0.97) / 1000
    axes[0].set_xlim(low - 0.05 * (high - low) - 0.1, high + 0.15 * (high - low) + 0.1)
    axes[0].legend(loc="upper left")
    figure.suptitle(f"Day {number}, with a central forecast of {wind_percent:.0f} % wind")
    save_figure(figure, out, f"figure_4_{number}")


def _claims(runs: Runs, size: Size) -> dict[str, list[int]]:
    most, calm, windy = size.devices[-1], size.days[0], size.days[-1]
    storage = [(runs[day, 0, m], runs[day, most, m]) for day in size.days for m in METHODS]

    def above(compare: Callable[[Run, Run], int], method: str, *others: str) -> list[int]:
        """The method against the others, by default all, on each day and with each fleet."""
        return [
            compare(runs[day, count, method], runs[day, count, other])
            for day in size.days
            for count in size.devices
            for other in others or METHODS
            if other != method
        ]

    def below(compare: Callable[[Run, Run], int], method: str, *others: str) -> list[int]:
        return [-sign for sign in above(compare, method, *others)]

    def saves_more(first: tuple[int, str], second: tuple[int, str]) -> int:
        more, less = (_saving_percent(runs, size, *case) for case in (first, second))
        return claims.sign_of(more[0] - less[1], more[1] - less[0])

    spilled = [[runs[windy, count, m].test.spilled_mwh for count in (0, most)] for m in METHODS]
    return {
        "Storage lowers the day-ahead cost": [claims.planned_above(*pair) for pair in storage],
        "Storage lowers the actual cost": [claims.actual_above(*pair) for pair in storage],
        "Each larger fleet lowers the day-ahead cost further": [
            claims.planned_above(runs[day, fewer, m], runs[day, more, m])
            for day in size.days
            for m in METHODS
            for fewer, more in pairwise(size.devices)
        ],
        "Storage saves most under the interval and stochastic methods": [
            saves_more((day, best), (day, other))
            for day in size.days
            for best in ("interval", "stochastic")
            for other in ("deterministic", "robust")
        ],
        "Storage saves more on the windiest day than on the calmest": [
            saves_more((windy, m), (calm, m)) for m in METHODS if windy != calm
        ],
        "Storage cuts spillage on the windiest day": [
            claims.mean_sign(without - with_storage) for without, with_storage in spilled
        ],
        "Stochastic has the least day-ahead cost": below(claims.planned_above, "stochastic"),
        "Robust has the highest day-ahead cost": above(claims.planned_above, "robust"),
        "Interval has a lower day-ahead cost than deterministic": below(
            claims.planned_above, "interval", "deterministic"
        ),
        "Stochastic has the least actual cost": below(claims.actual_above, "stochastic"),
        "The 3+5 rule is over-conservative: dearer than stochastic, with no more lost load": [
            min(dearer, 1 - 2 * max(sheds_more, 0))
            for dearer, sheds_more in zip(
                above(claims.actual_above, "deterministic", "stochastic"),
                above(_sheds_more, "deterministic", "stochastic"),
                strict=True,
            )
        ],
        "Stochastic has the widest spread of cost": above(claims.spread_above, "stochastic"),
        "Robust has the narrowest spread of cost": below(claims.spread_above, "robust"),
        "Stochastic takes longest to solve": above(claims.slower, "stochastic"),
        "Deterministic solves fastest": below(claims.slower, "deterministic"),
        "Storage shortens the solve": [claims.slower(*pair) for pair in storage],
    }


def _sheds_more(first: Run, second: Run) -> int:
    return claims.mean_sign(first.test.lost_load_mwh - second.test.lost_load_mwh)
