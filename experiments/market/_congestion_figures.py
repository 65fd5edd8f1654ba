"""Profits and prices under congestion (Figures 5.1 to 5.5), and the claims on the last three."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from experiments.common.output import panels, save_figure, save_table
from experiments.market._charts import bars, crossed, lines, named
from experiments.market._claims import Claim, more, similar
from experiments.market._runs import PROFIT, Runs

_NAMES = {"competitive": "competitive", "daily": "strategic"}
_CASES = [(factor, strategy) for factor in (1.0, 0.5) for strategy in _NAMES]
_SNAPSHOT_DAY = 99  # the dissertation's day 100


def _style(factor: float, strategy: str) -> dict[str, Any]:
    return {
        "label": f"{_NAMES[strategy]}, " + ("base" if factor == 1 else f"lines at {factor}"),
        "color": "C0" if strategy == "competitive" else "C1",
        "linestyle": ":" if factor == 1 else "-",
    }


def system_cost(runs: Runs, *key: object) -> pd.Series:
    """Demand is fixed, so welfare is a constant less this."""
    return sum(runs.daily(*key, figure=name) for name in ("production_cost_usd", "slack_cost_usd"))


def profit_patterns(runs: Runs, buses: Sequence[str]) -> None:
    totals = runs.totals().replace({"strategy": _NAMES})
    figure, axes = panels(len(buses))
    for panel, bus in zip(axes, buses, strict=True):
        rows = totals[totals["storage_bus"] == bus]
        lines(panel, rows, "factor", "strategy", "Share of line capacity")
        panel.invert_xaxis()
    named(axes, [f"Bus {bus}" for bus in buses])
    save_figure(figure, runs.study.out, "figure-5.1")


def every_bus(runs: Runs) -> None:
    totals = runs.totals().replace({"strategy": _NAMES})
    totals["cost_usd"] = totals["production_cost_usd"] + totals["slack_cost_usd"]
    base = totals.query("factor == 1").groupby("strategy", sort=False).first()
    halved = totals.query("factor == 0.5").sort_values(
        "storage_bus", key=pd.to_numeric, kind="stable"
    )
    halved["welfare_usd"] = base.loc["competitive", "cost_usd"] - halved["cost_usd"]
    figure, (profit, welfare) = panels(2, columns=1)
    figure.set_figwidth(8.4)
    bars(profit, crossed(halved, "storage_bus", "strategy"), "Bus")
    for index, usd in enumerate(base[PROFIT]):
        profit.axhline(usd / 1e3, color=f"C{index}", linestyle=":")
    change = crossed(halved, "storage_bus", "strategy", "welfare_usd")
    bars(welfare, change, "Bus", "Change in welfare (k$)")
    welfare.legend(frameon=False, fontsize="small")
    titles = ["Lines of the bus at 0.5 (dotted: base)", "Against the competitive base"]
    named([profit, welfare], titles)
    save_figure(figure, runs.study.out, "figure-5.2")


def _own_prices(runs: Runs) -> pd.DataFrame:
    rows = runs.rows("prices")
    rows = rows[rows["storage_bus"] == rows["bus"]]
    return rows[["bus", "factor", "strategy", "day", "hour", "lmp_usd_mwh"]]


def prices(runs: Runs) -> None:
    table, out = _own_prices(runs), runs.study.out
    save_table(table, out, "prices")
    series = dict(iter(table.groupby(["bus", "factor", "strategy"])))
    figure, axes = panels(2)
    for panel, bus in zip(axes, ("14", "19"), strict=True):
        for case in _CASES:
            falling = np.sort(series[bus, *case]["lmp_usd_mwh"])[::-1]
            panel.plot(np.linspace(0, 100, len(falling)), falling, **_style(*case))
        panel.set(xlabel="Share of hours (%)", ylabel="Price ($/MWh)")
    axes[0].legend(frameon=False, fontsize="small")
    named(axes, ["Bus 14", "Bus 19"])
    save_figure(figure, out, "figure-5.3")

    days = np.unique(table["day"])
    days = days[days >= _SNAPSHOT_DAY][:3]
    figure, (panel,) = panels()
    for case in _CASES:
        rows = series["14", *case]
        panel.stairs(rows[rows["day"].isin(days)]["lmp_usd_mwh"], baseline=None, **_style(*case))
    panel.set(xlabel=f"Hours from the start of day {days[0]}", ylabel="Price at bus 14 ($/MWh)")
    figure.legend(frameon=False, fontsize="small", ncols=2, loc="outside upper center")
    save_figure(figure, out, "figure-5.4")


def daily_profits(runs: Runs, bus: str) -> None:
    table = runs.rows("daily").query("storage_bus == @bus and factor in (1, 0.5)")
    save_table(table[["factor", "strategy", "day", PROFIT]], runs.study.out, "daily-profits")
    edges = np.histogram_bin_edges(table[PROFIT] / 1e3, 25).tolist()
    figure, axes = panels(2)
    for panel, strategy in zip(axes, _NAMES, strict=True):
        for factor in (1.0, 0.5):
            usd = runs.daily(bus, factor, strategy)
            panel.hist(usd / 1e3, edges, histtype="step", **_style(factor, strategy))
        panel.set(xlabel=f"Daily profit at bus {bus} (k$)", ylabel="Days")
        panel.legend(frameon=False, fontsize="small")
    axes[1].sharey(axes[0])
    save_figure(figure, runs.study.out, "figure-5.5")


def price_claims(runs: Runs) -> Iterator[Claim]:
    table = _own_prices(runs).assign(free=lambda rows: rows["lmp_usd_mwh"] < 0.01)
    days = table.groupby(["bus", "factor", "strategy", "day"])
    free, mean = days["free"].sum(), days["lmp_usd_mwh"].mean()
    cents = 100 * mean / table["day"].nunique()  # so that its total is the mean over all days
    for bus in ("14", "19"):
        halved, base = cents[bus, 0.5, "daily"], cents[bus, 1.0, "daily"]
        yield more(f"Bus {bus}: congestion raises the mean price (cents/MWh)", halved, base, 0.01)
    close = cents["14", 0.5, "daily"], cents["14", 0.5, "competitive"]
    yield similar("Bus 14: bidding leaves the mean price much the same (cents/MWh)", *close)
    hours = free["14", 0.5, "daily"], free["14", 1.0, "daily"]
    yield more("Bus 14: congestion adds hours at or below 0 $/MWh", *hours, 1e-6)

    base = runs.daily("19", 1.0, "competitive")
    low, high = base.quantile([0.25, 0.75])
    bidding, taking = (runs.daily("19", 0.5, strategy) for strategy in ("daily", "competitive"))
    for text, first, second in (
        ("bidding gives fewer low-profit days", taking < low, bidding < low),
        ("bidding gives more high-profit days", bidding > high, taking > high),
        ("congestion gives more high-profit days", taking > high, base > high),
    ):
        yield more(f"Bus 19: {text}", first.astype(int), second.astype(int), 1e-6)
