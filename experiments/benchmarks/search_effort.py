"""What the fast engine's quick and standard searches give up against its thorough one."""

from pathlib import Path
from typing import Annotated

import numpy as np
import pandas as pd
import typer

from agents.bidding import plan_fast
from experiments.common.options import Out, Quick
from experiments.common.output import save_summary, save_table
from experiments.common.timing import timed
from simulator import Config, InputError, load_results, run


def main(
    out: Out,
    quick: Quick = False,
    stored: Annotated[
        Path | None, typer.Option(help="A results folder. Default: a new default year.")
    ] = None,
    days: Annotated[
        int, typer.Option(min=1, help="Stored days to solve again, evenly spread.")
    ] = 26,
) -> None:
    small = {"days": 1, "wind.model": "perfect", "storage.lookahead_hours": 6} if quick else {}
    config = Config().with_settings(small)
    results = (
        load_results(stored) if stored else run(config, out / "run", resume=True, report=False)
    )
    plans = results.plans
    if plans.empty:
        raise InputError(f"{results.folder} holds no bidding plans.")
    sample = np.unique(np.linspace(0, len(plans) - 1, days + 2)[1:-1].round().astype(int))
    rows = []
    for day, owner in plans.iloc[sample][["day", "owner"]].itertuples(index=False):
        problem = results.bidding_problem(day, owner)
        for search in ("quick", "standard", "thorough"):
            plan, cpu_s = timed(plan_fast, problem, search)
            rows.append((day, owner, search, plan.objective_usd, cpu_s))
    table = pd.DataFrame(rows, columns=["day", "owner", "search", "objective_usd", "cpu_s"])
    save_table(table, out, "search_effort")

    usd = table.pivot(index=["day", "owner"], columns="search", values="objective_usd")
    seconds, lines = table.groupby("search")["cpu_s"].mean(), []
    for search in usd:
        short = usd["thorough"] - usd[search]
        lines.append(
            f"- {search}: {usd[search].sum() / usd['thorough'].sum():.2%} of thorough's objective, "
            f"at most {short.max():,.0f} $ or {(short / usd['thorough'].abs().clip(1)).max():.1%} "
            "short on a day, in "
            f"{seconds[search] / seconds['thorough']:.0%} of its time."
        )
    save_summary([f"# Search effort on {len(usd)} stored days", "", *lines], out)
