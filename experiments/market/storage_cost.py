"""Storage revenue and profit at typical operating costs (section 5.3.4.5)."""

from collections.abc import Iterator
from itertools import pairwise

import pandas as pd

from experiments.common.options import with_options
from experiments.common.output import panels, save_figure, save_table
from experiments.market._charts import bars
from experiments.market._claims import Claim, conclude, more, similar
from experiments.market._runs import DISSERTATION, NO_LIMITS, Runs, Study

COSTS_USD_MWH = (0.0, 4.0, 7.0, 9.0)
_CASE_COST_USD_MWH = 4.0


@with_options(Study)
def main(study: Study) -> None:
    variants = {
        (cost,): {f"storage.devices.es{number}.cost_usd_mwh": cost for number in (1, 2, 3, 4)}
        for cost in COSTS_USD_MWH
    }
    variants[_CASE_COST_USD_MWH,] = {}  # the very run that the other studies make
    found = study.run(DISSERTATION | NO_LIMITS, ["cost_usd_mwh"], variants)

    table = pd.DataFrame(
        [(cost, _revenue(found, cost).sum(), found.daily(cost).sum()) for cost in COSTS_USD_MWH],
        columns=["cost_usd_mwh", "revenue_usd", "profit_usd"],
    )
    save_table(table, study.out, "revenue")
    figure, (panel,) = panels()
    thousands = table.set_index("cost_usd_mwh").set_axis(["revenue", "profit"], axis=1) / 1e3
    label = "Operating cost, each way ($/MWh)"
    bars(panel, thousands.rename(index="{:g}".format), label, "Adjusted for stored energy (k$)")
    save_figure(figure, study.out, "figure-5.13")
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
