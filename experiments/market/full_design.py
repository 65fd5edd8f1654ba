"""The full design: a year of each RTS, a week beside NREL's PLEXOS run, and its commitment."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pandas as pd
import typer

from experiments.common.options import Out, Quick, require_known
from experiments.common.output import panels, save_figure, save_summary, save_table, section
from experiments.market._best_commitment import against_the_best
from simulator import Config, InputError, Results, run
from simulator.commands._shared import progress_bar

PARTS = ("rts24", "rts73", "plexos", "commitment")
FULL = {"market.design": "full", "storage.strategy": "competitive"}
AT_COST = {"thermal.policy": "fixed"}
_AHEAD = {"market.real_time": False}
_PLEXOS_DAY = 186  # 5 July 2020
_SCARCE_USD_MWH = 200
_MILP_SECONDS = 120  # in 30, a slow machine finds nothing as good as the fast schedule


def main(
    out: Out,
    quick: Quick = False,
    only: Annotated[
        list[str] | None, typer.Option(help=f"One of {', '.join(PARTS)}. Repeatable.")
    ] = None,
    plexos: Annotated[
        Path | None,
        typer.Option(help="A CSV of mean_price_usd_mwh and cost_usd, by the hour from 5 July."),
    ] = None,
) -> None:
    require_known("part", only, PARTS)
    parts = only or [part for part in PARTS if not (quick and part == "rts73")]
    if only and ("plexos" in only) != (plexos is not None):
        raise InputError("The part 'plexos' and the option --plexos go together.")
    lines = ["# The full design", ""]
    if cases := [case for case in parts if case.startswith("rts")]:
        runs = {case: _run(out / case, case=case, days=1 if quick else 365) for case in cases}
        table = pd.DataFrame({"case": case, **_year(each)} for case, each in runs.items())
        lines += section(out, "years", "With storage dispatched by the ISO", table, ",.4g")
    if plexos:
        table = _beside_plexos(pd.read_csv(plexos)[: 24 if quick else None], out)
        lines += section(out, "plexos", "Day-ahead, beside PLEXOS", table, ",.2f")
    if "commitment" in parts:
        table = pd.DataFrame(_commitments(quick))
        lines += section(out, "commitment", "Fast commitment against a MILP", table, ",.2f")
        lines.append(_verdict(table))
    save_summary(lines, out)


def _run(folder: Path, **settings: Any) -> Results:
    with progress_bar("days") as progress:
        config = Config().with_settings(FULL | settings)
        return run(config, folder, resume=True, report=False, progress=progress)


def _year(results: Results) -> dict[str, float]:
    summary, solves = results.summary, results.table("commitment_solves")
    price = results.table("real_time_prices").groupby(["day", "hour"])["lmp_usd_mwh"].mean()
    return {
        "days": summary["days"],
        "lost_load_percent": 100 * summary["lost_load_mwh"] / summary["load_mwh"],
        "day_ahead_usd_mwh": summary["mean_lmp_usd_mwh"],
        "real_time_usd_mwh": summary["real_time_mean_lmp_usd_mwh"],
        "scarce_hours": (price > _SCARCE_USD_MWH).sum(),
        "reserve_usd_mwh": summary["reserve_payment_usd"] / summary["load_mwh"],
        "uplift_usd_mwh": summary["uplift_usd"] / summary["load_mwh"],
        "above_bound_percent": 100
        * (solves["objective_usd"].sum() / solves["bound_usd"].sum() - 1),
    }


def _beside_plexos(theirs: pd.DataFrame, out: Path) -> pd.DataFrame:
    """That run has no real time, so ours is made with and without. One day before warms it up."""
    days = {"case": "rts-gmlc", "start_day": _PLEXOS_DAY - 1, "days": 1 + len(theirs) // 24}
    days["wind.offer"] = "forecast"  # as PLEXOS schedules it
    runs = {
        "gridbid": _run(out / "rts-gmlc", **days | AT_COST),
        "without real time": _run(out / "rts-gmlc-ahead", **days | AT_COST | _AHEAD),
    }
    prices = pd.DataFrame(
        {
            name: each.prices.groupby(["day", "hour"])["lmp_usd_mwh"].mean()[24:].to_numpy()
            for name, each in runs.items()
        }
    ).assign(PLEXOS=theirs["mean_price_usd_mwh"])
    save_table(prices, out, "plexos-prices")
    figure, (panel,) = panels()
    dated = prices.set_axis(5 + np.arange(len(prices)) / 24)
    dated[["gridbid", "PLEXOS"]].plot(ax=panel, linewidth=1, grid=True)
    panel.set(xlabel="July 2020", ylabel="Mean day-ahead price ($/MWh)", ylim=(0, None))
    save_figure(figure, out, "plexos")
    daily = prices.groupby(prices.index // 24)
    costs = [each.daily["production_cost_usd"][1:].sum() for each in runs.values()]
    costs.append(theirs["cost_usd"][: len(prices)].sum())
    rows = {
        "mean price, $/MWh": prices.mean(),
        "cost, k$": pd.Series(costs, prices.columns) / 1e3,
        "median daily range, $/MWh": (daily.max() - daily.min()).median(),
        "days with a price under 1 $/MWh": (daily.min() < 1).sum(),
        "rank correlation with PLEXOS": prices.corr("spearman")["PLEXOS"],
    }
    table = pd.DataFrame(rows).T.rename_axis("figure").reset_index()
    return table.assign(ratio=table["gridbid"] / table["PLEXOS"])


def _commitments(quick: bool) -> Iterator[dict[str, Any]]:
    for day in [200] if quick else range(15, 365, 30):
        settings = FULL | AT_COST | {"start_day": day - 1, "days": 2}
        fast, best, bound, status = against_the_best(settings, 1 if quick else _MILP_SECONDS)
        costs = {"fast_usd": fast, "best_usd": best, "bound_usd": bound}
        yield {"day": day, **costs, "milp": status, "above_best_percent": 100 * (fast / best - 1)}


def _verdict(days: pd.DataFrame) -> str:
    """A MILP that ran out of time flatters the fast schedule, so the bound stands beside it."""
    above_bound = 100 * (days["fast_usd"] / days["bound_usd"] - 1).mean()
    return (
        f"The MILP found a cheaper schedule on {(days['best_usd'] < days['fast_usd']).sum()} of "
        f"{len(days)} days. On average the fast one costs {days['above_best_percent'].mean():.2f} "
        f"% more than the best known, and {above_bound:.2f} % more than the bound."
    )
