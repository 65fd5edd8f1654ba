"""Storage revenue and profit at typical operating costs (section 5.3.4.5)."""

from collections.abc import Iterator
from itertools import pairwise

import pandas as pd

from experiments._market_claims import Claim, conclude, more, similar
from experiments._market_figures import bars
from experiments._market_runs import (
    DISSERTATION,
    NO_LIMITS,
    Calendar,
    Runs,
    RunsFolder,
    Search,
    Study,
    Weeks,
)
from experiments._output import panels, save_figure, save_table
from experiments.cli import Out, Quick, Workers

COSTS_USD_MWH = (0.0, 4.0, 7.0, 9.0)
_CASE_COST_USD_MWH = 4.0


def main(
    out: Out,
    quick: Quick = False,
    weeks: Weeks = 8,
    search: Search = "quick",
    workers: Workers = None,
    runs: RunsFolder = None,
) -> None:
    variants = {
        (cost,): {f"storage.devices.es{number}.cost_usd_mwh": cost for number in (1, 2, 3, 4)}
        for cost in COSTS_USD_MWH
    }
    variants[_CASE_COST_USD_MWH,] = {}  # the very run that the other studies make
    study = Study(out, Calendar.spread(weeks, quick), quick, search, workers, runs)
    found = study.run(DISSERTATION | NO_LIMITS, ["cost_usd_mwh"], variants)

    table = pd.DataFrame(
        [(cost, _revenue(found, cost).sum(), found.daily(cost).sum()) for cost in COSTS_USD_MWH],
        columns=["cost_usd_mwh", "revenue_usd", "profit_usd"],
    )
    save_table(table, out, "revenue")
    figure, (panel,) = panels()
    thousands = table.set_index("cost_usd_mwh").set_axis(["revenue", "profit"], axis=1) / 1e3
    label = "Operating cost, each way ($/MWh)"
    bars(panel, thousands.rename(index="{:g}".format), label, "Adjusted for stored energy (k$)")
    save_figure(figure, out, "figure-5.13")
    conclude("Operating cost of storage", found, _claims(found))


def _revenue(runs: Runs, cost: float) -> pd.Series:
    """Adjusted profit before the operating cost, which is paid on charge and on discharge."""
    ways = ("storage_charged_mwh", "storage_discharged_mwh")
    return runs.daily(cost) + cost * sum(runs.daily(cost, figure=way) for way in ways)


def _claims(runs: Runs) -> Iterator[Claim]:
    profit = runs.daily
    for cost in (4.0, 7.0):
        text = f"Revenue at {cost:g} $/MWh is much the same as at 0"
        yield similar(text, _revenue(runs, cost), _revenue(runs, 0.0))
    yield more("Revenue falls from 7 to 9 $/MWh", _revenue(runs, 7.0), _revenue(runs, 9.0))
    for low, high in pairwise(COSTS_USD_MWH):
        yield more(f"Profit falls from {low:g} to {high:g} $/MWh", profit(low), profit(high))
    slopes = (profit(0.0) - profit(4.0)) / 4, (profit(7.0) - profit(9.0)) / 2
    yield more(
        "The fall is not linear: each $/MWh costs more from 0 to 4 than from 7 to 9", *slopes
    )
