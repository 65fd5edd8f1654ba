"""What ramp limits and line limits do to storage profit (section 5.3.4.7)."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from experiments.common.options import with_options
from experiments.common.output import panels, save_figure, save_table
from experiments.market._charts import bars, lines
from experiments.market._claims import Claim, conclude, more, similar
from experiments.market._runs import DISSERTATION, PROFIT, Curves, Runs, Study, look_ahead

BIDDERS = {
    "ISO dispatch": {"storage.strategy": "competitive"},
    "day by day": {"storage.strategy": "daily"},
    **{f"discount {discount:g}": look_ahead(discount) for discount in (0.0, 0.5, 0.75, 1.0)},
}
SCALED_BIDDERS = ("discount 0.75", "discount 0", "discount 1")
_CLAIMED_BIDDERS = ("ISO dispatch", "day by day", "discount 0.75", "discount 1")
# Multiples of the line limits and of the ramp limits; 0 stands for no limits of that kind.
SYSTEMS = {"neither": (0.0, 0.0), "lines": (1.0, 0.0), "ramps": (0.0, 1.0), "both": (1.0, 1.0)}
RAMP_SCALES, LINE_SCALES = (1.5, 2.0, 2.5, 3.0), (0.85, 0.95, 1.05, 1.15, 1.5)
_CASE_RATING_SCALE = 0.8


@with_options(Study)
def main(study: Study, curves: Curves = True) -> None:
    curves &= not study.quick
    scaled = [(1.0, ramps) for ramps in (RAMP_SCALES if curves else (3.0,))]
    scaled += [(line, 1.0) for line in (LINE_SCALES if curves else (0.85, 1.15, 1.5))]
    compared = _CLAIMED_BIDDERS if study.quick else BIDDERS
    keys = [(*system, bidder) for system in SYSTEMS.values() for bidder in compared]
    bidders = SCALED_BIDDERS if curves else ["discount 0.75"]
    keys += [(*system, bidder) for bidder in bidders for system in scaled]
    variants = {key: {**_system(*key[:2]), **BIDDERS[key[2]]} for key in keys}
    found = study.run(DISSERTATION, ("line_scale", "ramp_scale", "bidder"), variants)

    _compare_systems(found)
    totals = found.totals()
    totals = totals[totals["bidder"].isin(bidders)]
    for name, rows, x, label in (
        ("5.16", "line_scale == 1 and ramp_scale > 0", "ramp_scale", "Multiple of the ramp limits"),
        ("5.17", "ramp_scale == 1 and line_scale > 0", "line_scale", "Multiple of the line limits"),
    ):
        figure, (panel,) = panels()
        lines(panel, totals.query(rows), x, "bidder", label)
        save_figure(figure, study.out, f"figure-{name}")
    conclude("Ramp limits and line limits", found, _claims(found))


def _system(line_scale: float, ramp_scale: float) -> dict[str, Any]:
    settings: dict[str, Any] = {"network.enabled": line_scale > 0, "market.ramps": ramp_scale > 0}
    if line_scale not in (0, 1):
        settings["network.rating_scale"] = round(_CASE_RATING_SCALE * line_scale, 6)
    return settings | {"market.ramp_scale": ramp_scale or 1.0}


def _compare_systems(runs: Runs) -> None:
    """Profit and charge at midnight under each kind of limit (Table 5.3 and Figure 5.15)."""
    systems = pd.DataFrame(SYSTEMS, ["line_scale", "ramp_scale"]).T.reset_index(names="limits")
    nights = runs.rows("storage").query("hour == 23").groupby(["variant", "day"])["soc_mwh"].sum()
    table = systems.merge(runs.totals().assign(midnight_mwh=nights.groupby("variant").mean()))
    columns = ["limits", "bidder", "storage_profit_usd", PROFIT, "midnight_mwh", "lost_load_mwh"]
    save_table(table[columns], runs.study.out, "table-5.3")
    ahead = table[table["bidder"].str.startswith("discount")]
    figure, (panel,) = panels()
    charge = ahead.pivot_table("midnight_mwh", "limits", "bidder", sort=False)
    bars(panel, charge, "Limits in force", "Mean charge at midnight (MWh)")
    save_figure(figure, runs.study.out, "figure-5.15")


def _claims(runs: Runs) -> Iterator[Claim]:
    def profit(system: tuple[float, float], bidder: str = "discount 0.75") -> pd.Series:
        return runs.daily(*system, bidder)

    neither, line, ramp, both = SYSTEMS.values()
    yield more("Line limits raise profit", profit(line), profit(neither))
    yield more("Ramp limits raise profit", profit(ramp), profit(neither))
    yield more("Ramp limits raise it more than line limits", profit(ramp), profit(line))
    for name in ("lines", "ramps", "both"):
        system = SYSTEMS[name]
        for rival in ("ISO dispatch", "day by day", "discount 1"):
            text = f"With {name}, discount 0.75 beats {rival}"
            yield more(text, profit(system), profit(system, rival))
    yield more("Profit falls when ramp limits are tripled", profit(both), profit((1.0, 3.0)))
    yield more("Profit falls with lines at 0.85", profit(both), profit((0.85, 1.0)))
    yield more("Profit rises with lines at 1.15", profit((1.15, 1.0)), profit(both))
    yield similar("Profit is much the same with lines at 1.5", profit((1.5, 1.0)), profit(both))
