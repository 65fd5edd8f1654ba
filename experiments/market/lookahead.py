"""What looking ahead earns, by discount, CVaR weight and window (sections 5.3.4.2 and 5.3.4.4)."""

from collections.abc import Iterator

import pandas as pd

from experiments.common.options import with_options
from experiments.common.output import panels, save_figure, save_table
from experiments.market._charts import bars, crossed, lines
from experiments.market._claims import Claim, conclude, more
from experiments.market._runs import DISSERTATION, NO_LIMITS, PROFIT, Runs, Study, look_ahead

LABELS = ("strategy", "discount", "cvar_weight", "hours")
ED, BENCHMARK = (("competitive", None, None, None), ("daily", None, None, None))
ISO_AHEAD = ("competitive-lookahead", 0.75, None, 24)


@with_options(Study)
def main(study: Study) -> None:
    choices = [(0.0, 0.75, 24)]
    choices += [
        (discount, weight, 24) for discount in (0.5, 0.75, 1.0) for weight in (0.0, 0.75, 1.0)
    ]
    choices += [(discount, 0.75, hours) for discount in (0.75, 1.0) for hours in (6, 12)]
    variants = {key: {"storage.strategy": key[0]} for key in (ED, BENCHMARK, ISO_AHEAD)} | {
        ("lookahead", *choice): look_ahead(*choice) for choice in choices
    }
    found = study.run(DISSERTATION | NO_LIMITS, LABELS, variants)

    _tabulate(found)
    _draw(found)
    conclude("Looking ahead, without line or ramp limits", found, _claims(found))


def _tabulate(runs: Runs) -> None:
    """Table 5.2, with each device's mean charge at midnight, and every night's in a second file."""
    nights = runs.rows("storage").query("hour == 23")
    save_table(nights[[*LABELS, "day", "storage", "soc_mwh"]], runs.study.out, "midnight-charge")
    charge = nights.pivot_table("soc_mwh", "variant", "storage").add_suffix("_midnight_mwh")
    table = runs.totals()[[*LABELS, "storage_profit_usd", PROFIT]].join(charge)
    save_table(table, runs.study.out, "table-5.2")


def _draw(runs: Runs) -> None:
    ahead = runs.totals().query("strategy == 'lookahead' and discount > 0")
    references = {
        "ISO dispatch": runs.daily(*ED),
        "day by day": runs.daily(*BENCHMARK),
        "discount 0": runs.daily("lookahead", 0.0, 0.75, 24),
    }
    by_weight, (weights,) = panels()
    whole_day = ahead.query("hours == 24")
    lines(weights, whole_day, "discount", "cvar_weight", "Discount", "CVaR weight {:g}")
    weights.set_xticks([0.5, 0.75, 1.0])
    by_window, (windows,) = panels()
    table = crossed(ahead.query("cvar_weight == 0.75 and discount >= 0.75"), "hours", "discount")
    table = table.sort_index().rename(index="{:g}".format, columns="discount {:g}".format)
    bars(windows, table, "Hours of tomorrow")
    for figure, panel, name in ((by_weight, weights, "5.9"), (by_window, windows, "5.12")):
        for (label, usd), style in zip(references.items(), (":", "--", "-."), strict=True):
            panel.axhline(usd.sum() / 1e3, color="0.3", linestyle=style, linewidth=1, label=label)
        panel.legend(frameon=False, fontsize="small", loc="center left", bbox_to_anchor=(1, 0.5))
        save_figure(figure, runs.study.out, f"figure-{name}")


def _claims(runs: Runs) -> Iterator[Claim]:
    def profit(discount: float, weight: float = 0.75, hours: int = 24) -> pd.Series:
        return runs.daily("lookahead", discount, weight, hours)

    daily = runs.daily(*BENCHMARK)
    yield more("Bidding day by day beats ISO dispatch", daily, runs.daily(*ED))
    for discount in (0.0, 0.5, 0.75, 1.0):
        yield more(f"Discount {discount:g} beats bidding day by day", profit(discount), daily)
    for discount in (0.0, 0.5, 1.0):
        yield more(f"Discount 0.75 beats discount {discount:g}", profit(0.75), profit(discount))
    cash = [runs.daily("lookahead", d, 0.75, 24, figure="storage_profit_usd") for d in (0.75, 1.0)]
    yield more("In cash, discount 0.75 beats discount 1", cash[0], cash[1])
    yield more("Discount 1 does worse than discount 0", profit(0.0), profit(1.0))
    yield more("At discount 0.75, CVaR weight 0.75 beats 1", profit(0.75), profit(0.75, 1.0))
    yield more("At discount 1, CVaR weight 0 beats 1", profit(1.0, 0.0), profit(1.0, 1.0))
    yield more("At discount 0.75, 24 hours beat 6", profit(0.75), profit(0.75, hours=6))
    yield more("At discount 1, 6 hours beat 24", profit(1.0, hours=6), profit(1.0))
    yield more(
        "New: risk-neutral bidding beats ISO dispatch with the same horizon",
        profit(0.75, 0.0),
        runs.daily(*ISO_AHEAD),
    )
