"""`gridbid certify`: how far the stored plans of a run are from the best possible."""

import json
import sys
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from simulator.commands._shared import Json

if TYPE_CHECKING:
    from simulator.analysis.certify import Certificate

_ROW = "{:>4}  {:<10} {:>14} {:>12} {:>12} {:>12} {:>8}  {}"
_HEADER = ("day", "owner", "planned profit", "objective", "best found", "bound", "gap", "status")


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The results of a run.")],
    days: Annotated[
        list[str], typer.Option(help="Which days, counted from 0: 3, or 3,7, or 10-12, or all.")
    ],
    owner: Annotated[str | None, typer.Option(help="Default: every price-maker.")] = None,
    time_limit: Annotated[
        float | None, typer.Option(help="Seconds for each owner and day. Default: the run's, 60.")
    ] = None,
    gap: Annotated[float | None, typer.Option(help="Stop at this relative gap.")] = None,
    solver: Annotated[str | None, typer.Option(help="Any MILP solver that Pyomo knows.")] = None,
    big_m_scale: Annotated[float | None, typer.Option(help="Scales the duals' big-M.")] = None,
    kkt: Annotated[
        bool, typer.Option("--kkt", help="Use the KKT program even where price regions apply.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Solve stored days' bidding problems exactly, and compare the plans with the bounds."""
    from markets.errors import AuditError
    from simulator.analysis.certify import certify, parse_days
    from simulator.results.reader import load_results

    results = load_results(folder)
    given = {"time_limit_s": time_limit, "gap": gap, "solver": solver, "big_m_scale": big_m_scale}
    settings = {key: value for key, value in given.items() if value is not None}
    chosen = parse_days(days, results.days)
    done: list[Certificate] = []
    stream = sys.stderr if as_json else sys.stdout  # with --json the table is the progress
    for certificate in certify(results, chosen, owner, settings | {"price_regions": not kkt}):
        if not done:
            print(_ROW.format(*_HEADER), file=stream)
        print(_row(certificate), file=stream, flush=True)
        done.append(certificate)
    print("", *_notes(done), sep="\n", file=stream)
    if as_json:
        print(json.dumps({"days": [asdict(certificate) for certificate in done]}))
    if wrong := [str(each.day) for each in done if each.contradicted]:
        raise AuditError(f"The stored objective is above the bound on day {', '.join(wrong)}.")


def _row(each: "Certificate") -> str:
    usd = (
        each.planned_profit_usd,
        each.planned_objective_usd,
        each.best_objective_usd,
        each.bound_usd,
    )
    figures = (*(f"{value:z,.2f}" for value in usd), f"{each.gap:z.2%}")
    return _ROW.format(each.day, each.owner, *figures, f"{each.status} ({each.method})")


def _notes(done: list["Certificate"]) -> list[str]:
    notes = ["In $. The gap runs from the stored objective to the bound."]
    if any(each.method == "kkt" for each in done):
        notes.append("A bound of the KKT program holds if its big-M is large enough.")
    if any(each.status.startswith("time_limit") for each in done):
        notes.append("At the time limit the bound may be loose: a wide gap proves no poor plan.")
    if any(each.status.endswith("big_m_binds") for each in done):
        notes.append("The big-M binds: run again with a larger --big-m-scale.")
    return notes
