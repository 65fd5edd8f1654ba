"""A seasonal reservoir under the long plan, beside PyPSA's optimum with perfect foresight."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pandas as pd
import typer

from experiments.common.options import Out, Quick
from experiments.common.output import panels, save_figure, save_summary, section
from markets import load_case
from markets.arrays import HOURS
from markets.readers.pypsa.library import quiet_pypsa
from markets.system.case import Case
from markets.system.schedule import Schedule
from markets.system.storage import Storage
from simulator import Config, Results, SolveError, export_pypsa, run

LAKE = Storage("lake", "13", "hydro", 400.0, 400_000.0, 200_000.0, 1.0, 1.0, charge_share=0.0)
_MEAN_INFLOW_MW, _THAW_DAY = 120.0, 130
_AT_COST = {"thermal.policy": "fixed", "storage.strategy": "competitive", "market.ramps": False}
VARIANTS: dict[str, dict[str, Any]] = {
    "planned": {},
    "planned, with later wind known": {"wind.model": "perfect"},
    "each day ends as it began": {"market.long_storage": "daily"},
    "planned, by a price-maker": {"storage.strategy": "daily"},
}


def main(
    out: Out, quick: Quick = False, days: Annotated[int, typer.Option(min=2, max=364)] = 364
) -> None:
    case = _with_lake(3 if quick else days)
    runs = {}
    for number, (name, own) in enumerate(VARIANTS.items()):
        config = Config().with_settings(_AT_COST | own)
        runs[name] = run(config, out / f"run-{number}", case=case, resume=True, report=False)
    least_usd, levels_mwh = _foresight(runs["planned"], out / "network.nc")
    table = pd.DataFrame(
        {
            "lake": name,
            "cost_usd": each.summary["system_cost_usd"],
            "above_foresight_percent": 100 * (each.summary["system_cost_usd"] / least_usd - 1),
            "profit_usd": each.summary["storage_profit_usd"],
        }
        for name, each in runs.items()
    )
    figure, (panel,) = panels()
    panel.plot(levels_mwh[HOURS - 1 :: HOURS] / 1e3, "k--", label="perfect foresight")
    for name, each in runs.items():
        panel.plot(each.storage.query("hour == 23")["soc_mwh"].to_numpy() / 1e3, label=name)
    panel.set(xlabel="Day", ylabel="Charge at midnight (GWh)")
    panel.legend(frameon=False, fontsize="small")
    save_figure(figure, out, "levels")
    title = f"Against {least_usd:,.0f} $ with perfect foresight"
    save_summary(["# A reservoir", "", *section(out, "reservoir", title, table, ",.2f")], out)


def _with_lake(days: int) -> Case:
    """`rts24` with a lake in place of its batteries. Most of the inflow comes with the thaw."""
    case, hours = load_case("rts24"), days * HOURS
    season = 1 + 0.9 * np.cos(2 * np.pi * (np.arange(days) - _THAW_DAY) / 365)
    inflow = Schedule.of_hours([LAKE.name], _MEAN_INFLOW_MW * season.repeat(HOURS)[:, None])
    series = {
        name: getattr(case, name)[:hours] for name in ("load_mw", "wind_mw", "wind_actual_mw")
    }
    return replace(case, storage=(LAKE,), inflow=inflow, repeats=False, **series)


def _foresight(results: Results, path: Path) -> tuple[float, np.ndarray]:
    """The least cost of the whole run in one program, and the lake's charge by the hour."""
    with quiet_pypsa() as pypsa:
        network = pypsa.Network(export_pypsa(results, path, overwrite=True))
        set_mwh = pd.Series(np.nan, network.snapshots)
        set_mwh.iloc[-1] = LAKE.initial_soc_mwh
        network.storage_units_t.state_of_charge_set[LAKE.name] = set_mwh
        status = network.optimize(solver_name="highs", log_to_console=False, progress=False)
    if status != ("ok", "optimal"):
        raise SolveError(f"PyPSA ended with {status}.")
    return network.objective, network.storage_units_t.state_of_charge[LAKE.name].to_numpy()
