"""`gridbid compare`"""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from simulator.commands._shared import ConfigFile, Days, Json, Seed, Set, configured, progress_bar
from simulator.commands._what_if import Replications, what_if

if TYPE_CHECKING:
    from simulator.analysis.comparison import Comparison


def command(
    config: ConfigFile = None,
    out: Annotated[Path, typer.Option(help="Folder of the comparison.")] = Path("comparison"),
    days: Days = None,
    seed: Seed = None,
    assignments: Set = None,
    strategy: Annotated[
        list[str] | None,
        typer.Option(help="Compare this one, or file.py:Class; repeat it. Default: all built in."),
    ] = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=A,B", help="Compare these values of any setting; repeat it."),
    ] = None,
    replications: Replications = None,
    workers: Annotated[int | None, typer.Option(help="Runs at once. Default: the cores.")] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Finish an interrupted one.")] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace an earlier one.")] = False,
    market_power: Annotated[
        bool | None,
        typer.Option(help="Measure every owner's, in the price-makers' runs. Default: yes."),
    ] = None,
    report: Annotated[bool, typer.Option(help="Write report.html.")] = True,
    as_json: Json = False,
) -> None:
    """Run the same days under each storage strategy, or any other settings, and show who gains."""
    from agents.settings import STRATEGIES
    from markets.errors import InputError
    from simulator.comparer import compare

    if vary or replications is not None:
        if strategy or not vary:
            listed = ",".join(strategy or STRATEGIES)
            raise InputError(f"Here the strategies go under --vary storage.strategy={listed}")
        if market_power:
            raise InputError("--vary measures no market power. Use `gridbid power` on a run of it.")
        given = [f"{key}={n}" for key, n in (("days", days), ("seed", seed)) if n is not None]
        options = {"workers": workers, "resume": resume, "overwrite": overwrite, "report": report}
        what_if(
            config,
            out,
            vary,
            [*(assignments or ()), *given],
            as_json,
            replications=replications,
            **options,
        )
        return
    settings = configured(config, assignments, days=days, seed=seed)
    try:
        with progress_bar("days") as progress:
            comparison = compare(
                settings,
                out,
                strategies=strategy or STRATEGIES,
                workers=workers,
                resume=resume,
                overwrite=overwrite,
                market_power=market_power is not False,
                report=report,
                progress=progress,
            )
    except Exception as error:
        if of_the_others := getattr(error, "comparison", None):
            _show(of_the_others, out, report=report, as_json=as_json)
        raise
    _show(comparison, out, report=report, as_json=as_json)


def _show(comparison: "Comparison", out: Path, *, report: bool, as_json: bool) -> None:
    from simulator.analysis.market_power import stored_power
    from simulator.common.spreadsheet import records

    if as_json:
        tables = {"strategies": comparison.table, "differences": comparison.differences}
        found = {name: records(table) for name, table in tables.items()}
        print(json.dumps(found | {"failed": comparison.failed}))
        return
    print(comparison)
    for name, results in reversed(comparison.runs.items()):
        if power := stored_power(results):
            print(f"\nMarket power under {name}\n\n{power}")
            break
    print(f"\nResults are in {out}" + ("; open report.html there." if report else ""))
