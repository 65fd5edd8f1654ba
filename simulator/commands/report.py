"""`gridbid report`"""

import json
from pathlib import Path

from simulator.commands._shared import Json, ResultsFolder


def command(folder: ResultsFolder, as_json: Json = False) -> None:
    """Write report.html for a run, comparison, sweep, what-if or appraisal. It opens offline."""
    path = _write(folder)
    print(json.dumps({"report": str(path)}) if as_json else f"The report is {path}")


def _write(folder: Path) -> Path:
    from markets.readers.paths import user_path
    from simulator.investment.report import write_page
    from simulator.investment.runner import RUNS
    from simulator.report import write_report
    from simulator.sweeps.folder import MARKER
    from simulator.sweeps.report import write_pages
    from simulator.sweeps.stored import load_sweep

    folder = user_path(folder)
    if (folder / MARKER).exists():
        return write_pages(load_sweep(folder), again=True)
    if (folder / RUNS / MARKER).exists():
        return write_page(folder)
    return write_report(folder)
