"""`gridbid clear`: one DC optimal power flow of a MATPOWER case."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from simulator.commands._shared import Json

Susceptance = Literal["matpower", "powermodels"]


def command(
    case: Annotated[Path, typer.Argument(metavar="CASE.m", help="A MATPOWER case file.")],
    susceptance: Annotated[
        Susceptance,
        typer.Option(help="matpower: 1/(x tap), with phase shifts. powermodels: x/(r² + x²)."),
    ] = "matpower",
    as_json: Json = False,
) -> None:
    """Solve one hour's DC optimal power flow of a MATPOWER case, with every unit on."""
    result = _clear(case, susceptance)
    for note in result["notes"]:
        print(f"Note: {note}", file=sys.stderr)
    if as_json:
        print(json.dumps(result))
        return
    prices, binding = result["lmp_usd_mwh"].values(), result["binding"]
    shown = ", ".join(binding[:8]) + (f" and {len(binding) - 8} more" if len(binding) > 8 else "")
    print(f"Case       {result['case']} ({len(prices):,} buses, {susceptance} susceptance)")
    print(f"Cost       {result['objective_usd']:,.2f} $/h")
    print(f"Load       {result['load_mw']:,.1f} MW")
    print(f"Prices     {min(prices):,.2f} to {max(prices):,.2f} $/MWh")
    if by_zone := result.get("reserve_usd_mw"):
        print(f"Reserves   {', '.join(f'{usd:,.2f}' for usd in by_zone)} $/MW, by zone")
    print(f"At limits  {shown or 'no line'}")


def _clear(path: Path, susceptance: Susceptance) -> dict[str, Any]:
    from markets.errors import InputError
    from markets.operation.snapshot import clear_snapshot
    from markets.readers.matpower.reader import read_snapshot

    if path.suffix.casefold() not in (".m", ".gz") and not path.is_file():
        raise InputError(f"{path} is no MATPOWER .m file. For other cases, use `gridbid run`.")
    snapshot = read_snapshot(path, susceptance)
    optimum = clear_snapshot(snapshot)
    branches = [branch.name for branch in snapshot.grid.branches]
    at_limit = abs(snapshot.flow_range_mw - optimum.flow_mw[:, None]).min(axis=1) < 1e-6
    units = [unit.name for unit in snapshot.units]
    reserves: dict[str, Any] = {}
    if optimum.reserve_mw is not None and optimum.reserve_usd_mw is not None:
        reserves["reserve_mw"] = dict(zip(units, optimum.reserve_mw.tolist(), strict=True))
        reserves["reserve_usd_mw"] = optimum.reserve_usd_mw.tolist()
    return reserves | {
        "case": snapshot.name,
        "susceptance": susceptance,
        "status": "optimal",  # anything else raises
        "objective_usd": optimum.objective_usd,
        "load_mw": float(snapshot.demand_mw.sum() + snapshot.shunt_mw.sum()),
        "lmp_usd_mwh": dict(zip(snapshot.grid.buses, optimum.lmp_usd_mwh.tolist(), strict=True)),
        "dispatch_mw": dict(zip(units, optimum.output_mw.tolist(), strict=True)),
        "flow_mw": dict(zip(branches, optimum.flow_mw.tolist(), strict=True)),
        "binding": [name for name, binds in zip(branches, at_limit, strict=True) if binds],
        "notes": snapshot.notes,
    }
