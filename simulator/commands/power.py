"""`gridbid power`"""

import json
from typing import Annotated

import typer

from simulator.commands._shared import Json, ResultsFolder, progress_bar


def command(
    folder: ResultsFolder,
    report: Annotated[bool, typer.Option(help="Add the measures to report.html.")] = True,
    as_json: Json = False,
) -> None:
    """Measure each owner's market power in a stored run, or in every run of a comparison."""
    from simulator.analysis.comparison import runs_in
    from simulator.analysis.market_power import market_power
    from simulator.common.spreadsheet import records
    from simulator.report import write_report

    data = {}
    for name, results in runs_in(folder).items():
        with progress_bar(f"days {name}".strip()) as progress:
            power = market_power(results, progress=progress)
        data[name] = {key: records(getattr(power, key)) for key in ("owners", "storage", "years")}
        if not as_json:
            if name:
                print(f"Under {name}\n")
            print(f"{power}\n\nAll the measures are in {power.folder}\n")
    if report:
        write_report(folder)
    if as_json:
        print(json.dumps(data.get("", data)))
