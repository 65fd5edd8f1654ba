"""Look-ahead profit and orders as the error of tomorrow's wind outlook grows (section 5.3.4.3)."""

from collections.abc import Iterator

import pandas as pd

from experiments.common.options import with_options
from experiments.common.output import panels, save_figure, save_table
from experiments.market._charts import lines
from experiments.market._claims import Claim, conclude, more
from experiments.market._runs import DISSERTATION, NO_LIMITS, Runs, Study, look_ahead

SCALES, WEIGHTS = (1.0, 2.0, 3.0), (0.0, 0.75, 1.0)


@with_options(Study)
def main(study: Study) -> None:
    variants = {
        (scale, weight): {"wind.error_scale": scale, **look_ahead(0.75, weight)}
        for scale in SCALES
        for weight in WEIGHTS
    }
    found = study.run(DISSERTATION | NO_LIMITS, ("error_scale", "cvar_weight"), variants)

    figure, (panel,) = panels()
    label = "Multiple of the forecast error"
    lines(panel, found.totals(), "error_scale", "cvar_weight", label, "CVaR weight {:g}")
    panel.set_xticks(SCALES)
    save_figure(figure, study.out, "figure-5.10")
    _draw_orders(found)
    conclude("Forecast error, at discount 0.75", found, _claims(found), [_order_changes(found)])


def _orders(runs: Runs) -> pd.DataFrame:
    """Those of the largest device."""
    return runs.rows("orders").query("cvar_weight == 0.75 and unit == 'es4' and mw > 0.001")


def _draw_orders(runs: Runs) -> None:
    """On the device's busiest day, since on many it is idle."""
    orders = _orders(runs)
    day = orders.groupby("day")["mw"].sum().idxmax()
    orders = orders[orders["day"] == day].drop(columns="variant")
    save_table(orders, runs.study.out, "orders")
    figure, (quantity, price) = panels(2)
    for index, (scale, marker) in enumerate(zip(SCALES, "ox+", strict=True)):
        rows = orders[orders["error_scale"] == scale]
        net_mw = rows["mw"].where(rows["side"] == "sell", -rows["mw"])
        quantity.bar(rows["hour"] + 0.28 * (index - 1), net_mw, 0.28, color=f"C{index}")
        price.plot(rows["hour"], rows["price_usd_mwh"], marker, label=f"error × {scale:g}")  # noqa: RUF001
    quantity.set(xlabel=f"Hour of day {day}", ylabel="Offer (+) or bid (-) (MW)", xlim=(-1, 24))
    price.set(xlabel=f"Hour of day {day}", ylabel="Price limit ($/MWh)", xlim=(-1, 24))
    figure.legend(frameon=False, fontsize="small", ncols=3, loc="outside upper center")
    save_figure(figure, runs.study.out, "figure-5.11")


def _claims(runs: Runs) -> Iterator[Claim]:
    profit, least, most = runs.daily, SCALES[0], SCALES[-1]
    for weight in WEIGHTS:
        text = f"At CVaR weight {weight:g}, profit falls from error {least:g} to {most:g}"
        yield more(text, profit(least, weight), profit(most, weight))
    falls = [profit(least, weight) - profit(most, weight) for weight in (0.0, 1.0)]
    yield more("It falls further at CVaR weight 0 than at 1", *falls)
    yield more(
        f"At error {most:g}, CVaR weight 0.75 beats 0", profit(most, 0.75), profit(most, 0.0)
    )


def _order_changes(runs: Runs) -> str:
    orders = _orders(runs).set_index(["day", "hour", "side"])
    before, after = (orders[orders["error_scale"] == scale] for scale in (SCALES[0], SCALES[-1]))
    quantity = after["mw"].sub(before["mw"], fill_value=0).abs().sum() / (before["mw"].sum() or 1)
    price = (after["price_usd_mwh"] - before["price_usd_mwh"]).abs().mean()
    price /= before["price_usd_mwh"].abs().mean() or 1
    return (
        f"From the least error to the most, the hourly quantities of es4 move by {quantity:.1%} on "
        f"average, and the prices of the orders that both runs place by {price:.1%}."
    )
