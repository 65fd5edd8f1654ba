"""The operating cost of real PyPSA networks, beside PyPSA's optimum with perfect foresight.

PyPSA solves each network first, which also chooses any extendable capacities. gridbid then runs
the solved network a day at a time, and the run is audited and exported.

PyPSA takes a standing loss once in each snapshot, and gridbid in each hour. So a network that has
such losses and longer snapshots is compared once more, with its snapshots cut into hours.
"""

from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pandas as pd
import typer

from experiments.common.options import Out, Quick
from experiments.common.output import save_summary, section
from markets.readers.pypsa.library import quiet_pypsa
from simulator import Config, InputError, SolveError, export_pypsa, run

_AT_COST = {"thermal.policy": "fixed", "storage.strategy": "competitive"}
VARIANTS: dict[str, dict[str, Any]] = {
    "as_read": {},
    "like_pypsa": {"pypsa.across_days": True, "wind.model": "perfect"},
}


def main(
    out: Out,
    data: Annotated[Path, typer.Option(help="A folder of PyPSA networks, as .nc files.")],
    quick: Quick = False,
) -> None:
    paths = sorted(data.glob("*.nc"))
    if not paths:
        raise InputError(f"{data} holds no .nc file.")
    rows = []
    for path in paths[: 1 if quick else None]:
        rows.append(_compare(path, out / path.stem))
        if _cut_into_hours(path, hourly := out / path.stem / f"{path.stem}, by the hour.nc"):
            rows.append(_compare(hourly, out / path.stem / "hourly"))
    table = pd.DataFrame(rows)
    title = "Operating cost, and gridbid's excess as a share of it"
    save_summary(["# PyPSA's networks", "", *section(out, "networks", title, table, ".3g")], out)


def _compare(path: Path, out: Path) -> dict[str, Any]:
    out.mkdir(parents=True, exist_ok=True)
    least_usd = _solve(path, solved := out / "solved.nc")
    row: dict[str, Any] = {"network": path.stem, "pypsa_usd": least_usd}
    for name, own in VARIANTS.items():
        config = Config(case=solved).with_settings(_AT_COST | own)
        results = run(config, out / name, overwrite=True, report=False)
        export_pypsa(results, out / f"{name}.nc", overwrite=True)
        row |= {"buses": len(results.case.grid.buses), "days": len(results.days)}
        row[name] = results.summary["system_cost_usd"] / least_usd - 1
    return row


def _cut_into_hours(path: Path, hourly: Path) -> bool:
    """Writes `hourly`, if the length of the snapshots changes what storage loses."""
    with quiet_pypsa() as pypsa:
        network = pypsa.Network(path)
        hours = round(network.snapshot_weightings["stores"].iloc[0])
        leaks = (
            network.storage_units["standing_loss"].any() or network.stores["standing_loss"].any()
        )
        if hours <= 1 or not leaks:
            return False
        series = [
            (component, name, table.copy())
            for component in network.components
            for name, table in component.dynamic.items()
            if not table.empty
        ]
        count = hours * len(network.snapshots)
        network.set_snapshots(range(count))
        network.snapshot_weightings[:] = 1.0
        for component, name, table in series:
            cut = table.loc[table.index.repeat(hours)].set_axis(network.snapshots)
            if name in ("state_of_charge_set", "e_set"):  # they hold at a snapshot's end
                cut[np.arange(1, count + 1) % hours > 0] = np.nan
            component.dynamic[name] = cut
        network.export_to_netcdf(hourly)
        return True


def _solve(path: Path, solved: Path) -> float:
    """The cost of running the network, with its carbon at the cap's price as gridbid counts it."""
    with quiet_pypsa() as pypsa:
        network = pypsa.Network(path)
        status = network.optimize(solver_name="highs", log_to_console=False, progress=False)
        if status != ("ok", "optimal"):
            raise SolveError(f"PyPSA ended with {status} on {path.name}.")
        network.export_to_netcdf(solved)
        caps = network.global_constraints.query("type == 'primary_energy'")
        carbon_usd = (caps["mu"].abs() * caps["constant"]).sum()
        return float(network.statistics.opex(round=0, drop_zero=False).sum() + carbon_usd)
